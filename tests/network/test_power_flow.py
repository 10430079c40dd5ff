import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from folders import NETWORKS
from hypothesis import given, settings
from hypothesis import strategies as st
from vppsim.core.errors import SolveError
from vppsim.experiments.cli import main
from vppsim.network import DcNetwork, Feeder, GridCase, powerflow, read_case
from vppsim.network.case import Branch, CaseBus
from vppsim.network.from_case import dc_keys, feeder_keys

VILLAGE = str(NETWORKS / "village_buses.csv")


def sweep_of(case):
    tree = Feeder(**feeder_keys(case), min_voltage=0.5, max_voltage=1.5).tree()
    loads = {bus.name: bus.load for bus in case.buses}
    return tree.buses, tree.sweep(-np.array([[loads[bus]] for bus in tree.buses], complex))


@pytest.mark.parametrize("name", ["case33bw", "case69", "case141", "case18", "rbts_bus5"])
def test_both_methods_match_the_references(data_dir, name):
    folder = data_dir / "network"
    case = read_case(next(folder.glob(f"*/{name}.m")))
    wanted = pd.read_csv(folder / f"reference/acpf_{name}_buses.csv", dtype={"bus": str})
    totals = pd.read_csv(folder / "reference/acpf_summary.csv", index_col="case").loc[name]
    flow = powerflow(case)
    assert list(flow.buses.bus) == list(wanted.bus)
    assert list(flow.buses.vm_pu) == pytest.approx(list(wanted.vm_pu), abs=1e-6)
    assert list(flow.buses.va_degree) == pytest.approx(list(wanted.va_degree), abs=1e-5)
    assert flow.losses_kw == pytest.approx(totals.loss_kw, abs=1e-3)
    assert flow.slack_mvar == pytest.approx(totals.slack_mvar, abs=1e-5)
    buses, swept = sweep_of(case)
    assert swept.voltage[:, 0] == pytest.approx(wanted.set_index("bus").vm_pu[buses], abs=1e-6)
    assert 1000 * swept.losses.sum() == pytest.approx(totals.loss_kw, abs=1e-3)


def test_a_meshed_case_matches_its_published_solution(data_dir):
    flow = powerflow(data_dir / "network/rts-gmlc/FormattedData/MATPOWER/RTS_GMLC.m")
    assert flow.losses_kw == pytest.approx(153_970, abs=5)
    assert list(flow.buses.va_degree[:3]) == pytest.approx([-8.575, -8.634, -7.980], abs=5e-4)
    assert flow.linear_error_pu is None


def two_buses(load, **branch):
    buses = (CaseBus("a", 1, slack=1), CaseBus("b", 1, load))
    return GridCase("two", 1, buses, (Branch(("a", "b"), 0.1, **branch),))


def test_one_resistor_by_hand():
    flow = powerflow(two_buses(1.6, rating=4))  # 2 A drop 0.2 V, and 0.8 V × 2 A = 1.6 W
    assert list(flow.buses.vm_pu) == pytest.approx([1, 0.8])
    assert (flow.losses_kw, flow.slack_mw, flow.lines.loading[0]) == pytest.approx((400, 2, 0.5))
    assert flow.linear_error_pu == pytest.approx((1 - 2 * 0.1 * 1.6) ** 0.5 - 0.8)


def test_a_tap_and_a_shift_by_hand():
    flow = powerflow(two_buses(0, tap=1.25, shift=150))
    assert (flow.buses.vm_pu[1], flow.buses.va_degree[1]) == pytest.approx((0.8, -150))
    assert flow.linear_error_pu is None


def test_a_load_that_cannot_be_carried_is_an_error():
    with pytest.raises(SolveError, match=r"two: .* did not converge"):
        powerflow(two_buses(2.6))  # the most is 1 / (4 × 0.1)


def random_feeder(seed, size):
    rng = np.random.default_rng(seed)
    buses, branches = [CaseBus("0", 20, slack=rng.uniform(0.97, 1.03))], []
    for bus in range(1, size):
        shunt = complex(rng.uniform(0, 0.05), rng.uniform(-0.3, 0.3))
        buses.append(CaseBus(str(bus), 20, complex(*rng.uniform(-0.5, 1, 2)), shunt))
        impedance = complex(*rng.uniform(0, 0.01, 2)) * (rng.random() > 0.2)
        branches.append(Branch((str(bus), str(rng.integers(bus))), impedance, rating=20))
    return GridCase("random", 5, tuple(buses), tuple(branches))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 1000), st.integers(2, 12))
def test_the_sweep_equals_newtons_method(seed, size):
    case = random_feeder(seed, size)
    flow, (buses, swept) = powerflow(case), sweep_of(case)
    assert swept.voltage[:, 0] == pytest.approx(flow.buses.set_index("bus").vm_pu[buses], abs=1e-9)
    loading = flow.lines.set_index("from_bus").loading[buses[1:]]
    assert swept.flow[1:, 0] / 20 == pytest.approx(loading, abs=1e-8)
    assert swept.losses.sum() == pytest.approx(flow.slack_mw - flow.load_mw, abs=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_linear_model_errs_only_in_second_order(seed):
    def error(scale):
        case = random_feeder(seed, 8)
        lines = tuple(replace(b, impedance=b.impedance * scale) for b in case.branches)
        return powerflow(replace(case, branches=lines)).linear_error_pu

    assert error(0.1) / error(0.01) == pytest.approx(100, rel=0.02)


def test_limits_allow_for_the_slack_voltage_and_a_capacitor():
    line = {"between": ["a", "b"], "r": 1, "x": 2, "rating": 3}
    keys = {"slack_voltage": 1.02, "shunts": {"b": {"mvar": 1}}, "sides": 4}
    limits = Feeder(kv=10, slack="a", lines=[line], **keys).limits()
    # v² = 1.02² + 2·(r·p + x·v²) / 100
    assert limits.names[0] == "max_voltage at bus b"
    assert limits.bound[0] / limits.active[0, 1] == pytest.approx((0.96 * 1.05**2 - 1.02**2) * 50)
    # The square's first side is p + q ≤ 3, and the capacitor's q is v².
    most = limits.bound[2] / limits.active[2, 1]
    assert most + (1.02**2 + 0.02 * most) / 0.96 == pytest.approx(3)


def test_an_outage_is_restored_by_the_ties_that_bridge_it():
    ends = [("s", "a"), ("a", "b"), ("s", "c"), ("c", "d"), ("b", "c"), ("s", "b")]
    lines = [{"between": e, "r": 1, "x": 1, "open": i > 3} for i, e in enumerate(ends)]
    feeder = Feeder(kv=10, slack="s", lines=lines)
    cut_off, restored = feeder.after_outage(feeder.lines[0])
    assert cut_off == {"a", "b"}
    assert [set(other.graph()["b"]) for other in restored] == [{"a", "c"}, {"a", "s"}]
    assert feeder.after_outage(feeder.lines[3]) == ({"d"}, [])


def test_a_dc_network_from_a_case_has_the_published_congestion(data_dir):
    folder = data_dir / "network"
    limits = DcNetwork(**dc_keys(read_case(folder / "matpower/case5.m"))).limits()
    optimum = pd.read_csv(folder / "reference/dcopf_case5_buses.csv", dtype={"bus": str})
    flows = limits.active @ optimum.set_index("bus").net_injection_mw[limits.buses].to_numpy()
    assert flows[limits.names.index("rating of line 4-5")] == pytest.approx(-240, abs=1e-3)


def test_a_dc_line_without_reactance_takes_all_the_flow():
    lines = [{"between": ["a", "b"], "x": x, "rating": 1} for x in (0, 0.1)]
    assert DcNetwork(slack="a", lines=lines).limits().active[:2, 1] == pytest.approx([-1, 0])


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["powerflow", *map(str, arguments)])
    return stop.value.code or 0, *capsys.readouterr()


def test_the_command(capsys):
    code, out, _ = command(capsys, VILLAGE, "--json")
    printed = json.loads(out)
    assert (code, printed["losses_kw"]) == (0, powerflow(VILLAGE).losses_kw)
    assert (printed["buses"][0]["bus"], printed["buses"][0]["vm_pu"]) == ("substation", 1.02)
    assert "p.u., at bus école" in command(capsys, VILLAGE)[1]
    code, out, error = command(capsys, "absent.m")
    assert (code, out) == (2, "")
    assert "absent.m: cannot be read" in error
