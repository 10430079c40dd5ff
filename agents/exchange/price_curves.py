"""Public curves of how each energy auction's price answers to the VPPs' sales."""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...market.orders import Book
from ..knowledge.clock import by_clock, clock_slots, fill
from ..knowledge.context import Context
from ..knowledge.past_auction import residual_price
from ..knowledge.price_impact import PriceCurve
from ..participants.participant import Participant
from .grid_operator import GridOperator
from .merit_order import MeritOrder

_SHARES = np.concatenate([[0], np.geomspace(2e-4, 1.05, 88)])
"""Of the VPPs' swing: where the price is read off."""
_LEAST_DOUBT = 0.01
_TRIALS = 6
"""On a grid, for each direction."""
_LARGE_STEP = 0.5
"""Of the mean price. Larger ones are no more urgent to find."""
_LATER_STEPS = 0.25
"""How much each counts against the one before it."""


class PriceCurves:
    """From tomorrow's merit order where fleets set the price, and otherwise from past books."""

    def __init__(
        self,
        merit_order: MeritOrder,
        history_days: int,
        traders: Sequence[Participant],
        grid: GridOperator | None,
    ) -> None:
        self._swing_by_bus: dict[str | None, float] = defaultdict(float)
        for trader in traders:
            if trader.swing:
                self._swing_by_bus[trader.spec.bus] += trader.swing
        self._swing = swing = sum(self._swing_by_bus.values())
        self._merit_order, self._history_days, self._grid = merit_order, history_days, grid
        self._distance = swing * _SHARES
        self._offsets = np.concatenate([self._distance, -self._distance])
        self._shapes: dict[str, deque[Array]] = defaultdict(lambda: deque(maxlen=history_days))

    def learn(self, context: Context, market: str, books: Mapping[Participant, Book]) -> None:
        """Note how the others' orders would have taken more or less than the VPPs sold."""
        if not self._swing or self._merit_order.sets_price(context, market, list(books)):
            return
        shape = np.zeros((len(self._offsets), context.day.periods))
        if not any(trader.sets_price(market) for trader in books):
            others = Book.join(book for trader, book in books.items() if not trader.optimises)
            vpps = (trader for trader in books if trader.optimises)
            sold = sum((vpp.awards(context.day)[market, "none"].sold for vpp in vpps), shape[0])
            rules = context.markets[market]
            for period in np.flatnonzero(rules.opens(context.day)).tolist():
                prices = residual_price(others, period, sold[period] + self._offsets)
                shape[:, period] = prices - prices[0]
            shape = shape[:, rules.product_start(context.day)]
        self._shapes[market].append(by_clock(context.day, shape))

    def expected(
        self, context: Context, market: str, traders: Sequence[Participant]
    ) -> PriceCurve | None:
        """None where the VPPs are price takers, or have nothing to shift."""
        if not self._swing or not any(trader.optimises for trader in traders):
            return None
        doubt, familiar = np.zeros(context.day.periods), 1.0
        is_day_ahead = (market, "none") == context.board.reference
        by_merit = self._merit_order.sets_price(context, market, traders)
        if by_merit:
            prices = self._merit_order.prices(context, market, traders, self._offsets)
            if is_day_ahead:
                doubt = self._merit_order.doubt(context.day)
            doubt = doubt + _LEAST_DOUBT * self._swing
        elif np.any(np.nan_to_num(self._shapes[market])):
            shapes = np.array(self._shapes[market])[..., clock_slots(context.day)]
            prices = fill(shapes, 0.0).mean(axis=0)
            familiar = self._merit_order.days_learned / self._history_days if is_day_ahead else 1.0
        else:
            return None
        prices = prices * context.markets[market].covers(context.day)
        selling, buying = np.split(prices, 2)
        curve = PriceCurve(
            distance=self._distance,
            selling=selling,
            buying=buying,
            doubt=doubt,
            swing=self._swing,
            familiar=familiar,
        )
        if by_merit and self._grid is not None:
            return replace(curve, by_bus=self._by_bus(context, market, traders, self._grid, curve))
        return curve

    def _by_bus(
        self,
        context: Context,
        market: str,
        traders: Sequence[Participant],
        grid: GridOperator,
        system: PriceCurve,
    ) -> dict[str | None, PriceCurve]:
        """Each point takes a trial auction on the grid, so only a few are tried."""
        covered = context.markets[market].covers(context.day)
        uncongested = np.full(context.day.periods, np.nan)
        buses, periods = list(self._swing_by_bus), np.arange(context.day.periods)

        def trial(sign: int, points: Array) -> Array:
            """By bus and period, with each period at a point of its own."""
            more = {bus: sign * mw * _SHARES[points] for bus, mw in self._swing_by_bus.items()}
            local = self._merit_order.by_bus(context, market, traders, grid, uncongested, more)
            return np.array([local[str(bus)] for bus in buses]) * covered

        def filled(sign: int, points: Array, local: Array) -> Array:
            curve = system.selling if sign > 0 else system.buying
            return np.where(np.isnan(local), curve[points, periods], local)

        def price_at(sign: int, points: Array) -> Array:
            return filled(sign, points, trial(sign, points))

        first, last = np.zeros_like(periods), np.full_like(periods, len(_SHARES) - 1)
        ends = {sign: trial(sign, last) for sign in (+1, -1)}
        if np.isnan(list(ends.values())).all():
            return {}
        start = price_at(+1, first)
        selling, buying = (
            _sampled(partial(price_at, sign), start, filled(sign, last, end))
            for sign, end in ends.items()
        )
        return {
            bus: replace(system, selling=selling[:, place], buying=buying[:, place])
            for place, bus in enumerate(buses)
        }


def _sampled(price_at: Callable[[Array], Array], first: Array, last: Array) -> Array:
    """Prices by point, bus and period. A point not tried has those of the next one that was.

    Each trial halves the stretch in which a period's price is least known. A stretch near the
    start counts for more, since that is where the VPPs will be.
    """
    count, periods = len(_SHARES), np.arange(first.shape[1])
    prices = np.stack([first, *[last] * (count - 1)])
    size = np.abs(first).mean() or 1.0
    tried = [[0, count - 1] for _ in periods]
    for _ in range(_TRIALS):
        stretches, doubts = [], []
        for period, points in enumerate(tried):
            rises = np.abs(np.diff(prices[points, :, period], axis=0)).max(axis=1)
            doubt = np.minimum(rises / size / _LARGE_STEP, 1) * (np.diff(points) - 1)
            worst = int((doubt * _LATER_STEPS ** (doubt > 0).cumsum()).argmax())
            stretches.append(points[worst : worst + 2])
            doubts.append(doubt[worst])
        if max(doubts) < 1:
            break
        middles = np.mean(stretches, axis=1).round().astype(int)
        found = price_at(middles)
        for period, ((low, _), middle) in enumerate(zip(stretches, middles, strict=True)):
            prices[low + 1 : middle + 1, :, period] = found[:, period]
            tried[period] = sorted({*tried[period], middle})
    return prices
