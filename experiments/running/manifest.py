"""The record of what a run was asked to do, and with which data and packages."""

import datetime as dt
import json
import platform
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from pydantic_core import PydanticSerializationError

from ...core.errors import InputError
from ...core.optimisation.other_solvers import PACKAGES as SOLVER_PACKAGES
from ..scenarios.loading import Variant
from ..scenarios.scenario import Scenario
from ..series import Inputs
from ..storage.format import FORMAT_VERSION, Key
from ..storage.manifest_file import SCENARIO_CHECKSUM, scenario_checksum
from .preparation import merged_notes

PACKAGES = ("vppsim", "highspy", "mesa", "numpy", "pandas", "pyarrow", "pyomo", "ray", "scipy")


def new_manifest(
    variants: Mapping[str, Variant], inputs: Mapping[str, Inputs], keys: Iterable[Key]
) -> dict[str, Any]:
    """`keys` are the replications to come, and `inputs` are by variant."""
    scenarios = {name: variant.scenario for name, variant in variants.items()}
    series = [item for scenario in scenarios.values() for item in scenario.series.items()]
    manifest = {
        "format": "vppsim-results",
        "format_version": FORMAT_VERSION,
        "created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "scenario": _stored(next(iter(scenarios.values()))),
        "variants": {
            name: {
                "changes": json.loads(json.dumps(variant.changes, default=str)),
                "scenario": _stored(variant.scenario),
            }
            for name, variant in variants.items()
        },
        "seeds": {name: scenario.seed for name, scenario in scenarios.items()},
        "versions": {"python": platform.python_version(), **package_versions(scenarios.values())},
        "input_hashes": {name: sha for one in inputs.values() for name, sha in one.hashes.items()},
        "input_notes": merged_notes(inputs.values()),
        "synthetic_series": list(dict.fromkeys(name for name, s in series if s.is_synthetic)),
        "replications": [
            {"variant": variant, "replication": replication, "status": "pending"}
            for variant, replication in keys
        ],
        "checksums": {},
    }
    return manifest | {SCENARIO_CHECKSUM: scenario_checksum(manifest)}


def package_versions(scenarios: Iterable[Scenario] = ()) -> dict[str, str]:
    """With those of the scenarios' solvers, as far as they are Python packages."""
    versions = {package: version(package) for package in PACKAGES}
    for scenario in scenarios:
        for part in (scenario, *scenario.agents.values()):
            solver = getattr(part, "solver", None)
            if solver is not None and (package := SOLVER_PACKAGES.get(solver.name)):
                with suppress(PackageNotFoundError):
                    versions[package] = version(package)
    return versions


def _stored(scenario: Scenario) -> dict[str, Any]:
    try:
        return scenario.model_dump(mode="json")
    except PydanticSerializationError as error:
        raise InputError(
            f"{scenario.name}: a field of one of your classes cannot be stored with the results "
            f"({error}). Use numbers, text and lists, or declare it with Field(exclude=True)."
        ) from None
