"""Single-stage budgeted robust bidding, and its deterministic limit.

Equation numbers are those of Nemati et al. (2025). Each product (energy, up reserve, down reserve)
has its own copy of these symbols:

    p(t)    sold          MW sold in period t; a purchase is negative
    λ(t)    Band.centre   the median price, per MWh or per MW and hour
    λ-(t)   Band.fall     how far it may fall
    λ+(t)   Band.rise     how far it may rise
    Γ       Band.budget   in how many periods it may do so
    v       threshold     money ≥ 0: the loss counted for each of those periods
    η(t)    excess        money ≥ 0: a period's loss beyond v
    Δt      scope.hours   hours in a period; the paper prices reserve per period, without it

    maximise  Σ over products of [Σ λ(t)·p(t)·Δt − Γ·v − Σ η(t)] − costs    eqs. 7, 9, 11
    "price fall"    λ-(t)·p(t)·Δt ≤ v + η(t)                                eqs. 8a-d, 10a-d, 12a-b
    "price rise"   −λ+(t)·p(t)·Δt ≤ v + η(t)                                eqs. 8a-b, 10c-d, 12a-b

For energy, both rows have p + indexed − hedged in place of p. These two are our own, and 0 in the
paper. `indexed` is the MW of customers whose tariff follows the price. `hedged` is the batteries'
MW times Band.lasting, the share of a price error that lasts all day. Each row's loss is also net
of what support contracts would then pay more, so output under a CfD or a PPA is not at stake.

The paper has a model for each gate: day-ahead (7, 8), reserve (9, 10) and intraday (11, 12). Here
one model serves all three, with earlier trades as data.

The rows that it borrows:

    eqs. 13-15    balance, also when called    modelling/case.py, modelling/trading.py
    eqs. 16-18    limits on trades             modelling/case.py, modelling/trading.py
    eqs. 19-21    wind and sun                 assets/renewable.py
    eq. 22        flexible demand              assets/flexible_demand.py
    eq. 23        solar thermal                assets/solar_thermal.py

Departures (more in docs/renewable-vpp.md):

- Two rows replace y(t) and eq. 8b, whose ratio of deviations fails if one is zero.
- The binaries of eqs. 5, 6, 19e-k, 22c-h and 23b-h only pick a source's Γ largest deviations. So
  `largest_deviations` sorts them, and the assets are given the stressed series as data.
- Our own: the row "hedged", for batteries, which the paper lacks; and imbalance and expected
  reserve calls (modelling/gate_model.py), which a simulation settles.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.errors import suggest
from ...core.optimisation.model import Scope, Vector, summed, total
from ...core.optimisation.solver import Solution, solve
from ...core.spec import Mistake, NonNegative
from ...market.products import Lot, Market
from ..assets.storage import Battery
from ..knowledge.forecast import Forecast
from ..knowledge.observation import Observation, Stressed
from ..modelling.agenda import Agenda, lots_of
from ..modelling.extension import Extension
from ..modelling.gate_model import GateModel, Outlook
from ..modelling.imbalance_terms import imbalance_terms
from ..modelling.notation import ENERGY, Expression, TradeKey
from ..modelling.plan import Plan
from ..portfolios.portfolio import Portfolio
from ..portfolios.shifting import shifting
from .optimiser import Optimiser

_MOST_TIES = 32
"""The most ways to settle tied deviations that are tried. Each is one more solve."""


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
    """The data of a `SingleStage`."""

    bands: Mapping[TradeKey, Band]


class ProtectedIncome(NamedTuple):
    income: Expression
    """At the central price: Σ λ·p·Δt."""
    protection: Expression
    """The most that deviations can take from it: Γ·v + Σ η."""


class MoreSupport(NamedTuple):
    """What support contracts pay more per hour, in each period. It may be negative."""

    on_fall: Expression = 0
    on_rise: Expression = 0


class StressedSeries(NamedTuple):
    planned: Array
    """With its deviation."""
    usual: Array


def protected_income(
    scope: Scope, sold: Vector, more: Expression = 0, support: MoreSupport | None = None
) -> ProtectedIncome:
    """One product's terms of eq. 7, and its rows of eq. 8. The scope's data are a `Band`.

    `more` are further MW whose income moves with the price.
    """
    # Both are at least 0: eqs. 8e, 10e and 12c.
    threshold = scope.var("threshold", size=1)[0]
    excess = scope.var("excess")
    energy = sold * scope.hours
    at_stake = (sold + more) * scope.hours
    on_fall, on_rise = support or MoreSupport()

    # Eqs. 8a-b for a sale, and 8c-d for reserve: it loses if the price falls.
    fall = scope.given(lambda band: band.fall)
    scope.at_most("price fall", fall * at_stake - on_fall * scope.hours, excess + threshold)
    # Eqs. 8a-b for a purchase: it loses if the price rises.
    rise = scope.given(lambda band: band.rise)
    scope.at_most("price rise", -rise * at_stake - on_rise * scope.hours, excess + threshold)

    centre = scope.given(lambda band: band.centre)
    budget = scope.number(lambda band: band.budget)
    return ProtectedIncome(
        income=total(centre * energy),  # Eq. 7, line 1.
        protection=budget * threshold + total(excess),  # Eq. 7, lines 3 and 4.
    )


def largest_deviations(deviation: Array, budget: float) -> list[Array]:
    """Keep the `budget` largest, a fraction of the next, and none of the rest (eqs. 19e-k).

    Deviations that tie at the cut-off give several answers; the first favours the earliest.
    """
    size = deviation.round(12)
    periods = len(size)
    largest_first = np.argsort(-size, kind="stable")
    share = np.empty(periods)  # The paper's binary χ(t), which sums to Γ (eq. 19i).
    share[largest_first] = (budget - np.arange(periods)).clip(0, 1)

    cut_off = size[largest_first[int(budget)]] if budget < periods else 0
    is_fractional = budget % 1 != 0
    if is_fractional or cut_off == 0:
        return [deviation * share]

    tied = np.flatnonzero(size == cut_off)
    places_left = int(share[tied].sum())
    answers = []
    for chosen in islice(combinations(tied, places_left), _MOST_TIES + 1):
        share[tied] = np.isin(tied, chosen)
        answers.append(deviation * share)
    return answers


class SingleStage(GateModel):
    """The model at the top of this file. Its data are a `Banded`."""

    def __init__(
        self, portfolio: Portfolio, agenda: Agenda, extensions: Sequence[Extension] = ()
    ) -> None:
        super().__init__(portfolio, agenda, expects_calls=agenda.activation_minutes is not None)
        if agenda.activation_minutes is not None:
            # Eq. 13, with all up reserve called and with all down reserve called.
            self.hold(self.case.reserve(self.assets, agenda.activation_minutes))
        self.extend(extensions)

        # `self.profit` is minus the assets' costs (eq. 7, line 2). `duty` is our own: the fee and
        # the penalty of a capacity contract.
        profit = self.profit + total(self.duty().values())
        self.protection: Expression = 0.0
        for key, sold in self.trades.sold.items():
            kind, _ = key
            scope = self.model.root.child(" ".join(key), lambda data, key=key: data.bands[key])
            also_at_stake = self.indexed - self._hedged(scope) if kind == "energy" else 0
            support = self._more_support() if kind == "energy" else None
            terms = protected_income(scope, sold, also_at_stake, support)
            profit = profit + terms.income
            self.protection = self.protection + terms.protection
        self.model.maximise(self.objective(profit - self.protection))  # Eq. 7.

    def objective(self, profit: Expression) -> Expression:
        """What to maximise. The models of other methods override it."""
        return profit

    def _more_support(self) -> MoreSupport:
        def on_fall(plant: str, data: Banded) -> Array:
            payout, band = data.seen.payout(plant), data.bands[ENERGY]
            return payout.payment(band.centre - band.fall) - payout.payment(band.centre)

        def on_rise(plant: str, data: Banded) -> Array:
            payout, band = data.seen.payout(plant), data.bands[ENERGY]
            return payout.payment(band.centre + band.rise) - payout.payment(band.centre)

        return MoreSupport(self.on_supported_output(on_fall), self.on_supported_output(on_rise))

    def _hedged(self, scope: Scope) -> Expression:
        """The MW of batteries that are not at stake. The scope's data are a `Band`."""
        batteries = [
            self.case.power[name]
            for name, asset in shifting(self.portfolio).items()
            if isinstance(asset, Battery)
        ]
        if not batteries:
            return 0
        # Our own: an error that lasts all day cancels between a battery's purchases and its sales.
        hedged = scope.var("hedged", low=None)
        lasting = scope.given(lambda band: band.lasting)
        scope.equal("hedged", hedged, lasting * summed(batteries))
        return hedged


class _Attempt(NamedTuple):
    solution: Solution
    outlook: Banded


class Deterministic(Optimiser):
    """Optimises on the median forecasts."""

    type: str = "deterministic"

    def optimise(self, seen: Observation) -> Plan:
        built = self.built(SingleStage, seen.portfolio, Agenda.of(seen))
        attempts = [
            _Attempt(solve(built.model, outlook, self.gap, self.nodes), outlook)
            for outlook in self.outlooks(seen)
        ]
        solution, outlook = max(attempts, key=lambda one: one.solution.record.objective)
        record = replace(
            solution.record,
            bound=max(one.solution.record.bound for one in attempts),
            seconds=sum(one.solution.record.seconds for one in attempts),
        )
        details = {"price_protection": solution[built.protection].item()}
        return built.plan(solution, outlook, record, details)

    def outlooks(self, seen: Observation) -> list[Banded]:
        """One for each way to settle ties. As in the paper's model, the optimiser picks."""
        bands = self._bands(seen)
        by_group = self._ways_to_stress(seen)
        combination_count = math.prod(len(ways) for ways in by_group)
        most_tried = None if combination_count <= _MOST_TIES else 1
        outlooks = []
        for combination in islice(product(*by_group), most_tried):
            stressed = {key: series for part in combination for key, series in part.items()}
            conditions = dict(seen.conditions(stressed))
            for name in Agenda.of(seen).supported:
                # Support is valued at the same price as sales, which need not be the median.
                conditions[name] = replace(conditions[name], day_ahead_price=bands[ENERGY].centre)
            outlooks.append(Banded(seen, conditions, imbalance_terms(seen, conditions), bands))
        return outlooks

    def band(self, seen: Observation, lot: Lot) -> Band:
        """How a price may deviate. With Γ = 0 it never does."""
        price = seen.prices[lot]
        return Band(
            centre=price.median,
            fall=price.median - price.low,
            rise=price.high - price.median,
            budget=0.0,
        )

    def stress(
        self, seen: Observation, asset: str, forecast: Forecast, harmful: int
    ) -> list[StressedSeries]:
        """The series to plan with; several if deviations tie.

        `harmful` is +1 if more of it hurts, as with demand, and -1 if less does, as with wind.
        """
        return [StressedSeries(planned=forecast.median, usual=forecast.median)]

    def _bands(self, seen: Observation) -> dict[TradeKey, Band]:
        bands, zero = {}, np.zeros(seen.day.periods)
        for key, lot in lots_of(seen).items():
            kind, _ = key
            if kind == "balancing":
                # Such an offer names its own price, so only its acceptance is uncertain.
                bands[key] = Band(centre=seen.pay(lot), fall=zero, rise=zero, budget=0)
            else:
                bands[key] = self.band(seen, lot)
        return bands

    def _ways_to_stress(self, seen: Observation) -> list[list[Stressed]]:
        """For each group of series whose ties are settled together, the ways to settle them."""
        by_group: dict[tuple[str, str], list[Stressed]] = {}
        for asset, source, harmful in seen.uncertain:
            ways = self.stress(seen, asset, seen.forecasts[source], harmful)
            # Only one of an asset's profiles is used (eq. 22b), so their ties need not be combined.
            group = (asset, "" if seen.portfolio.assets[asset].picks_one_source else source)
            so_far = by_group.get(group, [{}])
            by_group[group] = [
                {**so_far[n % len(so_far)], (asset, source): ways[n % len(ways)]}
                for n in range(max(len(ways), len(so_far)))
            ]
        return list(by_group.values())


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
        lots = [
            f"{name}/{direction}"
            for name, market in markets.items()
            for direction in market.directions
            if direction != "none"
        ]
        known = [*portfolio.assets, *markets, *lots]
        return super().objections(portfolio, markets) + [
            (("budgets", name), f"names no asset or market. {suggest(name, known)}")
            for name in self.budgets
            if name not in known
        ]

    def band(self, seen: Observation, lot: Lot) -> Band:
        market, direction = lot
        market_hours = self.budgets.get(market, self.budget)
        hours = self.budgets.get(f"{market}/{direction}", market_hours)
        window = seen.markets[market].covers(seen.day)
        return replace(
            super().band(seen, lot),
            budget=_budget_in_periods(hours, window),
            lasting=_all_day_share(seen.prices[lot]),
        )

    def stress(
        self, seen: Observation, asset: str, forecast: Forecast, harmful: int
    ) -> list[StressedSeries]:
        median, window = forecast.median, seen.rules.covers(seen.day)
        budget = _budget_in_periods(self.budgets.get(asset, self.budget), window)
        if harmful > 0:
            # Eqs. 6a and 22a: demand is its median plus y(t).
            rises = largest_deviations(np.abs(forecast.high - median) * window, budget)
            return [StressedSeries(planned=median + rise, usual=median) for rise in rises]
        # Eqs. 5a, 19d and 23a: production is at most its median less y(t).
        falls = largest_deviations(np.abs(forecast.low - median) * window, budget)
        return [StressedSeries(planned=median - fall, usual=median) for fall in falls]


class Symmetric(Robust):
    """Symmetric bands around the mean, with each source's budget spread over all periods."""

    type: str = "symmetric"

    def band(self, seen: Observation, lot: Lot) -> Band:
        """Eq. 2: the same deviation each way."""
        price = seen.prices[lot]
        half = (price.high - price.low) / 2
        return replace(super().band(seen, lot), centre=price.mean, fall=half, rise=half)

    def stress(
        self, seen: Observation, asset: str, forecast: Forecast, harmful: int
    ) -> list[StressedSeries]:
        share = min(self.budgets.get(asset, self.budget) / 24, 1)
        half = (forecast.high - forecast.low) / 2
        deviation = share * half
        planned = forecast.mean + deviation if harmful > 0 else forecast.mean - deviation
        return [StressedSeries(planned, usual=forecast.mean)]


def _all_day_share(price: Forecast) -> float:
    """The share of the errors' spread that goes when each day's mean error is taken out.

    `Forecast.persistence` measures something else: the correlation from one hour to the next.
    """
    errors = price.samples - price.mean
    within_days = errors - errors.mean(axis=1, keepdims=True)
    return float(1 - within_days.std() / errors.std()) if errors.std() > 1e-9 else 0.0


def _budget_in_periods(hours: float, window: Array) -> float:
    """Γ. It shrinks with the window, so that 24 always means every period."""
    return min(hours, 24) * int(window.sum()) / 24
