"""Day-ahead, real-time, up and down schedules in one model (Wang et al. 2023)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Model, Scope, Vector, total, vector
from ..knowledge.observation import Observation
from ..portfolios.portfolio import Conditions, Portfolio
from .agenda import Agenda, lots_of
from .case import Case, Rank, Reserve, commit
from .gate_model import GateModel, Outlook
from .imbalance import ImbalanceRows
from .levels import Demand, PricedOffer

BALANCING = "balancing"
WAYS = (("up", 1), ("down", -1))
_LEAST_WEIGHT = 1e-4
"""Of the real-time schedule's costs. At 0 its dispatch would be arbitrary."""


@dataclass(frozen=True)
class Shape:
    """With the portfolio, the key of a kept model."""

    agenda: Agenda
    baseline: int | None
    """The periods in a day-ahead product; None once that market has cleared."""
    levels: tuple[int, int]
    """How many, up and down."""
    other_reserve: bool
    """Whether reserve is held or planned outside the planned balancing market."""


@dataclass(frozen=True)
class Prospects(Outlook):
    """`conditions` are those of real time."""

    baseline: Conditions
    demand: Mapping[str, Demand]


class LinkedSchedules(GateModel):
    """The baseline fixes the trades; real time must keep the offers ready; deployment is paid for.

    After the day-ahead gate the awards stand in for the baseline.
    """

    def __init__(self, portfolio: Portfolio, shape: Shape) -> None:
        agenda, first, commitments = shape.agenda, None, None
        model, self.shape = Model(agenda.periods, agenda.hours), shape
        if shape.baseline is not None:
            scope = model.root.child("day-ahead", lambda x: x.baseline, shape.baseline)
            first = Case(scope, portfolio, commit(scope, portfolio))
            commitments = {
                name: asset.refine(first.commitments[name], shape.baseline)
                for name, asset in portfolio.assets.items()
            }
        balancing = next((slot for slot in agenda.slots if slot.product == BALANCING), None)
        minutes = agenda.activation_minutes
        expects_calls = minutes is not None and balancing is None
        super().__init__(portfolio, agenda, expects_calls, model=model, commitments=commitments)
        self.items: dict[str, Any] = {}
        """Expected income by item. With `unpaid`, they add up to the objective."""
        self.offers: dict[str, PricedOffer] = {}
        self.keep_rules()
        finals: list[tuple[Any, Case]] = [(1.0, self.case)]
        if minutes is not None:
            room = self.case.reserve(self.assets, minutes)
            if balancing is None:
                self.hold(room)
            else:
                finals = self._deploy(room, balancing.periods_per_product)
            self._earn("holding reserve", self.profit)
        if first is not None:
            self._follow_baseline(first)
        self._settle(finals, [self.case, *([first] if first else [])])
        model.maximise(total(self.items.values()) + self.unpaid)

    def keep_rules(self) -> None:
        self.trades.keep_rules(BALANCING)

    def largest_offer(self, way: str) -> Vector:
        return self.trades.most_reserve(way)

    def _earn(self, item: str, amount: Any) -> None:
        self.items[item] = self.items.get(item, 0) + amount

    def _deploy(self, room: Reserve, length: int) -> list[tuple[Any, Case]]:
        """Eqs. 44 and 45. Returns the final schedules, each with its probability."""
        root, trades, backed, finals = self.model.root, self.trades, [], []
        usual = self._usual_calls() if self.shape.other_reserve else 0
        for (way, sign), count in zip(WAYS, self.shape.levels, strict=True):
            scope = root.child(f"{way} offers", lambda x, way=way: x.demand[way], length)
            offer, on = trades.sold[BALANCING, way], trades.offering[BALANCING, way]
            per_product = (part[::length] for part in (offer, on, self.largest_offer(way)))
            self.offers[way] = priced = PricedOffer(scope, *per_product, count=count)
            self._earn(f"{way} balancing", sign * priced.paid)
            backed.append(getattr(room, way) + self._unsupplied(way, sign))
            change = usual + sign * priced.deployed.repeat(length)
            finals.append(
                (scope.number(lambda x: x.weight), self._final(f"{way} deployed", change))
            )
        self.hold(replace(room, up=backed[0], down=backed[1]), counts_calls=False)
        neither = self._final("reserve called", usual) if self.shape.other_reserve else self.case
        return [*finals, (1 - finals[0][0] - finals[1][0], neither)]

    def _unsupplied(self, way: str, sign: int) -> Vector:
        """Eqs. 6 and 41-43. Returns the MW of the offer that need no headroom."""
        scope, trades = self.model.root.child(f"{way} reserve"), self.trades
        offer, on = trades.sold[BALANCING, way], trades.offering[BALANCING, way]
        # While it offers, the VPP must first make up its own imbalance in that direction.
        lag, unsupplied = scope.var("own imbalance"), scope.var("unsupplied")
        behind, span = sign * (trades.energy - self.case.export), self.portfolio.span("electricity")
        scope.at_most("own imbalance", behind - span * (1 - on), lag)
        scope.at_most("own imbalance", lag, span * on)
        scope.at_most("unsupplied reserve", unsupplied, offer + lag)
        penalty = total(scope.given(partial(_penalty, way)) * unsupplied) * scope.hours
        self._earn("unsupplied reserve", -penalty)
        return unsupplied - lag

    def _usual_calls(self) -> Vector:
        """The net MW that other reserve is expected to be called for."""
        scope, power = self.trades.scope, np.zeros(self.model.periods)
        for way, sign in WAYS:
            called, paid = scope.given(partial(_held_calls, way), 2 * scope.periods).reshape(2, -1)
            for key, sold in self.trades.sold.items():
                if key[1] == way and key[0] != BALANCING:
                    share = scope.given(lambda x, key=key: x.call_share(lots_of(x)[key]))
                    price = scope.given(lambda x, key=key: x.call_pay(lots_of(x)[key]))
                    called, paid = called + share * sold, paid + price * sold
            self._earn("called energy", sign * total(paid) * scope.hours)
            power = power + sign * called
        return power

    def _final(self, name: str, change: Vector | int) -> Case:
        scope = self.model.root.child(name, lambda x: x.conditions)
        case = Case(scope, self.portfolio, self.case.commitments)
        # Reserve that is held already may be more than can be delivered all day.
        short, long = scope.var("short"), scope.var("long")
        scope.equal("deployment", case.export + short - long, self.case.export + change)
        self.model.avoid(Rank.RESERVE, total(short + long) * scope.hours)
        for asset_name, asset in self.portfolio.assets.items():
            if asset.reserve_share == 0:
                scope.equal("no reserve", case.power[asset_name], self.case.power[asset_name])
        return case

    def _follow_baseline(self, first: Case) -> None:
        """Eqs. 10-19: trades and offers must be possible on the day-ahead forecast too."""
        scope, trades = self.model.root.child("baseline", lambda x: x.seen), self.trades
        length = scope.periods // first.scope.periods
        for product, planned in (("energy", first.export), ("gas", -first.gas)):
            if (sold := trades.sold.get((product, "none"))) is not None:
                traded = scope.given(partial(_traded_whole, product))
                scope.equal(product, traded * planned.repeat(length), traded * sold)
        minutes = self.agenda.activation_minutes
        if minutes is not None and any(slot.is_reserve for slot in self.agenda.slots):
            room = first.reserve(first.scope, minutes)
            for way, _ in WAYS:
                new: Any = sum(sold for key, sold in trades.sold.items() if key[1] == way)
                # On average, or a quarter of an hour's offer would need an hour's energy.
                in_product = vector(map(total, new.reshape(-1, length))) / length
                scope.equal(f"{way} reserve", in_product, getattr(room, way))

    def _settle(self, finals: list[tuple[Any, Case]], others: list[Case]) -> None:
        """Eqs. 1, 2, 4, 5, 7 and 8."""
        root, trades = self.model.root, self.trades
        for key, sold in trades.sold.items():
            if key[0] != BALANCING:
                price = root.given(lambda x, key=key: x.seen.prices[lots_of(x.seen)[key]].median)
                item = key[0] if key[1] == "none" else f"{key[1]} {key[0]}"
                self._earn(item, total(price * sold) * root.hours)
        self._earn("energy", -trades.export_fee)
        # A constant, so that a relative gap means as much money at each gate of the day.
        self._earn("earlier trades", root.number(lambda x: _already_traded(x.seen)))
        power = root.child("power imbalance", lambda x: x.terms[0])
        gaps = {"power imbalance": ImbalanceRows(power, self.case.export, trades.energy)}
        if self.portfolio.uses("gas"):
            burnt: Any = sum(case.gas * vector([chance]) for chance, case in finals)
            gas = root.child("gas imbalance", lambda x: x.terms[1])
            gaps["gas imbalance"] = ImbalanceRows(gas, -burnt, trades.gas)
        for item, gap in gaps.items():
            self._earn(item, gap.value - gap.unpaid)
        for chance, case in finals:
            for item, amount in case.cash.items():
                self._earn(item, chance * _as_variable(case.scope, total(amount)))
        if self.portfolio.most_premium:
            price = root.given(lambda x: x.seen.energy_price * x.seen.day.hours)
            for chance, case in finals:
                paid = _as_variable(case.scope, total(price * case.premium))
                self._earn("supply points", chance * paid)
        self.items |= self.duty()
        # An asset's own penalties guard every schedule, however unlikely it is.
        cases = {id(case): case for case in [*others, *(case for _, case in finals)]}
        unpaid = [-case.penalty for case in cases.values()] + [gap.unpaid for gap in gaps.values()]
        unpaid += [chance * _as_variable(case.scope, case.closing) for chance, case in finals]
        if self.offers:
            unpaid.append(_LEAST_WEIGHT * total(map(total, self.case.cash.values())))
        self.unpaid = total(unpaid) + self.impact


def _as_variable(scope: Scope, amount: Any) -> Any:
    """So that a probability may multiply what is already a product with data."""
    variable = scope.var("cash", None, size=1)[0]
    scope.equal("cash", variable, amount)
    return variable


def _penalty(way: str, prospects: Prospects) -> Array:
    """What is not supplied is not paid either."""
    seen = prospects.seen
    market: Any = seen.markets[lots_of(seen)[BALANCING, way][0]]
    forgone = np.abs(prospects.demand[way].levels.paid).max(0)
    return market.penalty + forgone.repeat(market.minutes // seen.day.minutes)


def _already_traded(seen: Observation) -> float:
    income = 0.0
    for lot, sold in seen.position.awards.items():
        if lot[1] == "none":
            price = seen.prices[lot].median
            income += price @ sold - seen.portfolio.export_fee * np.abs(price) @ sold.clip(0)
    return float(income) * seen.day.hours


def _held_calls(way: str, seen: Observation) -> Array:
    held = {lot: mw for lot, mw in seen.position.awards.items() if lot[1] == way}
    parts = ([seen.call_share(lot) * mw, seen.call_pay(lot) * mw] for lot, mw in held.items())
    return np.ravel(sum(map(np.array, parts), np.zeros((2, seen.day.periods))))


def _traded_whole(product: str, seen: Observation) -> Array:
    """Where a market's products are those of the baseline."""
    market, energy = (seen.markets[lots_of(seen)[kind, "none"][0]] for kind in (product, "energy"))
    return market.covers(seen.day) * (market.minutes == energy.minutes)
