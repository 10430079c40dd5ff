"""The rows of one series, across all the files of a zip."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..table import Table
from .instants import Instants
from .periods import Periods, usual_lengths
from .settings import Reading, setting
from .sheet import Sheet, numbers_in
from .units import AS_IS, parse_unit, unit_in

_LABEL = re.compile(r"[A-Za-z]+_")


@dataclass(frozen=True)
class Part:
    """One file's share of a series."""

    sheet: Sheet
    table: Table
    """The sheet's rows that fit the filter."""
    instants: Instants
    column: str
    time_columns: set[str]

    def numbers(self, reading: Reading) -> Array:
        values = numbers_in(self.table, self.column, reading, self.sheet.mark)
        for index in np.flatnonzero(self.instants.skipped & ~np.isnan(values))[:1]:
            problem = f"clocks in {self.instants.zone} skip this row's time. Remove the row, or"
            zone = f"correct {setting('tz', 'ZONE')}; Etc/GMT-1 is one hour ahead of UTC all year."
            raise self.table.error(index, self.column, f"{problem} {zone}")
        return values

    def in_standard_unit(self, values: Array, lengths: Array, reading: Reading) -> Array:
        name, notes = f"Column '{self.column}'", self.table.notes
        unit = parse_unit(reading.unit) if reading.unit else unit_in(self.column)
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

    def marks_ends(self, reading: Reading) -> bool:
        if reading.stamps:
            return reading.stamps == "end"
        ending = self.sheet.ending and re.search(self.sheet.ending, self.column, re.I)
        return bool(ending) or self.instants.mark_ends


class Rows:
    def __init__(self, parts: list[Part]) -> None:
        self.parts, self.zone = parts, parts[0].instants.zone

    @cached_property
    def _firsts(self) -> Array:
        return np.cumsum([0, *(len(part.table.rows) for part in self.parts)])

    def periods(self, reading: Reading, notes: list[str]) -> Periods:
        """In order of time, still with any gaps and repeats."""
        numbers = [part.numbers(reading) for part in self.parts]
        starts, lengths, skipped = (
            np.concatenate([getattr(part.instants, name) for part in self.parts])
            for name in ("starts", "lengths", "skipped")
        )
        if skipped.any():
            notes.append("Left out blank rows in the hour that spring skips.")
        if (unknown := (lengths == 0) & ~skipped).any():
            whole_days = all(part.instants.whole_days for part in self.parts)
            source = self.parts[0].table.source
            lengths[unknown] = usual_lengths(starts[unknown], whole_days, self.zone, source)
            if not whole_days and self.parts[0].marks_ends(reading):
                starts[unknown] -= lengths[unknown]
                notes.append(
                    f"Column '{self.parts[0].column}': took each time as the end of its period; "
                    f"or give {setting('stamps', 'start')}."
                )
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

    def repeat_error(self, first: int, again: int) -> InputError:
        (earlier, one), (part, other) = self._locate(first), self._locate(again)
        table = part.table
        where = "" if earlier is part else f" of {earlier.table.source}"
        problem = f"{self.place(again)}: repeats the time of row {earlier.table.rows[one]}{where}."
        labels = []
        for place, name in enumerate(table.columns if earlier is part else ()):
            cells = table.text(place)
            texts = list(dict.fromkeys(cells))
            few = len(texts) <= (min(12, len(cells) // 4) if table.holds_numbers(place) else 100)
            if name not in {part.column, *part.time_columns} and few and cells[one] != cells[other]:
                labels.append((table.holds_numbers(place), len(texts), name, texts))
            elif name in part.time_columns and cells[one] != cells[other]:
                # A label before the hours, as in POS_00_04, tells the series apart.
                kinds = sorted({found[0] for text in texts if (found := _LABEL.match(text))})
                if len(kinds) > 1:
                    labels.append((False, len(kinds), name, [f"{kind}*" for kind in kinds]))
        keep = setting("repeats", "first", "last", "mean")
        if not labels:
            return InputError(f"{problem} Remove one, or say what to keep with {keep}.")
        *_, name, texts = min(labels)
        choice = setting("where", f'"{name}={texts[0]}"')
        return InputError(
            f"{problem} The rows differ in '{name}': {'; '.join(texts[:30])}. Choose one, as in "
            f"{choice}, or say what to keep with {keep}."
        )

    def _locate(self, origin: int) -> tuple[Part, int]:
        number = int(np.searchsorted(self._firsts, origin, "right")) - 1
        return self.parts[number], int(origin - self._firsts[number])
