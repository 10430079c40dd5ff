"""Profit against emissions, by the ε-constraint method.

Equation numbers are those of Shafiekhani et al. (2022).

    f1     earned    the day's profit (eq. 4)
    f2     emitted   the day's emissions, in tonnes (eq. 37)
    e2     Aim.cap   the most that may be emitted
    ω      profit_weight, emission_weight

    maximise f1 − δ·f2                                                    eq. 38
    "emission cap"    f2 ≤ e2, for `points` evenly spaced values of e2    eq. 38
    "service"         penalties ≤ those of the richest plan               our own

Each point's profit and emissions are then scaled from 0 at their worst to 1 at their best (eqs. 39,
40), and the point with the highest weighted mean is chosen (eq. 41).

The rows that it borrows: f1 is the objective of `SingleStage` in robust.py, with Γ = 0, and f2 is
summed in modelling/case.py. Later gates keep to the choice through modelling/emission_cap.py.

Departures (more in docs/risk-methods.md):

- Eq. 38 prints "Min" for the profit.
- δ is the small augmentation of Mavrotas (2009). Without it a point may be dominated.
- The row "service" keeps a plan from cutting emissions by failing its customers.
"""

import time
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Array
from ...core.optimisation.model import total
from ...core.optimisation.solver import Solution, solve
from ...core.spec import NonNegative
from ...market.clearing import hair
from ..knowledge.observation import EmissionCap, Observation
from ..modelling.agenda import Agenda
from ..modelling.emission_cap import excess_penalty
from ..modelling.notation import Expression
from ..modelling.plan import Plan
from .robust import Banded, Deterministic, SingleStage

_AUGMENTATION = 1e-3
"""The share of the profit range that the whole emission range is worth, to break ties."""
_PROBE = 0.05
"""The share of the way to the next point over which the front's slope is measured."""


@dataclass(frozen=True)
class Aim(Banded):
    """The data of a `FrontModel`."""

    profit_weight: float = 1.0
    emission_price: float = 0.0
    """δ, per tonne."""
    cap: float | None = None
    most_failure: float | None = None
    """The most that the plan's penalties may add up to."""


class _Point(NamedTuple):
    solution: Solution
    profit: float
    emissions: float
    failures: float
    """The penalties that steer the plan."""


class FrontModel(SingleStage):
    """The model at the top of this file."""

    def objective(self, profit: Expression) -> Expression:
        root = self.model.root
        self._totals = root.var("totals", low=None, size=3)
        earned, emitted, failed = self._totals
        earlier_income = self.trades.scope.number(lambda seen: seen.income)
        root.equal("profit", earned, profit + earlier_income)  # Eq. 4.
        root.equal("emissions", emitted, total(self.case.emissions))  # Eq. 37.
        imbalance = total(self.trades.power_gap.size) * root.hours
        aversion = imbalance * self.portfolio.imbalance_aversion
        root.equal("failures", failed, self.case.penalty + aversion)  # For the row "service".

        # Eq. 38. Without a cap the row is empty.
        is_capped = root.number(lambda aim: aim.cap is not None)
        root.at_most("emission cap", is_capped * emitted, root.number(lambda aim: aim.cap or 0))
        # Our own: what those penalties guard is not to be given up for lower emissions.
        is_guarded = root.number(lambda aim: aim.most_failure is not None)
        root.at_most("service", is_guarded * failed, root.number(lambda aim: aim.most_failure or 0))

        weight = root.number(lambda aim: aim.profit_weight)
        price = root.number(lambda aim: aim.emission_price)
        self.model.tie_scale *= weight
        chosen = root.child("chosen earlier", lambda aim: aim.seen.emission_cap or EmissionCap())
        return weight * earned - price * emitted - excess_penalty(chosen, self.case)  # Eq. 38.

    def point(self, solution: Solution) -> _Point:
        profit, emissions, failures = solution[self._totals].tolist()
        return _Point(solution, profit=profit, emissions=emissions, failures=failures)


def memberships(profit: Array, emissions: Array, weights: tuple[float, float]) -> Array:
    """The weighted fuzzy satisfaction of each point."""
    of_profit = _scaled(profit)  # Eq. 39.
    of_emissions = _scaled(-emissions)  # Eq. 40.
    return np.average([of_profit, of_emissions], axis=0, weights=weights)  # Eq. 41.


def _scaled(values: Array) -> Array:
    """From 0 at the least to 1 at the greatest."""
    span = np.ptp(values)
    return (values - values.min()) / span if span else np.ones(len(values))


class _Front(NamedTuple):
    points: list[_Point]
    """From the cleanest to the richest."""
    aim: Aim
    """It guards customers' service."""


class Pareto(Deterministic):
    """Traces profit against emissions, and picks the point that best fits its weights."""

    type: str = "pareto"
    points: int = Field(default=10, ge=2, le=100, description="Emission caps along the front")
    profit_weight: NonNegative = Field(default=1, description="Importance of profit")
    emission_weight: NonNegative = Field(default=1, description="Importance of low emissions")

    @model_validator(mode="after")
    def _cares(self) -> Self:
        if not self.profit_weight + self.emission_weight:
            raise ValueError("profit_weight and emission_weight are both 0. Raise one.")
        return self

    def optimise(self, seen: Observation) -> Plan:
        """The day's first gate chooses. Later gates and delivery keep to its emissions."""
        began = time.perf_counter()
        built = self.built(FrontModel, seen.portfolio, Agenda.of(seen))
        medians = self.outlooks(seen)[0]
        aim = Aim(seen, medians.conditions, medians.terms, medians.bands)
        details: dict[str, Any] = {}
        if (cap := seen.emission_cap) is not None:
            chosen = self._best(built, aim)
        else:
            front, aim = self._front(built, aim)
            satisfaction = memberships(
                profit=np.array([point.profit for point in front]),
                emissions=np.array([point.emissions for point in front]),
                weights=(self.profit_weight, self.emission_weight),
            )
            place = int(satisfaction.argmax())
            chosen, *dirtier = front[place:]
            cap = EmissionCap(chosen.emissions, self._holding_price(built, aim, chosen, dirtier))
            details["chosen_point"] = place + 1
            details["emission_price"] = cap.price
            details["front"] = [
                {
                    "profit": point.profit - point.solution[built.unpaid].item(),
                    "emissions": point.emissions,
                    "membership": float(membership),
                }
                for point, membership in zip(front, satisfaction, strict=True)
            ]
        details["emissions"] = chosen.emissions
        found = chosen.solution.record
        record = replace(
            found,
            objective=chosen.profit,
            bound=chosen.profit + found.bound - found.objective,
            seconds=time.perf_counter() - began,
        )
        return replace(built.plan(chosen.solution, aim, record, details), emission_cap=cap)

    def _best(self, built: FrontModel, aim: Aim) -> _Point:
        return built.point(solve(built.model, aim, self.gap, self.nodes))

    def _holding_price(
        self, built: FrontModel, aim: Aim, chosen: _Point, dirtier: list[_Point]
    ) -> float:
        """Just above what a tonne beyond the chosen point would earn."""
        if not dirtier:
            return 0.0
        # The front is steepest right beside a point.
        step = _PROBE * (dirtier[0].emissions - chosen.emissions)
        nearby = self._best(built, replace(aim, cap=chosen.emissions + step))
        slopes = [
            (point.profit - chosen.profit) / (point.emissions - chosen.emissions)
            for point in [*dirtier, nearby]
            if point.emissions > chosen.emissions + 1e-7
        ]
        return 1.05 * max(slopes, default=0.0)

    def _front(self, built: FrontModel, aim: Aim) -> _Front:
        # The two ends.
        richest = self._best(built, aim)
        aim = replace(aim, most_failure=richest.failures + 1e-4)
        cleanest = self._best(built, replace(aim, profit_weight=0, emission_price=1e3))
        least_emissions = cleanest.emissions + 1e-7
        emission_range = richest.emissions - least_emissions
        if emission_range < 1e-6:
            return _Front([richest], aim)
        least_profit = self._best(built, replace(aim, cap=least_emissions)).profit
        profit_range = max(richest.profit - least_profit, hair(aim.seen.energy_price))

        # Eq. 38 at each cap.
        price = _AUGMENTATION * profit_range / emission_range
        caps = np.linspace(least_emissions, richest.emissions, self.points)
        found = [self._best(built, replace(aim, cap=cap, emission_price=price)) for cap in caps]

        # Within the solver's gap, or where the front has a step, a point may add nothing.
        found.sort(key=lambda point: (np.round(point.emissions, 6), -point.profit))
        front: list[_Point] = []
        for point in found:
            if not front or point.profit > front[-1].profit + 1e-4:
                front.append(point)
        return _Front(front, aim)
