"""Whether a run may carry on from an earlier one."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

_ABSENT = object()
_WITHOUT_EFFECT = ("python", "ray")


def differences(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """What, between two manifests, would keep their replications from making up one run."""
    old, new = earlier["variants"], now["variants"]
    lines = []
    if list(old) != list(new):
        lines.append(f"the variants were {_text(list(old), 300)}, and are {_text(list(new), 300)}")
    changed: dict[str, list[str]] = {}
    for name in [name for name in new if name in old]:
        before, after = old[name]["scenario"], new[name]["scenario"]
        allowed = {"description": after["description"]}
        allowed["replications"] = max(before["replications"], after["replications"])
        for line in _compare(before | allowed, after, ()):
            changed.setdefault(line, []).append(name)
    for line, names in changed.items():
        lines.append(line if len(names) == len(new) else f"{line}, in variant '{names[0]}'")
    hashes = earlier.get("input_hashes", {})
    lines += [
        f"the file {name} has changed"
        for name, digest in now["input_hashes"].items()
        if hashes.get(name) != digest and (name in hashes or not changed)
    ]
    versions = earlier.get("versions", {})
    return lines + [
        f"{package} was version {versions.get(package)}, and is {version}"
        for package, version in now["versions"].items()
        if versions.get(package) != version and package not in _WITHOUT_EFFECT
    ]


def _compare(old: Any, new: Any, path: tuple[str, ...]) -> Iterator[str]:
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict) and old.get("type") == new.get("type"):
        for key in old | new:
            yield from _compare(old.get(key, _ABSENT), new.get(key, _ABSENT), (*path, str(key)))
        if old.keys() == new.keys() and list(old) != list(new):
            yield f"{'.'.join(path)} stands in another order"
    elif old != new:
        yield f"{'.'.join(path)} was {_text(old)}, and is {_text(new)}"


def _text(value: Any, most: int = 60) -> str:
    text = "absent" if value is _ABSENT else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= most else f"{text[:most]}…"
