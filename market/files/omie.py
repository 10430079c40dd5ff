"""Reads OMIE's day-ahead files: aggregate curves, unit offers (CAB and DET), and border flows."""

import datetime as dt
import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.reading.files import decode
from ...core.reading.formats import parse_table
from ...core.reading.table import Table
from ...core.time import Day
from ..blocks import Blocks
from ..orders import TERMS, Book

ZONE = "Europe/Madrid"

_PERIOD = ("Hora", "Periodo")
_QUANTITY = ("Energía Compra/Venta", "Energia Compra/Venta", "Potencia Compra/Venta")
_SIDE, _PRICE, _STATE = "Tipo Oferta", "Precio Compra/Venta", "Ofertada (O)/Casada (C)"
_FLOWS = (
    ("Ocupación Importación", "Ocupacion Importacion"),
    ("Ocupación exportación", "Ocupacion exportacion"),
)
_OLD_CAP = 18.03
"""The price cap while prices were written in c€/kWh."""

_CAB = {"offer": (0, 10), "version": (10, 15), "side": (52, 53), "fixed term": (54, 71)}
_DET = {
    "offer": (0, 10),
    "version": (10, 15),
    "period": (15, 18),
    "block": (18, 20),
    "step": (20, 22),
    "group": (22, 24),
    "price": (24, 41),
    "power": (41, 48),
    "minimum volume": (48, 55),
    "minimum ratio": (55, 60),
}
_DECIMALS = ("fixed term", "price", "power", "minimum volume", "minimum ratio")
_WIDTHS = {"CAB": 94, "DET": 60}


@dataclass(frozen=True)
class File:
    data: bytes
    source: str


def read_curves(
    file: File, day: Day, matched: bool = False, unit: str | None = None
) -> tuple[Book, list[str]]:
    """A curve file's offered or matched steps, numbered by product from 0, and what was assumed."""
    table = parse_table(file.data, file.source, (*_PERIOD, *_QUANTITY, _SIDE, _PRICE, _STATE))
    period, notes = _periods(table, day), list(table.notes)
    sell, used = _choice(table, _SIDE, "V", "C"), _choice(table, _STATE, "C", "O") == matched
    price, quantity = table.numbers(_PRICE), table.numbers(column := _one_of(table, _QUANTITY))
    for index in np.flatnonzero(quantity < 0).tolist():
        raise table.error(index, column, "is negative. Give MW, positive on either side.")
    if not used.any():
        kind, other = ("matched", "offered") if matched else ("offered", "matched")
        raise InputError(f"{file.source}: has no {kind} rows. Set `rows: {other}`.")
    if table.has("Pais"):
        whole = np.array([cell.upper() == "MI" for cell in table.text("Pais")])
        split = np.unique(period[used & ~whole])
        for index in np.flatnonzero(used & whole & np.isin(period, split)).tolist():
            problem = "this period has curves for Iberia and for a country. Keep one kind."
            raise table.error(index, "Pais", problem)
        if len(split):
            notes.append(
                f"Warning: {len(split)} periods with a curve per country clear as one zone."
            )
    if unit is None:
        unit = "c/kWh" if day.date.year <= 2010 and price.max() <= _OLD_CAP else "EUR/MWh"
        notes.append(f"Took prices to be in {unit}. If they are not, set `price_unit`.")
    price = (10 * price).round(6) if unit == "c/kWh" else price
    return Book(period, sell, price, quantity, 0 * period)[used], notes


def read_exports(file: File, day: Day, borders: Collection[int]) -> Array:
    """Net MW exported over these borders in each period, from a capacidad_inter_pbc file."""
    table = parse_table(file.data, file.source, (*_PERIOD, "Frontera", *_FLOWS[0], *_FLOWS[1]))
    period, border = _periods(table, day), table.numbers("Frontera")
    imported, exported = (np.abs(table.numbers(_one_of(table, names))) for names in _FLOWS)
    for code in borders:
        counts = np.bincount(period[border == code], minlength=day.periods)
        for wrong in np.flatnonzero(counts != 1):
            raise InputError(
                f"{file.source}: border {code} has {counts[wrong]} rows for period {wrong + 1}, "
                "and needs one. Check `borders`, or download the file again."
            )
    return np.bincount(period, (exported - imported) * np.isin(border, list(borders)), day.periods)


def read_offers(
    headers: File, steps: File, day: Day, blocks: bool = True, fixed_terms: bool = True
) -> tuple[Book, list[str]]:
    """The orders of a CAB and a DET file, numbered by product from 0, and what was assumed.

    Without `blocks` their rows are simple orders. Without `fixed_terms`, offers that have one are
    left out.
    """
    cab, det = _Fixed(headers, "CAB", _CAB), _Fixed(steps, "DET", _DET)
    cab.refuse(~np.isin(cab["side"], ["C", "V"]), "the side should be C or V")
    cab.refuse(_repeated(cab["offer"]), "this offer has an earlier header")
    place = {offer: index for index, offer in enumerate(cab["offer"].tolist())}
    header = np.array([place.get(offer, -1) for offer in det["offer"].tolist()])
    unknown = (header < 0) | (cab["version"][header] != det["version"])
    det.refuse(unknown, f"{headers.source} has no header for this offer and version")
    lonely = ~np.isin(cab["offer"], det["offer"])
    cab.refuse(lonely, f"{steps.source} has no step of this offer, and may be cut short")
    key = ((det["offer"] * 1000 + det["period"]) * 100 + det["block"]) * 100 + det["step"]
    det.refuse(_repeated(key), "repeats the offer, period, block and step of an earlier row")
    longest = 25 * 60 // day.minutes
    beyond = (det["period"] < 1) | (det["period"] > longest)
    det.refuse(beyond, f"the period should be 1 to {longest}", "Check the market's `minutes`")
    det.refuse(det["power"] < 0, "the power is negative")
    det.refuse(
        (det["minimum ratio"] < 0) | (det["minimum ratio"] > 1), "the ratio should be 0 to 1"
    )

    period, in_block = det["period"] - 1, det["block"] > 0
    book = Book(period, cab["side"][header] == "V", det["price"], det["power"], 0 * period)
    used, notes = period < day.periods, []
    if (stray := np.flatnonzero(~used)).size:
        numbers = ", ".join(map(str, np.unique(det["period"][stray])))
        notes.append(
            f"Warning: left out {len(stray)} rows for period {numbers}, since {day.date} has "
            f"{day.periods} periods. The first is row {det.rows[stray[0]]}."
        )
    if (conditional := cab["fixed term"] > 0).any():
        fate = "count without it" if fixed_terms else "are left out"
        notes.append(f"Warning: {conditional.sum()} offers with a fixed term {fate}.")
        used &= fixed_terms | ~conditional[header]
    if indivisible := (used & (det["minimum volume"] > 0)).sum():
        notes.append(f"Warning: the minimum volume of {indivisible} rows is ignored.")
    if blocks and in_block.any():
        book = replace(book, terms=_terms(det, book, np.flatnonzero(in_block)))
        found = Blocks.of(book)
        det.refuse(found.spread(found.faults, "") != "", "this block's rows differ in their terms")
    elif in_block.any():
        notes.append(f"{(in_block & used).sum()} rows of blocks count as simple orders.")
    return book[used], notes


def _terms(det: "_Fixed", book: Book, rows: Array) -> Array:
    terms, names = book.all_terms, ("offer", "block", "group", "minimum ratio")
    records = [
        (0, f"{offer}/{block}", "", f"{offer}/{group}" if group else "", ratio)
        for offer, block, group, ratio in zip(*(det[name][rows] for name in names), strict=True)
    ]
    terms[rows] = np.array(records, TERMS)
    return terms


class _Fixed:
    """A file of fixed-width rows, as columns."""

    def __init__(self, file: File, kind: str, layout: dict[str, tuple[int, int]]) -> None:
        self._source, text = file.source, decode(file.data, file.source)[0]
        lines = [line.rstrip() for line in re.split(r"\r\n|\r|\n", text)]
        self.rows = [number for number, line in enumerate(lines, start=1) if line]
        if not (lines := [line for line in lines if line]):
            raise InputError(f"{file.source}: is empty. Give OMIE's {kind} file.")
        self.refuse(
            np.array([len(line) != _WIDTHS[kind] for line in lines]),
            f"a {kind} row should have {_WIDTHS[kind]} characters, as in OMIE's layout of 2025",
        )
        self._columns = {
            name: self._values(name, [line[start:end] for line in lines])
            for name, (start, end) in layout.items()
        }

    def __getitem__(self, name: str) -> Array:
        return self._columns[name]

    def refuse(self, wrong: Array, problem: str, remedy: str = "Use the file as published") -> None:
        if wrong.any():
            raise InputError(
                f"{self._source}, row {self.rows[wrong.argmax()]}: {problem}. {remedy}."
            )

    def _values(self, name: str, cells: list[str]) -> Array:
        if name == "side":
            return np.array(cells)
        form = re.compile(r" *-?\d*\.\d+" if name in _DECIMALS else r" *\d+", re.ASCII)
        known = {cell: float(cell) if form.fullmatch(cell) else math.nan for cell in set(cells)}
        values = np.array([known[cell] for cell in cells])
        wrong = np.isnan(values)
        self.refuse(wrong, f"the {name} {cells[wrong.argmax()]!r} is not a number")
        return values if name in _DECIMALS else values.astype(np.int64)


def _repeated(values: Array) -> Array:
    repeated = np.ones(len(values), bool)
    repeated[np.unique(values, return_index=True)[1]] = False
    return repeated


def _one_of(table: Table, names: Collection[str]) -> str:
    return next(filter(table.has, names), next(iter(names)))


def _choice(table: Table, column: str, true: str, false: str) -> Array:
    cells = [cell.upper() for cell in table.text(column)]
    for index, cell in enumerate(cells):
        if cell not in (true, false):
            raise table.error(index, column, f"{cell!r:.40} is not known. Write {true} or {false}.")
    return np.array([cell == true for cell in cells], dtype=bool)


def _periods(table: Table, day: Day) -> Array:
    """Each row's period from 0, once every row is known to be of this day."""
    dates = table.text("Fecha")
    for cell in dict.fromkeys(dates):
        if not _is_date(cell, day.date):
            problem = f"{cell!r:.40} is not {day.date:%d/%m/%Y}. Change the file or `start`."
            raise table.error(dates.index(cell), "Fecha", problem)
    cells, numbers = table.text(column := _one_of(table, _PERIOD)), {}
    for cell in dict.fromkeys(cells):
        quarter = re.fullmatch(r"H(\d\d?)Q([1-4])", cell, re.I) if day.minutes == 15 else None
        whole = re.fullmatch(r"(\d{1,3})([.,]0+)?", cell)
        number = 4 * int(quarter[1]) + int(quarter[2]) - 4 if quarter else whole and int(whole[1])
        if not number or not 1 <= number <= day.periods:
            raise table.error(
                cells.index(cell),
                column,
                f"{cell!r:.40} is none of {day.periods} periods of {day.minutes} minutes. "
                "Check the market's `minutes`.",
            )
        numbers[cell] = number - 1
    return np.array([numbers[cell] for cell in cells], dtype=np.int64)


def _is_date(cell: str, date: dt.date) -> bool:
    parts = [int(part) for part in re.findall(r"\d{1,4}", cell)[:3]]
    day_first = ([date.day, date.month, year] for year in (date.year, date.year % 100))
    return parts in ([date.year, date.month, date.day], *day_first)
