import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import fft, signal, stats
from tiny import tiny
from vppsim.core import InputError
from vppsim.experiments import IncompleteResultsWarning, Results, compare, run
from vppsim.experiments.analysis import intervals
from vppsim.experiments.cli import main

FORMULA = "=1+1 [/b]"


def one_station(**keys):
    """Demand averages 100 MW, so 10 more per MWh costs 24,000 a day on average."""
    load = {"daily": [1] * 24, "error": {"spread": 0.1}}
    return {
        "start": "2025-03-03",
        "days": 1,
        "history_days": 1,
        "series": {"load": load},
        "markets": {"spot": {"type": "energy"}},
        "agents": {
            "plants": {"type": "fleet", "units": {"gas": {"capacity": 300, "cost": 20}}},
            "town": {"type": "demand", "peak": 100, "profile": "load"},
        },
        "sweep": {"agents.plants.units.gas.cost": [20, 30]},
    } | keys


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    variants = {
        "base": {},
        "same": {},
        FORMULA: {"agents.plants.units.dear.cost": 80, "agents.farm.assets.wind.cost": 1},
        "reseeded": {"seed": 1},
    }
    folder = tmp_path_factory.mktemp("runs") / "sweep"
    return run(tiny(replications=3, variants=variants), folder, backend="local")


def values(results, variant, outcome="welfare"):
    rows = results.outcomes()
    return rows.value[(rows.variant == variant) & (rows.outcome == outcome)].to_numpy()


def row(comparison, variant, outcome="welfare"):
    table = comparison.table
    [found] = table[(table.variant == variant) & (table.outcome == outcome)].itertuples()
    return found


def edited(results, change):
    manifest = json.loads(json.dumps(results.manifest))
    change(manifest)
    return Results(manifest, results.path)


def fail(*keys):
    def change(manifest):
        for entry in manifest["replications"]:
            if (entry["variant"], entry["replication"]) in keys:
                entry.update(status="failed", error="infeasible")

    return change


def command(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main([str(word) for word in words])
    return stop.value.code, *capsys.readouterr()


def test_a_variant_against_itself_differs_by_exactly_zero(sweep):
    within, across = compare(sweep).table, compare([sweep, sweep.path]).table
    for same in (within[within.variant == "same"], across[across.variant == "sweep/base (2)"]):
        assert len(same) > 20
        assert same.paired.all()
        assert (same["mean"] == same.baseline_mean).all()
        assert (same[["difference", "low", "high"]] == 0).all(axis=None)


def test_intervals_agree_with_scipy(sweep):
    comparison, base = compare(sweep), values(sweep, "base")
    paired, apart = row(comparison, FORMULA), row(comparison, "reseeded")
    expected = stats.ttest_rel(values(sweep, FORMULA), base).confidence_interval()
    assert (paired.paired, paired.low, paired.high) == pytest.approx((True, *expected))
    test = stats.ttest_ind(values(sweep, "reseeded"), base, equal_var=False)
    assert (apart.paired, apart.low, apart.high) == pytest.approx(
        (False, *test.confidence_interval())
    )
    assert "reseeded: not paired with base, because of other seed." in "".join(comparison.notes)
    assert any("3 pairs are few" in note for note in comparison.notes)


@pytest.mark.parametrize("n", [2, 5, 30])
def test_intervals_cover_a_known_effect_95_times_in_100(n):
    draw, trials = np.random.default_rng(n).normal, 20_000
    weather = draw(0, 50, (trials, n))
    samples = {
        intervals.paired: (weather + 3 + draw(0, 2, (trials, n)), weather),
        intervals.welch: (draw(3, 1, (trials, n + 8)), draw(0, 2, (trials, n + 4))),
    }
    for method, (variant, baseline) in samples.items():
        found = method(pd.DataFrame(variant), pd.DataFrame(baseline))
        assert ((found.low < 3) & (found.high > 3)).mean() == pytest.approx(0.95, abs=0.006)


def test_intervals_cover_a_known_effect_in_simulations():
    """Coverage of 95 % gives 15 or more of 18 in 99 tries of 100."""
    runs = (run(one_station(), seed=s, replications=3, backend="local") for s in range(18))
    rows = [row(compare(results), "cost=30") for results in runs]
    assert sum(r.low < -24_000 < r.high for r in rows) >= 15
    assert np.median([r.high - r.low for r in rows]) < 24_000
    assert stats.ttest_1samp([r.difference for r in rows], -24_000).pvalue > 0.01


@pytest.mark.parametrize("days", [14, 60, 365])
@pytest.mark.parametrize("correlation", [0, 0.5, 0.7])
def test_intervals_over_days_cover_a_known_effect(days, correlation):
    shocks = np.random.default_rng(days).normal(size=(4000, 50 + days))
    weekend = np.arange(days) % 7 >= 5
    daily = 3 + signal.lfilter([1], [1, -correlation], shocks)[:, 50:] + (weekend - weekend.mean())
    found = intervals.over_days(pd.DataFrame(daily), pd.Series(daily.mean(axis=1)))
    assert ((found.low < 3) & (found.high > 3)).mean() == pytest.approx(0.95, abs=0.02)
    if not correlation and days > 300:
        plain = 2 * 1.96 / np.sqrt(days)
        assert (found.high - found.low).mean() == pytest.approx(plain, rel=0.1)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Four weeks of demand from a file, and each day's extra cost at 10 more per MWh."""
    demand = np.random.default_rng(0).uniform(0.5, 1, 28 + 4).repeat(24)
    times = pd.date_range("2025-02-28", periods=len(demand), freq="h", tz="UTC", name="time")
    file = tmp_path_factory.mktemp("recorded") / "load.csv"
    pd.DataFrame({"load": demand, "ahead": demand}, times).to_csv(file)
    series = {"load": {"file": str(file), "column": "load", "forecast": "ahead"}}
    return one_station(series=series, days=28), 24_000 * demand[::24][3:-1]


@pytest.mark.parametrize("replications", [1, 2])
def test_on_recorded_data_the_interval_is_over_days(recorded, replications):
    scenario, extra_cost = recorded
    comparison = compare(run(scenario, replications=replications, backend="local"))
    # Three cosine waves, without correlation to allow for or with a little.
    waves = fft.dct(extra_cost, norm="ortho")[1:4]
    half = stats.t.ppf(0.975, 3) * np.sqrt(np.mean(waves**2) / 28)
    found = row(comparison, "cost=30")
    assert (found.interval, found.difference) == ("days", pytest.approx(-extra_cost.mean()))
    assert found.high - found.difference == pytest.approx(half, rel=0.03)
    assert "Those marked † are over the 28 days" in str(comparison)


def test_too_few_recorded_days_give_no_interval(recorded):
    results = run(recorded[0], days=13, replications=2, backend="local")
    comparison = compare(results)
    assert comparison.table.low.isna().all() and set(comparison.table.interval) == {"none"}
    assert "needs at least 14 of them" in str(comparison) and "*" not in str(comparison)


def test_a_difference_that_no_weather_touches_is_not_called_certain():
    """Only the wind is random, and it meets the same stated prices in both variants."""
    scenario = tiny(replications=2, sweep={"agents.engine.assets.own.cost": [20, 30]})
    engine = {"own": {"type": "generator", "capacity": 1, "cost": 20}}
    scenario["agents"] = {
        "rest": {"type": "residual", "curves": {"spot": {"price": 50}}},
        "engine": {"type": "renewable", "strategy": "marginal-cost", "assets": engine},
        "farm": scenario["agents"]["farm"],
    }
    table = compare(run(scenario, backend="local")).table.query("outcome == 'profit'")
    found = table.set_index("subject")[["difference", "interval"]]
    assert found.loc["all VPPs"].tolist() == [pytest.approx(-240), "none"]
    assert found.loc["farm"].tolist() == [0, "replications"]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda s: s.update(start="2025-03-02", days=2, burn_in_days=1), "other dates"),
        (lambda s: s["series"]["wind"].update(scale=2), "other series (wind)"),
        (lambda s: s["series"].update(more=s["series"]["wind"]), None),
    ],
)
def test_what_keeps_runs_from_being_paired(sweep, change, said):
    comparison = compare(edited(sweep, lambda m: change(m["variants"]["same"]["scenario"])))
    assert row(comparison, "same").paired == (said is None)
    assert said is None or f"same: not paired with base, because of {said}" in str(comparison.notes)


def test_other_data_and_other_money(sweep):
    runs = [edited(sweep, lambda m, h=h: m.update(input_hashes={"a.csv": h})) for h in "12"]
    assert "other data (a.csv)" in str(compare(runs).notes)
    dollars = edited(sweep, lambda m: m["variants"]["same"]["scenario"].update(currency="USD"))
    with pytest.raises(InputError, match="same is in USD and base in EUR"):
        compare(dollars)


def test_a_failed_replication_takes_its_partner_along_and_is_named(sweep):
    with pytest.warns(IncompleteResultsWarning, match="lacks 1 of 3 replications .1.*infeasible"):
        comparison = compare(edited(sweep, fail((FORMULA, 1))))
    found = row(comparison, FORMULA)
    assert (found.n, comparison.complete) == (2, False)
    assert found.baseline_mean == pytest.approx(values(sweep, "base")[[0, 2]].mean())
    assert row(comparison, "same").n == 3


def test_too_few_replications_give_no_interval(sweep, tmp_path):
    lost = fail(("same", 0), ("same", 1), *(("reseeded", r) for r in range(3)))
    with pytest.warns(IncompleteResultsWarning, match="reseeded lacks 3 of 3"):
        comparison = compare(edited(sweep, lost))
    assert np.isnan([row(comparison, "same").low, row(comparison, "reseeded").mean]).all()
    assert "same: 1 pair is too few for an interval" in str(comparison)
    baseless = edited(sweep, fail(*(("base", r) for r in range(3))))
    with pytest.raises(InputError, match="baseline base has no finished replication"):
        compare(baseless)
    assert "There is no comparison" in baseless.report(tmp_path / "r.html").read_text("utf-8")


def test_an_item_that_never_came_up_is_zero_but_an_absent_agent_is_missing(sweep):
    costs = compare(sweep).table.query("subject == 'farm' and item == 'operating cost'")
    assert (costs.baseline_mean == 0).all()
    assert costs.set_index("variant").difference[FORMULA] < 0
    variants = {"none": {"agents.farm": None}, "one": {}, "town": {"agents.town.peak": 120}}
    comparison = compare(run(tiny(variants=variants), backend="local"))
    [farm] = comparison.table.query(
        "variant == 'one' and subject == 'farm' and outcome == 'profit'"
    ).itertuples()
    assert farm.mean > 0 and np.isnan([farm.baseline_mean, farm.difference]).all()
    [caution] = [note for note in comparison.notes if "without a value" in note]
    assert caution.startswith("town: ")


def test_the_command_gives_a_table_csv_and_json(sweep, capsys):
    expected = row(compare(sweep, baseline="same"), FORMULA)
    status, out, _ = command(capsys, "compare", sweep.path, "--baseline", "same")
    assert status == 0
    assert f"{FORMULA} against same, paired" in out
    assert f"{expected.low:,.0f} to {expected.high:,.0f}" in out

    _, out, err = command(capsys, "compare", sweep.path, "--baseline", "same", "--csv")
    table = pd.read_csv(io.StringIO(out)).query("outcome == 'welfare'").set_index("variant")
    assert table.difference[f"'{FORMULA}"] == pytest.approx(expected.difference)
    assert "not paired" in err

    answer = json.loads(command(capsys, "compare", sweep.path, "--json")[1])
    assert (answer["baseline"], answer["complete"], answer["confidence"]) == ("base", True, 0.95)
    assert {"variant", "outcome", "difference", "low", "high", "n"} <= answer["rows"][0].keys()


def test_bad_input(sweep, capsys, tmp_path):
    run(tiny(), tmp_path / "single", backend="local")
    for words, said in (
        ([tmp_path / "single"], "nothing to compare it with"),
        ([sweep.path, "--baseline", "bas"], "Did you mean 'base'"),
        ([sweep.path, "--csv", "--json"], "one of --csv, --latex and --json"),
        ([sweep.path, tmp_path], "manifest.json"),
    ):
        status, out, err = command(capsys, "compare", *words)
        assert (status, out) == (2, "")
        assert said in err


def test_run_prints_the_answer_and_then_both_variants(capsys, tmp_path):
    (tmp_path / "s.yaml").write_text(json.dumps(one_station(series={"load": {"daily": [1] * 24}})))
    flags = ["--out", tmp_path / "out", "--replications", 2, "--backend", "local"]
    out = command(capsys, "run", tmp_path / "s.yaml", *flags)[1]
    assert "“cost=30” changes welfare by -24,000 EUR/day. There is no interval" in out
    [row] = [line.split() for line in out.splitlines() if line.startswith("Consumer cost")]
    assert row[3:6] == ["48,000", "72,000", "+24,000"]
    assert "-48,000" not in out  # the bare level of welfare
    assert "the 2 pairs came out alike, which gives no interval" in out
