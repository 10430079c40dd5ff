"""The rows of the result tables, gathered as columns."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...core.arrays import Array
from ...core.optimisation.solver import SolveRecord
from ...core.time import Day
from ...market.ledger import transfer

_COLUMNS = {
    "prices": "market direction time price average_price volume unserved",
    "orders": "market direction time agent side price quantity accepted refused bus "
    "block parent group min_ratio block_status netted",
    "dispatch": "time agent asset carrier power",
    "ledger": "time market agent item amount counterparty",
    "solves": "agent market day status objective bound seconds",
    "positions": "time agent energy reserve_up reserve_down called delivered imbalance gas "
    "emissions bus baseline missing_up missing_down",
    "balance": "time imbalance outside called leftover",
    "states": "time agent asset quantity value",
    "network": "time agent bus fed_from voltage linear_voltage flow loading losses violation",
    "bus_prices": "market time bus price sold bought",
    "flows": "market time line from_bus to_bus flow limit reverse_limit rent total_flow",
    "optimum": "time agent value unproven caveat",
    "optimum_prices": "market direction time bus price",
    "forecasts": "gate time agent kind name direction low median high actual",
    "plans": "gate time agent kind name quantity value",
}
_TEXT = (
    "market direction agent side refused asset carrier item counterparty status bus fed_from "
    "violation line from_bus to_bus block parent group block_status caveat gate kind name"
)


def _type(table: str, column: str) -> pa.DataType:
    if column in _TEXT.split() or (column == "quantity" and table != "orders"):
        return pa.string()
    return {"time": pa.timestamp("us", "UTC"), "day": pa.date32()}.get(column, pa.float64())


SCHEMAS = {
    table: pa.schema([(column, _type(table, column)) for column in columns.split()])
    for table, columns in _COLUMNS.items()
}


class Repeated(NamedTuple):
    """A column in which each text stands on several rows in turn."""

    texts: Sequence[str]
    times: int


class _Block(NamedTuple):
    """The rows of one call of `Records.add`."""

    rows: int
    columns: dict[str, Any]
    """Each is an array, or one value for all rows."""


class Records:
    """Everything added is copied, so later steps cannot alter it."""

    def __init__(self) -> None:
        self.enabled = True
        self.tables: Collection[str] = tuple(SCHEMAS)
        """Those that it fills."""
        self.earned: dict[Day, Counter[str]] = defaultdict(Counter)
        """Each account's balance on the days that are still open."""
        self._blocks: dict[str, list[_Block]] = {table: [] for table in SCHEMAS}

    def add(self, table: str, **columns: Any) -> None:
        """Arrays give one row per element; anything else is repeated on each row."""
        if self._keeps(table):
            arrays = {
                name: value.copy()
                for name, value in columns.items()
                if isinstance(value, np.ndarray)
            }
            rows = len(next(iter(arrays.values()))) if arrays else 1
            self._blocks[table].append(_Block(rows, columns | arrays))

    def add_tracks(
        self,
        table: str,
        day: Day,
        agent: str,
        tracks: Mapping[tuple[str, str], Array],
        columns: tuple[str, str],
    ) -> None:
        """A row for each asset, kind and period. `columns` are those of the kind and the value."""
        if tracks and self._keeps(table):
            assets, kinds = (Repeated(texts, day.periods) for texts in zip(*tracks, strict=True))
            kind, value = columns
            named = {kind: kinds, value: np.concatenate(list(tracks.values()))}
            self.add(
                table, time=np.tile(day.times, len(tracks)), agent=agent, asset=assets, **named
            )

    def _keeps(self, table: str) -> bool:
        return self.enabled and table in self.tables

    def pay(self, day: Day, market: str, agent: str, item: str, amount: Array, other: str) -> None:
        """`agent` receives `amount` from `other` in each period."""
        due = amount != 0
        if due.any():
            self.earned[day][agent] += amount.sum()
            self.earned[day][other] -= amount.sum()
            for entry in transfer(market, agent, item, amount[due], other):
                self.add("ledger", time=day.times[due], **vars(entry))

    def solved(self, day: Day, market: str, agent: str, record: SolveRecord | None) -> None:
        if record is not None:
            self.add("solves", agent=agent, market=market, day=day.date, **vars(record))

    def drain(self) -> dict[str, pa.Table]:
        """Return every table's rows since the last call, and forget them."""
        tables = {}
        for table, schema in SCHEMAS.items():
            blocks = self._blocks[table]
            self._blocks[table] = []
            tables[table] = pa.table([_column(blocks, field) for field in schema], schema=schema)
        return tables


def _column(blocks: list[_Block], field: pa.Field) -> pa.Array:
    if not blocks:
        return pa.array([], field.type)
    if field.type == pa.string():
        return _texts(blocks, field.name)
    dtype = {"time": "datetime64[us]", "day": "datetime64[D]"}.get(field.name, float)
    values = np.empty(sum(block.rows for block in blocks), dtype)
    start = 0
    for block in blocks:
        values[start : start + block.rows] = block.columns[field.name]
        start += block.rows
    return pa.array(values, field.type, from_pandas=True)


def _texts(blocks: list[_Block], column: str) -> pa.Array:
    """Each run of equal texts is converted once, since conversion is what takes the time."""
    texts: list[Any] = []
    lengths: list[int] = []
    for block in blocks:
        value = block.columns[column]
        if isinstance(value, Repeated):
            texts += value.texts
            lengths += [value.times] * len(value.texts)
        elif not isinstance(value, np.ndarray):
            texts.append(value)
            lengths.append(block.rows)
        elif block.rows:
            firsts = np.flatnonzero(np.append(True, value[1:] != value[:-1]))
            texts += value[firsts].tolist()
            lengths += np.diff(firsts, append=block.rows).tolist()
    distinct = pa.array(texts, pa.string(), from_pandas=True)
    return distinct.take(np.repeat(np.arange(len(texts)), lengths))
