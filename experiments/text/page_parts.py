"""Sentences and tables in a row, for the terminal or for a notebook. Users' text stays text."""

from collections.abc import Iterable
from html import escape
from typing import NamedTuple

from . import terminal
from .text_table import TextTable


class Words(NamedTuple):
    text: str
    style: str = ""
    """As the terminal names it: bold, dim, yellow or red."""


Part = Words | TextTable

# Jupyter would typeset whatever stands between two dollar signs.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"
_CSS = {
    "": "",
    "bold": "font-weight: bold",
    "dim": "opacity: 0.7",
    "yellow": "border-left: 3px solid #e69f00; padding-left: 0.5em",
    "red": "border-left: 3px solid #d55e00; padding-left: 0.5em; font-weight: bold",
}


def print_parts(parts: Iterable[Part]) -> None:
    for part in parts:
        if isinstance(part, TextTable):
            terminal.print_table(part)
        else:
            terminal.say(part.text, part.style)


def as_html(parts: Iterable[Part]) -> str:
    blocks = [_table(part) if isinstance(part, TextTable) else _words(part) for part in parts]
    return f'<div class="{_NO_MATHS}">{"".join(blocks)}</div>'


def _words(words: Words) -> str:
    text = _escaped(words.text.strip())
    return f'<p style="{_CSS[words.style]}">{text}</p>' if text else ""


def _table(table: TextTable) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        html = ""
        for place, cell in enumerate(cells):
            side = "left" if place < table.labels else "right"
            html += f'<{tag} style="text-align: {side}">{_escaped(cell)}</{tag}>'
        return f"<tr>{html}</tr>"

    body = "".join(row("td", cells) for cells in table.rows)
    return (
        _words(Words(table.title, "bold"))
        + f"<table><thead>{row('th', table.header)}</thead><tbody>{body}</tbody></table>"
        + _words(Words(table.note, "dim"))
    )


def _escaped(text: str) -> str:
    return escape(text).replace("\n", "<br>")
