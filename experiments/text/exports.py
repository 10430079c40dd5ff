"""A table as CSV and as LaTeX. Users' text stays text in both."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..analysis.table import Table
from .text_table import Cell, TextTable

_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    # After the \\ that ends a row, LaTeX would read these as its options.
    | {sign: f"{{{sign}}}" for sign in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': "''",
        "±": r"$\pm$",
        "†": r"$\dagger$",
        "·": r"$\cdot$",
        "…": r"\ldots{}",
        "\N{FIGURE SPACE}": " ",
    }
)


def as_csv(table: TextTable) -> str:
    """Numbers in full and without separators. An interval's ends get columns of their own."""
    if table.source is not None:
        return table.source.as_csv()
    names, columns = [], []
    for place, heading in enumerate(table.header):
        cells = [_parts(row[place]) for row in table.rows]
        for part in dict.fromkeys(part for cell in cells for part in cell) or [""]:
            names.append(" ".join([*heading.split(), *part.split()]))
            columns.append([cell.get(part) for cell in cells])
    frame = pd.DataFrame(list(zip(*columns, strict=True)), columns=pd.Index(names))
    return Table(table.title, frame).as_csv()


def _parts(cell: str) -> Mapping[str, Any]:
    if isinstance(cell, Cell):
        return cell.parts
    return {} if cell == "-" else {"": cell}


def as_latex(table: TextTable) -> str:
    """Rounded as it is shown, with its title as the caption and its note below."""
    sides = ["l" if place < table.labels else "r" for place in range(len(table.header))]
    note = [rf"\par\smallskip {{\footnotesize {_escaped(table.note)}\par}}"] if table.note else []
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{_escaped(table.title)}}}",
        rf"\begin{{tabular}}{{{''.join(sides)}}}",
        r"\toprule",
        _row(table.header, sides),
        r"\midrule",
        *(_row(cells, sides) for cells in table.rows),
        r"\bottomrule",
        r"\end{tabular}",
        *note,
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _row(cells: Sequence[str], sides: Sequence[str]) -> str:
    return " & ".join(_cell(text, side) for text, side in zip(cells, sides, strict=True)) + r" \\"


def _cell(text: str, side: str) -> str:
    if isinstance(text, Cell):
        return "--" if text.strip() == "-" else _escaped(text).replace("-", "$-$")
    lines = [_escaped(line) for line in text.split("\n")]
    stacked = r"\\".join(lines)
    return rf"\shortstack[{side}]{{{stacked}}}" if len(lines) > 1 else stacked


def _escaped(text: str) -> str:
    one_line = re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text)
    # Two hyphens would become a dash, as in the flag --csv.
    return re.sub(r"-(?=-)", "-{}", one_line.translate(_LATEX)).strip()
