"""The truthful bidder of textbooks."""

from typing import Literal, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...market.orders import Order
from ..assets.base import has_own_equations
from ..knowledge.observation import Observation
from ..knowledge.odds import within_limits
from ..modelling.plan import Dispatch
from ..offers.network_room import within_network
from ..offers.step import Step
from ..offers.supported_output import worth_with_support
from ..offers.swaps import WAYS, Swaps
from ..portfolios.ac_feeder import losses_of
from .base import Decision
from .naive import Naive


class _Step(NamedTuple):
    side: Literal["buy", "sell"]
    price: Array
    quantity: Array


class MarginalCost(Naive):
    """No optimiser: offers all its generation day-ahead at cost, whatever the pricing rule."""

    type: str = "marginal-cost"

    def bid(self, seen: Observation) -> Decision:
        if seen.rules.type == "gas":
            return super().bid(seen)
        if not seen.day_ahead:
            return Decision([])
        portfolio, rules, day = seen.portfolio, seen.rules, seen.day
        power = dict(self.plan(seen).power)
        losses = losses_of(portfolio, power)
        steps, power = _swap_steps(seen, power)
        for name, cost in seen.net_costs.items():
            asset = portfolio.assets[name]
            if len(asset.flows) == 1:
                available = power[name] if asset.sources else np.full(day.periods, asset.rating)
                supported = worth_with_support(seen, name, cost)
                price = cost if supported is None else supported.at_cost(seen.true_pricing)
                steps.append(_Step("sell", price, available))
                power[name] = np.zeros(day.periods)
        # What is left follows demand, and so takes any price.
        rest = rules.averaged(day, portfolio.net("electricity", power) - losses)
        steps += [
            _Step("sell", np.full_like(rest, rules.price_floor), rest),
            _Step("buy", np.full_like(rest, rules.price_cap), -rest),
        ]
        orders = []
        for side, price, quantity in steps:
            worth = rules.averaged(day, price)
            prices = within_limits(rules, side, worth, worth)
            sizes = rules.averaged(day, quantity)
            orders += [Order(t, side, prices[t], sizes[t]) for t in seen.periods if sizes[t] > 1e-6]
        return Decision(orders)


def _swap_steps(
    seen: Observation, planned: dict[str, Array]
) -> tuple[list[_Step], dict[str, Array]]:
    """What couplers' electricity is worth, and each asset's `power` if none of that is traded."""
    power = dict(planned)
    purchases: list[Step] = []
    sales: list[Step] = []
    for way, sign in WAYS.items():
        swaps = Swaps(seen, Dispatch(planned, {}), way)
        for name, coupler in seen.portfolio.couplings.items():
            is_planned = coupler.draws == (way == "up")
            if not is_planned and has_own_equations(seen.portfolio.assets[name]):
                continue
            for swap in swaps.of(name, coupler):
                (purchases if coupler.draws else sales).append(Step(name, swap.power, swap.price))
                if is_planned:
                    power[name] = power[name] + sign * swap.power
    without = Dispatch(power, {})
    bought = within_network(purchases, "down", seen, without)
    sold = within_network(sales, "up", seen, without)
    steps = [_Step("buy", step.price, step.power) for step in bought]
    return steps + [_Step("sell", step.price, step.power) for step in sold], power
