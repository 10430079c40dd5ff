"""Units that cannot change their output freely: minimum load, minimum times, starts and ramps.

Arrays are by unit and period, and may have a first axis for several cases.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ....core.arrays import Array
from .commitment import Timing, best_schedule
from .supply import UnitTable

_NEGLIGIBLE = 1e-9
"""Of a unit's capacity, or of a period."""


class Limits(NamedTuple):
    """The MW between which each unit may be dispatched, whatever it does in other periods."""

    lowest: Array
    highest: Array

    @property
    def room(self) -> Array:
        return self.highest - self.lowest


class Midnight(NamedTuple):
    """One value per unit."""

    on: Array
    hours: Array
    """For how long it has been on, or off."""
    power: Array
    """MW; NaN if nothing came before."""

    @classmethod
    def unknown(cls, count: int) -> Self:
        """Before the warm-up: running, and free to do anything."""
        return cls(np.ones(count, bool), np.full(count, np.inf), np.full(count, np.nan))


@dataclass(frozen=True)
class Plants:
    """Some units on one day."""

    units: UnitTable
    before: Midnight
    hours: float
    """Length of a period."""

    @property
    def ramp(self) -> Array:
        """MW per period; the capacity if there is no limit."""
        return np.fmin(self.units["ramp"] * self.hours, self.units["capacity"])

    @property
    def is_slow(self) -> Array:
        """One value per unit: whether its ramp can bind."""
        return (self.ramp < self.units["capacity"]).ravel()

    @property
    def _jump(self) -> Array:
        """The most MW in the first period of a run, and in its last."""
        return np.maximum(self.units["min_power"], self.ramp)

    def schedule(self, gain: Array, start_cost: Array, available: Array, needed: Array) -> Array:
        """When to be on: never in an outage, then wherever `needed`, then for the most gain."""
        has_minimum = self.units["min_power"] > 0
        overriding = 2 * (np.abs(gain).sum(-1, keepdims=True) + start_cost.sum(-1, keepdims=True))
        rank = np.where(available > 0, needed, -gain.shape[-1])
        if rank.any():
            gain = gain + rank * (overriding + 1)
        on = best_schedule(gain, start_cost, self._timing(available))
        return np.where(has_minimum, on & (available > 0), True)

    def follow(self, awarded: Array, available: Array, needed: Array) -> Array:
        """When to be on so as to miss the `awarded` MW by the least."""
        missed_if_off, missed_if_on = awarded, (self.units["min_power"] - awarded).clip(0)
        reluctance = np.broadcast_to(_NEGLIGIBLE * self.units["capacity"], awarded.shape)
        gain = (missed_if_off - missed_if_on)[np.newaxis]
        return self.schedule(gain, reluctance, available, needed)[0]

    def limits(self, on: Array, awarded: Array, available: Array) -> Limits:
        """A slow plant keeps near the path that comes closest to its award."""
        if not self.is_slow.any():
            return Limits(on * self.units["min_power"], on * available)
        return self._around(np.mean(self.paths(awarded, on, available), axis=0), on, available)

    def lost_in_climbing(self, margin: Array, wanted: Array) -> Array:
        """For a start in each period: the margin on the `wanted` MW that it cannot reach yet."""
        lost, periods = np.zeros_like(wanted), wanted.shape[-1]
        for later in range(periods):
            out_of_reach = (wanted - self._jump - later * self.ramp).clip(0)
            if not out_of_reach.any():
                break
            lost[..., : periods - later] += (margin.clip(0) * out_of_reach)[..., later:]
        return lost * self.hours

    def paths(self, wanted: Array, on: Array, available: Array) -> tuple[Array, Array]:
        """The nearest outputs that keep the ramps: one that stays below `wanted`, and one above."""
        lowest, highest = self._within_reach(on, available)
        wanted = wanted.clip(lowest, highest)
        below = _highest_below(np.where(on, wanted, self._jump - self.ramp), self.ramp)
        above = -_highest_below(-wanted, self.ramp)
        return below.clip(lowest, highest), above.clip(lowest, highest)

    def starts(self, on: Array) -> Array:
        first = np.broadcast_to(self.before.on[:, np.newaxis], (*on.shape[:-1], 1))
        return on & ~np.concatenate([first, on[..., :-1]], axis=-1)

    def start_cost(self, on: Array) -> Array:
        """What a start would cost in each period, after the runs in `on`."""
        period = np.arange(on.shape[-1])
        stopped = np.empty(on.shape)
        stopped[..., 0] = np.where(self.before.on, 0.0, -self.before.hours / self.hours)
        stopped[..., 1:] = np.where(on[..., :-1], period[1:], -np.inf)
        stopped = np.maximum.accumulate(stopped, axis=-1)
        is_cold = (period - stopped) * self.hours >= self.units["cold_after_hours"]
        hot, cold = self.units["start_cost"], self.units["cold_start_cost"]
        return np.where(is_cold & ~np.isnan(cold), cold, hot)

    def at_midnight(self, on: Array, power: Array) -> Midnight:
        is_on = on[:, -1]
        unchanged = np.logical_and.accumulate(on[:, ::-1] == is_on[:, np.newaxis], axis=1)
        since_before = unchanged[:, -1] & (is_on == self.before.on)
        hours = unchanged.sum(axis=1) * self.hours + np.where(since_before, self.before.hours, 0)
        return Midnight(is_on, hours, power[:, -1])

    def _timing(self, available: Array) -> Timing:
        def periods(hours: Array) -> Array:
            whole = np.ceil(hours.ravel() / self.hours - _NEGLIGIBLE)
            return whole.clip(0, available.shape[-1] + 1).astype(int)

        up, down = self.units["min_up_hours"].ravel(), self.units["min_down_hours"].ravel()
        was_on = self.before.on
        locked = periods(np.where(was_on, up, down) - self.before.hours)
        too_high_to_stop = np.nan_to_num(self.before.power) - self._jump.ravel()
        winding_down = periods(too_high_to_stop / self.ramp.ravel() * self.hours)
        # An outage ends a run, whatever its minimum.
        until_outage = np.logical_and.accumulate(available > 0, axis=1).sum(axis=1)
        locked_on = np.minimum(np.maximum(locked, winding_down), until_outage)
        locked = np.where(was_on, locked_on, locked)
        return Timing(periods(up).clip(1), periods(down).clip(1), was_on, locked)

    def _within_reach(self, on: Array, available: Array) -> Limits:
        """Of the output at midnight, and of the starts and stops."""
        ramp, resting = self.ramp, self._jump - self.ramp
        moved = ramp * np.arange(1, on.shape[-1] + 1)
        before = np.where(self.before.on, self.before.power, resting.ravel())[:, np.newaxis]
        ceiling = _highest_below(np.where(on, available, resting), ramp)
        highest = on * np.fmin(ceiling, before + moved)
        lowest = np.fmax(self.units["min_power"], before - moved)
        return Limits(np.minimum(lowest, highest), highest)

    def _around(self, path: Array, on: Array, available: Array) -> Limits:
        """Two periods share what the path leaves of the ramp between them, half each."""
        moves = np.diff(np.column_stack([self.before.power, path, path[:, -1]]), axis=1)
        leeway = (self.ramp - np.abs(np.nan_to_num(moves))).clip(0) / 2
        width = np.minimum(leeway[:, :-1], leeway[:, 1:])
        lowest, highest = self._within_reach(on, available)
        return Limits(np.maximum(path - width, lowest), np.minimum(path + width, highest))


def _highest_below(ceiling: Array, ramp: Array) -> Array:
    """The highest path under `ceiling` that moves by at most `ramp` per period."""
    climb = ramp * np.arange(ceiling.shape[-1])
    from_before = np.minimum.accumulate(ceiling - climb, axis=-1) + climb
    from_after = np.minimum.accumulate((ceiling + climb)[..., ::-1], axis=-1)[..., ::-1] - climb
    return np.minimum(from_before, from_after)
