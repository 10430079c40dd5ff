"""Write results as they arrive. A replication's rows appear only once it has finished."""

import json
import os
import uuid
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from ...core.errors import InputError, VppsimError
from . import journal
from .format import MANIFEST, REPORT, TABLES, Entry, Key, checksum, key_of, part_name
from .manifest_file import read_manifest
from .resuming import carry_over


def write_atomically(path: Path, text: str | bytes) -> None:
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        if isinstance(text, bytes):
            draft.write_bytes(text)
        else:
            draft.write_text(text, encoding="utf-8")
        _flush(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def labelled(rows: pa.Table, key: Key) -> pa.Table:
    variant, replication = key
    rows = rows.add_column(0, "variant", pa.repeat(variant, len(rows)))
    return rows.add_column(1, "replication", pa.repeat(replication, len(rows)))


def write_held_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Keep the data that was given as pandas objects, under the names that the scenario uses."""
    for name, data in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        write_atomically(folder / name, data)


class MemoryStore:
    folder = None

    def __init__(self) -> None:
        self._chunks: dict[Key, dict[str, list[pa.Table]]] = defaultdict(lambda: defaultdict(list))
        self.parts: dict[str, pa.Table] = {}

    def append(self, key: Key, table: str, rows: pa.Table) -> None:
        self._chunks[key][table].append(rows)

    def commit(self, entry: Entry) -> dict[str, str]:
        for table, chunks in self._chunks.pop(key_of(entry)).items():
            self.parts[part_name(table, *key_of(entry))] = pa.concat_tables(chunks)
        return {}

    def discard(self, key: Key) -> None:
        self._chunks.pop(key, None)

    def save(self, manifest: dict[str, Any]) -> None:
        """The caller's manifest is the only one."""


class FolderStore:
    parts = None

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._writers: dict[Key, dict[str, pq.ParquetWriter]] = defaultdict(dict)

    def append(self, key: Key, table: str, rows: pa.Table) -> None:
        writers = self._writers[key]
        if table not in writers:
            draft = _draft(self.folder / part_name(table, *key))
            draft.parent.mkdir(exist_ok=True)
            writers[table] = pq.ParquetWriter(
                draft, rows.schema, compression="zstd", write_page_checksum=True
            )
        if rows.num_rows:
            writers[table].write_table(rows)

    def commit(self, entry: Entry) -> dict[str, str]:
        """Put a finished replication's files in place. Gives their checksums, by name."""
        key, checksums = key_of(entry), {}
        for table, writer in self._writers[key].items():
            part = part_name(table, *key)
            writer.close()
            _flush(_draft(self.folder / part))
            checksums[part] = checksum(_draft(self.folder / part).read_bytes())
        for part in checksums:
            _draft(self.folder / part).replace(self.folder / part)
        journal.note_finished(self.folder, entry, checksums)
        del self._writers[key]
        return checksums

    def discard(self, key: Key) -> None:
        """Drop the rows of a replication, unless they are committed."""
        if writers := self._writers.pop(key, None):
            for writer in writers.values():
                with suppress(OSError):  # a full disk must not keep the draft from being removed
                    writer.close()
            _remove(self.folder, key)

    def save(self, manifest: dict[str, Any]) -> None:
        write_atomically(self.folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")
        journal.clear(self.folder)


Store = MemoryStore | FolderStore


@contextmanager
def open_store(
    out: str | Path | None, overwrite: bool, resume: dict[str, Any] | None = None
) -> Iterator[Store]:
    """A store that no other run can write to while the block lasts.

    `resume` is the new run's manifest. The replications that the folder holds are marked in it.
    """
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
            if (earlier := _earlier(folder)) is not None:
                if resume is None:
                    _make_room(folder, earlier, overwrite)
                else:
                    _take_over(folder, earlier, resume)
            yield FolderStore(folder)
        except OSError as error:
            raise VppsimError(
                f"The run stopped while writing to {out}: {error}\n"
                "Finished replications are kept. Put that right, then add --resume."
            ) from error


def _draft(part: Path) -> Path:
    """Parquet readers pass over names that begin with a dot."""
    return part.with_name(f".{part.name}.partial")


def _flush(path: Path) -> None:
    """Some file systems report a full disk only now."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _remove(folder: Path, key: Key) -> None:
    for table in TABLES:
        part = folder / part_name(table, *key)
        part.unlink(missing_ok=True)
        _draft(part).unlink(missing_ok=True)


def _earlier(folder: Path) -> dict[str, Any] | None:
    """The manifest of the results in a folder, if it holds any."""
    taken = [name for name in (MANIFEST, REPORT, *TABLES) if (folder / name).exists()]
    try:
        return read_manifest(folder) if taken else None
    except InputError as error:
        cause = f"\n{error}" if MANIFEST in taken else ""
        raise InputError(
            f"{folder} holds '{taken[0]}' but no results that this vppsim can read, so nothing "
            f"there is replaced. Choose another --out.{cause}"
        ) from None


def _make_room(folder: Path, earlier: Mapping[str, Any], overwrite: bool) -> None:
    """Remove, if asked, the files that an earlier run's manifest accounts for, and no others."""
    if not overwrite:
        raise InputError(
            f"{folder} already holds results. Choose another --out, add --resume to carry on, "
            "or add --overwrite to replace them."
        )
    (folder / REPORT).unlink(missing_ok=True)
    journal.clear(folder)
    for entry in earlier["replications"]:
        _remove(folder, key_of(entry))


def _take_over(folder: Path, earlier: Mapping[str, Any], manifest: dict[str, Any]) -> None:
    """Keep what is finished and sound, and clear away the rest."""
    carry_over(folder, earlier, manifest)
    for entry in manifest["replications"]:
        if entry["status"] != "done":
            _remove(folder, key_of(entry))
            (folder / REPORT).unlink(missing_ok=True)
