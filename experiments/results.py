"""Results as users meet them: the tables, their figures, comparisons and the report."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import InputError
from .analysis.analysed_run import AnalysedRun
from .analysis.comparison import Differences, differences
from .storage.format import REPORT
from .storage.manifest_file import read_manifest
from .storage.stored_run import IncompleteResultsWarning
from .text.exports import as_latex
from .text.outcome_tables import headline_table
from .text.page_parts import Words, as_html
from .text.printed_results import summary_parts
from .text.terminal import as_text

if TYPE_CHECKING:
    from .report.plots import Plots

_MOST_UNFINISHED = 5


class Results(AnalysedRun):
    """The tables of one run. Each is read when asked for, and holds finished replications only."""

    def report(
        self,
        path: str | Path | None = None,
        variants: Sequence[str] = (),
        *,
        tables: str | Path | None = None,
    ) -> Path:
        """Write the offline report, by default into the results folder.

        `variants` are those to show in detail; by default the first dozen. `tables` is a folder
        that gets each of the report's tables as a CSV and a LaTeX file.
        """
        from .report import write_report

        if path is None and self.path is None:
            raise InputError("These results are in memory. Name a file: report('report.html').")
        folder = None if tables is None else Path(tables).expanduser()
        return write_report(self, Path(path or Path(self.path or "", REPORT)), variants, folder)

    @property
    def plot(self) -> "Plots":
        """The report's figures one by one, as in `results.plot.prices()`."""
        from .report.plots import Plots

        return Plots(self)

    def _repr_html_(self) -> str:
        lacking = self.describe_unfinished()
        if len(lacking) > _MOST_UNFINISHED:
            lacking[_MOST_UNFINISHED:] = [f"In all, {len(lacking):,} replications are lacking."]
        parts = summary_parts(self) if self.finished else [Words(repr(self))]
        return as_html([*parts, Words("\n".join(lacking), "red")])


class Comparison(Differences):
    """How variants differ from a baseline. It prints as its headline table."""

    def __repr__(self) -> str:
        return "\n".join([as_text(headline_table(self)), *self.notes])

    def to_latex(self) -> str:
        """The headline table, for a paper. It needs the package booktabs."""
        return as_latex(headline_table(self))

    def _repr_html_(self) -> str:
        return as_html([headline_table(self), Words("\n".join(self.notes), "yellow")])


Source = Results | str | Path


def open_results(path: str | Path) -> Results:
    """Open the folder that a run wrote."""
    results = _opened(path)
    results.warn_if_incomplete()
    return results


def compare(results: Source | Iterable[Source], baseline: str | None = None) -> Comparison:
    """Compare the variants of one or more runs with the first, or with the one named.

    Replications that failed give an `IncompleteResultsWarning`, and a note.
    """
    sources = [results] if isinstance(results, Source) else list(results)
    runs = [source if isinstance(source, Results) else _opened(source) for source in sources]
    found, failures = differences(runs, baseline)
    if failures:
        warnings.warn(" ".join(failures), IncompleteResultsWarning, stacklevel=2)
    return Comparison(found.baseline, found.table, found.notes, found.complete)


def _opened(path: str | Path) -> Results:
    folder = Path(path).expanduser().absolute()
    return Results(read_manifest(folder), folder)
