"""Offers that keep a market's minimum size and minimum duration (Wang et al. 2023, eqs. 20-31)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector, previous, total, vector
from ...core.optimisation.rounding import ATTEMPTS, Decisive

_STRETCH_COSTS = (3.0, 3.0, 1.0, 10.0)
"""What enlarging an offer by a MW is guessed to cost, against giving one up; one per attempt."""
_MARGINS = (1.0, 1.3, np.inf)
"""In the last resorts, offers are kept only where they exceed the minimum by such a factor."""


def keep_offer_rules(
    scope: Scope,
    offer: Vector,
    least: float,
    periods: Sequence[int],
    most: Callable[[Any], Array],
    bold_attempt: int = 1,
) -> Vector:
    """Make `offer` 0 or at least `least`, and constant for `periods[t]` once changed in t.

    `most` reads each period's bound on the offer from the scope's data: a far tighter big-M than
    the ratings give. In its `bold_attempt`, 0 or 1, the rounding gives one block to an offer that
    is below the minimum all day. Returns 1 for each period with an offer.

        A   offer    MW; 0 before the day
        M   bound    MW
        I   on       binary
        x   change   binary

        least · I ≤ A ≤ M · I                                    (20), (21)
        −M(t−1) · x ≤ A(t) − A(t−1) ≤ M(t) · x                   (30), (31)
        Σ x over the changes that still bind in t ≤ 1            (X1)
        I + x ≤ 1 where a change would bind past midnight        (X2)

    (X1) In place of (24)-(29). The printed (28) and (29) compare only the two ends of the window.
    (X2) Too late to last its time, a change can only end the offer.
    """
    count = len(offer)
    on = scope.var("on", size=count, binary=True)
    bound = scope.given(most, count)
    scope.at_most("minimum size", least * on, offer)  # (20), (21)
    scope.at_most("largest offer", offer, bound * on)  # (20), (21)
    binaries = on
    if max(periods) > 1:
        free_from = np.arange(count) + periods
        change = scope.var("change", size=count, binary=True)
        step = offer - previous(offer, 0)
        scope.at_most("rise", step, bound * change)  # (30), (31)
        scope.at_most("fall", -step, previous(bound, 0) * change)  # (30), (31)
        recent = vector(total(change[: t + 1][free_from[: t + 1] > t]) for t in range(count))
        scope.at_most("minimum duration", recent, 1)  # (X1)
        late = free_from > count
        scope.at_most("minimum duration", on[late] + change[late], 1)  # (X2)
        binaries = np.concatenate([on, change])
    rounding = Decisive(
        stage=0,
        variables=binaries,
        reads=(offer, bound),
        choose=partial(_rounded_binaries, least, periods, bold_attempt),
        doubt=partial(_doubt, least, len(binaries)),
    )
    scope.model.roundings.append(rounding)
    return on


class _Block(NamedTuple):
    """Periods from `start` up to `end`, with one constant offer or with none."""

    start: int
    end: int
    is_on: bool


def _rounded_binaries(
    least: float,
    periods: Sequence[int],
    bold_attempt: int,
    attempt: int,
    offer: Array,
    bound: Array,
) -> Array:
    """Values of `on`, and then of `change` if there is one, near to a relaxed offer."""
    stretch_cost = _STRETCH_COSTS[attempt % len(_STRETCH_COSTS)]
    if attempt == bold_attempt:
        offer = _enlarged(offer, least, periods)
    if attempt >= ATTEMPTS:
        margin = _MARGINS[attempt - ATTEMPTS]
        bound = np.where(offer >= margin * max(least - 1e-6, 1e-6), bound, -np.inf)
    on, change = np.zeros(len(offer)), np.zeros(len(offer))
    for block in _nearest_blocks(offer, bound, least, periods, stretch_cost):
        on[block.start : block.end] = block.is_on
        change[block.start] = 1
    was_on = np.concatenate([[0], on[:-1]])
    change[(on == 0) & (was_on == 0)] = 0  # From one pause to another, nothing changes.
    return np.concatenate([on, change]) if max(periods) > 1 else on


def _enlarged(offer: Array, least: float, periods: Sequence[int]) -> Array:
    """The offer, with its largest block raised to the minimum size if it is below that."""
    ends = np.arange(len(offer)) + periods
    blocks = [slice(start, end) for start, end in enumerate(ends) if end <= len(offer)]
    largest = max(blocks, key=lambda block: offer[block].mean(), default=None)
    enlarged = offer.copy()
    if largest is not None and 1e-6 < offer[largest].mean() < least:
        enlarged[largest] = least
    return enlarged


def _doubt(least: float, size: int, offer: Array, _bound: Array) -> Array:
    """Of `on`: how far the offer is from both 0 and the minimum. `change` is not worth a split."""
    doubt = np.zeros(size)
    if least > 0:
        share = (offer / least).clip(0, 1)
        doubt[: len(offer)] = np.minimum(share, 1 - share)
    return doubt


def _nearest_blocks(
    offer: Array, bound: Array, least: float, periods: Sequence[int], stretch_cost: float
) -> list[_Block]:
    """The blocks that follow a relaxed offer most closely, by dynamic programming."""
    count = len(offer)
    # For the periods before each `end`: the least distance from the offer, and its last block.
    distance = np.full(count + 1, np.inf)
    distance[0] = 0
    last = [_Block(0, end, is_on=False) for end in range(count + 1)]

    def consider(block: _Block, miss: float) -> None:
        if distance[block.start] + miss < distance[block.end] - 1e-9:
            distance[block.end] = distance[block.start] + miss
            last[block.end] = block

    for end in range(1, count + 1):
        # A longer run is two blocks.
        for start in range(max(0, end + 1 - 2 * max(periods)), end):
            part = offer[start:end]
            is_long_enough = end - start >= periods[start]
            # A pause at either end of the day may be short.
            if is_long_enough or start == 0 or end == count:
                consider(_Block(start, end, is_on=False), miss=part.sum())
            if is_long_enough and bound[start:end].min() >= least and part.max() > 1e-6:
                # This quantile balances the MW given up against the MW added.
                size = max(np.sort(part)[int((len(part) - 1) / (1 + stretch_cost))], least)
                miss = np.maximum(part - size, stretch_cost * (size - part)).sum()
                consider(_Block(start, end, is_on=True), miss)

    blocks, end = [], count
    while end:
        blocks.append(last[end])
        end = last[end].start
    return blocks
