"""Mark-ups on another strategy's day-ahead offers: given, or learned after Roth and Erev.

Each hour of the day, and each step of that hour's offer, learns by itself:

    q(j)   propensity        of mark-up j, which is drawn with the chance q(j) / Σ q
    R      reward            yesterday's margin, as a share of the step's worth; at least 0
    φ      recency
    ε      experimentation

    q(j) becomes (1 − φ)·q(j) + (1 − ε)·R    for the mark-up that was drawn
                 (1 − φ)·q(j) + ε/2·R        for each of its neighbours
                 (1 − φ)·q(j)                for the others

A step that was not offered forgets nothing.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.spec import Mistake, NonNegative, Positive, Share
from ...market.clearing import hair
from ...market.orders import Book, Order
from ...market.products import Market
from ..knowledge.observation import Observation
from ..knowledge.odds import within_limits
from ..knowledge.past_auction import PastAuction
from ..offers.supported_output import costs_of_sales
from ..portfolios.portfolio import Portfolio
from .base import AnyStrategy, Decision, Strategy
from .robust import Deterministic

_LEAST_SCALE = 0.02
"""Rewards are measured against the hour's price, but at least this share of the day's."""
_STEPS = 8
"""How many steps of an offer are told apart in each hour."""
_SAME_STEP = 0.1
"""A step whose cost has moved by more than this share of the price counts as a new one."""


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
        """Each sale's price rises by its share of the expected price. There is one per order."""
        level = np.abs(seen.price().median)
        orders = []
        for order, markup in zip(at_cost.orders, markups, strict=True):
            asked = order.price
            if order.side == "sell":
                asked = order.price + markup * level[order.period]
            price = float(within_limits(seen.rules, order.side, asked, order.price))
            orders.append(replace(order, price=price))
        return replace(at_cost, orders=orders)


def _hours(decision: Decision, seen: Observation) -> Array:
    """Each order's local hour."""
    return seen.day.clock.astype(int)[[order.period for order in decision.orders]]


class FixedMarkups(Repricing):
    markups: tuple[float, ...] = Field(min_length=24, max_length=24, description="By local hour")

    def bid(self, seen: Observation) -> Decision | Iterable[Order]:
        if not seen.day_ahead:
            return self.base.bid(seen)
        at_cost = self.at_cost(seen)
        return self.marked_up(at_cost, seen, np.array(self.markups)[_hours(at_cost, seen)])


class RothErev(Repricing):
    """Learns a day-ahead mark-up for each hour and offer step, from the margins earned."""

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
        description="First propensity; a whole step sold at the expected price earns 1",
    )

    def bid(self, seen: Observation) -> Decision | Iterable[Order]:
        if not seen.day_ahead:
            return self.base.bid(seen)
        shape = 24, _STEPS, len(self.markups)
        propensity = seen.memory.get("propensity", np.full(shape, self.initial))
        if "chosen" in seen.memory:
            propensity = self._reinforce(propensity, seen.memory, seen.past_auctions[-1])
        # One draw for each hour and step, with chances in proportion to the propensities.
        cumulative = (propensity + 1e-12).cumsum(axis=-1)
        draw = seen.random().random((24, _STEPS, 1)) * cumulative[..., -1:]
        chosen = (cumulative < draw).sum(axis=-1)

        at_cost = self.at_cost(seen)
        level = np.abs(seen.price().median)
        level = level.clip(_LEAST_SCALE * level.mean() + hair(level))
        book, hour = Book.of(at_cost.orders), _hours(at_cost, seen)
        known = seen.memory.get("step_costs", np.full((24, _STEPS), np.nan))
        step, step_costs = _steps(book, hour, known, _SAME_STEP * level.mean())
        # What costs more than the cap is refused, and does not come back in the auction's book.
        comes_back = book.price <= seen.rules.price_cap
        memory = {
            "propensity": propensity,
            "chosen": chosen,
            "step_costs": step_costs,
            "steps": step[comes_back],
            "costs": costs_of_sales(book, seen)[comes_back] * seen.rules.hours,
            "scale": level * seen.rules.hours,
        }
        markups = np.array(self.markups)[chosen[hour, step]]
        return replace(self.marked_up(at_cost, seen, markups), memory=memory)

    def _reinforce(self, propensity: Array, memory: Mapping[str, Any], last: PastAuction) -> Array:
        """Erev and Roth (1998), with experimentation among neighbours."""
        own = last.own
        # A refused order leaves the book and the costs out of step, and teaches nothing.
        if len(own) != len(memory["costs"]):
            return propensity
        cell = last.day.clock.astype(int)[own.period], memory["steps"]
        # By hour and step, over the sales: the margin earned, and their worth if all had sold.
        margin, worth = np.zeros((2, 24, _STEPS))
        earned = last.payment - last.accepted * memory["costs"]
        offered = own.quantity * memory["scale"][own.period]
        np.add.at(margin, cell, np.where(own.sell, earned, 0))
        np.add.at(worth, cell, np.where(own.sell, offered, 0))
        reward = (margin.clip(0) / worth.clip(1e-9))[..., np.newaxis]

        distance = np.abs(np.arange(len(self.markups)) - memory["chosen"][..., np.newaxis])
        to_chosen, to_neighbour = 1 - self.experimentation, self.experimentation / 2
        share = np.select([distance == 0, distance == 1], [to_chosen, to_neighbour], default=0)
        was_offered = (worth > 0)[..., np.newaxis]
        remembered = np.where(was_offered, 1 - self.recency, 1)
        return remembered * propensity + share * reward


class _Steps(NamedTuple):
    of_orders: Array
    costs: Array
    """By hour and step; NaN for a step that has not been seen."""


def _steps(book: Book, hour: Array, known: Array, tolerance: float) -> _Steps:
    """Which of its hour's steps each sale is, told by its cost; and those costs, updated."""
    from scipy.optimize import linear_sum_assignment

    step, known = np.zeros(len(book), int), known.copy()
    for one in np.unique(hour[book.sell]):
        sales, unused = book.sell & (hour == one), np.isnan(known[one])
        costs = np.unique(book.price[sales])
        distance = np.where(unused, tolerance, np.abs(costs[:, np.newaxis] - known[one]))
        rows, places = linear_sum_assignment(distance)
        known[one, places] = costs[rows]
        step[sales] = np.nanargmin(np.abs(book.price[sales, np.newaxis] - known[one]), axis=1)
    return _Steps(of_orders=step, costs=known)
