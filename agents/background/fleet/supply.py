"""What each unit can give on one day, and at what cost.

A unit's output has up to three steps, each dearer than the one below:

    heat-led   from 0 to heat_led × heat_profile      heat_led_cost, or the running cost if less
    ordinary   in between                             running cost
    peak       the top peak_share of what is there    running cost + peak_cost

    running cost = cost + fuel_price / efficiency + carbon_price × emission factor
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ....core.arrays import Array, in_merit_order
from ....market.products import Market
from ....market.support import Payout, Read
from ...knowledge.turned_down import Sources
from .spec import Unit


@dataclass(frozen=True)
class Supply:
    """Arrays are by step, unit and period. Arguments and results lack the step, unless noted."""

    cost: Array
    """Per MWh."""
    top: Array
    """The MW at which each step ends."""
    payout: Payout | None = None
    """Of the units' support contracts, if any has one. `cost` does not allow for it."""

    @property
    def available(self) -> Array:
        return self.top[-1]

    @cached_property
    def bottom(self) -> Array:
        return np.concatenate([np.zeros_like(self.top[:1]), self.top[:-1]])

    @cached_property
    def width(self) -> Array:
        return self.top - self.bottom

    def of(self, units: Array) -> Self:
        payout = self.payout and self.payout.changed(lambda rows: rows[units])
        return type(self)(self.cost[:, units], self.top[:, units], payout)

    def net_of_support(self, price: Array) -> Self:
        """As its owner sees it: each cost less what a MWh is paid at that day-ahead price."""
        if self.payout is None:
            return self
        return type(self)(self.cost - self.payout.payment(price), self.top)

    def at_break_even(self, rules: Market) -> Self:
        """As it is offered day-ahead: each step at the price from which on it pays."""
        if self.payout is None:
            return self
        return type(self)(self.payout.break_even(self.cost, rules), self.top)

    def as_sources(self, price: Array) -> Sources:
        """A row for each step of each unit, with its support at that day-ahead price."""
        payment = self.cost - self.net_of_support(price).cost
        return Sources(as_rows(self.width), as_rows(self.cost), as_rows(payment))

    def in_steps(self, start: Array | float, room: Array) -> Array:
        """By step, the MW of the `room` that lies above an output of `start`."""
        if len(self.top) == 1:
            return room[np.newaxis]
        ends = self.bottom, self.top
        return np.clip(start + room, *ends) - np.clip(start, *ends)

    def cost_of(self, power: Array) -> Array:
        """Per hour."""
        return (self.cost * self.in_steps(0.0, power)).sum(axis=0)

    def marginal_cost(self, power: Array) -> Array:
        """Of the next MW, or at full output of the last."""
        has_room = self.width > 0
        reached = has_room & (self.bottom <= power)
        is_idle = ~has_room.any(axis=0)
        return np.where(is_idle, self.cost[-1], np.where(reached, self.cost, -np.inf).max(axis=0))

    def filled(self, start: Array, room: Array, amount: Array) -> Array:
        """Each unit's part of `amount` MW, cheapest first, from the `room` above `start`."""
        rows = in_merit_order(as_rows(self.cost), as_rows(self.in_steps(start, room)), amount)
        return rows.reshape(self.cost.shape).sum(axis=0)


def as_rows(by_step: Array) -> Array:
    """With one row for each step of each unit."""
    return by_step.reshape(-1, by_step.shape[-1])


class UnitTable:
    """The units' keys as columns, so that hundreds of units take no longer than a few."""

    def __init__(self, units: Sequence[Unit]) -> None:
        self._units = units
        self._contracts = [unit.support for unit in units]
        self._columns: dict[str, Array] = {}
        self._sources: dict[str, tuple[list[str], Array, Array]] = {}

    def __getitem__(self, key: str) -> Array:
        """A row for each unit. A key that is not set gives NaN."""
        if key not in self._columns:
            self._columns[key] = np.array([[getattr(unit, key)] for unit in self._units], float)
        return self._columns[key]

    def series(self, key: str, read: Read) -> Array:
        """By unit and period, for a key that may name a series. Each series is read once."""
        if key not in self._sources:
            values = [getattr(unit, key) for unit in self._units]
            names = list(dict.fromkeys(value for value in values if isinstance(value, str)))
            rows = [1 + names.index(value) if isinstance(value, str) else 0 for value in values]
            constants = [[0.0 if isinstance(value, str) else value] for value in values]
            self._sources[key] = names, np.array(rows), np.array(constants)
        names, rows, constants = self._sources[key]
        return np.array([read(0.0), *map(read, names)])[rows] + constants

    def running_cost(self, read: Read) -> Array:
        fuel = self.series("fuel_price", read) / self["efficiency"]
        carbon = self.series("carbon_price", read) * self["emission_factor"]
        return self.series("cost", read) + fuel + carbon

    def supply(self, read: Read, read_terms: Read) -> Supply:
        """`read_terms` gives the series of the support contracts."""
        cost = self.running_cost(read)
        available = self["capacity"] * self.series("profile", read).clip(0, 1)
        available = np.where(available < self["min_power"], 0.0, available)
        costs, tops, heat_led = [cost], [available], 0.0
        if self["heat_led"].any():
            wanted = self["heat_led"] * self.series("heat_profile", read).clip(0)
            heat_led = np.minimum(wanted, available)
            costs.insert(0, np.minimum(self.series("heat_led_cost", read), cost))
            tops.insert(0, heat_led)
        if (self["peak_share"] * self["peak_cost"]).any():
            costs.append(cost + self["peak_cost"])
            tops.insert(-1, np.maximum(available * (1 - self["peak_share"]), heat_led))
        payout = Payout.of(self._contracts, read_terms) if any(self._contracts) else None
        return Supply(np.array(costs), np.array(tops), payout)
