"""A model file, read by another solver, has the optimum of the gate that it was written for."""

import re

import pyscipopt
import pytest
from builders import column, price_taker, simulate
from vppsim import InputError, SolveError, write_model
from vppsim.agents import Asset, Operation

BATTERY = {"type": "battery", "energy": 4, "power": 2, "refills": True, "cost": 1}
UNIT = {"type": "generator", "capacity": 10, "min_power": 4, "cost": 45, "start_cost": 60}
PRICES = [20, -30, -30, -30, 44, 70, 48, 40] * 3


def optimum(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    return model.getObjVal() if model.getStatus() == "optimal" else None


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("market", ["da", "reserve", "delivery"])
def test_a_later_gates_file_has_the_optimum_that_the_run_found(suffix, market, tmp_path):
    """At these negative prices, it would differ without the battery's binaries."""
    assets = {"Süd 1: e1": BATTERY, "1e5": BATTERY | {"energy": 3}}
    strategy = {"strategy": {"type": "deterministic", "gap": 0}}
    scenario = price_taker(assets, PRICES, reserve={"price": 3}, days=2, vpp=strategy)
    solves = simulate(scenario)["solves"]
    found = column(solves, "objective", agent="vpp", market=market)
    second_day = found[len(found) // 2]
    (path,) = write_model(scenario, "vpp", tmp_path / f"a{suffix}", day="2024-06-04", market=market)
    assert optimum(path) == pytest.approx(second_day, rel=1e-4)


def test_names_are_paths_with_periods(tmp_path):
    (path,) = write_model(price_taker({"store": BATTERY}), "vpp", tmp_path / "new" / "a.lp")
    row = re.search(r"assets\.store\.level\(3\):([^=]*)=", path.read_text())[1]
    assert set(re.findall(r"assets\.store\.(\S+)", row)) == {
        "charge(3)",
        "discharge(3)",
        "level(2)",
        "level(3)",
    }


@pytest.mark.parametrize("strategy", ["adaptive", "igdt-robust"])
def test_a_method_of_several_solves_gets_numbered_files(strategy, tmp_path):
    wind = {"type": "wind", "capacity": 10, "profile": "wind"}
    series = {"wind": {"daily": [0.5] * 24, "error": {"spread": 0.2}}}
    scenario = price_taker(
        {"u": UNIT, "w": wind}, series=series, reserve={"price": 3}, vpp={"strategy": strategy}
    )
    paths = write_model(scenario, "vpp", tmp_path / "a.mps")
    assert [path.name for path in paths[:2]] == ["a-1.mps", "a-2.mps"]
    assert all(optimum(path) > 0 for path in paths)


class Impossible(Asset):
    @property
    def power_range(self):
        return 0, 1

    def operate(self, scope, commitment):
        out = scope.var("out", 0, 1)
        scope.at_most("too much", 2, out)
        return Operation(out)


def test_an_infeasible_model_is_written_before_the_error(tmp_path):
    with pytest.raises(SolveError, match=r"(?s)too much.*Wrote .*a\.lp"):
        write_model(price_taker({"a": Impossible()}), "vpp", tmp_path / "a.lp")
    assert optimum(tmp_path / "a.lp") is None


@pytest.mark.parametrize(
    ("name", "keys", "complaint"),
    [
        ("a.txt", {}, r"\.lp or \.mps"),
        ("a.lp", {"market": "delivry"}, "Did you mean 'delivery'"),
        ("a.lp", {"market": "gas"}, "solves no model"),
        ("mine.lp", {}, "exists.*--overwrite"),
        ("mine.lp/a.lp", {}, "Choose another --out"),
    ],
)
def test_mistakes_are_named_and_nothing_is_lost(name, keys, complaint, tmp_path):
    (tmp_path / "mine.lp").write_text("mine")
    with pytest.raises(InputError, match=complaint):
        write_model(price_taker({"b": BATTERY}), "vpp", tmp_path / name, **keys)
    assert (tmp_path / "mine.lp").read_text() == "mine"
