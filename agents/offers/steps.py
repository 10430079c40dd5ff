"""How far a plan's sale may rise or fall in each period, and at what price that pays."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import cached
from ...market.clearing import hair
from ...market.products import SHORTFALL, SURPLUS, Standby
from ...network.ac_correction import SCHEDULED
from ..assets.contracts import CurtailmentContract
from ..assets.load import Load
from ..assets.renewable import Renewable
from ..assets.storage import Battery
from ..knowledge.observation import Observation
from ..modelling.plan import Dispatch
from ..portfolios.network_rows import Row, network_rows
from ..portfolios.shifting import shifting
from .spare_capacity import least_output, spare_capacity

_MOST_FOLLOWED = 0.9


class Step(NamedTuple):
    """MW that are fed in if the price reaches `price`, and otherwise not."""

    asset: str
    power: Array
    price: Array
    may_spill: bool = False
    """Whether it would be paid as a surplus if it is not sold."""
    is_cost: bool = True
    """If so, any export fee comes on top of `price` where the step is a sale."""


@dataclass(frozen=True)
class Steps:
    """Those `below` the plan are part of it, and those `above` come on top."""

    seen: Observation
    dispatch: Dispatch
    emission_price: float = 0.0

    def below(self) -> list[Step]:
        steps = [*self._running(), *self._loads(-1), *self._discharging(), *self._contracts()]
        return self._within_network(steps, -1)

    def running(self) -> list[Step]:
        """Of those below, the units' alone, dearest first."""
        return sorted(self._running(), key=lambda step: -step.price.mean())

    def above(self) -> list[Step]:
        return self._within_network([*self._spare(), *self._loads(+1), *self._drawing()], +1)

    @cached_property
    def spilled(self) -> Array:
        """What output is worth that comes whether it is sold or not."""
        seen = self.seen
        if not seen.day_ahead:
            return imbalance_limits(seen)[0]
        lowest = np.minimum(seen.prices[SURPLUS].median, seen.price().low)
        return lowest - hair(seen.price().median)

    @cached_property
    def _spilled_net(self) -> Array:
        return self.spilled - self.seen.portfolio.export_fee * np.abs(self.spilled)

    @cached_property
    def _costs(self) -> dict[str, Array]:
        assets, costs = self.seen.portfolio.assets, self.seen.portfolio.running_costs
        return {
            name: cost + self.emission_price * assets[name].emission_factor
            for name, cost in costs(self.seen.gas_price).items()
            if name not in self.dispatch.in_blocks
        }

    def _running(self) -> Iterator[Step]:
        for name, cost in self._costs.items():
            asset, power = self.seen.portfolio.assets[name], self.dispatch.power[name]
            least = least_output(name, self.seen, power)
            # What runs at a loss in the plan does so for a reason that outlasts the hour.
            pays = cost < self.seen.price().median
            yield Step(name, least, np.where(pays, cost, self._spilled_net))
            for step in self._around_reserve(name, "down", power - least, cost):
                yield step._replace(may_spill=isinstance(asset, Renewable))

    def _spare(self) -> Iterator[Step]:
        assets = self.seen.portfolio.assets.items()
        contracts = ((n, asset) for n, asset in assets if isinstance(asset, CurtailmentContract))
        fees = {name: self.seen.expected(contract.price) for name, contract in contracts}
        for name, cost in (self._costs | fees).items():
            held = self.dispatch.held("up", name)
            for room, price in spare_capacity(name, self.seen, self.dispatch, cost):
                yield from self._around_reserve(name, "up", room, price, held)
                held = (held - room).clip(0)

    def _around_reserve(
        self, name: str, way: str, room: Array, cost: Array, held: Array | None = None
    ) -> Iterator[Step]:
        """Room that backs sold reserve stays. Room meant for reserve must earn that price too."""
        seen = self.seen
        held = np.minimum(room, self.dispatch.held(way, name) if held is None else held)
        yield Step(name, room - held, cost)
        coming = [market for market in seen.planned if isinstance(seen.markets[market], Standby)]
        if coming and held.any():
            forgone = np.max([seen.pay((market, way)) for market in coming], axis=0).clip(0)
            price = cost + forgone if way == "up" else cost - forgone
            unsold = (held - getattr(seen.position, way)).clip(0)
            yield Step(name, unsold, price)

    def _loads(self, side: int) -> Iterator[Step]:
        """Customers take less for one fee, and more for another."""
        for name, load in self.seen.portfolio.assets.items():
            if isinstance(load, Load) and load.of == "electricity":
                wanted = -self.dispatch.unsteered[name]
                less = self.dispatch.power[name] + wanted
                most_less, most_more = load.decrease * wanted, load.increase * wanted
                curtailed, added = less.clip(0, most_less), (-less).clip(0, most_more)
                if side > 0:
                    curtail = most_less - curtailed - self.dispatch.held("up", name)
                    add = added
                else:
                    curtail = curtailed
                    add = most_more - added - self.dispatch.held("down", name)
                yield Step(name, curtail.clip(0), self.seen.expected(load.decrease_cost))
                yield Step(name, add.clip(0), -self.seen.expected(load.increase_cost))

    def _contracts(self) -> Iterator[Step]:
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
        seen, price = self.seen, self.seen.price()
        shortfall = imbalance_limits(seen)[1] + (price.high - price.median) * seen.day_ahead
        conditions = seen.conditions()
        for name, power, losses in self._shifting():
            asset, sales = seen.portfolio.assets[name], power.clip(0)
            later, worth = _after(sales), _after(sales * shortfall)
            resold = losses.round_trip * worth / later.clip(1e-9) - losses.wear
            value = np.where(later > 1e-6, resold, shortfall.max())
            movable = np.minimum(-power, asset.swing_limit(conditions[name])).clip(0)
            premium = np.maximum(value - price.median, 2 * hair(price.median))
            if not isinstance(asset, Battery):
                # It must be served somehow, and the hours that it could move to get dearer too.
                premium = premium / (1 - min(price.persistence(seen.day.hours), _MOST_FOLLOWED))
            yield Step(name, movable, price.median + premium, is_cost=False)

    def _discharging(self) -> Iterator[Step]:
        """A store sells for no less than it costs to fill it again, on a cheap day."""
        price = self.seen.price()
        cheap = np.minimum(price.low, self.spilled)
        for name, power, losses in self._shifting():
            purchases = (-power).clip(0)
            paid = np.average(cheap, weights=purchases) if purchases.any() else cheap.min()
            cost = (paid + losses.wear) / losses.round_trip
            net_price = price.median - self.seen.portfolio.export_fee * np.abs(price.median)
            yield Step(name, power.clip(0), np.minimum(cost, net_price - hair(price.median)))

    def _shifting(self) -> Iterator[tuple[str, Array, "_Losses"]]:
        for name, asset in shifting(self.seen.portfolio).items():
            if name not in self.dispatch.in_blocks:
                efficiencies = (getattr(asset, f"{way}_efficiency", 1) for way in _WAYS)
                round_trip = float(np.prod(list(efficiencies)))
                wear = (1 + round_trip) * asset.cost if isinstance(asset, Battery) else 0
                yield name, self.dispatch.power[name], _Losses(round_trip, wear)

    def _within_network(self, steps: list[Step], side: int) -> list[Step]:
        """Cut so that the limits hold whichever are taken. The likeliest get the room first."""
        portfolio, dispatch = self.seen.portfolio, self.dispatch
        steps = [step for step in steps if step.power.max() > 1e-9]
        steps.sort(key=lambda step: side * np.average(step.price, weights=step.power.clip(0)))
        if portfolio.is_unconstrained or not steps:
            return steps
        electric = [n for n, asset in portfolio.assets.items() if asset.carrier == "electricity"]
        rows = network_rows(portfolio)
        weights, bounds = cached(
            ("limits", portfolio.fingerprint), lambda: _limits(self.seen, rows, electric)
        )
        bounds = bounds[:, np.newaxis].repeat(self.seen.day.periods, axis=1)
        for place, row in enumerate(rows):
            bounds[place] -= row.excess(self.seen.ac, SCHEDULED)
        if (ac := self.seen.ac) is not None:
            most_in = np.inf if portfolio.import_limit is None else portfolio.import_limit
            weights = np.vstack([weights, np.ones(len(electric)), -np.ones(len(electric))])
            bounds = np.vstack([bounds, ac.ceiling, most_in - ac.losses])
        power = np.array([dispatch.power[name] for name in electric])
        held = np.array([dispatch.held("up" if side > 0 else "down", name) for name in electric])
        strain = (side * weights).clip(0)
        slack = (bounds - weights @ power - strain @ held).clip(0)
        allowed = []
        for step in steps:
            per_mw = strain[:, electric.index(step.asset), np.newaxis]
            room = np.where(per_mw > 1e-9, slack / per_mw.clip(1e-9), np.inf)
            size = np.minimum(step.power, room.min(axis=0, initial=np.inf))
            slack = (slack - per_mw * size).clip(0)
            allowed.append(step._replace(power=size))
        return allowed


class _Losses(NamedTuple):
    round_trip: float
    wear: float
    """Per MWh bought."""


_WAYS = ("charge", "discharge")


def imbalance_limits(seen: Observation) -> tuple[Array, Array]:
    """What a surplus is expected to bring and a shortfall to cost, with the VPP's aversion."""
    surplus, shortfall = seen.prices[SURPLUS].mean, seen.prices[SHORTFALL].mean
    if not seen.portfolio.trades_imbalance:
        surplus = np.minimum(surplus, seen.energy_price)
        shortfall = np.maximum(shortfall, seen.energy_price)
    aversion = seen.portfolio.imbalance_aversion
    return surplus - aversion, shortfall + aversion


def _after(values: Array) -> Array:
    """For each period, the sum over the later ones."""
    return values.sum() - values.cumsum()


def _limits(seen: Observation, network: list[Row], electric: list[str]) -> tuple[Array, Array]:
    """Weights on those assets' MW, and bounds. Supply points are taken to share by their size."""
    portfolio, rows = seen.portfolio, []
    points = portfolio.supply_points
    whole = sum(point.limit for point in points.values())
    for _, weights, bound, *_ in network:
        through = sum(weights[name] * point.limit / whole for name, point in points.items())
        rows.append([*(weights[name] + through for name in electric), bound])
    for sign, limit in ((1, portfolio.export_limit), (-1, portfolio.import_limit)):
        rows += [[*[sign] * len(electric), mw] for mw in (limit, whole or None) if mw is not None]
    table = np.array(rows, dtype=float).reshape(-1, len(electric) + 1)
    return table[:, :-1], table[:, -1]
