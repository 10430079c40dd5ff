import pandas as pd
import pytest
import yaml
from tiny import tiny
from vppsim.core import InputError
from vppsim.experiments import load_scenario, open_results, run, solve, validate

PEAK, CAPACITY = "agents.town.peak", "agents.farm.assets.wind.capacity"


def complaint(scenario, *overrides):
    with pytest.raises(InputError) as caught:
        validate(scenario, overrides)
    return str(caught.value)


def test_variants_and_a_sweep_multiply_in_order():
    variants = validate(
        tiny(
            variants={"as-is": {}, "bid": {"pricing": "pay-as-bid"}},
            sweep={PEAK: [90, 80], "seed": [1, 2]},
        )
    )
    assert [(name, s.pricing, s.agents["town"].peak, s.seed) for name, s in variants.items()] == [
        (f"{name}, peak={peak}, seed={seed}", pricing, peak, seed)
        for name, pricing in (("as-is", "uniform"), ("bid", "pay-as-bid"))
        for peak in (90, 80)
        for seed in (1, 2)
    ]


def test_names_tell_like_keys_apart():
    sweep = {CAPACITY: [5], "agents.plants.units.dear.capacity": [200]}
    assert list(validate(tiny(sweep=sweep))) == ["wind.capacity=5, dear.capacity=200"]


def test_variants_share_their_weather_and_equal_separate_runs(tmp_path):
    run(tiny(sweep={CAPACITY: [20, 10]}, replications=2), tmp_path)
    results = open_results(tmp_path)
    assert list(results.variants) == ["capacity=20", "capacity=10"]
    assert results.manifest["variants"]["capacity=10"]["changes"] == {CAPACITY: 10}
    assert results.manifest["scenario"] == results.variants["capacity=20"]
    delivered = results.positions.query("agent == 'farm'").groupby("variant").delivered
    large, small = (delivered.get_group(name).to_numpy() for name in results.variants)
    assert small.any()
    assert large == pytest.approx(2 * small, abs=1e-5)
    alone = run(tiny(replications=2), overrides={CAPACITY: 10})
    assert alone.variants == {"base": results.variants["capacity=10"]}
    pd.testing.assert_frame_equal(
        alone.ledger.drop(columns="variant"),
        results.table("ledger", variant="capacity=10").drop(columns="variant"),
        check_exact=True,
    )


def test_any_name_makes_a_file_that_pandas_reads(tmp_path):
    names = ["a", "A", "_a", ".a", "../a", "é" * 300]
    run(tiny(variants={name: {} for name in names}), tmp_path)
    assert set(pd.read_parquet(tmp_path / "prices").variant) == set(names)
    assert len({file.name.lower() for file in (tmp_path / "prices").iterdir()}) == len(names)


def test_mistakes_of_all_variants_come_by_name_before_anything_runs(tmp_path):
    variants = {"fine": {}, "typo": {"agents.twon.peak": 1}, "wrong": {"days": 0}}
    with pytest.raises(InputError) as caught:
        run(tiny(variants=variants), tmp_path / "out")
    assert "in variant 'typo': agents.twon.peak: agents has no 'twon'" in str(caught.value)
    assert "in variant 'wrong': days: should be greater" in str(caught.value)
    assert not (tmp_path / "out").exists()
    assert "in variant 'scale=900'" in complaint(tiny(sweep={"series.wind.scale": [1, 900]}))
    assert "1 mistake:\n  in every variant: days" in complaint(tiny(sweep={PEAK: [1, 2]}, days=0))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sweeps": {}}, "Did you mean 'sweep'?"),
        ({"sweep": {"seed": 3}}, "sweep.seed: should be a list"),
        ({"sweep": {"seed": []}}, "sweep.seed: should be a list"),
        ({"sweep": {"seed": [1, 1]}}, "1 stands twice"),
        ({"sweep": ["seed"]}, "sweep: should be a mapping"),
        ({"variants": {"a": 3}}, "variants.a: should be a mapping"),
        ({"variants": {"a": {"extends": "demo"}}}, "cannot differ between variants"),
        ({"variants": {"a": {"seed": 1}}, "sweep": {"seed": [2]}}, "the sweep sets this key too"),
        ({"variants": {"high": {}}, "variant": "hihg"}, "Did you mean 'high'?"),
        ({"sweep": {"seed": range(40), PEAK: range(40)}}, "1,600 variants, and 1,000 is the most"),
        ({"sweep": {"seed": [1, 2]}, "replications": 60_000}, "120,000 replications"),
        ({"burn_in_days": 1}, "burn_in_days: 1 leaves none of the 1 days"),
    ],
)
def test_a_mistake_in_the_design_is_explained(keys, words):
    assert words in complaint(tiny(**keys))


def test_an_override_pins_a_swept_key_and_is_refused_on_a_variants_key():
    swept = tiny(sweep={"seed": [1, 2], PEAK: [80, 90]})
    assert run(swept, seed=7).manifest["seeds"] == {"seed=7, peak=80": 7, "seed=7, peak=90": 7}
    named = tiny(variants={"a": None, "b": {"seed": 2}})
    assert "Override variants.b.seed instead" in complaint(named, "seed=7")
    assert [s.seed for s in validate(named, ["variants.b.seed=7"]).values()] == [0, 7]


def test_overrides_edit_the_design():
    assert list(validate(tiny(), [f"sweep.{PEAK}=[1, 2]"])) == ["peak=1", "peak=2"]
    named = tiny(variants={"v1": {}, "v1.5": {"seed": 2}})
    assert list(validate(named, ["variants.v1.5=null"])) == ["v1"]
    assert list(validate(named, ["variants=null"])) == ["base"]
    assert "variants has no 'v2'" in complaint(named, "variants.v2=null")


def test_an_override_reaches_inside_what_a_variant_replaces():
    variants = {"robust": {"agents.farm.strategy": "robust"}, "none": {"agents.farm": None}}
    robust, none = validate(tiny(variants=variants), ["agents.farm.strategy.budget=3"]).values()
    strategy = robust.agents["farm"].strategy
    assert (strategy.type, strategy.budget, "farm" in none.agents) == ("robust", 3, False)


def test_what_takes_one_scenario_asks_which_variant():
    swept = tiny(sweep={PEAK: [80, 90]})
    with pytest.raises(InputError, match='--set "variant=peak=80"'):
        solve(swept, "farm")
    assert load_scenario(swept, ["variant=peak=90"]).agents["town"].peak == 90


def test_an_extending_file_inherits_or_replaces_the_design(tmp_path):
    base = tmp_path / "base.yaml"
    base.write_text(yaml.safe_dump(tiny(variants={"a": {}, "b": {"agents.farm": None}})))
    assert "farm" not in validate({"extends": str(base)})["b"].agents
    with pytest.warns(UserWarning, match="nobody to trade with"):
        own = validate({"extends": str(base), "variants": {"b": {"agents.town": None}, "c": {}}})
    assert {name: len(s.agents) for name, s in own.items()} == {"b": 2, "c": 3}
    assert list(validate({"extends": str(base), "variants": None})) == ["base"]
