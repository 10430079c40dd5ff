"""Put tables and charts into one file that needs no network."""

from pathlib import Path
from typing import Any

import yaml
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...core.errors import InputError
from .. import display
from ..results import Results
from ..store import write_atomically
from . import charts
from .feeders import feeders


def write_report(results: Results, path: Path) -> Path:
    summary, scenario = results.summary(), results.manifest["scenario"]
    currency = scenario["currency"]
    page = render(
        "report.html.j2",
        scenario["name"],
        results.manifest,
        run=display.describe_run(results),
        unfinished=results.describe_unfinished(),
        synthetic=display.describe_synthetic(results.manifest["synthetic_series"]),
        replications=len(results.finished),
        shown=results.finished[0]["replication"],
        ledger=display.describe_ledger(summary, currency),
        balanced=summary.ledger_balances,
        solves=display.describe_solves(summary),
        price_table=display.price_table(summary, currency),
        agent_table=display.agent_table(summary, currency),
        solve_table=display.solve_table(summary),
        price_charts=charts.prices(results),
        position_charts=charts.positions(results),
        profit_charts=charts.profits(summary, currency),
        feeders=feeders(results),
        feeder_table=display.feeder_table(summary),
        violations=display.describe_violations(summary),
        solve_charts=charts.solve_times(results),
    )
    try:
        write_atomically(path, page)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    return path


def render(template: str, title: str, manifest: dict[str, Any], **content: Any) -> str:
    """A page in the common frame, which ends with the manifest's record."""
    from plotly.offline import get_plotlyjs

    loader = FileSystemLoader(Path(__file__).parent)
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return pages.get_template(template).render(
        title=title,
        manifest=manifest,
        scenario=manifest["scenario"],
        scenario_text=yaml.safe_dump(manifest["scenario"], sort_keys=False, allow_unicode=True),
        style=_asset("report.css"),
        script=_asset("report.js"),
        plotly=get_plotlyjs(),
        **content,
    )


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")
