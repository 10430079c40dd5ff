"""Keeps account of the grid's capacity from one energy auction to the next."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.time import Day
from ...market.case_dispatch import flow_columns, price_columns
from ...market.ledger import OPERATOR, TRANSMISSION
from ...market.locational import GridOutcome, clear_on_grid
from ...market.orders import Book
from ...network.grid import Grid, Transmission
from ..knowledge.context import Context
from .records import Records

CONGESTION_RENT = "congestion rent"


class _Room(NamedTuple):
    """The MW that are left, with a row for each period and a column for each branch."""

    forward: Array
    reverse: Array


class GridOperator:
    def __init__(self, spec: Grid) -> None:
        self.grid, self._limits = Transmission.of(spec), spec.limits
        self.place = {bus: index for index, bus in enumerate(self.grid.buses)}
        self._scheduled: dict[Day, Array] = {}
        """The earlier auctions' flows, by period and branch."""

    def trial(self, context: Context, market: str, book: Book, buses: Array) -> GridOutcome:
        """An auction on the empty grid, which is neither recorded nor given any capacity."""
        room = self._room(context, market, is_empty=True)
        return self._clear(context, market, book, buses, room, owner=None)

    def clear(
        self,
        context: Context,
        market: str,
        book: Book,
        buses: Array,
        owner: Array,
        records: Records,
    ) -> GridOutcome:
        """Clear within the capacity that is left, and book the rent."""
        day, rules = context.day, context.markets[market]
        room = self._room(context, market)
        cleared = self._clear(context, market, book, buses, room, owner)
        total = self._scheduled.get(day, 0) + cleared.flows[rules.product_start(day)]
        self._scheduled[day] = total
        records.pay(day, market, TRANSMISSION, CONGESTION_RENT, cleared.rents.sum(1), OPERATOR)
        if records.enabled:
            flows = flow_columns(self.grid, room, cleared) | {"total_flow": total.ravel()}
            tables = {"bus_prices": price_columns(self.grid, cleared), "flows": flows}
            for table, columns in tables.items():
                width = len(next(iter(columns.values()))) // day.periods
                traded = rules.opens(day).repeat(width)
                columns = columns | {"time": day.times.repeat(width)}
                rows = {name: values[traded] for name, values in columns.items()}
                records.add(table, market=market, **rows)
        return cleared

    def most_flow(self, context: Context, market: str) -> float:
        """A bound on the MW that limited lines can bring to one bus."""
        forward, reverse = self._room(context, market)
        room = np.maximum(forward, reverse)
        return float(np.where(np.isfinite(room), room, 0).sum(1).max())

    def close(self, day: Day) -> None:
        self._scheduled.pop(day, None)

    def _clear(
        self,
        context: Context,
        market: str,
        book: Book,
        buses: Array,
        room: _Room,
        owner: Array | None,
    ) -> GridOutcome:
        rules = context.markets[market]
        bus = np.array([self.place[name] for name in buses], int)
        return clear_on_grid(book, bus, self.grid, room, rules.hours, rules.price_choice, owner)

    def _room(self, context: Context, market: str, is_empty: bool = False) -> _Room:
        """What earlier auctions have left. A product gets the least of any of its periods."""
        day = context.day
        used = 0 if is_empty else self._scheduled.get(day, 0)
        # The operator sets the limits, so it knows the actual series.
        forward = np.column_stack([context.actual(limit) for limit, _ in self._limits])
        reverse = np.column_stack([context.actual(limit) for _, limit in self._limits])
        length = context.markets[market].minutes // day.minutes

        def least(room: Array) -> Array:
            by_product = room.reshape(-1, length, room.shape[1]).min(1)
            return by_product.round(9).clip(0).repeat(length, 0)

        return _Room(forward=least(forward - used), reverse=least(reverse + used))
