"""The series of one replication: what happens, and what can be foreseen of it."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ...agents.knowledge.forecast import Forecast
from ...core.arrays import Array, read_only
from ...core.time import Day
from .forecasting import Outlook, possible_days
from .noise import Noise, skewed
from .spec import Error, Series
from .synthetic import ERRORS, Site
from .timeline import Timeline

_CACHED_FORECASTS = 256
_Z90 = NormalDist().inv_cdf(0.9)
_PLAIN_ERROR = Error(spread=0, absolute=False, persistence=0.9, skew=0, correlation=0.6)


class Column(NamedTuple):
    """One column of a file on the timeline."""

    origin: str
    """The same for every series that reads these cells, however it names them."""
    values: Array


@dataclass(frozen=True)
class Recorded:
    """A file's columns on the timeline, before scaling."""

    actual: Array
    forecast: Array
    columns: Mapping[str, Column] = field(default_factory=dict)
    """What those two were made from, by the key that names each."""


@dataclass
class _Track:
    """One series along the whole timeline."""

    name: str
    spec: Series
    recorded: Recorded | None
    timeline: Timeline
    noise: Noise

    @cached_property
    def point(self) -> Array:
        """The day-ahead point forecast."""
        unscaled = self.recorded.forecast if self.recorded else self._base
        return self._limited(self.spec.scale * unscaled + self.spec.offset)

    @cached_property
    def actual(self) -> Array:
        scaled, error = self.spec.scale * self._base, self._error
        if error["spread"]:
            departure = error["spread"] * skewed(self._scores(self.timeline.hours), error["skew"])
            # However large a relative error is, it does not turn output into demand.
            scaled = scaled + (departure if error["absolute"] else scaled * departure.clip(-1))
        return self._limited(scaled + self.spec.offset)

    def forecast(self, outlook: Outlook) -> Forecast:
        if self.spec.forecast is None and not self._error["spread"]:
            return Forecast.certain(self.point[outlook.day])
        offset, observed = self.spec.offset, self.actual[: outlook.known]
        relative = self._error["spread"] and not self._error["absolute"]
        proportional = bool(relative or (self.spec.forecast and self.spec.min == offset))
        days = possible_days(self.point, observed, outlook, offset if proportional else None)
        return Forecast.from_samples(self._with_past(days, outlook), outlook.age)

    @cached_property
    def _base(self) -> Array:
        if self.recorded:
            return self.recorded.actual
        if self.spec.synthetic:
            return getattr(Site(self.name, self.timeline, self.noise), self.spec.synthetic)()
        if self.spec.monthly:
            return self.timeline.through_months(self.spec.monthly)
        return self.timeline.repeat(self.spec.daily or ())

    @cached_property
    def _error(self) -> dict[str, Any]:
        """The error's keys: the scenario's, else the synthetic kind's, else the plain ones."""
        kind = ERRORS[self.spec.synthetic] if self.spec.synthetic else Error()
        keys = _PLAIN_ERROR.model_dump() | kind.model_dump(exclude_none=True)
        if kind.absolute:
            keys["spread"] *= abs(self.spec.scale)
        return keys | (self.spec.error or Error()).model_dump(exclude_none=True)

    def _limited(self, values: Array) -> Array:
        return read_only(np.clip(values, *self.spec.limits))

    def _scores(self, hours: Array) -> Array:
        """The standard normal process behind the error."""
        group, persistence = self._error["group"], self._error["persistence"]
        share = 0 if group is None else self._error["correlation"]
        return self.noise.mixed(f"error/{self.name}", f"group/{group}", share, hours, persistence)

    def _with_past(self, rows: Array, outlook: Outlook) -> Array:
        """Rows within the limits, and equal to the actual in the periods that are over."""
        past = self.actual[outlook.day.start : outlook.known]
        rows = np.clip(rows, *self.spec.limits)
        rows[:, : len(past)] = past
        return rows


class _StatedTrack(_Track):
    """A series with stated bounds: a normal of one width below the median and another above."""

    least_samples = 30

    @cached_property
    def actual(self) -> Array:
        return self._limited(self._value(self._all_scores, slice(None)))

    def forecast(self, outlook: Outlook) -> Forecast:
        from scipy.special import ndtri

        day, shifts = outlook.day, outlook.shifts[:, np.newaxis]
        spare = self._spare_scores[
            : max(0, self.least_samples - len(shifts)), : day.stop - day.start
        ]
        scores = np.vstack([spare, self._all_scores[np.arange(day.start, day.stop) - shifts]])
        # The days give the order alone, so that each period has the stated distribution exactly.
        scores = ndtri((scores.argsort(axis=0).argsort(axis=0) + 0.5) / len(scores))
        bounds = np.sort(self._quantiles(np.array([[-_Z90], [0], [_Z90]]), day), axis=0)
        bounds, samples = (self._with_past(x, outlook) for x in (bounds, self._value(scores, day)))
        return Forecast(*map(read_only, (*bounds, samples)), age=outlook.age)

    @cached_property
    def _all_scores(self) -> Array:
        return self._scores(self.timeline.hours)

    @cached_property
    def _spare_scores(self) -> Array:
        """Days from before the timeline, since a stated distribution needs no history."""
        ages = 24 * np.arange(self.least_samples + 1, 1, -1)[:, np.newaxis]
        within = np.arange(2 * self.timeline.per_day) * self.timeline.first.hours
        return self._scores(self.timeline.hours[0] - ages + within)

    @cached_property
    def _widths(self) -> list[Array]:
        stated: Any = (self.spec.below, self.spec.above)
        return [self.timeline.repeat(distances) / _Z90 for distances in stated]

    def _value(self, scores: Array, span: slice) -> Array:
        below, above = self._widths
        unscaled = self._base[span] + scores * np.where(scores < 0, below[span], above[span])
        return self.spec.scale * unscaled + self.spec.offset

    def _quantiles(self, scores: Array, span: slice) -> Array:
        return self._value(scores, span)


class _DrawnTrack(_StatedTrack):
    """A series with a distribution for each hour. The scores say at which quantile it falls."""

    least_samples = 200

    def _value(self, scores: Array, span: slice) -> Array:
        assert self.spec.distribution is not None
        return self._through(self.spec.distribution.output, scores, span)

    def _quantiles(self, scores: Array, span: slice) -> Array:
        assert self.spec.distribution is not None
        return self._through(self.spec.distribution.quantile, scores, span)

    def _through(self, model: Callable[..., Array], scores: Array, span: slice) -> Array:
        from scipy.special import ndtr

        share = model(ndtr(scores), lambda daily: self.timeline.repeat(daily)[span])
        return self.spec.scale * share + self.spec.offset


class SeriesWorld:
    """The `World` of one replication. A series is worked out when it is first asked for."""

    def __init__(
        self,
        series: Mapping[str, Series],
        recorded: Mapping[str, Recorded],
        timeline: Timeline,
        history_days: int,
        noise: Noise,
    ) -> None:
        self._timeline, self._history_days = timeline, history_days
        self._tracks = {
            name: (_DrawnTrack if spec.distribution else _StatedTrack if spec.below else _Track)(
                name, spec, recorded.get(name), timeline, noise
            )
            for name, spec in series.items()
        }
        self._forecasts: dict[tuple[str, Day, int], Forecast] = {}
        # A gate asks for each series for its own day, and for the day that is under way.
        self._most_forecasts = max(_CACHED_FORECASTS, 2 * len(series))

    def actual(self, source: float | str, day: Day) -> Array:
        if not isinstance(source, str):
            return read_only(np.full(day.periods, source))
        return read_only(self._tracks[source].actual[self._timeline.span(day)])

    def forecast(self, source: float | str, day: Day, now: dt.datetime) -> Forecast:
        if not isinstance(source, str):
            return Forecast.certain(self.actual(source, day))
        span = self._timeline.span(day)
        known = min(max(self._timeline.elapsed(now), 0), span.stop)
        key = (source, day, known)
        if key not in self._forecasts:
            if len(self._forecasts) >= self._most_forecasts:
                del self._forecasts[next(iter(self._forecasts))]
            outlook = Outlook(span, known, self._timeline.per_day, self._history_days)
            self._forecasts[key] = self._tracks[source].forecast(outlook)
        return self._forecasts[key]
