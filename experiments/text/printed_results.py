"""A run's summary and a comparison, as the command line prints them."""

from ..analysis.analysed_run import AnalysedRun
from ..analysis.comparison import Differences, compare_or_explain
from . import summary_tables
from .outcome_tables import difference_table, headline_table, variant_table
from .terminal import print_table, say

MOST_IN_FULL = 3
"""With more variants than this beside the baseline, a comparison prints only its headline."""


def print_summary(results: AnalysedRun) -> None:
    summary, scenario = results.summary(), results.manifest["scenario"]
    currency = scenario["currency"]
    say(f"{scenario['name']}: {summary_tables.describe_run(results)}", "bold")
    say(summary_tables.describe_synthetic(results.manifest["synthetic_series"]), "yellow")
    if results.is_sweep:
        _print_sweep(results)
    else:
        print_table(summary_tables.price_table(summary, currency))
        print_table(summary_tables.agent_table(summary, currency))
        if len(summary.optimum):
            print_table(summary_tables.optimum_table(summary, currency))
        if len(summary.feeders):
            print_table(summary_tables.feeder_table(summary))
    say(summary_tables.describe_optimum(summary))
    say(summary_tables.describe_violations(summary), "yellow")
    say(summary_tables.describe_mishaps(summary, results.variants), "yellow")
    say(
        f"\n{summary_tables.describe_ledger(summary, currency)}",
        "" if summary.ledger_balances else "red",
    )
    say(summary_tables.describe_solves(summary))


def _print_sweep(results: AnalysedRun) -> None:

    print_table(variant_table(results))
    comparison, notes = compare_or_explain(results)
    if comparison is not None:
        print_table(headline_table(comparison))
    say("\n".join(notes), "yellow")


def print_comparison(comparison: Differences) -> None:

    variants = list(dict.fromkeys(comparison.table["variant"]))
    if len(variants) > MOST_IN_FULL:
        print_table(headline_table(comparison))
    else:
        for variant in variants:
            print_table(difference_table(comparison, variant))
    say("\nAdd --csv or --json for every outcome, agent and item.", "dim")
    say("\n".join(comparison.notes), "yellow")
