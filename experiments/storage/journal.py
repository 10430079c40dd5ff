"""The replications that have finished since the manifest was last saved.

A large manifest is saved only now and then, and a kill or a full disk may leave it behind.
"""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from .format import Entry, Key, key_of

JOURNAL = ".vppsim.journal"


def note_finished(folder: Path, entry: Entry, checksums: dict[str, str]) -> None:
    with (folder / JOURNAL).open("a", encoding="utf-8") as file:
        # The line break comes first, to close a line that was cut short.
        file.write("\n" + json.dumps([entry, checksums]))
        file.flush()
        os.fsync(file.fileno())


def noted(folder: Path) -> Iterator[tuple[Key, Entry, dict[str, str]]]:
    """Each one's key and entry, and the checksums of its files. A damaged line is passed over."""
    path = folder / JOURNAL
    for line in path.read_bytes().splitlines() if path.exists() else []:
        with suppress(ValueError, TypeError, KeyError):
            entry, checksums = json.loads(line)
            if entry["status"] == "done" and "seconds" in entry:
                yield key_of(entry), entry, dict(checksums)


def clear(folder: Path) -> None:
    (folder / JOURNAL).unlink(missing_ok=True)
