"""Day-ahead, real-time, up and down schedules in one model.

strategies/four_schedule.py states the model. Equation numbers are those of Wang et al. (2023).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Model, Scope, Vector, total, vector
from ...market.products import BalancingMarket
from ..assets.storage import Battery
from ..knowledge.observation import Observation
from ..portfolios.portfolio import Conditions, Portfolio
from .agenda import Agenda, held_reserve, lots_of, market_for
from .case import Case, Rank, Reserve, commit
from .extension import Extension
from .gate_model import GateModel, Outlook
from .imbalance import ImbalanceRows
from .levels import Demand, PricedOffer
from .notation import Expression, TradeKey
from .offer_rules import keep_offer_rules
from .tightening import hold_only_while_offered, need_room_for_each_flow, offered_within

BALANCING = "balancing"
WAYS = (("up", 1), ("down", -1))
"""Each direction, and the sign of what it does to the export."""
_LEAST_WEIGHT = 1e-4
"""Of the real-time schedule's costs. At 0 its dispatch would be arbitrary."""


@dataclass(frozen=True)
class Shape:
    """With the portfolio, the key of a kept model."""

    agenda: Agenda
    baseline: int | None
    """The periods in a day-ahead product; None once that market has cleared."""
    up_levels: int
    down_levels: int
    """How many price levels."""
    other_reserve: bool
    """Whether reserve is held or planned outside the planned balancing market."""


@dataclass(frozen=True)
class Prospects(Outlook):
    """`conditions` are those of real time."""

    baseline: Conditions
    demand: Mapping[str, Demand]


class _Final(NamedTuple):
    """A schedule that may come about in the end."""

    probability: Expression
    case: Case


class LinkedSchedules(GateModel):
    """The baseline fixes the trades; real time must keep the offers ready; deployment is paid for.

    After the day-ahead gate the awards stand in for the baseline.
    """

    def __init__(self, portfolio: Portfolio, shape: Shape, extensions: Sequence[Extension]) -> None:
        agenda, self.shape = shape.agenda, shape
        model = Model(agenda.periods, agenda.hours)

        # The day-ahead schedule: eqs. 10-16. Its longer periods take the place of eq. 17.
        day_ahead, commitments = None, None
        if shape.baseline is not None:
            scope = model.root.child("day-ahead", lambda data: data.baseline, length=shape.baseline)
            day_ahead = Case(scope, portfolio, commit(scope, portfolio))
            commitments = {
                name: asset.refine(day_ahead.commitments[name], shape.baseline)
                for name, asset in portfolio.assets.items()
            }

        # The real-time schedule, `self.case`: eqs. 33-36.
        balancing = next((slot for slot in agenda.slots if slot.product == BALANCING), None)
        minutes = agenda.activation_minutes
        expects_calls = minutes is not None and balancing is None
        super().__init__(portfolio, agenda, expects_calls, model=model, commitments=commitments)
        self.items: dict[str, Expression] = {}
        """Expected income by item. With `unpaid`, they add up to the objective."""
        self.offers: dict[str, PricedOffer] = {}
        self.keep_rules()

        finals = [_Final(1.0, self.case)]
        if minutes is not None:
            room = self.case.reserve(self.assets, minutes)  # Eqs. 39 and 40.
            if balancing is None:
                self.hold(room)
            else:
                finals = self._deploy(room, balancing.lengths[0])
            self._earn("holding reserve", self.profit)
        if day_ahead is not None:
            self._follow_baseline(day_ahead)

        self._earn_from_trades()
        gaps = self._settle_imbalance(finals)
        self._pay_running_costs(finals)
        self.items |= self.duty()  # Eq. 32.
        self.unpaid = self._steering(finals, day_ahead, gaps)
        if extensions:
            self.added = self._extension_terms(finals, extensions)
            self.unpaid = self.unpaid + self.added
        model.maximise(total(self.items.values()) + self.unpaid)  # Eq. 9, with its sign turned.

    def keep_rules(self) -> None:
        """Eqs. 20, 21 and 24-31: minimum size and duration."""
        # A neutral store may offer one direction only if it offers the other too. So one block
        # can be worth much more than its own pay, and the rounding should try that first.
        assets = self.portfolio.electric_assets.values()
        is_neutral = any(isinstance(one, Battery) and one.neutral_reserve for one in assets)
        formulate = partial(keep_offer_rules, bold_attempt=0 if is_neutral else 1)
        self.trades.keep_rules(BALANCING, formulate)

    def largest_offer(self, way: str) -> Vector:
        """The upper limit in eqs. 20 and 21."""
        return self.trades.most_reserve(way)

    def tighten(self, day_ahead: Case, room: Reserve) -> None:
        """Rows that only raise the proven bound. In the other schedules they do not pay."""
        need_room_for_each_flow(day_ahead)
        slot, *others = (slot for slot in self.agenda.slots if slot.is_reserve)
        if others or slot.product != BALANCING or not slot.min_size:
            return
        length = self.model.periods // day_ahead.scope.periods
        for way, _ in WAYS:
            scope = self.trades.scope.child(f"{BALANCING} {way}")
            on = self.trades.offering[BALANCING, way][slot.starts]
            hold_only_while_offered(day_ahead, room, way, offered_within(scope, slot, on, length))

    def _earn(self, item: str, amount: Expression) -> None:
        self.items[item] = self.items.get(item, 0) + amount

    def _deploy(self, room: Reserve, length: int) -> list[_Final]:
        """The offers, and the final schedules. Each product has `length` periods."""
        root, trades = self.model.root, self.trades
        level_counts = {"up": self.shape.up_levels, "down": self.shape.down_levels}
        usual = self._usual_calls() if self.shape.other_reserve else 0
        backed: dict[str, Vector] = {}
        finals: dict[str, _Final] = {}
        for way, sign in WAYS:
            scope = root.child(f"{way} offers", lambda data, way=way: data.demand[way], length)
            self.offers[way] = priced = PricedOffer(
                scope,
                offer=trades.sold[BALANCING, way][::length],
                on=trades.offering[BALANCING, way][::length],
                most=self.largest_offer(way)[::length],
                count=level_counts[way],
            )
            # Eq. 3: up energy is paid for, and down energy is paid back.
            self._earn(f"{way} balancing", priced.paid if way == "up" else -priced.paid)
            backed[way] = getattr(room, way) + self._unsupplied(way)
            # Eq. 44 adds Σ σ·A to the real-time export, and eq. 45 takes it away.
            change = usual + sign * priced.deployed.repeat(length)
            probability = scope.number(lambda demand: demand.weight)
            finals[way] = _Final(probability, self._final(f"{way} deployed", change))
        # Eqs. 41 and 42: headroom + unsupplied − own imbalance = the offer, and any other reserve.
        self.hold(replace(room, up=backed["up"], down=backed["down"]), counts_calls=False)

        # Our own: the system may need neither direction. In the paper the two χ add up to 1.
        up, down = finals["up"], finals["down"]
        neither = self._final("reserve called", usual) if self.shape.other_reserve else self.case
        return [up, down, _Final(1 - up.probability - down.probability, neither)]

    def _unsupplied(self, way: str) -> Vector:
        """Returns the MW of the offer that need no headroom: unsupplied − own imbalance."""
        scope, trades = self.model.root.child(f"{way} reserve"), self.trades
        offer, on = trades.sold[BALANCING, way], trades.offering[BALANCING, way]
        own_imbalance = scope.var("own imbalance")
        unsupplied = scope.var("unsupplied")  # Never negative: eq. 43.
        shortfall = trades.energy - self.case.export
        to_make_up = shortfall if way == "up" else -shortfall
        big_m = self.portfolio.span("electricity")

        # The max{..., 0} of eqs. 41 and 42: while it offers, it first makes up its own imbalance.
        scope.at_most("own imbalance", to_make_up - big_m * (1 - on), own_imbalance)
        # Our own two bounds: 0 without an offer, and no more is unsupplied than is owed.
        scope.at_most("own imbalance", own_imbalance, big_m * on)
        scope.at_most("unsupplied reserve", unsupplied, offer + own_imbalance)
        # Eq. 6.
        penalty = scope.given(partial(_penalty, way))
        self._earn("unsupplied reserve", -(total(penalty * unsupplied) * scope.hours))
        return unsupplied - own_imbalance

    def _usual_calls(self) -> Vector:
        """The net MW that other reserve is expected to be called for. The paper has none."""
        scope, power = self.trades.scope, np.zeros(self.model.periods)
        for way, sign in WAYS:
            called = scope.given(partial(_held_calls, way))
            paid = scope.given(partial(_held_call_pay, way))
            for key, sold in self.trades.sold.items():
                product, direction = key
                if direction == way and product != BALANCING:
                    share = scope.given(lambda seen, key=key: seen.call_share(lots_of(seen)[key]))
                    price = scope.given(lambda seen, key=key: seen.call_pay(lots_of(seen)[key]))
                    called = called + share * sold
                    paid = paid + price * sold
            self._earn("called energy", sign * total(paid) * scope.hours)
            power = power + sign * called
        return power

    def _final(self, name: str, change: Vector | int) -> Case:
        """A schedule that exports `change` more than real time. It keeps eqs. 33-36 too."""
        scope = self.model.root.child(name, lambda data: data.conditions)
        case = Case(scope, self.portfolio, self.case.commitments)
        # Eqs. 44 and 45. `short` and `long` are our own, and stay at 0 if they can: reserve that
        # is held already may be more than can be delivered all day.
        short, long = scope.var("short"), scope.var("long")
        scope.equal("deployment", case.export + short - long, self.case.export + change)
        self.model.avoid(Rank.RESERVE, total(short + long) * scope.hours)
        for asset_name, asset in self.portfolio.assets.items():
            if asset.reserve_share == 0:
                # Our own: a device that offers no reserve takes no part in deployment.
                scope.equal("no reserve", case.power[asset_name], self.case.power[asset_name])
        return case

    def _follow_baseline(self, day_ahead: Case) -> None:
        """Trades and offers must be possible on the day-ahead forecast too."""
        scope, trades = self.model.root.child("baseline", lambda data: data.seen), self.trades
        length = scope.periods // day_ahead.scope.periods
        for product, planned in (("energy", day_ahead.export), ("gas", -day_ahead.gas)):
            if (sold := trades.sold.get((product, "none"))) is not None:
                # Eqs. 10 and 11 for energy, and 13 for gas. The row is empty where `traded` is 0.
                traded = scope.given(partial(_traded_whole, product))
                scope.equal(product, traded * planned.repeat(length), traded * sold)
        minutes = self.agenda.activation_minutes
        if minutes is not None and any(slot.is_reserve for slot in self.agenda.slots):
            room = day_ahead.reserve(day_ahead.scope, minutes)
            for way in ("up", "down"):
                # Eqs. 18 and 19. On average, or a quarter of an hour's offer would need an hour's
                # energy.
                by_product = trades.new_reserve(way).reshape(-1, length)
                mean_offer = vector(map(total, by_product)) / length
                scope.equal(f"{way} reserve", mean_offer, getattr(room, way))
            self.tighten(day_ahead, room)

    def _earn_from_trades(self) -> None:
        """Eqs. 1 and 2, and any reserve outside the balancing market."""
        root, trades = self.model.root, self.trades
        for key, sold in trades.sold.items():
            product, direction = key
            if product != BALANCING:
                price = root.given(partial(_median_price, key))
                item = product if direction == "none" else f"{direction} {product}"
                self._earn(item, total(price * sold) * root.hours)
        self._earn("energy", -trades.export_fee)  # Eq. 1: a sale earns less than a purchase costs.
        # A constant, so that a relative gap means as much money at each gate of the day.
        self._earn("earlier trades", root.number(lambda data: _already_traded(data.seen)))

    def _settle_imbalance(self, finals: list[_Final]) -> list[ImbalanceRows]:
        root, trades = self.model.root, self.trades
        # Eqs. 37 and 38: real time against the trades.
        power = root.child("power imbalance", lambda data: data.power_terms)
        gaps = {"power imbalance": ImbalanceRows(power, self.case.export, trades.energy)}
        if self.portfolio.uses("gas"):
            # Eqs. 46-49: the final schedules' expected gas against the trades.
            burnt: Expression = sum(
                final.case.gas * vector([final.probability]) for final in finals
            )
            gas = root.child("gas imbalance", lambda data: data.gas_terms)
            gaps["gas imbalance"] = ImbalanceRows(gas, -burnt, trades.gas)
        for item, gap in gaps.items():
            self._earn(item, gap.value - gap.unpaid)  # Eqs. 5 and 7.
        return list(gaps.values())

    def _pay_running_costs(self, finals: list[_Final]) -> None:
        # Eqs. 4 and 8.
        for probability, case in finals:
            for item, amount in case.cash.items():
                self._earn(item, probability * _as_variable(case.scope, total(amount)))
        # Supply points with prices of their own are not in this paper.
        if self.portfolio.most_premium:
            price = self.model.root.given(lambda data: data.seen.energy_price * data.seen.day.hours)
            for probability, case in finals:
                paid = _as_variable(case.scope, total(price * case.premium))
                self._earn("supply points", probability * paid)

    def _extension_terms(self, finals: list[_Final], extensions: Sequence[Extension]) -> Expression:
        """Their rows hold in real time and in each final schedule; their terms count like costs."""
        if all(final.case is not self.case for final in finals):
            finals = [*finals, _Final(0.0, self.case)]
        return total(
            chance * _as_variable(case.scope, self.terms_for(case, extensions))
            for chance, case in finals
        )

    def _steering(
        self, finals: list[_Final], day_ahead: Case | None, gaps: list[ImbalanceRows]
    ) -> Expression:
        """Our own terms of the objective, which nobody pays."""
        cases = [self.case] if day_ahead is None else [self.case, day_ahead]
        cases += [final.case for final in finals if final.case is not self.case]
        # An asset's own penalties guard every schedule, however unlikely it is.
        terms = [-case.penalty for case in cases]
        terms += [gap.unpaid for gap in gaps]
        # What the state at midnight is worth tomorrow.
        terms += [chance * _as_variable(case.scope, case.closing) for chance, case in finals]
        if self.offers:
            terms.append(_LEAST_WEIGHT * total(map(total, self.case.cash.values())))
        return total(terms) + self.impact


def _as_variable(scope: Scope, amount: Expression) -> Expression:
    """So that a probability may multiply what is already a product with data."""
    variable = scope.var("cash", low=None, size=1)[0]
    scope.equal("cash", variable, amount)
    return variable


def _median_price(key: TradeKey, prospects: Prospects) -> Array:
    return prospects.seen.prices[lots_of(prospects.seen)[key]].median


def _penalty(way: str, prospects: Prospects) -> Array:
    """The price in eq. 6, and beyond the paper the pay that is forgone."""
    seen = prospects.seen
    market = cast(BalancingMarket, market_for(seen, BALANCING))
    forgone = np.abs(prospects.demand[way].levels.paid).max(axis=0)
    return market.penalty + forgone.repeat(market.minutes // seen.day.minutes)


def _already_traded(seen: Observation) -> float:
    income = 0.0
    for lot, sold in seen.position.awards.items():
        _, direction = lot
        if direction == "none":
            price = seen.prices[lot].median
            income += price @ sold - seen.portfolio.export_fee * np.abs(price) @ sold.clip(0)
    return float(income) * seen.day.hours


def _held_calls(way: str, seen: Observation) -> Array:
    """The MW expected to be called of the reserve that is held."""
    calls = (seen.call_share(lot) * mw for lot, mw in held_reserve(seen, way).items())
    return sum(calls, np.zeros(seen.day.periods))


def _held_call_pay(way: str, seen: Observation) -> Array:
    """What those calls are worth per hour."""
    pay = (seen.call_pay(lot) * mw for lot, mw in held_reserve(seen, way).items())
    return sum(pay, np.zeros(seen.day.periods))


def _traded_whole(product: str, seen: Observation) -> Array:
    """Where a market's products are those of the baseline."""
    market = market_for(seen, product)
    return market.covers(seen.day) * (market.minutes == market_for(seen, "energy").minutes)
