"""The truthful bidder of textbooks."""

import numpy as np

from ...market.orders import Order
from ..knowledge.observation import Observation
from ..knowledge.odds import within_limits
from ..portfolios.ac_feeder import losses_of
from .base import Decision
from .naive import Naive


class MarginalCost(Naive):
    """No optimiser: offers all its generation day-ahead at cost, whatever the pricing rule."""

    type: str = "marginal-cost"

    def bid(self, seen: Observation) -> Decision:
        if seen.rules.type == "gas":
            return super().bid(seen)
        if not seen.day_ahead:
            return Decision([])
        portfolio, rules, day = seen.portfolio, seen.rules, seen.day
        power, steps = dict(self.plan(seen).power), []
        losses = losses_of(portfolio, power)
        for name, cost in portfolio.running_costs(seen.gas_price).items():
            asset = portfolio.assets[name]
            if len(asset.flows) == 1:
                available = power[name] if asset.sources else np.full(day.periods, asset.rating)
                steps.append(("sell", cost, available))
                power[name] = 0 * available
        # What is left follows demand, and so takes any price.
        rest = rules.averaged(day, portfolio.net("electricity", power) - losses)
        steps += [
            ("sell", 0 * rest + rules.price_floor, rest),
            ("buy", 0 * rest + rules.price_cap, -rest),
        ]
        orders = []
        for side, price, quantity in steps:
            worth = rules.averaged(day, price)
            prices = within_limits(rules, side, worth, worth)
            sizes = rules.averaged(day, quantity)
            orders += [Order(t, side, prices[t], sizes[t]) for t in seen.periods if sizes[t] > 1e-6]
        return Decision(orders)
