"""What heat, hydrogen and the like are worth within a VPP, where no market gives them a price."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..assets.converter import AbsorptionChiller, Boiler
from ..assets.flows import Carrier, LookUp, by_period
from ..assets.load import Load
from ..assets.outside_trade import Offtake, OutsideTrade
from ..assets.storage import Battery
from .carriers import Assets, buffers, is_store, takes
from .couplings import couplings

_TINY = 1e-9
"""MW."""


class Prices(NamedTuple):
    """Per MWh, in each period."""

    energy: Array
    gas: Array
    look_up: LookUp
    """Of the series that the assets read."""


class Worth(NamedTuple):
    """Per MWh of a carrier. Which bound applies depends on which assets have room."""

    least: Array
    """That a further MWh brings."""
    most: Array
    """That a missing MWh costs."""


def stated_prices(
    assets: Assets, carrier: Carrier, gas_price: Array, look_up: LookUp
) -> dict[str, Array]:
    """Per MWh, for each asset that gives or takes the carrier freely at a known price."""
    prices = {}
    for name, asset in assets.items():
        if isinstance(asset, OutsideTrade) and asset.carrier == carrier:
            prices[name] = look_up(asset.price)
        elif isinstance(asset, Boiler) and carrier == "heat":
            prices[name] = asset.cost + gas_price / asset.efficiency
        elif isinstance(asset, AbsorptionChiller) and carrier == "cooling":
            heat = stated_prices(assets, "heat", gas_price, look_up)
            if (source := cheapest_seller(assets, heat)) is not None:
                prices[name] = asset.cost + heat[source] / asset.cop
    return prices


def cheapest_seller(assets: Assets, stated: Mapping[str, Array]) -> str | None:
    return next(iter(_sellers(assets, stated)), None)


def buyers_prices(assets: Assets, stated: Mapping[str, Array]) -> list[Array]:
    return [price for name, price in stated.items() if isinstance(assets[name], Offtake)]


def needed_sellers(assets: Assets, stated: Mapping[str, Array], lacking: Array) -> list[str]:
    """The cheapest that can give these MW together, or else all. The others are only a backup."""
    needed = []
    for name in _sellers(assets, stated):
        if lacking.max() > _TINY:
            needed.append(name)
            lacking = lacking - assets[name].rating
    return needed


def most_taken(assets: Assets, carrier: Carrier, look_up: LookUp) -> Array:
    """The MW of a carrier that these assets could use together, stores and offtakes aside."""
    most = look_up(0.0)
    for asset in assets.values():
        if takes(asset, carrier) and not isinstance(asset, Offtake) and not is_store(asset):
            power = asset.demand(look_up) if isinstance(asset, Load) else asset.rating
            most = most + np.abs(by_period(asset.flows[carrier], look_up)) * power
    return most


def worth_of(assets: Assets, carrier: Carrier, prices: Prices) -> Worth:
    """Between the stated prices, and the cost of making it from electricity at another time.

    A missing MWh is bought only as far as the VPP cannot do without its sellers.
    """
    stated = stated_prices(assets, carrier, prices.gas, prices.look_up)
    needed = needed_sellers(assets, stated, _not_bridged(assets, carrier, prices.look_up))
    cheap = list(stated.values())
    dear = [*buyers_prices(assets, stated), *(stated[name] for name in needed)]
    kept_by = buffers(assets, carrier).values()
    if kept_by or not dear:
        round_trip = min((one.round_trip for one in kept_by if isinstance(one, Battery)), default=1)
        for cost in _making_costs(assets, carrier, prices):
            cheap.append(np.full(len(prices.energy), cost * round_trip))
            dear.append(np.full(len(prices.energy), cost / round_trip))
    nothing = [np.zeros(len(prices.energy))]
    return Worth(least=np.min(cheap or nothing, axis=0), most=np.max(dear or nothing, axis=0))


def _sellers(assets: Assets, stated: Mapping[str, Array]) -> list[str]:
    """Boilers, supplies and the like, cheapest first."""
    sellers = [name for name in stated if not isinstance(assets[name], Offtake)]
    return sorted(sellers, key=lambda name: stated[name].mean())


def _not_bridged(assets: Assets, carrier: Carrier, look_up: LookUp) -> Array:
    """The MW of use that stores and buildings cannot put off until it is made from electricity."""
    put_off = sum(buffer.rating for buffer in buffers(assets, carrier).values())
    made = look_up(0.0)
    for name, coupling in couplings(assets).items():
        if coupling.draws and coupling.other == carrier:
            made = made - by_period(assets[name].flows[carrier], look_up) * coupling.full_load
    used = most_taken(assets, carrier, look_up)
    return np.maximum(used - put_off, used.mean() - made.mean())


def _making_costs(assets: Assets, carrier: Carrier, prices: Prices) -> list[float]:
    """Per MWh at the day's mean price, for each asset that makes the carrier from electricity."""
    costs = []
    for name, coupling in couplings(assets).items():
        if coupling.draws and coupling.other == carrier:
            made_per_mwh = -by_period(assets[name].flows[carrier], prices.look_up).mean()
            if made_per_mwh > 0:
                costs.append(float(prices.energy.mean() + coupling.cost) / made_per_mwh)
    return costs
