"""Results as users meet them: the tables, their figures, comparisons and the report."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..core.errors import InputError
from .analysis.analysed_run import AnalysedRun
from .analysis.comparison import Differences, differences
from .storage.format import REPORT, read_manifest
from .storage.stored_run import IncompleteResultsWarning
from .text.outcome_tables import headline_table
from .text.terminal import as_text


class Results(AnalysedRun):
    """The tables of one run. Each is read when asked for, and holds finished replications only."""

    def report(self, path: str | Path | None = None, variants: Sequence[str] = ()) -> Path:
        """Write the offline report, by default into the results folder.

        `variants` are those to show in detail; by default the first dozen.
        """
        from .report import write_report

        if path is None and self.path is None:
            raise InputError("These results are in memory. Name a file: report('report.html').")
        return write_report(self, Path(path or Path(self.path or "", REPORT)), variants)


class Comparison(Differences):
    """How variants differ from a baseline. It prints as its headline table."""

    def __repr__(self) -> str:
        return "\n".join([as_text(headline_table(self)), *self.notes])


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
