"""Workbooks of several sheets, old workbooks and JSON: the right table is read, or none."""

import datetime as dt
import json
from contextlib import suppress

import pandas as pd
import pytest
from file_builders import JUNK, quick, xls, xlsx, zipped
from folders import TESTS
from hypothesis import given
from hypothesis import strategies as st
from vppsim.core import InputError
from vppsim.experiments import read_series
from vppsim.market import clear
from vppsim.network import read_case

CASES = TESTS / "cases" / "files"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("sheets") / "data"

    def save(content):
        if not isinstance(content, bytes):
            content = (content if isinstance(content, str) else json.dumps(content)).encode()
        path.write_bytes(content)
        return path

    return save


def days(first, values, column="Price", **labels):
    """A sheet with a row for each value, from this day of January 2024."""
    rows = [[dt.date(2024, 1, first + n), x, *labels.values()] for n, x in enumerate(values)]
    return [["Day", column, *labels], *rows]


def as_json(sheets, hidden=()):
    lists = {
        name: [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
        for name, rows in sheets.items()
        if name not in hidden
    }
    return json.dumps(lists, default=str).encode()


def test_the_sheet_with_the_wanted_rows_is_found():
    file = CASES / "05a_sheets.xlsx"
    hub = read_series(file, "Price", where={"Product": "DA_HUB"})
    assert hub.tolist() == [31, 32, 33, 34, 35, 36]
    assert "Read sheet 'Hub', and not 'Tank'. Choose one with --sheet" in hub.attrs["notes"][0]
    assert read_series(file, "Price", sheet="tank").tolist() == [61, 62, 63, 64, 65, 66]


def test_a_sheet_for_each_month_is_joined():
    series = read_series(CASES / "05b_sheet_per_month.xlsx")
    assert series.index.equals(pd.date_range("2024-01-01", "2024-02-29", tz="UTC"))
    assert (series.iloc[0], series.iloc[31]) == (11, 21)
    assert len(read_series(CASES / "05b_sheet_per_month.xlsx", sheet="Feb")) == 29


@quick(40)
@given(
    st.sampled_from([xlsx, xls, as_json]),
    st.sampled_from(["2024-03-30", "2024-10-26", "2023-12-31"]),
    st.lists(st.sampled_from([1, 12, 24, 40]), unique=True),
    st.sampled_from(["alone", "by name", "by column", "by rows", "hidden"]),
    st.randoms(use_true_random=True),
)
def test_a_series_spread_over_sheets_reads_back(saved, build, day, cuts, rival, random):
    times = pd.date_range(day, periods=60, freq="h", tz="Europe/Madrid")
    values = [random.randint(-(10**5), 10**5) / 100 for _ in times]
    rows = [[t.tz_localize(None), x, "north"] for t, x in zip(times, values, strict=True)]
    edges = [0, *sorted(cuts), len(rows)]
    sheets = {
        f"North {n}": [["time", "Price", "Zone"], *rows[edges[n] : edges[n + 1]]]
        for n in range(len(edges) - 1)
    }
    sheets["About"] = [["Key", "Meaning"], ["Price", "What a MWh costs"]]
    if rival != "alone":
        column = "Volume" if rival == "by column" else "Price"
        sheets["South"] = [["time", column, "Zone"], *([row[0], 7, "south"] for row in rows)]
    order = random.sample(list(sheets), len(sheets))
    file = saved(build({name: sheets[name] for name in order}, ["South"] * (rival == "hidden")))
    keys = {
        "by name": {"sheet": "north*"},
        "by column": {"column": "Price"},
        "by rows": {"where": {"Zone": "north"}},
    }.get(rival, {})
    series = read_series(file, tz="Europe/Madrid", **keys)
    assert (series.index.tolist(), series.tolist()) == (times.tolist(), values)
    if keys:
        with pytest.raises(InputError, match=r"'South'.*--sheet NAME"):
            read_series(file, tz="Europe/Madrid", repeats="first")


@pytest.mark.parametrize("keys", [{}, {"repeats": "mean"}, {"sheet": "*", "repeats": "first"}])
@pytest.mark.parametrize("south", [days(1, [7, 8, 9]), days(2, [7, 8, 9]), days(2, [7])])
def test_sheets_with_the_same_times_are_never_mixed(saved, south, keys):
    file = saved(xlsx({"North": days(1, [1, 2, 3]), "South": south}))
    with pytest.raises(InputError, match=r"sheets 'North', 'South' overlap.*--sheet NAME"):
        read_series(file, **keys)


@pytest.mark.parametrize(
    ("later", "why"),
    [
        (days(3, [3, 4], Product="tank"), "differ in column 'Product'"),
        (days(3, [3, 4], "Preis"), "have different columns"),
    ],
)
def test_sheets_that_may_be_different_things_are_joined_only_on_request(saved, later, why):
    file = saved(xlsx({"A": days(1, [1, 2], Product="hub"), "B": later}))
    with pytest.raises(InputError, match=rf'{why}.*--sheet "\*"'):
        read_series(file)
    assert read_series(file, sheet="*").tolist() == [1, 2, 3, 4]


def test_a_row_that_two_sheets_share_is_an_ordinary_repeat(saved):
    file = saved(xlsx({"A": days(1, [1, 2, 3]), "B": days(3, [3, 4])}))
    with pytest.raises(InputError, match="--repeats"):
        read_series(file)
    assert read_series(file, repeats="first").tolist() == [1, 2, 3, 4]


def test_each_workbook_of_a_zip_gives_its_sheet(saved):
    books = {f"{n}.xls": xls({"A": days(n, [n, n]), "B": days(n, [9, 9])}) for n in (1, 3)}
    assert read_series(saved(zipped(books)), sheet="A").tolist() == [1, 1, 3, 3]


@pytest.mark.parametrize("build", [xlsx, xls])
@pytest.mark.parametrize(
    ("second", "keys", "words"),
    [
        ([["Notes"]], {"column": "Cost"}, r"sheet 'A': no column.*\nRead sheet 'A', and not 'B'"),
        (days(4, [1, "#REF!", 3]), {}, r"sheet 'B', row 3.*#REF!.*\nJoined sheets 'A', 'B'"),
        (days(6, [1, 2]), {}, r"sheet 'B', row 2.*missing.*\nJoined sheets 'A', 'B'. .*--sheet"),
        ([["Day", "Price"], ["soon", 1]], {}, r"sheet 'B': no column holds dates"),
        (days(4, ["1 EUR", "2 EUR"]), {}, r"sheet 'B': no column of numbers"),
        (days(1, [1], Zone="x"), {"where": {"Zone": "y"}}, r"Choose from: x.\nRead sheet 'B'"),
        (days(1, [1]), {"sheet": "C"}, "no sheet with cells is named 'C'. Choose from: A, B"),
    ],
)
def test_an_error_names_the_sheets(saved, build, second, keys, words):
    with pytest.raises(InputError, match=words):
        read_series(saved(build({"A": days(1, [1, 2, 3]), "B": second})), **keys)


def test_of_two_order_books_one_must_be_named(saved):
    def book(price):
        header = ["order_id", "participant", "period", "side", "price", "quantity"]
        return [header, [1, "a", 1, "sell", price, 10], [2, "b", 1, "buy", 99, 5]]

    file = saved(xls({"Mon": book(20), "Tue": book(30), "Notes": [["None"]]}))
    with pytest.raises(InputError, match=r"sheets 'Mon', 'Tue' fit equally.*--sheet NAME"):
        clear(file)
    assert clear(file, sheet="Tue").periods.price.tolist() == [30]
    with pytest.raises(InputError, match=r"needs.*\nRead sheet 'Notes', and not 'Mon', 'Tue'"):
        clear(file, sheet="Notes")


def test_of_two_bus_tables_the_one_called_buses_is_read(saved):
    def buses(load):
        header = ["bus", "kv", "slack_pu", "load_mw", "load_mvar"]
        return [header, ["a", 11, 1, 0, 0], ["b", 11, None, load, 0]]

    others = {"2030": buses(2), "Cables": [["from", "to", "r_ohm", "x_ohm"], ["a", "b", 1, 1]]}
    with pytest.raises(InputError, match=r"'2020', '2030' fit equally.*name one 'buses'"):
        read_case(saved(xls({"2020": buses(1), **others})))
    assert read_case(saved(xls({"Buses": buses(1), **others}))).buses[1].load == 1


def test_an_old_workbook_is_held_to_the_limits(saved):
    far = [["a"], *[[]] * 65_000, [None] * 255 + [1]]
    with pytest.raises(InputError, match="20,000,000 cells"):
        read_series(saved(xls({"A": far, "B": far})))


@quick(150)
@given(st.sampled_from([xls, as_json]), st.floats(0, 1), JUNK)
def test_a_damaged_file_is_read_or_gives_a_clear_error(saved, build, share, junk):
    data = build({"A": days(1, [1, 2, 3]), "B": days(4, [4, 5])})
    place = int(share * len(data))
    with suppress(InputError):
        assert len(read_series(saved(data[:place] + junk + data[place + len(junk) :])))


def test_records_under_keys():
    series = read_series(CASES / "12a_json.json", tz="UTC")
    assert series.tolist() == [0, 1.5] and f"{series.index[1]:%F %H}" == "2020-01-01 01"


HOURS = {"2024-06-01T00:00:00Z": 1.234, "2024-06-01T01:00:00Z": -2}
RECORDS = [{"time": time, "price": price} for time, price in HOURS.items()]
LOCAL = {"time": ["2024-06-01T03:00", "2024-06-01T04:00"], "shortwave_radiation": [1.234, -2]}


@pytest.mark.parametrize(
    "document",
    [
        RECORDS,
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps(RECORDS, indent=1).encode("utf-16"),
        {"count": 2, "next": None, "results": RECORDS[::-1]},
        {"areas": [{"id": 3, "name": "north"}], "data": {"values": RECORDS}},
        [{"zone": "north", "days": [{"hours": [record]} for record in RECORDS]}],
        [{"at": time, "price": {"total": str(price)}} for time, price in HOURS.items()],
        [
            {"start_timestamp": 1717200000000 + 3600000 * n, "x": x}
            for n, x in ((0, 1.234), (1, -2))
        ],
        {"unix_seconds": [1717200000, 1717203600], "price": [1.234, -2], "deprecated": False},
        {"utc_offset_seconds": 7200, "hourly_units": {"time": "iso8601"}, "hourly": LOCAL},
    ],
    ids=range(10),
)
def test_json_in_any_shape_gives_the_same_hours(saved, document):
    assert read_series(saved(document)).to_dict() == {pd.Timestamp(t): x for t, x in HOURS.items()}


def test_records_within_records_are_chosen_by_the_outer_ones(saved):
    zones = [{"zone": "north", "hours": RECORDS}]
    zones += [{"zone": "south", "hours": [record | {"price": 9} for record in RECORDS]}]
    with pytest.raises(InputError, match="zone=north"):
        read_series(saved(zones))
    assert read_series(saved(zones), where={"zone": "south"}).tolist() == [9, 9]


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        ({"error": "no such zone"}, {}, "is JSON, but holds no list of records"),
        ({"data": []}, {}, "is JSON, but"),
        ([[1717200000, 1], [1717203600, 2]], {}, "is JSON, but"),
        ([1, 2], {}, "is JSON, but"),
        ({"time": list(HOURS), "price": [1]}, {}, "arrays of one length"),
        (json.dumps(RECORDS)[:-9], {}, "damaged JSON.*line 1"),
        (f"// prices\n{json.dumps(RECORDS)}", {}, "damaged JSON.*line 1"),
        ('[{"a": 1, "b": 2, "a": 3}]', {}, "the key 'a' twice"),
        ('{"a":' * 60 + "1" + "}" * 60, {}, "50 levels"),
        ("[" * 100_000, {}, "50 levels"),
        ({"a": {"x": RECORDS}, "b": RECORDS}, {}, "lists 'a.x', 'b' overlap.*--sheet"),
        ("time,x\n2024-01-01,1\n", {"sheet": "A"}, "has no sheets"),
        ("<!DOCTYPE html><html><table><tr>", {}, "is a web page"),
        (zipped({"content.xml": "<a/>", "META-INF/manifest.xml": "<a/>"}), {}, "OpenDocument"),
        (xls({"A": days(1, [1])})[:2000], {}, "not a readable xls workbook"),
    ],
    ids=range(15),
)
def test_what_is_not_read_is_refused_for_its_cause(saved, content, keys, words):
    with pytest.raises(InputError, match=words):
        read_series(saved(content), **keys)


def test_a_header_in_brackets_is_no_json(saved):
    assert read_series(saved("[Day];[Load]\n2024-01-01;5\n")).tolist() == [5]
