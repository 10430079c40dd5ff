"""A run's summary and a comparison, as the command line and a notebook show them."""

from collections.abc import Iterator

from ..analysis.analysed_run import AnalysedRun
from ..analysis.comparison import Differences
from ..analysis.selection import answering
from . import summary_tables
from .answer import answer, sweep_tables
from .invented_inputs import describe_inputs
from .outcome_tables import difference_table, headline_table
from .page_parts import Part, Words, print_parts
from .sentences import describe_differences

MOST_IN_FULL = 3
"""With more variants than this beside the baseline, a comparison prints only its headline."""


def print_summary(results: AnalysedRun) -> None:
    print_parts(summary_parts(results))


def summary_parts(results: AnalysedRun) -> Iterator[Part]:
    summary, scenario = results.summary(), results.manifest["scenario"]
    currency = scenario["currency"]
    found = answer(results)
    yield Words(f"{scenario['name']}: {summary_tables.describe_run(results)}")
    yield Words(f"\n{found.question}".rstrip(), "bold")
    yield Words("\n" * (not found.question) + "\n".join(found.sentences))
    if found.table is not None:
        yield found.table
    yield Words(f"\n{describe_inputs(results.manifest)}", "yellow")
    if results.is_sweep:
        yield from sweep_tables(results, found)
        yield Words("\n".join(found.notes), "yellow")
    else:
        yield summary_tables.price_table(summary, currency)
        yield summary_tables.agent_table(summary, currency)
        if len(summary.optimum):
            yield summary_tables.optimum_table(summary, currency)
        if len(summary.feeders):
            yield summary_tables.feeder_table(summary)
    yield Words(summary_tables.describe_optimum(summary))
    yield Words(summary_tables.describe_violations(summary), "yellow")
    yield Words(summary_tables.describe_mishaps(summary, results.variants), "yellow")
    yield Words(summary_tables.describe_uncovered(results, summary), "yellow")
    ledger = summary_tables.describe_ledger(summary, currency)
    yield Words(f"\n{ledger}", "" if summary.ledger_balances else "red")
    yield Words(summary_tables.describe_solves(summary))


def print_comparison(comparison: Differences) -> None:
    variants = list(dict.fromkeys(comparison.table["variant"]))
    if len(variants) > MOST_IN_FULL:
        tables = [headline_table(comparison)]
    else:
        tables = [difference_table(comparison, variant) for variant in variants]
    more = Words("\nAdd --csv or --json for every outcome, agent and item.", "dim")
    opening = Words("\n".join(describe_differences(answering(comparison.table, None))), "bold")
    print_parts([opening, *tables, more, Words("\n".join(comparison.notes), "yellow")])
