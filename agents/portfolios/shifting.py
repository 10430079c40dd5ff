"""The assets that choose when to draw electricity, and so can move its price."""

from ..assets.base import Asset
from ..assets.load import Load
from .portfolio import Portfolio


def shifting(portfolio: Portfolio) -> dict[str, Asset]:
    """The assets that choose when to draw electricity: stores and flexible customers."""
    return {
        name: asset
        for name, asset in portfolio.assets.items()
        if set(asset.flows) == {"electricity"}
        and min(asset.power_range) < 0
        and asset.marginal_cost is None
        and not isinstance(asset, Load)
    }


def shifting_range(portfolio: Portfolio) -> tuple[float, float]:
    """Their lowest and highest power together, MW."""
    ranges = [asset.power_range for asset in shifting(portfolio).values()]
    return sum(low for low, _ in ranges), sum(high for _, high in ranges)
