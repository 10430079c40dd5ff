"""Virtual power plants in electricity markets. Start with `vppsim.run("demo")`.

The calls here are those of `vppsim.experiments`. Strategies and assets are written with
`vppsim.agents` and `vppsim.market`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core import InputError, SolveError, VppsimError
    from .experiments import (
        Comparison,
        IncompleteResultsWarning,
        Results,
        Scenario,
        Simulation,
        assess,
        bundled,
        check_strategy,
        compare,
        equilibrium,
        fit,
        load_scenario,
        open_results,
        read_series,
        run,
        score,
        solve,
        study,
        validate,
        write_model,
    )

    __version__: str

__all__ = [
    "Comparison",
    "IncompleteResultsWarning",
    "InputError",
    "Results",
    "Scenario",
    "Simulation",
    "SolveError",
    "VppsimError",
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

_PACKAGES = ("agents", "core", "experiments", "market", "network")
_ERRORS = ("InputError", "SolveError", "VppsimError")


def __getattr__(name: str) -> Any:
    """Everything is imported on first use, so that the command line starts at once."""
    if name == "__version__":
        return import_module("importlib.metadata").version("vppsim")
    if name in _PACKAGES:
        return import_module(f".{name}", __name__)
    if name in __all__:
        package = "core" if name in _ERRORS else "experiments"
        return getattr(import_module(f".{package}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES, "__version__"]
