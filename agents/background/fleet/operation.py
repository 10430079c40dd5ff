"""A fleet's plants from day to day: their offers, their awards, and their state at midnight."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, in_merit_order
from ....core.time import Day
from ...knowledge.context import Context
from .balancing import Contract, best_change, missed
from .offers import Offers, PlantOffers
from .plants import Limits, Midnight, Plants
from .spec import Unit
from .supply import Supply, UnitTable, as_rows

_QUICK_START_HOURS = 1
"""A unit with no longer minimum times could be started for the operator at short notice."""


@dataclass(frozen=True)
class Running:
    """All units of a fleet on one day. Arrays are by unit and period."""

    limits: Limits
    on: Array
    start_cost: Array
    """Of a start in that period."""
    starts: Array
    could_start: Array


class _DayAhead(NamedTuple):
    contract: Contract
    awarded: Array
    """MW by unit."""
    needed: Array
    """Where a unit held reserve before that auction."""


class _Group:
    """Plants of one kind: all slow, or all quick."""

    def __init__(self, units: Sequence[Unit], rows: Array) -> None:
        self.rows, self.units = rows, UnitTable([units[row] for row in rows])
        self.midnights: dict[Day, Midnight] = {}
        """At the start of each open day: as expected, until the day before is delivered."""

    def on(self, day: Day) -> Plants:
        return Plants(
            self.units, self.midnights.get(day, Midnight.unknown(len(self.rows))), day.hours
        )


class PlantOperation:
    """Arrays have a row for every unit of the fleet, also for those that run freely."""

    def __init__(self, units: Sequence[Unit], hours: float) -> None:
        table = UnitTable(units)
        is_slow = (table["ramp"] * hours < table["capacity"]).ravel()
        is_quick = (table["min_power"] > 0).ravel() & ~is_slow
        kinds = (kind for kind in (is_quick, is_slow) if kind.any())
        self._groups = [_Group(units, np.flatnonzero(kind)) for kind in kinds]
        self.is_plant = is_quick | is_slow
        shortest = np.maximum(table["min_up_hours"], table["min_down_hours"])
        self._starts_quickly = is_quick[:, np.newaxis] & (shortest <= _QUICK_START_HOURS)
        self._day_ahead: dict[Day, _DayAhead] = {}
        self._latest: dict[Day, tuple[Array, Running]] = {}
        """With the available MW that it was worked out for."""

    def is_committed(self, day: Day) -> bool:
        return day in self._day_ahead

    def offers(self, context: Context, market: str, supply: Supply, needed: Array) -> Offers:
        """For the day-ahead auction. `needed` is where a unit holds reserve."""
        free, rules = np.flatnonzero(~self.is_plant), context.markets[market]
        cost, width = supply.at_break_even(rules).cost[:, free], supply.width[:, free]
        parts = [Offers(as_rows(cost), as_rows(width), np.tile(free, len(cost)))]
        for group in self._groups:
            own = self._bidder(group, context, supply, needed).offers(rules)
            parts.append(own._replace(unit=group.rows[own.unit]))
        price, power, unit = map(np.concatenate, zip(*parts, strict=True))
        # Unit by unit, so that of two equal plants one gets its whole minimum first.
        rows = np.argsort(unit, kind="stable")
        rows = rows[power[rows].any(axis=1)]
        return Offers(price[rows], power[rows], unit[rows])

    def expected_output(self, context: Context, supply: Supply, needed: Array) -> Array:
        """The plants' MW at the forecast day-ahead prices; 0 for the other units."""
        output = np.zeros_like(supply.available)
        for group in self._groups:
            output[group.rows] = self._bidder(group, context, supply, needed).expected_output()
        return output

    def commit(
        self, day: Day, offers: Offers, contract: Contract, supply: Supply, needed: Array
    ) -> None:
        """Share the fleet's day-ahead award among its units, and see where the day will end."""
        awarded = np.zeros_like(supply.available)
        np.add.at(awarded, offers.unit, in_merit_order(offers.price, offers.power, contract.sold))
        self._day_ahead[day] = _DayAhead(contract, awarded, needed)
        running = self.running(day, supply)
        self.end(day, running.on, awarded.clip(*running.limits))

    def running(self, day: Day, supply: Supply) -> Running:
        available = supply.available
        if day in self._latest and np.array_equal(self._latest[day][0], available):
            return self._latest[day][1]
        on, starts = np.ones(available.shape, bool), np.zeros(available.shape, bool)
        start_cost = np.zeros_like(available)
        for group in self._groups:
            rows, day_ahead = group.rows, self._day_ahead[day]
            awarded, needed = day_ahead.awarded[rows], day_ahead.needed[rows]
            on[rows] = group.on(day).follow(awarded, available[rows], needed)
        limits = self._balanced(day, on, supply) if self._groups else self._limits(day, on, supply)
        for group in self._groups:
            rows, plants = group.rows, group.on(day)
            starts[rows], start_cost[rows] = plants.starts(on[rows]), plants.start_cost(on[rows])
        could_start = self._starts_quickly & ~on & (available > 0)
        running = Running(limits, on, start_cost, starts, could_start)
        self._latest[day] = available, running
        return running

    def end(self, day: Day, on: Array, power: Array) -> None:
        """Note how the day ends, or is expected to."""
        tomorrow = day.plus(1)
        for group in self._groups:
            state = group.on(day).at_midnight(on[group.rows], power[group.rows])
            expected, group.midnights[tomorrow] = group.midnights.get(tomorrow, state), state
            moved = group.on(day).is_slow.any() and not np.array_equal(state.power, expected.power)
            if moved or not np.array_equal([state.on, state.hours], [expected.on, expected.hours]):
                self._latest.pop(tomorrow, None)

    def close(self, day: Day, power: Array) -> None:
        if self._groups:
            self.end(day, self._latest[day][1].on, power)
        for by_day in (self._day_ahead, self._latest):
            by_day.pop(day, None)
        for group in self._groups:
            group.midnights.pop(day, None)

    def _limits(self, day: Day, on: Array, supply: Supply) -> Limits:
        available = supply.available
        lowest, highest = np.zeros_like(available), available.copy()
        for group in self._groups:
            rows, awarded = group.rows, self._day_ahead[day].awarded
            lowest[rows], highest[rows] = group.on(day).limits(
                on[rows], awarded[rows], available[rows]
            )
        return Limits(lowest, highest)

    def _balanced(self, day: Day, on: Array, supply: Supply) -> Limits:
        """Change `on`, one plant at a time, until the fleet can meet its sale or none helps."""
        contract, _, needed = self._day_ahead[day]
        limits = self._limits(day, on, supply)
        for _ in range(len(on)):
            fleet = Limits(limits.lowest.sum(axis=0), limits.highest.sum(axis=0))
            if not missed(contract.sold, *fleet).any():
                break
            cost, changes = supply.marginal_cost(supply.available / 2), []
            for group in self._groups:
                rows = group.rows
                change = best_change(
                    group.on(day),
                    on[rows],
                    Limits(limits.lowest[rows], limits.highest[rows]),
                    fleet,
                    contract=contract,
                    available=supply.available[rows],
                    cost=cost[rows],
                    needed=needed[rows],
                )
                changes.append(change._replace(unit=rows[change.unit]))
            best = max(changes, key=lambda change: change.gain)
            if best.gain <= 0:
                break
            on[best.unit] = best.on
            limits = self._limits(day, on, supply)
        return limits

    def _bidder(
        self, group: _Group, context: Context, supply: Supply, needed: Array
    ) -> PlantOffers:
        assert context.board.reference is not None
        market, _ = context.board.reference
        return PlantOffers(
            plants=group.on(context.day),
            supply=supply.of(group.rows),
            forecast=np.concatenate(context.board.fundamental_prices(context.day, context.now)),
            is_traded=context.markets[market].covers(context.day),
            needed=needed[group.rows],
        )
