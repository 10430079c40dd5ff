"""Profit against emissions by augmented ε-constraint (Mavrotas 2009; Shafiekhani et al. 2022)."""

import time
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Array
from ...core.optimisation.model import cached, total
from ...core.optimisation.solver import Solution, solve
from ...core.spec import NonNegative
from ...market.clearing import hair
from ..knowledge.observation import EmissionCap, Observation
from ..modelling.agenda import Agenda
from ..modelling.emission_cap import excess_penalty
from ..modelling.plan import Plan
from .robust import Banded, Deterministic, SingleStage

_AUGMENTATION = 1e-3
"""The share of the profit range that the whole emission range is worth, to break ties."""
_PROBE = 0.05
"""The share of the way to the next point over which the front's slope is measured."""


@dataclass(frozen=True)
class Aim(Banded):
    profit_weight: float = 1.0
    emission_price: float = 0.0
    cap: float | None = None
    most_failure: float | None = None


class FrontModel(SingleStage):
    def objective(self, profit: Any) -> Any:
        root = self.model.root
        self.totals = root.var("totals", None, size=3)
        """Profit, emissions, and the penalties that steer the plan."""
        earned, emitted, failed = self.totals
        imbalance = total(self.trades.gaps[0].size) * root.hours * self.portfolio.imbalance_aversion
        root.equal("profit", earned, profit + self.trades.scope.number(lambda x: x.income))
        root.equal("emissions", emitted, total(self.case.emissions))
        root.equal("failures", failed, self.case.penalty + imbalance)
        capped = root.number(lambda x: x.cap is not None)
        root.at_most("emission cap", capped * emitted, root.number(lambda x: x.cap or 0))
        # What those penalties guard is not to be given up for lower emissions.
        guarded = root.number(lambda x: x.most_failure is not None)
        root.at_most("service", guarded * failed, root.number(lambda x: x.most_failure or 0))
        weight, price = (
            root.number(lambda x: x.profit_weight),
            root.number(lambda x: x.emission_price),
        )
        self.model.tie_scale *= weight
        chosen = root.child("chosen earlier", lambda x: x.seen.emission_cap or EmissionCap())
        return weight * earned - price * emitted - excess_penalty(chosen, self.case)


def memberships(profit: Array, emissions: Array, weights: tuple[float, float]) -> Array:
    """The weighted fuzzy satisfaction of each point (eqs. 39-41)."""
    liked = [
        (x - x.min()) / np.ptp(x) if np.ptp(x) else np.ones(len(x)) for x in (profit, -emissions)
    ]
    return np.average(liked, axis=0, weights=weights)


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
        began, agenda, portfolio = time.perf_counter(), Agenda.of(seen), seen.portfolio
        built = cached(
            (FrontModel, portfolio.fingerprint, agenda), lambda: FrontModel(portfolio, agenda)
        )
        aim, details = Aim(**vars(self.outlooks(seen)[0])), {}
        if (cap := seen.emission_cap) is not None:
            chosen = solve(built.model, aim, self.gap, self.nodes)
        else:
            front, aim = self._front(built, aim)
            profit, emissions, _ = np.transpose([point[built.totals] for point in front])
            liked = memberships(profit, emissions, (self.profit_weight, self.emission_weight))
            chosen = front[at := int(liked.argmax())]
            cap = EmissionCap(float(emissions[at]), self._holding_price(built, aim, front[at:]))
            details |= {"chosen_point": at + 1, "emission_price": cap.price}
            profit = profit - [point[built.unpaid].item() for point in front]
            details["front"] = [
                {"profit": float(p), "emissions": float(e), "membership": float(m)}
                for p, e, m in zip(profit, emissions, liked, strict=True)
            ]
        earned, details["emissions"], _ = chosen[built.totals].tolist()
        found = chosen.record
        bound = earned + found.bound - found.objective
        record = replace(found, objective=earned, bound=bound, seconds=time.perf_counter() - began)
        return replace(built.plan(chosen, aim, record, details), emission_cap=cap)

    def _holding_price(self, built: FrontModel, aim: Aim, points: list[Solution]) -> float:
        """Just above what a tonne beyond the first of these points would earn."""
        if len(points) == 1:
            return 0.0
        (profit, emissions, _), *dirtier = (point[built.totals] for point in points)
        # The front is steepest right beside a point.
        nearby = replace(aim, cap=emissions + _PROBE * (dirtier[0][1] - emissions))
        dirtier.append(solve(built.model, nearby, self.gap, self.nodes)[built.totals])
        rates = ((p - profit) / (e - emissions) for p, e, _ in dirtier if e > emissions + 1e-7)
        return 1.05 * float(max(rates, default=0))

    def _front(self, built: FrontModel, aim: Aim) -> tuple[list[Solution], Aim]:
        """From the cleanest point to the richest, and the aim that guards customers' service."""

        def best(**changes: Any) -> Solution:
            return solve(built.model, replace(aim, **changes), self.gap, self.nodes)

        richest = best()
        most_profit, dirtiest, failed = richest[built.totals]
        aim = replace(aim, most_failure=failed + 1e-4)
        cleanest = best(profit_weight=0, emission_price=1e3)[built.totals][1] + 1e-7
        if dirtiest - cleanest < 1e-6:
            return [richest], aim
        least_profit = best(cap=cleanest)[built.totals][0]
        span = max(most_profit - least_profit, hair(aim.seen.energy_price))
        price = _AUGMENTATION * span / (dirtiest - cleanest)
        caps = np.linspace(cleanest, dirtiest, self.points)
        found = [best(cap=cap, emission_price=price) for cap in caps]
        front: list[Solution] = []
        # Within the solver's gap, or where the front has a step, a point may add nothing.
        for point in sorted(
            found, key=lambda x: (x[built.totals][1].round(6), -x[built.totals][0])
        ):
            if not front or point[built.totals][0] > front[-1][built.totals][0] + 1e-4:
                front.append(point)
        return front, aim
