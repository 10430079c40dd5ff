"""Blocks that compete with each other, the simple orders around them, and the prices that fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Array
from ..core.errors import InputError, SolveError
from ..core.optimisation.highs import Problem, run_highs
from .blocks import Blocks
from .orders import Book

_WATT = 1e-6
_MOST_CELLS = 10**7


@dataclass(frozen=True)
class Steps:
    """The simple orders as one rising supply curve per period, laid end to end.

    A bid counts as an offer to do without. To make room for the blocks' net sale, the curve is
    taken up to `demand` less that sale.
    """

    period: Array
    price: Array
    width: Array
    demand: Array

    @classmethod
    def of(cls, book: Book, periods: int) -> Self:
        book = book[np.lexsort((book.quantity, book.price.round(6), book.period))]
        price = book.price.round(6)
        new = (np.diff(book.period, prepend=-1) != 0) | (np.diff(price, prepend=np.inf) != 0)
        width = np.bincount(new.cumsum() - 1, book.quantity).astype(float)
        demand = np.bincount(book.period, book.quantity * ~book.sell, periods).astype(float)
        return cls(book.period[new], price[new], width, demand)

    def within(self, least: Array, most: Array) -> Self:
        """The part that net sales from `least` to `most` can reach."""
        start = (self.demand - most).clip(0)
        ends, limits = self._running(self.width), (start, self.demand - least)
        left, right = (e.clip(*(x[self.period] for x in limits)) for e in (ends - self.width, ends))
        width = np.where((left > ends - self.width) | (right < ends), right - left, self.width)
        kept = width > 0
        return type(self)(self.period[kept], self.price[kept], width[kept], self.demand - start)

    def near(self, price: Array, loss: float) -> Self:
        """The part that is reached by giving up at most `loss`, against trade at these prices."""
        excess = self.width * (self.price - price[self.period])
        above = self._running(excess.clip(0)) - excess.clip(0)
        saved = (-excess).clip(0)
        below = self._total(saved)[self.period] - self._running(saved)
        kept = np.maximum(above, below) <= loss
        demand = self.demand - self._total(self.width * (below > loss))
        return type(self)(self.period[kept], self.price[kept], self.width[kept], demand)

    def price_range(self, sale: Array) -> tuple[Array, Array]:
        """The prices at which the simple orders want to take exactly this net sale."""
        edges, first, price = self._axis
        at = edges[first[:-1]] + self.demand - sale
        low = np.minimum(edges.searchsorted(at - _WATT, "right"), first[1:]) - 1
        high = np.maximum(edges.searchsorted(at + _WATT) - 1, first[:-1])
        return (
            np.where(low >= first[:-1], price[low], -np.inf),
            np.where(high < first[1:], price[high], np.inf),
        )

    def cost(self, sale: Array) -> float:
        taken = (self.demand - sale)[self.period] - self._running(self.width) + self.width
        return float(self.price @ taken.clip(0, self.width))

    @cached_property
    def _axis(self) -> tuple[Array, Array, Array]:
        first = self.period.searchsorted(np.arange(len(self.demand) + 1))
        return np.append(0, self.width.cumsum()), first, np.append(self.price, np.nan)

    def _total(self, values: Array) -> Array:
        return np.bincount(self.period, values, len(self.demand))

    def _running(self, values: Array) -> Array:
        # Period by period, so that a huge order in one costs the others no precision.
        return np.concatenate([part.cumsum() for part in np.split(values, self._axis[1][1:-1])])


@dataclass(frozen=True)
class BlockMarket:
    """Blocks that are connected by periods, parents or groups. Money is per hour."""

    sale: Array
    """MW by period and block; a purchase is negative."""
    cost: Array
    min_ratio: Array
    parent: Array
    group: Array
    steps: Steps
    limits: tuple[float, float]

    def welfare(self, ratio: Array) -> float:
        """Beyond that of the simple orders alone."""
        sale = self.sale @ ratio
        return self.steps.cost(0 * sale) - self.steps.cost(sale) - float(self.cost @ ratio)

    def has_prices(self, ratio: Array) -> bool:
        low, high = self.price_range(ratio, ratio)
        if self.hopeless(low, high, ratio > 0).any():
            return False
        return run_highs(self._price_problem(ratio), presolve="off").values is not None

    def price_range(self, least: Array, most: Array) -> tuple[Array, Array]:
        """The lowest and highest price of each period, for ratios between these."""
        sells, buys = self._sides
        low = self.steps.price_range(sells @ most + buys @ least)[0]
        high = self.steps.price_range(sells @ least + buys @ most)[1]
        return low.clip(*self.limits), high.clip(*self.limits)

    def hopeless(self, low: Array, high: Array, allowed: Array) -> Array:
        """The allowed blocks that lose at any prices in this range, even with their descendants."""
        sells, buys = self._sides
        gain = (high @ sells + low @ buys - self.cost + 1e-6 * self.size) * allowed
        for child in self._children[::-1]:
            gain[self.parent[child]] += max(gain[child], 0)
        return allowed & (gain < 0)

    def prices(self, ratio: Array, sign: int, usual: tuple[float, float]) -> Array:
        """The fitting prices of the least (-1) or greatest (+1) sum; NaN without a block's trade.

        They leave the `usual` range no further than they must. What blocks add to the simple
        orders' own price is spread as evenly as that sum allows.
        """
        problem, count = self._price_problem(ratio), len(self.sale)
        traded = np.abs(self.sale) @ ratio > 0
        low, high = problem.low.copy(), problem.high.copy()
        inside = low[:count].clip(*usual), high[:count].clip(*usual)
        _, beyond = _least_distance(problem, *inside)
        low[:count] = np.maximum(low[:count], inside[0] - beyond)
        high[:count] = np.minimum(high[:count], inside[1] + beyond)
        gain = np.where(np.arange(len(low)) < count, float(sign), 0.0)
        problem = replace(problem, gain=gain, low=low, high=high)
        problem = replace(
            problem,
            matrix=sparse.vstack([problem.matrix, sparse.csr_array(gain[np.newaxis])]),
            row_low=np.append(problem.row_low, gain @ _solved(problem)),
            row_high=np.append(problem.row_high, np.inf),
        )
        own = (low if sign < 0 else high)[:count]
        return np.where(traded, _least_distance(problem, own, own)[0], np.nan)

    @cached_property
    def size(self) -> Array:
        return np.abs(self.sale).sum(0).clip(_WATT)

    @cached_property
    def _sides(self) -> tuple[Array, Array]:
        return self.sale.clip(min=0), self.sale.clip(max=0)

    @cached_property
    def _children(self) -> Array:
        return np.flatnonzero(self.parent >= 0)

    def _price_problem(self, ratio: Array) -> Problem:
        """A full block may gain, and a partial one breaks even, after passing gains to parents."""
        on, children = np.flatnonzero(ratio > 0), self._children
        # Only a child that its parent holds back has anything to pass on.
        giving = children[ratio[children] > ratio[self.parent[children]] - 1e-9]
        giving = giving[ratio[giving] > 0]
        passed = (
            differences(self.parent[giving], giving, len(ratio)).T.toarray() * self.size[giving]
        )
        matrix = (np.hstack([self.sale.T, passed]) / self.size[:, np.newaxis])[on]
        cost, (low, high) = (self.cost / self.size)[on], self.price_range(ratio, ratio)
        low, high = np.append(low, 0 * giving), np.append(high, np.full(len(giving), np.inf))
        rows = cost, np.where(ratio[on] < 1, cost, np.inf)
        return Problem(0 * low, 0, sparse.csr_array(matrix), *rows, low, high, 0 * low > 0)


def differences(first: Array, second: Array, columns: int) -> sparse.csr_array:
    """A row for each pair, with 1 at the first and -1 at the second."""
    rows = np.tile(np.arange(len(first)), 2)
    cells = np.repeat([1.0, -1.0], len(first)), (rows, np.append(first, second).astype(int))
    return sparse.csr_array(cells, shape=(len(first), columns))


def _least_distance(problem: Problem, low: Array, high: Array) -> tuple[Array, float]:
    """The prices that stray least from a range, at their worst, and how far."""
    prices, one = sparse.eye(len(low), len(problem.gain)), np.ones((len(low), 1))
    endless = np.full(len(low), np.inf)
    values = _solved(
        Problem(
            np.append(0 * problem.gain, -1),
            0,
            sparse.bmat([[problem.matrix, None], [prices, one], [prices, -one]]),
            np.concatenate([problem.row_low, low, -endless]),
            np.concatenate([problem.row_high, endless, high]),
            np.append(problem.low, 0),
            np.append(problem.high, np.inf),
            np.append(problem.integer, False),
        )
    )
    return values[: len(low)], max(values[-1], 0)


def _solved(problem: Problem) -> Array:
    answer = run_highs(problem, presolve="off")
    if answer.values is None:
        raise SolveError(f"no prices were found for the accepted blocks ({answer.status}).")
    return answer.values


def block_markets(
    book: Book, blocks: Blocks, periods: int, limits: tuple[float, float]
) -> Iterator[tuple[Array, Array, BlockMarket]]:
    """Each part of a book that can be cleared by itself, after its blocks and its periods."""
    rows = np.flatnonzero(book.in_block & (book.quantity > 0))
    rows = rows[np.lexsort((book.price[rows], book.quantity[rows], book.period[rows]))]
    block, period, count = blocks.of_row[rows], book.period[rows], len(blocks.parent)
    sale = np.where(book.sell, book.quantity, -book.quantity)[rows]
    cost = np.bincount(block, sale * book.price[rows].round(6), count)
    sales = sparse.csr_array((sale, (period, block)), shape=(periods, count))

    child, member = np.flatnonzero(blocks.parent >= 0), np.flatnonzero(blocks.group >= 0)
    ends = [count + period, blocks.parent[child], count + periods + blocks.group[member]]
    links = np.concatenate([block, child, member]), np.concatenate(ends)
    graph = sparse.csr_array((np.ones(len(links[0])), links), shape=(2 * count + periods,) * 2)
    part = connected_components(graph, directed=False)[1]

    simple, downward = book[~book.in_block & (book.quantity > 0)], np.array(blocks.downward)
    for one in np.unique(part[block]):
        chosen = downward[part[downward] == one]
        times = np.flatnonzero(part[count : count + periods] == one)
        if len(chosen) * (len(chosen) + len(times)) > _MOST_CELLS:
            raise InputError(
                f"{len(chosen):,} blocks compete over {len(times):,} periods, which is more than "
                "the auction takes. Clear one day at a time, or merge blocks."
            )
        matrix, place = sales[times][:, chosen].toarray(), np.full(count + 1, -1)
        place[chosen] = np.arange(len(chosen))
        around = simple[part[count + simple.period] == one]
        steps = Steps.of(replace(around, period=times.searchsorted(around.period)), len(times))
        # A MW to spare, to see the prices just beyond the furthest sale.
        steps = steps.within(matrix.clip(max=0).sum(1) - 1, matrix.clip(min=0).sum(1) + 1)
        terms = blocks.min_ratio[chosen], place[blocks.parent[chosen]], blocks.group[chosen]
        yield chosen, times, BlockMarket(matrix, cost[chosen], *terms, steps, limits)
