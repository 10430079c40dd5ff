import shutil

import numpy as np
import pytest
from builders import price_taker, simulate
from folders import NETWORKS
from hypothesis import given, settings
from hypothesis import strategies as st
from vppsim.core import InputError
from vppsim.experiments import load_scenario, run
from vppsim.experiments.report.feeders import tree_layout
from vppsim.experiments.text import summary_tables
from vppsim.network import powerflow

LOADS = {"profile": 1, "tariff": 80}


def from_case(case="village_buses.csv", assets=None, **keys):
    network = {"type": "feeder", "case": str(case), "loads": LOADS} | keys
    return price_taker(assets or {}, vpp={"type": "technical", "network": network})


def test_a_case_is_written_out_and_its_delivery_equals_its_power_flow(tmp_path):
    shutil.copytree(NETWORKS, folder := tmp_path / "data")
    resolved = load_scenario(from_case(lossless=True), data=folder).model_dump(mode="json")
    shutil.rmtree(folder)
    vpp = resolved["agents"]["vpp"]
    assert list(vpp["assets"]) == ["load_mill", "load_école", "load_farm"]
    tie = vpp["network"]["lines"][3]
    assert (tie["r"], tie["x"], tie["length"], tie["open"]) == (1.5, 0.8, 3.5, True)
    tables, flow = simulate(resolved), powerflow(NETWORKS / "village_buses.csv")
    rows = tables["network"].set_index("bus")
    assert len(rows) == 4 * 24
    assert list(rows.voltage) == pytest.approx(list(flow.buses.set_index("bus").vm_pu[rows.index]))
    assert rows.losses.sum() == pytest.approx(24 * flow.losses_kw / 1000)
    assert set(rows.violation) == {""}
    delivered = tables["positions"].query("agent == 'vpp'").delivered
    assert list(delivered) == pytest.approx([-1.9505] * 24)  # losses are not settled


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"loads": None}, "network.loads: the case has 1.9505 MW of load"),
        ({"loads": {"profile": "nothing", "tariff": 1}}, "loads.profile: no series is named"),
        ({"loads": {"profile": 1}}, "loads.tariff: missing"),
        ({"kv": 20}, "network.kv: comes from the case"),
        ({"max_voltage": 1.01}, "the slack is at 1.02 p.u."),
        ({"case": "absent.m"}, "network.case: cannot find 'absent.m'"),
        ({"case": "three_levels.json"}, "transformer 11-20 has the ratio"),
        ({"case": "three_levels.json", "type": "dc"}, "shunt at bus 22 draws active power"),
        ({"assets": {"load_mill": {"type": "load", "peak": 1}}}, "'load_mill'. Rename"),
    ],
)
def test_nothing_of_a_case_is_dropped_in_silence(keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario(from_case(**keys), data=NETWORKS)


def test_loads_are_left_out_on_request():
    own = {"pv": {"type": "pv", "bus": "farm", "capacity": 1, "profile": 0.5}}
    scenario = load_scenario(from_case(assets=own, loads="omit"), data=NETWORKS)
    assert list(scenario.agents["vpp"].assets) == ["pv"]


def test_a_loop_is_named_in_a_feeder_and_allowed_in_a_dc_network(tmp_path):
    shutil.copytree(NETWORKS, tmp_path, dirs_exist_ok=True)
    file = tmp_path / "village_lines.csv"
    file.write_bytes(file.read_bytes().replace(b"yes", b"no"))
    with pytest.raises(InputError, match="buses substation, mill, école, farm form a loop"):
        load_scenario(from_case(file))
    assert len(load_scenario(from_case(file, type="dc")).agents["vpp"].network.lines) == 4


@pytest.mark.parametrize(
    ("file", "losses_kw"),
    [("matpower/case33bw.m", 202.677), ("rbts-bus5-sgra/rbts_bus5.m", 113.87)],
)
def test_published_cases_run_as_feeders(data_dir, file, losses_kw):
    rows = simulate(from_case(f"network/{file}"), data=data_dir)["network"]
    assert rows.losses.sum() * 1000 / 24 == pytest.approx(losses_kw, abs=1e-3)
    assert set(rows.violation) == {""}  # under the case's own voltage limits


def test_generators_are_left_out_only_on_request(data_dir):
    source = from_case("network/matpower/case5.m", type="dc")
    with pytest.raises(InputError, match="generators at buses 1, 3, 5"):
        load_scenario(source, data=data_dir)
    scenario = load_scenario(source, ["agents.vpp.network.generators=omit"], data_dir)
    assert scenario.agents["vpp"].generating_capacity == 0


def test_violations_reach_the_table_the_summary_and_the_report(tmp_path):
    line = {"between": ["grid", "<b>end"], "r": 0.1, "x": 0, "rating": 2.9}
    network = {"type": "feeder", "kv": 1, "slack": "grid", "lines": [line], "min_voltage": 0.65}
    network["lossless"] = True
    load = {"type": "load", "peak": 2, "profile": "use", "bus": "<b>end"}
    use = {"daily": [0.8] * 21 + [1.2, 1.3, 1.05], "error": {"spread": 0}}
    scenario = price_taker(
        {"a": load},
        series={"use": use},
        vpp={"type": "technical", "network": network},
    )
    results = run(scenario, backend="local")
    end = results.network.query("fed_from == 'grid'").tail(4)
    # v (1 - v) = 0.1 p, which has no root for p = 2.6.
    assert list(end.voltage) == pytest.approx([0.8, 0.6, np.nan, 0.7], nan_ok=True)
    assert list(end.flow) == pytest.approx([2, 4, np.nan, 3], nan_ok=True)
    assert list(end.violation) == ["", "undervoltage, overload", "no convergence", "overload"]
    summary = results.summary()
    (row,) = summary.feeders.itertuples()
    assert (row.periods, row.violations, row.unsolved) == (24, 3, 1)
    assert (row.min_voltage, row.losses) == pytest.approx((0.6, 21 * 0.4 + 1.6 + 0.9))
    assert "in 3 of 24 periods" in (text := summary_tables.describe_violations(summary))
    page = results.report(tmp_path / "report.html").read_text("utf-8")
    assert text in page
    assert "Bus &lt;b&gt;end: 0.6000 to 0.8000 p.u." in page
    assert "<b>end" not in page


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 1000), min_size=1, max_size=45))
def test_no_lines_cross_in_the_drawing(picks):
    parents = {"0": ""} | {str(i): str(pick % i) for i, pick in enumerate(picks, start=1)}
    places = tree_layout(parents)
    assert len(set(places.values())) == len(parents)
    owners = {}
    for bus, parent in list(parents.items())[1:]:
        (x0, y0), (x1, y1) = places[parent], places[bus]
        assert x1 == x0 + 1 and y1 >= y0
        for row in range(y0, y1 + 1):
            assert owners.setdefault((x0, row), parent) == parent
