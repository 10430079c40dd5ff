"""The long record that price forecasters learn from."""

from collections.abc import Iterable, Mapping

import numpy as np

from ...core.arrays import Array, read_only
from ...core.plugins import bad_answer, users_code
from ...core.time import Day
from .clock import by_clock, clock_slots, fill
from .forecast import Forecast
from .forecasters.base import Forecaster, PriceHistory
from .forecasters.regression import Regression

_MOST_DAYS = 366
_WEEKS = 8


class PriceArchive:
    """Day-ahead prices, and what was forecast before each auction. Rows follow the clock."""

    def __init__(self, history_days: int) -> None:
        self._history_days = history_days
        self._prices: dict[Day, Array] = {}
        self._estimates: dict[Day, Array] = {}
        self._inputs: dict[Day, Mapping[str, Array]] = {}
        self._usual_inputs: tuple[str, ...] = ()

    def add_prices(self, day: Day, prices: Array) -> None:
        self._prices[day] = by_clock(day, prices)
        if len(self._prices) > _MOST_DAYS:
            oldest = next(iter(self._prices))
            for kept in (self._prices, self._estimates, self._inputs):
                kept.pop(oldest, None)

    def add_estimate(self, day: Day, estimate: Array) -> None:
        self._estimates[day] = by_clock(day, estimate)

    def add_inputs(self, day: Day, medians: Mapping[str, Array], usual: Iterable[str]) -> None:
        """`usual` are those for a forecaster that names none."""
        self._inputs[day] = {name: by_clock(day, values) for name, values in medians.items()}
        self._usual_inputs = tuple(usual)

    def can_forecast(self, day: Day) -> bool:
        return day in self._inputs and any(np.isfinite(row).any() for row in self._prices.values())

    def forecast(self, forecaster: Forecaster, day: Day) -> Forecast:
        where = f"the price forecast for {day.date}"
        with users_code(where, [forecaster]):
            forecast = forecaster.forecast(self._history(forecaster, day))
        if not _is_sound(forecast, day.periods):
            problem = (
                f"gave {forecast!r:.60}. Return Forecast.from_samples(rows), with a finite price "
                f"for each of the day's {day.periods} periods in every row."
            )
            raise bad_answer(where, forecaster.forecast, problem)
        return forecast

    def day_after(self, day: Day, prices: Array) -> Array:
        """The next day's expected prices, by the clock of `day`, if that has these `prices`.

        Load and weather are not forecast so far ahead, so it rests on prices and the weekday.
        """
        following = day.plus(1)
        past = [row for other, row in self._prices.items() if other.date < day.date]
        rows = fill(np.array([*past, by_clock(day, prices)])[:, clock_slots(following)], 0.0)
        history = PriceHistory(following, rows, {}, None, self._history_days)
        expected = by_clock(following, Regression().forecast(history).median)
        return read_only(fill(expected[np.newaxis, clock_slots(day)], 0.0)[0])

    def usual_change(self, day: Day, of_estimates: bool = False) -> Array:
        """The mean rise in price from this weekday to the next, over the last weeks on record."""
        record = self._estimates if of_estimates else self._prices
        same_weekday = (day.plus(-7 * weeks) for weeks in range(1, _WEEKS + 1))
        rises = [record[one.plus(1)] - record[one] for one in same_weekday if one in record]
        if not rises:
            return np.zeros(day.periods)
        return fill(np.array(rises)[:, clock_slots(day)], 0.0).mean(axis=0)

    def _history(self, forecaster: Forecaster, day: Day) -> PriceHistory:
        past = [other for other in self._prices if other.date < day.date]
        names = self._usual_inputs if forecaster.inputs is None else forecaster.inputs

        def table(rows: Iterable[Array]) -> Array:
            return read_only(fill(np.array(list(rows))[:, clock_slots(day)], 0.0))

        days = [*past, day]
        return PriceHistory(
            day=day,
            prices=table(self._prices[one] for one in past),
            inputs={name: table(self._inputs[one][name] for one in days) for name in names},
            estimate=table(self._estimates[one] for one in days) if self._estimates else None,
            history_days=self._history_days,
        )


def _is_sound(forecast: object, periods: int) -> bool:
    if not isinstance(forecast, Forecast) or np.ndim(forecast.samples) != 2:
        return False
    rows = [forecast.low, forecast.median, forecast.high, *forecast.samples]
    return len(rows) > 3 and all(np.shape(r) == (periods,) and np.isfinite(r).all() for r in rows)
