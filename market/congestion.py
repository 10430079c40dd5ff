"""One period's auction on a grid, as linear programmes.

The first finds the greatest welfare. Where its awards or its duals are not unique, further ones
choose among them by stated rules, so that the solver's path decides nothing.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import SolveError
from ..core.optimisation.highs import Answer, Problem, run_highs
from ..network.grid import Transmission
from .clearing import PriceChoice

RESIDUE = 5e-7
"""MW. A fill, a remainder or spare capacity below this sets no price."""
_SAME_PRICE = 2e-7

Bounds = tuple[Any, ...]
"""The lower and the upper."""


@dataclass(frozen=True)
class Steps:
    """A period's orders, merged by bus, side and price."""

    bus: Array
    sell: Array
    price: Array
    quantity: Array

    @property
    def sign(self) -> Array:
        return np.where(self.sell, 1.0, -1.0)


def route(grid: Transmission, injection: Array, low: Array, high: Array) -> Array | None:
    """The flows that carry these injections with the least use of links; None if none can."""
    lines, links = grid.lines, grid.transfers.shape[1]
    flow, surplus = grid.flows(injection, np.zeros(links)), grid.balance @ injection
    if np.abs(surplus).max() < RESIDUE and not _beyond(flow, low, high).any():
        return flow
    if not links:
        return None
    effect = np.vstack([grid.balance, grid.factors]) @ grid.transfers
    rows = tuple(np.concatenate([-surplus, (limit - flow)[:lines]]) for limit in (low, high))
    room = np.concatenate([high[lines:], -low[lines:]])
    used = _maximise(-np.ones(2 * links), np.hstack([effect, -effect]), rows, (0, room)).values
    return None if used is None else grid.flows(injection, used[:links] - used[links:])


class Congested:
    """The variables are the steps' fills, and then the links' flows."""

    def __init__(self, grid: Transmission, steps: Steps, low: Array, high: Array) -> None:
        self._grid, self._steps, self._low, self._high = grid, steps, low, high
        count, lines, parts = len(steps.bus), grid.lines, len(grid.balance)
        self._bounds = (
            np.concatenate([np.zeros(count), low[lines:]]),
            np.concatenate([steps.quantity, high[lines:]]),
        )
        gain = np.concatenate([-steps.sign * steps.price, 0 * low[lines:]])
        # Few lines ever bind, so each joins the programme only once it has been overloaded.
        watched = np.zeros(lines, bool)
        while True:
            by_bus = np.vstack([grid.balance, grid.factors[watched]])
            matrix = self._by_variable(by_bus)
            rows = tuple(np.append(np.zeros(parts), x[:lines][watched]) for x in (low, high))
            values, duals = _solved(_maximise(gain, matrix, rows, self._bounds))
            overloaded = _beyond(self._flows(values), low, high)[:lines] & ~watched
            if not overloaded.any():
                break
            watched |= overloaded
        self._some_prices = -duals @ by_bus
        """One set of duals, of possibly many."""
        priced = np.zeros(lines, bool)
        priced[watched] = np.abs(duals[parts:]) > _SAME_PRICE
        tied = np.abs(gain - duals @ matrix) < _SAME_PRICE
        values = self._share_ties(values.clip(*self._bounds), tied, priced)
        self.filled = values[:count].round(9).clip(0, steps.quantity)
        least = route(grid, self._injection(values), low, high)
        self.flow = self._flows(values) if least is None else least

    def _by_variable(self, by_bus: Array) -> Array:
        steps = self._steps
        return np.hstack([by_bus[:, steps.bus] * steps.sign, by_bus @ self._grid.transfers])

    def _injection(self, values: Array) -> Array:
        steps = self._steps
        return np.bincount(steps.bus, steps.sign * values[: len(steps.bus)], len(self._grid.buses))

    def _flows(self, values: Array) -> Array:
        return self._grid.flows(self._injection(values), values[len(self._steps.bus) :])

    def _share_ties(self, values: Array, tied: Array, priced: Array) -> Array:
        """Raise the tied steps' filled shares together; whichever can rise no more stays there."""
        grid, steps = self._grid, self._steps
        kept = np.append(np.ones(len(grid.balance), bool), priced)
        effect = self._by_variable(np.vstack([grid.balance, grid.factors]))[:, tied]
        if _determines(effect[kept]):
            return values
        # The variables are now the changes, so that rounding cannot make the start infeasible.
        flow, none = self._flows(values), np.zeros(len(grid.balance))
        less = np.append(none, (self._low - flow)[: grid.lines].clip(max=0))
        more = np.append(none, (self._high - flow)[: grid.lines].clip(0))
        less[kept] = more[kept] = 0
        start, (low, high) = values[tied], (bound[tied] - values[tied] for bound in self._bounds)
        size = self._bounds[1][tied]
        rising = (np.flatnonzero(tied) < len(steps.bus)) & (size >= RESIDUE)
        change, gain = 0 * start, np.append(0 * start, size[rising].sum())
        while rising.any():
            shares = np.column_stack([np.eye(len(start))[rising], -size[rising]])
            matrix = np.vstack([np.pad(effect, ((0, 0), (0, 1))), shares])
            rows = np.append(less, -start[rising]), np.append(more, np.full(len(shares), np.inf))
            found, duals = _solved(
                _maximise(gain, matrix, rows, (np.append(low, 0), np.append(high, 2)))
            )
            change = found[:-1].clip(low, high)
            holding = np.abs(duals[len(less) :]) * size[rising]
            stuck = np.flatnonzero(rising)[holding >= 1e-6 * holding.max()]
            low[stuck], rising[stuck] = change[stuck], False
        values[tied] += change
        return values

    def prices(self, choice: PriceChoice) -> Array:
        """Per bus; NaN where nothing trades within reach."""
        grid, steps, lines = self._grid, self._steps, self._grid.lines
        trades = np.isin(np.arange(len(grid.buses)), steps.bus[self.filled >= RESIDUE])
        usable = self._high - self._low >= RESIDUE
        region = grid.regions(usable)
        reached = np.isin(region, region[trades])
        at_high, at_low = self._high - self.flow < RESIDUE, self.flow - self._low < RESIDUE
        full, way = usable & (at_high | at_low), np.where(at_high, 1.0, -1.0)

        # The variables are a price for each part of the grid, and a charge on each full line.
        charged = grid.factors[full[:lines]] * way[:lines][full[:lines], None]
        price = np.vstack([grid.balance, -charged]).T
        rise = way[lines:, None] * (grid.transfers.T @ price)
        charges = np.vstack([np.eye(price.shape[1])[len(grid.balance) :], rise[full[lines:]]])
        level = rise[(usable & ~full)[lines:]]
        floor, ceiling = self._price_bounds()
        if not trades.any() or _determines(np.vstack([price[ceiling - floor < 1e-6], level])):
            return np.where(reached, self._some_prices, np.nan)

        matrix = np.vstack([price, level, charges])
        low = np.concatenate([floor, np.zeros(len(level) + len(charges))])

        def best(gain: Array, high: Array, held: tuple[Array, float] | None = None) -> Array:
            row, value = held or (0 * gain, 0.0)
            rows = np.append(low, value - 1e-8), np.append(high, np.inf)
            return _solved(_maximise(gain, np.vstack([matrix, row]), rows, (-np.inf, np.inf)))[0]

        # A line that is full but need not part any prices gets no charge.
        high = np.concatenate([ceiling, np.zeros(len(level)), np.full(len(charges), np.inf)])
        needed = charges @ best(-charges.sum(0), high) > 1e-9
        high[len(high) - len(charges) :] = np.where(needed, np.inf, 1e-9)
        chosen = []
        for sign in {"lowest": [-1], "midpoint": [-1, 1], "highest": [1]}[choice]:
            gain = sign * price[trades].sum(0)
            # Buses without a trade then stay as near to their neighbours as their orders allow.
            chosen.append(best(-charges.sum(0), high, (gain, float(gain @ best(gain, high)))))
        return np.where(reached, price @ np.mean(chosen, axis=0), np.nan)

    def _price_bounds(self) -> Bounds:
        """The prices at each bus at which nobody there would rather trade more or less."""
        steps, known = self._steps, self._some_prices
        some, not_all = self.filled > 0, steps.quantity - self.filled >= RESIDUE
        some &= self.filled >= np.minimum(RESIDUE, steps.quantity)
        floor, ceiling = np.full(len(known), -np.inf), np.full(len(known), np.inf)
        up, down = np.where(steps.sell, some, not_all), np.where(steps.sell, not_all, some)
        np.maximum.at(floor, steps.bus[up], steps.price[up])
        np.minimum.at(ceiling, steps.bus[down], steps.price[down])
        return np.minimum(floor, known), np.maximum(ceiling, known)


def _beyond(flow: Array, low: Array, high: Array) -> Array:
    return np.maximum(flow - high, low - flow) > 1e-7


def _determines(equations: Array) -> bool:
    """Whether they leave no freedom."""
    rows, unknowns = equations.shape
    return not unknowns or (rows >= unknowns and np.linalg.matrix_rank(equations, 1e-9) == unknowns)


def _maximise(gain: Array, matrix: Array, rows: Bounds, bounds: Bounds) -> Answer:
    from scipy.sparse import csc_array

    low, high = (np.full(len(gain), bound, float) for bound in bounds)
    integer = np.zeros(len(gain), bool)
    problem = Problem(gain, 0.0, csc_array(matrix), rows[0], rows[1], low, high, integer)
    return run_highs(problem, presolve="off", solver="simplex", small_matrix_value=1e-12)


def _solved(answer: Answer) -> tuple[Array, Array]:
    if answer.values is None or answer.row_duals is None:
        raise SolveError(
            f"The auction on the grid could not be solved ({answer.status}). Check the grid's "
            "reactances and the orders for values that are absurdly large or small."
        )
    return answer.values, answer.row_duals
