"""Reads the tables of a run as pandas objects, whatever its format version."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from ...core.errors import InputError, suggest
from . import migration
from .format import FIRST_WITH_CHECKSUMS, FORMAT_VERSION, TABLES, Entry, Key, key_of, part_name
from .manifest_file import RESTORE
from .parts import BadPart, rows_in, sound_bytes


class IncompleteResultsWarning(UserWarning):
    """Some replications failed or never finished, and the tables lack them."""


class StoredRun:
    """The tables of one run. Each is read when asked for, and holds finished replications only."""

    def __init__(
        self,
        manifest: dict[str, Any],
        path: Path | None = None,
        parts: Mapping[str, pa.Table] | None = None,
    ) -> None:
        self.manifest = manifest
        self.path = path
        self._parts = {} if parts is None else parts

    @property
    def variants(self) -> dict[str, dict[str, Any]]:
        """The resolved scenario of each variant. The first is the baseline."""
        return {name: entry["scenario"] for name, entry in self.manifest["variants"].items()}

    @property
    def format_version(self) -> int:
        return self.manifest.get("format_version", FORMAT_VERSION)

    @property
    def is_sweep(self) -> bool:
        return len(self.manifest["variants"]) > 1

    @property
    def finished(self) -> list[Entry]:
        return [entry for entry in self.manifest["replications"] if entry["status"] == "done"]

    @property
    def unfinished(self) -> list[Entry]:
        """Replications that failed, were interrupted or are still to run."""
        return [entry for entry in self.manifest["replications"] if entry["status"] != "done"]

    def require_finished(self) -> list[Entry]:
        if not self.finished:
            lines = "\n".join(self.describe_unfinished()[:3])
            raise InputError(f"{self.path} holds no finished replication.\n{lines}")
        return self.finished

    def table(
        self,
        name: str,
        *,
        variant: str | None = None,
        replication: int | None = None,
        columns: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """A table, or only some of it: what is not asked for is not read."""
        if name not in TABLES:
            raise InputError(f"No table is named '{name}'. {suggest(name, TABLES)}")
        if unknown := [c for c in columns or () if c not in migration.columns_of(name)]:
            hint = suggest(unknown[0], migration.columns_of(name))
            raise InputError(f"The table '{name}' has no column '{unknown[0]}'. {hint}")
        parts = [
            self._part(name, key_of(entry), columns)
            for entry in self.require_finished()
            if variant in (None, entry["variant"]) and replication in (None, entry["replication"])
        ]
        if not parts:
            raise InputError(
                f"No finished replication has variant={variant!r} and replication={replication!r}. "
                "The manifest lists them, counted from 0."
            )
        return pa.concat_tables(parts).to_pandas()

    @property
    def prices(self) -> pd.DataFrame:
        return self.table("prices")

    @property
    def orders(self) -> pd.DataFrame:
        return self.table("orders")

    @property
    def dispatch(self) -> pd.DataFrame:
        return self.table("dispatch")

    @property
    def ledger(self) -> pd.DataFrame:
        return self.table("ledger")

    @property
    def solves(self) -> pd.DataFrame:
        return self.table("solves")

    @property
    def positions(self) -> pd.DataFrame:
        return self.table("positions")

    @property
    def states(self) -> pd.DataFrame:
        return self.table("states")

    @property
    def network(self) -> pd.DataFrame:
        return self.table("network")

    @property
    def bus_prices(self) -> pd.DataFrame:
        return self.table("bus_prices")

    @property
    def flows(self) -> pd.DataFrame:
        return self.table("flows")

    @property
    def balance(self) -> pd.DataFrame:
        return self.table("balance")

    @property
    def optimum(self) -> pd.DataFrame:
        return self.table("optimum")

    @property
    def optimum_prices(self) -> pd.DataFrame:
        return self.table("optimum_prices")

    @property
    def forecasts(self) -> pd.DataFrame:
        return self._recorded_on_request("forecasts")

    @property
    def plans(self) -> pd.DataFrame:
        return self._recorded_on_request("plans")

    def _recorded_on_request(self, name: str) -> pd.DataFrame:
        if not any(scenario.get("record_plans") for scenario in self.variants.values()):
            raise InputError(
                f"This run did not record its {name}. Run it again with --record-plans, or "
                "record_plans=True."
            )
        return self.table(name)

    def describe_unfinished(self) -> list[str]:
        return [
            f"Replication {entry['replication']} of {entry['variant']} "
            + (f"failed: {entry['error']}" if entry["status"] == "failed" else "did not finish.")
            for entry in self.unfinished
        ]

    def warn_if_incomplete(self) -> None:
        if lines := self.describe_unfinished():
            total = len(self.manifest["replications"])
            text = f"The tables lack {len(lines)} of {total} replications. {lines[0]}"
            warnings.warn(text, IncompleteResultsWarning, stacklevel=3)

    def _part(self, name: str, key: Key, columns: Sequence[str] | None) -> pa.Table:
        if self.format_version < migration.EMPTY_BEFORE.get(name, 1):
            table = migration.empty_table(name)
        elif self.format_version > 1:
            return self._read(name, key, columns)
        elif name == "balance":
            positions, (variant, _) = self._read("positions", key, None), key
            table = migration.balance_from(positions, self.variants[variant])
        else:
            table = migration.with_added_columns(name, self._read(name, key, None))
        return table.select(columns) if columns else table

    def _read(self, name: str, key: Key, columns: Sequence[str] | None) -> pa.Table:
        part = part_name(name, *key)
        if self.path is None:
            return self._parts[part].select(columns) if columns else self._parts[part]
        try:
            data = sound_bytes(self.path / part, key, self.manifest.get("checksums", {}).get(part))
            return rows_in(data, columns or migration.columns_of(name, self.format_version))
        except BadPart as fault:
            remedy = RESTORE
            if self.format_version >= FIRST_WITH_CHECKSUMS:
                remedy = (
                    "Restore it from a copy, or repeat the run's command with --resume "
                    f"(resume=True), which runs replication {key[1]} of {key[0]} again."
                )
            raise InputError(f"{self.path / part} {fault}. {remedy}") from None

    def __repr__(self) -> str:
        name, total = self.manifest["scenario"]["name"], len(self.manifest["replications"])
        where = self.path or "memory"
        return f"<Results of {name}: {len(self.finished)} of {total} replications, in {where}>"
