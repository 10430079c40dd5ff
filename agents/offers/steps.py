"""How far a plan's sale may rise or fall in each period, and at what price that pays."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...market.clearing import hair
from ...market.products import SHORTFALL, SURPLUS, ImbalancePrices, Standby
from ..assets.base import has_own_equations
from ..assets.contracts import CurtailmentContract
from ..assets.coupler import Coupler
from ..assets.flows import Carrier
from ..assets.load import Load
from ..assets.renewable import Renewable
from ..assets.storage import Battery
from ..knowledge.observation import Observation
from ..modelling.plan import Dispatch
from ..portfolios.carrier_worth import (
    Prices,
    buyers_prices,
    most_taken,
    needed_sellers,
    stated_prices,
    worth_of,
)
from ..portfolios.carriers import buffers, makes
from ..portfolios.couplings import Coupling
from ..portfolios.shifting import shifting
from .buffers import after, kept_for_later, kept_until_refill, spared_charge
from .network_room import within_network
from .spare_capacity import least_output, spare_capacity
from .step import Step
from .supported_output import worth_with_support
from .swaps import Partner, Swaps, Way

_MOST_FOLLOWED = 0.9
"""The most that the other hours' prices are taken to follow that of a dear hour."""


class _Shifter(NamedTuple):
    """An asset that shifts energy between periods."""

    name: str
    power: Array
    """Its planned MW; a purchase is negative."""
    round_trip: float
    """MWh that it can sell for each MWh bought."""
    wear: float
    """Per MWh bought."""


class _Refill(NamedTuple):
    price: float
    """Per MWh."""
    weights: Array
    """Of the periods in which it is bought."""


@dataclass(frozen=True)
class Steps:
    """Those `below` the plan are part of it, and those `above` come on top."""

    seen: Observation
    dispatch: Dispatch
    emission_price: float = 0.0
    is_extended: bool = False

    def below(self) -> list[Step]:
        """The steps by which the plan's sale would fall at lower prices."""
        steps = [*self._running(), *self._loads("down"), *self._discharging(), *self._contracts()]
        steps += self._swaps("down")
        return within_network(steps, "down", self.seen, self.dispatch)

    def running(self) -> list[Step]:
        """Of those below, the units' alone, dearest first."""
        return sorted(self._running(), key=lambda step: -step.price.mean())

    def above(self) -> list[Step]:
        """The steps by which the plan's sale would rise at higher prices."""
        steps = [*self._spare(), *self._loads("up"), *self._drawing(), *self._swaps("up")]
        return within_network(steps, "up", self.seen, self.dispatch)

    @cached_property
    def spilled(self) -> Array:
        """What output is worth that comes whether it is sold or not."""
        seen = self.seen
        if not seen.day_ahead:
            return imbalance_limits(seen).surplus
        lowest = np.minimum(seen.prices[SURPLUS].median, seen.price().low)
        return lowest - hair(seen.price().median)

    @cached_property
    def _spilled_net(self) -> Array:
        """The same after the export fee."""
        return self.spilled - self.seen.portfolio.export_fee * np.abs(self.spilled)

    @cached_property
    def _costs(self) -> dict[str, Array]:
        """Each unit's cost per MWh, less its support and with the VPP's own price on emissions."""
        portfolio = self.seen.portfolio
        return {
            name: cost + self.emission_price * portfolio.assets[name].emission_factor
            for name, cost in self.seen.net_costs.items()
            if name not in self.dispatch.in_blocks
        }

    def _running(self) -> Iterator[Step]:
        """Each unit's planned output: the part that it cannot drop, and the rest."""
        for name, cost in self._costs.items():
            asset, power = self.seen.portfolio.assets[name], self.dispatch.power[name]
            least = least_output(name, self.seen, power)
            # What runs at a loss in the plan does so for a reason that outlasts the hour.
            pays = cost < self.seen.price().median
            forced = self._at_cost(name, least, cost)
            if forced.net_cost is not None:
                forced = forced._replace(
                    net_cost=np.where(pays, forced.net_cost, self._spilled_net)
                )
            yield forced._replace(price=np.where(pays, forced.price, self._spilled_net))
            for step in self._around_reserve(name, "down", power - least, cost):
                yield step._replace(may_spill=isinstance(asset, Renewable))

    def _spare(self) -> Iterator[Step]:
        """What units and curtailment contracts could give beyond the plan."""
        fees = {
            name: self.seen.expected(asset.price)
            for name, asset in self.seen.portfolio.assets.items()
            if isinstance(asset, CurtailmentContract)
        }
        for name, cost in (self._costs | fees).items():
            if not self._knows_limits(name):
                continue
            held = self.dispatch.held("up", name)
            for room, price in spare_capacity(name, self.seen, self.dispatch, cost):
                yield from self._around_reserve(name, "up", room, price, held)
                held = (held - room).clip(0)

    def _knows_limits(self, name: str) -> bool:
        """Whether the asset may be offered beyond its plan, which is done without the model."""
        asset = self.seen.portfolio.assets[name]
        return not self.is_extended and (asset.moves_freely or not has_own_equations(asset))

    def _around_reserve(
        self, name: str, way: str, room: Array, cost: Array, held: Array | None = None
    ) -> Iterator[Step]:
        """Room that backs sold reserve stays. Room meant for reserve must earn that price too."""
        seen = self.seen
        held = np.minimum(room, self.dispatch.held(way, name) if held is None else held)
        yield self._at_cost(name, room - held, cost)
        coming = [market for market in seen.planned if isinstance(seen.markets[market], Standby)]
        if coming and held.any():
            by_market = [self._forgone(market, way, cost) for market in coming]
            forgone = np.max(by_market, axis=0).clip(0)
            price = cost + forgone if way == "up" else cost - forgone
            unsold = (held - seen.position.held(way)).clip(0)
            yield self._at_cost(name, unsold, price)

    def _at_cost(self, name: str, power: Array, cost: Array) -> Step:
        """A step that pays from `cost` on, or with support from its break-even on."""
        worth = worth_with_support(self.seen, name, cost)
        if worth is None:
            return Step(name, power, cost)
        return Step(name, power, worth.break_even, net_cost=worth.net_cost)

    def _forgone(self, market: str, way: str, cost: Array) -> Array:
        """Each period's part of the reserve pay, per MW and hour.

        A product of several hours is lost whole if one period's room is traded away. So its pay
        first makes up for what each period gives up in energy, and the rest is shared equally.
        """
        seen = self.seen
        rules, pay = seen.markets[market], seen.pay((market, way))
        if rules.hours <= 1:
            return pay
        margin = seen.price().median - cost
        given_up = (margin if way == "up" else -margin).clip(0)
        return given_up + rules.averaged(seen.day, pay - given_up)

    def _loads(self, direction: Literal["up", "down"]) -> Iterator[Step]:
        """Customers take less for one fee, and more for another."""
        for name, load in self.seen.portfolio.assets.items():
            if isinstance(load, Load) and load.of == "electricity" and self._knows_limits(name):
                wanted = -self.dispatch.unsteered[name]
                less = self.dispatch.power[name] + wanted
                most_less = load.decrease * wanted
                most_more = load.increase * wanted
                curtailed = less.clip(0, most_less)
                added = (-less).clip(0, most_more)
                if direction == "up":
                    # It sells more by curtailing further, or by dropping a planned increase.
                    curtail = most_less - curtailed - self.dispatch.held("up", name)
                    add = added
                else:
                    # It sells less by dropping a planned curtailment, or by adding more load.
                    curtail = curtailed
                    add = most_more - added - self.dispatch.held("down", name)
                yield Step(name, curtail.clip(0), self.seen.expected(load.decrease_cost))
                yield Step(name, add.clip(0), -self.seen.expected(load.increase_cost))

    def _contracts(self) -> Iterator[Step]:
        """Planned curtailment asks its fee, unless the plan uses it at a loss."""
        for name, asset in self.seen.portfolio.assets.items():
            if isinstance(asset, CurtailmentContract):
                fee = self.seen.expected(asset.price)
                price = np.where(fee < self.seen.price().median, fee, self._spilled_net)
                yield Step(name, self.dispatch.power[name], price)

    def _drawing(self) -> Iterator[Step]:
        """A flexible purchase is worth what it would cost to go without it.

        A store would then fall short on its later sales, and a customer draw at another time. Both
        are priced for a dear day, since one dear hour is a sign of more.
        """
        seen, shortfall = self.seen, self._dear_shortfall
        conditions = seen.conditions()
        for name, power, round_trip, wear in self._shifters():
            asset = seen.portfolio.assets[name]
            sales = power.clip(0)
            later_sales = after(sales)
            later_worth = kept_for_later(asset, seen.day.hours, sales * shortfall)
            resold = round_trip * later_worth / later_sales.clip(1e-9) - wear
            value = np.where(later_sales > 1e-6, resold, shortfall.max())
            movable = np.minimum(-power, asset.swing_limit(conditions[name])).clip(0)
            bid = self._bid(value, must_be_served=not isinstance(asset, Battery))
            yield Step(name, movable, bid, is_cost=False)

    @cached_property
    def _dear_shortfall(self) -> Array:
        shortfall, price = imbalance_limits(self.seen).shortfall, self.seen.price()
        return shortfall + (price.high - price.median) if self.seen.day_ahead else shortfall

    def _bid(self, value: Array | float, must_be_served: bool) -> Array:
        """For a planned purchase of that value, so never below the forecast."""
        price = self.seen.price()
        premium = np.maximum(value - price.median, 2 * hair(price.median))
        if must_be_served:
            # The hours that it could move to get dearer too.
            premium = premium / (1 - min(price.persistence(self.seen.day.hours), _MOST_FOLLOWED))
        return price.median + premium

    def _discharging(self) -> Iterator[Step]:
        """A store sells for no less than it costs to fill it again, on a cheap day."""
        for name, power, round_trip, wear in self._shifters():
            asset = self.seen.portfolio.assets[name]
            paid, purchases = self._refill((-power).clip(0))
            cost = (paid + wear) / round_trip
            # What it would lose standing spares no purchase. The wear of the sale stays.
            lost = 1 - kept_until_refill(asset, self.seen.day.hours, purchases)
            cost = cost - lost * (cost - wear / (1 + round_trip))
            yield Step(name, power.clip(0), self._ask(cost))

    def _refill(self, purchases: Array) -> _Refill:
        """On a cheap day: in the hours of these purchases, or without any in the cheapest."""
        cheap = np.minimum(self.seen.price().low, self.spilled)
        if purchases.any():
            return _Refill(float(np.average(cheap, weights=purchases)), purchases)
        return _Refill(cheap.min(), (cheap == cheap.min()).astype(float))

    def _ask(self, cost: Array | float) -> Array:
        """For a planned sale of that cost, so never above the forecast."""
        median = self.seen.price().median
        net_price = median - self.seen.portfolio.export_fee * np.abs(median)
        return np.minimum(cost, net_price - hair(median))

    def _swaps(self, way: Way) -> Iterator[Step]:
        """Heat pumps, electrolysers and their like move as far as other assets can make up."""
        couplers = self.seen.portfolio.couplings
        if not couplers:
            return
        swaps = Swaps(self.seen, self.dispatch, way)
        for name, coupler in couplers.items():
            runs_harder = coupler.draws == (way == "down")
            if runs_harder and not self._knows_limits(name):
                continue
            # As with a battery, a store backs only the hours of the plan.
            if coupler.draws:
                buffered = self._made_later(name, coupler, swaps) if way == "up" else []
            else:
                buffered = self._used_later(name, coupler, swaps) if way == "down" else []
            held = self.dispatch.held(way, name)
            for swap in swaps.of(name, coupler, list(buffered)):
                power = swap.power * ~self._has_own_reason(name, way, swap.price)
                yield from self._around_reserve(name, way, power, swap.price, held)
                held = (held - power).clip(0)

    def _has_own_reason(self, name: str, way: Way, price: Array) -> Array:
        """Where the plan runs a user's asset at what looks like a loss, its own rows ask for it."""
        median = self.seen.price().median
        gain_without = median - price if way == "up" else price - median
        return (gain_without > hair(median)) & has_own_equations(self.seen.portfolio.assets[name])

    def _made_later(self, name: str, coupler: Coupling, swaps: Swaps) -> Iterator[Partner]:
        """A store or a building bridges the period. The bid is then a flexible customer's.

        But what was stored for an offtake, or to spare a boiler, is worth no more than that.
        """
        seen, assets = self.seen, self.seen.portfolio.assets
        stand_ins = list(swaps.partners(coupler.other))
        deferred = self._bid(self._dear_shortfall.max(), must_be_served=True)
        at_forecast = self._per_carrier(name, coupler, self._bid(-np.inf, must_be_served=False))
        most = np.maximum(self._best_use(coupler.other), at_forecast)
        bridged = np.minimum(self._per_carrier(name, coupler, deferred), most)
        for other, buffer in buffers(assets, coupler.other).items():
            room = swaps.room_of(other)
            if isinstance(buffer, Battery) and stand_ins:
                power = self.dispatch.power[other]
                for spared in spared_charge(other, buffer, power, seen.day.hours, stand_ins):
                    yield spared._replace(price=np.maximum(spared.price, at_forecast))
                    room = room - spared.room
            yield Partner(other, room, bridged)

    def _best_use(self, carrier: Carrier) -> float:
        """The most that a MWh brings or spares. Infinite if customers may have to go without."""
        seen, portfolio = self.seen, self.seen.portfolio
        assets = portfolio.assets
        cells = {
            name: coupler
            for name, coupler in portfolio.couplings.items()
            if coupler.other == carrier and not coupler.draws
        }
        users = {name: asset for name, asset in assets.items() if name not in cells}
        demand = most_taken(users, carrier, seen.expected)
        stated = stated_prices(assets, carrier, seen.gas_price, seen.expected)
        sellers = needed_sellers(assets, stated, demand)
        if demand.max() > sum(assets[name].rating for name in sellers):
            return np.inf
        uses = [*buyers_prices(assets, stated), *(stated[name] for name in sellers)]
        uses += [
            self._per_carrier(name, cell, self._dear_shortfall) for name, cell in cells.items()
        ]
        return float(np.max(uses, initial=0))

    def _used_later(self, name: str, coupler: Coupling, swaps: Swaps) -> Iterator[Partner]:
        """Fuel that stays in store is worth what it costs to make or buy on a cheap day."""
        seen, portfolio = self.seen, self.seen.portfolio
        purchases = np.zeros(seen.day.periods)
        for maker, asset in portfolio.electric_assets.items():
            if makes(asset, coupler.other):
                purchases = purchases - self.dispatch.power[maker].clip(max=0)
        paid, purchases = self._refill(purchases)
        prices = Prices(np.full(seen.day.periods, paid), seen.gas_price, seen.expected)
        worth = worth_of(portfolio.assets, coupler.other, prices).least
        at_forecast = self._per_carrier(name, coupler, self._ask(np.inf))
        for other, store in buffers(portfolio.assets, coupler.other).items():
            kept = kept_until_refill(store, seen.day.hours, purchases)
            yield Partner(other, swaps.room_of(other), np.minimum(kept * worth, at_forecast))

    def _per_carrier(self, name: str, coupler: Coupling, price: Array) -> Array:
        """The price of its other carrier at which a coupler breaks even, given electricity's."""
        flow = self.seen.portfolio.flow(name, coupler.other, self.seen.conditions())
        return (price - coupler.power_cost(flow, np.zeros_like(price))) / np.maximum(-flow, 1e-9)

    def _shifters(self) -> Iterator[_Shifter]:
        for name, asset in shifting(self.seen.portfolio).items():
            if name not in self.dispatch.in_blocks and not isinstance(asset, Coupler):
                charging = getattr(asset, "charge_efficiency", 1.0)
                discharging = getattr(asset, "discharge_efficiency", 1.0)
                round_trip = charging * discharging
                # A MWh bought wears the battery on its way in, and what is left on its way out.
                wear = (1 + round_trip) * asset.cost if isinstance(asset, Battery) else 0
                yield _Shifter(name, self.dispatch.power[name], round_trip, wear)


def imbalance_limits(seen: Observation) -> ImbalancePrices:
    """What a surplus is expected to bring and a shortfall to cost, with the VPP's aversion."""
    surplus, shortfall = seen.prices[SURPLUS].mean, seen.prices[SHORTFALL].mean
    if not seen.portfolio.trades_imbalance:
        surplus = np.minimum(surplus, seen.energy_price)
        shortfall = np.maximum(shortfall, seen.energy_price)
    aversion = seen.portfolio.imbalance_aversion
    return ImbalancePrices(surplus - aversion, shortfall + aversion)
