"""Which time a row has: starts and ends, rival columns, zones, and times in several columns."""

import datetime as dt
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from file_builders import workbook
from vppsim.core import InputError
from vppsim.core.reading.series.data_file import DataFile
from vppsim.core.reading.series.frames import SOURCE, Frame
from vppsim.core.reading.series.settings import Reading
from vppsim.core.zones import REGIONS
from vppsim.experiments import load_scenario, read_series, run

CASES = Path(__file__).parents[2] / "cases" / "files"
CHICAGO, BRISBANE = {"tz": "America/Chicago"}, {"tz": "Australia/Brisbane"}
BERLIN = {"tz": "Europe/Berlin"}


@pytest.fixture
def read(tmp_path):
    def from_lines(header, rows, **keys):
        lines = [f"{header},x", *(f"{row},{n}" for n, row in enumerate(rows))]
        (tmp_path / "data.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_series(tmp_path / "data.csv", **keys)

    return from_lines


def steady(first, count, minutes=60):
    return pd.date_range(first, periods=count, freq=f"{minutes}min", tz="UTC").tolist()


def written(first, count, minutes=60):
    return [f"{time:%Y-%m-%d %H:%M}" for time in steady(first, count, minutes)]


def warnings(series):
    return " ".join(note for note in series.attrs["notes"] if note.startswith("Warning"))


def assert_in_order(series, first, count, minutes=60):
    assert series.index.tolist() == steady(first, count, minutes)
    assert series.tolist() == list(range(count))


FIVE_THEN_THIRTY = steady("2024-06-11 14:00", 288, 5) + steady("2024-06-12 14:00", 48, 30)
QUARTERS = {"time": "Date + DeliveryHour + DeliveryInterval"}


@pytest.mark.parametrize(
    ("case", "keys", "times", "begins"),
    [
        ("01a", CHICAGO, steady("2024-06-03 05:00", 24), [100, 101]),
        ("01b", {"tz": "Europe/Dublin"}, steady("2024-01-15 00:00", 6, 30), [0.001, 0.0011]),
        ("01c", BRISBANE | {"column": "RRP"}, steady("2024-01-14 14:00", 288, 5), [40, 41]),
        ("02", {}, steady("2024-06-13 00:00", 6, 30), [50, 51]),
        ("03a", {}, steady("2024-07-12 00:00", 288, 15), [40.5, 41.5]),
        ("03a", BERLIN, steady("2024-07-12 00:00", 288, 15), [40.5, 41.5]),
        ("03b", {}, steady("2024-06-30 23:00", 3), [4, 5, 6]),
        ("03b", {"tz": "Europe/London"}, steady("2024-06-30 23:00", 3), [4, 5, 6]),
        ("04a", CHICAGO, steady("2024-03-10 06:00", 23), range(20, 43)),
        ("04a", CHICAGO | {"stamps": "end"}, steady("2024-03-10 06:00", 23), range(20, 43)),
        ("04b", CHICAGO, steady("2024-11-03 05:00", 25), range(20, 45)),
        ("07a", {"tz": "Europe/Oslo"}, steady("2024-01-12 23:00", 24), [30.5, 31.5]),
        ("07b", CHICAGO, steady("2024-06-13 05:00", 96, 15), [21.1, 21.2, 21.3, 21.4, 22.1]),
        ("07b", CHICAGO | QUARTERS, steady("2024-06-13 05:00", 96, 15), [21.1, 21.2]),
        ("09", {"tz": "UTC+10"}, steady("2024-01-14 14:00", 2, 30), [40, 41]),
        ("09", {"tz": "+10:00"}, steady("2024-01-14 14:00", 2, 30), [40, 41]),
        ("09", {"tz": "GMT-5"}, steady("2024-01-15 05:00", 2, 30), [40, 41]),
        ("09", {"tz": "utc+0530"}, steady("2024-01-14 18:30", 2, 30), [40, 41]),
        ("11", BRISBANE | {"stamps": "end"}, FIVE_THEN_THIRTY, [40, 41]),
        ("11", BRISBANE, FIVE_THEN_THIRTY, [40, 41]),
    ],
)
def test_a_case_gives_its_right_times(case, keys, times, begins):
    series = read_series(next(CASES.glob(f"{case}_*.csv")), **keys)
    assert series.index.tolist() == times
    assert series.tolist()[: len(begins)] == list(begins)


def test_a_scenario_needs_no_zone_for_a_file_with_a_zone_column(tmp_path):
    scenario = CASES / "03a_zone_column.yaml"
    # Its day of history begins two hours before the file does.
    with pytest.raises(InputError, match="runs from 2024-07-12 00:00 UTC until 2024-07-15 00:00"):
        run(scenario, tmp_path / "short", backend="local")
    results = run(scenario, tmp_path / "out", overrides={"start": "2024-07-14"}, backend="local")
    prices = results.table("prices").query("market == 'day_ahead'").set_index("time")["price"]
    # Berlin's midnight is 22:00 in the file, whose quarters are 44.5 to 47.5.
    assert prices[pd.Timestamp("2024-07-13 22:00Z")] == pytest.approx(46, abs=0.01)


def test_germanys_imbalance_prices_need_no_flag_for_their_zone(data_dir):
    series = read_series(data_dir / "germany/balancing/reBAP_2021.csv", "reBAP unterdeckt")
    assert series.index.tolist() == steady("2020-12-31 23:00", 35040, 15)
    assert series.mean() == pytest.approx(101.1, abs=0.05)
    assert series[["2021-10-31 00:00Z", "2021-10-31 01:00Z"]].tolist() == [1.25, -21.84]
    assert not warnings(series)


@pytest.mark.parametrize(
    "header",
    [
        "HE",
        "INTERVALENDTIME",
        "period_end",
        "Valid to",
        "Zeit bis",
        "Endzeit",
        "Fecha fin",
        "Ora fine",
    ],
)
def test_a_header_tells_of_ends(read, header):
    series = read(header, written("2024-01-15 07:00", 3), tz="UTC")
    assert_in_order(series, "2024-01-15 06:00", 3)
    assert not warnings(series)
    as_told = read(header, written("2024-01-15 07:00", 3), tz="UTC", stamps="start")
    assert_in_order(as_told, "2024-01-15 07:00", 3)


@pytest.mark.parametrize(
    ("header", "first", "count", "minutes", "doubtful"),
    [
        ("time", "00:00", 25, 60, False),
        ("time", "07:00", 18, 60, False),
        ("Time converted to UTC", "07:00", 3, 60, False),
        ("Weekend", "07:00", 3, 60, False),
        ("Hour Beginning", "01:00", 24, 60, False),
        ("time", "01:00", 23, 60, True),
        ("time", "00:15", 7, 15, True),
        ("time", "04:05", 288, 5, True),
        ("All times are hour ending\n\ntime", "07:00", 3, 60, True),
    ],
)
def test_starts_stay_starts(read, header, first, count, minutes, doubtful):
    rows = written(f"2024-01-15 {first}", count, minutes)
    series = read(header, rows, tz="UTC")
    assert_in_order(series, f"2024-01-15 {first}", count, minutes)
    assert ("--stamps end" in warnings(series)) == doubtful
    assert not warnings(read(header, rows, tz="UTC", stamps="start"))


def test_a_day_from_one_to_midnight_is_of_ends_unless_something_speaks_against_it(read):
    day = written("2024-01-15 01:00", 24)
    ends = read("time", day, **CHICAGO)
    assert_in_order(ends, "2024-01-15 06:00", 24)
    assert "--stamps start" in warnings(ends)
    # A day in UTC on Berlin's clock, and times that a program wrote with their offsets.
    for starts, first in (
        (read("time", day, **BERLIN), "2024-01-15 00:00"),
        (read("time", [f"{time}Z" for time in day]), "2024-01-15 01:00"),
    ):
        assert_in_order(starts, first, 24)
        assert "--stamps end" in warnings(starts)
    pairs = map(",".join, zip(day, written("2024-01-15 02:00", 24), strict=True))
    assert_in_order(read("time,end", pairs, tz="UTC"), "2024-01-15 01:00", 24)
    frame = Frame(pd.Series(range(24), pd.date_range(day[0], day[-1], freq="h")))
    periods, _ = DataFile.of_bytes(frame.data, SOURCE).read(Reading(tz="UTC"))
    assert periods.starts[0] == pd.Timestamp("2024-01-15 01:00Z").timestamp()


def test_an_end_may_be_the_last_minute_of_its_period(read):
    series = read("End time", written("2024-01-15 00:59", 3), tz="UTC")
    assert_in_order(series, "2024-01-15 00:00", 3)


def test_plain_dates_under_a_header_of_ends_get_a_warning(read):
    assert "--shift-days -1" in warnings(read("Period end", ["2024-01-15", "2024-01-16"]))


LATER = [str(hour) for hour in range(3, 25)]


@pytest.mark.parametrize(
    ("header", "hours", "values"),
    [
        ("Hour Ending", ["01:00", "02:00", "02:00 DST", "03:00"], [0, 1, 2, 3]),
        ("Hour Ending", ["01:00", "02:00 DST", "02:00", "03:00"], [0, 2, 1, 3]),
        ("Hour Ending", ["01:00", "01:00", "02:00", "03:00"], [0, 1, 2, 3]),
        ("Hour Ending", ["1", "2", "2*", "3"], [0, 1, 2, 3]),
        ("Hour Ending", ["01", "02X", "02", "03"], [0, 2, 1, 3]),
        ("HE,DSTFlag", ["1,N", "2,N", "3,N", "2,Y"], [0, 1, 3, 2]),
        ("HE,is_dst", ["1,1", "2,0", "2,1", "3,0"], [0, 2, 1, 3]),
        ("Time", ["00:00", "1B:00", "1A:00", "02:00"], [0, 2, 1, 3]),
        ("Time", ["00:00 CDT", "01:00 CST", "01:00 CDT", "02:00 CST"], [0, 2, 1, 3]),
        ("OPR_HR", ["1", "2", "25", *LATER], list(range(25))),
        ("Hour Ending", ["1", "2", *LATER, "25"], list(range(25))),
    ],
)
def test_autumns_two_hours_are_told_apart(read, header, hours, values):
    series = read(f"Date,{header}", [f"2024-11-03,{hour}" for hour in hours], **CHICAGO)
    assert series.index.tolist() == steady("2024-11-03 05:00", len(hours))
    assert series.tolist() == values


@pytest.mark.parametrize("blank", [2, 3])
@pytest.mark.parametrize("form", ["{}", "{:02}:00"])
def test_a_blank_row_may_stand_for_the_hour_that_spring_skips(tmp_path, blank, form):
    rows = [f"2024-03-10,{form.format(n)},{'' if n == blank else n}" for n in range(1, 25)]
    (tmp_path / "data.csv").write_text("\n".join(["Date,Hour Ending,x", *rows]))
    series = read_series(tmp_path / "data.csv", **CHICAGO)
    assert series.index.tolist() == steady("2024-03-10 06:00", 23)
    assert series.tolist() == [n for n in range(1, 25) if n != blank]


@pytest.mark.parametrize(
    ("rival", "wanted"),
    [("PublishTime", "StartTime"), ("created_at", "time"), ("Timestamp", "Interval start")],
)
def test_the_start_wins_and_the_note_names_its_rival(read, rival, wanted):
    rows = zip(written("2024-01-15 09:00", 3), written("2024-01-15 06:00", 3), strict=True)
    series = read(f"{rival},{wanted}", map(",".join, rows), tz="UTC")
    assert_in_order(series, "2024-01-15 06:00", 3)
    assert any(f"'{rival}'" in note and "--time" in note for note in series.attrs["notes"])


def test_a_start_that_all_rows_share_does_not_win(read):
    rows = [f"{time},2020-01-01 08:00" for time in written("2024-01-15 06:00", 3)]
    assert_in_order(read("time,Contract start", rows, tz="UTC"), "2024-01-15 06:00", 3)


@pytest.mark.parametrize(
    ("header", "cell", "tz", "hour", "doubtful"),
    [
        ("time,TZ", ",CEST", "UTC", 10, False),
        ("time,Zeitzone", ",CET/CEST", "UTC", 10, False),
        ("time,timezone", ",America/New_York", "UTC", 16, False),
        ("time,Time Zone", ",EDT", None, 16, False),
        ("time,tz", ",+01:00", "Europe/Berlin", 11, False),
        ("time,UTC offset", ",2", None, 10, False),
        ("time,UTC offset", ",120", "Europe/Berlin", 10, True),
        ("time,tz", "Z,local", None, 12, False),
        ("Time (UTC+1/+2)", "", "Europe/Berlin", 10, False),
        ("time,Zone", ",UTC", "Europe/Berlin", 12, False),
        ("time,Zone", ",WEST", "America/New_York", 16, False),
        ("time,tz", ",AEST", None, 2, False),
        ("time,tz", ",CST", "Asia/Shanghai", 4, False),
        ("time,tz", ",EST", None, 17, True),
        ("time,tz", ",EST", "America/New_York", 16, True),
        ("time,tz", ",EST", "UTC-5", 17, False),
        ("time,tz", ",local", "Europe/Berlin", 10, True),
        ("Time (UTC),timezone", ",America/New_York", None, 12, False),
        ("HourUTC", "", "Europe/Copenhagen", 12, False),
        ("Time (BST/GMT)", "", "UTC", 11, False),
        ("Time (EST/EDT)", "", None, 16, False),
        ("Time (AEST/AEDT)", "", None, 2, False),
        ("datetime_beginning_ept", "", None, 16, False),
        ("Time (Europe/Helsinki)", "", "UTC", 9, False),
        ("Time (GMT-3)", "", "UTC", 15, False),
        ("Time (CET)", "", None, 10, False),
        ("Time (est.)", "", "UTC", 12, False),
    ],
)
def test_the_zone_that_a_file_states(read, header, cell, tz, hour, doubtful):
    series = read(header, [time + cell for time in written("2024-07-15 12:00", 2)], tz=tz)
    assert_in_order(series, f"2024-07-15 {hour}:00", 2)
    assert ("tz" in warnings(series) or "no known zone" in warnings(series)) == doubtful


@pytest.mark.parametrize(
    ("header", "rows", "keys", "minutes"),
    [
        ("Date,Slot", [f"{h:02}-{h + 1:02}" for h in range(24)], {}, 60),
        ("Date,Hour,Minute", [f"{h},{m}" for h in range(24) for m in (0, 30)], {}, 30),
        ("Date,Hour,Minute", [f"{h},{m}" for h in range(1, 25) for m in (30, 60)], {}, 30),
        ("Date,Hour,Minute", [f"{h},30" for h in range(24)], {}, 60),
        ("Date,Quarter,Hour", [f"{q},{h}" for h in range(24) for q in range(1, 5)], {}, 15),
        ("Date,Hour,Period", [f"{n // 4 + 1},{n + 1}" for n in range(96)], {}, 15),
        ("Date,Hour Beginning", range(24), {}, 60),
        ("Date,A,B", [f"{h},{q}" for h in (1, 2) for q in range(1, 13)], {"time": "Date+A+B"}, 5),
        ("Date,A,B", ["00:00,00:15"], {"time": "Date + A + B"}, 15),
        ("Date,Interval End", written("2024-01-15 00:30", 48, 30), {}, 30),
    ],
)
def test_a_time_in_several_columns(read, header, rows, keys, minutes):
    series = read(header, [f"2024-01-15,{row}" for row in rows], tz="UTC", **keys)
    assert_in_order(series, "2024-01-15 00:00", len(rows), minutes)


def test_columns_that_only_sound_like_periods_are_let_be(read):
    days = read("Date,Hours", ["2024-01-15,24", "2024-01-16,24"], column="x")
    assert_in_order(days, "2024-01-15", 2, 24 * 60)
    rows = [f"{day},{h}" for day in ("2024-03-31,1", "2024-04-01,2") for h in range(24)]
    assert_in_order(read("Date,Quarter,Hour", rows, tz="UTC"), "2024-03-31", 48)


@pytest.mark.parametrize(
    ("name", "offered"),
    [
        ("AEST", ["Australia/Sydney", "UTC+10:00"]),
        ("edt", ["America/New_York", "UTC-04:00"]),
        ("CST", ["America/Chicago", "UTC-06:00", "Asia/Shanghai"]),
        ("IST", ["Europe/Dublin", "UTC+01:00", "Asia/Jerusalem", "UTC+02:00", "Asia/Kolkata"]),
        ("GMT/BST", ["Europe/London"]),
        ("Madrid", ["Europe/Madrid"]),
        *((name, []) for name in ("WIB", "NPT", "UTC+25", "GMT10", "America/Houston")),
    ],
)
def test_an_unknown_zone_gets_no_wrong_suggestion(name, offered):
    with pytest.raises(InputError) as error:
        read_series(CASES / "09_fixed_offset.csv", tz=name)
    assert str(error.value).split("'")[3::2] == offered


@pytest.mark.parametrize("region", REGIONS, ids=lambda region: region.zone)
def test_the_abbreviations_agree_with_the_tz_database(region):
    offsets = {ZoneInfo(region.zone).utcoffset(dt.datetime(2024, month, 15)) for month in (1, 7)}
    names = filter(None, (region.standard, region.summer))
    assert offsets == {region.offset(name).utcoffset(None) for name in names}


def test_a_scenario_takes_fixed_offsets(tmp_path):
    (tmp_path / "prices.csv").write_text(
        "\n".join(["time,price", *(f"{t},{t[-5:-3]}" for t in written("2024-07-12 00:00", 48))])
    )
    text = (CASES / "03a_zone_column.yaml").read_text()
    text = text.replace("03a_zone_column.csv", "prices.csv, tz: +10:00")
    (file := tmp_path / "scenario.yaml").write_text(text.replace("Europe/Berlin", "UTC+10"))
    prices = run(file, tmp_path / "out", backend="local").table("prices")
    prices = prices.query("market == 'day_ahead'")
    assert prices["time"].tolist() == steady("2024-07-12 14:00", 24)
    assert prices["price"].tolist() == pytest.approx(range(24), abs=0.01)
    file.write_text(text.replace("Europe/Berlin", "UTC+05:30"))
    with pytest.raises(InputError, match=r"timezone.*Name a place"):
        load_scenario(file)


HALF_HOURS = [f"{n // 2 % 24:02}:{n % 2 * 30:02}" for n in range(1, 49)]


@pytest.mark.parametrize(
    ("header", "times", "minutes"),
    [
        ("Date,End time", HALF_HOURS, 30),
        ("Date,Time", HALF_HOURS, 30),
        ("Date,Hour", [*range(1, 24), 0], 60),
    ],
)
def test_a_midnight_that_comes_last_closes_its_date(read, header, times, minutes):
    rows = [f"2024-01-{day},{time}" for day in (15, 16) for time in times]
    assert_in_order(read(header, rows, **BERLIN), "2024-01-14 23:00", len(rows), minutes)
    newest_first = read(header, rows[::-1], **BERLIN)
    assert newest_first.index.tolist() == steady("2024-01-14 23:00", len(rows), minutes)
    assert newest_first.tolist() == list(range(len(rows)))[::-1]


def test_a_midnight_that_comes_last_for_another_reason_opens_its_date(read):
    day = written("2024-01-15", 24)
    newest_first = read("time", day[::-1], tz="UTC")
    assert newest_first["2024-01-15 00:00Z"] == 23
    assert_in_order(read("time", day * 2, tz="UTC", repeats="first"), "2024-01-15", 24)


@pytest.mark.parametrize(
    ("header", "hours", "stamps", "first", "doubtful"),
    [
        ("Hour Ending", range(24), None, "2024-01-14 23:00", False),
        ("Hour", range(24), "end", "2024-01-14 23:00", False),
        ("Hour", range(24), "start", "2024-01-15 00:00", False),
        ("Hour", range(6, 21), None, "2024-01-15 05:00", True),
        ("Hour", range(6, 21), "end", "2024-01-15 05:00", False),
        ("Hour", range(6, 21), "start", "2024-01-15 06:00", False),
    ],
)
def test_numbered_hours_may_be_starts_or_ends(read, header, hours, stamps, first, doubtful):
    series = read(f"Date,{header}", [f"2024-01-15,{h}" for h in hours], tz="UTC", stamps=stamps)
    assert_in_order(series, first, len(hours))
    assert ("--stamps start" in warnings(series)) == doubtful


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Hour Ending,Minute", [f"{h},{m}" for h in (1, 2) for m in (0, 15, 30, 45)]),
        ("Hour Ending,Interval", [f"0{h}:00,{n}" for h in (1, 2) for n in (1, 2, 3, 4)]),
    ],
)
def test_the_parts_of_an_hour_come_before_its_end(read, header, rows):
    series = read(f"Date,{header}", [f"2024-01-15,{row}" for row in rows], tz="UTC")
    assert_in_order(series, "2024-01-15 00:00", 8, 15)


def test_ends_by_another_clock_raise_doubt(read):
    rows = zip(written("2024-01-15 07:00", 3), written("2024-01-15 13:00", 3), strict=True)
    series = read("Interval,GMTIntervalEnd", map(",".join, rows), **CHICAGO)
    assert "--stamps end" in warnings(series)


def test_a_date_of_delivery_beside_the_one_that_was_read_gets_a_warning(read):
    header = "Trade Date,Delivery Date,Hour"
    rows = [f"2024-01-14,2024-01-15,{hour}" for hour in range(1, 25)]
    assert '--time "Delivery Date"' in warnings(read(header, rows, tz="UTC"))
    as_advised = read(header, rows, tz="UTC", time="Delivery Date")
    assert_in_order(as_advised, "2024-01-15", 24)
    assert not warnings(as_advised)


@pytest.mark.parametrize(
    ("header", "cell", "tz", "first", "confirming"),
    [
        ("time,Zeitzone von", ",UTC", "Europe/Berlin", "12:00", None),
        ("time,UTC offset", ",5.5", None, "06:30", None),
        ("time,UTC offset", ",2.0", None, "10:00", None),
        ("Time (UTC+9.5)", "", None, "02:30", None),
        ("Time (UTC+5.45)", "", "Asia/Kathmandu", "06:15", None),
        ("Time (UTC–5)", "", None, "17:00", None),
        ("Time (UTC - 5)", "", None, "17:00", None),
        ("Time UTC - 5 min data", "", None, "12:00", None),
        ("time_utc_plus_2", "", "UTC+2", "10:00", None),
        ("Time (UTC)", "", "Europe/London", "12:00", None),
        ("Time zone: Europe/Paris\n\ntime", "", "Europe/Berlin", "10:00", None),
        ("Time (GMT)", "", "Europe/London", "12:00", "GMT"),
        ("Time (UTC+01:00) Berlin", "", "Europe/Berlin", "11:00", "UTC+01:00"),
        ("Time (CST)", "", "America/Chicago", "17:00", "UTC-06:00"),
        ("time", " CET", "Europe/Berlin", "11:00", "UTC+01:00"),
        ("All times are UTC\n\ntime", "", "Europe/Berlin", "10:00", "UTC"),
    ],
)
def test_a_zone_is_read_in_full_or_doubted(read, header, cell, tz, first, confirming):
    rows = [time + cell for time in written("2024-07-15 12:00", 2)]
    series = read(header, rows, tz=tz)
    assert_in_order(series, f"2024-07-15 {first}", 2)
    assert f"--tz {confirming}" in warnings(series) if confirming else not warnings(series)
    assert not warnings(read(header, rows, tz=confirming or tz))


def test_a_workbooks_time_of_day_may_be_24_00(tmp_path):
    times = [*map(dt.time, range(1, 24)), dt.datetime(1900, 1, 1)]
    rows = [[dt.date(2024, 1, 15), time, n] for n, time in enumerate(times)]
    (tmp_path / "data.xlsx").write_bytes(workbook([["Date", "Time", "x"], *rows]))
    assert_in_order(read_series(tmp_path / "data.xlsx", tz="UTC"), "2024-01-15", 24)


def test_an_end_that_all_rows_share_does_not_hide_that_times_are_ends(read):
    rows = [f"{time},2026-12-31 23:00" for time in written("2024-01-15 00:30", 48, 30)]
    assert_in_order(read("Time,Contract end", rows, tz="UTC"), "2024-01-15", 48, 30)


@pytest.mark.parametrize(("day", "is_doubtful"), [("2024-07-15", True), ("2024-01-15", False)])
def test_a_column_that_says_gmt_in_a_british_summer_gets_a_warning(read, day, is_doubtful):
    series = read("Time,Time Zone", [f"{t},GMT" for t in written(day, 24)], tz="Europe/London")
    assert_in_order(series, day, 24)
    assert ("GMT" in warnings(series)) == is_doubtful
