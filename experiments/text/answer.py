"""What the terminal and the report open on: the scenario's question, answered from the results."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..analysis.analysed_run import AnalysedRun
from ..analysis.comparison import FEW, Differences, compare_or_explain
from ..analysis.labels import ALL_VPPS, ONLY_AS_DIFFERENCE
from ..analysis.measured import is_vpp
from ..analysis.selection import MOST_AGENTS, answering, headline, means, rows_of, same_figure
from .outcome_tables import (
    across_variants,
    headline_table,
    mean_table,
    side_by_side,
    title,
    variant_table,
)
from .sentences import describe_differences, describe_means, describe_welfare_loss
from .text_table import TextTable


@dataclass(frozen=True)
class Answer:
    question: str
    """Empty if the scenario asks none."""
    sentences: list[str]
    """The answer, and then what stands beside it."""
    table: TextTable | None
    rows: Any
    """The answering figure: its differences if there are any, or else its means."""
    means: Any
    """Of every figure."""
    comparison: Differences | None
    notes: list[str]
    """The comparison's, or why there is none."""

    @property
    def has_one_rival(self) -> bool:
        """Whether the baseline is compared with just one variant."""
        return self.comparison is not None and len(set(self.comparison.table["variant"])) == 1


def answer(results: AnalysedRun) -> Answer:
    question, levels = results._question, means(results.outcomes())
    comparison, notes = compare_or_explain(results) if results.is_sweep else (None, [])
    rows = answering(levels if comparison is None else comparison.table, question)
    if comparison is not None and len(rows):
        sentences = describe_differences(rows)
        if len(set(comparison.table["variant"])) == 1:
            figures = with_each_vpp(results, comparison.table, rows)
            table = side_by_side(figures, title(next(rows.itertuples())))
        else:
            table = across_variants(rows)
    else:
        rows = answering(levels, question)
        sentences = describe_means(rows, results.is_sweep)
        if question is not None and rows.empty:
            sentences = [_why_unanswered(question)]
        if question is None and not results.is_sweep:
            sentences += describe_means(rows_of(headline(levels), "paid_price"), False)
        if rows.low.notna().any() and (used := rows.n.max()) < FEW:
            sentences.append(
                f"With only {used:.0f} replications, intervals are wide. "
                "Raise --replications to narrow them."
            )
        main = headline(levels)
        table = None if results.is_sweep or main.empty else mean_table(main, "Main outcomes")
    if "welfare_loss" not in set(rows.outcome):
        sentences += describe_welfare_loss(rows_of(levels, "welfare_loss"), results.is_sweep)
    asked = "" if question is None else question["text"]
    return Answer(asked, sentences, table, rows, levels, comparison, notes)


def sweep_tables(results: AnalysedRun, found: Answer) -> list[TextTable]:
    """The headline outcomes that follow the answer in a sweep."""
    if found.comparison is None:
        return [variant_table(results)]
    if not found.has_one_rival:
        return [variant_table(results), headline_table(found.comparison)]
    others = headline(found.comparison.table).drop(found.rows.index, errors="ignore")
    return [side_by_side(others, "Other outcomes")] if len(others) else []


def with_each_vpp(results: AnalysedRun, table: Any, rows: Any) -> Any:
    """A figure of all VPPs, followed by the same of each if they are few; or any other as it is."""
    first = next(rows.itertuples())
    agents = results.variants[first.variant]["agents"]
    vpps = [name for name, agent in agents.items() if is_vpp(agent)]
    if first.subject != ALL_VPPS or not 1 < len(vpps) <= MOST_AGENTS:
        return rows
    each = [same_figure(table, first._replace(level="agent", subject=name)) for name in vpps]
    return pd.concat([rows, *each]).dropna(subset="difference" if "difference" in rows else "mean")


def _why_unanswered(question: Mapping[str, Any]) -> str:
    outcome, subject = question["outcome"], question["subject"]
    if outcome in ONLY_AS_DIFFERENCE:
        return (
            "This run cannot answer that: welfare means something only beside another variant or "
            "the optimum. Add `variants`, or --optimum."
        )
    whose = f" for {subject}" if subject else ""
    return f"This run cannot answer that: it has no value of {outcome}{whose}."
