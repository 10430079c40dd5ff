"""A better bound than the relaxation's, from a few either-or splits of it.

If a binary is 0 or 1 in every solution, no solution earns more than the better of the two
relaxations that fix it. Unlike the solver's own search, each starts from a basis that is at hand.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .highs import Relaxation

_MOST_SPLITS = 4


class Branch(NamedTuple):
    """A relaxation with some binaries fixed."""

    bound: float
    values: Array | None
    """None if it is not to be split further."""
    state: Any
    """From `Relaxation.save`."""


def proven_bound(
    relaxation: Relaxation, root: Branch, enough: float, choose: Callable[[Array], int | None]
) -> float:
    """Split the branch with the highest bound, until that is down to `enough`.

    `choose` names the column of a binary to split at, given a branch's values.
    """
    relaxation.restore(root.state)
    branches = [root]
    for _ in range(_MOST_SPLITS):
        branches.sort(key=lambda branch: branch.bound)
        highest = branches[-1]
        if highest.bound <= enough or highest.values is None:
            break
        if (column := choose(highest.values)) is None:
            break
        branches[-1:] = [_fixing(relaxation, highest, column, whole, enough) for whole in (0, 1)]
    return max(branch.bound for branch in branches)


def _fixing(
    relaxation: Relaxation, parent: Branch, column: int, whole: int, enough: float
) -> Branch:
    relaxation.restore(parent.state, basis=False)
    relaxation.fix(np.array([column]), np.array([float(whole)]))
    answer = relaxation.solve(stop_below=enough)
    if answer.values is not None:
        return Branch(min(answer.objective, parent.bound), answer.values, relaxation.save())
    # A solve that failed proves nothing.
    is_below = answer.status == "infeasible" or answer.bound <= enough
    return Branch(enough if is_below else parent.bound, None, None)
