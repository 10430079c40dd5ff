"""The day-ahead offers of plants, whose hours hang together.

A plant asks: if all prices came out above their forecast by the same amount, what would I run?
It answers that for a range of such shifts, over this day and the next morning. Each MW is then
offered at

    its period's forecast + the least shift at which the plant would run it.

If the forecast has the right shape, the awards are the plant's best schedule at whatever level
the prices clear. On the way, the cost of a start is spread over the run that has to earn it, and
the cost of a stop over the trough that the plant would have to bridge. A support contract adds
to each of those prices what it would pay there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....market.clearing import hair
from ....market.products import Market
from .plants import Plants
from .supply import Supply, as_rows

_SHIFTS = 2.0 ** np.arange(-4, 2)
"""Tried in each direction, as shares of the mean price. The floor and the cap are tried too."""
_FINER_SHIFTS = 2.0 ** np.arange(-6, 2, 0.25)
"""For slow plants, of which every MW is priced in this way."""
_HALVINGS = 60
"""Of the stretch between two shifts. That leaves far less than a price's last digit."""


class Offers(NamedTuple):
    """One row per offer, and one column per period."""

    price: Array
    power: Array
    unit: Array
    """Whose each row is."""


class _Answers(NamedTuple):
    """A plant's answer to each shift: by shift, unit and period, into tomorrow."""

    on: Array
    power: Array
    """MW, if it is on."""
    cost: Array
    """Per hour, if it is on."""


class PlantOffers:
    def __init__(
        self, plants: Plants, supply: Supply, forecast: Array, is_traded: Array, needed: Array
    ) -> None:
        """`forecast` holds today's prices, then tomorrow's. `needed` is where it holds reserve."""
        self._plants, self._today, self._periods = plants, supply, len(is_traded)
        self._ahead = self._periods // 2
        # Output outside the auction's window earns nothing, whatever the shift.
        self._is_traded = np.concatenate([is_traded, is_traded[: self._ahead]])
        self._forecast = forecast[: len(self._is_traded)] * self._is_traded
        # Tomorrow it is taken to have the costs and the availability of today's last period.
        self._supply = Supply(self._held_on(supply.cost), self._held_on(supply.top))
        self._payout = supply.payout and supply.payout.changed(self._held_on)
        self._needed = np.hstack([needed, np.zeros_like(needed[:, : self._ahead])])

    def expected_output(self) -> Array:
        """MW at the forecast prices."""
        answers = self._answers(np.zeros(1))
        return (answers.on * answers.power)[0, :, : self._periods]

    def offers(self, rules: Market) -> Offers:
        if self._plants.is_slow.any():
            return self._of_slow_plants(self._shifts(_FINER_SHIFTS, rules))
        return self._of_quick_plants(self._shifts(_SHIFTS, rules), rules)

    def _of_quick_plants(self, shifts: Array, rules: Market) -> Offers:
        """The minimum goes at its break-even price, and the rest at cost, but never for less."""
        answers, periods = self._answers(shifts), self._periods
        on = _nested(answers.on, shifts)
        newly_on = on[1:] & ~on[:-1]
        break_even = self._break_even(
            shifts, on, answers.power[1:] * newly_on, answers.cost[1:] * newly_on
        )
        first_on = on[..., :periods].argmax(axis=0)
        price = self._forecast[:periods] + np.take_along_axis(break_even.T, first_on, axis=1)

        can_run, supply = on[-1, :, :periods], self._today.at_break_even(rules)
        minimum = self._plants.units["min_power"] * can_run
        above = supply.in_steps(minimum, supply.available * can_run - minimum)
        prices = np.concatenate([price[np.newaxis], np.maximum(supply.cost, price)])
        return _offers(prices, np.concatenate([minimum[np.newaxis], above]))

    def _of_slow_plants(self, shifts: Array) -> Offers:
        """Each shift has a path that keeps the ramps. What it adds to the last is one offer."""
        answers, periods = self._answers(shifts), self._periods
        on, power = _nested(answers.on, shifts), _nested(answers.on * answers.power, shifts)
        more_power, more_cost = np.diff(power, axis=0), np.diff(self._cost_of(power), axis=0)
        break_even = self._break_even(shifts, on, more_power, more_cost)
        price = self._forecast[:periods] + break_even[..., np.newaxis]
        return _offers(price, np.diff(power, axis=0, prepend=0)[..., :periods])

    def _shifts(self, shares: Array, rules: Market) -> Array:
        usual = np.abs(self._forecast).mean() or np.abs(self._supply.cost).mean()
        to_floor = rules.price_floor - self._forecast.max()
        to_cap = rules.price_cap - self._forecast.min()
        within = np.concatenate([-usual * shares, [0], usual * shares]).clip(to_floor, to_cap)
        return np.unique([to_floor, *within, to_cap])

    def _earned(self, shifts: Array) -> Array:
        """Per MWh, with support, at each of the `shifts`. Those are by shift and unit."""
        prices = (self._forecast + shifts[..., np.newaxis]) * self._is_traded
        return prices if self._payout is None else prices + self._payout.payment(prices)

    def _answers(self, shifts: Array) -> _Answers:
        plants, supply = self._plants, self._supply
        prices = self._earned(shifts[:, np.newaxis])
        minimum = np.minimum(plants.units["min_power"], supply.available)
        cases = len(shifts), 1, 1
        power, cost = np.tile(minimum, cases), np.tile(supply.cost_of(minimum), cases)
        above = supply.in_steps(minimum, supply.available - minimum)
        for step_cost, room in zip(supply.cost, above, strict=True):
            taken = room * (prices > step_cost)
            power += taken
            cost += taken * step_cost
        gain = (prices * power - cost) * plants.hours
        candidates = []
        for start_cost in self._start_costs_to_try(prices, power, gain):
            on = plants.schedule(gain, start_cost, supply.available, self._needed)
            if plants.is_slow.any():
                # It can climb within the good periods, or ahead of them, or halfway between.
                late, early = plants.paths(power, on, supply.available)
                paths = (late, (late + early) / 2, early)
                candidates += [_Answers(on, path, self._cost_of(path)) for path in paths]
            else:
                candidates.append(_Answers(on, power, cost))
        return candidates[0] if len(candidates) == 1 else self._best_of(candidates, prices)

    def _start_costs_to_try(self, prices: Array, power: Array, gain: Array) -> list[Array]:
        """The schedule knows no ramp, and not when a plant cools down after a stop of its own.

        Where either matters it is found for several costs of a start, and the true profit decides.
        """
        plants, units = self._plants, self._plants.units
        unchanged = np.broadcast_to(plants.before.on[:, np.newaxis], self._needed.shape)
        tried = [plants.start_cost(unchanged)]
        can_cool = units["cold_after_hours"] < len(self._forecast) * plants.hours
        if (can_cool & (units["cold_start_cost"] > units["start_cost"])).any():
            tried.append(np.fmax(tried[0], can_cool * units["cold_start_cost"]))
        if plants.is_slow.any():
            margin = prices - self._supply.marginal_cost(self._supply.available)
            climbing = plants.lost_in_climbing(margin, power)
            prohibitive = np.abs(gain).sum(axis=-1, keepdims=True)
            # Winding down costs about as much as climbing.
            tried += [tried[0] + climbing, tried[0] + 2 * climbing, tried[0] + prohibitive]
        return tried

    def _best_of(self, candidates: Sequence[_Answers], prices: Array) -> _Answers:
        on, power, cost = map(np.array, zip(*candidates, strict=True))
        margins = (on * (prices * power - cost)).sum(axis=-1) * self._plants.hours
        best = (margins - self._paid_for_starts(on)).argmax(axis=0)[np.newaxis, ..., np.newaxis]
        return _Answers(*(np.take_along_axis(part, best, axis=0)[0] for part in (on, power, cost)))

    def _paid_for_starts(self, on: Array) -> Array:
        return (self._plants.starts(on) * self._plants.start_cost(on)).sum(axis=-1)

    def _break_even(self, shifts: Array, on: Array, more_power: Array, more_cost: Array) -> Array:
        """By shift and unit: where, since the shift before, the added output just pays.

        sum of (forecast + break-even) × more power = more cost + the change in start costs
        """
        hours, more_for_starts = self._plants.hours, np.diff(self._paid_for_starts(on), axis=0)
        energy = more_power @ self._is_traded.astype(float) * hours
        income = more_power @ self._forecast * hours
        to_cover = more_cost.sum(axis=-1) * hours + more_for_starts
        shift = (to_cover - income) / np.where(energy > 0, energy, np.inf)
        # Strictly inside, so that at each shift the auction takes just what was meant for it.
        inside = np.minimum(hair(self._forecast), np.diff(shifts) / 2)[:, np.newaxis]
        low, high = shifts[:-1, np.newaxis] + inside, shifts[1:, np.newaxis] - inside
        between = shift.clip(low, high)
        if (payout := self._payout) is not None:
            # An offer just inside a price of 0 could set a negative one, and lose the support.
            high = np.where(payout.suspended.any(axis=-1), shifts[1:, np.newaxis], high)
            is_supported = payout.fixed.any(axis=-1) | payout.hedged.any(axis=-1)
            found = self._least_shift(low, high, more_power * hours, to_cover)
            between = np.where(is_supported, found, between)
        return np.vstack([np.full(shift.shape[1], shifts[0]), between])

    def _least_shift(self, low: Array, high: Array, energy: Array, to_cover: Array) -> Array:
        """At which `energy` earns that much. Support is not linear in the price, so by halving."""
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            pays = (energy * self._earned(middle)).sum(axis=-1) >= to_cover
            low, high = np.where(pays, low, middle), np.where(pays, middle, high)
        return high

    def _cost_of(self, power: Array) -> Array:
        steps = zip(self._supply.cost, self._supply.bottom, self._supply.top, strict=True)
        return np.sum([cost * (power.clip(low, high) - low) for cost, low, high in steps], axis=0)

    def _held_on(self, values: Array) -> Array:
        return np.concatenate([values, values[..., -1:].repeat(self._ahead, axis=-1)], axis=-1)


def _nested(answers: Array, shifts: Array) -> Array:
    """Orders cannot sell less at a higher price. So each answer gives way to the one nearer 0."""
    at_forecast = int(np.abs(shifts).argmin())
    below = np.minimum.accumulate(answers[at_forecast::-1], axis=0)
    above = np.maximum.accumulate(answers[at_forecast:], axis=0)
    return np.concatenate([below[:0:-1], above])


def _offers(price: Array, power: Array) -> Offers:
    """From arrays by step, unit and period."""
    steps, units, _ = power.shape
    return Offers(as_rows(price), as_rows(power), np.tile(np.arange(units), steps))
