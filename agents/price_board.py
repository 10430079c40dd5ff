"""Published prices, and the forecasts that follow from them."""

import datetime as dt
from collections.abc import Mapping

import numpy as np

from ..core.arrays import Array
from ..core.time import Day
from ..market.products import SHORTFALL, SURPLUS, Lot, Market
from .forecast import Forecast, World
from .observation import first_of


class PriceBoard:
    """Holds only what has been published, so a forecast cannot look ahead."""

    def __init__(self, markets: Mapping[str, Market], world: World, history_days: int) -> None:
        self._markets, self._world, self._history_days = markets, world, history_days
        self.lots: list[Lot] = [(n, d) for n, m in markets.items() for d in m.directions]
        self.lots += [SURPLUS, SHORTFALL]
        day_ahead = first_of("energy", markets)
        self.reference: Lot | None = (day_ahead, "none") if day_ahead else None
        self._published: dict[Lot, dict[Day, Array]] = {lot: {} for lot in self.lots}
        self._forecasts: dict[tuple[Lot, Day], Forecast] = {}

    def publish(self, lot: Lot, day: Day, prices: Array) -> None:
        """`prices` is NaN where nothing traded."""
        days = self._published[lot]
        days[day] = prices
        # Two more than a forecast reads: older reference prices anchor the later markets'.
        while len(days) > self._history_days + 2:
            del days[next(iter(days))]
        stale = {lot} if lot != self.reference else set(self.lots)
        self._forecasts = {k: v for k, v in self._forecasts.items() if k[0] not in stale}

    def has_history(self, lot: Lot) -> bool:
        return any(np.isfinite(prices).any() for prices in self._published[lot].values())

    def forecast(self, lot: Lot, day: Day, now: dt.datetime) -> Forecast:
        """Certain wherever the price is published."""
        known, market = self._published[lot].get(day), self._markets.get(lot[0])
        if known is not None and np.isfinite(known).all():
            return Forecast.certain(known)
        if market is not None and lot[1] in market.forecast:
            forecast = self._world.forecast(market.forecast[lot[1]], day, now)  # pyright: ignore
        else:
            if (lot, day) not in self._forecasts:
                self._forecasts[lot, day] = Forecast.from_samples(self._samples(lot, day, now))
            forecast = self._forecasts[lot, day]
        if known is None:
            return forecast
        return Forecast.certain(np.where(np.isnan(known), forecast.median, known))

    def _samples(self, lot: Lot, day: Day, now: dt.datetime) -> Array:
        """Recent days by the local clock. Later energy prices move with the day-ahead price."""
        market, reference = self._markets.get(lot[0]), self.reference
        past = [d for d in self._published[lot] if d != day][-self._history_days :]
        rows = self._rows(lot, past, day)
        follows = lot != reference and (market is None or market.type == "energy")
        if follows and reference is not None:
            if not np.isfinite(rows).any():
                return self.forecast(reference, day, now).samples
            if day in self._published[reference]:
                today = self.forecast(reference, day, now).median
                spreads = rows - self._rows(reference, past, day)
                return today + _fill(spreads, 0.0)
        return _fill(rows, market.initial_price if market else 0.0)

    def _rows(self, lot: Lot, past: list[Day], day: Day) -> Array:
        rows = np.full((max(len(past), 1), 24 * 60 // day.minutes), np.nan)
        for row, other in zip(rows, past, strict=False):
            row[_slots(other)] = self._published[lot].get(other, np.nan)
        return rows[:, _slots(day)]


def _slots(day: Day) -> Array:
    return (day.clock / day.hours).round().astype(int)


def _fill(rows: Array, default: float) -> Array:
    """A missing price becomes that time of day's mean, or else the mean of all."""
    known = np.isfinite(rows)
    if known.all():
        return rows
    overall = rows[known].mean() if known.any() else default
    count = known.sum(0)
    usual = np.where(count > 0, np.nansum(rows, 0) / count.clip(1), overall)
    return np.where(known, rows, usual)
