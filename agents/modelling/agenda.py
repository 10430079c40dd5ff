"""Which products a gate's plan trades, and so the shape of its model."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...market.products import Lot, Market, Standby, first_of
from ..assets.customer import Customer
from ..knowledge.observation import Observation
from ..portfolios.portfolio import TRADED
from .notation import TradeKey


@dataclass(frozen=True)
class Slot:
    """One product in a plan. It holds only what shapes the model, so similar gates share one."""

    product: str
    lengths: tuple[int, ...]
    """The periods in each of the day's products."""
    min_size: float
    min_products: tuple[int, ...]
    """For each of them, how many in a row an offer that starts there must last."""

    @property
    def starts(self) -> Array:
        """The first period of each product."""
        return np.cumsum((0, *self.lengths[:-1]))

    @property
    def keys(self) -> list[TradeKey]:
        directions = ("up", "down") if self.is_reserve else ("none",)
        return [(self.product, direction) for direction in directions]

    @property
    def is_reserve(self) -> bool:
        return self.product not in TRADED


@dataclass(frozen=True)
class Agenda:
    """The shape of a gate's model. With the portfolio, it is the key of a kept model."""

    periods: int
    hours: float
    slots: tuple[Slot, ...]
    activation_minutes: float | None
    """None if no reserve is held or offered."""
    moves_price: bool = False
    indexed: tuple[str, ...] = ()
    """The assets whose tariff is the energy price that is being planned for."""
    supported: tuple[str, ...] = ()
    """The assets with a support contract, if that price is the day-ahead one."""

    @classmethod
    def of(cls, seen: Observation) -> "Agenda":
        planned = [seen.markets[name] for name in markets_by_product(seen).values()]
        slots = [
            Slot(
                product=market.type,
                lengths=tuple(seen.day.split(market.minutes).tolist()),
                min_size=market.min_size,
                min_products=tuple(market.min_products(seen.day).tolist()),
            )
            for market in planned
        ]
        holds = {name for (name, _), sold in seen.position.awards.items() if sold.any()}
        speeds = [
            market.activation_minutes
            for name, market in seen.markets.items()
            if isinstance(market, Standby) and (name in holds or name in seen.planned)
        ]
        ordered = tuple(sorted(slots, key=lambda slot: slot.product))
        before_day_ahead = first_of("energy", seen.markets) in seen.planned
        customers = {n: a for n, a in seen.portfolio.assets.items() if isinstance(a, Customer)}
        indexed = tuple(name for name, one in customers.items() if one.tariff in seen.indexed)
        return cls(
            periods=seen.day.periods,
            hours=seen.day.hours,
            slots=ordered,
            activation_minutes=min(speeds, default=None),
            moves_price=seen.price_impact is not None,
            indexed=indexed if before_day_ahead else (),
            supported=tuple(seen.portfolio.support_contracts) if before_day_ahead else (),
        )


def markets_by_product(seen: Observation) -> dict[str, str]:
    """The planned markets in which this VPP can trade."""
    named = {seen.markets[name].type: name for name in seen.planned}
    return {
        kind: name for kind, name in named.items() if kind != "gas" or seen.portfolio.uses("gas")
    }


def market_for(seen: Observation, product: str) -> Market:
    """The planned market that trades this product."""
    return seen.markets[markets_by_product(seen)[product]]


def held_reserve(seen: Observation, direction: str) -> dict[Lot, Array]:
    """The MW that earlier gates have awarded in one direction."""
    awards = seen.position.awards.items()
    return {(market, way): mw for (market, way), mw in awards if way == direction}


def lots_of(seen: Observation) -> dict[TradeKey, Lot]:
    """The lot behind each (product, direction) of the plan."""
    return {
        (product, direction): (name, direction)
        for product, name in markets_by_product(seen).items()
        for direction in seen.markets[name].directions
    }
