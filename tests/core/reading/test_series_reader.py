"""The series reader on tables of our own: any spelling reads back, and doubt is an error."""

import csv
import datetime as dt
import io
from contextlib import suppress
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from file_builders import JUNK, quick, workbook, zipped
from hypothesis import given
from hypothesis import strategies as st
from vppsim.core import InputError
from vppsim.experiments import cli, read_series
from vppsim.experiments.series.reading import Reading

ZONE = "Europe/Madrid"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("reader") / "data"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def by_time(series):
    return {f"{time:%m-%d %H:%M}": value for time, value in series.items()}


def numbered(time, step):
    midnight = time.replace(hour=0, minute=0, fold=0)
    return 1 + round(time.timestamp() - midnight.timestamp()) // step.seconds


SPELLINGS = {
    "ISO": lambda t, step: {"time": t.isoformat()},
    "Z": lambda t, step: {"time": f"{t.astimezone(dt.UTC):%Y-%m-%dT%H:%M:%S.000Z}"},
    "UTC header": lambda t, step: {"Time (UTC)": f"{t.astimezone(dt.UTC):%Y/%m/%d %H:%M}"},
    "epoch": lambda t, step: {"timestamp": int(t.timestamp())},
    "German": lambda t, step: {"Zeit": f"{t:%d.%m.%y %H:%M} Uhr"},
    "American": lambda t, step: {"DATE": f"{t.month}/{t.day}/{t:%Y %I:%M %p}"},
    "words": lambda t, step: {"when": f"{t:%a, %d %B %Y %H:%M}"},
    "month first": lambda t, step: {"when": f"{t:%b %d, %Y %I:%M %p}"},
    "compact": lambda t, step: {"time": f"{t:%Y%m%d%H%M}"},
    "range": lambda t, step: {"span": f"{t:%d/%m/%Y %H:%M} - {t + step:%d/%m/%Y %H:%M}"},
    "two columns": lambda t, step: {"Fecha": f"{t:%d-%m-%Y}", "Hora": f"{t:%H:%M}"},
    "numbered": lambda t, step: {"Date": f"{t:%Y%m%d}", "Period": numbered(t, step)},
    "parts": lambda t, s: {
        "Year": t.year,
        "Month": t.month,
        "Day": t.day,
        "Period": numbered(t, s),
    },
    "stored": lambda t, step: {"time": t.replace(tzinfo=None)},
}


@quick(150)
@given(
    st.sampled_from(["2024-03-30", "2024-10-26", "2023-12-31", "2024-02-28"]),
    st.sampled_from([60, 30, 15]),
    st.sampled_from(list(SPELLINGS)),
    st.sampled_from(["csv", "zip", "xlsx", "parquet"]),
    st.sampled_from(",;\t|"),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.tuples(st.booleans(), st.booleans()),
    st.randoms(use_true_random=True),
)
def test_a_series_saved_in_any_way_reads_back(
    saved, day, minutes, spelling, kind, separator, marks, encoding, habits, random
):
    newest_first, decorated = habits
    first = pd.Timestamp(day)
    step = dt.timedelta(minutes=minutes)
    ends = first, first + pd.Timedelta(days=2)
    times = pd.date_range(*ends, freq=step, tz=ZONE, inclusive="left").tz_convert("UTC")
    values = [random.randint(-(10**6), 10**6) / 100 for _ in times]
    local = [time.to_pydatetime().astimezone(ZoneInfo(ZONE)) for time in times]
    labels = [SPELLINGS[spelling](time, step) for time in local]
    header = [*labels[0], "Año [€/MWh]"]
    rows = [[*label.values(), value] for label, value in zip(labels, values, strict=True)]
    rows = rows[:: -1 if newest_first else 1]

    def page(rows):
        if decorated:
            return [["Market report"], [], header, *rows[:3], [], *rows[3:], [], ["Source: us"]]
        return [header, *rows]

    def text(rows):
        style = {ord("."): marks[0], ord(","): marks[1]}
        rows = [[*row[:-1], f"{row[-1]:,.2f}".translate(style)] for row in rows]
        csv.writer(stream := io.StringIO(), delimiter=separator).writerows(page(rows))
        return stream.getvalue().encode(encoding)

    cut = sum(time.date() == local[-newest_first].date() for time in local)
    content = {
        "csv": lambda: text(rows),
        "zip": lambda: zipped({"b": text(rows[:cut]), "a": text(rows[cut:]), "README": "Hello"}),
        "xlsx": lambda: workbook(page(rows)),
        "parquet": lambda: pd.DataFrame(rows, columns=header).to_parquet(),
    }[kind]()
    series = read_series(saved(content), tz=ZONE)
    assert (series.index.tolist(), series.tolist()) == (times.tolist(), values)


CHANGES = {
    "Europe/Berlin": ("2024-03-31", "2024-10-27"),
    "Europe/London": ("2024-03-31", "2024-10-27"),
    "America/Chicago": ("2024-03-10", "2024-11-03"),
    "America/New_York": ("2024-03-10", "2024-11-03"),
    "Australia/Sydney": ("2024-10-06", "2024-04-07"),
    "Australia/Adelaide": ("2024-10-06", "2024-04-07"),
}


def clock_end(start, step):
    """An end by the clock of its own period, with 24:00 for midnight."""
    minutes = 60 * start.hour + start.minute + step.seconds // 60
    return f"{minutes // 60:02}:{minutes % 60:02}"


def true_end(start, step):
    return (start.astimezone(dt.UTC) + step).astimezone(start.tzinfo)


def hour_and_interval(t, step):
    interval = 60 * t.minute // step.seconds + 1
    return {"Date": f"{t:%F}", "DeliveryHour": t.hour + 1, "DeliveryInterval": interval}


# These need the zone to be given.
ENDS_AND_SPLITS = {
    "ends by their own clock": lambda t, s: {"Interval End": f"{t + s:%F %R}"},
    "ends by the new clock": lambda t, s: {"Interval End": f"{true_end(t, s):%F %R}"},
    "24:00": lambda t, s: {"Date": f"{t:%F}", "Time": clock_end(t, s)},
    "suffix": lambda t, s: {"Hour Ending": f"{t:%F} {clock_end(t, s)}{' DST' * t.fold}"},
    "flag": lambda t, s: {"Date": f"{t:%F}", "HE": clock_end(t, s), "DSTFlag": "NY"[t.fold]},
    "summer flag": lambda t, s: {"Ende": f"{t + s:%F %R}", "DST": int(bool(t.dst()))},
    "no hint but the day": lambda t, s: {"SETTLEMENTDATE": f"{true_end(t, s):%F %T}"},
    "range": lambda t, s: {"Date": f"{t:%F}", "Hours": f"{t:%R} - {t + s:%R}"},
    "hour and minute": lambda t, s: {"Date": f"{t:%F}", "Hour": t.hour, "Minute": t.minute},
    "hour and interval": hour_and_interval,
    "flagged interval": lambda t, s: hour_and_interval(t, s) | {"Repeated Hour Flag": "NY"[t.fold]},
}
# These state it, and a wrong one is given.
OWN_ZONES = {
    "abbreviations": lambda t, s: {"Datum": f"{t:%F}", "Zeitzone": f"{t:%Z}", "von": f"{t:%R}"},
    "offsets": lambda t, s: {"time": f"{t:%F %R}", "TZ": t.isoformat()[-6:]},
    "place": lambda t, s: {"time": f"{t:%F %R}", "timezone": t.tzinfo.key},
    "UTC": lambda t, s: {"time": f"{t.astimezone(dt.UTC):%F %R}", "Time zone": "UTC"},
    "ends in the period's zone": lambda t, s: {"End": f"{t + s:%F %R}", "TZ": f"{t:%Z}"},
    "ends in their own zone": lambda t, s: {"End": f"{true_end(t, s):%F %R %Z}"},
    "ranges with offsets": lambda t, s: {
        "time": f"{t:%F %R} - {true_end(t, s):%F %R}",
        "UTC offset": f"{t:%z}",
    },
    "numbers": lambda t, s: {"Date": f"{t:%F}", "Period": numbered(t, s), "TZ": f"{t:%Z}"},
}


@pytest.mark.parametrize("spelling", [*ENDS_AND_SPLITS, *OWN_ZONES])
@quick(8)
@given(
    zone=st.sampled_from(list(CHANGES)),
    season=st.sampled_from([0, 1]),
    minutes=st.sampled_from([(60, 60), (30, 30), (15, 15), (60, 15), (30, 5), (15, 30)]),
    days_before=st.sampled_from([0, 1]),
    newest_first=st.booleans(),
)
def test_ends_zone_columns_and_split_times_read_back_across_clock_changes(
    saved, spelling, zone, season, minutes, days_before, newest_first
):
    if "interval" in spelling or (spelling == "numbers" and minutes[0] < minutes[1]):
        minutes = minutes[1], minutes[1]  # a number cannot show that periods grow longer
    first = pd.Timestamp(CHANGES[zone][season]) - pd.Timedelta(days=days_before)
    spell = (ENDS_AND_SPLITS | OWN_ZONES)[spelling]
    times, labels = [], []
    for day, length in enumerate(minutes):
        span, step = (
            [first + pd.Timedelta(days=day + n) for n in (0, 1)],
            dt.timedelta(minutes=length),
        )
        for time in pd.date_range(*span, freq=step, tz=zone, inclusive="left").tz_convert("UTC"):
            times.append(time)
            labels.append(spell(time.to_pydatetime().astimezone(ZoneInfo(zone)), step))
    rows = pd.DataFrame(labels).assign(x=range(len(times)))[:: -1 if newest_first else 1]
    keys = {"tz": "Asia/Tokyo" if spelling in OWN_ZONES else zone}
    if spelling == "no hint but the day" and (zone, minutes[0]) == ("Europe/Berlin", 60):
        keys["stamps"] = "end"  # 01:00 to 00:00 may be a day in UTC
    series = read_series(saved(rows.to_csv(index=False)), **keys)
    assert (series.index.tolist(), series.tolist()) == (times, list(range(len(times))))


def omie_long(day, count):
    rows = "".join(f"{day};{n};{n + 0.5};{n};\n" for n in range(1, count + 1))
    return f"MARGINALPDBC;\n{rows}*\n"


def entsoe_xml(curve="A03", kinds=("B16",)):
    points = "".join(
        f"<Point><position>{n}</position><quantity>{n}</quantity></Point>" for n in "13"
    )
    series = "".join(
        f"<TimeSeries><curveType>{curve}</curveType><MktPSRType><psrType>{kind}</psrType>"
        "</MktPSRType><Period><timeInterval><start>2024-05-01T00:00Z</start><end>2024-05-01T01:00Z"
        f"</end></timeInterval><resolution>PT15M</resolution>{points}</Period></TimeSeries>"
        for kind in kinds
    )
    return f'<GL_MarketDocument xmlns="urn:x">{series}</GL_MarketDocument>'


OMIE_WIDE = (
    "OMIE - Mercado de electricidad;Fecha Emisión :01/05/2008 - 10:33;;02/05/2008;Precio;\n\n"
    f";23;24;{';'.join(map(str, range(1, 25)))};\n"
    f"Precio marginal (Cent/kWh);1,111;2,222;{'3,333;' * 24}\n"
)
METEO = (
    "latitude,utc_offset_seconds,timezone\n40.7,-14400,America/New_York\n\n"
    "time,temperature_2m (°C),shortwave_radiation (W/m²)\n"
    "2024-01-01T12:00,1,300\n2024-01-01T13:00,2,400\n"
)
SMARD = (
    "Start date;End date;grid load [MWh] Original resolutions\n"
    "Jan 1, 2024 12:00 AM;Jan 1, 2024 12:15 AM;10,250\n"
    "Jan 1, 2024 12:15 AM;Jan 1, 2024 12:30 AM;10,000\n"
)
AUTUMN = (
    '"MTU (CET/CEST)","Area","Day-ahead Price (EUR/MWh)"\n'
    '"26/10/2025 02:45:00 (CEST) - 26/10/2025 02:00:00 (CET)","BZN|AT","1"\n'
    '"26/10/2025 02:00:00 (CET) - 26/10/2025 02:15:00 (CET)","BZN|AT","2"\n'
)


@pytest.mark.parametrize(
    ("content", "keys", "begins"),
    [
        (OMIE_WIDE, {}, {"05-01 20:00": 11.11, "05-01 21:00": 22.22, "05-01 22:00": 33.33}),
        (omie_long("2026;03;29", 92), {"column": "PT"}, {"03-28 23:00": 1.5, "03-28 23:15": 2.5}),
        (
            entsoe_xml(),
            {},
            {"05-01 00:00": 1, "05-01 00:15": 1, "05-01 00:30": 3, "05-01 00:45": 3},
        ),
        (METEO, {"column": "temperature_2m"}, {"01-01 16:00": 1}),
        (METEO, {"column": "shortwave_radiation"}, {"01-01 15:00": 300}),
        (
            METEO.replace("utc_offset_", "UTC Offset "),
            {"column": "temperature_2m"},
            {"01-01 16:00": 1},
        ),
        ("sep=;\n" + omie_long("2024.0;01;02", 24), {}, {"01-01 23:00": 1}),
        (SMARD, {}, {"12-31 23:00": 41000}),
        (AUTUMN, {"tz": "Europe/Helsinki"}, {"10-26 00:45": 1, "10-26 01:00": 2}),
        ("t,x\n2024-01-01 23:00,1\n2024-01-01 24:00,2\n", {"tz": "UTC"}, {"01-01 22:00": 1}),
        ("t,x\n2024-01-01 01:00Z,1\n2024-01-01 02:00Z,2\n", {"stamps": "end"}, {"01-01 00:00": 1}),
        ("time,x\n45292.0416667,1\n45292.0833333,2\n", {"tz": "UTC"}, {"01-01 01:00": 1}),
        (
            "month,x [GWh]\n2024-01-01,744\n2024-02-01,696\n",
            {},
            {"01-01 00:00": 1000, "02-01 00:00": 1000},
        ),
        ("day,x (EUR per MWh)\n3 ene 2024,48\n", {}, {"01-03 00:00": 48}),
        ("day,x (EUR/kWh)\n2024-01-03,0.07\n", {}, {"01-03 00:00": 70}),
        ("day,x (MWh)\n2024-01-03,48\n", {"unit": "as-is"}, {"01-03 00:00": 48}),
    ],
    ids=range(16),
)
def test_layouts_and_units(saved, content, keys, begins):
    read = by_time(read_series(saved(content), **keys))
    assert dict(list(read.items())[: len(begins)]) == begins


def test_a_change_of_resolution_is_no_gap(saved):
    days = {"a": omie_long("2025;09;30", 24), "b": omie_long("2025;10;01", 96)}
    series = read_series(saved(zipped(days)))
    assert series.tolist() == [*range(1, 25), *range(1, 97)]
    again = read_series(saved(series.to_csv()), unit="MWh")
    assert again.tolist() == [*range(1, 25), *range(4, 388, 4)]


HOURS = "time,x\n2024-01-01T00:00Z,1\n2024-01-01T01:00Z,2\n"
CLOCK_HOURS = "Date,Hour,x\n" + "".join(f"2024-10-27,{n},1\n" for n in range(1, 25))


@pytest.mark.parametrize(
    ("content", "row", "key", "value", "values"),
    [
        (HOURS + "2024-01-01T03:00Z,6\n", 4, "gaps", "interpolate", [1, 2, 4, 6]),
        (HOURS + "2024-01-01T01:00Z,6\n", 4, "repeats", "mean", [1, 4]),
        (HOURS + "2024-01-01T00:00Z,\n", 4, "repeats", "last", [1, 2]),
        (HOURS.replace("Z", ""), 2, "tz", "UTC", [1, 2]),
        ("day,x\n01/02/2024,1\n01/03/2024,2\n", 2, "dates", "month-first", [1, 2]),
        ("day;x\n2024-01-01;1.200\n", 2, "decimal", "comma", [1200]),
        (entsoe_xml("A01"), 2, "gaps", "zero", [1, 0, 3]),
        (entsoe_xml(kinds=("B16", "B19")), 5, "where", "psrType=B19", [1, 1, 3, 3]),
        (CLOCK_HOURS.replace("Hour", "Hour (CET)"), 5, "gaps", "previous", [1] * 25),
    ],
    ids=range(9),
)
def test_doubt_names_the_row_and_the_setting_that_ends_it(
    saved, capsys, content, row, key, value, values
):
    def command(*flags):
        with pytest.raises(SystemExit) as stop:
            cli.main(["series", str(saved(content)), *flags])
        return stop.value.code, *capsys.readouterr()

    status, out, err = command()
    assert (status, out) == (2, "")
    assert f"row {row}," in err and f"--{key} " in err and f"`{key}`" in err
    status, out, err = command(f"--{key}", value)
    assert status == 0 and "Periods last" in err
    assert pd.read_csv(io.StringIO(out), index_col="time")["value"].tolist() == values


def test_every_key_is_a_flag():
    assert set(Reading.model_fields) == set(cli.tools.series.__annotations__) - {"return"}


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (omie_long("2025;10;01", 96)[:-2], {}, "cut short"),
        (omie_long("2025;10;01", 25), {}, "24 hours .* 25 periods"),
        (METEO, {}, "choose a column.*\n  temperature_2m.*\n  shortwave"),
        (HOURS, {"column": "x", "where": {"x": "7"}}, "no row fits"),
        (HOURS, {"tz": "Europe/Madird"}, "Did you mean 'Europe/Madrid'"),
        (HOURS, {"unit": "therm"}, "unknown unit"),
        ("d,x\n13/01/2024,1\n01/14/2024,1\n", {}, "row 3.*no date with the day first"),
        (workbook([["d", "x"], ["2024-01-01", "#REF!"]]), {"column": "x"}, "row 2.*#REF!"),
    ],
    ids=range(8),
)
def test_mistakes_are_explained(saved, content, keys, message):
    with pytest.raises(InputError, match=message):
        read_series(saved(content), **keys)


SAMPLES = [
    *(text.encode() for text in (OMIE_WIDE, SMARD, AUTUMN, HOURS, entsoe_xml())),
    METEO.replace("temperature_2m (°C)", "value").encode(),
    omie_long("2024;10;27", 25).encode(),
    CLOCK_HOURS.encode(),
    zipped({"a": HOURS, "b": HOURS.replace("T0", "T1")}),
    workbook([["time", "x"], [dt.datetime(2024, 1, 1), 1.5]]),
    pd.read_csv(io.StringIO(HOURS), parse_dates=["time"]).to_parquet(),
]


@quick(600)
@given(
    st.sampled_from(range(len(SAMPLES))),
    st.lists(st.tuples(st.integers(0, 6000), st.integers(0, 12), JUNK), min_size=1, max_size=3),
    st.sampled_from([None, "interpolate", "previous", "zero"]),
)
def test_a_damaged_series_gives_a_result_or_a_clear_error(saved, sample, damage, gaps):
    data = SAMPLES[sample]
    for place, lost, junk in damage:
        data = data[: place % len(data)] + junk + data[place % len(data) + lost :]
    with suppress(InputError):
        series = read_series(saved(data), tz=ZONE, gaps=gaps, repeats=gaps and "mean")
        assert series.index.is_monotonic_increasing and series.index.is_unique


@pytest.mark.parametrize(
    ("date", "hours", "lengths"),
    [
        ("2024-03-31", 4, [3, 4]),
        ("2024-10-27", 4, [5, 4]),
        ("2024-03-31", 2, [2, 1]),
        ("2024-10-27", 2, [2, 3]),
    ],
)
def test_labelled_blocks_of_hours_follow_the_clock(saved, date, hours, lengths):
    rows = [
        f"{date},{label}_{start:02}_{start + hours:02},{sign * start}"
        for label, sign in (("POS", 1), ("NEG", -1))
        for start in range(0, 24, hours)
    ]
    file = saved("\n".join(["date,product,price", *rows]))
    keys = {"time": "date + product", "tz": ZONE}
    series = read_series(file, where={"product": "neg_*"}, **keys)
    assert series.tolist() == list(range(0, -24, -hours))
    assert (series.index.diff()[1:3] / pd.Timedelta(hours=1)).tolist() == lengths
    with pytest.raises(InputError, match=r"differ in 'product': NEG_\*; POS_\*"):
        read_series(file, **keys)
