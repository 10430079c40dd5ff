"""Single-stage budgeted robust bidding (Nemati et al. 2025), and its deterministic limit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.errors import suggest
from ...core.model import Model, Scope, Vector, kept, total
from ...core.solver import solve
from ...core.spec import Mistake, NonNegative
from ...market.products import Lot, Market
from ..case import Case
from ..forecast import Forecast
from ..imbalance import Terms
from ..observation import Observation
from ..portfolio import Conditions, Portfolio
from ..trading import Agenda, Trades, imbalance_terms, lots_of
from .base import Plan
from .planner import Optimiser


@dataclass(frozen=True)
class Band:
    """A price that may fall or rise in `budget` periods of the day."""

    centre: Array
    fall: Array
    rise: Array
    budget: float


@dataclass(frozen=True)
class Outlook:
    seen: Observation
    conditions: Conditions
    terms: tuple[Terms, Terms]
    bands: Mapping[tuple[str, str], Band]


def protected_income(scope: Scope, sold: Vector) -> tuple[Any, Any]:
    """Income at the central price, and the most that deviations can take from it (eqs. 7, 8).

    The scope's data are a `Band`.
    """
    threshold, excess = scope.var("threshold", size=1)[0], scope.var("excess")
    energy = sold * scope.hours
    scope.at_most("price fall", scope.given(lambda x: x.fall) * energy, excess + threshold)
    scope.at_most("price rise", -scope.given(lambda x: x.rise) * energy, excess + threshold)
    income = total(scope.given(lambda x: x.centre) * energy)
    return income, scope.number(lambda x: x.budget) * threshold + total(excess)


def largest_deviations(deviation: Array, budget: float) -> Array:
    """Keep the `budget` largest, a fraction of the next, and none of the rest (eq. 19e-k)."""
    rank = np.empty(len(deviation))
    rank[np.argsort(-deviation, kind="stable")] = np.arange(len(deviation))
    return deviation * (budget - rank).clip(0, 1)


class SingleStage:
    """One case of the portfolio with its reserve, traded at uncertain prices."""

    def __init__(self, portfolio: Portfolio, agenda: Agenda) -> None:
        self.model = Model(agenda.periods, agenda.hours)
        root = self.model.root
        assets = root.child("assets", lambda x: x.conditions)
        self.case = Case(assets, portfolio)
        self.trades = Trades(root.child("trades", lambda x: x.seen), portfolio, agenda)
        profit = self.case.profit
        profit += self.trades.settle(root.child("imbalance", lambda x: x.terms), self.case)
        if agenda.activation_minutes is not None:
            profit -= self.trades.back_with(self.case.reserve(assets, agenda.activation_minutes))
        self.protection: Any = 0.0
        for key, sold in self.trades.sold.items():
            scope = root.child(" ".join(key), lambda x, key=key: x.bands[key])
            income, protection = protected_income(scope, sold)
            profit, self.protection = profit + income, self.protection + protection
        self.model.maximise(profit - self.protection)


class Deterministic(Optimiser):
    """Optimises on the median forecasts."""

    type: str = "deterministic"

    def optimise(self, seen: Observation) -> Plan:
        agenda, portfolio, outlook = Agenda.of(seen), seen.portfolio, self.outlook(seen)
        key = (SingleStage, portfolio.fingerprint, agenda)
        built = kept(key, lambda: SingleStage(portfolio, agenda))
        solution = solve(built.model, outlook, self.gap, self.nodes)
        schedule = built.case.read(solution, outlook.conditions)
        sold = {lot: solution[built.trades.sold[key]] for key, lot in lots_of(seen).items()}
        details = {"price_protection": float(solution[built.protection][0])}
        return Plan(sold, schedule.power, solution.record, schedule, details)

    def outlook(self, seen: Observation) -> Outlook:
        conditions = seen.conditions(lambda *source: self.stress(seen, *source))
        bands = {key: self.band(seen, lot) for key, lot in lots_of(seen).items()}
        return Outlook(seen, conditions, imbalance_terms(seen, conditions), bands)

    def band(self, seen: Observation, lot: Lot) -> Band:
        price = seen.prices[lot]
        return Band(price.median, price.median - price.low, price.high - price.median, 0.0)

    def stress(
        self, seen: Observation, asset: str, forecast: Forecast, harmful: int
    ) -> tuple[Array, Array]:
        return forecast.median, forecast.median


class Robust(Deterministic):
    """Guards against asymmetric price and production errors in the worst hours of the day."""

    type: str = "robust"
    budget: NonNegative = Field(
        default=6, description="Hours in 24 for which each source may deviate"
    )
    budgets: dict[str, NonNegative] = Field(
        default={},
        description="Exceptions, by asset, market, or market and direction as in reserve/up",
    )

    def objections(self, portfolio: Portfolio, markets: Mapping[str, Market]) -> list[Mistake]:
        lots = [f"{n}/{d}" for n, m in markets.items() for d in m.directions if d != "none"]
        known = [*portfolio.assets, *markets, *lots]
        return [
            (("budgets", name), f"names no asset or market. {suggest(name, known)}")
            for name in self.budgets
            if name not in known
        ]

    def band(self, seen: Observation, lot: Lot) -> Band:
        hours = self.budgets.get("/".join(lot), self.budgets.get(lot[0], self.budget))
        plain = super().band(seen, lot)
        window = seen.markets[lot[0]].covers(seen.day)
        return Band(plain.centre, plain.fall, plain.rise, _periods(hours, window))

    def stress(
        self, seen: Observation, asset: str, forecast: Forecast, harmful: int
    ) -> tuple[Array, Array]:
        bound, window = forecast.high if harmful > 0 else forecast.low, seen.rules.covers(seen.day)
        budget = _periods(self.budgets.get(asset, self.budget), window)
        deviation = largest_deviations(np.abs(bound - forecast.median) * window, budget)
        return forecast.median + harmful * deviation, forecast.median


class Symmetric(Robust):
    """Symmetric bands around the mean, with each source's budget spread over all periods."""

    type: str = "symmetric"

    def band(self, seen: Observation, lot: Lot) -> Band:
        price = seen.prices[lot]
        half = (price.high - price.low) / 2
        return Band(price.mean, half, half, super().band(seen, lot).budget)

    def stress(
        self, seen: Observation, asset: str, forecast: Forecast, harmful: int
    ) -> tuple[Array, Array]:
        share = min(self.budgets.get(asset, self.budget) / 24, 1)
        return forecast.mean + harmful * share * (forecast.high - forecast.low) / 2, forecast.mean


def _periods(hours: float, window: Array) -> float:
    """A budget shrinks with the window, so that 24 always means every period."""
    return min(hours, 24) * int(window.sum()) / 24
