"""Strategies that first make a plan, then price it."""

import time
from abc import abstractmethod
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from ...core.errors import SolveError
from ...core.solver import SolveRecord
from ...market.orders import Order
from ..ac_correction import AcCorrection
from ..modelling.ac_feeder import (
    MOST_SOLVES,
    AcFeeder,
    Loading,
    losses_of,
    lossy_feeder,
    solved_in_ac,
)
from ..modelling.trading import TRADED, markets_by_product
from ..observation import Observation
from .base import Decision, Plan, Strategy
from .block_orders import split_blocks
from .pricing import orders_for


class Planner(Strategy):
    @abstractmethod
    def plan(self, seen: Observation) -> Plan: ...

    def bid(self, seen: Observation) -> Decision:
        plan = self.plan(seen)
        return Decision(self.orders(plan, seen), plan=plan)

    def orders(self, plan: Plan, seen: Observation) -> list[Order]:
        return orders_for(plan, seen)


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
                if factor * sum(asset.power_range) > 0:
                    lacking = (-portfolio.net(carrier, power)).clip(0)
                    power[name] = (lacking / factor).clip(*asset.power_range)
        price = seen.prices[markets["energy"], "none"].median if "energy" in markets else -np.inf
        for name, cost in portfolio.running_costs(seen.gas_price).items():
            asset = portfolio.assets[name]
            if not asset.sources and len(asset.flows) == 1:
                power[name] = asset.power_range[1] * (price > cost)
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


class Optimiser(Planner):
    gap: float = Field(default=1e-4, ge=0, lt=1, description="Stop at this proven relative gap")
    nodes: int | None = Field(
        default=None,
        ge=0,
        description="Stop after this many search nodes; 0 keeps a rounded solution",
    )
    on_failure: Literal["error", "naive"] = Field(
        default="error",
        description="Stop the run when a solve fails, or bid naively and record that",
    )
    blocks: bool = Field(
        default=False,
        description="Day-ahead, bid each committed unit's run and each battery's cycle as a block",
    )

    @abstractmethod
    def optimise(self, seen: Observation) -> Plan: ...

    def orders(self, plan: Plan, seen: Observation) -> list[Order]:
        blocks, rest = split_blocks(plan, seen) if self.blocks else ([], plan)
        return orders_for(rest, seen) + blocks

    def plan(self, seen: Observation) -> Plan:
        began = time.perf_counter()
        try:
            plan = self._in_ac(seen)
        except SolveError as error:
            if self.on_failure == "error":
                where = f"agent '{seen.agent}', market '{seen.market}' for {seen.day.date}"
                raise SolveError(f"{where}: {error}") from None
            plan = replace(Naive().plan(seen), record=SolveRecord("fallback", np.nan, np.nan, 0))
        if (record := plan.record) is None:
            return plan
        profit, bound = record.objective - plan.unpaid, record.bound - plan.unpaid
        seconds = time.perf_counter() - began
        return replace(plan, record=SolveRecord(record.status, profit, bound, seconds))

    def _in_ac(self, seen: Observation) -> Plan:
        if (feeder := lossy_feeder(seen.portfolio)) is None:
            return self.optimise(seen)
        first, most_solves = self._ac_start(feeder, seen)
        plan, ac = solved_in_ac(
            feeder, first, lambda ac: self.optimise(replace(seen, ac=ac)), _loading, most_solves
        )
        return replace(plan, ac=ac)

    def _ac_start(self, feeder: AcFeeder, seen: Observation) -> tuple[AcCorrection, int]:
        """The first correction, and the most solves to improve on it."""
        first = seen.ac or feeder.around(seen.portfolio.uncontrolled(seen.conditions()))
        return first, MOST_SOLVES


def _loading(plan: Plan) -> Loading:
    if (dispatch := plan.dispatch) is None:
        return Loading(plan.power)
    return Loading(dispatch.power, dispatch.up, dispatch.down)
