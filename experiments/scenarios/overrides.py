"""Changing single keys of an unchecked scenario, by their dotted paths."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.errors import InputError, suggest
from ...core.reading.series.frames import Frame
from ...core.spec import Spec, opened
from .frame_series import spelled_out
from .paths import first_key, parts_of
from .python_values import plain_keys
from .yaml_file import parse_yaml

Overrides = Mapping[str, Any] | Sequence[str]
Change = tuple[str, Any]
"""A key's path and its new value."""

_NAMED = ("agents", "markets", "series", "assets", "units")


def as_changes(overrides: Overrides) -> list[Change]:
    if isinstance(overrides, Mapping):
        return list(plain_keys(overrides).items())
    changes = []
    for text in [overrides] if isinstance(overrides, str) else overrides:
        path, equals, value = text.partition("=")
        if not equals or not path.strip():
            raise InputError(f"--set {text}: write it as key.path=value.")
        changes.append((path.strip(), parse_yaml(value, f"--set {path}")))
    return changes


def set_key(raw: dict[str, Any], path: str, value: Any, origin: str = "--set ") -> None:
    """Set one key. A null removes it, which brings its default back.

    Of the mappings and lists on the way, only `raw` itself is changed in place.
    """
    node: Any = raw
    keys: list[str] = []
    rest = parts_of(path)
    while True:
        where = f"{origin}{path}: {'.'.join(keys) or 'the scenario'}"
        try:
            key, rest = first_key(node, rest)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if isinstance(node, list):
            if not key.isdecimal() or int(key) >= len(node):
                raise InputError(f"{where} is a list. Use an index from 0 to {len(node) - 1}.")
        elif not isinstance(node, dict):
            raise InputError(f"{where} is a single value, with no keys inside.")
        elif rest and key not in node and keys and keys[-1] in _NAMED:
            raise InputError(f"{where} has no '{key}'. {suggest(key, node)}")
        keys.append(key)
        if not rest:
            break
        index: Any = int(key) if isinstance(node, list) else key
        child = node[index] if isinstance(node, list) else node.get(key)
        node[index] = _opened(child, keys)
        node = node[index]
    if isinstance(node, list):
        node[int(key)] = value
    elif value is None and key in node:
        del node[key]
    else:
        node[key] = copy.deepcopy(value)
        if keys[-2:] == ["strategy", "budget"]:
            node.pop("budgets", None)


def _opened(child: Any, keys: list[str]) -> Any:
    """A value in a form whose keys can be set, without touching the original."""
    if child is None:
        return {}
    if keys[-1] == "strategy" and isinstance(child, str):
        return {"type": child}
    if isinstance(child, Spec):
        return opened(child)
    if isinstance(child, Frame):
        return spelled_out(child, tuple(keys))
    # A copy, because YAML aliases share one object between several keys.
    return list(child) if isinstance(child, tuple) else copy.copy(child)
