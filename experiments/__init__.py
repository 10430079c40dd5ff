"""Scenarios, runs and results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .assessment import assess
    from .checking import check_strategy
    from .comparison import Comparison, compare
    from .loading import bundled, load_scenario
    from .planning import solve
    from .results import IncompleteResultsWarning, Results, open_results
    from .runner import run, validate
    from .scenario import Scenario
    from .series.one_file import read_series
    from .studies import study

__all__ = [
    "Comparison",
    "IncompleteResultsWarning",
    "Results",
    "Scenario",
    "assess",
    "bundled",
    "check_strategy",
    "compare",
    "load_scenario",
    "open_results",
    "read_series",
    "run",
    "solve",
    "study",
    "validate",
]

# Imported on first use, so that the command line starts at once.
_MODULES = {
    "Comparison": "comparison",
    "IncompleteResultsWarning": "results",
    "Results": "results",
    "Scenario": "scenario",
    "assess": "assessment",
    "bundled": "loading",
    "check_strategy": "checking",
    "compare": "comparison",
    "load_scenario": "loading",
    "open_results": "results",
    "read_series": "series.one_file",
    "run": "runner",
    "solve": "planning",
    "study": "studies",
    "validate": "runner",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
