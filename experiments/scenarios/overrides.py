"""Changing single keys of an unchecked scenario, by their dotted paths."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.errors import InputError, suggest
from .yaml_file import parse_yaml

Overrides = Mapping[str, Any] | Sequence[str]
Change = tuple[str, Any]
"""A key's path and its new value."""

_NAMED = ("agents", "markets", "series", "assets", "units")


def as_changes(overrides: Overrides) -> list[Change]:
    if isinstance(overrides, Mapping):
        return list(overrides.items())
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
    *parents, last = keys = path.split(".")
    node: Any = raw
    for depth, key in enumerate(keys):
        where = f"{origin}{path}: {'.'.join(keys[:depth])}"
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
