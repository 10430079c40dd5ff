"""The baseline that every optimiser should beat."""

import numpy as np

from ..knowledge.observation import Observation
from ..modelling.agenda import markets_by_product
from ..modelling.plan import Plan
from ..portfolios.ac_feeder import losses_of
from ..portfolios.portfolio import TRADED
from .planner import Planner


class Naive(Planner):
    """No optimiser: trades its forecast, runs what is in the money, and offers no reserve."""

    type: str = "naive"

    def plan(self, seen: Observation) -> Plan:
        portfolio, markets = seen.portfolio, markets_by_product(seen)
        power = portfolio.uncontrolled(seen.conditions())
        # Cooling first, because an absorption chiller adds to the demand for heat.
        for carrier in ("cooling", "heat"):
            makers = {n: a for n, a in portfolio.assets.items() if len(a.flows) > 1}
            for name in sorted(makers, key=lambda name: makers[name].marginal_cost is not None):
                asset, factor = makers[name], makers[name].flows.get(carrier, 0)
                low, high = asset.power_range
                supplies_carrier = factor * (low + high) > 0
                if supplies_carrier:
                    lacking = (-portfolio.net(carrier, power)).clip(0)
                    power[name] = (lacking / factor).clip(low, high)
        price = seen.prices[markets["energy"], "none"].median if "energy" in markets else -np.inf
        for name, cost in portfolio.running_costs(seen.gas_price).items():
            asset = portfolio.assets[name]
            if not asset.sources and len(asset.flows) == 1:
                _, capacity = asset.power_range
                power[name] = np.where(price > cost, capacity, 0.0)
        sold = {}
        for product, carrier in TRADED.items():
            if name := markets.get(product):
                net = portfolio.net(carrier, power)
                if product == "energy":
                    net = net - losses_of(portfolio, power)
                    most_in = np.inf if portfolio.import_limit is None else portfolio.import_limit
                    net = net.clip(-most_in, portfolio.export_limit)
                change = net - getattr(seen.position, product)
                sold[name, "none"] = change * seen.markets[name].covers(seen.day)
        return Plan(sold, power)
