"""Writes out the networks that a scenario takes from case files, so that it needs them no more."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from ...core import limits
from ...core.errors import InputError
from ...core.reading.files import read_bytes
from ...core.spec import Mistake, Source, Spec, mistakes
from ...network import GridCase, read_case
from ...network.case import listed
from ...network.from_case import dc_keys, feeder_keys
from ...network.grid import grid_keys
from .yaml_file import parse_yaml

OMIT = "omit"
_KEYS = {"feeder": feeder_keys, "dc": dc_keys}


class CaseLoads(Spec):
    """Each of a case's loads becomes a `load` asset named `load_BUS`, with that load as peak."""

    profile: Source = Field(description="Demand, as a share of the case's load")
    tariff: Source = Field(description="What customers pay per MWh")


def with_cases(
    raw: dict[str, Any], folders: Sequence[Path], context: Mapping[str, Any]
) -> dict[str, Any]:
    """A copy of an unchecked scenario, with lines and loads in place of each `case`."""
    if isinstance(raw.get("grid"), Mapping) and "case" in raw["grid"]:
        raw = raw | {"grid": _grid_written_out(raw["grid"], folders)}
    if not isinstance(raw.get("agents"), Mapping):
        return raw
    agents, found = dict(raw["agents"]), []
    for name, agent in agents.items():
        network = agent.get("network") if isinstance(agent, Mapping) else None
        if isinstance(network, Mapping) and "case" in network:
            where = ("agents", name, "network")
            try:
                agents[name] = _written_out(agent, folders, context)
            except InputError as error:
                found.append(((*where, "case"), str(error)))
            except ValidationError as error:
                found += [((*where, *item["loc"]), item["msg"]) for item in error.errors()]
    if found:
        raise mistakes(found)
    return raw | {"agents": agents}


def read_grid(path: Path) -> GridCase | Any:
    """A case file; or YAML with a scenario's `grid`, or with only the keys under it."""
    if path.suffix.lower() not in (".yaml", ".yml"):
        return read_case(path)
    raw = parse_yaml(read_bytes(path, limits.YAML_BYTES), str(path))
    if not isinstance(raw, Mapping) or not isinstance(grid := raw.get("grid", raw), Mapping):
        raise InputError(f"{path}: should be a mapping with the key links or lines.")
    try:
        return _grid_written_out(grid, [path.parent]) if "case" in grid else grid
    except ValidationError as error:
        raise InputError(f"{path}: case: {error.errors()[0]['msg']}") from None


def _grid_written_out(grid: Mapping[str, Any], folders: Sequence[Path]) -> dict[str, Any]:
    """The case's lines and links, and then the scenario's own."""
    given = dict(grid)
    try:
        keys = grid_keys(read_case(_find(given.pop("case"), folders)))
    except InputError as error:
        raise mistakes([(("grid", "case"), str(error))]) from None
    own = {key: value for key, value in given.items() if key in keys and isinstance(value, list)}
    return keys | given | {key: keys[key] + value for key, value in own.items()}


def _written_out(
    agent: Mapping[str, Any], folders: Sequence[Path], context: Mapping[str, Any]
) -> dict[str, Any]:
    given, assets = dict(agent["network"]), agent.get("assets", {})
    file, loads, generators = (given.pop(key, None) for key in ("case", "loads", "generators"))
    if (kind := str(given.get("type"))) not in _KEYS:
        raise mistakes([(("type",), "should be feeder or dc, for a network from a case.")])
    case = read_case(_find(file, folders))
    if case.links:
        name = "-".join(case.links[0].between)
        raise case.error(f"a VPP's network cannot hold the DC link {name}. Take it out of service.")
    keys = _KEYS[kind](case)
    found: list[Mistake] = [
        ((key,), "comes from the case. Remove this key (under `extends`, set it to null).")
        for key in given
        if key in keys and key != "slack_voltage"
    ]
    for key in ("min_voltage", "max_voltage") if kind == "feeder" else ():
        stated = {getattr(bus, key) for bus in case.buses if bus.slack is None} - {None}
        if len(stated) == 1:
            (keys[key],) = stated
        elif stated and key not in given:
            spread = f"from {min(stated):g} to {max(stated):g}"
            found.append(((key,), f"differs between the case's buses, {spread}. Give one for all."))
    found += _generator_mistakes(case, generators)
    try:
        added = _load_assets(case, loads, kind == "feeder", context)
    except ValidationError as error:
        added = {}
        found += [(("loads", *item["loc"]), item["msg"]) for item in error.errors()]
    if isinstance(assets, Mapping):
        if taken := [name for name in added if name in assets]:
            found.append((("loads",), f"would make an asset '{taken[0]}'. Rename your own."))
        assets = {**assets, **added}
    if found:
        raise mistakes(found)
    return {**agent, "network": keys | given, "assets": assets}


def _find(file: Any, folders: Sequence[Path]) -> Path:
    if not isinstance(file, str | Path):
        raise InputError(f"should be the name of a file; got {file!r:.60}.")
    named = Path(file)
    for path in [named] if named.is_absolute() else [folder / named for folder in folders]:
        if os.path.isfile(path):  # noqa: PTH113 (unlike Path's, it copes with any text)
            return path
    searched = "" if named.is_absolute() else ", ".join(map(str, dict.fromkeys(folders)))
    raise InputError(
        f"cannot find '{file}'{f' in {searched}' if searched else ''}. "
        "Name the folder that holds it with --data DIR or VPPSIM_DATA."
    )


def _generator_mistakes(case: GridCase, choice: Any) -> list[Mistake]:
    """One at a slack bus stands for the outside grid."""
    slacks = {bus.name for bus in case.slacks}
    buses = [unit.bus for unit in case.generators if unit.in_service and unit.bus not in slacks]
    if choice == OMIT or (choice is None and not buses):
        return []
    text = (
        f"the case has generators at buses {listed(dict.fromkeys(buses))}. Write "
        "`generators: omit`, and list those that the VPP owns under `assets`."
    )
    return [(("generators",), text if choice is None else "can only be omit.")]


def _load_assets(
    case: GridCase, choice: Any, reactive: bool, context: Mapping[str, Any]
) -> dict[str, Any]:
    loads = {bus.name: bus.load if reactive else complex(bus.load.real) for bus in case.buses}
    loads = {bus: load for bus, load in loads.items() if load}
    if choice == OMIT or (choice is None and not loads):
        return {}
    if not isinstance(choice, Mapping):
        text = (
            f"the case has {sum(loads.values()).real:.6g} MW of load. Write `loads: {{profile: "
            "SERIES, tariff: PRICE}` to make assets of it, or `loads: omit` to leave it out."
        )
        raise mistakes([((), text)])
    shared = CaseLoads.model_validate(choice, context=context).model_dump()
    if odd := [bus for bus, load in loads.items() if load.real <= 0 or load.imag < 0]:
        text = (
            f"at buses {listed(odd)} the load is negative, leading or only reactive, which a "
            "`load` asset cannot be. Correct the case, or write `loads: omit` and list your own."
        )
        raise mistakes([((), text)])
    return {
        f"load_{bus}": {
            "type": "load",
            "bus": bus,
            "peak": load.real,
            "power_factor": load.real / abs(load),
            **shared,
        }
        for bus, load in loads.items()
    }
