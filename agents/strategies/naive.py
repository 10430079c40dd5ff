"""The baseline that every optimiser should beat."""

import numpy as np

from ...core.arrays import Array
from ..assets.outside_trade import Supply
from ..knowledge.observation import Observation
from ..modelling.agenda import markets_by_product
from ..modelling.plan import Dispatch, Plan
from ..offers.network_room import within_network
from ..offers.step import Step
from ..offers.swaps import WAYS, Swaps
from ..portfolios.ac_feeder import losses_of
from ..portfolios.carriers import further_carriers, makes
from ..portfolios.portfolio import TRADED, Conditions, Portfolio
from .planner import Planner


class Naive(Planner):
    """No optimiser: trades its forecast, runs what is in the money, and offers no reserve."""

    type: str = "naive"

    def plan(self, seen: Observation) -> Plan:
        portfolio, markets = seen.portfolio, markets_by_product(seen)
        power = _meeting_demand(portfolio, seen.conditions())
        price = seen.prices[markets["energy"], "none"].median if "energy" in markets else -np.inf
        for name, cost in portfolio.running_costs(seen.gas_price).items():
            asset = portfolio.assets[name]
            if not asset.sources and len(asset.flows) == 1:
                _, capacity = asset.power_range
                power[name] = np.where(price > cost, capacity, 0.0)
        if "energy" in markets:
            _swap_what_pays(seen, power, seen.energy_price)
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


def _meeting_demand(portfolio: Portfolio, conditions: Conditions) -> dict[str, Array]:
    """Each asset's `power`, if converters and then supplies make just what is needed."""
    assets, power = portfolio.assets, portfolio.uncontrolled(conditions)
    converters = [name for name, asset in assets.items() if len(asset.flows) > 1]
    converters.sort(key=lambda name: assets[name].marginal_cost is not None)
    supplies = [name for name, asset in assets.items() if isinstance(asset, Supply)]
    # Cooling first, because an absorption chiller adds to the demand for heat.
    for carrier in ("cooling", "heat", *further_carriers(assets)):
        for name in (*converters, *supplies):
            if makes(assets[name], carrier):
                power[name] = portfolio.following(name, carrier, power, conditions)
    return power


def _swap_what_pays(seen: Observation, power: dict[str, Array], price: Array) -> None:
    """Let heat pumps, electrolysers and their like give way, or run, where that is in the money."""
    portfolio = seen.portfolio
    for name, coupler in portfolio.couplings.items():
        for way, sign in WAYS.items():
            for swap in Swaps(seen, Dispatch(dict(power), {}), way).of(name, coupler):
                pays = sign * price > sign * swap.price
                wanted = Step(name, pays * swap.power, swap.price)
                for step in within_network([wanted], way, seen, Dispatch(power, {})):
                    power[name] = power[name] + sign * step.power
                    if swap.partner is None:
                        continue
                    moved = sign * swap.carrier * step.power / swap.power.clip(1e-12)
                    power[swap.partner] = power[swap.partner] + moved
                    if swap.fed_by is not None:
                        heat = -portfolio.flow(swap.partner, "heat") * moved
                        power[swap.fed_by] = power[swap.fed_by] + heat
