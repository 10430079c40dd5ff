"""Each remedy that a refusal offers is followed, and must give the right series."""

import re
from itertools import product
from pathlib import Path

import pandas as pd
import pytest
from file_builders import zipped
from vppsim.core import InputError
from vppsim.experiments import read_series

CASES = Path(__file__).parents[2] / "cases" / "files"
FLAG = r'--([\w-]+) ("[^"]*"|\S+) \(series key `\w+`\)'
CHICAGO = "America/Chicago"


def remedies(message, zone):
    """Each offer as settings. `zone` is what a user who knows the file would put for ZONE."""
    for offer in re.finditer(rf"{FLAG}( with {FLAG})*", message):
        flags = [(key, text.strip('"')) for key, text in re.findall(FLAG, offer[0])]
        for values in product(*(text.split("|") for _, text in flags)):
            keys = {}
            for (key, _), value in zip(flags, values, strict=True):
                if key == "where":
                    keys.setdefault(key, {}).update([value.split("=", 1)])
                else:
                    keys[key] = zone if value == "ZONE" else value
            yield keys


def followed(file, keys, zone=None):
    """The refusal, and the outcome of each of its remedies."""
    with pytest.raises(InputError) as error:
        read_series(file, **keys)
    message = str(error.value)
    outcomes = [read_series(file, **(keys | remedy)) for remedy in remedies(message, zone)]
    if re.search(r"Remove (it|the row|one)", message):
        lines = file.read_text().splitlines()
        del lines[int(re.search(r"row (\d+)", message)[1]) - 1]
        file.write_text("\n".join(lines))
        outcomes.append(read_series(file, **keys))
    return message, outcomes


def case(name):
    return next(CASES.glob(f"{name}_*.csv")).read_text()


def table(header, rows):
    return "\n".join([header, *rows]) + "\n"


def hours(first, count, zone="UTC", form="%Y-%m-%d %H:%M"):
    times = pd.date_range(first, periods=count, freq="h", tz="UTC").tz_convert(zone)
    return [(f"{time:{form}}", n) for n, time in enumerate(times)]


def plain(rows):
    return table("time,x", [f"{time},{value}" for time, value in rows])


JUNE = hours("2024-06-01", 4)
AUTUMN = hours("2024-10-26 22:00", 6, "Europe/Berlin")
YEAR = hours("2024-03-30 23:00", 5044, "Europe/Berlin")
UTC = {"tz": "UTC"}
REFUSED = {
    "countries": (case("08"), {}, "2024-05-13 22:00", [3.5, 7.5]),
    "bids of one country": (case("08"), {"where": {"COUNTRY": "DE"}}, "2024-05-13 22:00", [50.5]),
    "a filler under a header's zone": (
        case("12b"),
        {"tz": "Etc/GMT-1"},
        "2024-03-30 23:00",
        [40, 41, 43, 44],
    ),
    "ends in spring under a header's zone": (
        case("04a").replace("HourEnding", "Time (CST/CDT)").replace("2024-03-10,24:00,42\n", ""),
        {},
        "2024-03-10 06:00",
        range(20, 42),
    ),
    "ends in autumn under a header's zone": (
        case("04b").replace("HourEnding", "Time (CST/CDT)").replace("2024-11-03,24:00,44,N\n", ""),
        {},
        "2024-11-03 05:00",
        range(20, 44),
    ),
    "a flagged hour in a fixed zone": (
        case("04b"),
        {"tz": "UTC-6"},
        "2024-11-03 05:00",
        range(20, 45),
    ),
    "an hour without its interval": (
        case("07b"),
        {"tz": CHICAGO, "time": "Date + DeliveryHour"},
        "2024-06-13 05:00",
        [21.1, 21.2],
    ),
    "periods under an unknown name": (
        table("Date,Slot,x", [f"2024-06-0{d},{n + 1},{n}" for d in "12" for n in range(48)]),
        UTC | {"column": "x"},
        "2024-06-01",
        range(48),
    ),
    "standard time all year": (
        plain(hours("2024-03-30 23:00", 6, "Etc/GMT-1")),
        {"tz": "Europe/Berlin"},
        "2024-03-30 23:00",
        range(6),
    ),
    "a filler in a file that follows the clock": (
        plain([*YEAR[:2], ("2024-03-31 02:00", 0), *YEAR[2:]]),
        {"tz": "Europe/Berlin"},
        "2024-03-30 23:00",
        range(5044),
    ),
    "local times read as UTC": (
        plain(hours("2024-11-03 05:00", 5, CHICAGO)),
        UTC,
        "2024-11-03 05:00",
        range(5),
    ),
    "each row twice, in autumn": (
        plain(row for row in AUTUMN for _ in "12"),
        {"tz": "Europe/Berlin"},
        "2024-10-26 22:00",
        range(6),
    ),
    "the file twice, in autumn": (
        plain(AUTUMN * 2),
        {"tz": "Europe/Berlin"},
        "2024-10-26 22:00",
        range(6),
    ),
    "many nodes": (
        table(
            "time,kind,name,x",
            [f"{t},{'ab'[k % 2]},N{k},{n + 9 * k}" for t, n in JUNE for k in range(150)],
        ),
        UTC,
        "2024-06-01",
        range(4),
    ),
    "numbered meters": (
        table("time,unit,x", [f"{t},{k},{n + 9 * k}" for t, n in JUNE for k in range(20)]),
        UTC | {"column": "x"},
        "2024-06-01",
        range(4),
    ),
    "two labels": (
        table(
            "time,a,b,x",
            [f"{t},{a},{b},{n + 9 * (a + b != 'pu')}" for t, n in JUNE for a in "pq" for b in "uv"],
        ),
        UTC,
        "2024-06-01",
        range(4),
    ),
    "one row of another country": (
        table("time,Country,x", [f"{JUNE[0][0]},FR,9", *(f"{t},DE,{n}" for t, n in JUNE)]),
        UTC,
        "2024-06-01",
        range(4),
    ),
    "a file for each country": (
        zipped(
            {
                c: table("time,c,x", [f"{t},{c},{n + 9 * (c == 'FR')}" for t, n in JUNE])
                for c in ("DE", "FR")
            }
        ),
        UTC,
        "2024-06-01",
        range(4),
    ),
    "revisions, the newest first": (
        table(
            "published,time,x",
            [f"2024-05-{d} 12:00,{t},{n + 30 - d}" for d in (30, 29) for t, n in JUNE],
        ),
        UTC,
        "2024-06-01",
        range(4),
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_each_remedy_gives_the_right_series(tmp_path, name):
    content, keys, first, begins = REFUSED[name]
    (file := tmp_path / "data").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    message, outcomes = followed(file, keys, CHICAGO)
    assert outcomes, message
    for series in outcomes:
        assert series.index[0] == pd.Timestamp(first, tz="UTC"), message
        assert series.tolist()[: len(begins)] == list(begins), message


def test_dropped_repeats_that_differ_get_a_warning_that_names_their_label():
    file = CASES / "08_bids_by_country.csv"
    (warning,) = [n for n in read_series(file, repeats="first").attrs["notes"] if "Warning" in n]
    assert "3.5 and 50.5" in warning and "'COUNTRY': DE; FR" in warning
    german = read_series(file, repeats="first", where={"COUNTRY": "DE"})
    assert german.tolist() == [50.5, 54.5, 58.5, 62.5, 66.5, 70.5]
    assert "Warning" not in str(german.attrs["notes"])


@pytest.mark.parametrize(
    ("content", "keys", "says", "never"),
    [
        (case("12b"), {"tz": "Etc/GMT-1"}, "from the header", "--tz"),
        (case("04a"), {"tz": CHICAGO, "stamps": "start"}, "--stamps end", "Remove"),
        (case("04b"), {"tz": CHICAGO, "stamps": "start"}, "--stamps end", "--where|--repeats"),
        (plain(AUTUMN).replace("time", "time (UTC)"), {}, "Correct the header", "--"),
        (
            plain(hours("2024-03-30 23:00", 4, "Europe/Berlin")),
            UTC,
            "skip in spring.*--tz",
            "Remove",
        ),
        (plain(JUNE).replace("03:00", "03:10").replace("time", "UTC"), {}, "70 minutes", "--tz"),
        (table("Date (UTC),Hour,x", [f"2024-10-27,{n},1" for n in range(1, 26)]), {}, "25", "--tz"),
        (table("time,tz,x", [f"{t},IST,{n}" for t, n in JUNE]), UTC, "Dublin.*Kolkata", "Remove"),
        (zipped({"a": plain(JUNE), "b": plain((t, n + 9) for t, n in JUNE)}), UTC, "Unpack", "--"),
        (table("time,x", [f"2024-06-01 00:00 - 0{n}:00,1" for n in "12"]), UTC, "length", "--"),
    ],
    ids=range(10),
)
def test_a_remedy_that_cannot_work_is_not_offered(tmp_path, content, keys, says, never):
    (file := tmp_path / "data").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    with pytest.raises(InputError, match=says) as error:
        read_series(file, **keys)
    assert not re.search(never, str(error.value).replace(str(file), ""))
