"""Single-stage budgeted robust bidding (Nemati et al. 2025), and its deterministic limit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations, islice, product
from typing import Any

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.errors import suggest
from ...core.optimisation.model import Scope, Vector, cached, summed, total
from ...core.optimisation.solver import solve
from ...core.spec import Mistake, NonNegative
from ...market.products import Lot, Market
from ..assets.storage import Battery
from ..knowledge.forecast import Forecast
from ..knowledge.observation import Observation, Stressed
from ..modelling.agenda import Agenda, lots_of
from ..modelling.gate_model import GateModel, Outlook
from ..modelling.imbalance_terms import imbalance_terms
from ..modelling.plan import Plan
from ..portfolios.portfolio import Portfolio
from ..portfolios.shifting import shifting
from .optimiser import Optimiser

_MOST_TIES = 32


@dataclass(frozen=True)
class Band:
    """A price that may fall or rise in `budget` periods of the day."""

    centre: Array
    fall: Array
    rise: Array
    budget: float
    lasting: float = 0.0
    """The share of a deviation that all periods of the day have in common."""


@dataclass(frozen=True)
class Banded(Outlook):
    bands: Mapping[tuple[str, str], Band]


def protected_income(scope: Scope, sold: Vector, more: Any = 0) -> tuple[Any, Any]:
    """Income at the central price, and the most that deviations can take from it (eqs. 7, 8).

    The scope's data are a `Band`. `more` are further MW whose income moves with the price.
    """
    threshold, excess = scope.var("threshold", size=1)[0], scope.var("excess")
    energy, at_stake = sold * scope.hours, (sold + more) * scope.hours
    scope.at_most("price fall", scope.given(lambda x: x.fall) * at_stake, excess + threshold)
    scope.at_most("price rise", -scope.given(lambda x: x.rise) * at_stake, excess + threshold)
    income = total(scope.given(lambda x: x.centre) * energy)
    return income, scope.number(lambda x: x.budget) * threshold + total(excess)


def largest_deviations(deviation: Array, budget: float) -> list[Array]:
    """Keep the `budget` largest, a fraction of the next, and none of the rest (eq. 19e-k).

    Deviations that tie at the cut-off give several answers; the first favours the earliest.
    """
    size = deviation.round(12)
    order = np.argsort(-size, kind="stable")
    share = np.empty(len(size))
    share[order] = (budget - np.arange(len(size))).clip(0, 1)
    cut = size[order[int(budget)]] if budget < len(size) else 0
    if budget % 1 or cut == 0:
        return [deviation * share]
    tied, ways = np.flatnonzero(size == cut), []
    for chosen in islice(combinations(tied, int(share[tied].sum())), _MOST_TIES + 1):
        share[tied] = np.isin(tied, chosen)
        ways.append(deviation * share)
    return ways


class SingleStage(GateModel):
    """One case of the portfolio with its reserve, traded at uncertain prices."""

    def __init__(self, portfolio: Portfolio, agenda: Agenda) -> None:
        super().__init__(portfolio, agenda, expects_calls=agenda.activation_minutes is not None)
        if agenda.activation_minutes is not None:
            self.hold(self.case.reserve(self.assets, agenda.activation_minutes))
        root, profit = self.model.root, self.profit + total(self.duty().values())
        self.protection: Any = 0.0
        for key, sold in self.trades.sold.items():
            scope = root.child(" ".join(key), lambda x, key=key: x.bands[key])
            more = self.indexed - self._hedged(scope) if key[0] == "energy" else 0
            income, protection = protected_income(scope, sold, more)
            profit, self.protection = profit + income, self.protection + protection
        self.model.maximise(self.objective(profit - self.protection))

    def objective(self, profit: Any) -> Any:
        return profit

    def _hedged(self, scope: Scope) -> Any:
        """An error that lasts all day cancels between a battery's purchases and its sales."""
        assets = shifting(self.portfolio).items()
        stores = [self.case.power[name] for name, asset in assets if isinstance(asset, Battery)]
        if not stores:
            return 0
        hedged = scope.var("hedged", None)
        scope.equal("hedged", hedged, scope.given(lambda x: x.lasting) * summed(stores))
        return hedged


class Deterministic(Optimiser):
    """Optimises on the median forecasts."""

    type: str = "deterministic"

    def optimise(self, seen: Observation) -> Plan:
        agenda, portfolio = Agenda.of(seen), seen.portfolio
        key = (SingleStage, portfolio.fingerprint, agenda)
        built = cached(key, lambda: SingleStage(portfolio, agenda))
        tried = [(solve(built.model, o, self.gap, self.nodes), o) for o in self.outlooks(seen)]
        solution, outlook = max(tried, key=lambda pair: pair[0].record.objective)
        record = replace(
            solution.record,
            bound=max(other.record.bound for other, _ in tried),
            seconds=sum(other.record.seconds for other, _ in tried),
        )
        details = {"price_protection": float(solution[built.protection][0])}
        return built.plan(solution, outlook, record, details)

    def outlooks(self, seen: Observation) -> list[Banded]:
        """One for each way to settle ties. As in the paper's model, the optimiser picks."""
        none = np.zeros(seen.day.periods)
        # A balancing offer names its own price, so what is uncertain there is only its acceptance.
        bands = {
            key: Band(seen.pay(lot), none, none, 0)
            if key[0] == "balancing"
            else self.band(seen, lot)
            for key, lot in lots_of(seen).items()
        }
        ways: dict[tuple[str, str], list[Stressed]] = {}
        for asset, source, harmful in seen.uncertain:
            mine = self.stress(seen, asset, seen.forecasts[source], harmful)
            # Only one of an asset's alternatives is used, so their ties need not be combined.
            group = (asset, "" if seen.portfolio.assets[asset].picks_one_source else source)
            others = ways.get(group, [{}])
            ways[group] = [
                {**others[i % len(others)], (asset, source): mine[i % len(mine)]}
                for i in range(max(len(mine), len(others)))
            ]
        few = math.prod(map(len, ways.values())) <= _MOST_TIES
        outlooks = []
        for parts in islice(product(*ways.values()), None if few else 1):
            conditions = seen.conditions({key: part[key] for part in parts for key in part})
            outlooks.append(Banded(seen, conditions, imbalance_terms(seen, conditions), bands))
        return outlooks

    def band(self, seen: Observation, lot: Lot) -> Band:
        price = seen.prices[lot]
        return Band(price.median, price.median - price.low, price.high - price.median, 0.0)

    def stress(
        self, seen: Observation, asset: str, forecast: Forecast, harmful: int
    ) -> list[tuple[Array, Array]]:
        return [(forecast.median, forecast.median)]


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
        return replace(plain, budget=_periods(hours, window), lasting=_lasting(seen.prices[lot]))

    def stress(
        self, seen: Observation, asset: str, forecast: Forecast, harmful: int
    ) -> list[tuple[Array, Array]]:
        bound, window = forecast.high if harmful > 0 else forecast.low, seen.rules.covers(seen.day)
        budget = _periods(self.budgets.get(asset, self.budget), window)
        ways = largest_deviations(np.abs(bound - forecast.median) * window, budget)
        return [(forecast.median + harmful * deviation, forecast.median) for deviation in ways]


class Symmetric(Robust):
    """Symmetric bands around the mean, with each source's budget spread over all periods."""

    type: str = "symmetric"

    def band(self, seen: Observation, lot: Lot) -> Band:
        price = seen.prices[lot]
        half = (price.high - price.low) / 2
        return replace(super().band(seen, lot), centre=price.mean, fall=half, rise=half)

    def stress(
        self, seen: Observation, asset: str, forecast: Forecast, harmful: int
    ) -> list[tuple[Array, Array]]:
        share = min(self.budgets.get(asset, self.budget) / 24, 1)
        half = (forecast.high - forecast.low) / 2
        return [(forecast.mean + harmful * share * half, forecast.mean)]


def _lasting(price: Forecast) -> float:
    errors = price.samples - price.mean
    within_days = errors - errors.mean(axis=1, keepdims=True)
    return float(1 - within_days.std() / errors.std()) if errors.std() > 1e-9 else 0.0


def _periods(hours: float, window: Array) -> float:
    """A budget shrinks with the window, so that 24 always means every period."""
    return min(hours, 24) * int(window.sum()) / 24
