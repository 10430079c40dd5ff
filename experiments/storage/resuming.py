"""Whether a run may carry on from an earlier one, and what it keeps of that."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from . import journal
from .format import TABLES, Key, key_of, part_name
from .parts import BadPart, sound_bytes

RUN_AGAIN_FOR = "run_again_for"
"""In an entry: the faulty files for which the latest resumption ran it again."""
_ABSENT = object()
_WITHOUT_EFFECT = ("python", "ray")
_ONLY_WORDS = ("description", "question", "pollutant")
"""Keys of a scenario that change no table."""


def carry_over(folder: Path, earlier: Mapping[str, Any], manifest: dict[str, Any]) -> None:
    """Mark in the new `manifest` the replications whose files in `folder` are all sound."""
    _require_same_run(folder, earlier, manifest)
    finished = {key_of(e): e for e in earlier["replications"] if e["status"] == "done"}
    checksums = dict(earlier.get("checksums", {}))
    for key, entry, of_its_files in journal.noted(folder):
        finished[key] = entry
        checksums |= of_its_files
    for entry in manifest["replications"]:
        key = key_of(entry)
        if key not in finished:
            continue
        parts = [part_name(table, *key) for table in TABLES]
        expected = {part: checksums.get(part, "") for part in parts}
        if faults := list(_faults(folder, key, expected)):
            entry[RUN_AGAIN_FOR] = faults
        else:
            entry.update(finished[key])
            entry.pop(RUN_AGAIN_FOR, None)
            manifest["checksums"] |= expected
    manifest["resumed"] = [*earlier.get("resumed", ()), manifest["created"]]
    manifest["created"] = earlier["created"]


def _faults(folder: Path, key: Key, checksums: Mapping[str, str]) -> Iterator[str]:
    for part, expected in checksums.items():
        try:
            sound_bytes(folder / part, key, expected)
        except BadPart as fault:
            yield f"{part} {fault}"


def _require_same_run(folder: Path, earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    if earlier["format_version"] != now["format_version"]:
        raise InputError(
            f"The run in {folder} cannot be resumed, because an earlier vppsim wrote it. "
            "Start anew with another --out."
        )
    if lines := _differences(earlier, now):
        more = [f"and {len(lines) - 20} more"] if len(lines) > 20 else []
        listed = "\n  ".join(["", *lines[:20], *more])
        raise InputError(
            f"The run in {folder} cannot be resumed, because:{listed}\n"
            "Put that back as it was, or start anew with another --out."
        )


def _differences(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """What, between two manifests, would keep their replications from making up one run."""
    old, new = earlier["variants"], now["variants"]
    lines = []
    if list(old) != list(new):
        lines.append(f"the variants were {_text(list(old), 300)}, and are {_text(list(new), 300)}")
    changed: dict[str, list[str]] = {}
    for name in [name for name in new if name in old]:
        before, after = (
            {key: value for key, value in side[name]["scenario"].items() if key not in _ONLY_WORDS}
            for side in (old, new)
        )
        allowed = {"replications": max(before["replications"], after["replications"])}
        for line in _compare(before | allowed, after, ()):
            changed.setdefault(line, []).append(name)
    for line, names in changed.items():
        lines.append(line if len(names) == len(new) else f"{line}, in variant '{names[0]}'")
    hashes = earlier["input_hashes"]
    lines += [
        f"the file {name} has changed"
        for name, digest in now["input_hashes"].items()
        if hashes.get(name) != digest and (name in hashes or not changed)
    ]
    versions = earlier["versions"]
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
