"""What every optimiser's model of a gate has: a schedule, trades, and reserve behind them.

    profit = the assets' own cash, penalties and worth tomorrow    case.py
           + the worth of imbalance                                imbalance.py
           − the export fee                                        trading.py
           + the effect of its shifting on the price               impact_value.py
           + the supply points' premium × the energy price
           − the net cost of expected calls, and customers' fees   `hold`

Each method adds its own income from the trades, `duty` and the users' extensions, and sets the
objective.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Model, Scope, Vector, total, vector
from ...core.optimisation.solver import Solution, SolveRecord
from ...market.clearing import hair
from ...market.products import ReserveMarket, first_of
from ..assets.base import Headroom
from ..knowledge.observation import Observation
from ..portfolios.portfolio import Conditions, Portfolio
from .agenda import Agenda, held_reserve, lots_of
from .case import Case, Reserve
from .extension import Decisions, Extension, terms_of
from .imbalance import ImbalanceTerms
from .impact_value import impact_value
from .notation import Expression
from .plan import Dispatch, Plan
from .trading import Trades


@dataclass(frozen=True)
class Outlook:
    """The data of a `GateModel`."""

    seen: Observation
    conditions: Conditions
    terms: tuple[ImbalanceTerms, ImbalanceTerms]
    """For power, and for gas."""

    @property
    def power_terms(self) -> ImbalanceTerms:
        power, _ = self.terms
        return power

    @property
    def gas_terms(self) -> ImbalanceTerms:
        _, gas = self.terms
        return gas


@dataclass(frozen=True)
class _Holding:
    """What a MW of reserve in one direction brings with it, per hour."""

    called: Array
    """The share of it that is expected to be called."""
    paid: Array
    """For the called energy."""
    costs: dict[str, Array]
    """Per MWh called, by asset."""
    price: Array
    """For holding it."""


class _HeldReserve(NamedTuple):
    """Sums over the assets in one direction, per hour. Orders are priced from them."""

    power: Vector
    loss: Vector
    """What the expected calls cost, less what they are paid."""
    owed: Vector
    """The MW whose price goes to customers."""
    call_cost: Vector
    """If all of it were called."""


class GateModel:
    """Subclasses add the income from `trades`, and maximise `profit`. Its data are an `Outlook`."""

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
        """A caller that brings its own `model` also settles its own imbalance and offer rules.

        If it `expects_calls`, stores' levels allow for them, and `hold` must follow. The reserve
        product `later` is whatever reserve is left over.
        """
        self.portfolio, self.agenda, self.expects_calls = portfolio, agenda, expects_calls
        self.model = model or Model(agenda.periods, agenda.hours)
        self._root = root = scope or self.model.root
        self.model.tie_scale = root.number(lambda outlook: hair(outlook.seen.energy_price))
        self.assets = root.child("assets", lambda outlook: outlook.conditions)
        self.case = Case(
            self.assets,
            portfolio,
            commitments,
            expects_calls=expects_calls,
            keeps_margin=self.keeps_margin,
        )
        self.trades = Trades(
            root.child("trades", lambda outlook: outlook.seen), portfolio, agenda, later
        )
        self.impact: Expression = 0.0
        """What the crowd's effect on the price takes from the worth of its shifting."""
        if agenda.moves_price:
            crowd = root.child("price impact", lambda outlook: outlook.seen.price_impact)
            self.impact = impact_value(crowd, portfolio, self.case.power)
        billed = (self.case.operations[name].billed for name in agenda.indexed)
        self.indexed: Expression = sum(power for power in billed if power is not None)
        """MW that customers buy at the energy price. They are at stake like a sale."""
        self.profit: Expression = 0
        self.unpaid: Expression = self.case.closing - self.case.penalty + self.impact
        """The part of `profit` that only steers the plan."""
        self._rooms: dict[str, Headroom] = {}
        if model is None:
            self.trades.keep_rules()
            imbalance = self.trades.settle(root.child("imbalance"), self.case)
            self.profit = self.case.profit + imbalance - self.trades.export_fee + self.impact
            self.unpaid += total(gap.unpaid for gap in self.trades.gaps)
            if portfolio.most_premium:
                price = root.given(lambda outlook: outlook.seen.energy_price)
                self.profit += total(price * self.case.premium) * agenda.hours
        self._held: dict[str, _HeldReserve] = {}
        self.added: Expression | None = None
        """The terms of the users' extensions, if there are any. They are part of `unpaid`."""

    def extend(self, extensions: Sequence[Extension]) -> None:
        """Add their rows, and their terms to `profit`. Call it once all reserve is in `trades`."""
        if extensions:
            self.added = self.terms_for(self.case, extensions)
            self.profit = self.profit + self.added
            self.unpaid = self.unpaid + self.added

    def terms_for(self, case: Case, extensions: Sequence[Extension]) -> Expression:
        decisions = Decisions(
            assets=dict(self.portfolio.assets),
            power=dict(case.power),
            tracks={name: dict(operation.tracks) for name, operation in case.operations.items()},
            export=case.export,
            position=self.trades.energy,
            sold=dict(self.trades.sold),
        )
        scope = self._root.child("extensions", lambda outlook: outlook.seen)
        return terms_of(extensions, "add_to_schedule", scope, decisions)

    def hold(self, reserve: Reserve, value_energy: bool = True, counts_calls: bool = True) -> None:
        """Back the trades with this reserve, and allow for its usual calls and customers' fees.

        These are the cost terms in eq. 24 of Pourghaderi et al. (2023), with an expected share of
        calls where the paper has all. Without `counts_calls`, the caller pays for the calls.
        """
        self.trades.back_with(reserve)
        self._rooms = reserve.assets
        drawn: dict[str, Expression] = dict.fromkeys(reserve.assets, 0)
        for direction, sign in (("up", 1), ("down", -1)):
            scope = self.trades.scope.child(
                direction, partial(_holding, direction, sign, value_energy)
            )
            called = scope.given(lambda holding: holding.called)
            paid = scope.given(lambda holding: holding.paid)
            offers, losses, owed, call_costs, charged = [], [], [], [], []
            for name, room in reserve.assets.items():
                offered = getattr(room, direction)
                expected_cost = scope.given(lambda held, name=name: held.called * held.costs[name])
                cost_per_mwh = scope.given(lambda held, name=name: held.costs[name])
                loss = (expected_cost - paid) * offered
                offers.append(offered)
                losses.append(loss)
                owed.append(self.portfolio.assets[name].owners_share * offered)
                call_costs.append(cost_per_mwh * offered)
                drawn[name] = drawn[name] + sign * called * offered
                # A store's cost is in its schedule already, if that makes up for the calls.
                is_store = self.case.operations[name].expected_call is not None
                charged.append(-paid * offered if self.expects_calls and is_store else loss)

            self._held[direction] = held = _HeldReserve(
                power=_summed(scope, offers),
                loss=_summed(scope, losses),
                owed=_summed(scope, owed),
                call_cost=_summed(scope, call_costs),
            )
            fees = scope.given(lambda holding: holding.price) * held.owed
            per_hour = _summed(scope, charged) + fees if counts_calls else fees
            self.profit -= total(per_hour) * scope.hours
        if self.expects_calls:
            self.case.expect_calls(drawn)

    def on_supported_output(self, per_mw: Callable[[str, Any], Array]) -> Expression:
        """Σ per_mw(plant, the model's data) · MW, over the plants whose support is still open."""
        root, power = self.model.root, self.case.power
        return sum(
            root.given(partial(per_mw, name)) * power[name] for name in self.agenda.supported
        )

    def plan(
        self, solution: Solution, outlook: Outlook, record: SolveRecord, details: dict[str, Any]
    ) -> Plan:
        schedule = self.case.read(solution, outlook.conditions)
        sold = {lot: solution[self.trades.sold[key]] for key, lot in lots_of(outlook.seen).items()}
        reserve_costs, reserve_fees, call_costs = {}, {}, {}
        for direction, held in self._held.items():
            power = solution[held.power].clip(1e-9)
            reserve_costs[direction] = solution[held.loss] / power
            reserve_fees[direction] = solution[held.owed] / power
            call_costs[direction] = solution[held.call_cost] / power
        if self.added is not None:
            details = {"extension_terms": solution[self.added].item(), **details}
        return Plan(
            sold=sold,
            power=schedule.power,
            record=record,
            schedule=schedule,
            details=details,
            reserve_costs=reserve_costs,
            reserve_fees=reserve_fees,
            call_costs=call_costs,
            dispatch=self.dispatch(solution, outlook),
            unpaid=solution[self.unpaid].item(),
        )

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

    def duty(self) -> dict[str, Expression]:
        """The income from a capacity contract, by item. Add it once all reserve is in `trades`."""
        if (contract := self.portfolio.capacity_contract) is None:
            return {}

        def hours_still_owed(seen: Observation) -> Array:
            offered = seen.position.offered_in(first_of("energy", seen.markets)).round(5)
            return contract.applies(seen.day) * (offered < contract.capacity) * seen.day.hours

        scope = self.trades.scope
        hours = scope.given(lambda seen: contract.applies(seen.day) * seen.day.hours)
        # Wang et al. (2023), eq. 32. `lacking` is our own, so that a duty that cannot be met has a
        # price. It is free outside the contract's hours.
        lacking = scope.var("lacking")
        offered = self.trades.energy + self.trades.up_offered()
        scope.at_most("capacity duty", contract.capacity - lacking, offered)
        return {
            "capacity fee": contract.fee * contract.capacity * total(hours),
            "capacity penalty": -contract.penalty * total(scope.given(hours_still_owed) * lacking),
        }


def _summed(scope: Scope, parts: list[Vector]) -> Vector:
    """Period by period. Unlike `summed`, it takes an empty list."""
    return vector(total(part[t] for part in parts) for t in range(scope.periods))


def _holding(direction: str, sign: int, value_energy: bool, seen: Observation) -> _Holding:
    """The mean over the markets of one direction, weighted by the MW in each."""
    weights = held_reserve(seen, direction)
    for market, way in lots_of(seen).values():
        if way == direction:
            # The plan's own volume is not known yet, so held reserve decides where there is any.
            weights[market, way] = 1e-6 * seen.markets[market].covers(seen.day)
    called, paid, price, whole = np.zeros((4, seen.day.periods))
    for lot, weight in weights.items():
        market, _ = lot
        called += weight * seen.call_share(lot)
        paid += weight * sign * seen.call_pay(lot)  # Down energy is paid back.
        if isinstance(seen.markets[market], ReserveMarket):
            price += weight * seen.prices[lot].median
        whole += weight
    whole = whole.clip(1e-12)
    energy_price = seen.energy_price if value_energy else np.zeros(seen.day.periods)
    costs = seen.portfolio.call_costs(sign, energy_price, seen.gas_price, seen.expected)
    for name, payment in seen.support_payments.items():
        costs[name] = costs[name] - sign * payment  # An up call earns it, and a down call loses it.
    return _Holding(called=called / whole, paid=paid / whole, costs=costs, price=price / whole)
