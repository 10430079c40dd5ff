"""A finished study: in the terminal, as JSON, and as a folder of CSV files with a page."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...core.arrays import for_json
from ...core.errors import InputError
from ..analysis.table import Table
from ..report.charts import Chart
from ..report.downloads import Downloads
from ..report.page import render
from ..storage.format import REPORT
from ..storage.writing import write_atomically
from ..text import terminal
from ..text.exports import as_latex
from ..text.invented_inputs import describe_inputs
from ..text.page_parts import Part, Words, as_html, print_parts
from ..text.text_table import TextTable
from .base import Section

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

FORMAT = "vppsim-study"
_MANIFEST = "study.json"


@dataclass(frozen=True)
class Findings:
    """A study's answer: DataFrames in `tables`, Plotly `figures`, and `sentences`."""

    manifest: dict[str, Any] = field(repr=False)
    sections: list[Section] = field(repr=False)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: table.frame for name, table in self._tables.items()}

    @property
    def figures(self) -> dict[str, "Figure"]:
        return {name: item for part in self.sections for name, item in part.figures.items()}

    @property
    def sentences(self) -> list[str]:
        return [sentence for part in self.sections for sentence in part.sentences]

    def to_dict(self) -> dict[str, Any]:
        about = {key: self.manifest[key] for key in ("study", "settings", "synthetic_series")}
        about |= {"scenario": self.manifest["scenario"]["name"], "agent": self.manifest["agent"]}
        tables = {name: table.as_records() for name, table in self._tables.items()}
        return for_json(about | {"sentences": self.sentences, "tables": tables})

    def print(self) -> None:
        print_parts(self._parts())

    def _repr_html_(self) -> str:
        captions = f"In .figures: {'; '.join(self.figures)}." if self.figures else ""
        return as_html([*self._parts(), Words(captions, "dim")])

    def _parts(self) -> Iterator[Part]:
        yield Words(self.manifest["title"], "bold")
        yield Words(self._about)
        yield Words(describe_inputs(self.manifest), "yellow")
        for section in self.sections:
            yield from section.shown
            yield Words("".join(f"\n{sentence}" for sentence in section.sentences))

    def write(self, out: str | Path, overwrite: bool = False) -> Path:
        """Write the tables as CSV and LaTeX, report.html and study.json. Gives the page's path."""
        folder = Path(out).expanduser()
        files = {f"{name}.csv": table.as_csv() for name, table in self._tables.items()}
        for name, table in self._tables.items():
            if table.shown:
                files[f"{name}.tex"] = as_latex(TextTable.of(table))
        files[REPORT] = self._page()
        earlier = check_folder(folder, overwrite, list(files))
        try:
            for name in earlier:
                (folder / name).unlink(missing_ok=True)
            # The manifest goes first, so that an interrupted write can still be replaced.
            record = json.dumps(self.manifest | {"files": list(files)}, indent=2)
            for name, text in {_MANIFEST: record + "\n", **files}.items():
                write_atomically(folder / name, text)
        except OSError as error:
            raise _unusable(folder, error) from None
        return folder / REPORT

    @property
    def _tables(self) -> dict[str, Table]:
        return {name: table for part in self.sections for name, table in part.tables.items()}

    @property
    def _about(self) -> str:
        scenario, agent = self.manifest["scenario"], self.manifest["agent"]
        facts = [f"Scenario {scenario['name']}", *[f"agent {agent}"] * bool(agent)]
        return f"{', '.join(facts)}, seed {scenario['seed']}. {scenario['description']}".strip()

    def _page(self) -> str:
        sections = [
            {
                "title": part.title,
                "sentences": part.sentences,
                "charts": [_chart(*item) for item in part.figures.items()],
                "tables": part.shown,
            }
            for part in self.sections
        ]
        return render(
            "study.html.j2",
            self.manifest["title"],
            self.manifest,
            Downloads(),
            about=self._about,
            inputs=describe_inputs(self.manifest),
            sections=sections,
        )


def announce(findings: Findings, out: Path, as_json: bool) -> None:
    """What a command prints, once the findings are written to `out`."""
    if as_json:
        paths = {"out": str(out.absolute()), "report": str(out.absolute() / REPORT)}
        terminal.print_json(paths | findings.to_dict())
    else:
        findings.print()
        terminal.say(f"\nResults: {out}\nReport:  {out / REPORT}")


def check_folder(folder: Path, overwrite: bool, names: list[str] | None = None) -> list[str]:
    """Make the folder, and name the earlier study's files there. Nothing else may be replaced."""
    folder = folder.expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        present = {path.name for path in folder.iterdir()}
    except OSError as error:
        raise _unusable(folder, error) from None
    try:
        record = json.loads((folder / _MANIFEST).read_text("utf-8"))
        earlier = present & {_MANIFEST, *record["files"]} if record["format"] == FORMAT else set()
    except (OSError, ValueError, KeyError, TypeError):
        earlier = set()
    if earlier and not overwrite:
        raise InputError(
            f"{folder} already holds a study. Choose another --out, or add --overwrite."
        )
    for name in sorted(present & {_MANIFEST, REPORT, *(names or ())} - earlier):
        raise InputError(
            f"{folder} holds '{name}', which no study wrote, so it is not replaced. "
            "Choose another --out."
        )
    return sorted(earlier - {_MANIFEST})


def _unusable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder} cannot take the results: {error.strerror}. Choose another --out.")


def _chart(caption: str, figure: "Figure") -> Chart:
    plain = json.loads(str(figure.to_json()))
    # The page has its own look.
    plain["layout"].pop("template", None)
    return Chart(caption, plain["data"], plain["layout"])
