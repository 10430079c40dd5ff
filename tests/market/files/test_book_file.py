import csv
import io
import json
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook
from vppsim.core import InputError
from vppsim.core.reading.formats import parse_table
from vppsim.market import clear

quick = settings(derandomize=True, deadline=None, max_examples=150)

HEADER = "order_id,participant,period,side,price,quantity\n"
ROWS = "1,Peña,1,sell,20.5,1200\n2,Town,1,buy,3000,1500\n3,Town,2,sell,-5,10\n"
BOOK = HEADER + ROWS
CLEARED = {
    "periods": [
        {"period": 1, "price": 3000, "average_price": 3000, "volume": 1200, "unserved": 300},
        {"period": 2, "price": None, "average_price": None, "volume": 0, "unserved": 0},
    ],
    "orders": [
        {"order_id": 1, "accepted": 1200, "payment": 3_600_000, "refused": None},
        {"order_id": 2, "accepted": 1200, "payment": -3_600_000, "refused": None},
        {"order_id": 3, "accepted": 0, "payment": 0, "refused": None},
    ],
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "book.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def frame():
    return pd.read_csv(io.StringIO(BOOK))


def workbook():
    book = Workbook()
    book.active.append(["Cover sheet"])
    sheet = book.create_sheet("Orders")
    for row in [["Orders of the day"], [], list(frame()), *frame().to_numpy().tolist()]:
        sheet.append([None, *row])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "price", "volume"), [("matched", 53.69, 25312.1), ("offered", 49.94, 25347.1)]
)
def test_omie_auction(data_dir, name, price, volume):
    periods = clear(data_dir / f"tidy/omie-2009-01-02-h1-{name}.csv").periods
    assert periods[["price", "volume"]].to_numpy().tolist() == [[price, volume]]


SPELLINGS = {
    "plain": BOOK,
    "byte-order mark": BOOK.encode("utf-8-sig"),
    "UTF-16 with tabs": BOOK.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": BOOK.encode("utf-16-le"),
    "code page": BOOK.encode("cp1252"),
    "mixed encodings": BOOK.encode().replace(b"Town", b"T\xf6wn"),
    "decomposed accents": BOOK.replace("ñ", "n\u0303"),
    "German": BOOK.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "thousands": BOOK.replace("1200", '"1,200"'),
    "declared separator": "sep=|\r\n" + BOOK.replace(",", "|").replace("\n", "\r\n"),
    "title and footer": f"Orders, final\n\n{BOOK},,,,,\nTotal,,,,,2710\nSource: desk, 2024\n",
    "typed by hand": "Order ID, Participant, PERIOD, Side, Price , Quantity\n"
    + ROWS.replace(",", " , ").replace("sell", "Sell").replace("-", "−"),
    "joined files": BOOK.replace("3,Town", f"# second file\n{HEADER}3,Town"),
    "xlsx": workbook(),
    "Parquet": frame().set_index("order_id").to_parquet(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_book_reads_the_same_however_it_is_saved(saved, spelling):
    result = clear(saved(SPELLINGS[spelling]))
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == CLEARED
    assert result.orders.loc[0, ["participant", "price", "side"]].tolist() == ["Peña", 20.5, "sell"]
    assert result.orders["order_id"].dtype == result.periods["period"].dtype == np.int64


def test_a_dataframe_keeps_its_index_and_columns_and_is_not_altered():
    book = frame().set_axis([9, 9, 4]).rename(columns={"side": "Side"}).assign(zone="north")
    before = book.copy()
    result = clear(book)
    assert result.to_dict() == CLEARED
    assert result.orders["zone"].index.tolist() == [9, 9, 4]
    assert result.notes == ["Columns that play no part in the clearing: zone."]
    pd.testing.assert_frame_equal(book, before)
    assert clear(result.orders).to_dict() == CLEARED


def test_what_was_assumed_is_on_record(saved):
    assert clear(saved(SPELLINGS["title and footer"])).notes == [
        "Rows left out as titles, comments, totals or footers: 1, 8, 9."
    ]
    assert clear(saved(SPELLINGS["German"])).notes == [
        "Column 'quantity': took ',' as the decimal mark, like others."
    ]


def test_labels_come_back_as_written(saved):
    result = clear(saved(HEADER + "007,a,H10,sell,1,1\n7,b,H2,buy,2,1\n")).to_dict()
    assert [order["order_id"] for order in result["orders"]] == ["007", "7"]
    assert [period["period"] for period in result["periods"]] == ["H2", "H10"]


@pytest.mark.parametrize(
    ("one", "other"),
    [("1", "01"), ("1", "1.0"), ("Peak", "peak"), ("2024-01-01T01:00+01:00", "2024-01-01 00:00Z")],
)
def test_two_spellings_of_a_period_trade(saved, one, other):
    periods = clear(saved(f"{HEADER}1,a,{one},sell,1,5\n2,b,{other},buy,2,5\n")).periods
    assert periods[["period", "volume"]].to_numpy().tolist() == [[one, 5]]


def test_times_as_periods_go_into_json():
    book = frame().assign(period=pd.Timestamp("2024-01-01", tz="UTC"))
    assert clear(book).to_dict()["periods"][0]["period"] == "2024-01-01T00:00:00+00:00"


def test_options_reach_the_auction(saved):
    path = saved(HEADER + "1,a,1,sell,50,10\n2,b,1,buy,80,10\n3,c,1,sell,70,0\n")
    assert clear(path, minutes=15).orders["payment"].tolist() == [125, -125, 0]
    assert clear(path, price_choice="highest").periods["price"].tolist() == [80]
    assert clear(path, "pay-as-bid", buyers_pay="bid").orders["payment"].tolist() == [500, -800, 0]


def test_orders_beyond_the_limits_are_refused_not_clipped(saved):
    rows = "1,a,1,sell,-600,5\n2,a,1,sell,-500,9\n3,b,1,buy,3000,4\n4,b,1,buy,3000.01,4\n"
    result = clear(saved(HEADER + rows), price_floor=-500, price_cap=3000)
    assert result.orders["accepted"].tolist() == [0, 4, 4, 0]
    assert [order["refused"] for order in result.to_dict()["orders"]] == [
        "price -600 is below the floor of -500",
        None,
        None,
        "price 3000.01 is above the cap of 3000",
    ]


def test_a_book_without_orders(saved):
    assert clear(saved(HEADER)).to_dict() == {"periods": [], "orders": []}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BOOK + "\n2,x,1,buy,1,1\n", "row 6, column 'order_id': '2' is also the id in row 3"),
        (BOOK + "4,x,1,hold,1,1\n", "row 5, column 'side': 'hold'"),
        (BOOK + "4,x,1,buy,1,-2\n", "row 5, column 'quantity': -2"),
        (BOOK + "4,x,1,buy,cheap,1\n", "row 5, column 'price': 'cheap'"),
        (BOOK + "4,x,1,buy,1e999,1\n", "row 5, column 'price': '1e999'"),
        (BOOK + "4,x,1,buy,,1\n", "row 5, column 'price': the cell is empty"),
        (BOOK + '4,x,1,buy,"1,5",1\n', "row 5, column 'price': '1,5'.*one decimal mark"),
        (BOOK + "4,x,1,buy,1,5,1\n", "row 5: 7 cells under 6"),
        (BOOK + "A4,x", "row 5, column 'period': the cell is empty"),
        (BOOK.replace("Town", '"Town'), "row 3: a quotation mark is left open"),
        (BOOK.replace("quantity", "quantity (kW)"), "no column is named quantity"),
        (BOOK.replace("quantity", "quantity,Price"), "2 columns are named 'price'"),
        (HEADER.replace(",", ";") + "1;a;1;buy;5;1.200\n", "row 2.*could mean 1.200 or 1200"),
        (HEADER + '1,a,1,buy,5,"1,200"\n', "row 2.*could mean 1.200 or 1200"),
        (HEADER + '"1,2",a,1,buy,41.125,1\n', "row 2.*could mean 41.125 or 41125"),
        (ROWS, "no header found"),
        ("", "no header found"),
        (b"\xd0\xcf\x11\xe0\x00\x00", "binary data"),
        (SPELLINGS["xlsx"][:900], "not a readable xlsx"),
        (SPELLINGS["Parquet"][:900], "damaged Parquet"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "bytes",
)
def test_mistakes_name_file_place_and_cause(saved, content, message):
    with pytest.raises(InputError, match=rf"book\.csv.*{message}"):
        clear(saved(content))


def test_wrong_arguments(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: cannot be read"):
        clear(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="minutes"):
        clear(frame(), minutes=0)
    with pytest.raises(InputError, match="floor"):
        clear(frame(), price_floor=10, price_cap=5)


def test_importing_the_market_is_light(tmp_path):
    heavy = "{'pandas', 'pyomo', 'mesa', 'scipy', 'openpyxl'}"
    code = f"import sys, vppsim.market; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).strip() == b"set()"


@pytest.mark.parametrize(
    ("text", "columns", "rows"),
    [
        ("lat,lon,zone\n50,8,CET\n\ntime,t\n00:00,1\n01:00,2\n", ["time", "t"], [5, 6]),
        ('"time","BZN|ES"\n"00:00 - 01:00","1"\n', ["time", "BZN|ES"], [2]),
        ("Price, EUR;Load, MW\n1,5;2,5\n", ["Price, EUR", "Load, MW"], [2]),
        ("Prices, Spain\nprice\n1.5\n2.5\n", ["price"], [3, 4]),
        ("price\n1,5\n2,5\n", ["price"], [2, 3]),
        ("Loads\nbus,2018,2019\na,1,2\nb,3,4\n", ["bus", "2018", "2019"], [3, 4]),
        (",load\n2018-01-01,1\n", ["column 1", "load"], [2]),
    ],
)
def test_the_header_is_found_without_a_hint(text, columns, rows):
    table = parse_table(text.encode(), "t")
    assert (table.columns, table.rows) == (columns, rows)


def test_blanks_and_a_given_decimal_mark():
    table = parse_table(b"hour;load\n1;1.200\n2;-\n3;\n", "t")
    for mark, first in ((".", 1.2), (",", 1200)):
        numbers = table.numbers("Load", blanks=True, decimal=mark)
        np.testing.assert_array_equal(numbers, [first, np.nan, np.nan])


@quick
@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([[], [["A title"], []]]),
)
def test_numbers_read_back_in_any_style(cents, separator, marks, encoding, title):
    values = [cent / 100 for cent in cents]
    style = {ord("."): marks[0], ord(","): marks[1]}
    rows = [[hour, f"{value:,.2f}".translate(style)] for hour, value in enumerate(values)]
    csv.writer(stream := io.StringIO(), delimiter=separator).writerows([*title, ["h", "€"], *rows])
    assert parse_table(stream.getvalue().encode(encoding), "t").numbers("€").tolist() == values


@quick
@given(st.sampled_from(list(SPELLINGS)), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=4))
def test_damage_gives_a_result_or_a_clear_error(tmp_path_factory, spelling, where, lost, junk):
    content = SPELLINGS[spelling]
    data = content.encode() if isinstance(content, str) else content
    cut = int(where * len(data))
    path = tmp_path_factory.getbasetemp() / "damaged-book"
    path.write_bytes(data[:cut] + junk + data[cut + lost :])
    with suppress(InputError):
        assert clear(path).orders["payment"].sum() == pytest.approx(0, abs=1e-6)
