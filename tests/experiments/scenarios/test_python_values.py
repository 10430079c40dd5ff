"""NumPy's and pandas' values, and names with dots, in sweeps and overrides."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
from folders import TESTS
from hypothesis import given, settings
from hypothesis import strategies as st
from vppsim import InputError, load_scenario, run, validate
from vppsim.experiments.scenarios.overrides import set_key

DOTTED = TESTS / "cases" / "python" / "dotted-name.yaml"


def towns(*names, **keys):
    agents = {name: {"type": "demand", "peak": 1} for name in names}
    return {"start": "2025-06-02", "markets": {"da": {"type": "energy"}}, "agents": agents} | keys


@pytest.mark.parametrize(
    ("swept", "labels"),
    [
        (np.linspace(0.1, 0.4, 4), "0.1 0.2 0.3 0.4"),
        (list(np.arange(0.1, 0.35, 0.1)), "0.1 0.2 0.3"),
        (np.arange(-0.3, 0.15, 0.1), "-0.3 -0.2 -0.1 0.0 0.1"),
        (np.logspace(-20, 0, 2), "1e-20 1.0"),
        (np.array([0.1, 0.7], np.float32), "0.1 0.7"),
        (np.arange(2), "0 1"),
        (range(2), "0 1"),
        ((np.int32(3), 4), "3 4"),
        (pd.Index([5, 6]), "5 6"),
        (pd.Series([0.1 + 0.2, 1]), "0.3 1.0"),
    ],
)
def test_swept_numbers_are_named_as_they_run(swept, labels):
    path = "markets.da.initial_price"
    in_keys = validate(towns("a", sweep={path: swept}))
    as_override = validate(towns("a"), {f"sweep.{path}": swept})
    for variants in (in_keys, as_override):
        assert list(variants) == [f"initial_price={label}" for label in labels.split()]
        prices = [one.markets["da"].initial_price for one in variants.values()]
        assert prices == [float(label) for label in labels.split()]


@pytest.mark.parametrize(
    "dates",
    [
        pd.date_range("2025-06-02", periods=2),
        pd.date_range("2025-06-02", periods=2, tz="Asia/Tokyo"),
        pd.period_range("2025-06-02", periods=2),
        np.array(["2025-06-02", "2025-06-03"], "M8[ns]"),
        np.array(["2025-06-02", "2025-06-03"], "M8[D]"),
    ],
)
def test_timestamps_are_dates(dates):
    variants = validate(towns("a", sweep={"start": dates}))
    assert {name: one.start.day for name, one in variants.items()} == {
        "start=2025-06-02": 2,
        "start=2025-06-03": 3,
    }


@pytest.mark.parametrize("start", [pd.Timestamp("2025-06-02 12:00"), pd.NaT])
def test_a_time_of_day_is_no_date(start):
    with pytest.raises(InputError, match="start: should be a date"):
        validate(towns("a", start=start))


def test_numpy_values_run_and_are_stored_as_plain_ones(tmp_path):
    source = towns(
        "a", days=np.int64(1), history_days=np.array(1), start=np.datetime64("2025-06-02")
    )
    source["series"] = {"price": {"daily": np.arange(24), "scale": np.float32(0.1)}}
    source["agents"]["rest"] = {"type": "residual", "curves": {"da": {"price": "price"}}}
    source["sweep"] = {"agents.a.peak": np.array([2]), "optimum": np.array([False])}
    results = run(source, tmp_path, seed=np.int64(4), workers=np.int64(1), backend="local")
    (variant,) = json.loads((tmp_path / "manifest.json").read_text())["variants"].values()
    assert variant["changes"] == {"agents.a.peak": 2, "optimum": False}
    assert results.prices.query("market == 'da'").price.tolist() == [n / 10 for n in range(24)]


def test_an_item_of_a_tuple_can_be_overridden():
    source = towns("a", markets={"da": {"type": "energy", "window": (0, 24)}})
    loaded = load_scenario(source, {"markets.da.window.1": np.int8(12)})
    assert (loaded.markets["da"].window, loaded.start) == ((0, 12), dt.date(2025, 6, 2))


def test_a_dotted_name_is_swept_and_pinned():
    results = run(DOTTED, backend="local")
    volumes = results.prices.query("market == 'da'").groupby("variant").volume.mean()
    assert volumes.to_dict() == {"peak=20": 20, "peak=30": 30}
    for path in ("agents.AT.1.peak", 'agents."AT.1".peak'):
        assert load_scenario(DOTTED, [f"{path}=7"]).agents["AT.1"].peak == 7


def test_dots_in_markets_assets_and_populations():
    battery = {"type": "battery", "energy": 2, "power": 1}
    source = towns("AT", "AT.1", markets={"d.a": {"type": "energy"}})
    source["agents"]["v.p"] = {"type": "renewable", "assets": {"b.1": battery}}
    source["agents"]["v.p"] |= {"count": 1, "vary": {"assets.b.1.power": 0.5}}
    changes = {"agents.AT.peak": 2, "agents.AT.1.peak": 3, "markets.d.a.price_cap": 99}
    changes |= {"agents.v.p.assets.b.1.power": 100, "agents.v.p.vary.assets.b.1.power": 0.1}
    loaded = load_scenario(source, changes)
    assert [loaded.agents[name].peak for name in ("AT", "AT.1")] == [2, 3]
    assert loaded.markets["d.a"].price_cap == 99
    assert 0 < abs(loaded.agents["v.p_1"].assets["b.1"].power - 100) <= 10


def test_an_ambiguous_path_is_refused_until_it_is_quoted():
    source = towns("a", series={name: {"daily": [1] * 24} for name in ("w", "w.scale")})
    with pytest.raises(
        InputError, match=r"""'w' and 'w.scale' both fit.*"w".scale or "w.scale\""""
    ):
        load_scenario(source, ["series.w.scale=2"])
    assert load_scenario(source, ['series."w".scale=2']).series["w"].scale == 2
    assert list(load_scenario(source, ['series."w.scale"=null']).series) == ["w"]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.text("a1.", min_size=1, max_size=5), min_size=1, max_size=5, unique=True))
def test_a_path_reaches_its_own_agent_and_no_other(names):
    for name in names:
        for path in (f"agents.{name}.peak", f'agents."{name}".peak'):
            raw = towns(*names)
            set_key(raw, path, 9)
            assert raw["agents"] == towns(*names)["agents"] | {name: {"type": "demand", "peak": 9}}
