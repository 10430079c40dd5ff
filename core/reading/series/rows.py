"""The rows of one series, across all the files of a zip."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..table import Table
from .clock_changes import Placed
from .instants import Instants
from .periods import Periods, usual_lengths
from .settings import Reading, setting
from .sheet import Sheet, numbers_in
from .stamps import marks_ends
from .units import AS_IS, parse_unit, unconverted_unit, unit_in
from .wrong_clock import about_missing_hour, about_skipped_value


@dataclass(frozen=True)
class Part:
    """One file's share of a series."""

    sheet: Sheet
    table: Table
    """The sheet's rows that fit the filter."""
    instants: Instants
    column: str
    time_columns: set[str]
    ends: bool = False
    """Whether its times mark the ends of their periods."""

    @property
    def placed(self) -> Placed:
        return self.instants.as_ends if self.ends else self.instants.as_starts

    def numbers(self, reading: Reading) -> Array:
        values = numbers_in(self.table, self.column, reading, self.sheet.mark)
        for index in np.flatnonzero(self.placed.left_out(values) & ~np.isnan(values))[:1]:
            problem = about_skipped_value(self.instants, index, values)
            raise self.table.error(index, self.column, problem)
        return values

    def in_standard_unit(self, values: Array, lengths: Array, reading: Reading) -> Array:
        name, notes = f"Column '{self.column}'", self.table.notes
        unit = parse_unit(reading.unit) if reading.unit else unit_in(self.column)
        if unit is None and not reading.unit and (mentioned := unconverted_unit(self.column)):
            notes.append(
                f"Warning: {name}: values are as written, though the name says '{mentioned}'. "
                f"Confirm that with {setting('unit', AS_IS)}, or give {setting('unit', 'UNIT')}."
            )
            return values
        if unit is None:
            why = "" if reading.unit else f"; or give {setting('unit', 'UNIT')}"
            notes.append(f"{name}: values are as written{why}.")
            return values
        if unit.factor == 1 and not unit.is_energy:
            notes.append(f"{name} is in {unit.becomes}.")
            return values
        per_row = " per row" if unit.is_energy else ""
        notes.append(
            f"{name}: converted {unit.written}{per_row} to {unit.becomes}; "
            f"or give {setting('unit', AS_IS)}."
        )
        values = values * unit.factor * (3600 / lengths if unit.is_energy else 1)
        # 5.369 × 10 is 53.69, not 53.689999999999998.
        return values if unit.factor == 1 else np.array([float(f"{v:.15g}") for v in values])


class Rows:
    def __init__(self, parts: list[Part]) -> None:
        self.parts, self.zone = parts, parts[0].instants.zone

    @cached_property
    def _firsts(self) -> Array:
        return np.cumsum([0, *(len(part.table.rows) for part in self.parts)])

    def periods(self, reading: Reading, notes: list[str]) -> Periods:
        """In order of time, still with any gaps and repeats."""
        self._settle_stamps(reading, notes)
        numbers = [part.numbers(reading) for part in self.parts]
        times = np.concatenate([part.placed.times for part in self.parts])
        lengths = np.concatenate([part.instants.lengths for part in self.parts])
        skipped = np.concatenate(
            [part.placed.left_out(x) for part, x in zip(self.parts, numbers, strict=True)]
        )
        notes += [note for part in self.parts for note in part.placed.notes]
        if skipped.any():
            notes.append("Left out blank rows in the hour that spring skips.")
        unknown = (lengths == 0) & ~skipped
        at_end = unknown & np.repeat([part.ends for part in self.parts], np.diff(self._firsts))
        whole_days = all(part.instants.whole_days for part in self.parts)
        source = self.parts[0].table.source
        if (at_start := unknown & ~at_end).any():
            lengths[at_start] = usual_lengths(times[at_start], whole_days, self.zone, source)
        if at_end.any():
            # A period reaches back to the end before it: with time reversed, ends are starts.
            lengths[at_end] = usual_lengths(-times[at_end], False, self.zone, source)
        starts = np.where(at_end, times - lengths, times)
        shares = zip(
            self.parts, numbers, np.split(lengths.clip(1), self._firsts[1:-1]), strict=True
        )
        with np.errstate(over="ignore"):
            values = np.concatenate(
                [part.in_standard_unit(x, spans, reading) for part, x, spans in shares]
            )
        for origin in np.flatnonzero(np.isinf(values))[:1]:
            raise InputError(f"{self.place(origin)}: the value is absurdly large. Correct it.")
        notes += [note for part in self.parts for note in part.table.notes]
        periods = Periods(starts, starts + lengths, values, np.arange(len(starts)))[~skipped]
        return periods[np.argsort(periods.starts, kind="stable")]

    def changes(self, reading: Reading) -> Periods:
        """In order of time, as instants. An energy counts as that of one hour."""
        for part in self.parts:  # a change has no period, so `stamps` cannot be the remedy
            for index in np.flatnonzero(part.placed.left_out(np.zeros(len(part.table.rows))))[:1]:
                problem = f"clocks in {part.instants.zone} skip this row's time. Correct it"
                zone = "" if part.instants.zone_stated_by else f", or {setting('tz', 'ZONE')}"
                raise part.table.error(index, part.column, f"{problem}{zone}.")
        values = [
            part.in_standard_unit(part.numbers(reading), np.array(3600), reading)
            for part in self.parts
        ]
        starts = np.concatenate([part.instants.starts for part in self.parts])
        changes = Periods(starts, starts, np.concatenate(values), np.arange(len(starts)))
        return changes[np.argsort(starts, kind="stable")]

    def place(self, origin: int) -> str:
        part, index = self._locate(origin)
        return f"{part.table.source}, row {part.table.rows[index]}, column '{part.column}'"

    def repetition(self, first: int, again: int) -> str:
        (earlier, index), (part, _) = self._locate(first), self._locate(again)
        where = "" if earlier is part else f" of {earlier.table.source}"
        return f"{self.place(again)}: repeats the time of row {earlier.table.rows[index]}{where}."

    def about_missing(self, starts: Array) -> str:
        """A sentence, if it may be the zone's fault that these periods are missing."""
        return about_missing_hour(self.parts[0].instants, starts) if len(starts) else ""

    def cells(self, column: str) -> Array | None:
        """A column's text by origin, if each file has it once."""
        if any(part.table.columns.count(column) != 1 for part in self.parts):
            return None
        texts = (part.table.text(part.table.columns.index(column)) for part in self.parts)
        return np.array([cell for cells in texts for cell in cells], object)

    def part_numbers(self, origins: Array) -> Array:
        return np.searchsorted(self._firsts, origins, "right") - 1

    def in_first_part(self, origins: Array) -> tuple[Part, Array]:
        """The part with the first of these rows, and the indices of those that it holds."""
        numbers = self.part_numbers(origins)
        return self.parts[numbers[0]], origins[numbers == numbers[0]] - self._firsts[numbers[0]]

    def _settle_stamps(self, reading: Reading, notes: list[str]) -> None:
        """Files with the same header mark the same end of their periods."""
        alike: dict[str, list[Part]] = {}
        for part in self.parts:
            alike.setdefault(str(part.instants.labels.columns), []).append(part)
        ends = {
            header: marks_ends(
                parts[0].sheet,
                parts[0].column,
                [part.instants for part in parts],
                parts[0].time_columns,
                reading.stamps,
                notes,
            )
            for header, parts in alike.items()
        }
        self.parts = [replace(p, ends=ends[str(p.instants.labels.columns)]) for p in self.parts]

    def _locate(self, origin: int) -> tuple[Part, int]:
        number = int(np.searchsorted(self._firsts, origin, "right")) - 1
        return self.parts[number], int(origin - self._firsts[number])
