"""Finding a scenario, applying overrides, and reporting all its mistakes together."""

import copy
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..core.errors import InputError, suggest
from .network_cases import with_cases
from .scenario import Scenario
from .yaml_file import parse_yaml

Overrides = Mapping[str, Any] | Sequence[str]
ScenarioSource = str | Path | Mapping[str, Any] | Scenario

_BUNDLED = Path(__file__).parent.parent / "configs"
_NAMED = ("agents", "markets", "series", "assets", "units")


def bundled() -> dict[str, str]:
    """The description of each scenario that ships with vppsim."""
    files = sorted(_BUNDLED.glob("*.yaml"))
    return {file.stem: _read(file).get("description", "").strip() for file in files}


def load_scenario(
    source: ScenarioSource, overrides: Overrides = (), data: Path | str | None = None
) -> Scenario:
    """Read and check a scenario: a path, a bundled name, a mapping, or a loaded one to vary."""
    if isinstance(source, Scenario):
        raw, where, folders = source.model_dump(mode="json"), source.name, list(source._folders)
    elif isinstance(source, Mapping):
        where, (raw, folders) = "scenario", _extend(copy.deepcopy(dict(source)), Path.cwd(), ())
    else:
        file = _locate(source)
        where, (raw, folders) = str(source), _extend(_read(file), file.parent, (file.resolve(),))
        raw.setdefault("name", file.stem)
    for path, value in _pairs(overrides):
        _set(raw, path, value)
    if data := data or os.environ.get("VPPSIM_DATA"):
        folders.append(Path(data).resolve())
    series = raw.get("series", {})
    try:
        context = {"series": list(series) if isinstance(series, Mapping) else None}
        scenario = Scenario.model_validate(with_cases(raw, folders, context), context=context)
    except ValidationError as error:
        lines = [f"  {'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()]
        count = f"{len(lines)} mistake{'s' if len(lines) > 1 else ''}"
        raise InputError("\n".join([f"{where} has {count}:", *lines])) from None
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
    base.pop("name", None)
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
    try:
        raw = parse_yaml(file.read_bytes(), str(file))
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Check the file's permissions.") from None
    if not isinstance(raw, dict):
        raise InputError(f"{file}: should be a mapping with the keys start, markets and agents.")
    return raw


def _pairs(overrides: Overrides) -> list[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        return list(overrides.items())
    pairs = []
    for text in [overrides] if isinstance(overrides, str) else overrides:
        path, equals, value = text.partition("=")
        if not equals or not path.strip():
            raise InputError(f"--set {text}: write it as key.path=value.")
        pairs.append((path.strip(), parse_yaml(value, f"--set {path}")))
    return pairs


def _set(raw: dict[str, Any], path: str, value: Any) -> None:
    """Set one key. A null removes it, which brings its default back."""
    *parents, last = keys = path.split(".")
    node: Any = raw
    for depth, key in enumerate(keys):
        where = f"--set {path}: {'.'.join(keys[:depth])}"
        if isinstance(node, list):
            if not key.isdecimal() or int(key) >= len(node):
                raise InputError(f"{where} is a list. Use an index from 0 to {len(node) - 1}.")
        elif not isinstance(node, dict):
            raise InputError(f"{where} is a single value, with no keys inside.")
        if depth == len(parents):
            break
        index: Any = int(key) if isinstance(node, list) else key
        if isinstance(node, dict) and key not in node and keys[depth - 1] in _NAMED and depth:
            raise InputError(f"{where} has no '{key}'. {suggest(key, node)}")
        child = node[index] if isinstance(node, list) else node.get(key)
        if key == "strategy" and isinstance(child, str):
            child = {"type": child}
        # A copy, because YAML aliases share one object between several keys.
        node[index] = {} if child is None else copy.copy(child)
        node = node[index]
    if isinstance(node, list):
        node[int(last)] = value
    elif value is None and last in node:
        del node[last]
    else:
        node[last] = copy.deepcopy(value)
        if keys[-2:] == ["strategy", "budget"]:
            node.pop("budgets", None)
