"""Put tables and charts into one file that needs no network."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...core.errors import InputError, suggest
from ..analysis.analysed_run import AnalysedRun
from ..analysis.labels import KEY
from ..analysis.selection import headline, principal
from ..storage.writing import write_atomically
from ..text import outcome_tables, summary_tables
from ..text.answer import Answer, answer, sweep_tables
from ..text.invented_inputs import describe_inputs, invented_series
from ..text.text_table import TextTable
from . import charts
from .downloads import Downloads
from .opening import opening_charts
from .sweep_charts import SweepCharts
from .variant import Room, detail
from .variant_charts import profit_by_variant

MOST_IN_DETAIL = 12
_MOST_BOOKS, _MOST_BOOKS_IN_ALL = 1200, 3000
"""Periods whose curves are kept: for one variant, and for all."""
_MOST_DAYS_IN_ALL = 7
"""That are drawn for each VPP, over all variants. Each variant gets at least one."""
_MOST_FURTHER = 60
_MOST_NOTES = 12
_LONGEST_CHANGE = 160


def write_report(
    results: AnalysedRun, path: Path, variants: Sequence[str] = (), tables: Path | None = None
) -> Path:
    """`tables` is a folder that gets the page's tables as files."""
    names = _in_detail(results, [variants] if isinstance(variants, str) else variants)
    summary, scenario, found = results.summary(), results.manifest["scenario"], answer(results)
    room = Room(
        books=min(_MOST_BOOKS, _MOST_BOOKS_IN_ALL // len(names)),
        days=max(_MOST_DAYS_IN_ALL // len(names), 1),
    )
    means = found.means
    details = {
        name: detail(results, name, summary.of(name), means[means.variant == name], room)
        for name in names
    }
    sweep = _sweep(results, found, names) if results.is_sweep else None
    profits = {name: d.vpp_profit for name, d in details.items() if d.vpp_profit is not None}
    if sweep and any(len(days) > 1 for days in profits.values()):
        sweep["distribution"] = [profit_by_variant(profits, scenario["currency"])]
    downloads = Downloads()
    page = render(
        "report.html.j2",
        scenario["name"],
        results.manifest,
        downloads,
        answer=found,
        opening=opening_charts(results, found, details[names[0]].mean_day),
        has_intervals=found.rows.low.notna().any(),
        notes=_first(found.notes),
        run=summary_tables.describe_run(results),
        unfinished=_first(results.describe_unfinished()),
        inputs=describe_inputs(results.manifest),
        is_invented=bool(invented_series(results.manifest)),
        ledger=summary_tables.describe_ledger(summary, scenario["currency"]),
        balanced=summary.ledger_balances,
        caveats=summary_tables.describe_optimum(summary) if any(summary.optimum["caveat"]) else "",
        violations=summary_tables.describe_violations(summary),
        mishaps=summary_tables.describe_mishaps(summary, results.variants),
        uncovered=summary_tables.describe_uncovered(results, summary),
        sweep=sweep,
        variants=[d.content for d in details.values()],
    )
    _write(path, page)
    if tables is not None:
        for name, text in downloads.files.items():
            _write(tables / name, text, make_folder=True)
    return path


def _write(path: Path, text: str, make_folder: bool = False) -> None:
    try:
        if make_folder:
            path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, text)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def _in_detail(results: AnalysedRun, asked: Sequence[str]) -> list[str]:
    finished = list(dict.fromkeys(entry["variant"] for entry in results.require_finished()))
    for name in asked:
        if name not in finished:
            raise InputError(f"No finished variant is named '{name}'. {suggest(name, finished)}")
    return list(dict.fromkeys(asked)) or finished[:MOST_IN_DETAIL]


def _sweep(results: AnalysedRun, found: Answer, in_detail: Sequence[str]) -> dict[str, Any]:
    content = {
        "count": len(results.variants),
        "tables": sweep_tables(results, found),
        "changes": _changes(results),
        "charts": [],
        "further": {},
        "differences": {},
        "distribution": [],
    }
    if (comparison := found.comparison) is None:
        return content
    drawn, shown = SweepCharts(results, found), found.rows
    # With one rival, each of these charts would be a single dot.
    if not found.has_one_rival:
        main = headline(comparison.table)
        content["charts"] = [chart for row in _figures(main, shown) for chart in drawn.of(row)[:1]]
        shown = pd.concat([shown, main])
    for row in _figures(principal(comparison.table), shown):
        if len(content["further"]) < _MOST_FURTHER and (own := drawn.of(row)):
            content["further"][outcome_tables.title(row)] = own
    compared = set(comparison.table["variant"])
    content["differences"] = {
        name: outcome_tables.difference_table(comparison, name)
        for name in in_detail
        if name in compared
    }
    return content


def _figures(table: Any, shown: Any) -> list[Any]:
    """One row for each figure that is not among those `shown` already."""
    known = {tuple(key) for key in shown[KEY].to_numpy()}
    rows = table.drop_duplicates(KEY).itertuples()
    return [row for row in rows if tuple(getattr(row, key) for key in KEY) not in known]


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


def render(
    template: str, title: str, manifest: dict[str, Any], downloads: Downloads, **content: Any
) -> str:
    """A page in the common frame, which ends with the manifest's record."""
    from plotly.offline import get_plotlyjs

    loader = FileSystemLoader(Path(__file__).parent)
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    pages.filters["unbroken"] = _unbroken
    pages.globals["downloads"] = downloads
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


def _unbroken(cell: str) -> str:
    """A cell may wrap before its ±, but a number keeps its sign, its mark and its %."""
    return re.sub(r"(?<=±) | (?=[*%]|$)", "\N{NO-BREAK SPACE}", cell)


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")
