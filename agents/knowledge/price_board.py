"""Published prices, and the forecasts that follow from them."""

import copy
import datetime as dt
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple, Self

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
from .past_auction import ClearedAuction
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


class _CacheKey(NamedTuple):
    lot: Lot
    day: Day
    forecaster: str


def called_share(lot: Lot) -> Lot:
    """Where the called share of a reserve award is published."""
    market, direction = lot
    return market, f"{direction} called"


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
        self._markets = markets
        self._world = world
        self._imbalance = imbalance
        self.history_days = history_days
        self._by_formula: set[Lot] = set()
        """The imbalance prices that follow from the day-ahead price alone."""
        if not imbalance.reads_series and not imbalance.follows_balancing(markets):
            self._by_formula = {IF_LONG, IF_SHORT}
            if imbalance.rule == "dual":
                self._by_formula |= {SURPLUS, SHORTFALL}
        self.lots: list[Lot] = [
            (name, direction) for name, market in markets.items() for direction in market.directions
        ]
        self.lots += [SURPLUS, SHORTFALL]
        day_ahead = first_of("energy", markets)
        self.reference: Lot | None = (day_ahead, "none") if day_ahead else None
        """The day-ahead market, if there is one."""
        self._published: dict[Lot, dict[Day, Array]] = defaultdict(dict)
        self.auctions: dict[Lot, deque[ClearedAuction]] = defaultdict(
            lambda: deque(maxlen=history_days)
        )
        """The auctions of the last `history_days`, oldest first."""
        self._archive = PriceArchive(history_days)
        self._forecaster: Forecaster | None = None
        self._forecasts: dict[_CacheKey, Forecast] = {}
        self.curves: dict[Day, PriceCurve | None] = {}
        """How the price of each open day's next energy auction answers to the VPPs' sales."""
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
        auction = self.auctions[lot][-1]
        market, _ = lot
        start = self._markets[market].product_start(day)
        for bus, board in self.local.items():
            bus_price = prices[str(bus)]
            board.publish(lot, day, bus_price[start])
            outcome = replace(auction.outcome, price=bus_price)
            board.auctions[lot].append(replace(auction, outcome=outcome))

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
        # All forecasts may rest on the day-ahead price, and that on the merit-order estimate.
        if lot in (self.reference, ESTIMATE):
            stale = {*self.lots, IF_LONG, IF_SHORT, _DAY_AFTER}
        else:
            stale = {lot}
        self._forecasts = {
            key: forecast for key, forecast in self._forecasts.items() if key.lot not in stale
        }

    def published(self, lot: Lot, day: Day) -> Array:
        return self._published[lot][day]

    def has_history(self, lot: Lot) -> bool:
        return any(np.isfinite(prices).any() for prices in self._published[lot].values())

    def usual(self, lot: Lot, day: Day) -> Array:
        """The recent mean by time of day; 0 if nothing has been published."""
        rows = self._rows(lot, self._past(lot, day), day)
        return read_only(fill(rows, 0.0).mean(axis=0))

    def forecast(self, lot: Lot, day: Day, now: dt.datetime) -> Forecast:
        """The market's stated forecast, or else a learned one. A published price is certain."""
        known = self._published[lot].get(day)
        if known is not None and np.isfinite(known).all():
            return Forecast.certain(known)
        name, direction = lot
        market = self._markets.get(name)
        if market is not None and direction in market.forecast:
            forecast = self._world.forecast(market.forecast[direction], day, now)
        else:
            key = _CacheKey(lot, day, repr(self._forecaster))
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
        key = _CacheKey(_DAY_AFTER, day, repr(self._forecaster))
        if key not in self._forecasts:
            prices = self.forecast(self.reference, day, now).median
            day_ahead, direction = self.reference
            is_stated = direction in self._markets[day_ahead].forecast
            if self._archive.can_forecast(day) and not is_stated:
                prices = self._archive.day_after(day, prices)
            self._forecasts[key] = Forecast.certain(prices)
        return self._forecasts[key].median

    def day_after_by_weekday(self, day: Day, now: dt.datetime) -> Array:
        """A quicker `day_after`: this day's forecast, moved as prices usually move overnight."""
        assert self.reference is not None
        return self.forecast(self.reference, day, now).median + self._archive.usual_change(day)

    def fundamental_prices(self, day: Day, now: dt.datetime) -> tuple[Array, Array]:
        """For a day and the next: the forecast's level, in the shape of the merit-order estimate.

        Plants make the price. If they took its shape from past prices, any shape would last.
        """
        assert self.reference is not None
        market, direction = self.reference
        forecast = self.forecast(self.reference, day, now).median
        if day not in self._published[ESTIMATE] or direction in self._markets[market].forecast:
            return forecast, self.day_after_by_weekday(day, now)
        estimate = self._published[ESTIMATE][day]
        today = estimate + np.median(forecast - estimate)
        return today, today + self._archive.usual_change(day, of_estimates=True)

    def expected_imbalance(self, day: Day, now: dt.datetime, span: float) -> ImbalancePrices:
        """The mean prices for somebody whose own imbalance may reach `span` MW.

        A single price favours it only where the system leans too far for it to turn round.
        """
        if_long = self.forecast(IF_LONG, day, now).samples
        if_short = self.forecast(IF_SHORT, day, now).samples
        system = self._sides(day)
        surplus = np.where(system < -span, if_short, if_long)
        shortfall = np.where(system > span, if_long, if_short)
        return ImbalancePrices(surplus.mean(axis=0), shortfall.mean(axis=0))

    def _learned(self, lot: Lot, day: Day, now: dt.datetime) -> Forecast:
        """The agent's forecaster gives the day-ahead price, and recent days give the others."""
        if lot == self.reference and self._forecaster and self._archive.can_forecast(day):
            name, _ = lot
            rules = self._markets[name]
            forecast = self._archive.forecast(self._forecaster, day)
            return forecast.within(rules.price_floor, rules.price_cap)
        age = min(((day.date - past.date).days for past in self._past(lot, day)), default=1)
        return Forecast.from_samples(self._samples(lot, day, now), age)

    def _sides(self, day: Day) -> Array:
        """The MW by which the system was long on the recent days; NaN under dual prices."""
        return self._rows(SIDE, self._past(IF_LONG, day), day)

    def _samples(self, lot: Lot, day: Day, now: dt.datetime) -> Array:
        """The possible prices of that day: a row for each recent day, by the local clock.

        The day-ahead price moves with the merit order, and later energy prices move with it.
        """
        if lot in self._by_formula:
            return self._price_by_formula(lot, day, now)[np.newaxis]
        past = self._past(lot, day)
        rows = self._rows(lot, past, day)
        reference = self.reference
        if lot == reference and day in self._published[ESTIMATE]:
            errors = rows - self._rows(ESTIMATE, past, day)
            return self._published[ESTIMATE][day] + fill(errors, 0)
        name, _ = lot
        market = self._markets.get(name)
        is_energy_price = market is None or market.type in ("energy", "balancing")
        if is_energy_price and reference is not None and lot != reference:
            spreads = rows - self._rows(reference, past, day)
            return self.forecast(reference, day, now).median + fill(spreads, 0.0)
        if market is not None and market.hours > 1:
            # The hour that spring skipped has the price of the rest of its product.
            rows = market.over_products(day, rows, np.fmax.reduce)
        return fill(rows, market.initial_price if market else 0.0)

    def _price_by_formula(self, lot: Lot, day: Day, now: dt.datetime) -> Array:
        """The imbalance price that follows from the median day-ahead price."""
        if self.reference is None:
            day_ahead = np.zeros(day.periods)
        else:
            day_ahead = self.forecast(self.reference, day, now).median
        prices = self._imbalance.prices(day_ahead, lambda source: self._world.actual(source, day))
        return prices.surplus if lot in (IF_LONG, SURPLUS) else prices.shortfall

    def _past(self, lot: Lot, day: Day) -> list[Day]:
        """The latest `history_days` other than `day` for which that lot is published."""
        return [other for other in self._published[lot] if other != day][-self.history_days :]

    def _rows(self, lot: Lot, past: list[Day], day: Day) -> Array:
        """A row for each past day, in the periods of `day`; NaN where nothing is published."""
        rows = np.full((max(len(past), 1), 24 * 60 // day.minutes), np.nan)
        for row, other in zip(rows, past, strict=False):
            row[clock_slots(other)] = self._published[lot].get(other, np.nan)
        return rows[:, clock_slots(day)]


class _BusBoard(PriceBoard):
    """Energy and imbalance have this bus's prices; everything else has the system's."""

    def __init__(self, system: PriceBoard) -> None:
        super().__init__(system._markets, system._imbalance, system._world, system.history_days)
        self._system = system
        self.curves = system.curves
        energy = [(name, "none") for name, rules in self._markets.items() if rules.type == "energy"]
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
