"""The files of a results folder, and its manifest."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from ...core.errors import InputError

FORMAT_VERSION = 3
MANIFEST = "manifest.json"
REPORT = "report.html"
TABLES = (
    *("prices", "orders", "dispatch", "ledger", "solves", "positions", "states", "network"),
    *("bus_prices", "flows", "balance", "optimum", "optimum_prices", "forecasts", "plans"),
)
Entry = dict[str, Any]
"""One replication's record in the manifest."""


def part_name(table: str, variant: str, replication: int) -> str:
    """Where one replication's rows of a table lie, within the results."""
    # Safe on any file system, whatever the name's length, case and first character.
    stem = re.sub(r"[^a-z0-9_-]+", "-", variant.lower())[:60].strip("_-") or "variant"
    if stem != variant:
        stem += "." + hashlib.sha256(variant.encode()).hexdigest()[:10]
    return f"{table}/{stem}-{replication:05d}.parquet"


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except OSError as error:
        remedy = "the folder that `vppsim run --out` wrote"
        if (folder / "runs" / MANIFEST).is_file():
            remedy = str(folder / "runs")
        raise InputError(f"{path}: {error.strerror}. Give {remedy}.") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}. Run the scenario again.") from None
    if not isinstance(manifest, dict) or manifest.get("format") != "vppsim-results":
        raise InputError(f"{path} is not vppsim's. Give the folder that `vppsim run --out` wrote.")
    if (found := manifest.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {found}, and this vppsim reads versions 1 to "
            f"{FORMAT_VERSION}. Upgrade vppsim."
        )
    if missing := {"scenario", "variants", "replications", "synthetic_series"} - manifest.keys():
        raise InputError(f"{path} is damaged: it has no '{min(missing)}'. Run the scenario again.")
    return manifest
