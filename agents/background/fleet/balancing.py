"""Starts or stops further plants, where those that follow their awards cannot meet the total."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....market.clearing import without_residue
from .plants import Limits, Plants


class Contract(NamedTuple):
    """What the fleet sold day-ahead."""

    sold: Array
    """MW."""
    price: Array
    worth_of_keeping: float
    """Per MWh that it would miss: the market's cap."""


class Change(NamedTuple):
    gain: float
    unit: int
    on: Array


def missed(sold: Array, lowest: Array, highest: Array) -> Array:
    """The MW by which `sold` lies outside the range of the units that are on."""
    return without_residue((sold - highest).clip(0) + (lowest - sold).clip(0))


def best_change(
    plants: Plants,
    on: Array,
    own: Limits,
    fleet: Limits,
    *,
    contract: Contract,
    available: Array,
    cost: Array,
    needed: Array,
) -> Change:
    """The one plant whose new schedule helps the most, with all others as they are.

    `own` are these plants' limits, and `fleet` the sums of all units' limits. A period that changes
    costs the plant its margin on its minimum load, and a further start costs what it does.
    """
    minimum = plants.units["min_power"]
    others = Limits(fleet.lowest - own.lowest, fleet.highest - own.highest)
    if_on = Limits(np.where(on, own.lowest, minimum), np.where(on, own.highest, available))
    missed_if_off = missed(contract.sold, others.lowest, others.highest)
    missed_if_on = missed(
        contract.sold, others.lowest + if_on.lowest, others.highest + if_on.highest
    )
    to_change = minimum * np.abs(contract.price - cost)
    gain = contract.worth_of_keeping * (missed_if_off - missed_if_on)
    gain = (gain + np.where(on, to_change, -to_change)) * plants.hours
    start_cost = plants.start_cost(on) * ~plants.starts(on)
    (best,) = plants.schedule(gain[np.newaxis], start_cost, available, needed)
    changes = best.astype(int) - on
    gains = (gain * changes - start_cost * plants.starts(best)).sum(axis=1)
    unit = int(gains.argmax())
    return Change(float(gains[unit]), unit, best[unit])
