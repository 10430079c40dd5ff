"""Write results as they arrive. A replication's rows appear only once it has finished."""

import json
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from ..core.errors import InputError, VppsimError
from .results import MANIFEST, REPORT, TABLES, Results, part_name, read_manifest

Key = tuple[str, int]
"""Variant and replication."""


def write_atomically(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class MemoryStore:
    def __init__(self) -> None:
        self._chunks: dict[Key, dict[str, list[pa.Table]]] = defaultdict(lambda: defaultdict(list))
        self._parts: dict[str, pa.Table] = {}

    def append(self, key: Key, table: str, rows: pa.Table) -> None:
        self._chunks[key][table].append(rows)

    def commit(self, key: Key) -> None:
        for table, chunks in self._chunks.pop(key).items():
            self._parts[part_name(table, *key)] = pa.concat_tables(chunks)

    def discard(self, key: Key) -> None:
        self._chunks.pop(key, None)

    def save(self, manifest: dict[str, Any]) -> Results:
        return Results(manifest, parts=self._parts)


class FolderStore:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._writers: dict[Key, dict[str, pq.ParquetWriter]] = defaultdict(dict)

    def append(self, key: Key, table: str, rows: pa.Table) -> None:
        writers = self._writers[key]
        if table not in writers:
            draft = _draft(self._folder / part_name(table, *key))
            draft.parent.mkdir(exist_ok=True)
            writers[table] = pq.ParquetWriter(draft, rows.schema, compression="zstd")
        writers[table].write_table(rows)

    def commit(self, key: Key) -> None:
        for writer in self._writers[key].values():
            writer.close()
        for table in self._writers.pop(key):
            part = self._folder / part_name(table, *key)
            _draft(part).replace(part)

    def discard(self, key: Key) -> None:
        for table, writer in self._writers.pop(key, {}).items():
            with suppress(OSError):  # a full disk must not keep the draft from being removed
                writer.close()
            _draft(self._folder / part_name(table, *key)).unlink(missing_ok=True)

    def save(self, manifest: dict[str, Any]) -> Results:
        write_atomically(self._folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")
        return Results(manifest, self._folder)


Store = MemoryStore | FolderStore


@contextmanager
def open_store(out: str | Path | None, overwrite: bool) -> Iterator[Store]:
    """A store that no other run can write to while the block lasts."""
    if out is None:
        yield MemoryStore()
        return
    folder = Path(out).expanduser().absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".vppsim.lock").acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another run is writing to {out}. Choose another --out.") from None
    except OSError as error:
        raise InputError(
            f"{out} cannot be the results folder: {error.strerror}. Choose another --out."
        ) from None
    with lock:
        try:
            _make_room(folder, overwrite)
            yield FolderStore(folder)
        except OSError as error:
            raise VppsimError(f"The run stopped while writing to {out}: {error}") from error


def _draft(part: Path) -> Path:
    """Parquet readers pass over names that begin with a dot."""
    return part.with_name(f".{part.name}.partial")


def _make_room(folder: Path, overwrite: bool) -> None:
    """Remove, if asked, the files that an earlier run's manifest accounts for, and no others."""
    taken = [name for name in (MANIFEST, REPORT, *TABLES) if (folder / name).exists()]
    if not taken:
        return
    try:
        earlier = read_manifest(folder)
    except InputError:
        raise InputError(
            f"{folder} holds '{taken[0]}' but no results that this vppsim can read, so nothing "
            "there is replaced. Choose another --out."
        ) from None
    if not overwrite:
        raise InputError(
            f"{folder} already holds results. Choose another --out, or add --overwrite."
        )
    for entry in earlier["replications"]:
        for table in TABLES:
            part = folder / part_name(table, entry["variant"], entry["replication"])
            part.unlink(missing_ok=True)
            _draft(part).unlink(missing_ok=True)
    (folder / REPORT).unlink(missing_ok=True)
