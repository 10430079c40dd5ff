"""Clears a user's order book, given as a file or a DataFrame."""

import datetime as dt
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.tables import Table, read_table
from .clearing import (
    MAX_PRICE,
    MAX_QUANTITY,
    BuyersPay,
    PriceChoice,
    Pricing,
    clear_book,
    unserved_demand,
)
from .orders import Book

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("order_id", "participant", "period", "side", "price", "quantity")
_RESULTS = ("accepted", "payment", "refused")


@dataclass(frozen=True)
class ClearedBook:
    periods: "pd.DataFrame"
    """`period, price, average_price, volume, unserved`; prices are NaN where nothing trades."""
    orders: "pd.DataFrame"
    """The book, plus `accepted` (MW), `payment` (received positive) and `refused` (the reason)."""
    notes: list[str]
    """What was assumed or left out while reading the book."""

    def to_dict(self) -> dict[str, list[dict[str, Any]]]:
        """Plain values for JSON, with None for no price and no refusal."""
        return {
            "periods": _records(self.periods),
            "orders": _records(self.orders.loc[:, ["order_id", *_RESULTS]]),
        }


def clear(
    book: "str | Path | pd.DataFrame",
    pricing: Pricing = "uniform",
    *,
    minutes: float = 60,
    price_choice: PriceChoice = "lowest",
    buyers_pay: BuyersPay = "average",
    price_floor: float | None = None,
    price_cap: float | None = None,
) -> ClearedBook:
    """Clear a table of `order_id, participant, period, side, price, quantity`.

    Quantities are MW, prices are per MWh, and each period lasts `minutes`. An order priced below
    `price_floor` or above `price_cap` is refused and takes no part.
    """
    import pandas as pd

    floor = -math.inf if price_floor is None else price_floor
    cap = math.inf if price_cap is None else price_cap
    if not floor <= cap:
        raise InputError(f"The price floor ({floor:g}) should not be above the cap ({cap:g}).")
    if not 0 < minutes < math.inf:
        raise InputError(f"minutes: give the length of a period, above 0; got {minutes:g}.")

    is_frame = isinstance(book, pd.DataFrame)
    table = Table.of_frame(book, "order book") if is_frame else read_table(book, COLUMNS)
    columns, first_rows = _read_orders(table)
    orders = _named_columns(table, book) if is_frame else _as_written(table)
    orders = orders.assign(
        side=np.where(columns.sell, "sell", "buy"), price=columns.price, quantity=columns.quantity
    )

    refused = _refusals(columns, floor, cap)
    admitted = np.array([reason is None for reason in refused], dtype=bool)
    bidding, count = columns[admitted], len(first_rows)
    outcome = clear_book(bidding, count, minutes / 60, pricing, price_choice, buyers_pay)
    accepted, payment = np.zeros((2, len(columns)))
    accepted[admitted], payment[admitted] = outcome.accepted, outcome.payment

    periods = pd.DataFrame(
        {
            "period": orders["period"].iloc[first_rows].reset_index(drop=True),
            "price": outcome.price,
            "average_price": outcome.average_price,
            "volume": outcome.volume,
            "unserved": unserved_demand(bidding, count),
        }
    )
    notes = list(table.notes)
    if unused := [str(name) for name in orders.columns if name not in COLUMNS + _RESULTS]:
        notes.append(f"Columns that play no part in the clearing: {', '.join(unused)}.")
    reasons = pd.Series(refused, index=orders.index, dtype=object)
    return ClearedBook(
        periods, orders.assign(accepted=accepted, payment=payment, refused=reasons), notes
    )


def _read_orders(table: Table) -> tuple[Book, list[int]]:
    """The checked orders, and for each period, in order, the first row that names it."""
    if missing := [name for name in COLUMNS if not table.has(name)]:
        raise InputError(
            f"{table.source}: no column is named {', '.join(missing)}. An order book needs "
            f"{', '.join(COLUMNS)}; this one has {', '.join(table.columns):.300}."
        )
    _check_ids(table)
    period, first_rows = _number_periods(_filled_text(table, "period"))
    sides = [side.casefold() for side in _filled_text(table, "side")]
    for index, side in enumerate(sides):
        if side not in ("buy", "sell"):
            raise table.error(index, "side", f"{side!r:.60} is not a side. Write buy or sell.")
    sell = np.array([side == "sell" for side in sides], dtype=bool)
    price = _within(table, "price", -MAX_PRICE, MAX_PRICE, "Give it per MWh.")
    quantity = _within(table, "quantity", 0, MAX_QUANTITY, "Give MW, positive on either side.")
    return Book(period, sell, price, quantity, np.zeros_like(period)), first_rows


def _filled_text(table: Table, column: str) -> list[str]:
    cells = table.text(column)
    if "" in cells:
        raise table.error(cells.index(""), column, "the cell is empty. Fill it in.")
    return cells


def _check_ids(table: Table) -> None:
    seen: dict[str, int] = {}
    for index, order_id in enumerate(_filled_text(table, "order_id")):
        if (first := seen.setdefault(order_id, index)) != index:
            raise table.error(
                index,
                "order_id",
                f"'{order_id}' is also the id in row {table.rows[first]}. Give each order its own.",
            )


def _within(table: Table, column: str, low: float, high: float, remedy: str) -> Array:
    values = table.numbers(column)
    if outside := np.flatnonzero((values < low) | (values > high)).tolist():
        problem = f"{values[outside[0]]:g} is not between {low:g} and {high:g}. {remedy}"
        raise table.error(outside[0], column, problem)
    return values


def _number_periods(labels: list[str]) -> tuple[Array, list[int]]:
    meanings = {label: _period_meaning(label) for label in set(labels)}
    places = {meaning: place for place, meaning in enumerate(sorted(set(meanings.values())))}
    place_of = {label: places[meaning] for label, meaning in meanings.items()}
    period = np.array([place_of[label] for label in labels], dtype=np.int64)
    return period, np.unique(period, return_index=True)[1].tolist()


def _period_meaning(label: str) -> tuple[int, Any]:
    """Sorts periods, and is equal for spellings of one period, such as 1, 01 and 1.0."""
    if whole := re.fullmatch(r"([-+]?\d{1,18})([.,]00?)?", label):
        return 0, int(whole[1])
    with suppress(ValueError):
        time = dt.datetime.fromisoformat(label)
        return (1 if time.tzinfo else 2), time
    return 3, re.sub(r"(?<![\d.,])\d+", lambda digits: digits[0].zfill(18), label.casefold())


def _refusals(book: Book, floor: float, cap: float) -> list[str | None]:
    reasons: list[str | None] = [None] * len(book)
    for beyond, limit in (
        (book.price < floor, f"below the floor of {floor:.15g}"),
        (book.price > cap, f"above the cap of {cap:.15g}"),
    ):
        for index in np.flatnonzero(beyond & (book.quantity > 0)):
            reasons[index] = f"price {book.price[index]:.15g} is {limit}"
    return reasons


def _named_columns(table: Table, frame: "pd.DataFrame") -> "pd.DataFrame":
    names = {table.position(name): name for name in COLUMNS}
    return frame.set_axis([names.get(i, name) for i, name in enumerate(frame.columns)], axis=1)


def _as_written(table: Table) -> "pd.DataFrame":
    import pandas as pd

    cells = {place: _integers_or_text(table.text(place)) for place in range(len(table.columns))}
    return _named_columns(table, pd.DataFrame(cells).set_axis(table.columns, axis=1))


def _integers_or_text(cells: list[str]) -> list[int] | list[str]:
    """Integers if all are written like 7, or all like 7.0. A label like 007 stays text."""
    for ending in ("", ".0", ",0"):
        whole = re.compile(r"(0|-?[1-9][0-9]{0,17})" + re.escape(ending))
        if all(map(whole.fullmatch, cells)):
            return [int(cell.removesuffix(ending)) for cell in cells]
    return cells


def _records(frame: "pd.DataFrame") -> list[dict[str, Any]]:
    columns = [map(_plain, column.tolist()) for _, column in frame.items()]
    return [dict(zip(frame.columns, row, strict=True)) for row in zip(*columns, strict=True)]


def _plain(value: object) -> object:
    if isinstance(value, np.number):
        value = value.item()
    if isinstance(value, float):
        return None if math.isnan(value) else value
    if isinstance(value, dt.date):
        return value.isoformat()
    return value if value is None or isinstance(value, int | str) else str(value)
