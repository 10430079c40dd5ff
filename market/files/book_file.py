"""Clears a user's order book, given as a file or a DataFrame."""

import datetime as dt
import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.reading.formats import read_sheets
from ...core.reading.table import Table
from ..blocks import Blocks, block_status, refused_whole
from ..case_dispatch import AnyGrid
from ..clearing import (
    MAX_PRICE,
    MAX_QUANTITY,
    BuyersPay,
    PriceChoice,
    Pricing,
    around_blocks,
    clear_book,
    unserved_demand,
)
from ..orders import TERMS, Book
from .book_on_grid import BookOnGrid

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("order_id", "participant", "period", "side", "price", "quantity")
_RESULTS = ("accepted", "payment", "refused", "block_status")
_NO_LABEL = ("", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none")
_BLOCK_COLUMNS = {
    "block": ("block", "block_id"),
    "parent": ("parent", "parent_id", "parent_block"),
    "group": ("group", "exclusive_group"),
    "min_ratio": ("min_ratio", "min_acceptance_ratio"),
}


@dataclass(frozen=True)
class ClearedBook:
    """What `clear` returns: each period's price, and each order's award and payment."""

    periods: "pd.DataFrame"
    """`period, price, average_price, volume, unserved`; prices are NaN where nothing trades."""
    orders: "pd.DataFrame"
    """The book, plus `accepted` (MW), `payment` (received positive) and `refused` (the reason).

    A book with blocks also gets `block_status`.
    """
    notes: list[str]
    """What was assumed or left out while reading the book."""
    bus_prices: "pd.DataFrame | None" = None
    """On a network: `period, bus, price, sold, bought`."""
    flows: "pd.DataFrame | None" = None
    """On a network: `period, line, from_bus, to_bus, flow, limit, reverse_limit, rent`."""

    def to_dict(self) -> dict[str, list[dict[str, Any]]]:
        """Plain values for JSON, with None for no price and no refusal."""
        on_grid = {"bus_prices": self.bus_prices, "flows": self.flows}
        return {
            "periods": _records(self.periods),
            "orders": _records(self.orders.filter(["order_id", *_RESULTS])),
            **{name: _records(frame) for name, frame in on_grid.items() if frame is not None},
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
    network: AnyGrid | None = None,
    sheet: str | None = None,
) -> ClearedBook:
    """Clear a table of `order_id, participant, period, side, price, quantity`.

    Quantities are MW, prices are per MWh, and each period lasts `minutes`. An order priced below
    `price_floor` or above `price_cap` is refused and takes no part. The optional columns `block,
    min_ratio, parent, group` make block orders. With a `network`, which is a case file or a mapping
    like a scenario's `grid`, the column `bus` places each order. `sheet` names one of a workbook.
    """
    import pandas as pd

    floor = -math.inf if price_floor is None else price_floor
    cap = math.inf if price_cap is None else price_cap
    if not floor <= cap:
        raise InputError(f"The price floor ({floor:g}) should not be above the cap ({cap:g}).")
    if not 0 < minutes < math.inf:
        raise InputError(f"minutes: give the length of a period, above 0; got {minutes:g}.")

    is_frame = isinstance(book, pd.DataFrame)
    if is_frame:
        table = Table.of_frame(book, "order book")
    else:
        table = read_sheets(book, COLUMNS).one(COLUMNS, sheet, "Choose one with --sheet NAME.")
    columns, first_rows = read_orders(table)
    orders = _named_columns(table, book) if is_frame else _as_written(table)
    orders = orders.assign(
        side=np.where(columns.sell, "sell", "buy"), price=columns.price, quantity=columns.quantity
    )

    refused = refused_whole(columns, _refusals(columns, floor, cap))
    admitted = refused == ""
    bidding, count = columns[admitted], len(first_rows)
    rules = pricing, price_choice, buyers_pay
    labels = orders["period"].iloc[first_rows].reset_index(drop=True)
    if network is None:
        outcome = clear_book(bidding, count, minutes / 60, *rules, limits=(floor, cap))
        unserved = unserved_demand(around_blocks(bidding, outcome.accepted), count)
        placing, tables = [], []
    else:
        grid = BookOnGrid(network, table, labels)
        outcome, unserved, *tables = grid.clear(columns, admitted, minutes / 60, *rules[:2])
        placing = [grid.column]
    accepted, payment = np.zeros((2, len(columns)))
    accepted[admitted], payment[admitted] = outcome.accepted, outcome.payment

    periods = pd.DataFrame(
        {
            "period": labels,
            "price": outcome.price,
            "average_price": outcome.average_price,
            "volume": outcome.volume,
            "unserved": unserved,
        }
    )
    notes = list(table.notes)
    used = {table.position(name) for name in (*COLUMNS, *placing, *_block_columns(table).values())}
    others = (str(name) for place, name in enumerate(orders.columns) if place not in used)
    if unused := [name for name in others if name not in _RESULTS]:
        notes.append(f"Columns that play no part in the clearing: {', '.join(unused)}.")
    if (search := outcome.search) and search.status != "optimal":
        notes.append(
            "The search among the blocks stopped at its limit. The result keeps every rule, but "
            f"another might have up to {search.bound - search.objective:,.2f} more welfare."
        )
    reasons = pd.Series([why or None for why in refused], index=orders.index, dtype=object)
    orders = orders.assign(accepted=accepted, payment=payment, refused=reasons)
    if columns.has_blocks:
        status = np.full(len(columns), "", dtype=object)
        status[admitted] = block_status(bidding, outcome.accepted, outcome.price)
        orders["block_status"] = pd.Series([s or None for s in status], orders.index, dtype=object)
    return ClearedBook(periods, orders, notes, *tables)


def read_orders(table: Table) -> tuple[Book, list[int]]:
    """The checked orders, and for each period, in order, the first row that names it."""
    if missing := [name for name in COLUMNS if not table.has(name)]:
        raise table.fault(
            f"no column is named {', '.join(missing)}. An order book needs "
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
    book = Book(period, sell, price, quantity, np.zeros_like(period))
    return _with_blocks(book, table), first_rows


def _block_columns(table: Table) -> dict[str, str]:
    """The table's name for each term. Without a block column, the others mean something else."""
    found = {term: next(filter(table.has, names), "") for term, names in _BLOCK_COLUMNS.items()}
    return {term: name for term, name in found.items() if name and found["block"]}


def _with_blocks(book: Book, table: Table) -> Book:
    """A block's terms may stand in any of its rows, or in all."""
    if not (columns := _block_columns(table)):
        return book
    owners = [name.casefold() for name in table.text("participant")]
    owner = np.unique(np.array(owners, dtype=object), return_inverse=True)[1]
    names = _labels(table, columns["block"])
    keys, terms = list(zip(owners, names, strict=True)), np.zeros(len(book), TERMS)
    terms[:] = book.all_terms
    terms["owner"], terms["block"] = owner, [name or "" for name in names]
    for term, column in list(columns.items())[1:]:
        cells = _ratios(table, column) if term == "min_ratio" else _labels(table, column)
        first: dict[tuple[str, str | None], int] = {}
        for index, cell in enumerate(cells):
            if cell and not names[index]:
                problem = "only a block has this term. Name the row's block, or empty the cell."
                raise table.error(index, column, problem)
            if cell is not None and cells[stated := first.setdefault(keys[index], index)] != cell:
                problem = f"differs from row {table.rows[stated]} of the same block. Give it one."
                raise table.error(index, column, problem)
        for index in (index for index, key in enumerate(keys) if key in first):
            terms[term][index] = cells[first[keys[index]]]
    blocks = Blocks.of(book := replace(book, terms=terms))
    faults = blocks.spread(blocks.faults, "")
    for index in np.flatnonzero(faults != "").tolist():
        raise table.error(index, columns["parent"], f"{faults[index]}. Name another, or none.")
    return book


def _labels(table: Table, column: str) -> list[str | None]:
    """A spreadsheet writes 7 as 7.0 in a column with gaps."""
    cells = (re.sub(r"^(\d+)[.,]00?$", r"\1", cell.casefold()) for cell in table.text(column))
    return [None if cell in _NO_LABEL else cell for cell in cells]


def _ratios(table: Table, column: str) -> list[float | None]:
    ratios = _within(table, column, 0, 1, "Give a share, such as 0.5.", blanks=True)
    return [None if math.isnan(ratio) else ratio for ratio in ratios.tolist()]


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


def _within(
    table: Table, column: str, low: float, high: float, remedy: str, blanks: bool = False
) -> Array:
    values = table.numbers(column, blanks=blanks)
    if outside := np.flatnonzero((values < low) | (values > high)).tolist():
        problem = f"{values[outside[0]]:g} is not between {low:g} and {high:g}. {remedy}"
        raise table.error(outside[0], column, problem)
    return values


def _number_periods(labels: list[str]) -> tuple[Array, list[int]]:
    meanings = {label: period_meaning(label) for label in set(labels)}
    places = {meaning: place for place, meaning in enumerate(sorted(set(meanings.values())))}
    place_of = {label: places[meaning] for label, meaning in meanings.items()}
    period = np.array([place_of[label] for label in labels], dtype=np.int64)
    return period, np.unique(period, return_index=True)[1].tolist()


def period_meaning(label: str) -> tuple[int, Any]:
    """Sorts periods, and is equal for spellings of one period, such as 1, 01 and 1.0."""
    if whole := re.fullmatch(r"([-+]?\d{1,18})([.,]00?)?", label):
        return 0, int(whole[1])
    with suppress(ValueError):
        time = dt.datetime.fromisoformat(label)
        return (1 if time.tzinfo else 2), time
    return 3, re.sub(r"(?<![\d.,])\d+", lambda digits: digits[0].zfill(18), label.casefold())


def _refusals(book: Book, floor: float, cap: float) -> Array:
    reasons = np.full(len(book), "", dtype=object)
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
