"""What a sweep varies, as far as that can stand on an axis."""

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

Changes = Mapping[str, Mapping[str, Any]]
"""By variant, the value of each key's path that it sets."""

_FEWEST_VALUES = 3
"""Two points make no curve."""
_MOST_LINES = 8


class Curves(NamedTuple):
    path: str
    lines: dict[str, dict[str, float]]
    """By what else tells variants apart, each variant's value of the key, from the lowest."""


class Plane(NamedTuple):
    across: str
    upward: str
    """The paths of the two keys."""
    variants: dict[tuple[Any, Any], str]
    """By their values of those."""


def curves_of(changes: Changes) -> Curves | None:
    """Along the numeric key with the most values, if every variant lies on such a curve."""
    numeric = [
        path
        for path in _varied(changes)
        if all(type(own.get(path)) in (int, float) for own in changes.values())
    ]
    sizes = {path: len({own[path] for own in changes.values()}) for path in numeric}
    path = max(sizes, key=lambda path: sizes[path], default=None)
    if path is None or sizes[path] < _FEWEST_VALUES:
        return None
    others = [other for other in _varied(changes) if other != path]
    families: dict[str, dict[str, float]] = defaultdict(dict)
    for name, own in changes.items():
        rest = ", ".join(f"{other}={_text(own[other])}" for other in others if other in own)
        families[rest][name] = own[path]
    are_curves = all(1 < len(points) == len(set(points.values())) for points in families.values())
    if not are_curves or len(families) > _MOST_LINES:
        return None
    lines = {
        _line_name(points, path) or rest: dict(sorted(points.items(), key=lambda item: item[1]))
        for rest, points in families.items()
    }
    return Curves(path, lines)


def plane_of(changes: Changes) -> Plane | None:
    """If the variants differ in just two keys, and fill at least most of their combinations."""
    paths = _varied(changes)
    given = [own.get(path) for own in changes.values() for path in paths]
    if len(paths) != 2 or not all(isinstance(value, int | float | str) for value in given):
        return None
    sizes = {path: len({own[path] for own in changes.values()}) for path in paths}
    across, upward = sorted(paths, key=lambda path: -sizes[path])
    variants = {(own[across], own[upward]): name for name, own in changes.items()}
    is_filled = len(changes) == len(variants) > sizes[across] * sizes[upward] / 2
    return Plane(across, upward, variants) if is_filled else None


def _varied(changes: Changes) -> list[str]:
    paths = dict.fromkeys(path for own in changes.values() for path in own)
    return [
        path
        for path in paths
        if len({(path in own, _text(own.get(path))) for own in changes.values()}) > 1
    ]


def _line_name(points: Mapping[str, float], path: str) -> str:
    """What its variants' names share, once the part that a sweep gave them for `path` is gone."""
    names = set()
    for variant in points:
        parts = [(part, part.partition("=")) for part in variant.split(", ")]
        kept = [part for part, (key, sign, _) in parts if not (sign and _ends(path, key))]
        names.add(", ".join(kept))
    return names.pop() if len(names) == 1 else ""


def _ends(path: str, end: str) -> bool:
    return f".{path}".endswith(f".{end}")


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
