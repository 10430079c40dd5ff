"""The assets that choose when to draw electricity, and so can move its price."""

from ..assets.base import Asset
from ..assets.coupler import Coupler
from ..assets.load import Load
from .carriers import buffers
from .portfolio import Portfolio


def shifting(portfolio: Portfolio) -> dict[str, Asset]:
    """Stores, flexible customers, and heat pumps and the like that have a store or a building."""
    return {name: asset for name, asset in portfolio.assets.items() if _shifts(asset, portfolio)}


def _shifts(asset: Asset, portfolio: Portfolio) -> bool:
    if isinstance(asset, Coupler):
        return bool(buffers(portfolio.assets, asset.other))
    return (
        set(asset.flows) == {"electricity"}
        and min(asset.power_range) < 0
        and asset.marginal_cost is None
        and not isinstance(asset, Load)
    )


def shifting_range(portfolio: Portfolio) -> tuple[float, float]:
    """Their lowest and highest power together, MW."""
    ranges = [asset.power_range for asset in shifting(portfolio).values()]
    return sum(low for low, _ in ranges), sum(high for _, high in ranges)
