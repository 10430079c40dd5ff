"""One decision, as a task for any process."""

import pickle
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.plugins import bad_answer, users_code
from ...market.orders import DIRECTIONS, Book, Order
from ...market.products import ReserveMarket
from ...network.ac_correction import AcCorrection
from ..knowledge.most_reserve import most_to_sell
from ..knowledge.observation import EmissionCap, Observation
from ..modelling.case import Schedule
from ..modelling.plan import Plan
from ..participants.messages import Bid
from ..portfolios.shifting import shifting
from ..strategies.base import Decision, Strategy
from .workings import forecasts_in, planned_in, starting_state


@dataclass(frozen=True)
class Shift:
    """The MW that a plan's shifting assets feed in, and the sale that goes with them."""

    power: Array
    sold: Array

    def after(self, awarded: Array) -> "Shift":
        """What the auction left out is taken off, as far as it can have been theirs."""
        power = self.power + awarded - self.sold
        between_zero_and_plan = power.clip(self.power.clip(max=0), self.power.clip(0))
        return Shift(power=between_zero_and_plan, sold=awarded)


@dataclass(frozen=True)
class PlannedBid(Bid):
    """A bid, with what the VPP must remember of its decision."""

    memory: Mapping[str, Any] | None = None
    schedule: Schedule | None = None
    reserve_fees: Mapping[str, Array] = field(default_factory=dict)
    emission_cap: EmissionCap | None = None
    shift: Shift | None = None
    ac: AcCorrection | None = None


@dataclass(frozen=True)
class Bidding:
    """Call it anywhere: it is a function of its fields."""

    strategy: Strategy
    seen: Observation
    shows_workings: bool = False
    """Whether the bid comes with the forecasts and the plan behind it."""

    @property
    def label(self) -> tuple[str, str]:
        return self.seen.agent, self.seen.market

    def __call__(self) -> PlannedBid:
        # These come first, because a strategy could alter the observation.
        most_reserve = self._most_reserve()
        foreseen = forecasts_in(self.seen) if self.shows_workings else []
        start = starting_state(self.seen) if self.shows_workings else []
        decision = self.decide()
        bid = PlannedBid(
            Book.of(decision.orders),
            most_reserve=most_reserve,
            memory=decision.memory,
            foreseen=foreseen,
            planned=start,
        )
        plan = decision.plan
        if plan is None:
            return bid
        return replace(
            bid,
            planned=[*start, *planned_in(plan, self.seen)] if self.shows_workings else [],
            record=plan.record,
            schedule=plan.schedule,
            reserve_fees=plan.reserve_fees,
            emission_cap=plan.emission_cap,
            shift=self._shift(plan),
            ac=plan.ac,
        )

    def _most_reserve(self) -> Array | None:
        seen, market = self.seen, self.seen.rules
        if not isinstance(market, ReserveMarket):
            return None
        most = np.zeros((len(DIRECTIONS), seen.day.periods))
        for direction in market.directions:
            most[DIRECTIONS.index(direction)] = most_to_sell(seen, market, direction)
        return most

    def _shift(self, plan: Plan) -> Shift | None:
        sold = plan.sold.get((self.seen.market, "none"))
        if self.seen.rules.type != "energy" or sold is None:
            return None
        zero = np.zeros(self.seen.day.periods)
        powers = [plan.power.get(name, zero) for name in shifting(self.seen.portfolio)]
        return Shift(power=sum(powers, zero), sold=sold)

    def decide(self) -> Decision:
        """The strategy's answer, checked. A fault in users' code names their line."""
        seen, strategy = self.seen, self.strategy
        where = f"agent '{seen.agent}', market '{seen.market}' for {seen.day.date}"
        parts = [strategy, *vars(strategy).values(), *seen.portfolio.assets.values()]
        with users_code(where, parts):
            answer = strategy.bid(seen)
            decision = answer if isinstance(answer, Decision) else Decision(answer)
            if isinstance(decision.orders, Iterable):
                decision = Decision(list(decision.orders), decision.memory, decision.plan)
        problem = _fault(decision)
        if problem:
            raise bad_answer(where, strategy.bid, problem)
        return decision


def _fault(decision: Decision) -> str | None:
    orders: Any = decision.orders
    for order in orders if isinstance(orders, list) else [orders]:
        if not isinstance(order, Order) or not isinstance(orders, list):
            return f"gave {order!r:.60}. Return a list of Order, which may be empty, or a Decision."
    if not isinstance(decision.plan, Plan | None):
        return f"gave {decision.plan!r:.60} as its plan. Give a Plan, or leave it out."
    if not isinstance(decision.memory, Mapping | None):
        return f"gave {decision.memory!r:.60} as its memory. Give a dictionary."
    try:
        pickle.dumps(decision.memory)
    except Exception as error:
        return f"has a memory that cannot be sent to a worker ({error}). Keep plain data in it."
    return None
