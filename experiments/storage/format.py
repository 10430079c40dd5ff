"""The files of a results folder."""

import hashlib
import re
from typing import Any

FORMAT_VERSION = 4
FIRST_WITH_CHECKSUMS = 4
MANIFEST = "manifest.json"
REPORT = "report.html"
TABLES = (
    *("prices", "orders", "dispatch", "ledger", "solves", "positions", "states", "network"),
    *("bus_prices", "flows", "balance", "optimum", "optimum_prices", "forecasts", "plans"),
)
Entry = dict[str, Any]
"""One replication's record in the manifest."""
Key = tuple[str, int]
"""Variant and replication."""


def key_of(entry: Entry) -> Key:
    return entry["variant"], entry["replication"]


def part_name(table: str, variant: str, replication: int) -> str:
    """Where one replication's rows of a table lie, within the results."""
    # Safe on any file system, whatever the name's length, case and first character.
    stem = re.sub(r"[^a-z0-9_-]+", "-", variant.lower())[:60].strip("_-") or "variant"
    if stem != variant:
        stem += "." + hashlib.sha256(variant.encode()).hexdigest()[:10]
    return f"{table}/{stem}-{replication:05d}.parquet"


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
