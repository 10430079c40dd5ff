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
) -> list[Partner]:
    """The parts of a store's planned charge that the partners could stand in for later.

    One is given out again today. The other is left at midnight, for a tomorrow that is like today.
    """
    charge, discharge = (-power).clip(0), power.clip(0)
    price = np.array([partner.price for partner in partners])
    room = np.array([partner.room for partner in partners])
    by_partner = in_merit_order(price, room, discharge)
    replaced = by_partner.sum(axis=0)
    saved = ((price - store.cost) * by_partner).sum(axis=0)

    def part(when: str, share: Array, kept_worth: Array, energy: Array) -> Partner:
        worth = store.round_trip * kept_worth / energy.clip(_TINY) - store.cost
        return Partner(f"{name}, {when}", share * charge, worth)

    # Any number of periods may go without, so each may count on its share alone.
    later = after(replaced)
    share_today = later / max(discharge.sum(), store.round_trip * charge.sum(), _TINY)

    still_to_store = store.round_trip * (charge + after(charge))
    left_at_midnight = (1 - after(discharge) / still_to_store.clip(_TINY)).clip(0)
    share_tomorrow = left_at_midnight * replaced.sum() / max(discharge.sum(), _TINY)
    saved_tomorrow = np.append(np.zeros_like(saved), saved)
    worth_tomorrow = kept_for_later(store, hours, saved_tomorrow)[: len(power)]
    return [
        part("later", share_today, kept_for_later(store, hours, saved), later),
        part("tomorrow", share_tomorrow, worth_tomorrow, replaced.sum()),
    ]
