"""Scenarios, runs and results."""

from typing import TYPE_CHECKING

from ..core.lazy import on_first_use

if TYPE_CHECKING:
    from .backtest.fitting import fit
    from .backtest.scoring import score
    from .checking import check_strategy
    from .games.search import equilibrium
    from .plans.assessment import assess
    from .plans.model_files import write_model
    from .plans.planning import solve
    from .results import Comparison, Results, compare, open_results
    from .running.preparation import validate
    from .running.runner import run
    from .running.simulation import Simulation
    from .scenarios.loading import bundled, load_scenario
    from .scenarios.scenario import Scenario
    from .series.one_file import read_series
    from .storage.stored_run import IncompleteResultsWarning
    from .studies import study

__all__ = [
    "Comparison",
    "IncompleteResultsWarning",
    "Results",
    "Scenario",
    "Simulation",
    "assess",
    "bundled",
    "check_strategy",
    "compare",
    "equilibrium",
    "fit",
    "load_scenario",
    "open_results",
    "read_series",
    "run",
    "score",
    "solve",
    "study",
    "validate",
    "write_model",
]

_MODULES = {
    "Comparison": "results",
    "IncompleteResultsWarning": "storage.stored_run",
    "Results": "results",
    "Scenario": "scenarios.scenario",
    "Simulation": "running.simulation",
    "assess": "plans.assessment",
    "bundled": "scenarios.loading",
    "check_strategy": "checking",
    "compare": "results",
    "equilibrium": "games.search",
    "fit": "backtest.fitting",
    "load_scenario": "scenarios.loading",
    "open_results": "results",
    "read_series": "series.one_file",
    "run": "running.runner",
    "score": "backtest.scoring",
    "solve": "plans.planning",
    "study": "studies",
    "validate": "running.preparation",
    "write_model": "plans.model_files",
}
__getattr__ = on_first_use(__name__, _MODULES)


def __dir__() -> list[str]:
    return __all__
