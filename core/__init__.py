"""Time grid, errors and the solver gateway."""

from .errors import InputError, SolveError, VppsimError

__all__ = ["InputError", "SolveError", "VppsimError"]
