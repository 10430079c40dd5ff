"""From a scenario to checked variants and their data. Nothing here imports Mesa or pandas."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from ...core.spec import plugin_hashes
from ..scenarios.counterparties import lone_vpp_warnings
from ..scenarios.loading import ScenarioSource, Variant, for_each_variant, load_variants
from ..scenarios.overrides import Overrides
from ..scenarios.price_setters import with_withheld
from ..scenarios.replays import with_replays
from ..scenarios.scenario import Scenario
from ..series import Inputs
from .input_checks import check_inputs
from .question_check import check_question


def validate(
    scenario: ScenarioSource, overrides: Overrides = (), data: str | Path | None = None
) -> dict[str, Scenario]:
    """Check every variant and its data files without solving. Raises `InputError`."""
    variants = load_variants(scenario, overrides, data)
    inputs_of(variants)
    warn_of_lone_vpps(variants)
    return {name: variant.scenario for name, variant in variants.items()}


def warn_of_lone_vpps(variants: Mapping[str, Variant]) -> None:
    for text in lone_vpp_warnings(variant.scenario for variant in variants.values()):
        warnings.warn(text, stacklevel=3)


def resolve(
    scenario: ScenarioSource, overrides: Overrides, data: str | Path | None, **keys: int | None
) -> dict[str, Variant]:
    """Load the variants. Those of `keys` that are given win over `overrides`."""
    given = {key: value for key, value in keys.items() if value is not None}
    if isinstance(overrides, Mapping):
        return load_variants(scenario, {**overrides, **given}, data)
    texts = [overrides] if isinstance(overrides, str) else overrides
    return load_variants(scenario, [*texts, *(f"{k}={v}" for k, v in given.items())], data)


def baseline(variants: Mapping[str, Variant]) -> Scenario:
    return next(iter(variants.values())).scenario


def prepare(scenario: Scenario) -> Inputs:
    """Read and check the scenario's data files."""
    first = scenario.first_day
    days = [first.plus(offset) for offset in range(scenario.days)]
    inputs = Inputs.load(
        scenario.series,
        first=first,
        last=days[-1],
        history_days=scenario.history_days,
        folders=scenario._folders,
        held_files=scenario._held_files,
    )
    check_inputs(scenario, inputs, days)
    inputs = replace(inputs, hashes=inputs.hashes | plugin_hashes(scenario))
    return with_replays(scenario, with_withheld(scenario, inputs))


def inputs_of(variants: Mapping[str, Variant]) -> dict[str, Inputs]:
    check_question([variant.scenario for variant in variants.values()])
    return for_each_variant(baseline(variants).name, variants, lambda v: prepare(v.scenario))


def input_notes(variants: Mapping[str, Variant]) -> dict[str, list[str]]:
    """Check the data files, and say what was assumed in reading each."""
    return merged_notes(inputs_of(variants).values())


def merged_notes(inputs: Iterable[Inputs]) -> dict[str, list[str]]:
    notes: dict[str, list[str]] = {}
    for each in inputs:
        for file, lines in each.notes.items():
            notes[file] = list(dict.fromkeys([*notes.get(file, []), *lines]))
    return notes
