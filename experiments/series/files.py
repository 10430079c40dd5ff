"""Finds a scenario's data files and puts their columns on the timeline."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...core.arrays import read_only
from ...core.errors import InputError
from ...core.reading.remedies import as_key, beside_pandas, setting, spelling
from ...core.reading.series.data_file import DataFile, NotCovered
from ...core.reading.series.settings import Reading
from ...core.reading.series.units import AS_IS
from .day_table import as_daily
from .spec import Series
from .timeline import Timeline
from .world import Column, Recorded


@dataclass
class Loader:
    """Collects what the files hold, and every problem with them, each told once."""

    series: Mapping[str, Series]
    timeline: Timeline
    history_days: int
    folders: Sequence[Path]
    held_files: Mapping[str, bytes]
    """Those that stand for pandas objects, by name."""
    recorded: dict[str, Recorded] = field(default_factory=dict)
    typical: dict[str, Series] = field(default_factory=dict)
    """Series from tables of one typical day, with their values written out."""
    hashes: dict[str, str] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)
    """Each message, with the first key that led to it."""
    _files: dict[str, DataFile | None] = field(default_factory=dict)
    _columns: dict[str, Column | None] = field(default_factory=dict)

    def read(self) -> None:
        for name, spec in self.series.items():
            if spec.file is None:
                continue
            if spec.period is None:
                self._record(name, spec)
            elif file := self._file(name, spec.file):
                with self._reporting(name, "file", spec.file):
                    table = file.table([spec.period, str(spec.column), *spec.where], spec.sheet)
                    self.typical[name] = as_daily(table, spec)
                    self._keep(spec.file, table.notes)

    def _record(self, name: str, spec: Series) -> None:
        read = {key: self._column(name, key, reading) for key, reading in spec.readings.items()}
        found = {key: column for key, column in read.items() if column is not None}
        if len(found) < len(read):
            return
        columns = [column.values for column in found.values()]
        if spec.columns:
            weighted = zip(spec.columns.values(), columns, strict=True)
            columns = [read_only(np.sum([weight * values for weight, values in weighted], axis=0))]
        self.recorded[name] = Recorded(actual=columns[0], forecast=columns[-1], columns=found)

    def _file(self, name: str, file: str) -> DataFile | None:
        if file not in self._files:
            self._files[file], headers, columns, about = None, {}, {}, []
            for spec in self.series.values():
                for reading in spec.readings.values():
                    if reading.file == file:
                        headers |= dict.fromkeys(filter(None, [spec.period, *reading.headers]))
                        columns |= dict.fromkeys(filter(None, [reading.column]))
                        about += filter(None, [spec.about.strip()])
            with self._reporting(name, "file", file):
                if file in self.held_files:
                    source = f"the pandas object of '{name}'"
                    opened = DataFile.of_bytes(self.held_files[file], source, headers)
                else:
                    path = find_file(file, self.folders, [*headers, *columns], about)
                    opened = DataFile.open(path, headers)
                self._files[file] = opened
                self.hashes[file] = opened.digest
        return self._files[file]

    def _column(self, name: str, key: str, reading: Reading) -> Column | None:
        """The mean over each period of the timeline. A population's sites share one reading."""
        assert reading.file is not None
        first, last = self.timeline.first, self.timeline.last
        initially, until = self.series[name].initially, self.series[name].until
        same = f"{reading.model_dump_json()} {initially} {until}"
        if same not in self._columns and (file := self._file(name, reading.file)):
            self._columns[same] = None
            span = int(first.start.timestamp()), int(last.end.timestamp())
            with self._reporting(name, key, reading.file):
                if initially is None:
                    periods, notes = file.read(reading, first.zone, span)
                else:
                    periods, notes = file.read_changes(reading, first.zone, span, initially, until)
                values = read_only(periods.mean_over(*span, 60 * first.minutes))
                self._columns[same] = Column(file.origin(reading), values)
                self._keep(reading.file, notes)
        if self._columns.get(same) and self.series[name].scale != 1:
            self._warn_of_converting_twice(name, key, reading)
        return self._columns.get(same)

    def _warn_of_converting_twice(self, name: str, key: str, reading: Reading) -> None:
        """A user who sees kW in a column's name may well have set `scale` to convert them."""
        assert reading.file is not None
        file = self._files[reading.file]
        with self._reporting(name, key, reading.file):
            if file and (unit := file.converted_unit(reading)):
                warning = (
                    f"Warning: {unit.written} are converted to {unit.becomes}, and then scaled. "
                    f"Confirm that with {setting('unit', unit.written)}. If the scale is meant "
                    f"for the numbers as written, add {setting('unit', AS_IS)}."
                )
                self._keep(reading.file, [warning])

    def _keep(self, file: str, notes: list[str]) -> None:
        self.notes[file] = list(dict.fromkeys([*self.notes.get(file, []), *notes]))

    @contextmanager
    def _reporting(self, name: str, key: str, file: str) -> Iterator[None]:
        try:
            with spelling(beside_pandas if file in self.held_files else as_key):
                yield
        except NotCovered as error:
            first, last = self.timeline.first, self.timeline.last
            message = (
                f"{error}, but the run needs all of {first.date} to {last.date} ({first.zone}), "
                f"which includes {self.history_days} days of history. Move the start, shorten "
                "the run or the history, or extend the file."
            )
            self.problems.setdefault(message, f"series.{name}.file")
        except (InputError, OSError) as error:
            self.problems.setdefault(str(error), f"series.{name}.{key}")


def find_file(file: str, folders: Sequence[Path], columns: list[str], about: list[str]) -> Path:
    named = Path(file)
    # The folder given may already be the first one that the name mentions.
    within = [folder.parent for folder in folders if (folder.name,) == named.parts[:1]]
    for path in [named] if named.is_absolute() else [f / named for f in (*folders, *within)]:
        if path.is_file():
            return path
    searched = "" if named.is_absolute() else ", ".join(map(str, folders))
    lines = [
        f"cannot find '{file}'{f' in {searched}' if searched else ''}.",
        "Name the folder that holds it with --data DIR or VPPSIM_DATA.",
        *([f"It needs the columns {', '.join(columns)}."] if columns else []),
        *dict.fromkeys(about),
    ]
    raise InputError("\n  ".join(lines))
