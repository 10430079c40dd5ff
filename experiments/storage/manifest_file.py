"""Reads a stored manifest, and refuses one that figures could not be trusted from."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ...core.errors import InputError
from .format import (
    FIRST_WITH_CHECKSUMS,
    FORMAT_VERSION,
    MANIFEST,
    TABLES,
    checksum,
    key_of,
    part_name,
)

SCENARIO_CHECKSUM = "scenario_checksum"
RESTORE = "Restore it from a copy, or run the scenario again with another --out."


class _Shape(BaseModel):
    """The keys that the analysis and the report rely on, in every format version."""

    model_config = ConfigDict(strict=True, defer_build=True)


class _Market(_Shape):
    type: str
    gate: str
    minutes: int
    pricing: Any
    price_cap: float


class _Agent(_Shape):
    type: str


class _Scenario(_Shape):
    name: str
    description: str
    start: str
    timezone: str
    currency: str
    seed: int
    days: int
    burn_in_days: int
    replications: int
    series: dict[str, Any]
    imbalance: dict[str, Any]
    markets: dict[str, _Market]
    agents: dict[str, _Agent]


class _Variant(_Shape):
    changes: dict[str, Any]
    scenario: _Scenario


class _Entry(_Shape):
    variant: str
    replication: int
    status: Literal["done", "failed", "pending"]


class _Backend(_Shape):
    name: str
    parallel: str
    workers: int


class _Manifest(_Shape):
    created: str
    resumed: list[str] = []
    scenario: _Scenario
    variants: dict[str, _Variant] = Field(min_length=1)
    seeds: dict[str, int]
    versions: dict[str, str]
    input_hashes: dict[str, str]
    input_notes: dict[str, list[str]]
    synthetic_series: list[str]
    backend: _Backend
    replications: list[_Entry]
    checksums: dict[str, str] = {}


def scenario_checksum(manifest: Mapping[str, Any]) -> str:
    """Figures such as welfare follow from the scenarios as much as from the tables."""
    return checksum(json.dumps([manifest["scenario"], manifest["variants"]]).encode())


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except OSError as error:
        remedy = "the folder that `vppsim run --out` wrote"
        if (folder / "runs" / MANIFEST).is_file():
            remedy = str(folder / "runs")
        raise InputError(f"{path}: {error.strerror}. Give {remedy}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}. {RESTORE}") from None
    if not isinstance(manifest, dict) or manifest.get("format") != "vppsim-results":
        raise InputError(f"{path} is not vppsim's. Give the folder that `vppsim run --out` wrote.")
    version = manifest.get("format_version")
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is damaged: it states no format_version. {RESTORE}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this vppsim reads versions 1 to "
            f"{FORMAT_VERSION}. Upgrade vppsim."
        )
    if fault := _wrong_shape(manifest) or next(_wrong_entries(manifest), None):
        raise InputError(f"{path} is damaged: {fault}. {RESTORE}")
    if manifest.get(SCENARIO_CHECKSUM) not in (None, scenario_checksum(manifest)):
        raise InputError(
            f"{path}: its scenario is not the one that was run. {RESTORE} If you changed it on "
            f"purpose, remove the key '{SCENARIO_CHECKSUM}'."
        )
    return manifest


def _wrong_shape(manifest: Mapping[str, Any]) -> str | None:
    try:
        _Manifest.model_validate(manifest)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        if first["type"] == "missing":
            return f"it has no '{key}'"
        return f"'{key}' cannot be {json.dumps(first['input']):.60}"
    return None


def _wrong_entries(manifest: Mapping[str, Any]) -> Iterator[str]:
    """Each replication must stand once, or it would be dropped or counted twice in silence."""
    entries = manifest["replications"]
    for name, variant in manifest["variants"].items():
        numbers = sorted(entry["replication"] for entry in entries if entry["variant"] == name)
        planned = variant["scenario"]["replications"]
        if len(numbers) != planned or numbers != list(range(planned)):
            yield f"'replications' does not list each of the {planned:,} of {name} once"
    for entry in entries:
        which = f"replication {entry['replication']} of {entry['variant']}"
        if entry["variant"] not in manifest["variants"]:
            yield f"it lists {which}, which is not among its 'variants'"
        if entry["status"] == "failed" and "error" not in entry:
            yield f"{which} has no 'error'"
        if entry["status"] != "done":
            continue
        if not isinstance(entry.get("seconds"), int | float):
            yield f"{which} has no 'seconds'"
        if manifest["format_version"] >= FIRST_WITH_CHECKSUMS:
            for part in (part_name(table, *key_of(entry)) for table in TABLES):
                if part not in manifest.get("checksums", {}):
                    yield f"its 'checksums' lack {part}"
