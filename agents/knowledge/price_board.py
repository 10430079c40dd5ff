"""Published prices, and the forecasts that follow from them."""

import copy
import datetime as dt
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ...core.arrays import Array, read_only
from ...core.time import Day
from ...market.products import (
    IMBALANCE,
    SHORTFALL,
    SURPLUS,
    Imbalance,
    ImbalancePrices,
    Lot,
    Market,
    first_of,
)
from .clock import clock_slots, fill
from .forecast import Forecast, World
from .forecasters.base import Forecaster
from .price_archive import PriceArchive
from .price_impact import PriceCurve

ESTIMATE: Lot = ("", "merit order")
"""Published before the day's first gate, where a fleet sets the price."""
_DAY_AFTER: Lot = ("", "day after")
IF_LONG: Lot = (IMBALANCE, "if long")
IF_SHORT: Lot = (IMBALANCE, "if short")
"""The two prices that a single price is chosen from."""
SIDE: Lot = (IMBALANCE, "side")
"""Under a single price, the MW by which the system was long; infinite if nobody can move it."""


def called_share(lot: Lot) -> Lot:
    """Where the called share of a reserve award is published."""
    return lot[0], f"{lot[1]} called"


class PriceBoard:
    """Holds only what has been published, so a forecast cannot look ahead."""

    def __init__(
        self,
        markets: Mapping[str, Market],
        imbalance: Imbalance,
        world: World,
        history_days: int,
        buses: Iterable[str] = (),
    ) -> None:
        self._markets, self._world, self.history_days = markets, world, history_days
        self._imbalance = imbalance
        self._by_formula: dict[Lot, int] = {}
        """The imbalance prices that follow from the day-ahead price alone, and their sides."""
        if not imbalance.reads_series and not imbalance.follows_balancing(markets):
            self._by_formula = {IF_LONG: 0, IF_SHORT: 1}
            if imbalance.rule == "dual":
                self._by_formula |= {SURPLUS: 0, SHORTFALL: 1}
        self.lots: list[Lot] = [(n, d) for n, m in markets.items() for d in m.directions]
        self.lots += [SURPLUS, SHORTFALL]
        day_ahead = first_of("energy", markets)
        self.reference: Lot | None = (day_ahead, "none") if day_ahead else None
        self._published: dict[Lot, dict[Day, Array]] = defaultdict(dict)
        self.auctions: dict[Lot, deque[Any]] = defaultdict(lambda: deque(maxlen=history_days))
        """The recent ones: day, book, each order's owner, and outcome."""
        self._archive = PriceArchive(history_days)
        self._forecaster: Forecaster | None = None
        self._forecasts: dict[tuple[Lot, Day, str], Forecast] = {}
        self.curves: dict[Day, PriceCurve | None] = {}
        """For each open day's next energy auction."""
        self.local: dict[str | None, PriceBoard] = {bus: _BusBoard(self) for bus in buses}
        """What agents see at each of these buses of a grid."""

    def through(self, forecaster: Forecaster) -> Self:
        """For use at one moment: the same board, with another forecast of the day-ahead price."""
        view = copy.copy(self)
        view._forecaster = forecaster
        return view

    def publish_inputs(self, day: Day, medians: Mapping[str, Array], usual: Iterable[str]) -> None:
        """The forecasts of load and weather, as they stand at the day's first gate."""
        for board in (self, *self.local.values()):
            board._archive.add_inputs(day, medians, usual)

    def publish_locally(self, lot: Lot, day: Day, prices: Mapping[str, Array]) -> None:
        """Each bus's prices in the energy auction that was kept last."""
        _, book, owners, outcome = self.auctions[lot][-1]
        start = self._markets[lot[0]].product_start(day)
        for bus, board in self.local.items():
            own = prices[str(bus)]
            board.publish(lot, day, own[start])
            board.auctions[lot].append((day, book, owners, replace(outcome, price=own)))

    def publish(self, lot: Lot, day: Day, prices: Array) -> None:
        """`prices` is NaN where nothing traded."""
        days = self._published[lot]
        days[day] = prices
        if lot == self.reference:
            self._archive.add_prices(day, prices)
        elif lot == ESTIMATE:
            self._archive.add_estimate(day, prices)
        # Two more than a forecast reads: older reference prices anchor the later markets'.
        while len(days) > self.history_days + 2:
            del days[next(iter(days))]
        stale = (
            {lot}
            if lot not in (self.reference, ESTIMATE)
            else {*self.lots, IF_LONG, IF_SHORT, _DAY_AFTER}
        )
        self._forecasts = {k: v for k, v in self._forecasts.items() if k[0] not in stale}

    def published(self, lot: Lot, day: Day) -> Array:
        return self._published[lot][day]

    def has_history(self, lot: Lot) -> bool:
        return any(np.isfinite(prices).any() for prices in self._published[lot].values())

    def usual(self, lot: Lot, day: Day) -> Array:
        """The recent mean by time of day; 0 if nothing has been published."""
        return read_only(fill(self._rows(lot, self._past(lot, day), day), 0.0).mean(0))

    def forecast(self, lot: Lot, day: Day, now: dt.datetime) -> Forecast:
        """Certain wherever the price is published."""
        known, market = self._published[lot].get(day), self._markets.get(lot[0])
        if known is not None and np.isfinite(known).all():
            return Forecast.certain(known)
        if market is not None and lot[1] in market.forecast:
            forecast = self._world.forecast(market.forecast[lot[1]], day, now)  # pyright: ignore
        else:
            key = lot, day, repr(self._forecaster)
            if key not in self._forecasts:
                self._forecasts[key] = self._learned(lot, day, now)
            forecast = self._forecasts[key]
        if known is None:
            return forecast
        return Forecast.certain(np.where(np.isnan(known), forecast.median, known))

    def day_after(self, day: Day, now: dt.datetime) -> Array | None:
        """The expected day-ahead price of the next day, by the clock of this one."""
        if self.reference is None:
            return None
        if (key := (_DAY_AFTER, day, repr(self._forecaster))) not in self._forecasts:
            prices = self.forecast(self.reference, day, now).median
            is_stated = "none" in self._markets[self.reference[0]].forecast
            if self._archive.can_forecast(day) and not is_stated:
                prices = self._archive.day_after(day, prices)
            self._forecasts[key] = Forecast.certain(prices)
        return self._forecasts[key].median

    def expected_imbalance(self, day: Day, now: dt.datetime, span: float) -> ImbalancePrices:
        """The mean prices for somebody whose own imbalance may reach `span` MW.

        A single price favours it only where the system leans too far for it to turn round.
        """
        long, short = (self.forecast(lot, day, now).samples for lot in (IF_LONG, IF_SHORT))
        system = self._sides(day)
        surplus = np.where(system < -span, short, long)
        shortfall = np.where(system > span, long, short)
        return ImbalancePrices(surplus.mean(0), shortfall.mean(0))

    def _learned(self, lot: Lot, day: Day, now: dt.datetime) -> Forecast:
        if lot == self.reference and self._forecaster and self._archive.can_forecast(day):
            rules = self._markets[lot[0]]
            forecast = self._archive.forecast(self._forecaster, day)
            return forecast.within(rules.price_floor, rules.price_cap)
        age = min(((day.date - past.date).days for past in self._past(lot, day)), default=1)
        return Forecast.from_samples(self._samples(lot, day, now), age)

    def _sides(self, day: Day) -> Array:
        return self._rows(SIDE, self._past(IF_LONG, day), day)

    def _samples(self, lot: Lot, day: Day, now: dt.datetime) -> Array:
        """Recent days by the local clock.

        The day-ahead price moves with the merit order, and later energy prices move with it.
        """
        market, reference = self._markets.get(lot[0]), self.reference
        if lot in self._by_formula:
            none = np.zeros(day.periods)
            day_ahead = none if reference is None else self.forecast(reference, day, now).median
            prices = self._imbalance.prices(day_ahead, lambda x: self._world.actual(x, day))
            return prices[self._by_formula[lot]][np.newaxis]
        past = self._past(lot, day)
        rows = self._rows(lot, past, day)
        if lot == reference and day in self._published[ESTIMATE]:
            return self._published[ESTIMATE][day] + fill(rows - self._rows(ESTIMATE, past, day), 0)
        follows = lot != reference and (market is None or market.type in ("energy", "balancing"))
        if follows and reference is not None:
            spreads = rows - self._rows(reference, past, day)
            return self.forecast(reference, day, now).median + fill(spreads, 0.0)
        return fill(rows, market.initial_price if market else 0.0)

    def _past(self, lot: Lot, day: Day) -> list[Day]:
        return [other for other in self._published[lot] if other != day][-self.history_days :]

    def _rows(self, lot: Lot, past: list[Day], day: Day) -> Array:
        rows = np.full((max(len(past), 1), 24 * 60 // day.minutes), np.nan)
        for row, other in zip(rows, past, strict=False):
            row[clock_slots(other)] = self._published[lot].get(other, np.nan)
        return rows[:, clock_slots(day)]


class _BusBoard(PriceBoard):
    """Energy and imbalance have this bus's prices; everything else has the system's."""

    def __init__(self, system: PriceBoard) -> None:
        super().__init__(system._markets, system._imbalance, system._world, system.history_days)
        self._system, self.curves = system, system.curves
        energy = [(name, "none") for name, m in self._markets.items() if m.type == "energy"]
        self._own = {*energy, SURPLUS, SHORTFALL, IF_LONG, IF_SHORT}
        self.auctions |= {lot: system.auctions[lot] for lot in self.lots if lot not in self._own}

    def published(self, lot: Lot, day: Day) -> Array:
        return super().published(lot, day) if lot in self._own else self._system.published(lot, day)

    def has_history(self, lot: Lot) -> bool:
        return super().has_history(lot) if lot in self._own else self._system.has_history(lot)

    def usual(self, lot: Lot, day: Day) -> Array:
        return super().usual(lot, day) if lot in self._own else self._system.usual(lot, day)

    def forecast(self, lot: Lot, day: Day, now: dt.datetime) -> Forecast:
        if lot in self._own:
            return super().forecast(lot, day, now)
        return self._system.forecast(lot, day, now)

    def _sides(self, day: Day) -> Array:
        return self._system._sides(day)
