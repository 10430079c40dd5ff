"""A key's path: names with dots between them, where a name may have dots of its own."""

import re
from collections.abc import Mapping
from typing import Any

from ...core.errors import InputError
from ...core.spec import Spec

_PART = re.compile(r'(?:^|\.)("[^"]*"(?=\.|$)|[^.]*)')


def parts_of(path: str) -> list[str]:
    """The path cut at each dot that is not within double quotes. The quotes stay."""
    return _PART.findall(path)


def unquoted(path: str) -> str:
    return ".".join(map(_bare, parts_of(path)))


def same_key(one: str, other: str) -> bool:
    """Whether two paths differ at most in that one of them has quotes."""
    return one == other or unquoted(one) == other or one == unquoted(other)


def first_key(node: Any, parts: list[str]) -> tuple[str, list[str]]:
    """The key of `node` that a path begins with, and the parts that are left.

    Raises `InputError` if two of its names fit.
    """
    if not isinstance(node, Mapping) or _is_quoted(parts[0]):
        return _bare(parts[0]), parts[1:]
    readings = [(".".join(parts[:n]), parts[n:]) for n in range(1, len(parts) + 1)]
    readings = [(key, rest) for key, rest in readings if key in node]
    if not readings:
        return parts[0], parts[1:]
    # With the agents AT and AT.1, `AT.1.peak` is clear, since no agent has a key `1`.
    sound = [(key, rest) for key, rest in readings if _can_go_on(node[key], rest)]
    if len(sound) > 1:
        spellings = " or ".join(".".join([f'"{key}"', *rest]) for key, rest in sound)
        names = " and ".join(f"'{key}'" for key, _ in sound)
        raise InputError(f"the names {names} both fit. Put one in double quotes: {spellings}.")
    return sound[0] if sound else readings[-1]


def _can_go_on(child: Any, rest: list[str]) -> bool:
    if not rest:
        return True
    key = _bare(rest[0])
    if isinstance(child, list | tuple):
        return key.isdecimal()
    return (isinstance(child, Mapping) and key in child) or key in _scenario_keys(Spec)


def _scenario_keys(kind: type[Spec]) -> set[str]:
    """Every key that some part of a scenario takes. One with a default need not be written."""
    return set(kind.model_fields).union(*map(_scenario_keys, kind.__subclasses__()))


def _is_quoted(part: str) -> bool:
    return len(part) > 1 and part[0] == part[-1] == '"'


def _bare(part: str) -> str:
    return part[1:-1] if _is_quoted(part) else part
