"""The rest of the system as a recorded order book."""

import datetime as dt
from collections.abc import Mapping

import numpy as np

from ...market.orders import Book
from ..knowledge.context import Context
from ..participants.messages import Call, Output
from .base import Background
from .replay_spec import ReplaySpec


class Replay(Background):
    """It delivers exactly what it has traded."""

    spec: ReplaySpec
    books: Mapping[dt.date, Book]
    stands_for_many = True
    nets_own_trades = False

    def brings_prices(self, context: Context, market: str) -> bool:
        return market == self.spec.market_among(context.markets)

    def orders(self, context: Context, market: str) -> Book:
        if not self.brings_prices(context, market) or context.day.date not in self.books:
            return Book.of([])
        return self.books[context.day.date]

    def deliver(self, context: Context, call: Call | None) -> Output:
        power = self.position(context.day).energy
        return Output(export=power, gas=np.zeros_like(power), emissions=np.zeros_like(power))
