"""Outcomes and comparisons as rows of text, for the terminal and the report."""

import math
from typing import Any

from ...core.words import count, number
from ..analysis.analysed_run import AnalysedRun
from ..analysis.comparison import Differences
from ..analysis.intervals import DAYS, mean_interval
from ..analysis.outcomes import ALL_VPPS, KEY, OUTCOMES, SYSTEM
from .text_table import TextTable

MOST_VARIANTS = 40
_MOST_AGENTS = 12
_HEADLINE = ("welfare", "welfare_loss", "consumer_cost", "producer_surplus", "support_cost")
_OF_ALL_VPPS = {
    "profit": "VPPs' profit",
    "profit_cvar": "On their\nworst days",
    "hindsight_share": "Share of\nhindsight",
}
_OF_AGENTS = ("profit", "profit_cvar", "hindsight_profit", "hindsight_share")
_MARK = "* The 95 % interval leaves out zero."


def title(row: Any) -> str:
    name = OUTCOMES[row.outcome][0] + (f" ({row.item})" if row.item else "")
    return name if row.level == SYSTEM else f"{name}: {row.subject}"


def headline(table: Any) -> Any:
    """The few rows that answer most questions. The first market with a price per MWh leads."""
    prices = table[(table.outcome == "paid_price") & table.unit.str.endswith("/MWh")]
    is_all_vpps = (table.level == "group") & (table.subject == ALL_VPPS)
    is_all_vpps &= table["mean" if "mean" in table else "value"].notna()
    return table[
        table.outcome.isin(_HEADLINE)
        | ((table.outcome == "paid_price") & table.subject.isin(prices.subject.head(1)))
        | (is_all_vpps & table.outcome.isin(_OF_ALL_VPPS))
    ]


def principal(table: Any) -> Any:
    """All but the items of profit, and but single agents where they are many."""
    agents = table.level == "agent"
    shown = ~agents | (table.subject[agents].nunique() <= _MOST_AGENTS)
    detail = (table.level.isin(["agent", "group"])) & ~table.outcome.isin(_OF_AGENTS)
    return table[shown & ~(detail & (agents | (table.outcome == "profit_item")))]


def means(outcomes: Any) -> Any:
    """Each variant's mean of each figure that it has, with its interval."""
    keys = ["variant", *KEY, "unit"]
    rows = outcomes.dropna(subset="value")
    rows = rows.assign(figure=rows.groupby(keys, sort=False).ngroup())
    values = rows.pivot(index="figure", columns="replication", values="value")
    return rows.drop_duplicates("figure").set_index("figure")[keys].join(mean_interval(values))


def mean_table(figures: Any) -> TextTable:
    """`figures` are one variant's `means`."""
    rows, header = [], ["Outcome", "Unit", "Mean", "95 % interval"]
    for row in principal(figures).itertuples():
        digits = _digits(row.unit, row.mean)
        rows.append([title(row), row.unit, number(row.mean, digits), _range(row, digits)])
    width = 4 if figures.low.notna().any() else 3
    return TextTable("Outcomes", header[:width], [row[:width] for row in rows], 2)


def variant_table(results: AnalysedRun, name: str = "Variants", noun: str = "Variant") -> TextTable:
    """A row for each variant, with its headline means."""
    figures = means(headline(results.outcomes()))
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
    note = f"{describe_marks(figures)} {table.note}".strip()
    return TextTable(table.title, table.header, table.rows, 1, note)


def difference_table(comparison: Differences, variant: str) -> TextTable:
    own: Any = comparison.table[comparison.table.variant == variant]
    rows = []
    for row in principal(own).itertuples():
        level = _digits(row.unit, row.mean, row.baseline_mean)
        digits = _change_digits(row)
        rows.append(
            [
                title(row),
                row.unit,
                *(number(value, level) for value in (row.baseline_mean, row.mean)),
                _signed(row.difference, digits) + _star(row),
                _range(row, digits) + _dagger(row),
                f"{row.n}" if row.paired else f"{row.n}, {row.baseline_n}",
            ]
        )
    header = ["Outcome", "Unit", "Baseline", "Variant", "Difference", "95 % interval", "n"]
    how = "paired" if own.paired.all() else "not paired"
    note = _MARK + " † It is over days, not replications." * bool((own.interval == DAYS).any())
    return TextTable(f"{variant} against {comparison.baseline}, {how}", header, rows, 2, note)


def describe_marks(figures: Any) -> str:
    """Those that `difference_cell` gives."""
    if figures.low.isna().all():
        return "There are no intervals."
    by_days = ", and † one over days, not replications" * bool((figures.interval == DAYS).any())
    return f"± gives the 95 % interval; * marks one that leaves out zero{by_days}."


def is_clear(row: Any) -> bool:
    return row.low > 0 or row.high < 0


def _matrix(name: str, noun: str, figures: Any, variants: list[str], cell: Any) -> TextTable:
    columns: dict[str, dict[str, str]] = {}
    for row in figures.itertuples():
        words = _OF_ALL_VPPS[row.outcome] if row.level == "group" else OUTCOMES[row.outcome][0]
        where = f"\n{row.subject}" if row.level == "market" else ""
        columns.setdefault(f"{words}{where}\n{row.unit}", {})[row.variant] = cell(row)
    rows = [[v, *(cells.get(v, "-") for cells in columns.values())] for v in variants]
    more = len(rows) - MOST_VARIANTS
    note = f"{count(more, 'more variant')} in `vppsim compare --csv`." if more > 0 else ""
    return TextTable(name, [noun, *columns], rows[:MOST_VARIANTS], 1, note)


def mean_cell(row: Any) -> str:
    return number(row.mean, _digits(row.unit, row.mean))


def difference_cell(row: Any) -> str:
    digits, half = _change_digits(row), row.high - row.difference
    spread = "" if math.isnan(half) else f" ± {number(half, digits)}{_dagger(row)}"
    return _signed(row.difference, digits) + spread + _star(row)


def _dagger(row: Any) -> str:
    return "†" if row.interval == DAYS else ""


def _star(row: Any) -> str:
    return " *" if is_clear(row) else "\N{FIGURE SPACE} "


def _range(row: Any, digits: int) -> str:
    return (
        "-" if math.isnan(row.low) else f"{number(row.low, digits)} to {number(row.high, digits)}"
    )


def _signed(value: float, digits: int) -> str:
    return ("+" if round(value, digits) > 0 else "") + number(value, digits)


def _change_digits(row: Any) -> int:
    return _digits(row.unit, row.difference, row.low, row.high)


def _digits(unit: str, *values: float) -> int:
    """Three significant digits or so, and prices to the cent."""
    size = max((abs(value) for value in values if not math.isnan(value)), default=0)
    digits = 0 if size < 5e-4 else min(max(2 - math.floor(math.log10(size)), 0), 3)
    return max(digits, 2) if "/MW" in unit else digits
