import json
import shutil
from contextlib import suppress

import pandas as pd
import pytest
from folders import NETWORKS
from hypothesis import given, settings
from hypothesis import strategies as st
from vppsim.core import InputError
from vppsim.core.errors import VppsimError
from vppsim.network import powerflow, read_case
from vppsim.network.case import Cost
from vppsim.network.matlab import read_assignments
from vppsim.network.matpower import parse_matpower
from vppsim.network.pandapower_json import parse_pandapower

CASE = """function mpc = tiny
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [ % kVA
    1 3 0    0 0 0 1 1 0 20 1 1   1;
%   9 1 77   0 0 0 1 1 0 20 1 1.1 0.9;
    2 1 1000 0 0 0 1 1 0 20 1 1.1 0.9
    7 1 500  0 0 0 1 1 0 20 1 1.1 0.9;
];
mpc.gen = [1, 0, 0, Inf, -Inf, 1.01, 10, 1, 9, 0];
mpc.branch = [
    1 2 4 8 0 5 0 0 0 0 1;
    2 7 2 2 0 0 0 0 0 0 1;
];
mpc.gencost = [2 30 0 3 0.5 20 1];
mpc.bus_name = {'50% it''s'; 'b'; 'c'};
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
ohm = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R, BR_X]) / ohm;
mpc.bus(:, PD:QD) = mpc.bus(:, PD:QD) / 1e3;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(0.8));
mpc.bus(:, PD) = mpc.bus(:, PD) .* 0.8;
%{
mpc.baseMVA = 1;
%}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_closing_conversions_are_applied(tmp_path, encoding):
    (file := tmp_path / "tiny.m").write_text("% café\n" + CASE, encoding, newline="\r\n")
    case = read_case(file)
    assert [bus.name for bus in case.buses] == ["1", "2", "7"]
    assert [bus.load for bus in case.buses] == pytest.approx([0, 0.8 + 0.6j, 0.4 + 0.3j])
    assert [b.impedance for b in case.branches] == pytest.approx([0.1 + 0.2j, 0.05 + 0.05j])
    assert [b.rating for b in case.branches] == [5, None]
    assert (case.base_mva, case.buses[0].slack) == (10, 1.01)
    assert case.generators[0].cost == Cost("polynomial", (0.5, 20, 1), 30, 0)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2, 1-2 +3]", [[-1, -1, 3]]),
        ("[pi (2)]", [[3.141592653589793, 2]]),
        ("[12/sqrt(4) 1. .5e1; 1 ...\n 2 3]", [[6, 1, 5], [1, 2, 3]]),
        ("-2^2", [[-4]]),
        ("2^-1*4", [[2]]),
        ("2^3^2", [[64]]),
        ("8/4/2 - 1 - 1", [[-1]]),
        ("2./[1 4]", [[2, 0.5]]),
    ],
)
def test_arithmetic_follows_matlab(text, value):
    assert read_assignments(f"mpc.a = {text};", "f")["a"].tolist() == value


def test_a_copy_does_not_follow_its_original():
    fields = read_assignments("mpc.a = [1 2]; mpc.b = mpc.a; mpc.a(1, 2) = 5;", "f")
    assert (fields["a"].tolist(), fields["b"].tolist()) == ([[1, 5]], [[1, 2]])


@pytest.mark.parametrize(
    "statement",
    [
        "disp('hello');",
        "mpc = scale_load(2, mpc);",
        "mpc = 2;",
        "for k = 1:3",
        "if 0, mpc.baseMVA = 2; end",
        "mpc.bus = mpc.bus';",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * mpc.bus(:, QD);",
        "mpc.bus(:, PD) = [1 2 3];",
        "mpc.bus(4, PD) = 1;",
        "mpc.bus(0, PD) = 1;",
        "mpc.bus(mpc.bus(:, 1) == 2, PD) = 1;",
        "mpc.branch(2, :) = [];",
        "mpc.a = [1 2; 3];",
        "mpc.a = [1.2.3];",
        "mpc.a = [2i];",
        "return; mpc.baseMVA = 2;",
        "x = " + "(" * 2000,
    ],
    ids=lambda text: text[:30],
)
def test_a_statement_that_is_not_understood_is_refused_with_its_line(statement):
    with pytest.raises(InputError, match=rf"tiny\.m, line {CASE.count(chr(10)) + 1}: "):
        parse_matpower(CASE + statement, "tiny.m")


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("mpc.branch(2, 2) = 8", "line 2-8 is at the unknown bus '8'"),
        ("mpc.branch(1, 11) = 0", "buses 2, 7: an island"),
        ("mpc.branch(2, 2) = 2", "line 2-2 is a loop"),
        ("mpc.bus(3, 1) = 2", "bus '2' is listed more than once"),
        ("mpc.bus(1, 2) = 1", "no bus is a slack"),
        ("mpc.bus(2, PD) = 1/0", "mpc.bus, row 2: Pd cannot be inf"),
        ("mpc.gen = [1 2]", "mpc.gen is missing or too narrow"),
        ("mpc.version = '1'", "version"),
    ],
)
def test_a_faulty_case_names_its_fault(statement, words):
    with pytest.raises(InputError, match=words):
        parse_matpower(CASE + statement, "tiny.m")


def test_an_isolated_bus_is_left_out_with_a_note():
    case = parse_matpower(CASE + "mpc.bus(3, BUS_TYPE) = NONE", "tiny.m")
    assert (len(case.buses), len(case.branches)) == (2, 1)
    assert "isolated: 7" in case.notes[0]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(0, len(CASE)), st.integers(0, 9), st.text("0179 .-e;,:[](){}'%=^\n", max_size=3))
def test_a_damaged_matpower_file_gives_no_traceback(at, cut, text):
    with suppress(VppsimError):
        flow = powerflow(parse_matpower(CASE[:at] + text + CASE[at + cut :], "tiny.m"))
        assert flow.buses.vm_pu.notna().all()


def test_a_transmission_case_keeps_generators_costs_and_taps(data_dir):
    case = read_case(data_dir / "network/rts-gmlc/FormattedData/MATPOWER/RTS_GMLC.m")
    assert (len(case.buses), len(case.branches), len(case.generators)) == (73, 120, 158)
    assert sum(unit.active_range[1] for unit in case.generators) == pytest.approx(14549.8)
    first = case.generators[0]
    assert (first.name, first.cost.kind, len(first.cost.terms)) == ("101_CT_1", "piecewise", 8)
    assert case.links[0].between == ("113", "316")
    assert 1.015 in {branch.tap for branch in case.branches}


def test_tables_are_read_from_either_file_or_one_workbook(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "village.xlsx") as writer:
        for part in ("lines", "buses"):
            pd.read_csv(NETWORKS / f"village_{part}.csv").to_excel(writer, sheet_name=part)
    for file in (NETWORKS / "village_buses.csv", NETWORKS / "village_lines.csv", book):
        case = read_case(file)
        assert [bus.load for bus in case.buses] == [0, 1.2 + 0.4j, 0.4505 + 0.15j, 0.3]
        assert (case.buses[0].slack, case.buses[1].shunt) == (1.02, 0.3j)
        assert case.branches[0].impedance * 121 / case.base_mva == pytest.approx(0.8 + 0.6j)
        assert [(b.rating, b.closed) for b in case.branches[2:]] == [(None, True), (2, False)]


@pytest.mark.parametrize(
    ("part", "old", "new", "words"),
    [
        ("lines", "mill,école", "mill,ecole", "row 3, column 'to': unknown bus 'ecole'"),
        ("lines", "4,no", "4,yes", "bus farm: an island"),
        ("lines", "rating_mva", "rating", "Did you mean 'rating_[mk]va'"),
        ("lines", ",open", ",status", "'status' is not understood"),
        ("lines", "3,no", "3,maybe", "neither yes nor no"),
        ("lines", "0.8,0.6", "-0.8,0.6", "row 2, column 'r_ohm': cannot be negative"),
        ("buses", "farm,11", "farm,20", "joins 11 kV to 20 kV"),
        ("buses", "300,0,", "300,0,\nTotal,44,1.02,1800,550,300", "'Total' is an island"),
        ("buses", "1200", "", "row 3, column 'load_kw': the cell is empty"),
        ("buses", "1.02", "", "no bus is a slack"),
        ("buses", "1.02", "11", "not p.u."),
    ],
)
def test_a_faulty_table_names_its_fault(tmp_path, part, old, new, words):
    shutil.copytree(NETWORKS, tmp_path, dirs_exist_ok=True)
    file = tmp_path / f"village_{part}.csv"
    file.write_text(file.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=words):
        read_case(file)


def test_half_a_pair_names_the_other_half(tmp_path):
    with pytest.raises(InputError, match=r"village_lines\.csv, is not beside it"):
        read_case(shutil.copy(NETWORKS / "village_buses.csv", tmp_path))


def test_a_pandapower_network_gives_pandapowers_answer():
    """From pandapower 3.5.6, for taps on both sides, shifts, switches, shunts and a PV bus."""
    flow = powerflow(NETWORKS / "three_levels.json")
    voltages = [1.02, 1.02, 1.008332172, 1.00064297, 0.984925632, 1.00027556, 1, 1.005423232]
    assert list(flow.buses.bus) == ["10", "11", "20", "21", "22", "23", "24", "30"]
    assert list(flow.buses.vm_pu) == pytest.approx(voltages, abs=1e-9)
    assert flow.buses.va_degree.iloc[-1] == pytest.approx(-171.37368065, abs=1e-7)
    assert (flow.losses_kw, flow.slack_mw) == pytest.approx((170.645936560, 1.673906478), abs=1e-7)
    assert flow.lines.p_mw.iloc[-1] == pytest.approx(flow.slack_mw)  # the busbar's switch


def edited(table, column, value, as_table=None):
    document = json.loads((NETWORKS / "three_levels.json").read_text())
    stored = document["_object"][table]
    frame = json.loads(stored["_object"])
    frame["data"][0][frame["columns"].index(column)] = value
    document["_object"][as_table or table] = stored | {"_object": json.dumps(frame)}
    return json.dumps(document)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (edited("load", "const_z_p_percent", 30), "load 0: const_z_p_percent is not modelled"),
        (edited("load", "bus", 99), "load 0: bus is the unknown bus '99'"),
        (edited("load", "p_mw", None), "load 0: p_mw should be a number"),
        (edited("load", "p_mw", 1, "motor"), "motor 0: this kind of element is not modelled"),
        (edited("trafo", "tap_changer_type", "Ideal"), "trafo 0: a tap changer"),
        (edited("load", "p_mw", 1)[:-50], "damaged JSON"),
        ("[1]", "not a pandapower network"),
    ],
    ids=range(7),
)
def test_what_a_pandapower_file_holds_is_modelled_or_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_pandapower(text, "net.json")
