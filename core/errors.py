"""Errors that the command line prints without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

NO_VALUE_YET = (
    "What `scope.given` returns has no value while the model is built, so it cannot be a bound, a "
    "Param, a fixed value or a condition. Use it in a row."
)


class VppsimError(Exception):
    """Base of every error that vppsim raises on purpose."""


class InputError(VppsimError):
    """A scenario, data file or argument is wrong. The message says where, why and what to do."""


class ModelError(InputError):
    """A user's asset or extension has put something into a model that cannot be solved."""


class SolveError(VppsimError):
    """An optimisation gave no usable answer."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists them."""
    names = sorted(choices)
    if close := get_close_matches(str(word), names, n=1):
        return f"Did you mean '{close[0]}'?"
    if not names:
        return "None is defined."
    return f"Choose from: {', '.join(names[:30])}{', …' if len(names) > 30 else ''}."
