"""A network's limits, as rows on the power of a portfolio's assets and supply points."""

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
    assets = {n: a for n, a in portfolio.assets.items() if a.carrier == "electricity"}
    if portfolio.network is None or not assets:
        return []
    limits = portfolio.network.limits()
    at = [limits.buses.index(a.bus) if a.bus is not None else 0 for a in assets.values()]
    reactive = np.tan(np.arccos([asset.power_factor for asset in assets.values()]))
    points = portfolio.supply_points
    injected = limits.active[:, at] + limits.reactive[:, at] * reactive
    exported = limits.active[:, [limits.buses.index(point.bus) for point in points.values()]]
    weights = np.hstack([injected, -exported]).round(12)
    ranges = [asset.power_range for asset in assets.values()]
    low, high = np.transpose(ranges + [(-point.limit, point.limit) for point in points.values()])
    most = np.maximum(weights * low, weights * high).sum(1)
    if (feeder := lossy_feeder(portfolio)) is not None:
        extremes = {name: np.array(asset.power_range) for name, asset in assets.items()}
        most = most + np.nan_to_num(feeder.beyond_linear(extremes).excess, nan=np.inf).max(1).clip(
            0
        )
    rows = []
    for row in np.flatnonzero(most > limits.bound).tolist():
        scale = float(np.abs(weights[row]).max()) or 1.0
        scaled = dict(zip([*assets, *points], (weights[row] / scale).tolist(), strict=True))
        rows.append(Row(limits.names[row], scaled, float(limits.bound[row] / scale), row, scale))
    return rows
