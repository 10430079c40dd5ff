"""Public curves of how each energy auction's price answers to the VPPs' sales."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence

import numpy as np

from ...core.arrays import Array
from ...market.orders import Book
from ..modelling.price_impact import PriceCurve, shifting_range
from ..participant import Moment, Participant
from ..past_auction import residual_price
from ..vpp import Vpp
from .merit_order import MeritOrder
from .price_archive import by_clock, clock_slots, fill

_SHARES = np.concatenate([[0], np.geomspace(1e-3, 1, 72)])
"""Of the VPPs' swing: where the price is read off."""
_LEAST_DOUBT = 0.01


class PriceCurves:
    """From tomorrow's merit order where fleets set the price, and otherwise from past books."""

    def __init__(self, merit_order: MeritOrder, history_days: int, vpps: Sequence[Vpp]) -> None:
        swing = float(sum(np.ptp(shifting_range(vpp.spec)) for vpp in vpps))
        self._merit_order, self._history_days, self._swing = merit_order, history_days, swing
        self._distance = swing * _SHARES
        self._offsets = np.concatenate([self._distance, -self._distance])
        self._shapes: dict[str, deque[Array]] = defaultdict(lambda: deque(maxlen=history_days))

    def learn(self, at: Moment, market: str, books: Mapping[Participant, Book]) -> None:
        """Note how the others' orders would have taken more or less than the VPPs sold."""
        if not self._swing or self._merit_order.sets_price(at, market, list(books)):
            return
        shape = np.zeros((len(self._offsets), at.day.periods))
        if not any(trader.sets_price(market) for trader in books):
            others = Book.join(
                book for trader, book in books.items() if not isinstance(trader, Vpp)
            )
            vpps = (trader for trader in books if isinstance(trader, Vpp))
            sold = sum((vpp.awards(at.day)[market, "none"].sold for vpp in vpps), shape[0])
            rules = at.markets[market]
            for period in np.flatnonzero(rules.opens(at.day)).tolist():
                prices = residual_price(others, period, sold[period] + self._offsets)
                shape[:, period] = prices - prices[0]
            shape = shape[:, rules.product_start(at.day)]
        self._shapes[market].append(by_clock(at.day, shape))

    def expected(
        self, at: Moment, market: str, traders: Sequence[Participant]
    ) -> PriceCurve | None:
        """None where the VPPs are price takers, or have nothing to shift."""
        if not self._swing or not any(isinstance(trader, Vpp) for trader in traders):
            return None
        doubt, familiar = np.zeros(at.day.periods), 1.0
        is_day_ahead = (market, "none") == at.board.reference
        if self._merit_order.sets_price(at, market, traders):
            prices = self._merit_order.prices(at, market, traders, self._offsets)
            doubt = self._merit_order.doubt(at.day) * is_day_ahead + _LEAST_DOUBT * self._swing
        elif np.any(np.nan_to_num(self._shapes[market])):
            shapes = np.array(self._shapes[market])[..., clock_slots(at.day)]
            prices = fill(shapes, 0.0).mean(axis=0)
            familiar = self._merit_order.days_learned / self._history_days if is_day_ahead else 1.0
        else:
            return None
        prices = prices * at.markets[market].covers(at.day)
        selling, buying = np.split(prices, 2)
        return PriceCurve(self._distance, selling, buying, doubt, self._swing, familiar)
