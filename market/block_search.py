"""Branch and bound for the blocks of the greatest welfare that some prices support."""

import heapq
import time
from itertools import count

import numpy as np
from scipy import sparse

from ..core.arrays import Array
from ..core.errors import InputError, SolveError
from ..core.optimisation.highs import Problem, Relaxation
from ..core.optimisation.solver import SolveRecord
from .block_market import BlockMarket, Steps, block_markets, differences
from .blocks import Blocks
from .orders import Book

MOST_NODES = 20_000
HIGHEST_PRICE = 1e7
"""Beyond this the solver's tolerances would decide."""

_OUT, _OPEN, _IN = -1, 0, 1
_TINY = 1e-9
_SIGNS = {"lowest": [-1], "midpoint": [-1, 1], "highest": [1]}

_Node = tuple[float, Array]
"""A bound on welfare, and each block's state."""


def accept_blocks(
    book: Book, periods: int, hours: float, price_choice: str, limits: tuple[float, float]
) -> tuple[Array, Array, SolveRecord]:
    """MW for each row of a block, and the price of each period in which a block trades."""
    began, blocks = time.perf_counter(), Blocks.of(book)
    for row in np.flatnonzero(blocks.spread(blocks.faults, "") != "")[:1]:
        name, fault = book.all_terms["block"][row], blocks.faults[blocks.of_row[row]]
        raise InputError(f"Block '{name}' cannot be cleared: {fault}.")
    offered = book.price[book.quantity > 0]
    if np.abs(offered).max(initial=0) > HIGHEST_PRICE:
        raise InputError(f"A book with blocks takes prices up to ±{HIGHEST_PRICE:g}. Lower them.")
    limits = max(limits[0], -10 * HIGHEST_PRICE), min(limits[1], 10 * HIGHEST_PRICE)
    ratio, price = np.zeros(len(blocks.parent)), np.full(periods, np.nan)
    welfare = bound = 0.0
    for chosen, times, market in block_markets(book, blocks, periods, limits):
        search = _Search(market)
        bound += search.run() * hours
        welfare += search.welfare * hours
        ratio[chosen] = search.best
        if search.best.any():
            usual = offered.min(), offered.max()
            prices = [market.prices(search.best, sign, usual) for sign in _SIGNS[price_choice]]
            price[times] = np.mean(prices, axis=0).round(8) + 0.0
    status = "optimal" if bound == welfare else "node limit"
    record = SolveRecord(status, welfare, bound, time.perf_counter() - began)
    return blocks.spread(ratio, 0) * book.quantity, price, record


class _Search:
    """Dives from the most promising node. Rejecting all blocks is the first solution."""

    def __init__(self, market: BlockMarket) -> None:
        self._market, self._count = market, len(market.cost)
        self.best, self.welfare = np.zeros(self._count), 0.0
        self._rules, self._rule_limits = _rules(market)
        self._columns = sparse.vstack([sparse.csr_array(market.sale), self._rules]).T.tocsr()
        self._root: tuple[float, Array] | None = None
        """The first bound, and its prices."""
        self._load(market.steps, np.inf)

    def run(self) -> float:
        """Returns the proven bound on welfare."""
        waiting, ticket = [(-np.inf, 0, np.full(self._count, _OPEN, np.int8))], count(1)
        state, nodes = None, 0
        while state is not None or (waiting and self._improves(-waiting[0][0])):
            if state is None:
                if nodes >= MOST_NODES:
                    return -float(waiting[0][0])
                state = heapq.heappop(waiting)[2]
            children = [child for child in self._branch(state) if self._improves(child[0])]
            state, nodes = children[0][1] if children else None, nodes + 1
            for bound, other in children[1:]:
                heapq.heappush(waiting, (-bound, -next(ticket), other))
        return self.welfare

    def _improves(self, welfare: float) -> bool:
        return welfare > self.welfare + 1e-6 + _TINY * self.welfare

    def _load(self, steps: Steps, gap: float) -> None:
        market, size = self._market, len(steps.price)
        cells = np.ones(size), (steps.period, np.arange(size))
        curves = sparse.csr_array(cells, shape=(self._columns.shape[1], size))
        gain = -np.append(market.cost, steps.price)
        skipped = market.steps.cost(steps.demand)
        problem = Problem(
            gain,
            market.steps.cost(0 * steps.demand) - skipped,
            sparse.hstack([self._columns.T, curves]),
            np.append(steps.demand, np.full(len(self._rule_limits), -np.inf)),
            np.append(steps.demand, self._rule_limits),
            0 * gain,
            np.append(np.ones(self._count), steps.width),
            np.zeros(len(gain), bool),
        )
        options = {"solver": "simplex", "presolve": "off", "primal_feasibility_tolerance": _TINY}
        self._relaxation, self._gap = Relaxation(problem, **options), gap

    def _branch(self, state: Array) -> list[_Node]:
        """What remains to be searched of a node, with the child to try first in front."""
        market = self._market
        low, high = market.min_ratio * (state == _IN), 1.0 * (state != _OUT)
        hopeless = market.hopeless(*market.price_range(low, high), state != _OUT)
        if (state[hopeless] == _IN).any():
            return []
        state[hopeless], high[hopeless] = _OUT, 0
        self._relaxation.limit(np.arange(self._count), low, high)
        answer = self._relaxation.solve()
        if answer.values is None or answer.row_duals is None:
            if answer.status != "infeasible":
                raise SolveError(f"the search among the blocks failed ({answer.status}).")
            return []
        bound, ratio = answer.objective, answer.values[: self._count].clip(low, high)
        self._root = self._root or (bound, -answer.row_duals[: len(market.sale)])
        if not self._improves(bound):
            return []
        for level in (market.min_ratio, 0, 1):
            ratio = np.where(np.abs(ratio - level) < _TINY, level, ratio)
        gain = -market.cost - self._columns @ answer.row_duals
        # The bound if a block is rejected, and if it is accepted.
        without, with_it = bound - gain.clip(0), bound + gain.clip(max=0) * market.min_ratio
        state[(state == _OPEN) & (ratio == 0) & (with_it <= self.welfare)] = _OUT
        state = self._taking(state, (state == _OPEN) & (ratio == 1) & (without <= self.welfare))

        on, undecided = ratio > 0, (ratio > 0) & (state == _OPEN)
        members = np.bincount(market.group + 1, on)[market.group + 1]
        broken = undecided & ((ratio < market.min_ratio) | ((market.group >= 0) & (members > 1)))
        if broken.any():
            block = np.argmax(broken * market.size * (np.minimum(ratio, 1 - ratio) + _TINY))
            # Rejecting first ends soon at a selection that has prices, since nothing is forced in.
            return [(bound, _without(state, block)), (bound, self._taking(state, block))]
        if market.has_prices(ratio):
            self._keep(ratio)
            return []
        # Prices that fitted a larger selection here would fit this one too, so one of these must
        # go.
        children = []
        for block in sorted(np.flatnonzero(undecided), key=gain.__getitem__):
            children.append((without[block], _without(state, block)))
            state = self._taking(state, block)
        return children

    def _taking(self, state: Array, blocks: Array | np.intp) -> Array:
        state, group = state.copy(), self._market.group
        taken = np.zeros(group.max() + 2, bool)
        taken[group[blocks] + 1] = True
        state[taken[group + 1] & (group >= 0)] = _OUT
        state[blocks] = _IN
        return state

    def _keep(self, ratio: Array) -> None:
        """A better solution also narrows the part of the curves where a still better may lie."""
        self.best, self.welfare = ratio, self._market.welfare(ratio)
        assert self._root is not None
        bound, price = self._root
        if 0 < (gap := bound - self.welfare) < self._gap / 2:
            self._load(self._market.steps.near(price, gap), gap)


def _without(state: Array, block: np.intp) -> Array:
    state = state.copy()
    state[block] = _OUT
    return state


def _rules(market: BlockMarket) -> tuple[sparse.csr_array, Array]:
    """Rows and upper limits: a child within its parent, and one block of a group."""
    blocks = len(market.cost)
    pairs = [(child, above) for child, above in enumerate(market.parent.tolist()) if above >= 0]
    pairs += _twins(market)
    lower, upper = np.array(pairs, int).reshape(-1, 2).T
    ranks = differences(lower, upper, blocks)
    groups = np.unique(market.group[market.group >= 0])[:, np.newaxis] == market.group
    rows = sparse.csr_array(sparse.vstack([ranks, sparse.csr_array(1.0 * groups)]))
    return rows, np.append(np.zeros(len(pairs)), np.ones(len(groups)))


def _twins(market: BlockMarket) -> list[tuple[int, int]]:
    """Each block and the last equal one before it. A fixed turn spares their permutations."""
    last: dict[tuple[object, ...], int] = {}
    parents, pairs = set(market.parent.tolist()), []
    for block, terms in enumerate(zip(market.cost, market.min_ratio, market.parent, strict=True)):
        if block not in parents:
            key = (*terms, market.group[block], market.sale[:, block].tobytes())
            if key in last:
                pairs.append((block, last[key]))
            last[key] = block
    return pairs
