"""Where a part of a model was written, so that a refusal can name the author's line."""

import linecache
import sys
from typing import Any, NamedTuple

from ..errors import ModelError

_MACHINERY = (f"{__package__}.", "pyomo.")


class Author(NamedTuple):
    """A line of a user's code."""

    file: str
    line: int


class Place(NamedTuple):
    name: str
    """The scopes that it lies in, and its own name."""
    author: Author | None
    """None for what is built in."""

    def refusal(self, problem: str) -> ModelError:
        text = f"{self.name.removesuffix(': ')}: {problem}"
        if self.author is None:
            return ModelError(text)
        file, line = self.author
        return ModelError(f"{text}\n  at {file}, line {line}: {_source(file, line)}")


def calling_author() -> Author | None:
    """The line that has called into this package, if it is a user's."""
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_MACHINERY):
        frame = frame.f_back
    if frame.f_globals.get("__name__", "").startswith("vppsim."):
        return None
    return Author(frame.f_code.co_filename, frame.f_lineno)


def author_of(function: Any) -> Author | None:
    """Where a function begins, if it is a user's."""
    code = getattr(function, "__code__", None)
    if code is None or (function.__module__ or "").startswith("vppsim."):
        return None
    return Author(code.co_filename, code.co_firstlineno)


def _source(file: str, line: int) -> str:
    return linecache.getline(file, line).strip()
