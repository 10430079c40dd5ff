"""Series from files: times, resampling and what users are told when a file is wrong."""

import datetime as dt
import hashlib
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from vppsim.core import InputError
from vppsim.core.time import Day
from vppsim.experiments.series import Inputs, Series

ZONE = "Europe/Madrid"
DAY = Day(dt.date(2018, 6, 1), ZONE)
SPRING, AUTUMN = Day(dt.date(2018, 3, 25), ZONE), Day(dt.date(2018, 10, 28), ZONE)


def rows(day, offsets=True):
    """One row per period of the day, whose value is its number."""
    step = dt.timedelta(minutes=day.minutes)
    local = [(day.start + n * step).astimezone(ZoneInfo(day.zone)) for n in range(day.periods)]
    layout = "%Y-%m-%dT%H:%M%z" if offsets else "%Y-%m-%d %H:%M"
    return [f"{time:{layout}},{n}" for n, time in enumerate(local)]


def write(folder, lines, header="time,value"):
    folder.mkdir(exist_ok=True)
    (folder / "x.csv").write_text("\n".join([header, *lines]))


def load(folders, day=DAY, history=0, **keys):
    series = Series(**{"file": "x.csv", "column": "value", **keys})
    return Inputs.load({"x": series}, day, day, history, folders)


def values(folder, day=DAY, **keys):
    return load([folder], day, **keys).world(1, 0).actual("x", day).tolist()


@pytest.mark.parametrize("day", [SPRING, AUTUMN, Day(AUTUMN.date, ZONE, 15)])
@pytest.mark.parametrize("offsets", [True, False])
@pytest.mark.parametrize("direction", [1, -1])
def test_clock_changes_are_read_in_either_order(tmp_path, day, offsets, direction):
    write(tmp_path, rows(day, offsets)[::direction], "start,value")
    assert values(tmp_path, day, time="start", tz=ZONE) == list(range(day.periods))


@pytest.mark.parametrize(
    ("written", "wanted", "begins"),
    [(15, 60, [1.5, 5.5]), (60, 15, [0, 0, 0, 0, 1]), (20, 30, [1 / 3, 5 / 3, 10 / 3])],
)
def test_resampling_keeps_energy(tmp_path, written, wanted, begins):
    source, target = Day(AUTUMN.date, ZONE, written), Day(AUTUMN.date, ZONE, wanted)
    write(tmp_path, rows(source))
    read = values(tmp_path, target)
    assert read[: len(begins)] == pytest.approx(begins)
    assert sum(read) * target.hours == pytest.approx(sum(range(source.periods)) * source.hours)


def test_rows_that_straddle_periods_are_shared_between_them(tmp_path):
    write(tmp_path, rows(Day(DAY.date, "UTC").plus(-1)) + rows(Day(DAY.date, "UTC")))
    assert values(tmp_path, Day(DAY.date, "Asia/Kolkata"))[:2] == [18.5, 19.5]


def test_the_first_folder_wins_and_the_file_is_not_needed_again(tmp_path):
    write(tmp_path / "b", rows(DAY))
    write(tmp_path / "c", ["broken"])
    inputs = load([tmp_path / name for name in "abc"])
    file = tmp_path / "b" / "x.csv"
    assert inputs.hashes == {"x.csv": hashlib.sha256(file.read_bytes()).hexdigest()}
    file.unlink()
    assert pickle.loads(pickle.dumps(inputs)).world(1, 0).actual("x", DAY)[5] == 5


def test_only_an_error_makes_replications_of_a_file_differ(tmp_path):
    write(tmp_path, rows(DAY))
    for keys, same in (({}, True), ({"error": {"spread": 0.1}}, False)):
        one, two = (load([tmp_path], **keys).world(1, n).actual("x", DAY) for n in (0, 1))
        assert np.array_equal(one, two) == same


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("", r"x\.column: .*row 8, .*no value for 2018-06-01 03:00 UTC.*`gaps:"),
        ("2018-06-01T04:00+02:00,5", r"row 7, .*repeats the time of row 6.*`repeats:"),
        ("2018-06-01T05:10+02:00,5", r"row 7, .*70 minutes after 2018-06-01 02:00 UTC"),
        ("31/06/2018 05:00,5", r"row 7, .*is not a time"),
        ("0001-01-01T00:00+02:00,5", r"row 7, .*is not a time"),
        ("2018-06-01 05:00,5", r"row 7, .*no UTC offset.*`tz:"),
        ("2018-06-01T05:00+02:00,", r"x\.column: .*row 7, .*empty.*`gaps:"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    lines = rows(DAY)
    lines[5] = row
    write(tmp_path, lines)
    with pytest.raises(InputError, match=message):
        load([tmp_path])


def test_a_time_that_the_clock_skips_is_refused(tmp_path):
    write(tmp_path, [f"2018-03-25 {hour:02}:00,1" for hour in range(24)])
    with pytest.raises(InputError, match=r"row 4, .*Europe/Madrid skip this row's time"):
        load([tmp_path], SPRING, tz=ZONE)


@pytest.mark.parametrize(
    ("lines", "history", "message"),
    [
        (rows(DAY), 1, "from 2018-05-31 22:00 UTC .* needs all of 2018-05-31 to 2018-06-01"),
        (rows(DAY)[:-1], 0, "until 2018-06-01 21:00 UTC"),
        (rows(DAY)[::5], 0, "300 minutes apart"),
        (rows(DAY)[1:2], 0, "fewer than two times"),
    ],
)
def test_a_file_must_cover_the_run(tmp_path, lines, history, message):
    write(tmp_path, lines)
    with pytest.raises(InputError, match=message):
        load([tmp_path], history=history)


def test_all_problems_come_together_and_each_once(tmp_path):
    write(tmp_path, rows(DAY))
    lost = {"file": "lost.csv", "about": "Ask the grid operator."}
    series = {
        "a": Series(column="wind", forecast="wind_forecast", **lost),
        "b": Series(column="sun", **lost),
        "c": Series(file="x.csv", column="valeu"),
        "d": Series(file="x.csv", column="value", forecast="guess"),
    }
    with pytest.raises(InputError) as caught:
        Inputs.load(series, DAY, DAY, 1, [tmp_path])
    for words in (
        f"series.a.file: cannot find 'lost.csv' in {tmp_path}",
        "--data DIR or VPPSIM_DATA",
        "columns wind, wind_forecast, sun",
        "Ask the grid operator.",
        "series.c.column",
        "Did you mean 'value'?",
        "series.d.forecast",
        "needs all of",
    ):
        assert str(caught.value).count(words) == 1


def test_faults_outside_the_run_do_not_stop_it(tmp_path):
    before, after = rows(DAY.plus(-1)), rows(DAY.plus(1))
    write(tmp_path, [*before[:5], before[4], "2018-05-31T23:00+02:00,", *rows(DAY), *after[3:]])
    assert values(tmp_path) == list(range(24))


def test_a_gap_at_the_edge_of_the_run_is_filled_from_beyond_it_and_noted(tmp_path):
    write(tmp_path, rows(DAY.plus(-1)) + rows(DAY)[1:])
    assert values(tmp_path, gaps="interpolate")[:2] == [12, 1]
    assert values(tmp_path, gaps="previous")[:2] == [23, 1]
    assert "Filled them by 'zero'" in " ".join(load([tmp_path], gaps="zero").notes["x.csv"])
    with pytest.raises(InputError, match="no value for 2018-05-31 22:00 UTC"):
        load([tmp_path], gaps="blank")


def test_daily_energy_is_spread_over_the_local_day(tmp_path):
    write(tmp_path, ["2018-10-27,48", "2018-10-28,50"], "day,value (MWh)")
    assert values(tmp_path, AUTUMN) == [2] * 25


def test_a_forecast_can_come_from_another_file(tmp_path):
    write(tmp_path, rows(DAY))
    (tmp_path / "f.csv").write_text("day,guess\n2018-06-01,7\n")
    inputs = load([tmp_path], forecast={"file": "f.csv"})
    assert inputs.recorded["x"].forecast.tolist() == [7] * 24
    assert list(inputs.hashes) == ["x.csv", "f.csv"]


def test_spanish_prices_are_the_file_s_own(data_dir):
    file = data_dir / "tidy" / "spain-2018.csv"
    price = Series(file=str(file), column="day_ahead_price")
    made = Inputs.load({"price": price}, SPRING, AUTUMN, 28, []).world(1, 0)
    lines = file.read_text().splitlines()
    for day in (SPRING, AUTUMN):
        published = [float(line.split(",")[1]) for line in lines if line.startswith(str(day.date))]
        assert made.actual("price", day).tolist() == published
