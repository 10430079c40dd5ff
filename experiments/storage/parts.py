"""Reads the file with one replication's rows of a table, or says what is wrong with it."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from .format import Key, checksum

_KEY_COLUMNS = ["variant", "replication"]
# Arrow reports damage as any of these, by the byte that is hit.
_UNREADABLE = (OSError, ValueError, KeyError, pa.ArrowException)


class BadPart(Exception):
    """Its text completes a sentence that begins with the file's name."""


def sound_bytes(path: Path, key: Key, expected: str | None) -> bytes:
    """The content of a part. `expected` is its checksum, which the earliest formats lack."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise BadPart("is missing") from None
    except OSError as error:
        raise BadPart(f"cannot be read ({error.strerror})") from None
    if checksum(data) == expected:
        return data
    labels = rows_in(data, _KEY_COLUMNS).group_by(_KEY_COLUMNS).aggregate([]).to_pylist()
    if strangers := [label for label in labels if tuple(label.values()) != key]:
        holds = f"replication {strangers[0]['replication']} of {strangers[0]['variant']}"
        raise BadPart(f"is misplaced or damaged: it holds {holds}")
    if expected is not None:
        raise BadPart("is damaged or misplaced: its checksum is not the one in the manifest")
    return data


def rows_in(data: bytes, columns: Sequence[str]) -> pa.Table:
    try:
        with pq.ParquetFile(pa.BufferReader(data)) as file:
            rows = file.read(list(columns)).select(list(columns))
        rows.validate(full=True)
    except _UNREADABLE as error:
        raise BadPart(f"is damaged ({' '.join(str(error).split()):.120})") from None
    return rows
