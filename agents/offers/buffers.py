"""Stores and buildings as partners in a swap, and what a standing loss leaves for later."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, in_merit_order
from ..assets.base import Asset
from ..assets.stock import Losses
from ..assets.storage import Battery
from .swaps import Partner

_TINY = 1e-9
"""MW."""


def after(values: Array) -> Array:
    """For each period, the sum over the later ones."""
    return values.sum() - values.cumsum()


def kept_for_later(asset: Asset, hours: float, values: Array) -> Array:
    """Like `after`, but each counts by the share of a MWh that the asset keeps until then."""
    if not isinstance(asset, Losses) or not asset.standing_loss:
        return after(values)
    periods = np.arange(len(values))
    wait = periods - periods[:, np.newaxis]
    return np.where(wait > 0, asset.decay(hours).of_level ** wait.clip(0), 0) @ values


def kept_until_refill(asset: Asset, hours: float, purchases: Array) -> Array | float:
    """The share of an unsold MWh that is left when the store next buys, today or tomorrow."""
    if not isinstance(asset, Losses) or not asset.standing_loss:
        return 1.0
    periods = np.arange(len(purchases))
    wait = (periods - periods[:, np.newaxis]) % len(periods)
    return np.average(asset.decay(hours).of_level ** wait, axis=1, weights=purchases)


def spared_charge(
    name: str, store: Battery, power: Array, hours: float, partners: Sequence[Partner]
) -> Partner:
    """The part of a store's planned charge that the partners could stand in for later."""
    charge, discharge = (-power).clip(0), power.clip(0)
    price = np.array([partner.price for partner in partners])
    replaced = in_merit_order(price, np.array([partner.room for partner in partners]), discharge)
    later = after(replaced.sum(axis=0))
    later_worth = kept_for_later(store, hours, ((price - store.cost) * replaced).sum(axis=0))
    # Any number of periods may go without, so each may count on its share alone.
    share = later / max(discharge.sum(), store.round_trip * charge.sum(), _TINY)
    worth = store.round_trip * later_worth / later.clip(_TINY) - store.cost
    return Partner(f"{name}, later", share * charge, worth)
