"""Put tables and charts into one file that needs no network."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...core.errors import InputError, suggest
from ..analysis.analysed_run import AnalysedRun
from ..analysis.comparison import compare_or_explain
from ..storage.writing import write_atomically
from ..text import outcome_tables, summary_tables
from ..text.text_table import TextTable
from . import charts
from .comparison import interval_charts
from .variant import detail
from .variant_charts import profit_by_variant

MOST_IN_DETAIL = 12
_MOST_BOOKS, _MOST_BOOKS_IN_ALL = 1200, 3000
"""Periods whose curves are kept: for one variant, and for all."""
_MOST_NOTES = 12
_LONGEST_CHANGE = 160


def write_report(results: AnalysedRun, path: Path, variants: Sequence[str] = ()) -> Path:
    names = _in_detail(results, [variants] if isinstance(variants, str) else variants)
    summary, scenario = results.summary(), results.manifest["scenario"]
    outcomes: Any = results.outcomes()
    means = outcome_tables.means(outcomes[outcomes.variant.isin(names)])
    books = min(_MOST_BOOKS, _MOST_BOOKS_IN_ALL // len(names))
    details = {
        name: detail(results, name, summary.of(name), means[means.variant == name], books)
        for name in names
    }
    sweep = _sweep(results, names) if results.is_sweep else None
    profits = {name: d.vpp_profit for name, d in details.items() if d.vpp_profit is not None}
    if sweep and any(len(days) > 1 for days in profits.values()):
        sweep["distribution"] = [profit_by_variant(profits, scenario["currency"])]
    page = render(
        "report.html.j2",
        scenario["name"],
        results.manifest,
        run=summary_tables.describe_run(results),
        unfinished=_first(results.describe_unfinished()),
        synthetic=summary_tables.describe_synthetic(results.manifest["synthetic_series"]),
        ledger=summary_tables.describe_ledger(summary, scenario["currency"]),
        balanced=summary.ledger_balances,
        violations=summary_tables.describe_violations(summary),
        mishaps=summary_tables.describe_mishaps(summary, results.variants),
        sweep=sweep,
        variants=[d.content for d in details.values()],
    )
    try:
        write_atomically(path, page)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    return path


def _in_detail(results: AnalysedRun, asked: Sequence[str]) -> list[str]:
    finished = list(dict.fromkeys(entry["variant"] for entry in results.require_finished()))
    for name in asked:
        if name not in finished:
            raise InputError(f"No finished variant is named '{name}'. {suggest(name, finished)}")
    return list(dict.fromkeys(asked)) or finished[:MOST_IN_DETAIL]


def _sweep(results: AnalysedRun, in_detail: Sequence[str]) -> dict[str, Any]:
    comparison, notes = compare_or_explain(results)
    content = {
        "count": len(results.variants),
        "notes": _first(notes),
        "means": outcome_tables.variant_table(results),
        "changes": _changes(results),
        "comparison": comparison,
        "distribution": [],
    }
    if comparison is not None:
        compared = set(comparison.table["variant"])
        content["headline"] = outcome_tables.headline_table(comparison)
        content["charts"], content["further"] = interval_charts(comparison)
        content["differences"] = {
            name: outcome_tables.difference_table(comparison, name)
            for name in in_detail
            if name in compared
        }
    return content


def _changes(results: AnalysedRun) -> TextTable:
    rows = []
    for name, variant in list(results.manifest["variants"].items())[: outcome_tables.MOST_VARIANTS]:
        lines = [f"{k}: {json.dumps(v, ensure_ascii=False)}" for k, v in variant["changes"].items()]
        short = [t if len(t) <= _LONGEST_CHANGE else f"{t[:_LONGEST_CHANGE]}…" for t in lines]
        rows.append([name, "\n".join(_first(short)) or "nothing"])
    return TextTable("What each variant changes", ["Variant", "Changes"], rows, 2)


def _first(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_NOTES
    return lines if more <= 1 else [*lines[:_MOST_NOTES], f"And {more:,} more such lines."]


def render(template: str, title: str, manifest: dict[str, Any], **content: Any) -> str:
    """A page in the common frame, which ends with the manifest's record."""
    from plotly.offline import get_plotlyjs

    loader = FileSystemLoader(Path(__file__).parent)
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return pages.get_template(template).render(
        title=title,
        manifest=manifest,
        scenario=manifest["scenario"],
        scenario_text=yaml.safe_dump(manifest["scenario"], sort_keys=False, allow_unicode=True),
        style=_asset("report.css"),
        script=f"const look = {json.dumps(charts.LOOK)};\n{_asset('report.js')}",
        plotly=get_plotlyjs(),
        **content,
    )


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")
