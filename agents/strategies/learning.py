"""Mark-ups on another strategy's day-ahead offers: given, or learned after Roth and Erev."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.spec import Mistake, NonNegative, Positive, Share
from ...market.clearing import hair
from ...market.orders import Order
from ...market.products import Market
from ..observation import Observation
from ..odds import within_limits
from ..past_auction import PastAuction
from ..portfolio import Portfolio
from .base import AnyStrategy, Decision, Strategy
from .robust import Deterministic

_LEAST_SCALE = 0.02
"""Rewards are measured against the hour's price, but at least this share of the day's."""


class Repricing(Strategy):
    base: AnyStrategy = Field(default=Deterministic(), description="Gives quantities and costs")

    @property
    def sources(self) -> list[float | str | None]:
        return self.base.sources

    def objections(self, portfolio: Portfolio, markets: Mapping[str, Market]) -> list[Mistake]:
        return [(("base", *key), why) for key, why in self.base.objections(portfolio, markets)]

    def at_cost(self, seen: Observation) -> Decision:
        answer = self.base.bid(seen.under("uniform"))
        decision = answer if isinstance(answer, Decision) else Decision(answer)
        return replace(decision, orders=list(decision.orders))

    def marked_up(self, at_cost: Decision, seen: Observation, markups: Array) -> Decision:
        """Each sale's price rises by its local hour's share of the expected price."""
        added, rules = markups[seen.day.clock.astype(int)] * np.abs(seen.price().median), seen.rules

        def price(order: Order) -> float:
            asked = order.price + added[order.period] * (order.side == "sell")
            return float(within_limits(rules, order.side, asked, order.price))

        return at_cost.repriced(price)


class FixedMarkups(Repricing):
    markups: tuple[float, ...] = Field(min_length=24, max_length=24, description="By local hour")

    def bid(self, seen: Observation) -> Any:
        if not seen.day_ahead:
            return self.base.bid(seen)
        return self.marked_up(self.at_cost(seen), seen, np.array(self.markups))


class RothErev(Repricing):
    """Learns a day-ahead mark-up for each hour, by reinforcing those that earned a margin."""

    auction_days: ClassVar[int] = 1

    type: str = "roth-erev"
    markups: tuple[NonNegative, ...] = Field(
        default=tuple(step / 10 for step in range(11)),
        min_length=2,
        description="The choice: added to cost, as shares of the expected price",
    )
    recency: Share = Field(default=0.1, description="Share of each propensity forgotten per day")
    experimentation: Share = Field(
        default=0.2, description="Share of a reward that goes to the neighbouring mark-ups"
    )
    initial: Positive = Field(
        default=0.5,
        description="First propensity; the whole offer sold at the expected price earns 1",
    )

    def bid(self, seen: Observation) -> Any:
        if not seen.day_ahead:
            return self.base.bid(seen)
        propensity = seen.memory.get("propensity", np.full((24, len(self.markups)), self.initial))
        if "chosen" in seen.memory:
            propensity = self._reinforce(propensity, seen.memory, seen.past_auctions[-1])
        odds = (propensity + 1e-12).cumsum(1)
        chosen = (odds < seen.random().random((24, 1)) * odds[:, -1:]).sum(1)
        at_cost = self.at_cost(seen)
        level = np.abs(seen.price().median)
        # What costs more than the cap is refused, and does not come back in the auction's book.
        costs = [order.price for order in at_cost.orders if order.price <= seen.rules.price_cap]
        memory = {
            "propensity": propensity,
            "chosen": chosen,
            "costs": np.array(costs) * seen.rules.hours,
            "scale": level.clip(_LEAST_SCALE * level.mean() + hair(level)) * seen.rules.hours,
        }
        return replace(self.marked_up(at_cost, seen, np.array(self.markups)[chosen]), memory=memory)

    def _reinforce(self, propensity: Array, memory: Mapping[str, Any], last: PastAuction) -> Array:
        """Erev and Roth (1998), with experimentation among neighbours."""
        own, reward = last.own, np.zeros(24)
        # A refused order leaves the book and the costs out of step, and teaches nothing.
        if len(own) == len(memory["costs"]):
            hour = last.day.clock.astype(int)[own.period]
            margin = (last.payment - last.accepted * memory["costs"]) * own.sell
            most = np.bincount(hour, own.quantity * own.sell * memory["scale"][own.period], 24)
            reward = np.bincount(hour, margin, 24).clip(0) / most.clip(1e-9)
        distance = np.abs(np.arange(len(self.markups)) - memory["chosen"][:, np.newaxis])
        share = (distance == 0) * (1 - self.experimentation) + (
            distance == 1
        ) * self.experimentation / 2
        return (1 - self.recency) * propensity + share * reward[:, np.newaxis]
