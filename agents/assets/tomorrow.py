"""What the state at midnight is worth, to an asset that takes tomorrow's prices as given."""

from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from .decay import Decay


@dataclass(frozen=True)
class Tomorrow:
    price: Array
    """Expected, per period, less what the asset pays for fuel."""
    is_simulated: bool
    """If not, nothing is gained by preparing for it."""
    slope: float = 0.0
    """By how much the price falls per MW that the VPP, and each of its like, sells."""


class Cycle(NamedTuple):
    """A store, in MWh of its level."""

    usable: float
    target: float
    """Above its lowest level."""
    most_in: float
    most_out: float
    """Per period."""
    charge_efficiency: float
    discharge_efficiency: float
    wear: float
    decay: Decay = Decay()
    lowest: float = 0.0
    """Its lowest level, which has a standing loss too."""


class _Pieces(NamedTuple):
    """A concave function of the level, from empty upwards."""

    widths: Array
    """MWh."""
    slopes: Array
    """Money per MWh."""


def worth_of_level(store: Cycle, price: Array, levels: Array) -> Array:
    """How much more than from empty a day earns from each level, if it ends at the target."""
    widths, slopes = _marginal_worth(store, tuple(price.tolist()))
    return np.interp(levels, [0, *widths.cumsum()], [0, *(widths * slopes).cumsum()])


@lru_cache(maxsize=256)
def _marginal_worth(store: Cycle, price: tuple[float, ...]) -> _Pieces:
    """Dynamic programming, backwards. The worth is concave, so its pieces are kept in order.

    There are few pieces, so plain lists are several times quicker than arrays.
    """
    keep, arrives = store.decay
    # A period's trades, by what they do to the level at its end.
    most_in, most_out = store.most_in * arrives, store.most_out * arrives
    cost_in = [(one + store.wear) / store.charge_efficiency / arrives for one in price]
    gain_out = [(one - store.wear) * store.discharge_efficiency / arrives for one in price]
    lost_when_empty = (1 - keep) * store.lowest
    pieces = [(max(*cost_in, 0), store.target), (0.0, store.usable - store.target)]
    for buying, selling in zip(cost_in[::-1], gain_out[::-1], strict=True):
        # A MWh that is there already saves a purchase, allows a sale, or is kept for later.
        options = [*pieces, (buying, most_in), (selling, most_out)]
        pieces, so_far, begin = [], 0.0, 0.0
        for slope, width in sorted(options, key=itemgetter(0), reverse=True):
            so_far += width
            left_at_end = so_far - most_in
            # The level at the period's start of which the standing loss leaves that much.
            end = min((left_at_end + lost_when_empty) / keep, store.usable)
            if end > begin:
                pieces.append((keep * slope, end - begin))
                begin = end
    slopes, widths = np.reshape(pieces, (-1, 2)).T
    return _Pieces(widths, slopes)


class Switches(NamedTuple):
    start_cost: float
    stop_cost: float
    up_periods: int
    down_periods: int


class WorthOfRunning(NamedTuple):
    """Against being off at midnight, and free to start."""

    on: float
    held_on: Array
    held_off: Array
    """For each of the first periods: what it adds that a minimum time binds there too."""


def worth_of_running(unit: Switches, margin: Array) -> WorthOfRunning:
    """`margin` is what the unit earns in each period if it is on. Days are taken to repeat."""
    longest = max(unit.up_periods, unit.down_periods)
    horizon = len(margin) + longest
    earned = np.concatenate([[0], np.resize(margin, horizon + longest).cumsum()])
    # The most that it can earn from period t on, if it is on or off and free to switch.
    if_on = np.zeros(horizon + longest + 1)
    if_off = np.zeros(horizon + longest + 1)
    for t in reversed(range(horizon)):
        run_ends, rest_ends = t + unit.up_periods, t + unit.down_periods
        starting = earned[run_ends] - earned[t] - unit.start_cost + if_on[run_ends]
        staying_on = earned[t + 1] - earned[t] + if_on[t + 1]
        stopping = if_off[rest_ends] - unit.stop_cost
        if_on[t] = max(staying_on, stopping)
        if_off[t] = max(if_off[t + 1], starting)
    held_on = (earned + if_on)[: unit.up_periods + 1]
    held_off = if_off[: unit.down_periods + 1]
    return WorthOfRunning(
        on=if_on[0] - if_off[0], held_on=np.diff(held_on), held_off=np.diff(held_off)
    )
