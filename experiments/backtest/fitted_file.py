"""The scenario file that a fit writes: the original, with the fitted numbers laid over it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from ...core.errors import InputError
from ..scenarios.frame_series import with_frames
from ..scenarios.loading import ScenarioSource, held_files, unchecked
from ..scenarios.overrides import set_key
from ..storage.writing import write_atomically, write_held_files


def check_free(out: Path, source: ScenarioSource, overwrite: bool) -> None:
    if isinstance(source, str | Path) and out.resolve() == Path(source).resolve():
        raise InputError(f"{out} is the scenario that the fit builds on. Choose another --out.")
    if out.suffix.lower() not in (".yaml", ".yml") and not out.is_dir():
        raise InputError(f"--out {out}: the fit writes a scenario. End the name in .yaml.")
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file name, such as fitted.yaml.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} already exists. Choose another --out, or add --overwrite.")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{out} cannot be written: {error.strerror}. Choose another --out."
        ) from None


def write_fitted(out: Path, source: ScenarioSource, changes: Mapping[str, Any]) -> None:
    """A file or bundled scenario is extended, so that its data files are found as before."""
    before, _, _ = unchecked(source)
    after = dict(before)
    for path, value in changes.items():
        set_key(after, path, value)
    after, files = with_frames(after)
    if isinstance(source, str | Path):
        is_file = os.path.isfile(source)  # noqa: PTH113 (unlike Path's, it copes with any text)
        name = os.path.relpath(source, out.parent) if is_file else str(source)
        after = {"extends": name, **_differences(before, after)}
    try:
        write_held_files(out.parent, held_files(source) | files)
        write_atomically(out, yaml.safe_dump(after, sort_keys=False, allow_unicode=True))
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}.") from None


def _differences(before: Any, after: Any) -> Any:
    """What `extends` must lay over `before`."""
    if not isinstance(before, dict) or not isinstance(after, dict):
        return after
    if before.get("type") != after.get("type"):
        return after
    changed = {k: _differences(before.get(k), v) for k, v in after.items() if before.get(k) != v}
    return changed | {key: None for key in before if key not in after}
