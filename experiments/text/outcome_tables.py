"""Outcomes and comparisons as rows of text, for the terminal and the report."""

import math
from typing import Any

from ...core.words import count, number
from ..analysis.analysed_run import AnalysedRun
from ..analysis.comparison import Differences
from ..analysis.intervals import DAYS
from ..analysis.labels import ONLY_AS_DIFFERENCE, OUTCOMES, SYSTEM
from ..analysis.selection import headline, means, principal
from .text_table import Cell, TextTable, figure

MOST_VARIANTS = 40
_LONGEST_HEADING = 20
_OF_ALL_VPPS = {
    "profit": "VPPs' profit",
    "profit_cvar": "On their\nworst days",
    "hindsight_share": "Share of\nhindsight",
}
_MEANINGS = {
    "welfare": "Welfare is the worth of what is consumed, less the real cost of supplying it. "
    "Where consumers do not say what energy is worth to them, only the cost is counted. "
    "So read its differences, not its level.",
    "welfare_loss": "Welfare lost is how far the market falls short of a central planner who "
    "knows the weather.",
    "hindsight_share": "Hindsight profit is the most that a VPP could have earned, had it known "
    "the weather and the prices.",
}
_MARK = "* The 95 % interval leaves out zero."


def title(row: Any) -> str:
    name = OUTCOMES[row.outcome][0] + (f" ({row.item})" if row.item else "")
    return name if row.level == SYSTEM else f"{name}: {row.subject}"


def mean_table(figures: Any, name: str = "Outcomes") -> TextTable:
    """`figures` are some of one variant's `means`."""
    rows, header = [], ["Outcome", "Unit", "Mean", "95 % interval"]
    for row in figures.itertuples():
        digits = digits_for(row.unit, row.mean)
        rows.append([title(row), row.unit, figure(row.mean, digits), _range(row, digits)])
    width = 4 if figures.low.notna().any() else 3
    return TextTable(name, header[:width], [row[:width] for row in rows], 2, _meanings(figures))


def variant_table(results: AnalysedRun, name: str = "Variants", noun: str = "Variant") -> TextTable:
    """A row for each variant, with its headline means."""
    figures = headline(means(results.outcomes()))
    table = _matrix(name, noun, figures, list(results.variants), mean_cell)
    rows = []
    for variant, *cells in table.rows:
        planned = results.variants[variant]["replications"]
        done = sum(entry["variant"] == variant for entry in results.finished)
        rows.append([variant, f"{done}" + f" of {planned}" * (done < planned), *cells])
    header = [table.header[0], "Runs", *table.header[1:]]
    return TextTable(table.title, header, rows, 1, f"Means over replications. {table.note}".strip())


def headline_table(comparison: Differences, noun: str = "Variant") -> TextTable:
    figures = headline(comparison.table)
    names = list(dict.fromkeys(comparison.table.variant))
    table = _matrix(f"Difference from {comparison.baseline}", noun, figures, names, difference_cell)
    note = "\n".join([f"{describe_marks(figures)} {table.note}".strip(), _meanings(figures)])
    return TextTable(table.title, table.header, table.rows, 1, note.strip())


def difference_table(comparison: Differences, variant: str) -> TextTable:
    """Every principal outcome of one variant."""
    own: Any = principal(comparison.table[comparison.table.variant == variant])
    how = "paired" if own.paired.all() else "not paired"
    table = side_by_side(own, f"{variant} against {comparison.baseline}, {how}")
    sizes = [f"{row.n}" if row.paired else f"{row.n}, {row.baseline_n}" for row in own.itertuples()]
    rows = [[*cells, size] for cells, size in zip(table.rows, sizes, strict=True)]
    return TextTable(table.title, [*table.header, "n"], rows, 2, table.note)


def side_by_side(figures: Any, name: str) -> TextTable:
    """A row for each of one variant's differences, with both means."""
    rows = []
    for row in figures.itertuples():
        digits = digits_for(row.unit, row.mean, row.baseline_mean)
        levels = [_level(row, value, digits) for value in (row.baseline_mean, row.mean)]
        rows.append([title(row), row.unit, *levels, *_change(row)])
    sides = [*figures.baseline.head(1), *figures.variant.head(1)]
    if not sides or max(map(len, sides)) > _LONGEST_HEADING:
        sides = ["Baseline", "Variant"]
    header = ["Outcome", "Unit", *sides, "Difference", "95 % interval"]
    return TextTable(name, header, rows, 2, _notes(figures))


def across_variants(figures: Any) -> TextTable:
    """A row for the baseline and for each variant, from the differences of one figure."""
    shown = list(figures.head(MOST_VARIANTS).itertuples())
    first = shown[0]
    digits = digits_for(first.unit, first.baseline_mean, *figures["mean"])
    rows = [[first.baseline, _level(first, first.baseline_mean, digits), "-", "-"]]
    rows += [[row.variant, _level(row, row.mean, digits), *_change(row)] for row in shown]
    header = ["Variant", *(f"{h}\n{first.unit}" for h in ("Mean", "Difference", "95 % interval"))]
    if first.outcome in ONLY_AS_DIFFERENCE:
        header, *rows = ([name, *changes] for name, _, *changes in (header, *rows))
    note = f"{_notes(figures)} {_more(len(figures))}".strip()
    return TextTable(title(first), header, rows, 1, note)


def describe_marks(figures: Any) -> str:
    """Those that `difference_cell` gives."""
    if figures.low.isna().all():
        return "There are no intervals."
    by_days = ", and † one over days, not replications" * bool((figures.interval == DAYS).any())
    return f"± gives the 95 % interval; * marks one that leaves out zero{by_days}."


def is_clear(row: Any) -> bool:
    return row.low > 0 or row.high < 0


def _notes(differences: Any) -> str:
    by_days = " † It is over days, not replications." * bool((differences.interval == DAYS).any())
    return f"{_MARK}{by_days}\n{_meanings(differences)}".strip()


def _meanings(figures: Any) -> str:
    shown = set(figures.outcome)
    return "\n".join(text for outcome, text in _MEANINGS.items() if outcome in shown)


def _more(variants: int) -> str:
    more = variants - MOST_VARIANTS
    return f"{count(more, 'more variant')} in `vppsim compare --csv`." if more > 0 else ""


def _matrix(name: str, noun: str, figures: Any, variants: list[str], cell: Any) -> TextTable:
    columns: dict[str, dict[str, str]] = {}
    for row in figures.itertuples():
        words = _OF_ALL_VPPS[row.outcome] if row.level == "group" else OUTCOMES[row.outcome][0]
        where = f"\n{row.subject}" if row.level == "market" else ""
        columns.setdefault(f"{words}{where}\n{row.unit}", {})[row.variant] = cell(row)
    rows = [[v, *(cells.get(v, "-") for cells in columns.values())] for v in variants]
    return TextTable(name, [noun, *columns], rows[:MOST_VARIANTS], 1, _more(len(rows)))


def mean_cell(row: Any) -> Cell:
    return figure(row.mean, digits_for(row.unit, row.mean))


def difference_cell(row: Any) -> Cell:
    digits, half = change_digits(row), row.high - row.difference
    spread = "" if math.isnan(half) else f" ± {number(half, digits)}{_dagger(row)}"
    parts = {"": row.difference, "low": row.low, "high": row.high, "over": row.interval}
    return Cell.of(signed(row.difference, digits) + spread + _star(row), parts)


def _level(row: Any, value: float, digits: int) -> Cell:
    return figure(None if row.outcome in ONLY_AS_DIFFERENCE else value, digits)


def _change(row: Any) -> list[Cell]:
    """The difference, and its interval."""
    digits = change_digits(row)
    ends = _range(row, digits)
    return [
        Cell.of(signed(row.difference, digits) + _star(row), {"": row.difference}),
        Cell.of(ends + _dagger(row), {**ends.parts, "over": row.interval}),
    ]


def _dagger(row: Any) -> str:
    return "†" if row.interval == DAYS else ""


def _star(row: Any) -> str:
    return " *" if is_clear(row) else "\N{FIGURE SPACE} "


def _range(row: Any, digits: int) -> Cell:
    text = f"{number(row.low, digits)} to {number(row.high, digits)}"
    return Cell.of("-" if math.isnan(row.low) else text, {"low": row.low, "high": row.high})


def signed(value: float, digits: int) -> str:
    return ("+" if round(value, digits) > 0 else "") + number(value, digits)


def change_digits(row: Any) -> int:
    return digits_for(row.unit, row.difference, row.low, row.high)


def digits_for(unit: str, *values: float) -> int:
    """Three significant digits or so, and prices to the cent."""
    size = max((abs(value) for value in values if not math.isnan(value)), default=0)
    digits = 0 if size < 5e-4 else min(max(2 - math.floor(math.log10(size)), 0), 3)
    return max(digits, 2) if "/MW" in unit else digits
