"""What the command line prints. Users' text is never read as markup or as control codes."""

import json
import re
import sys
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from . import display
from .display import TextTable, number

if TYPE_CHECKING:
    from ..network import PowerFlow
    from .results import Results

MOST_ROWS = 100


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def say(text: str, style: str = "", *, stderr: bool = False) -> None:
    if text:
        _console(stderr).print(_plain(text, style))


def print_table(content: TextTable) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(content.header):
        table.add_column(_plain(name), justify="left" if index < content.labels else "right")
    for row in content.rows:
        table.add_row(*map(_plain, row))
    say(f"\n{content.title}", "bold")
    _console().print(table)
    say(content.note, "dim")


def print_frame(title: str, frame: Any, digits: int = 2) -> None:
    rows = [
        [_cell(value, digits) for value in row]
        for row in frame.head(MOST_ROWS).itertuples(index=False)
    ]
    more = len(frame) - len(rows)
    note = f"{display.count(more, 'more row')}: add --json to see all." if more else ""
    header = [name.replace(" ", "\n") for name in frame.columns]
    print_table(TextTable(title, header, rows, 1, note))


def print_summary(results: "Results") -> None:
    summary, scenario = results.summary(), results.manifest["scenario"]
    currency = scenario["currency"]
    say(f"{scenario['name']}: {display.describe_run(results)}", "bold")
    say(display.describe_synthetic(results.manifest["synthetic_series"]), "yellow")
    print_table(display.price_table(summary, currency))
    print_table(display.agent_table(summary, currency))
    if len(summary.feeders):
        print_table(display.feeder_table(summary))
        say(display.describe_violations(summary), "yellow")
    say(f"\n{display.describe_ledger(summary, currency)}", "" if summary.ledger_balances else "red")
    say(display.describe_solves(summary))


def print_power_flow(name: str, flow: "PowerFlow") -> None:
    buses: Any = flow.buses
    lines: Any = flow.lines
    say(f"{name}: {len(buses):,} buses, {display.count(len(lines), 'line')}", "bold")
    say(f"Load {number(flow.load_mw, 4)} MW; losses {number(flow.losses_kw, 3)} kW")
    say(f"The slack supplies {number(flow.slack_mw, 4)} MW and {number(flow.slack_mvar, 4)} MVAr")
    for word, index in (("Lowest", buses.vm_pu.idxmin()), ("Highest", buses.vm_pu.idxmax())):
        say(f"{word} voltage {buses.vm_pu[index]:.5f} p.u., at bus {buses.bus[index]}")
    if lines.loading.notna().any():
        line = lines.loc[lines.loading.idxmax()]
        say(f"Highest loading {100 * line.loading:.1f} %, on line {line.from_bus}-{line.to_bus}")
    if flow.linear_error_pu is not None:
        say(f"The linear model's voltages are off by at most {flow.linear_error_pu:.5f} p.u.")
    print_frame("Buses (generation less load)", buses.dropna(axis=1), 5)


def _cell(value: Any, digits: int) -> str:
    return number(value, digits) if value is None or isinstance(value, float) else str(value)


def _plain(text: str, style: str = "") -> Text:
    return Text(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text), style)


def _console(stderr: bool = False) -> Console:
    # Wide enough never to cut a figure short; the terminal wraps what does not fit.
    return Console(file=sys.stderr if stderr else sys.stdout, width=10_000)
