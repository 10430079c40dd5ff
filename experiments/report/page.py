"""Put tables and charts into one file that needs no network."""

from pathlib import Path

import yaml
from jinja2 import Environment, StrictUndefined

from ...core.errors import InputError
from .. import display
from ..results import Results
from ..store import write_atomically
from . import charts


def write_report(results: Results, path: Path) -> Path:
    from plotly.offline import get_plotlyjs

    summary, scenario = results.summary(), results.manifest["scenario"]
    currency = scenario["currency"]
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    page = environment.from_string(_asset("report.html.j2")).render(
        manifest=results.manifest,
        scenario=scenario,
        scenario_text=yaml.safe_dump(scenario, sort_keys=False, allow_unicode=True),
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
        solve_charts=charts.solve_times(results),
        style=_asset("report.css"),
        script=_asset("report.js"),
        plotly=get_plotlyjs(),
    )
    try:
        write_atomically(path, page)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    return path


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")
