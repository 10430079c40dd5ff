"""Puts times on the local clock, for an axis that knows no time zones.

When the clock goes back, the hour that comes twice is drawn twice, each time at half its width. So
every label on the axis is true, time never runs backwards, and no period is lost. When the clock
goes forward, a line runs on across the hour that is skipped.
"""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from ...core.words import count

MOST_POINTS = 750
"""In one line over time."""
_HOUR = pd.Timedelta(hours=1)


def on_clock(times: Any) -> Any:
    """Where instants with a time zone lie on the axis."""
    clock = times.tz_localize(None)
    if times.tz is None:
        return clock
    first_pass, second_pass = (
        clock.tz_localize(times.tz, ambiguous=np.full(len(times), is_first))
        for is_first in (True, False)
    )
    hour = clock.floor("h")
    since_hour_began = (clock - hour) + (times - first_pass)
    return clock.where(first_pass == second_pass, hour + since_hour_began / 2)


def drawn(series: Any, how: str = "mean", period: str = "1h") -> Any:
    """At most `MOST_POINTS` values by the local clock, and the last once more at its end.

    Periods that must be merged give their `how`. `period` is its length if there is only one.
    """
    length = _period(series.index) if len(series) > 1 else pd.Timedelta(period)
    step = _step(series.index, length)
    if step == length <= _HOUR:
        values = series.resample(step, origin="start").agg(how)
        return _closed(values, step).pipe(lambda whole: whole.set_axis(on_clock(whole.index)))
    # Longer steps follow the clock, so that a day stays a local day.
    values = series.tz_localize(None).resample(step, origin="start").agg(how)
    if (zone := series.index.tz) is not None and step <= _HOUR:
        either = np.ones(len(values), bool)
        values = values[values.index.tz_localize(zone, ambiguous=either, nonexistent="NaT").notna()]
    return _closed(values, step)


def describe_span(times: Any) -> str:
    """What each point of a line stands for, if that is more than a period."""
    length = _period(times)
    if (step := _step(times, length)) == length:
        return ""
    hours = step / _HOUR
    return count(round(hours / 24), "day") if hours >= 24 else count(round(hours), "hour")


def time_title(zone: str) -> str:
    """The zone Etc/GMT-1 is an hour ahead of UTC, which its name does not suggest."""
    if fixed := re.fullmatch(r"Etc/GMT([+-][1-9]\d*)", zone):
        zone = f"UTC{-int(fixed[1]):+d}"
    return f"Local time ({zone})"


def _closed(values: Any, step: Any) -> Any:
    return pd.concat([values, values.tail(1).set_axis(values.index[-1:] + step)])


def _period(times: Any) -> Any:
    """The usual one: a clock change makes a long product an hour longer or shorter."""
    return (times[1:] - times[:-1]).value_counts().idxmax()


def _step(times: Any, period: Any) -> Any:
    needed = (times[-1] - times[0] + period) / MOST_POINTS
    if needed <= period:
        return period
    # Longer than a few hours, only whole days leave no saw teeth from the daily cycle.
    hours = needed / _HOUR
    return pd.Timedelta(hours=math.ceil(hours) if hours <= 4 else 24 * math.ceil(hours / 24))
