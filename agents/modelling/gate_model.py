"""What every optimiser's model of a gate has: a schedule, trades, and reserve behind them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Model, Scope, Vector, total, vector
from ...core.optimisation.solver import Solution, SolveRecord
from ...market.clearing import hair
from ...market.products import ReserveMarket, first_of
from ..assets.base import Headroom
from ..knowledge.observation import Observation
from ..portfolios.portfolio import Conditions, Portfolio
from .agenda import Agenda, lots_of
from .case import Case, Reserve
from .imbalance import ImbalanceTerms
from .impact_value import impact_value
from .plan import Dispatch, Plan
from .trading import Trades


@dataclass(frozen=True)
class Outlook:
    """The data of a `GateModel`."""

    seen: Observation
    conditions: Conditions
    terms: tuple[ImbalanceTerms, ImbalanceTerms]


@dataclass(frozen=True)
class _Holding:
    """What a MW of reserve in one direction brings with it, per hour."""

    called: Array
    paid: Array
    """For the called energy."""
    costs: dict[str, Array]
    """Per MWh called, by asset."""
    price: Array


class GateModel:
    """Subclasses add the income from `trades`, and maximise `profit`."""

    keeps_margin = True

    def __init__(
        self,
        portfolio: Portfolio,
        agenda: Agenda,
        expects_calls: bool,
        later: str | None = None,
        model: Model | None = None,
        commitments: Mapping[str, Any] | None = None,
        scope: Scope | None = None,
    ) -> None:
        """A subclass that brings its own `model` also settles its own imbalance and offer rules."""
        self.portfolio, self.agenda, self.expects_calls = portfolio, agenda, expects_calls
        self.model = model or Model(agenda.periods, agenda.hours)
        root = scope or self.model.root
        self.model.tie_scale = root.number(lambda x: hair(x.seen.energy_price))
        self.assets = root.child("assets", lambda x: x.conditions)
        self.case = Case(self.assets, portfolio, commitments, expects_calls, self.keeps_margin)
        self.trades = Trades(root.child("trades", lambda x: x.seen), portfolio, agenda, later)
        self.impact: Any = 0.0
        """What the crowd's effect on the price takes from the worth of its shifting."""
        if agenda.moves_price:
            crowd = root.child("price impact", lambda x: x.seen.price_impact)
            self.impact = impact_value(crowd, portfolio, self.case.power)
        billed = (self.case.operations[name].billed for name in agenda.indexed)
        self.indexed: Any = sum(power for power in billed if power is not None)
        """MW that customers buy at the energy price. They are at stake like a sale."""
        self.profit: Any = 0
        self.unpaid: Any = self.case.closing - self.case.penalty + self.impact
        """The part of `profit` that only steers the plan."""
        self._rooms: dict[str, Headroom] = {}
        if model is None:
            self.trades.keep_rules()
            imbalance = self.trades.settle(root.child("imbalance", lambda x: x.terms), self.case)
            self.profit = self.case.profit + imbalance - self.trades.export_fee + self.impact
            self.unpaid += total(gap.unpaid for gap in self.trades.gaps)
            if portfolio.most_premium:
                price = root.given(lambda x: x.seen.energy_price)
                self.profit += total(price * self.case.premium) * agenda.hours
        self._per_direction: dict[str, tuple[Vector, ...]] = {}

    def hold(self, reserve: Reserve, value_energy: bool = True, counts_calls: bool = True) -> None:
        """Back the trades with this reserve, and allow for its usual calls and customers' fees."""
        self.trades.back_with(reserve)
        self._rooms = reserve.assets
        drawn: dict[str, Any] = dict.fromkeys(reserve.assets, 0)
        for direction, sign in (("up", 1), ("down", -1)):
            view = partial(_holding, direction, sign, value_energy)
            scope = self.trades.scope.child(direction, view)
            called, paid = scope.given(lambda x: x.called), scope.given(lambda x: x.paid)
            losses, owed, counted, costs = [], [], [], []
            for name, room in reserve.assets.items():
                offered = getattr(room, direction)
                cost = scope.given(lambda x, name=name: x.called * x.costs[name])
                costs.append(scope.given(lambda x, name=name: x.costs[name]) * offered)
                drawn[name] = drawn[name] + sign * called * offered
                losses.append((cost - paid) * offered)
                owed.append(self.portfolio.assets[name].owners_share * offered)
                # A store's cost is in its schedule already, if that makes up for the calls.
                refills = (
                    self.expects_calls and self.case.operations[name].expected_call is not None
                )
                counted.append(-paid * offered if refills else losses[-1])
            loss, fee, spent = (_summed(scope, parts) for parts in (losses, owed, counted))
            self.profit -= (
                total(int(counts_calls) * spent + scope.given(lambda x: x.price) * fee)
                * scope.hours
            )
            held = _summed(scope, [getattr(room, direction) for room in reserve.assets.values()])
            self._per_direction[direction] = held, loss, fee, _summed(scope, costs)
        if self.expects_calls:
            self.case.expect_calls(drawn)

    def plan(
        self, solution: Solution, outlook: Outlook, record: SolveRecord, details: dict[str, Any]
    ) -> Plan:
        schedule = self.case.read(solution, outlook.conditions)
        sold = {lot: solution[self.trades.sold[key]] for key, lot in lots_of(outlook.seen).items()}
        losses, fees, costs = {}, {}, {}
        for way, (held, *parts) in self._per_direction.items():
            losses[way], fees[way], costs[way] = (
                solution[p] / solution[held].clip(1e-9) for p in parts
            )
        plan = Plan(sold, schedule.power, record, schedule, details, losses, fees, costs)
        unpaid = solution[self.unpaid].item()
        return replace(plan, dispatch=self.dispatch(solution, outlook), unpaid=unpaid)

    def dispatch(self, solution: Solution, outlook: Outlook) -> Dispatch:
        return Dispatch(
            power={name: solution[power] for name, power in self.case.power.items()},
            unsteered=self.portfolio.uncontrolled(outlook.conditions),
            up={name: solution[room.up] for name, room in self._rooms.items()},
            down={name: solution[room.down] for name, room in self._rooms.items()},
            on={
                name: solution[operation.tracks["on"]]
                for name, operation in self.case.operations.items()
                if "on" in operation.tracks
            },
        )

    def duty(self) -> dict[str, Any]:
        """The income from a capacity contract, by item. Add it once all reserve is in `trades`."""
        if (contract := self.portfolio.capacity_contract) is None:
            return {}

        def still_owed(seen: Observation) -> Array:
            offered = seen.position.offered_in(first_of("energy", seen.markets)).round(5)
            return contract.applies(seen.day) * (offered < contract.capacity) * seen.day.hours

        scope = self.trades.scope
        hours, lacking = (
            scope.given(lambda x: contract.applies(x.day) * x.day.hours),
            scope.var("lacking"),
        )
        scope.at_most(
            "capacity duty",
            contract.capacity - lacking,
            self.trades.energy + self.trades.up_offered(),
        )
        return {
            "capacity fee": contract.fee * contract.capacity * total(hours),
            "capacity penalty": -contract.penalty * total(scope.given(still_owed) * lacking),
        }


def _summed(scope: Scope, parts: list[Vector]) -> Vector:
    return vector(total(part[t] for part in parts) for t in range(scope.periods))


def _holding(direction: str, sign: int, value_energy: bool, seen: Observation) -> _Holding:
    weights = {lot: held for lot, held in seen.position.awards.items() if lot[1] == direction}
    for lot in lots_of(seen).values():
        if lot[1] == direction:
            # The plan's own volume is not known yet, so held reserve decides where there is any.
            weights[lot] = 1e-6 * seen.markets[lot[0]].covers(seen.day)
    called, paid, price, whole = np.zeros((4, seen.day.periods))
    for lot, weight in weights.items():
        called += weight * seen.call_share(lot)
        paid += weight * sign * seen.call_pay(lot)
        price += weight * seen.prices[lot].median * isinstance(seen.markets[lot[0]], ReserveMarket)
        whole += weight
    called, paid, price = (part / whole.clip(1e-12) for part in (called, paid, price))
    energy_price = seen.energy_price * value_energy
    costs = seen.portfolio.call_costs(sign, energy_price, seen.gas_price, seen.expected)
    return _Holding(called, paid, costs, price)
