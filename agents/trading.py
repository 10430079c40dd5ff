"""The market side of a plan: new trades on top of the position, and what they earn."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.model import Scope, Vector, total, vector
from ..market.products import SHORTFALL, SURPLUS, GasMarket, Lot, Market, ReserveMarket
from ..market.settlement import spread_around
from .assets.base import Carrier
from .case import Case, Reserve
from .forecast import Forecast
from .imbalance import Deviation, Terms
from .observation import Observation
from .portfolio import Conditions, Portfolio

TRADED: dict[str, Carrier] = {"energy": "electricity", "gas": "gas"}
"""The products that are delivered, rather than held in reserve."""

_PREFER_TRADING = 0.01


@dataclass(frozen=True)
class Slot:
    """One product in a plan. It holds only what shapes the model, so similar gates share one."""

    product: str
    periods_per_product: int

    @property
    def keys(self) -> list[tuple[str, str]]:
        return [(self.product, d) for d in (("up", "down") if self.is_reserve else ("none",))]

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

    @classmethod
    def of(cls, seen: Observation) -> "Agenda":
        planned = [seen.markets[name] for name in markets_by_product(seen).values()]
        slots = [Slot(m.type, m.minutes // seen.day.minutes) for m in planned]
        holds = {name for (name, _), sold in seen.position.awards.items() if sold.any()}
        speeds = [
            market.activation_minutes
            for name, market in seen.markets.items()
            if isinstance(market, ReserveMarket) and (name in holds or name in seen.planned)
        ]
        ordered = tuple(sorted(slots, key=lambda slot: slot.product))
        return cls(seen.day.periods, seen.day.hours, ordered, min(speeds, default=None))


def markets_by_product(seen: Observation) -> dict[str, str]:
    """The planned markets in which this VPP can trade."""
    named = {seen.markets[name].type: name for name in seen.planned}
    return {
        kind: name for kind, name in named.items() if kind != "gas" or seen.portfolio.uses("gas")
    }


def lots_of(seen: Observation) -> dict[tuple[str, str], Lot]:
    """The lot behind each (product, direction) of the plan."""
    return {
        (product, direction): (name, direction)
        for product, name in markets_by_product(seen).items()
        for direction in seen.markets[name].directions
    }


class Trades:
    """MW sold in each planned market. The scope's data are an `Observation`."""

    def __init__(self, scope: Scope, portfolio: Portfolio, agenda: Agenda) -> None:
        self.scope, self.portfolio = scope, portfolio
        self.sold: dict[tuple[str, str], Vector] = {}
        for slot in agenda.slots:
            for key in slot.keys:
                self.sold[key] = self._add(slot, key)
            if slot.is_reserve and (ratio := portfolio.up_per_down) is not None:
                up, down = (self.sold[key] for key in slot.keys)
                scope.equal("up_per_down", up, scope.given(lambda x, r=ratio: x.expected(r)) * down)
        self.energy = scope.given(lambda x: x.position.energy) + self.sold.get(
            ("energy", "none"), 0
        )
        self.gas = scope.given(lambda x: x.position.gas) + self.sold.get(("gas", "none"), 0)

    def back_with(self, reserve: Reserve) -> Any:
        """Cover new reserve in full, and held reserve if possible. Returns the penalty."""
        scope, penalty = self.scope, 0
        for direction in ("up", "down"):
            held = scope.given(lambda x, d=direction: getattr(x.position, d) * _to_come(x))
            missing = scope.var("missing reserve")
            new = sum(sold for (_, way), sold in self.sold.items() if way == direction)
            scope.at_most("held reserve", missing, held)
            scope.equal(f"{direction} reserve", getattr(reserve, direction), held - missing + new)
            penalty += total(missing)
        # Dearer than any reserve price, and cheaper than failing a customer.
        return penalty * scope.hours * self.portfolio.value_of_lost_load / 4

    def settle(self, scope: Scope, case: Case) -> Any:
        """The worth of what a case leaves unbalanced. The scope's data are `imbalance_terms`."""
        value = Deviation(scope.child("power", lambda x: x[0]), case.export, self.energy).value
        if self.portfolio.uses("gas"):
            value += Deviation(scope.child("gas", lambda x: x[1]), -case.gas, self.gas).value
        return value

    def _add(self, slot: Slot, key: tuple[str, str]) -> Vector:
        scope, length = self.scope, slot.periods_per_product
        span = self.portfolio.span(TRADED.get(slot.product, "electricity"))
        low, high = 0 if slot.is_reserve else -2 * span, 0 if slot.product == "gas" else 2 * span
        sold = scope.var(" ".join(key), low, high, size=scope.periods // length)

        def most(seen: Observation) -> Array:
            market = _market(seen, slot)
            need = seen.expected(getattr(market, key[1])) if slot.is_reserve else 2 * span
            return market.averaged(seen.day, need * market.covers(seen.day))[::length]

        limit = scope.given(most, len(sold))
        scope.at_most("window and need", sold, limit)
        if low:
            scope.at_most("window", -limit, sold)
        return sold.repeat(length)


class ExpectedCalls:
    """What calls of the usual size do to a plan. The scope's data are an `Observation`."""

    def __init__(self, scope: Scope, case: Case, reserve: Reserve) -> None:
        self.loss: dict[str, Vector] = {}
        """Per hour and direction: the cost of the energy called, less what it is paid."""
        self.value: Any = 0
        drawn: dict[str, Any] = dict.fromkeys(reserve.assets, 0)
        for direction, sign in (("up", 1), ("down", -1)):
            part = scope.child(direction, partial(_expected_call, direction, sign))
            share, paid, losses = part.given(itemgetter(0)), part.given(itemgetter(1)), []
            for name, room in reserve.assets.items():
                offered = getattr(room, direction)
                drawn[name] = drawn[name] + sign * share * offered
                losses.append((part.given(lambda x, name=name: x[2][name]) - paid) * offered)
                # A store's cost is in its schedule already, which makes up for the calls.
                is_store = case.operations[name].expected_call is not None
                self.value += total(paid * offered if is_store else -losses[-1]) * scope.hours
            self.loss[direction] = vector(total(t) for t in np.transpose(losses))
        case.expect_calls(drawn)


def _expected_call(
    direction: str, sign: int, seen: Observation
) -> tuple[Array, Array, dict[str, Array]]:
    """Per MW and hour of this VPP's reserve: the energy called, its pay, and each asset's cost."""
    weights = {lot: held for lot, held in seen.position.awards.items() if lot[1] == direction}
    for lot in lots_of(seen).values():
        if lot[1] == direction:
            # The plan's own volume is not known yet, so held reserve decides where there is any.
            weights[lot] = 1e-6 * seen.markets[lot[0]].covers(seen.day)
    none = np.zeros(seen.day.periods)
    share = sum((seen.called[lot] * weight for lot, weight in weights.items()), none)
    share = share / sum(weights.values(), none).clip(1e-12)
    costs = seen.portfolio.call_costs(sign, seen.energy_price, seen.gas_price)
    return share, share * sign * seen.energy_price, {name: share * costs[name] for name in costs}


def _market(seen: Observation, slot: Slot) -> Market:
    return seen.markets[markets_by_product(seen)[slot.product]]


def _to_come(seen: Observation) -> Array:
    return seen.day.times >= np.datetime64(seen.now.replace(tzinfo=None))


def expected_terms(
    portfolio: Portfolio,
    markets: Mapping[str, Market],
    price: Callable[[Lot], Array],
    conditions: Conditions,
    contracted: Array,
) -> tuple[Terms, Terms]:
    """What power and gas imbalance are expected to be worth."""
    spill = portfolio.net("electricity", portfolio.uncontrolled(conditions)) - contracted
    power = Terms(price(SURPLUS), price(SHORTFALL), portfolio.imbalance_aversion, spill.clip(0))
    for name, market in markets.items():
        if isinstance(market, GasMarket):
            return power, Terms(*spread_around(price((name, "none")), market.imbalance_spread))
    return power, power


def imbalance_terms(seen: Observation, conditions: Conditions) -> tuple[Terms, Terms]:
    """The expected terms, made worse than any likely price wherever a market is still open."""
    power, gas = expected_terms(
        seen.portfolio,
        seen.markets,
        lambda lot: seen.prices[lot].median,
        conditions,
        seen.position.energy,
    )
    planned = markets_by_product(seen)

    def discourage(terms: Terms, name: str | None) -> Terms:
        if name is None:
            return terms
        price: Forecast = seen.prices[name, "none"]
        traded, reach = seen.markets[name].covers(seen.day), price.high - price.low
        # Wide enough for a band around the mean as well as one around the median.
        low = np.minimum(price.low, price.mean - reach / 2) - _PREFER_TRADING
        high = np.maximum(price.high, price.mean + reach / 2) + _PREFER_TRADING
        return replace(
            terms,
            surplus=np.where(traded, np.minimum(terms.surplus, low), terms.surplus),
            shortfall=np.where(traded, np.maximum(terms.shortfall, high), terms.shortfall),
            natural_surplus=terms.natural_surplus * ~traded,
        )

    return discourage(power, planned.get("energy")), discourage(gas, planned.get("gas"))
