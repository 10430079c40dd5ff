"""Problems as LP or MPS files, with the names of their rows and variables."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .highs import Problem, write_highs
from .model import Model

SUFFIXES = (".lp", ".mps")
_LONGEST_NAME = 200


class Posed(NamedTuple):
    """A problem whose first rows and columns are those of a model."""

    model: Model
    problem: Problem

    def write(self, path: Path) -> None:
        from .native import place_of

        model, problem = self
        # A solve enforces these binaries only where it must. A file has to stand alone.
        integer = problem.integer.copy()
        integer[model.columns(mode for rule in model.exclusions for mode in rule.mode)] = True

        columns = [_indexed(place_of(one).name, one.index()) for one in model.variables]
        columns += [f"recourse({n})" for n in range(len(problem.gain) - len(columns))]
        rows = [_indexed(name, period if period >= 0 else None) for *_, name, period in model.rows]
        rows += [f"recourse_limit({n})" for n in range(len(problem.row_high) - len(rows))]

        matrix = problem.matrix.tocsr()
        is_limited = np.isfinite(problem.row_low) | np.isfinite(problem.row_high)
        is_broken = (problem.row_low > 0) | (problem.row_high < 0)
        says_something = is_limited & ((abs(matrix).sum(axis=1) > 0) | is_broken)
        stated = replace(
            problem,
            matrix=matrix[says_something],
            row_low=problem.row_low[says_something],
            row_high=problem.row_high[says_something],
            integer=integer,
        )
        kept = [name for name, says in zip(rows, says_something, strict=True) if says]
        write_highs(stated, path, columns=_distinct(columns), rows=_distinct(kept))


_noticed: ContextVar[list[Posed] | None] = ContextVar("noticed", default=None)


@contextmanager
def noticing() -> Iterator[list[Posed]]:
    """Collects the problems that are posed within, in their order."""
    found: list[Posed] = []
    token = _noticed.set(found)
    try:
        yield found
    finally:
        _noticed.reset(token)


def notice(model: Model, problem: Problem, without: Array | float = 0.0) -> None:
    """`without` are the gains that only break ties."""
    if (found := _noticed.get()) is not None:
        found.append(Posed(model, replace(problem, gain=problem.gain - without)))


def _indexed(name: str, index: object) -> str:
    """In the characters that every solver's reader takes."""
    parts = [_plain(part) for part in name.split(": ")]
    text = ".".join(parts)[-_LONGEST_NAME:]
    # To some readers, such a beginning is that of a number.
    text = f"_{text}" if re.match(r"(?i)[0-9.]|e[0-9]|inf|nan", text) else text
    return text if index is None else f"{text}({_plain(str(index))})"


def _plain(text: str) -> str:
    unaccented = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return re.sub(r"[^A-Za-z0-9_]+", "_", unaccented).strip("_") or "_"


def _distinct(names: Iterable[str]) -> list[str]:
    """A name that comes again gets .2, .3 and so on."""
    counts: Counter[str] = Counter()
    distinct = []
    for name in names:
        counts[name] += 1
        distinct.append(name if counts[name] == 1 else f"{name}.{counts[name]}")
    return distinct
