"""Offers that keep a market's minimum size and minimum duration (Wang et al. 2023, eqs. 20-31)."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Rounding, Scope, Vector, previous, total, vector
from ...core.optimisation.rounding import ATTEMPTS

_STRETCH_COSTS = (3.0, 1.0, 10.0)
"""What enlarging an offer by a MW is guessed to cost, against giving one up; one per attempt."""
_MARGINS = (1.0, 1.3, np.inf)
"""In the last resorts, offers are kept only where they exceed the minimum by such a factor."""


def keep_offer_rules(
    scope: Scope, offer: Vector, least: float, periods: int, most: Callable[[Any], Array]
) -> Vector:
    """Make `offer` 0 or at least `least`, and constant for `periods` in a row once changed.

    `most` reads each period's bound on the offer from the scope's data: a far tighter big-M than
    the ratings give. Returns 1 for each period with an offer.
    """
    count = len(offer)
    on, bound = scope.var("on", size=count, binary=True), scope.given(most, count)
    scope.at_most("minimum size", least * on, offer)
    scope.at_most("largest offer", offer, bound * on)
    decided = on
    if periods > 1:
        change = scope.var("change", size=count, binary=True)
        step = offer - previous(offer, 0)
        scope.at_most("rise", step, bound * change)
        scope.at_most("fall", -step, previous(bound, 0) * change)
        recent = (total(change[max(0, t + 1 - periods) : t + 1]) for t in range(count))
        scope.at_most("minimum duration", vector(recent), 1)
        # Too late to last its time, a change can only end the offer.
        late = slice(max(0, count + 1 - periods), None)
        scope.at_most("minimum duration", on[late] + change[late], 1)
        decided = np.concatenate([on, change])
    choose = partial(_nearest_blocks, least, periods)
    scope.model.roundings.append(Rounding(0, decided, (offer, bound), choose))
    return on


def _nearest_blocks(least: float, periods: int, attempt: int, offer: Array, bound: Array) -> Array:
    """The blocks that follow a relaxed offer most closely, by dynamic programming."""
    count, stretch = len(offer), _STRETCH_COSTS[attempt % len(_STRETCH_COSTS)]
    if attempt >= ATTEMPTS:
        margin = _MARGINS[attempt - ATTEMPTS]
        bound = np.where(offer >= margin * max(least - 1e-6, 1e-6), bound, -np.inf)
    cost, last = np.full(count + 1, np.inf), [(0, False)] * (count + 1)
    cost[0] = 0
    for end in range(1, count + 1):
        # A longer run is two blocks. A pause at either end of the day may be short.
        for start in range(max(0, end + 1 - 2 * periods), end):
            part, full = offer[start:end], end - start >= periods
            options = [(part.sum(), False)] if full or start == 0 or end == count else []
            if full and bound[start:end].min() >= least and part.max() > 1e-6:
                size = max(np.sort(part)[int((len(part) - 1) / (1 + stretch))], least)
                options.append((np.maximum(part - size, stretch * (size - part)).sum(), True))
            for miss, offers in options:
                if cost[start] + miss < cost[end] - 1e-9:
                    cost[end], last[end] = cost[start] + miss, (start, offers)
    on, change, end = np.zeros(count), np.zeros(count), count
    while end:
        start, offers = last[end]
        on[start:end], change[start], end = offers, 1, start
    change *= np.maximum(on, np.concatenate([[0], on[:-1]]))
    return np.concatenate([on, change]) if periods > 1 else on
