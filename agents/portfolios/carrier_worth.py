"""What heat, hydrogen and the like are worth within a VPP, where no market gives them a price."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..assets.converter import Boiler
from ..assets.coupler import Coupler
from ..assets.flows import Carrier, LookUp, by_period
from ..assets.outside_trade import OutsideTrade
from ..assets.storage import Battery
from .carriers import Assets, buffers, makes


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
    return prices


def worth_of(assets: Assets, carrier: Carrier, prices: Prices) -> Worth:
    """Between the stated prices, and the cost of making it from electricity at another time."""
    cheap = list(stated_prices(assets, carrier, prices.gas, prices.look_up).values())
    dear = list(cheap)
    kept_by = buffers(assets, carrier).values()
    if kept_by or not cheap:
        round_trip = min((one.round_trip for one in kept_by if isinstance(one, Battery)), default=1)
        for cost in _making_costs(assets, carrier, prices):
            cheap.append(np.full(len(prices.energy), cost * round_trip))
            dear.append(np.full(len(prices.energy), cost / round_trip))
    nothing = [np.zeros(len(prices.energy))]
    return Worth(least=np.min(cheap or nothing, axis=0), most=np.max(dear or nothing, axis=0))


def _making_costs(assets: Assets, carrier: Carrier, prices: Prices) -> list[float]:
    """Per MWh at the day's mean price, for each asset that makes the carrier from electricity."""
    costs = []
    for asset in assets.values():
        if asset.carrier == "electricity" and makes(asset, carrier):
            made_per_mwh = -by_period(asset.flows[carrier], prices.look_up).mean()
            wear = asset.cost if isinstance(asset, Coupler) else 0
            if made_per_mwh > 0:
                costs.append(float(prices.energy.mean() + wear) / made_per_mwh)
    return costs
