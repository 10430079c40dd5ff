"""Results of earlier format versions, as today's code reads them. The files stay as they are."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from .format import FORMAT_VERSION

_ADDED_COLUMNS = {
    "orders": {"netted": 0.0},
    "positions": {"baseline": None, "missing_up": 0.0, "missing_down": 0.0},
}
_STATED_CALLS = ("called_up", "called_down", "need")
EMPTY_BEFORE = {"optimum": 2, "optimum_prices": 2, "forecasts": 3, "plans": 3}
"""The version that brought each table which a run may leave empty."""


def empty_table(name: str) -> pa.Table:
    from ...agents.exchange.records import SCHEMAS

    keys = [pa.field("variant", pa.string()), pa.field("replication", pa.int64())]
    return pa.schema([*keys, *SCHEMAS[name]]).empty_table()


@cache
def columns_of(name: str, version: int = FORMAT_VERSION) -> tuple[str, ...]:
    """Those that a table's files have in a format version."""
    later = _ADDED_COLUMNS.get(name, {}) if version == 1 else {}
    return tuple(column for column in empty_table(name).column_names if column not in later)


def with_added_columns(name: str, table: pa.Table) -> pa.Table:
    for column, value in _ADDED_COLUMNS.get(name, {}).items():
        table = table.append_column(column, pa.repeat(pa.scalar(value, pa.float64()), len(table)))
    return table


def balance_from(positions: pa.Table, scenario: Mapping[str, Any]) -> pa.Table:
    """Stated calls were not recorded, so with those the outside need is unknown."""
    keys, summed = ["variant", "replication", "time"], ("imbalance", "called", "delivered")
    totals = positions.group_by(keys, use_threads=False).aggregate([(c, "sum") for c in summed])
    markets = scenario["markets"].values()
    stated = any(market.get(key) is not None for market in markets for key in _STATED_CALLS)
    outside = np.full(len(totals), np.nan if stated else 0.0)
    columns = {
        "imbalance": totals["imbalance_sum"].to_numpy() + outside,
        "outside": outside,
        "called": totals["called_sum"].to_numpy(),
        "leftover": totals["delivered_sum"].to_numpy() + outside,
    }
    return pa.table({key: totals[key] for key in keys} | columns)


def with_added_keys(scenario: Mapping[str, Any]) -> dict[str, Any]:
    """The values that give the welfare which version 1 reported."""
    energy = [market for market in scenario["markets"].values() if market["type"] == "energy"]
    day_ahead = min(energy, key=gate_order, default={"price_cap": np.nan})
    imbalance = scenario["imbalance"] | {"late_premium": 0.0}
    return {**scenario, "imbalance": imbalance, "value_of_lost_load": day_ahead["price_cap"]}


def gate_order(market: Mapping[str, Any]) -> tuple[bool, list[int]]:
    day, clock = market["gate"].split()
    return day == "D", [int(part) for part in clock.split(":")]
