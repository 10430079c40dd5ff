"""Information-gap robustness and opportunity against prices (Shafiekhani et al. 2022)."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.errors import SolveError
from ...core.optimisation.model import Vector, cached, total
from ...core.optimisation.solver import Solution, solve
from ...core.spec import NonNegative
from ...market.products import first_of
from ..knowledge.observation import Observation
from ..modelling.agenda import Agenda, lots_of
from ..modelling.plan import Plan
from ..portfolios.portfolio import Portfolio
from .robust import Banded, Deterministic, SingleStage

_MOST_STEPS = 30
_WINDFALLS = (1.0, 1e3)
"""Horizons at which to look for a schedule that gains from luck, if the usual one does not."""


@dataclass(frozen=True)
class Horizon(Banded):
    xi: float = 0.0


class GapModel(SingleStage):
    """Profit when every price is off by the share ξ of its magnitude, for or against the VPP."""

    def __init__(self, portfolio: Portfolio, agenda: Agenda, sign: int) -> None:
        self.sign = sign
        super().__init__(portfolio, agenda)

    def objective(self, profit: Any) -> Any:
        root, scope = self.model.root, self.trades.scope
        self.nominal = profit + scope.number(lambda x: x.income)
        gain = total(self._at_stake(key, sold) for key, sold in self.trades.sold.items())
        # Imbalance follows its carrier's price, always for the worse, or it would be a way round.
        prices = (lambda x: np.abs(x.energy_price), lambda x: np.abs(x.gas_price))
        gaps = zip(prices, self.trades.gaps, strict=False)
        loss = total(total(scope.given(price) * gap.size) for price, gap in gaps)
        self.slope = root.var("profit per unit of xi", None, size=1)
        root.equal("exposure", self.slope[0], (self.sign * gain - loss) * scope.hours)
        return self.nominal + root.number(lambda x: x.xi) * self.slope[0]

    def _at_stake(self, key: tuple[str, str], sold: Vector) -> Any:
        """The magnitude of the money per hour that moves with one product's price."""
        scope = self.trades.scope
        price = scope.given(lambda x: x.pay(lots_of(x)[key]))
        size = scope.given(lambda x: np.abs(x.pay(lots_of(x)[key])))
        if key[0] != "energy":
            return total(size * (-sold if key[0] == "gas" else sold))
        long, short = scope.var("long"), scope.var("short")
        scope.equal("exposure", long - short, sold + self.case.premium + self.indexed)
        # A loss keeps one of the two at 0 by itself. Only a gain needs binaries.
        if self.sign > 0:
            sells = scope.var("sells", binary=True)
            scope.at_most("side", long, scope.given(partial(_most_exposed, +1)) * sells)
            scope.at_most("side", short, scope.given(partial(_most_exposed, -1)) * (1 - sells))
        return total(size * (long + short) - self.portfolio.export_fee * price * long)


def _most_exposed(side: int, seen: Observation) -> Array:
    """As tight as the forecast allows, because the search depends on it."""
    portfolio, conditions, most = seen.portfolio, seen.conditions(), -side * seen.position.energy
    for name, asset in portfolio.assets.items():
        if asset.carrier == "electricity":
            most = most + side * asset.reach(conditions[name])[side > 0]
        if side > 0 and name in Agenda.of(seen).indexed:
            most = most + asset.rating
    # A product's quantity holds for all its periods.
    length = seen.markets[lots_of(seen)["energy", "none"][0]].minutes // seen.day.minutes
    return (most.reshape(-1, length).max(1).repeat(length) + portfolio.most_premium).clip(0)


class _InfoGap(Deterministic):
    sign: ClassVar[int]

    @property
    def share(self) -> float:
        raise NotImplementedError

    def optimise(self, seen: Observation) -> Plan:
        """Once the day-ahead price is out, it plans on the medians, so `share` is spent once."""
        if seen.cleared(first_of("energy", seen.markets) or ""):
            return super().optimise(seen)
        began, agenda, portfolio = time.perf_counter(), Agenda.of(seen), seen.portfolio
        key = (GapModel, portfolio.fingerprint, agenda, self.sign)
        built = cached(key, lambda: GapModel(portfolio, agenda, self.sign))
        outlook = Horizon(**vars(self.outlooks(seen)[0]))

        def best_at(xi: float) -> Solution:
            return solve(built.model, replace(outlook, xi=xi), self.gap, self.nodes)

        best, xi = best_at(0.0), 0.0
        neutral = best.record.objective
        in_money = neutral - best[built.unpaid].item()
        target = neutral + self.sign * self.share * abs(in_money)
        if target != neutral:
            best, xi = self._search(built, best_at, best, target)
        unpaid = best[built.unpaid].item()
        nominal = best[built.nominal].item() - unpaid
        # The search counts what steers the plan, and the figures are in money alone.
        promised, record = in_money + target - neutral, best.record
        if 0 < xi < np.inf:
            xi = max((promised - nominal) / best[built.slope].item(), 0.0)
            moved = promised + unpaid - record.objective
            record = replace(record, objective=promised + unpaid, bound=record.bound + moved)
        details = {"xi": xi, "risk_neutral_profit": in_money, "forecast_profit": nominal}
        details["critical_profit" if self.sign < 0 else "target_profit"] = promised
        record = replace(record, seconds=time.perf_counter() - began)
        return built.plan(best, outlook, record, details)

    def _search(
        self, built: GapModel, best_at: Callable[[float], Solution], usual: Solution, target: float
    ) -> tuple[Solution, float]:
        """Dinkelbach's steps: a schedule meets the target at some ξ; the next beats it there."""

        def meets_at(solution: Solution) -> float:
            slope = float(solution[built.slope][0])
            lacking = target - float(solution[built.nominal][0])
            return max(lacking / slope, 0.0) if self.sign * slope > 1e-6 else np.inf

        best = usual
        if self.sign > 0 and np.isinf(meets_at(usual)):
            lucky = (one for one in map(best_at, _WINDFALLS) if np.isfinite(meets_at(one)))
            best = next(lucky, usual)
        for _ in range(_MOST_STEPS):
            if np.isinf(xi := meets_at(best)):
                return best, xi
            found = best_at(xi)
            if found.record.objective <= target + self.gap * abs(target) + 1e-6:
                bound = max(found.record.bound, target)
                return replace(
                    best, record=replace(found.record, objective=target, bound=bound)
                ), xi
            best = found
        raise SolveError(f"the horizon did not settle in {_MOST_STEPS} steps. Raise `gap`.")


class IgdtRobust(_InfoGap):
    """Finds the schedule that keeps a critical profit under the largest price error."""

    sign: ClassVar[int] = -1

    type: str = "igdt-robust"
    alpha: NonNegative = Field(
        default=0.2, description="Share of the profit at the medians that may be lost"
    )

    @property
    def share(self) -> float:
        return self.alpha


class IgdtOpportunity(_InfoGap):
    """Finds the schedule that reaches a target profit with the smallest lucky price error."""

    sign: ClassVar[int] = +1

    type: str = "igdt-opportunity"
    beta: NonNegative = Field(
        default=0.2, description="Share by which the target exceeds the profit at the medians"
    )

    @property
    def share(self) -> float:
        return self.beta
