"""The market side of a plan: new trades on top of the position, and what they earn."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.model import Scope, Vector, total
from ...market.clearing import hair
from ...market.products import (
    SHORTFALL,
    SURPLUS,
    GasMarket,
    ImbalancePrices,
    Lot,
    Market,
    ReserveMarket,
    Standby,
    spread_around,
)
from ..assets.base import Carrier
from ..assets.customer import Customer
from ..assets.generator import Generator
from ..assets.load import Load
from ..assets.renewable import Renewable
from ..assets.storage import Battery
from ..forecast import Forecast
from ..observation import Observation, first_of
from ..portfolio import Conditions, Portfolio
from .case import Case, Rank, Reserve
from .imbalance import Deviation, Terms
from .most_reserve import most_headroom, most_to_sell
from .offer_rules import keep_offer_rules
from .price_impact import shifting

TRADED: dict[str, Carrier] = {"energy": "electricity", "gas": "gas"}
"""The products that are delivered, rather than held in reserve."""


@dataclass(frozen=True)
class Slot:
    """One product in a plan. It holds only what shapes the model, so similar gates share one."""

    product: str
    periods_per_product: int
    min_size: float
    min_products: int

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
    moves_price: bool = False
    indexed: tuple[str, ...] = ()
    """The assets whose tariff is the energy price that is being planned for."""

    @classmethod
    def of(cls, seen: Observation) -> "Agenda":
        planned = [seen.markets[name] for name in markets_by_product(seen).values()]
        slots = [
            Slot(m.type, m.minutes // seen.day.minutes, m.min_size, m.min_products) for m in planned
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
        )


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
    """MW sold in each planned market. The scope's data are an `Observation`.

    The reserve product named `later` has no variable: it is whatever reserve is left over, in
    MW at the assets.
    """

    def __init__(
        self, scope: Scope, portfolio: Portfolio, agenda: Agenda, later: str | None = None
    ) -> None:
        self.scope, self.portfolio = scope, portfolio
        self.sold: dict[tuple[str, str], Vector] = {}
        self.offering: dict[tuple[str, str], Vector] = {}
        """1 in the periods with an offer, where the model needs to know."""
        self._later = next((slot for slot in agenda.slots if slot.product == later), None)
        self._slots = [slot for slot in agenda.slots if slot != self._later]
        for slot in self._slots:
            self.sold |= {key: self._add(slot, key) for key in slot.keys}
            self._keep_ratio(slot)
        energy, gas = (self.sold.get((product, "none"), 0) for product in TRADED)
        self.energy = scope.given(lambda x: x.position.energy) + energy
        self.gas = scope.given(lambda x: x.position.gas) + gas
        self.export_fee: Any = 0
        if portfolio.export_fee and ("energy", "none") in self.sold:
            exported = scope.var("exported")
            scope.at_most("exported", energy, exported)
            price = scope.given(lambda x: np.abs(x.prices[lots_of(x)["energy", "none"]].median))
            self.export_fee = portfolio.export_fee * scope.hours * total(price * exported)

    def most_reserve(self, direction: str) -> Vector:
        return self.scope.given(partial(most_headroom, direction))

    def keep_rules(
        self, always: str | None = None, formulate: Callable[..., Vector] = keep_offer_rules
    ) -> None:
        """Keep the minimum sizes and durations, and note when product `always` is offered."""
        for slot in self._slots:
            self._keep_rules(slot, always, formulate)

    def _keep_rules(self, slot: Slot, always: str | None, formulate: Callable[..., Vector]) -> None:
        if slot.is_reserve and (slot.min_size or slot.min_products > 1 or slot.product == always):
            length = slot.periods_per_product
            for key in slot.keys:
                most = partial(_most_per_product, slot, key[1])
                rules = (self.sold[key][::length], slot.min_size, slot.min_products, most)
                is_offered = formulate(self.scope.child(" ".join(key)), *rules)
                self.offering[key] = is_offered.repeat(length)

    def up_offered(self) -> Vector:
        new = sum(sold for (_, way), sold in self.sold.items() if way == "up")
        return self.scope.given(lambda x: x.position.up) + new

    def back_with(self, reserve: Reserve) -> None:
        """Cover new reserve in full, and held reserve if possible."""
        scope, slot = self.scope, self._later
        for direction in ("up", "down"):
            held = scope.given(lambda x, d=direction: getattr(x.position, d) * _to_come(x))
            missing = scope.var("missing reserve")
            new = sum(sold for (_, way), sold in self.sold.items() if way == direction)
            backed = held - missing + new
            if direction in reserve.backing:
                # A variable, so that a price may multiply what is left.
                gross, backed = reserve.backing[direction] * backed, scope.var("backed", None)
                scope.equal("reserve with its losses", backed, gross)
            left = getattr(reserve, direction) - backed
            scope.at_most("held reserve", missing, held)
            scope.model.avoid(Rank.RESERVE, scope.hours * total(missing))
            if slot is None:
                scope.equal(f"{direction} reserve", left, 0)
                continue
            self.sold[slot.product, direction] = left
            scope.at_most(f"{direction} reserve", 0, left)
            most = scope.given(lambda x, d=direction: self._most(slot, d, x) * x.backing(d))
            scope.at_most("window and need", left, most)
            if (length := slot.periods_per_product) > 1:
                scope.equal("whole products", left, left[::length].repeat(length))
        if slot is not None:
            self._keep_ratio(slot)
            self._keep_rules(slot, None, keep_offer_rules)
            for key in (key for key in slot.keys if key in self.offering and reserve.backing):
                least = slot.min_size * reserve.backing[key[1]] * self.offering[key]
                scope.at_most("minimum size", least, self.sold[key])

    def settle(self, scope: Scope, case: Case) -> Any:
        """The worth of what a case leaves unbalanced. The scope's data are `imbalance_terms`."""
        self.gaps = [Deviation(scope.child("power", lambda x: x[0]), case.export, self.energy)]
        if self.portfolio.uses("gas"):
            self.gaps.append(Deviation(scope.child("gas", lambda x: x[1]), -case.gas, self.gas))
        return total(gap.value for gap in self.gaps)

    def _add(self, slot: Slot, key: tuple[str, str]) -> Vector:
        scope, length, reach = self.scope, slot.periods_per_product, self._reach(slot)
        low, high = 0 if slot.is_reserve else -reach, 0 if slot.product == "gas" else reach
        sold = scope.var(" ".join(key), low, high, size=scope.periods // length)
        limit = scope.given(lambda x: self._most(slot, key[1], x)[::length], len(sold))
        scope.at_most("window and need", sold, limit)
        if low:
            scope.at_most("window", -limit, sold)
        scope.model.tied.append(sold)
        return sold.repeat(length)

    def _reach(self, slot: Slot) -> float:
        return 2 * self.portfolio.span(TRADED.get(slot.product, "electricity"))

    def _most(self, slot: Slot, direction: str, seen: Observation) -> Array:
        market = _market(seen, slot)
        need = seen.expected(getattr(market, direction, self._reach(slot)))
        most = market.averaged(seen.day, need * market.covers(seen.day))
        if isinstance(market, ReserveMarket):
            return np.minimum(most, most_to_sell(seen, market, direction))
        return most

    def _keep_ratio(self, slot: Slot) -> None:
        if slot.is_reserve and (ratio := self.portfolio.up_per_down) is not None:
            up, down = (self.sold[key] for key in slot.keys)
            self.scope.equal(
                "up_per_down", up, self.scope.given(lambda x: x.expected(ratio)) * down
            )


def _most_per_product(slot: Slot, direction: str, seen: Observation) -> Array:
    most = most_headroom(direction, seen) * _market(seen, slot).covers(seen.day)
    return most.reshape(-1, slot.periods_per_product).min(1)


def _market(seen: Observation, slot: Slot) -> Market:
    return seen.markets[markets_by_product(seen)[slot.product]]


def _to_come(seen: Observation) -> Array:
    return seen.day.times >= np.datetime64(seen.now.replace(tzinfo=None))


def expected_terms(
    portfolio: Portfolio,
    markets: Mapping[str, Market],
    prices: ImbalancePrices,
    gas_price: Array,
    conditions: Conditions,
    contracted: Array,
) -> tuple[Terms, Terms]:
    """What power and gas imbalance are expected to be worth."""
    unsteered = portfolio.uncontrolled(conditions)
    spill = (portfolio.net("electricity", unsteered) - contracted).clip(0)
    surplus = prices.surplus - portfolio.export_fee * np.abs(prices.surplus)
    power = Terms(surplus, prices.shortfall, portfolio.imbalance_aversion, spill)
    if not portfolio.trades_imbalance:
        power = replace(power, spillable=_spillable(portfolio, unsteered, contracted))
        if shifting(portfolio):
            # It does not spill what it bought, to draw that as a shortfall in a cheaper hour.
            was_bought = (contracted < 0) & (spill > 0)
            surplus = np.where(was_bought, np.minimum(surplus, prices.shortfall.min()), surplus)
            excusable = _excusable(portfolio, unsteered, contracted)
            power = replace(power, surplus=surplus, excusable=excusable)
    for market in markets.values():
        if isinstance(market, GasMarket):
            return power, Terms(*spread_around(gas_price, market.imbalance_spread))
    return power, power


def _spillable(portfolio: Portfolio, unsteered: Mapping[str, Array], contracted: Array) -> Array:
    """Units and stores run for the contract and for customers, and never only to spill.

    So a surplus is wind and sun, a purchase that is not used, or the rest of the minimum of a unit
    that is needed for more than half of it.
    """
    wind_and_sun = portfolio.net("electricity", {n: mw.clip(0) for n, mw in unsteered.items()})
    lacking = contracted - portfolio.net("electricity", unsteered)
    units = [asset for asset in portfolio.assets.values() if isinstance(asset, Generator)]
    left = lacking - sum(unit.capacity * (unit.min_power <= lacking) for unit in units)
    rests = [(unit.min_power - lacking) * (2 * left > unit.min_power) for unit in units]
    return np.max([wind_and_sun, -lacking, *rests], axis=0)


def _excusable(portfolio: Portfolio, unsteered: Mapping[str, Array], contracted: Array) -> Array:
    """The most shortfall with its batteries idle. They would all pick the same hour to charge."""
    least = dict(unsteered)
    for name, asset in portfolio.assets.items():
        if not isinstance(asset, Battery | Load | Renewable):
            least[name] = np.full(len(contracted), asset.power_range[0])
    return (contracted - portfolio.net("electricity", least)).clip(0)


def planned_terms(seen: Observation, conditions: Conditions) -> tuple[Terms, Terms]:
    """The expected terms at a gate. As in delivery, imbalance is no better than a trade."""
    surplus, shortfall = seen.prices[SURPLUS].median, seen.prices[SHORTFALL].median
    if not seen.portfolio.trades_imbalance and first_of("energy", seen.markets):
        surplus = np.minimum(surplus, seen.energy_price)
        shortfall = np.maximum(shortfall, seen.energy_price)
    prices, contracted = ImbalancePrices(surplus, shortfall), seen.position.energy
    return expected_terms(
        seen.portfolio, seen.markets, prices, seen.gas_price, conditions, contracted
    )


def imbalance_terms(seen: Observation, conditions: Conditions) -> tuple[Terms, Terms]:
    """The expected terms, made worse than any likely price wherever a market is still open."""
    power, gas = planned_terms(seen, conditions)
    planned = markets_by_product(seen)

    def discourage(terms: Terms, name: str | None, fee: float = 0) -> Terms:
        if name is None:
            return terms
        price: Forecast = seen.prices[name, "none"]
        traded, reach = seen.markets[name].covers(seen.day), price.high - price.low
        # Wide enough for a band around the mean as well as one around the median.
        low = np.minimum(price.low, price.mean - reach / 2) - hair(price.median)
        low = low - fee * np.abs(price.median)
        high = np.maximum(price.high, price.mean + reach / 2) + hair(price.median)
        return replace(
            terms,
            surplus=np.where(traded, np.minimum(terms.surplus, low), terms.surplus),
            shortfall=np.where(traded, np.maximum(terms.shortfall, high), terms.shortfall),
            natural_surplus=terms.natural_surplus * ~traded,
        )

    power = discourage(power, planned.get("energy"), seen.portfolio.export_fee)
    return power, discourage(gas, planned.get("gas"))
