"""Reads a network from a table of buses and a table of lines."""

import math
import re
from pathlib import Path

import numpy as np

from ..core.errors import InputError, suggest
from ..core.reading.formats import read_sheets
from ..core.reading.table import Table
from .case import Branch, CaseBus, GridCase

_BUS_COLUMNS = (
    *("bus", "kv", "slack_pu", "load_mw", "load_kw", "load_mvar", "load_kvar"),
    *("capacitor_mvar", "capacitor_kvar", "min_pu", "max_pu"),
)
_LINE_COLUMNS = ("from", "to", "r_ohm", "x_ohm", "rating_mva", "rating_kva", "length_km", "open")
_LABEL = re.compile(r"id|index|name|line|notes?|comments?|unnamed.*|column 1|#.*", re.I)
_YES, _NO = ("yes", "y", "true", "1", "x", "open"), ("no", "n", "false", "0", "", "closed")


def read_case_tables(path: Path) -> GridCase:
    """`path` is either file of a pair named `…buses…` and `…lines…`, or a workbook with both."""
    bus_file, line_file = _pair(path)
    bus_table = _table(bus_file, "buses", _BUS_COLUMNS)
    line_table = _table(line_file, "lines", _LINE_COLUMNS)
    if bus_file == line_file and not (bus_table.has("bus") and line_table.has("from")):
        raise (line_table if bus_table.has("bus") else bus_table).fault(
            "a case needs a table of buses (bus, kv, slack_pu, load_mw, load_mvar) and "
            "one of lines (from, to, r_ohm, x_ohm). Name two files NAME_buses.csv and "
            "NAME_lines.csv, or give a workbook with a sheet for each, a MATPOWER .m file or a "
            "pandapower .json file."
        )
    _refuse_unread(bus_table, _BUS_COLUMNS)
    _refuse_unread(line_table, _LINE_COLUMNS)
    buses = _buses(bus_table)
    lines = _lines(line_table, {bus.name: bus.kv for bus in buses})
    reached = {bus for line in lines for bus in line.between}
    for index, bus in enumerate(buses):
        if bus.name not in reached:  # totals that do not add up would pass for a second slack bus
            problem = f"'{bus.name}' is an island with no line. Add one, or remove the row."
            raise bus_table.error(index, "bus", problem)
    notes = [f"{Path(t.source).name}: {note}" for t in (bus_table, line_table) for note in t.notes]
    return GridCase(str(path), 1.0, buses, lines, notes=tuple(notes))


def _table(file: Path, kind: str, columns: tuple[str, ...]) -> Table:
    """Its first two columns tell a sheet of buses from one of lines."""
    remedy = f"To choose among sheets of {kind}, name one '{kind}'."
    return read_sheets(file, columns).one(columns[:2], None, remedy, usual=kind)


def _pair(path: Path) -> tuple[Path, Path]:
    named = re.fullmatch(r"(.*)(buses|lines)(.*)", path.name, re.I)
    if not named:
        return path, path
    has_buses = named[2].lower() == "buses"
    wanted = f"{named[1]}{'lines' if has_buses else 'buses'}{named[3]}"
    found = sorted(file for file in path.parent.iterdir() if file.name.lower() == wanted.lower())
    if not found and path.suffix.lower() not in (".xlsx", ".xls"):
        raise InputError(f"{path}: its other half, {wanted}, is not beside it. Add that table.")
    other = found[0] if found else path
    return (path, other) if has_buses else (other, path)


def _refuse_unread(table: Table, known: tuple[str, ...]) -> None:
    """A misspelt rating or switch state must not pass for an absent one."""
    read = {table.position(name) for name in known if table.has(name)}
    for place, name in enumerate(table.columns):
        if place not in read and not _LABEL.fullmatch(name):
            cells = {cell.casefold() for cell in table.text(place)} - {""}
            if any(cell in _YES + _NO or re.match(r"[-+.,]*\d", cell) for cell in cells):
                raise table.fault(
                    f"the column '{name}' is not understood. "
                    f"{suggest(name.lower(), known)} Start its name with # to leave it out."
                )


def _buses(table: Table) -> tuple[CaseBus, ...]:
    names, kv = _names(table, "bus"), _amounts(table, "kv")
    active, reactive = _power(table, "load_mw"), _power(table, "load_mvar")
    capacitors = _power(table, "capacitor_mvar", optional=True)
    slack, low, high = (_amounts(table, c, optional=True) for c in ("slack_pu", "min_pu", "max_pu"))
    if not any(slack):
        raise table.fault(
            "no bus is a slack bus. In the column 'slack_pu', give the voltage "
            "(such as 1) of the bus that the outside grid supplies."
        )
    for index, voltage in enumerate(slack):
        if not kv[index]:
            raise table.error(index, "kv", "cannot be 0. Give the line-to-line voltage.")
        if voltage > 2:
            raise table.error(index, "slack_pu", f"{voltage:g} is not p.u. Divide it by the kV.")
    return tuple(
        CaseBus(
            name,
            kv[i],
            load=complex(active[i], reactive[i]),
            shunt=1j * capacitors[i],
            slack=slack[i] or None,
            min_voltage=low[i] or None,
            max_voltage=high[i] or None,
        )
        for i, name in enumerate(names)
    )


def _lines(table: Table, kv: dict[str, float]) -> tuple[Branch, ...]:
    r, x = _amounts(table, "r_ohm"), _amounts(table, "x_ohm")
    ratings = _power(table, "rating_mva", optional=True)
    lengths = _amounts(table, "length_km", optional=True)
    states = table.text("open") if table.has("open") else [""] * len(r)
    lines = []
    for i, ends in enumerate(zip(_names(table, "from"), _names(table, "to"), strict=True)):
        for column, bus in zip(("from", "to"), ends, strict=True):
            if bus not in kv:
                raise table.error(i, column, f"unknown bus '{bus}'. {suggest(bus, kv)}")
        if not math.isclose(kv[ends[0]], kv[ends[1]]):
            raise table.error(
                i,
                "to",
                f"the line joins {kv[ends[0]]:g} kV to {kv[ends[1]]:g} kV. Refer all impedances "
                "to one voltage, and give that as every bus's kv.",
            )
        if states[i].casefold() not in _YES + _NO:
            raise table.error(i, "open", f"{states[i]!r:.60} is neither yes nor no. Write one.")
        lines.append(
            Branch(
                ends,
                complex(r[i], x[i]) / kv[ends[0]] ** 2,
                rating=ratings[i] or None,
                length=lengths[i],
                closed=states[i].casefold() in _NO,
            )
        )
    return tuple(lines)


def _names(table: Table, column: str) -> list[str]:
    names = [re.sub(r"^(\d+)[.,]0$", r"\1", name) for name in table.text(column)]
    if "" in names:
        raise table.error(names.index(""), column, "the cell is empty. Name a bus.")
    return names


def _amounts(table: Table, column: str, optional: bool = False) -> list[float]:
    """An optional column, and any cell of it, may be missing. That gives 0, for none."""
    if optional and not table.has(column):
        return [0.0] * len(table.rows)
    values = np.nan_to_num(table.numbers(column, blanks=optional))
    if not column.startswith(("load", "capacitor")) and (values < 0).any():
        raise table.error(int(np.argmax(values < 0)), column, "cannot be negative. Correct it.")
    return values.tolist()


def _power(table: Table, mega: str, optional: bool = False) -> list[float]:
    kilo = mega.replace("_m", "_k")
    if not table.has(kilo):
        return _amounts(table, mega, optional)
    if table.has(mega):
        raise table.fault(f"has both '{mega}' and '{kilo}'. Keep one.")
    return [value / 1000 for value in _amounts(table, kilo, optional)]
