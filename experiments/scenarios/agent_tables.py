"""Writes the rows of users' tables into a scenario, as fleets' units and VPPs' assets."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError

from ...agents.assets.storage import Battery
from ...agents.background.fleet.spec import Unit
from ...agents.portfolios.portfolio import AnyAsset
from ...core.arrays import Array
from ...core.errors import InputError, suggest
from ...core.reading.cells import BLANKS
from ...core.reading.formats import read_sheets
from ...core.reading.layout import TOTAL
from ...core.reading.remedies import as_key, spelling
from ...core.reading.series.data_file import DataFile
from ...core.reading.series.settings import Reading
from ...core.reading.series.sheet import MARKS, rows_where
from ...core.reading.table import Table
from ...core.spec import Mistake, mistakes
from ...core.words import listing
from ..series.files import find_file
from . import rts_gmlc
from .table_keys import AgentTable, Column, Outages, RowGroup

KEY = "table"
_UNIT, _ASSET = TypeAdapter(Unit), TypeAdapter(AnyAsset)
_TEXT_KEYS = ("bus", "type", "support.type", "support.buyer")
_ADDED_UP = ("energy", "power", "charge_power")

Keys = dict[str, Any]
"""Of one unit or asset."""


class _Cell(NamedTuple):
    value: Any
    column: Column | None
    """None for a value that the scenario gives."""


def with_tables(raw: dict[str, Any], folders: Sequence[Path]) -> dict[str, Any]:
    """A copy of an unchecked scenario, with units or assets in place of each `table`."""
    given, series = raw.get("agents"), raw.get("series", {})
    if not isinstance(given, Mapping) or not isinstance(series, Mapping):
        return raw
    if not any(isinstance(agent, Mapping) and KEY in agent for agent in given.values()):
        return raw
    known = None if rts_gmlc.KEY in raw else list(series)
    agents, series, found = {}, dict(series), list[Mistake]()
    for name, agent in given.items():
        if not isinstance(agent, Mapping) or KEY not in agent:
            agents[name] = agent
            continue
        try:
            rows = _Rows(name, agent, {"series": known, "folders": folders})
            made, outage_series = rows.agents(), rows.outage_series
            taken = [new for new in made if new in agents or (new != name and new in given)]
            for clash in (*taken, *(series.keys() & outage_series)):
                raise InputError(f"it needs the name '{clash}'. Rename your own.")
            agents, series = agents | made, series | outage_series
        except ValidationError as error:
            found += [(("agents", name, KEY, *e["loc"]), e["msg"]) for e in error.errors()]
        except InputError as error:
            found.append((("agents", name, KEY), str(error)))
    if found:
        raise mistakes(found)
    return raw | {"agents": agents, "series": series}


class _Rows:
    def __init__(self, name: str, agent: Mapping[str, Any], context: Mapping[str, Any]) -> None:
        self._name, self._context = name, context
        self._agent = {key: value for key, value in agent.items() if key != KEY}
        self._keys = keys = AgentTable.model_validate(agent[KEY])
        self._is_fleet = agent.get("type") == "fleet"
        if keys.outages and not self._is_fleet:
            raise mistakes([(("outages",), "only a fleet has them. Remove this key.")])
        columns = [keys.name, *(column.column for column in keys.columns.values())]
        self._table = self._open(keys.file, keys.sheet, columns)
        self._names = self._table.text(keys.name)
        self.outage_series: dict[str, Any] = {}

    def agents(self) -> dict[str, Any]:
        parts, by_owner = self._parts(), {}
        owners = self._table.text(self._keys.owner) if self._keys.owner else None
        for row, keys in parts.items():
            if owners and not owners[row]:
                raise self._table.error(row, str(self._keys.owner), "is empty. Name an owner.")
            agent = f"{self._name}_{owners[row]}" if owners else self._name
            by_owner.setdefault(agent, {})[self._names[row]] = keys
        holder = "units" if self._is_fleet else "assets"
        own = self._agent.get(holder, {})
        if not isinstance(own, Mapping):
            raise InputError(f"the agent's `{holder}` should be a mapping, by name.")
        if own and owners:
            raise InputError(f"each owner would get the agent's own `{holder}`. Move those out.")
        for clash in own.keys() & {self._names[row] for row in parts}:
            raise InputError(f"'{clash}' is in the table and in `{holder}`. Keep one.")
        if self._keys.pool:
            by_owner = {name: _pooled(rows, self._keys.pool) for name, rows in by_owner.items()}
        return {name: self._agent | {holder: rows | dict(own)} for name, rows in by_owner.items()}

    def _parts(self) -> dict[int, Keys]:
        """By row, checked."""
        cells: dict[int, dict[str, _Cell]] = {row: {} for row in self._chosen(self._keys, ())}
        groups = {("groups", name): group for name, group in self._keys.groups.items()}
        for place, group in ({(): self._keys} | groups).items():
            rows = [row for row in self._chosen(group, place) if row in cells]
            for row in rows:
                cells[row] = _without_parts_of(group.values, cells[row])
            for key, column in group.columns.items():
                for row, value in zip(rows, self._cells(key, column, rows), strict=True):
                    cells[row][key] = _Cell(value, column)
            for row in rows:
                cells[row] |= {key: _Cell(value, None) for key, value in group.values.items()}
        self._check_names(list(cells))
        parts = {row: self._checked(row, own) for row, own in cells.items()}
        if self._keys.outages:
            self._add_outages(self._keys.outages, {self._names[r]: k for r, k in parts.items()})
        return parts

    def _check_names(self, rows: Sequence[int]) -> None:
        seen = set()
        for row in rows:
            name, problem = self._names[row], None
            if not name:
                problem = "the cell is empty. Give each row a name."
            elif name in seen:
                problem = f"'{name}' stands twice. Give each row a name of its own."
            elif TOTAL.fullmatch(name):
                problem = f"'{name}' looks like a sum of the others. Remove the row, or rename it."
            if problem:
                raise self._table.error(row, self._keys.name, problem)
            seen.add(name)

    def _chosen(self, group: RowGroup, place: tuple[str, ...]) -> list[int]:
        table, rows = self._table, set(range(len(self._table.rows)))
        for column, texts in group.where.items():
            fitting = [rows_where(table, {column: text}) for text in texts]
            for text, found in zip(texts, fitting, strict=True):
                if not found and not group.optional:
                    hint = suggest(text, set(table.text(column)))
                    problem = f"no row of {table.source} has '{text}' there. {hint}"
                    problem = f"{problem}\n{table.sheet_choice}".rstrip()
                    raise mistakes([((*place, "where", column), problem)])
            rows &= set().union(*fitting)
        if not rows and not group.optional:
            raise mistakes([(place, str(table.fault("has no row that fits. Check the file.")))])
        return sorted(rows)

    def _cells(self, key: str, column: Column, rows: Sequence[int]) -> list[Any]:
        """Numbers, or texts such as the names of series. None for a blank."""
        texts = self._table.select(rows).text(column.column)
        cells: list[Any] = [None if text.casefold() in BLANKS else text for text in texts]
        is_scaled = column.scale != 1 or column.times is not None
        if key in _TEXT_KEYS:
            return cells
        places = [
            n for n, text in enumerate(texts) if is_scaled or text.lstrip("-+−.,")[:1].isdigit()
        ]
        numbers = (
            self._numbers(self._table, column.column, [rows[n] for n in places]) * column.scale
        )
        if column.times is not None:
            numbers = numbers * self._numbers(self._table, column.times, rows)
        for place, number in zip(places, numbers.tolist(), strict=True):
            cells[place] = None if np.isnan(number) else number
        return cells

    def _numbers(self, table: Table, column: str, rows: Sequence[int]) -> Array:
        mark = MARKS.get(self._keys.decimal)
        remedy = f"Say which with `{KEY}.decimal: point` or `comma`."
        return table.select(rows).numbers(column, blanks=True, decimal=mark, remedy=remedy)

    def _checked(self, row: int, cells: Mapping[str, _Cell]) -> Keys:
        def error(key: str, problem: str) -> InputError:
            text = f"`{key}` of '{self._names[row]}': {problem}"
            if key in cells and (column := cells[key].column):
                return self._table.error(row, column.column, text)
            return self._table.fault(text, f", row {self._table.rows[row]}")

        for key, (value, column) in cells.items():
            if value is None and column and not column.optional:
                remedy = f"or write `{key}: {{column: {column.column}, optional: true}}`"
                raise error(key, f"has no value. Fill it in, {remedy} to leave it at its default.")
        keys = _nested({key: cell.value for key, cell in cells.items() if cell.value is not None})
        try:
            (_UNIT if self._is_fleet else _ASSET).validate_python(keys, context=dict(self._context))
        except ValidationError as found:
            first = found.errors()[0]
            raise error(".".join(map(str, first["loc"])), first["msg"]) from None
        return keys

    def _add_outages(self, outages: Outages, units: Mapping[str, Keys]) -> None:
        table = self._open(outages.file, outages.sheet, [outages.name, outages.available])
        for column, text in outages.where.items():
            if not (rows := rows_where(table, {column: text})):
                hint = suggest(text, set(table.text(column)))
                raise table.fault(f"no row has '{text}' in column '{column}'. {hint}")
            table = table.select(rows)
        names = table.text(outages.name)
        available = self._numbers(table, outages.available, range(len(names)))
        for row in np.flatnonzero(~(available >= 0))[:1]:
            raise table.error(row, outages.available, "should be the MW that are left, 0 or more.")
        unlisted = [name for name in dict.fromkeys(names) if name not in self._names]
        if unlisted and outages.unlisted == "error":
            problem = f"{self._table.source} lacks {listing(unlisted)}. Correct that, or set"
            raise table.error(
                names.index(unlisted[0]), outages.name, f"{problem} `unlisted: ignore`."
            )
        reading = outages.model_dump(include=set(Reading.model_fields), exclude_none=True)
        reading |= {"column": outages.available, "decimal": self._keys.decimal}
        for name in (name for name in dict.fromkeys(names) if name in units):
            unit, series = units[name], f"{self._name}: {name}"
            if isinstance(unit.get("profile"), str):
                problem = f"'{name}' follows the series '{unit['profile']}', which outages would"
                raise table.error(
                    names.index(name), outages.name, f"{problem} replace. Drop its rows."
                )
            own = reading | {"where": outages.where | {outages.name: name}}
            if not self.outage_series:
                self._try_reading(Reading.model_validate(own), outages.until)
            share = {"initially": unit["capacity"], "scale": 1 / unit["capacity"], "max": 1}
            self.outage_series[series] = own | share | {"until": outages.until}
            unit |= {"profile": series, "follows_weather": unit.get("follows_weather", False)}

    def _try_reading(self, reading: Reading, until: str | None) -> None:
        """So that a fault in the times is told under the keys that the user wrote."""
        path = find_file(str(reading.file), self._context["folders"], [], [])
        try:
            file = DataFile.open(path, reading.headers)
            with spelling(as_key):
                file.read_changes(reading, "UTC", (0, 1), 0.0, until)
            for column in [] if until else file.end_times(reading):
                raise InputError(
                    f"{path}: column '{column}' seems to say when each row ends. Name it with the "
                    "key `until`, or remove it."
                )
        except InputError as error:
            raise mistakes([(("outages",), str(error))]) from None

    def _open(self, file: str, sheet: str | None, columns: list[str]) -> Table:
        columns = list(dict.fromkeys(columns))
        sheets = read_sheets(find_file(file, self._context["folders"], columns, []), columns)
        return sheets.one(columns, sheet, "Choose one with the key `sheet: NAME`.")


def _without_parts_of(wholes: Collection[str], cells: Mapping[str, _Cell]) -> dict[str, _Cell]:
    """A group that gives `support` anew drops an earlier `support.strike`."""
    prefixes = tuple(f"{whole}." for whole in wholes)
    return {key: cell for key, cell in cells.items() if not key.startswith(prefixes)}


def _nested(flat: Keys) -> Keys:
    """A key with a dot, such as `support.strike`, is laid over the mapping that it is part of."""
    keys = {key: value for key, value in flat.items() if "." not in key}
    for key, value in flat.items():
        whole, dot, part = key.partition(".")
        if dot and isinstance(so_far := keys.get(whole, {}), Mapping):
            keys[whole] = {**so_far, part: value}
        elif dot:
            keys[key] = value  # It is part of no mapping, so the check refuses it.
    return keys


def _pooled(assets: Mapping[str, Keys], count: int) -> dict[str, Keys]:
    """Pools of about equal power, from the fewest hours of storage to the most."""
    if any(keys.get("type") != "battery" for keys in assets.values()):
        raise mistakes([(("pool",), "merges batteries only. Remove it, or set `values.type`.")])
    stores = [Battery.model_validate(keys) for keys in assets.values()]
    stores.sort(key=lambda store: store.energy / store.power)
    power = np.array([store.power for store in stores])
    pool_of = ((power.cumsum() - power / 2) / power.sum() * count).astype(int)
    pools = [
        [s for s, n in zip(stores, pool_of, strict=True) if n == pool]
        for pool in np.unique(pool_of)
    ]
    return {f"pool_{number}": _as_one(pool) for number, pool in enumerate(pools, start=1)}


def _as_one(stores: Sequence[Battery]) -> Keys:
    """Sizes add up, and efficiencies and costs are weighted by size. The rest must agree."""
    rows = [store.model_dump() | {"charge_power": store.intake} for store in stores]
    weights, pooled = [store.energy for store in stores], {}
    for key in rows[0]:
        values = [row[key] for row in rows]
        if key in _ADDED_UP or (key == "ramp" and None not in values):
            pooled[key] = sum(values)
        elif len(set(values)) == 1:
            pooled[key] = values[0]
        elif key.endswith(("efficiency", "cost", "level", "loss")):
            pooled[key] = float(np.average(values, weights=weights))
        else:
            raise mistakes(
                [(("pool",), f"the rows differ in `{key}`. Make them agree, or drop this.")]
            )
    return pooled
