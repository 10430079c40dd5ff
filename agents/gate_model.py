"""What every optimiser's model of a gate has: a schedule, trades, and reserve behind them."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.model import Model, Scope, Vector, total, vector
from ..core.solver import Solution, SolveRecord
from ..market.products import ReserveMarket
from .case import Case, Reserve
from .imbalance import Terms
from .observation import Observation
from .plan import Plan
from .portfolio import Conditions, Portfolio
from .trading import Agenda, Trades, lots_of


@dataclass(frozen=True)
class Outlook:
    """The data of a `GateModel`."""

    seen: Observation
    conditions: Conditions
    terms: tuple[Terms, Terms]


@dataclass(frozen=True)
class _Holding:
    """What a MW of reserve in one direction brings with it, per hour."""

    called: Array
    paid: Array
    """For the called energy."""
    costs: dict[str, Array]
    """Of the called energy, by asset."""
    price: Array


class GateModel:
    """Subclasses add the income from `trades`, and maximise `profit`."""

    def __init__(
        self, portfolio: Portfolio, agenda: Agenda, expects_calls: bool, later: str | None = None
    ) -> None:
        self.portfolio, self.agenda, self.expects_calls = portfolio, agenda, expects_calls
        self.model = Model(agenda.periods, agenda.hours)
        root = self.model.root
        self.assets = root.child("assets", lambda x: x.conditions)
        self.case = Case(self.assets, portfolio, expects_calls=expects_calls)
        self.trades = Trades(root.child("trades", lambda x: x.seen), portfolio, agenda, later)
        imbalance = root.child("imbalance", lambda x: x.terms)
        self.profit: Any = self.case.profit + self.trades.settle(imbalance, self.case)
        self._per_direction: dict[str, tuple[Vector, Vector, Vector]] = {}

    def hold(self, reserve: Reserve, value_energy: bool = True) -> None:
        """Back the trades with this reserve, and allow for its usual calls and customers' fees."""
        self.profit -= self.trades.back_with(reserve)
        drawn: dict[str, Any] = dict.fromkeys(reserve.assets, 0)
        for direction, sign in (("up", 1), ("down", -1)):
            view = partial(_holding, direction, sign, value_energy)
            scope = self.trades.scope.child(direction, view)
            called, paid = scope.given(lambda x: x.called), scope.given(lambda x: x.paid)
            losses, owed, counted = [], [], []
            for name, room in reserve.assets.items():
                offered = getattr(room, direction)
                cost = scope.given(lambda x, name=name: x.costs[name])
                drawn[name] = drawn[name] + sign * called * offered
                losses.append((cost - paid) * offered)
                owed.append(self.portfolio.assets[name].owners_share * offered)
                # A store's cost is in its schedule already, if that makes up for the calls.
                refills = (
                    self.expects_calls and self.case.operations[name].expected_call is not None
                )
                counted.append(-paid * offered if refills else losses[-1])
            loss, fee, spent = (_summed(scope, parts) for parts in (losses, owed, counted))
            self.profit -= total(spent + scope.given(lambda x: x.price) * fee) * scope.hours
            self._per_direction[direction] = getattr(reserve, direction), loss, fee
        if self.expects_calls:
            self.case.expect_calls(drawn)

    def plan(
        self, solution: Solution, outlook: Outlook, record: SolveRecord, details: dict[str, Any]
    ) -> Plan:
        schedule = self.case.read(solution, outlook.conditions)
        sold = {lot: solution[self.trades.sold[key]] for key, lot in lots_of(outlook.seen).items()}
        costs, fees = {}, {}
        for direction, (held, loss, fee) in self._per_direction.items():
            size = solution[held].clip(1e-9)
            costs[direction], fees[direction] = solution[loss] / size, solution[fee] / size
        return Plan(sold, schedule.power, record, schedule, details, costs, fees)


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
        market = seen.markets[lot[0]]
        assert isinstance(market, ReserveMarket)
        share = seen.called[lot] if market.expected_call is None else market.expected_call
        called += weight * share
        paid += weight * share * sign * seen.energy_price * market.pays_energy
        price += weight * seen.prices[lot].median
        whole += weight
    called, paid, price = (part / whole.clip(1e-12) for part in (called, paid, price))
    costs = seen.portfolio.call_costs(sign, seen.energy_price * value_energy, seen.gas_price)
    return _Holding(called, paid, {name: called * cost for name, cost in costs.items()}, price)
