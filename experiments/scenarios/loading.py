"""Finding a scenario, applying overrides, and reporting all its mistakes together."""

import copy
import os
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from ...agents.strategies.base import Strategy
from ...core import limits
from ...core.errors import InputError, suggest
from ...core.reading.files import read_bytes
from ...core.reading.series.frames import Frame
from .agent_tables import with_tables
from .frame_series import spelled_out, with_frames
from .network_cases import with_cases
from .overrides import Overrides, as_changes
from .populations import with_populations
from .python_values import plain_keys
from .rts_gmlc import with_rts_gmlc
from .scenario import Scenario
from .sweeps import BASE, MOST_RUNS, changed, take_design
from .yaml_file import parse_yaml

ScenarioSource = str | Path | Mapping[str, Any] | Scenario

_BUNDLED = Path(__file__).parents[2] / "configs"

T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True)
class Variant:
    changes: dict[str, Any]
    scenario: Scenario


def bundled() -> dict[str, str]:
    """The description of each scenario that ships with vppsim."""
    files = sorted(_BUNDLED.glob("*.yaml"))
    return {file.stem: _read(file).get("description", "").strip() for file in files}


def load_scenario(
    source: ScenarioSource, overrides: Overrides = (), data: Path | str | None = None
) -> Scenario:
    """Read and check a scenario: a path, a bundled name, a mapping, or a loaded one to vary.

    If it has several variants, the override `variant=NAME` must choose one.
    """
    variants = load_variants(source, overrides, data)
    first = next(iter(variants))
    if len(variants) > 1:
        raise InputError(
            f"{variants[first].scenario.name} has {len(variants)} variants, and only `run`, "
            f'`equilibrium` and `validate` take several. Choose one, as in --set "variant={first}".'
        )
    return variants[first].scenario


def load_variants(
    source: ScenarioSource, overrides: Overrides = (), data: Path | str | None = None
) -> dict[str, Variant]:
    """Read and check every variant of a scenario. The first is the baseline."""
    raw, where, folders = unchecked(source)
    if data := data or os.environ.get("VPPSIM_DATA"):
        folders.append(Path(data).resolve())
    try:
        design, others = take_design(raw, as_changes(overrides))
    except ValidationError as error:
        raise _listed(where, _lines(error)) from None

    def load(changes: dict[str, Any]) -> Variant:
        check = partial(_checked, folders=folders)
        keys, files = with_frames(changed(raw, changes, others))
        scenario = with_populations(with_tables(keys, folders), check)
        scenario._held_files = _named_in(scenario, held_files(source) | files)
        return Variant(changes, scenario)

    variants = for_each_variant(where, design.changes(), load)
    check_total_size(where, variants)
    return variants


def unchecked(source: ScenarioSource) -> tuple[dict[str, Any], str, list[Path]]:
    """The scenario's keys as written, its name for messages, and the folders of its files."""
    if isinstance(source, Scenario):
        raw, where, folders = _as_written(source), source.name, list(source._folders)
    elif isinstance(source, Mapping):
        given = copy.deepcopy(plain_keys(source))
        if isinstance(given.get("series"), Frame):
            # Its columns are laid over the series that it extends, one by one.
            given["series"] = spelled_out(given["series"], ("series",))
        where, (raw, folders) = "scenario", _extend(given, Path.cwd(), ())
    else:
        file = _locate(source)
        where, (raw, folders) = str(source), _extend(_read(file), file.parent, (file.resolve(),))
        raw.setdefault("name", file.stem)
    return raw, where, folders


def held_files(source: ScenarioSource) -> dict[str, bytes]:
    """Those that a loaded scenario brings along, for the pandas objects that it was given."""
    return source._held_files if isinstance(source, Scenario) else {}


def _named_in(scenario: Scenario, files: Mapping[str, bytes]) -> dict[str, bytes]:
    if not files:
        return {}
    named = {one.file for series in scenario.series.values() for one in series.readings.values()}
    return {name: data for name, data in files.items() if name in named}


def check_total_size(where: str, variants: Mapping[str, Variant]) -> None:
    if (runs := sum(variant.scenario.replications for variant in variants.values())) > MOST_RUNS:
        raise InputError(
            f"{where} asks for {runs:,} replications over all variants, and {MOST_RUNS:,} is the "
            "most. Lower `replications`, or split the sweep."
        )
    days = sum(v.scenario.days * v.scenario.replications for v in variants.values())
    what = "days over all replications and variants"
    limits.at_most(limits.SIMULATED_DAYS, days, what, where, "Lower `days` or `replications`.")


def with_strategies(scenario: Scenario, strategies: Mapping[str, Strategy], label: str) -> Scenario:
    """These VPPs follow these strategies, which a game calls `label`, and the game is left out."""
    raw = scenario.model_dump(mode="json", exclude={"equilibrium"})
    for name, strategy in strategies.items():
        raw["agents"][name]["strategy"] = strategy.model_dump(mode="json")
    try:
        varied = _checked(raw, scenario._folders)
    except ValidationError as error:
        lines = "\n  ".join(_lines(error)[:5])
        raise InputError(
            f"equilibrium.strategies: '{label}' does not suit every member. Leave it out, or "
            f"narrow the population.\n  {lines}"
        ) from None
    varied._held_files = scenario._held_files
    return varied


def _as_written(scenario: Scenario) -> dict[str, Any]:
    """Without what the VPPs took from the top level, so that an override there reaches them."""
    raw = scenario.model_dump(mode="json")
    for agent in raw["agents"].values():
        if agent.get("value_of_lost_load") == scenario.value_of_lost_load:
            del agent["value_of_lost_load"]
    return raw


def for_each_variant(where: str, items: Mapping[str, T], work: Callable[[T], U]) -> dict[str, U]:
    """Do the work for all, then report each mistake once, with the variants that have it."""
    done: dict[str, U] = {}
    found: dict[str, list[str]] = defaultdict(list)
    plain = list(items) == [BASE]
    for name, item in items.items():
        try:
            done[name] = work(item)
        except ValidationError as error:
            for line in _lines(error):
                found[line].append(name)
        except InputError as error:
            if plain:
                raise
            found[str(error)].append(name)
    if found:
        lines = [("" if plain else _in(names, len(items))) + line for line, names in found.items()]
        raise _listed(where, lines)
    return done


def _in(names: Sequence[str], total: int) -> str:
    if len(names) == total > 1:
        return "in every variant: "
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return f"in variant{'s' * (len(names) > 1)} {', '.join(map(repr, names[:3]))}{more}: "


def _lines(error: ValidationError) -> list[str]:
    return [f"{'.'.join(map(str, item['loc']))}: {item['msg']}" for item in error.errors()]


def _listed(where: str, lines: Sequence[str]) -> InputError:
    count = f"{len(lines)} mistake{'s' if len(lines) > 1 else ''}"
    return InputError("\n  ".join([f"{where} has {count}:", *lines]))


def _checked(raw: dict[str, Any], folders: Sequence[Path]) -> Scenario:
    raw = with_rts_gmlc(raw, folders)
    series = raw.get("series", {})
    context = {"series": list(series) if isinstance(series, Mapping) else None, "folders": folders}
    scenario = Scenario.model_validate(with_cases(raw, folders, context), context=context)
    scenario._folders = tuple(dict.fromkeys(folders))
    return scenario


def _extend(
    raw: dict[str, Any], folder: Path, chain: tuple[Path, ...]
) -> tuple[dict[str, Any], list[Path]]:
    """Lay a scenario over the one that it `extends`. Also gives the folders of both."""
    folders = [] if folder == _BUNDLED else [folder.resolve()]
    if (name := raw.pop("extends", None)) is None:
        return raw, folders
    try:
        file = _locate(str(name), folder)
    except InputError as error:
        raise InputError(f"{chain[-1] if chain else 'scenario'}: extends: {error}") from None
    if file.resolve() in chain:
        raise InputError(f"{file} extends itself, through {chain[-1].name}. Break the circle.")
    base, more = _extend(_read(file), file.parent, (*chain, file.resolve()))
    # A design is taken whole: its order matters, and its nulls are values.
    for key in ("name", *(key for key in ("sweep", "variants") if key in raw)):
        base.pop(key, None)
    if raw.keys() & {"sweep", "variants"}:
        base.pop("question", None)  # It was asked of other variants.
    return _merge(base, raw), folders + more


def _merge(base: Any, changes: Any) -> Any:
    """Mappings merge by key and a null removes one. A different `type` starts afresh."""
    if not isinstance(base, dict) or not isinstance(changes, dict):
        return changes
    if changes.get("type", base.get("type")) != base.get("type"):
        return changes
    merged = base | {key: _merge(base.get(key), value) for key, value in changes.items()}
    return {key: value for key, value in merged.items() if value is not None}


def _locate(source: str | Path, folder: Path = Path()) -> Path:
    names = [file.stem for file in _BUNDLED.glob("*.yaml")]
    if os.path.isfile(folder / source):  # noqa: PTH113 (unlike Path's, it copes with any text)
        return folder / source
    if str(source) in names:
        return _BUNDLED / f"{source}.yaml"
    raise InputError(
        f"'{source}' is neither a file nor a bundled scenario. {suggest(source, names)}"
    )


def _read(file: Path) -> dict[str, Any]:
    raw = parse_yaml(read_bytes(file, limits.YAML_BYTES), str(file))
    if not isinstance(raw, dict):
        raise InputError(f"{file}: should be a mapping with the keys start, markets and agents.")
    return raw
