"""Games whose equilibria are known from theory."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from tiny import tiny
from vppsim.agents import Strategy
from vppsim.core import InputError
from vppsim.experiments import IncompleteResultsWarning, equilibrium, run
from vppsim.experiments.cli import main
from vppsim.market import Order

PLUGIN = """
from vppsim.agents import Strategy
from vppsim.market import Order

class Offer(Strategy):
    mw: float
    price: float = 0

    def bid(self, seen):
        return [Order(t, "sell", self.price, self.mw) for t in seen.periods]
"""


class Offer(Strategy):
    mw: float
    price: float = 0

    def bid(self, seen):
        return [Order(t, "sell", self.price, self.mw) for t in seen.periods]


def firm(cost, **keys):
    engine = {"type": "generator", "capacity": 60, "cost": cost}
    return {"type": "renewable", "strategy": "marginal-cost", "assets": {"engine": engine}} | keys


def market(firms, town, **keys):
    return {
        "start": "2025-03-03",
        "days": 1,
        "history_days": 1,
        "markets": {"spot": {"type": "energy", "price_cap": 100}},
        "agents": {**firms, "town": {"type": "demand", "peak": 100} | town},
    } | keys


LINEAR = {"curve": [{"share": 1, "value": 100, "falls_to": 0}]}
"""The price is 100 less the MW sold: exactly so at 30.5 MW, 31.5 MW and so on."""


def quantities(*sizes):
    return {f"{mw:g}": Offer(mw=mw) for mw in sizes}


def stable(found):
    mixes = found.tables["mixes"]
    return list(mixes.mix[mixes.stable.eq(True)])


def command(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main(["equilibrium", *map(str, words)])
    return stop.value.code or 0, *capsys.readouterr()


def test_three_like_firms_find_cournots_quantity():
    """Each sells (100 - 10) / 4, though all would earn more at the cartel's 15.5."""
    scenario = market({"firm": firm(10, count=3)}, LINEAR)
    found = equilibrium(scenario, strategies=quantities(15.5, 22.5, 27.5), backend="local")
    assert stable(found) == ["3 \N{MULTIPLICATION SIGN} 22.5"]
    assert len(found.results.variants) == 10

    def sold(mix):
        return sum(int(part.split()[0]) * float(part.split()[2]) for part in mix.split(" + "))

    for row in found.tables["gains"].itertuples():
        old, new = float(row.strategy), float(row.switch_to)
        others = sold(row.mix) - old
        expected = 24 * (new * (90 - others - new) - old * (90 - others - old))
        assert row.gain == pytest.approx(expected)
    there = found.tables["outcomes"].set_index(["subject", "outcome"])["mean"]
    assert there["spot", "price"].item() == pytest.approx(32.5)
    assert there["firm_*", "profit_per_member"].item() == pytest.approx(24 * 22.5**2)


def test_unlike_firms_each_count_by_themselves():
    """Cournot: (100 - 2 x 9 + 38.5) / 3 is about 40, and (100 - 2 x 38.5 + 9) / 3 about 10.5."""
    scenario = market({"cheap": firm(9), "dear": firm(38.5)}, LINEAR)
    found = equilibrium(scenario, strategies=quantities(10.25, 25.25, 40.25), backend="local")
    assert stable(found) == ["cheap: 40.25; dear: 10.25"]
    assert len(found.tables["gains"]) == 9 * 2 * 2


@pytest.fixture(scope="module")
def withholding(tmp_path_factory):
    """Two firms of 60 MW meet a demand of 100, so each can set the price at the cap."""
    folder = tmp_path_factory.mktemp("game")
    (folder / "offer.py").write_text(PLUGIN)
    strategies = {
        "cost": "marginal-cost",
        "=cap": {"type": "offer.py:Offer", "mw": 60, "price": 100},
    }
    scenario = market({"firm": firm(10, count=2)}, {}, equilibrium={"strategies": strategies})
    (folder / "game.yaml").write_text(json.dumps(scenario))
    return folder / "game.yaml"


def test_pricing_rules_are_compared_at_their_equilibria(withholding):
    """Uniform: one sets the price and the other sells all. Pay-as-bid: both must ask the cap."""
    rules = {"sweep.pricing": ["uniform", "pay-as-bid"]}
    found = equilibrium(withholding, overrides=rules, backend="local")
    assert [mix.replace("\N{MULTIPLICATION SIGN}", "x") for mix in stable(found)] == [
        "1 x cost + 1 x =cap",
        "2 x =cap",
    ]
    payoffs = found.tables["payoffs"].query("variant == 'pricing=uniform'").profit
    assert (payoffs / (24 * 90)).tolist() == pytest.approx([0, 60, 40, 50])
    assert found.tables["outcomes"].query("outcome == 'paid_price'")["mean"].tolist() == [100, 100]
    assert found.tables["differences"].query("outcome == 'consumer_cost'").difference.item() == 0
    assert len(found.figures) == 4


def test_variants_that_set_the_members_strategy_are_one_game(withholding):
    sweep = {"agents.firm.strategy": ["naive", "robust"], "pricing": ["uniform", "pay-as-bid"]}
    found = equilibrium(withholding, overrides={"sweep": sweep}, backend="local")
    assert list(found.tables["mixes"].variant.unique()) == ["pricing=uniform", "pricing=pay-as-bid"]
    assert len(found.results.variants) == 2 * 3


def test_undercutting_has_no_stable_mix_unless_small_gains_do_not_count():
    """Edgeworth's cycle: 100 is undercut by 90, then 80 and 70, and from there 100 pays again."""
    scenario = market({"firm": firm(10, count=2)}, {}, pricing="pay-as-bid")
    prices = {str(price): Offer(mw=60, price=price) for price in (80, 90, 100)}
    found = equilibrium(scenario, strategies=prices, backend="local")
    assert stable(found) == [] and "outcomes" not in found.tables
    nearest = "[2 \N{MULTIPLICATION SIGN} 80], where a member still gains 2,400 EUR/day"
    assert nearest in " ".join(found.sentences)
    lenient = {"equilibrium.tolerance": 2500}
    found = equilibrium(scenario, strategies=prices, overrides=lenient, backend="local")
    assert stable(found) == ["2 \N{MULTIPLICATION SIGN} 80"]


def test_a_gain_is_the_paired_difference_of_two_plain_runs():
    scenario, choices = tiny(replications=3), ["naive", Offer(mw=15)]
    found = equilibrium(scenario, strategies=choices, backend="local")
    plain = run(scenario | {"sweep": {"agents.farm.strategy": choices}}, backend="local").outcomes()
    profit = plain.query("subject == 'farm' and outcome == 'profit'").value.to_numpy()
    expected = stats.ttest_rel(profit[3:], profit[:3]).confidence_interval()
    there, back = found.tables["gains"].itertuples()
    assert (there.low, there.high, there.interval) == pytest.approx((*expected, "replications"))
    assert (back.low, back.high) == pytest.approx((-expected[1], -expected[0]))
    is_clear = expected[0] > 0 or expected[1] < 0
    assert set(found.tables["mixes"].evidence) == {"clear" if is_clear else "within noise"}


def test_a_lucky_site_is_no_gain():
    scenario = tiny(replications=2)
    scenario["agents"]["farm"] |= {"count": 3, "own_sites": ["assets.wind.profile"]}
    found = equilibrium(scenario, strategies={"a": "naive", "b": "naive"}, backend="local")
    profits = found.results.outcomes().query("level == 'agent' and outcome == 'profit'")
    assert profits.query("subject != 'plants'").groupby("subject").value.mean().std() > 100
    assert found.tables["gains"].gain.tolist() == [0] * 6
    assert len(stable(found)) == 4


class Block(Strategy):
    def bid(self, seen):
        return [Order(t, "sell", 10, 60, block="all day") for t in seen.periods]


def test_coming_first_among_equal_blocks_is_no_merit_of_a_strategy():
    dear = {"type": "fleet", "units": {"gas": {"capacity": 100, "cost": 80}}}
    scenario = market({"firm": firm(10, count=2), "plants": dear}, {})
    game = {"strategies": {"a": Block(), "b": Block()}, "backend": "local"}
    with pytest.raises(InputError, match=r"equilibrium\.pools=false"):
        equilibrium(scenario, **game)
    found = equilibrium(scenario, overrides={"equilibrium.pools": False}, **game)
    assert set(found.tables["payoffs"].profit) == {0, 24 * 60 * 70}
    assert set(found.tables["gains"].gain) == {0}
    built_in = [{"type": name, "blocks": True} for name in ("deterministic", "robust")]
    assert len(equilibrium(scenario, strategies=built_in, backend="local").tables["mixes"]) == 4


class FailsInCompany(Offer):
    def bid(self, seen):
        if seen.agent == "firm_1":
            raise RuntimeError("no")
        return super().bid(seen)


def test_a_mix_that_failed_leaves_its_neighbour_unjudged():
    strategies = {"low": Offer(mw=10), "high": FailsInCompany(mw=30)}
    with pytest.warns(IncompleteResultsWarning):
        found = equilibrium(market({"firm": firm(10, count=2)}, LINEAR), strategies=strategies)
    assert found.tables["mixes"].stable.tolist() == [False, None, None]
    assert found.tables["mixes"].evidence.tolist() == ["no interval", *["runs missing"] * 2]
    assert "Runs are missing to judge" in " ".join(found.sentences)
    assert json.dumps(found.to_dict(), allow_nan=False)


def test_the_command_writes_resumes_and_refuses_to_overwrite(withholding, tmp_path, capsys):
    out = tmp_path / "out"
    status, text, _ = command(capsys, withholding, "--out", out)
    assert status == 0 and "1 of 3 mixes is stable" in text
    assert "Other members that follow =cap" in (out / "report.html").read_text("utf-8")
    assert set(pd.read_csv(out / "payoffs.csv").strategy) == {"cost", "'=cap"}
    status, _, error = command(capsys, withholding, "--out", out)
    assert status == 2 and "--overwrite" in error

    ledgers = sorted((out / "runs" / "ledger").iterdir())
    written = [file.stat().st_mtime_ns for file in ledgers]
    ledgers[0].unlink()
    flags = ["--resume", "--json", "--set", "equilibrium.tolerance=1"]
    answer = json.loads(command(capsys, withholding, "--out", out, *flags)[1])
    again = [file.stat().st_mtime_ns for file in ledgers]
    assert (np.array(again) > written).tolist() == [True, False, False]
    assert [row["stable"] for row in answer["tables"]["mixes"]] == [False, True, False]


def test_flags_name_the_strategies_and_who_chooses(withholding, tmp_path, capsys):
    offer = "{type: 'offer.py:Offer', mw: 60, price: 100}"
    flags = zip(itertools.repeat("--strategy"), ["marginal-cost", offer, f"bold={offer}"])
    words = [withholding, "--population", "firm_2", *itertools.chain(*flags), "--json"]
    answer = json.loads(command(capsys, *words, "--out", tmp_path)[1])
    assert [(row["mix"], row["stable"]) for row in answer["tables"]["mixes"]] == [
        ("marginal-cost", False),
        ("Offer(mw=60, price=100)", True),
        ("bold", True),
    ]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"strategies": ["naive"]}, "at least two"),
        ({"strategies": ["naive", "naive"]}, "stands twice"),
        ({"strategies": "naive"}, "should be a list"),
        ({"strategies": ["naive", "robsut"]}, "equilibrium.strategies.robsut.*Did you mean"),
        ({"strategies": {"": "naive", "b": "robust"}}, "empty label"),
        ({"population": "frim"}, "no VPP or population is named 'frim'. Did you mean 'firm'"),
        ({"population": "town"}, "no VPP or population is named 'town'"),
        (
            {
                "overrides": {
                    "agents.firm.count": 10,
                    "agents.firm.vary": {"assets.engine.cost": 0.1},
                }
            },
            "1,024 mixes",
        ),
    ],
)
def test_bad_input(withholding, keys, said):
    with pytest.raises(InputError, match=f"(?s){said}"):
        equilibrium(withholding, **keys)
