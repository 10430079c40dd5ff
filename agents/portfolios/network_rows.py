"""A network's limits, as rows on the power of a portfolio's assets and supply points.

    Σ weight · MW ≤ bound

The flow equations are solved beforehand, so a model has no voltages, angles or line flows. On a
feeder the rows stand for eqs. 2-5 of Pourghaderi et al. 2023, and for eqs. 27-38 with the reserve
called. On a DC network they are the lines' ratings under eq. 17 of Shafiekhani et al. 2022.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import cached
from ...network.ac_correction import AcCorrection
from .ac_feeder import lossy_feeder
from .portfolio import Portfolio


class Row(NamedTuple):
    """In MW of the most influential asset, so that solver tolerances mean the same in all rows."""

    name: str
    weights: dict[str, float]
    bound: float
    number: int
    """Among the network's own limits."""
    scale: float

    def excess(self, ac: AcCorrection | None, state: str) -> Array | float:
        return 0.0 if ac is None else ac.excess[state][self.number] / self.scale


def network_rows(portfolio: Portfolio) -> list[Row]:
    """Less those that no dispatch could reach. They are worked out once for each portfolio."""
    return cached(("network", portfolio.fingerprint), lambda: uncached_rows(portfolio))


def uncached_rows(portfolio: Portfolio) -> list[Row]:
    assets, points = portfolio.electric_assets, portfolio.supply_points
    if portfolio.network is None or not assets:
        return []
    limits = portfolio.network.limits()
    asset_buses = [0 if a.bus is None else limits.buses.index(a.bus) for a in assets.values()]
    point_buses = [limits.buses.index(point.bus) for point in points.values()]
    mvar_per_mw = np.tan(np.arccos([asset.power_factor for asset in assets.values()]))
    injected = limits.active[:, asset_buses] + limits.reactive[:, asset_buses] * mvar_per_mw
    exported = limits.active[:, point_buses]
    weights = np.hstack([injected, -exported]).round(12)

    ranges = [asset.power_range for asset in assets.values()]
    ranges += [(-point.limit, point.limit) for point in points.values()]
    low, high = np.transpose(ranges)
    most_loading = np.maximum(weights * low, weights * high).sum(axis=1)
    if (feeder := lossy_feeder(portfolio)) is not None:
        extremes = {name: np.array(asset.power_range) for name, asset in assets.items()}
        excess = np.nan_to_num(feeder.beyond_linear(extremes).excess, nan=np.inf)
        most_loading = most_loading + excess.max(axis=1).clip(0)

    rows = []
    for number in np.flatnonzero(most_loading > limits.bound).tolist():
        scale = float(np.abs(weights[number]).max()) or 1.0
        scaled = dict(zip([*assets, *points], (weights[number] / scale).tolist(), strict=True))
        bound = float(limits.bound[number] / scale)
        rows.append(Row(limits.names[number], scaled, bound, number, scale))
    return rows
