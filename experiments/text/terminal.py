"""What the command line prints. Users' text is never read as markup or as control codes."""

import io
import json
import re
import sys
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...core.words import count, number
from .text_table import TextTable

if TYPE_CHECKING:
    from ...network import PowerFlow

MOST_ROWS = 100


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def say(text: str, style: str = "", *, stderr: bool = False) -> None:
    if text:
        _console(stderr).print(_plain(text, style))


def print_input_notes(notes: dict[str, list[str]], *, warnings_only: bool = False) -> None:
    for file, lines in notes.items():
        if shown := [line for line in lines if line.startswith("Warning") or not warnings_only]:
            say("\n  ".join([f"{file}:", *shown]), stderr=warnings_only)


def print_table(content: TextTable) -> None:
    say(f"\n{content.title}", "bold")
    _console().print(_laid_out(content))
    say(content.note, "dim")


def as_text(content: TextTable) -> str:
    text = io.StringIO()
    parts = _plain(content.title), _laid_out(content), _plain(content.note)
    Console(file=text, width=10_000, force_jupyter=False).print(*parts, sep="\n")
    return text.getvalue().rstrip()


def _laid_out(content: TextTable) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(content.header):
        table.add_column(_plain(name), justify="left" if index < content.labels else "right")
    for row in content.rows:
        table.add_row(*map(_plain, row))
    return table


def print_frame(title: str, frame: Any, digits: int = 2) -> None:
    print_table(frame_table(title, frame, digits))


def frame_table(title: str, frame: Any, digits: int = 2) -> TextTable:
    rows = [
        [cell_text(value, digits) for value in row]
        for row in frame.head(MOST_ROWS).itertuples(index=False)
    ]
    more = len(frame) - len(rows)
    note = f"{count(more, 'more row')}: add --json to see all." if more else ""
    header = [name.replace(" ", "\n") for name in frame.columns]
    return TextTable(title, header, rows, 1, note)


def print_power_flow(name: str, flow: "PowerFlow") -> None:
    buses: Any = flow.buses
    lines: Any = flow.lines
    say(f"{name}: {len(buses):,} buses, {count(len(lines), 'line')}", "bold")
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


def cell_text(value: Any, digits: int) -> str:
    return number(value, digits) if value is None or isinstance(value, float) else str(value)


def _plain(text: str, style: str = "") -> Text:
    return Text(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text), style)


def _console(stderr: bool = False) -> Console:
    # Wide enough never to cut a figure short; the terminal wraps what does not fit.
    return Console(file=sys.stderr if stderr else sys.stdout, width=10_000)
