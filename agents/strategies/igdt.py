"""Information-gap robustness and opportunity against prices.

Equation numbers are those of Shafiekhani et al. (2022).

    ξ        Horizon.xi         the share of its magnitude by which each price may be off
    N        GapModel.nominal   a schedule's profit at the forecast prices (eqs. 4-6)
    S        GapModel.slope     what that profit changes by, per unit of ξ
    A0       risk_neutral       the best N
    A_e      target             the critical profit, A0 − α·|A0| (eq. 25)
    A_y      target             the hoped-for profit, A0 + β·|A0| (eq. 31)
    e(t)     long − short       MW whose income moves with the energy price, of either sign

    robust         the largest ξ at which a schedule has N + ξ·S ≥ A_e     eqs. 29, 30
    opportunity    the smallest ξ at which a schedule has N + ξ·S ≥ A_y    eqs. 35, 36

    "exposure"     long − short = sales + supply points' premium + customers' demand   eq. 5
    "exposure"     S = ∓ Σ |price|·(long + short)·Δt, − for robust                     eqs. 30, 36
    "side"         only one of long and short is above 0                               our own

The rows that it borrows: N is the objective of `SingleStage` in robust.py, with Γ = 0. The network,
the balance and the reserve margin (eqs. 16-18, 23) are in modelling/case.py, and the units (eqs.
15, 19-22) in assets/.

Departures (more in docs/risk-methods.md):

- The paper solves a MINLP. Here the MILP max N + ξ·S is solved at a few fixed ξ, in `_search`.
- Eqs. 30 and 36 take a lower price to hurt, which is false for a buyer. Here each price moves
  against, or for, the position. So do the prices of reserve and gas.
- Imbalance, which the paper lacks, always gets dearer with ξ.
- Output is no part of e(t) as far as a support contract fixes its price near the forecast.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.errors import SolveError
from ...core.optimisation.model import Vector, total
from ...core.optimisation.solver import Solution, solve
from ...core.spec import NonNegative
from ...market.products import first_of
from ..knowledge.observation import Observation
from ..modelling.agenda import Agenda, lots_of, market_for
from ..modelling.extension import Extension
from ..modelling.notation import Expression, TradeKey
from ..modelling.plan import Plan
from ..portfolios.portfolio import Portfolio
from .robust import Banded, Deterministic, SingleStage

_MOST_STEPS = 30
_WINDFALLS = (1.0, 1e3)
"""Horizons at which to look for a schedule that gains from luck, if the usual one does not."""


@dataclass(frozen=True)
class Horizon(Banded):
    """The data of a `GapModel`."""

    xi: float = 0.0


class GapModel(SingleStage):
    """Profit when every price is off by the share ξ: for the VPP if it `is_lucky`, else against."""

    def __init__(
        self, portfolio: Portfolio, agenda: Agenda, is_lucky: bool, extensions: Sequence[Extension]
    ) -> None:
        self.is_lucky = is_lucky
        super().__init__(portfolio, agenda, extensions)

    def objective(self, profit: Expression) -> Expression:
        root, trades, scope = self.model.root, self.trades, self.trades.scope
        self.nominal = profit + scope.number(lambda seen: seen.income)  # Eq. 4, with earlier gates.
        at_stake = total(self._at_stake(key, sold) for key, sold in trades.sold.items())
        # Eq. 36 adds ξ times the money at stake, and eq. 30 takes it away.
        change = at_stake if self.is_lucky else -at_stake
        imbalance = self._imbalance_at_stake()
        self.slope = root.var("profit per unit of xi", low=None, size=1)[0]
        root.equal("exposure", self.slope, (change - imbalance) * scope.hours)
        xi = root.number(lambda horizon: horizon.xi)
        return self.nominal + xi * self.slope  # The left side of eqs. 30 and 36.

    def _at_stake(self, key: TradeKey, sold: Vector) -> Expression:
        """The magnitude of the money per hour that moves with one product's price."""
        scope, (product, _) = self.trades.scope, key
        price = scope.given(lambda seen: seen.pay(lots_of(seen)[key]))
        magnitude = scope.given(lambda seen: np.abs(seen.pay(lots_of(seen)[key])))
        if product == "gas":
            return total(magnitude * -sold)  # Gas is only bought.
        if product != "energy":
            return total(magnitude * sold)  # Reserve is only sold.

        # The MW that eq. 5 multiplies by the price. long + short is their magnitude.
        long, short = scope.var("long"), scope.var("short")
        hedged = self.on_supported_output(_hedged_share)
        scope.equal("exposure", long - short, sold + self.case.premium + self.indexed - hedged)
        # A loss keeps one of the two at 0 by itself. Only a gain needs binaries.
        if self.is_lucky:
            sells = scope.var("sells", binary=True)
            scope.at_most("side", long, scope.given(_most_long) * sells)
            scope.at_most("side", short, scope.given(_most_short) * (1 - sells))
        return total(magnitude * (long + short) - self.portfolio.export_fee * price * long)

    def _imbalance_at_stake(self) -> Expression:
        """It follows its carrier's price, always for the worse, or it would be a way round."""
        trades = self.trades
        energy_price = trades.scope.given(lambda seen: np.abs(seen.energy_price))
        per_hour = [total(energy_price * trades.power_gap.size)]
        if trades.gas_gap is not None:
            gas_price = trades.scope.given(lambda seen: np.abs(seen.gas_price))
            per_hour.append(total(gas_price * trades.gas_gap.size))
        return total(per_hour)


def _hedged_share(plant: str, horizon: Horizon) -> Array:
    return horizon.seen.payout(plant).hedged_near(horizon.seen.energy_price)


def _most_long(seen: Observation) -> Array:
    """A big-M as tight as the forecast allows, because the search depends on it."""
    conditions, indexed = seen.conditions(), Agenda.of(seen).indexed
    most = -seen.position.energy
    for name, asset in seen.portfolio.assets.items():
        if asset.carrier == "electricity":
            _, highest = asset.reach(conditions[name])
            most = most + highest
        if name in indexed:
            most = most + asset.rating
    return _over_products(seen, most)


def _most_short(seen: Observation) -> Array:
    """Likewise for a purchase."""
    conditions = seen.conditions()
    most = seen.position.energy
    for name, asset in seen.portfolio.assets.items():
        if asset.carrier == "electricity":
            lowest, highest = asset.reach(conditions[name])
            most = most - lowest
            if name in seen.portfolio.support_contracts:
                most = most + seen.payout(name).hedged * highest
    return _over_products(seen, most)


def _over_products(seen: Observation, most: Array) -> Array:
    """A product's quantity holds for all its periods. The premium comes on top."""
    length = market_for(seen, "energy").minutes // seen.day.minutes
    in_product = most.reshape(-1, length).max(axis=1).repeat(length)
    return (in_product + seen.portfolio.most_premium).clip(0)


class _Found(NamedTuple):
    solution: Solution
    xi: float
    """Infinite if no price error brings the profit to the target."""


class _InfoGap(Deterministic):
    is_lucky: ClassVar[bool]

    @property
    def share(self) -> float:
        """α or β."""
        raise NotImplementedError

    def optimise(self, seen: Observation) -> Plan:
        """Once the day-ahead price is out, it plans on the medians, so `share` is spent once."""
        if seen.cleared(first_of("energy", seen.markets) or ""):
            return super().optimise(seen)
        began = time.perf_counter()
        built = self.built(GapModel, seen.portfolio, Agenda.of(seen), self.is_lucky)
        medians = self.outlooks(seen)[0]
        outlook = Horizon(seen, medians.conditions, medians.terms, medians.bands)

        def best_at(xi: float) -> Solution:
            return solve(built.model, replace(outlook, xi=xi), self.gap, self.nodes)

        # The search counts what steers the plan, and the reported figures are in money alone.
        best, xi = best_at(0.0), 0.0
        risk_neutral = best.record.objective
        risk_neutral_money = risk_neutral - best[built.unpaid].item()
        margin = self.share * abs(risk_neutral_money)
        target = risk_neutral + margin if self.is_lucky else risk_neutral - margin  # Eqs. 31, 25.
        if target != risk_neutral:
            best, xi = self._search(built, best_at, best, target)

        unpaid = best[built.unpaid].item()
        nominal_money = best[built.nominal].item() - unpaid
        target_money = risk_neutral_money + target - risk_neutral
        record = best.record
        if 0 < xi < np.inf:
            xi = max((target_money - nominal_money) / best[built.slope].item(), 0.0)
            objective = target_money + unpaid
            moved = objective - record.objective
            record = replace(record, objective=objective, bound=record.bound + moved)
        details = {
            "xi": xi,
            "risk_neutral_profit": risk_neutral_money,
            "forecast_profit": nominal_money,
            "target_profit" if self.is_lucky else "critical_profit": target_money,
        }
        record = replace(record, seconds=time.perf_counter() - began)
        return built.plan(best, outlook, record, details)

    def _search(
        self, built: GapModel, best_at: Callable[[float], Solution], usual: Solution, target: float
    ) -> _Found:
        """Dinkelbach's steps: a schedule meets the target at some ξ; the next beats it there."""

        def meets_at(solution: Solution) -> float:
            """The ξ at which N + ξ·S is the target."""
            slope = solution[built.slope].item()
            lacking = target - solution[built.nominal].item()
            moves_towards_target = slope > 1e-6 if self.is_lucky else slope < -1e-6
            return max(lacking / slope, 0.0) if moves_towards_target else np.inf

        best = usual
        if self.is_lucky and np.isinf(meets_at(usual)):
            gaining = (one for one in map(best_at, _WINDFALLS) if np.isfinite(meets_at(one)))
            best = next(gaining, usual)
        for _ in range(_MOST_STEPS):
            xi = meets_at(best)
            if np.isinf(xi):
                return _Found(best, xi)
            rival = best_at(xi)
            if rival.record.objective <= target + self.gap * abs(target) + 1e-6:
                # No schedule does better at this ξ, so it is the answer.
                bound = max(rival.record.bound, target)
                record = replace(rival.record, objective=target, bound=bound)
                return _Found(replace(best, record=record), xi)
            best = rival
        raise SolveError(f"the horizon did not settle in {_MOST_STEPS} steps. Raise `gap`.")


class IgdtRobust(_InfoGap):
    """Finds the schedule that keeps a critical profit under the largest price error."""

    is_lucky: ClassVar[bool] = False

    type: str = "igdt-robust"
    alpha: NonNegative = Field(
        default=0.2, description="Share of the profit at the medians that may be lost"
    )

    @property
    def share(self) -> float:
        return self.alpha


class IgdtOpportunity(_InfoGap):
    """Finds the schedule that reaches a target profit with the smallest lucky price error."""

    is_lucky: ClassVar[bool] = True

    type: str = "igdt-opportunity"
    beta: NonNegative = Field(
        default=0.2, description="Share by which the target exceeds the profit at the medians"
    )

    @property
    def share(self) -> float:
        return self.beta
