"""Plug-ins that take or give electricity, though their `power` is of another carrier.

Balances, trades and the connection's limits count that electricity. Networks, reserve and offers
know only assets whose `power` is electricity, so they would get it wrong.
"""

from collections.abc import Iterator, Mapping
from typing import Protocol

from ...core.spec import Mistake
from ...market.products import Market, Standby
from ...network.limits import Network
from ..assets.base import Asset


class Wiring(Protocol):
    """What these checks read of a `Portfolio`, which runs them on itself."""

    @property
    def network(self) -> Network | None: ...

    @property
    def is_unconstrained(self) -> bool: ...

    @property
    def electric_assets(self) -> Mapping[str, Asset]: ...

    @property
    def connected_assets(self) -> Mapping[str, Asset]: ...


def side_flow_mistakes(portfolio: Wiring) -> Iterator[Mistake]:
    for name, asset in _with_side_flow(portfolio).items():
        if _loads_a_line(portfolio, asset):
            yield _mistake(name, asset, "the network's limits would miss it")
        elif asset.marginal_cost is not None and asset.flows["electricity"] != 1:
            yield _mistake(name, asset, "its `marginal_cost` would offer the wrong MW")


def side_flow_objections(portfolio: Wiring, markets: Mapping[str, Market]) -> list[Mistake]:
    """Those that arise only where reserve or balancing is traded."""
    if not any(isinstance(market, Standby) for market in markets.values()):
        return []
    found = []
    for name, asset in _with_side_flow(portfolio).items():
        if type(asset).reserve is not Asset.reserve and asset.reserve_share != 0:
            found.append(_mistake(name, asset, "its part in a reserve call would be miscounted"))
        elif not portfolio.is_unconstrained:
            found.append(_mistake(name, asset, "the limits under a reserve call would miss it"))
    return found


def _with_side_flow(portfolio: Wiring) -> dict[str, Asset]:
    electric = portfolio.electric_assets
    return {name: one for name, one in portfolio.connected_assets.items() if name not in electric}


def _loads_a_line(portfolio: Wiring, asset: Asset) -> bool:
    if portfolio.network is None:
        return False
    limits = portfolio.network.limits()
    bus = 0 if asset.bus is None else limits.buses.index(asset.bus)
    return bool(limits.active[:, bus].round(12).any() or limits.reactive[:, bus].round(12).any())


def _mistake(name: str, asset: Asset, harm: str) -> Mistake:
    return ("assets", name), (
        f"has electricity among its `flows`, but its `main` carrier is {asset.carrier}, so {harm}. "
        "Leave `main` at electricity, and state `power` and `flows` per MW of that."
    )
