"""The record of what a run was asked to do, and with which data and packages."""

import datetime as dt
import json
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from typing import Any

from ..scenarios.loading import Variant
from ..series import Inputs
from ..storage.format import FORMAT_VERSION
from ..storage.writing import Key

PACKAGES = ("vppsim", "highspy", "mesa", "numpy", "pandas", "pyarrow", "pyomo", "ray", "scipy")


def new_manifest(
    variants: Mapping[str, Variant], inputs: Mapping[str, Inputs], keys: Iterable[Key]
) -> dict[str, Any]:
    """`keys` are the replications to come, and `inputs` are by variant."""
    scenarios = {name: variant.scenario for name, variant in variants.items()}
    series = [item for scenario in scenarios.values() for item in scenario.series.items()]
    return {
        "format": "vppsim-results",
        "format_version": FORMAT_VERSION,
        "created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "scenario": next(iter(scenarios.values())).model_dump(mode="json"),
        "variants": {
            name: {
                "changes": json.loads(json.dumps(variant.changes, default=str)),
                "scenario": variant.scenario.model_dump(mode="json"),
            }
            for name, variant in variants.items()
        },
        "seeds": {name: scenario.seed for name, scenario in scenarios.items()},
        "versions": {"python": platform.python_version(), **package_versions()},
        "input_hashes": {name: sha for one in inputs.values() for name, sha in one.hashes.items()},
        "input_notes": merged_notes(inputs.values()),
        "synthetic_series": list(dict.fromkeys(name for name, s in series if s.is_synthetic)),
        "replications": [
            {"variant": variant, "replication": replication, "status": "pending"}
            for variant, replication in keys
        ],
    }


def merged_notes(inputs: Iterable[Inputs]) -> dict[str, list[str]]:
    notes: dict[str, list[str]] = {}
    for each in inputs:
        for file, lines in each.notes.items():
            notes[file] = list(dict.fromkeys([*notes.get(file, []), *lines]))
    return notes


def package_versions() -> dict[str, str]:
    return {package: version(package) for package in PACKAGES}
