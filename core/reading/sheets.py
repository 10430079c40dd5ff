"""The tables of one file, such as a workbook's sheets, and the choice among them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from ..errors import InputError, suggest
from ..words import listing
from .cells import as_cell
from .table import Table

_MOST_NAMED = 30


@dataclass(frozen=True)
class Sheets:
    source: str
    tables: dict[str, Table]
    """By name. A format without sheets has one table, whose name is empty."""
    hidden: Collection[str] = field(default_factory=set)
    noun: str = "sheet"
    """What the format calls one: in JSON it is a list."""

    def named(self, name: str) -> list[str]:
        """The sheet of this name, in any case. A final `*` stands for any ending."""
        wanted = as_cell(name).casefold()
        found = [title for title in self.tables if as_cell(title).casefold() == wanted]
        if not found and wanted.endswith("*"):
            begin_alike = [t for t in self.tables if t and t.casefold().startswith(wanted[:-1])]
            found = self.visible(begin_alike)
        if found:
            return [name] if name in found else found
        if "" in self.tables:
            raise InputError(f"{self.source}: has no sheets to choose from. Name no sheet.")
        hint = suggest(name, self.tables)
        raise InputError(f"{self.source}: no {self.noun} with cells is named '{name}'. {hint}")

    def visible(self, names: Sequence[str]) -> list[str]:
        """Those that are not hidden, unless all are."""
        return [name for name in names if name not in self.hidden] or list(names)

    def one(self, needed: Collection[str], name: str | None, remedy: str, usual: str = "") -> Table:
        """The sheet that is named, or else the one that has most of the `needed` columns.

        If several have them all, it is the one with the `usual` name. `remedy` tells how to choose.
        """
        if name is None:
            counts = {title: sum(map(table.has, needed)) for title, table in self.tables.items()}
            best = max(counts.values())
            found = [title for title in counts if counts[title] == best]
            found = self.visible([title for title in found if self.tables[title].rows] or found)
            found = [title for title in found if title.casefold() == usual] or found
            if best < len(needed):  # the caller will say which column is missing
                found = [max(found, key=lambda title: len(self.tables[title].rows))]
        else:
            found = self.named(name)
        if len(found) > 1:
            raise InputError(f"{self.source}: {self.called(found)} fit equally. {remedy}")
        table, choice = self.tables[found[0]], self.choice(found, remedy)
        return replace(table, notes=[*filter(None, [choice]), *table.notes], sheet_choice=choice)

    def choice(self, read: Sequence[str], remedy: str) -> str:
        """Says what was read, what else there is, and how to choose. Empty without a choice."""
        if len(self.tables) == 1:
            return ""
        others = [name for name in self.tables if name not in read]
        not_read = f", and not {_listed(others)}" if others else ""
        return f"{'Joined' if len(read) > 1 else 'Read'} {self.called(read)}{not_read}. {remedy}"

    def called(self, names: Sequence[str]) -> str:
        return f"{self.noun}{'s' if len(names) > 1 else ''} {_listed(names)}"


def _listed(names: Sequence[str]) -> str:
    return listing([f"'{name}'" for name in names], _MOST_NAMED)
