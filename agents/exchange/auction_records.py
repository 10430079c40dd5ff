"""The rows that an auction adds to the tables `orders` and `prices`."""

import numpy as np

from ...core.arrays import Array
from ...core.time import Day
from ...market.clearing import Outcome, without_residue
from ...market.orders import DIRECTIONS, Book, Direction
from ...market.products import Market
from .records import Records


class AuctionRecords:
    """`names` and `buses` have an entry for each owner of orders, the operator last."""

    def __init__(self, day: Day, market: str, rules: Market, names: Array, buses: Array) -> None:
        self._day = day
        self._market = market
        self._rules = rules
        self._names = names
        self._buses = buses

    def add_orders(
        self,
        records: Records,
        book: Book,
        owner: Array,
        *,
        accepted: Array | float = 0.0,
        netted: Array | float = 0.0,
        refused: Array | str = "",
        block_status: Array | str = "",
    ) -> None:
        """Add a row for each order. The keywords say what became of it."""
        day, terms = self._day, book.terms
        min_ratio = np.nan if terms is None else np.where(book.in_block, terms["min_ratio"], np.nan)
        records.add(
            "orders",
            market=self._market,
            direction=np.array(DIRECTIONS, dtype=object)[book.direction],
            time=day.times[0] + book.period * np.timedelta64(day.minutes, "m"),
            agent=self._names[owner],
            bus=self._buses[owner],
            side=np.array(["buy", "sell"], dtype=object)[book.sell.astype(int)],
            price=book.price,
            quantity=book.quantity,
            block="" if terms is None else terms["block"],
            parent="" if terms is None else terms["parent"],
            group="" if terms is None else terms["group"],
            min_ratio=min_ratio,
            accepted=accepted,
            netted=netted,
            refused=refused,
            block_status=block_status,
        )

    def add_prices(
        self,
        records: Records,
        direction: Direction,
        book: Book,
        outcome: Outcome,
        *,
        unmatched_need: Array,
        operator_sells: bool,
    ) -> None:
        """Add a row for each product. `unmatched_need` is MW per order, 0 for a market's depth.

        What was wanted at any price and not matched counts as unserved.
        """
        rules, day = self._rules, self._day
        if operator_sells:
            # The price of interest is what the buyers of down energy paid back.
            paid = np.bincount(book.period, -outcome.payment * ~book.sell, minlength=day.periods)
            energy = np.where(outcome.volume > 0, outcome.volume * rules.product_hours(day), np.nan)
            average_price = paid / energy
            at_any_price = book.sell & (book.price == rules.price_floor)
        else:
            average_price = outcome.average_price
            at_any_price = ~book.sell & (book.price == rules.price_cap)
        unfilled = without_residue(unmatched_need * at_any_price)
        unserved = np.bincount(book.period, unfilled, minlength=day.periods)
        traded = rules.opens(day)
        records.add(
            "prices",
            market=self._market,
            direction=direction,
            time=day.times[traded],
            price=outcome.price[traded],
            average_price=average_price[traded],
            volume=outcome.volume[traded],
            unserved=unserved[traded],
        )
