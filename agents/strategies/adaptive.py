"""Two-stage adaptive robust bidding, and its static counterpart.

Equation numbers are those of Pourghaderi et al. (2023).

    P(t)            trades.sold["energy", "none"]     MW sold (the paper's P_VTP is MW bought)
    U(t), D(t)      trades.sold["flexibility", ...]   MW of up and of down flexibility
    U_Tr, D_Tr      Exposed.request                   MW of each that the operator requests
    π_E, π_U, π_D   seen.pay                          their prices, per MWh or per MW and hour
    z               a list of Deviation               the series that are at a bound: ζ and ξ
    Γ               budget, budgets                   how many of a group may be, in 24ths of all

    maximise over the schedule [ OF1 + min over z of max over the flexibility of OF2 ]

    OF1 = Σ π_E(t)·P(t)·Δt + retail income − running costs                       eq. 1
    OF2 = Σ (π_U(t)·U(t) + π_D(t)·D(t))·Δt − costs of calls − customers' fees    eq. 24
    "request"    U(t) ≥ U_Tr(t), and D(t) ≥ D_Tr(t)                              eqs. 25, 26

Where the rows are:

    eqs. 1, 24-26       objective and request         modelling/two_stage_model.py
    eqs. 2-5, 29-38     network, also when called     modelling/case.py
    eqs. 27, 28         offer = the assets' sum       modelling/trading.py, `back_with`
    eqs. 6-23, 39-62    the assets                    assets/
    eq. 63              the uncertainty set           modelling/uncertainty_set.py
    eqs. 64-67          the master problem            core/optimisation/two_stage.py
    eqs. 68-74          the subproblem                core/optimisation/subproblem.py
    case V              line outages                  modelling/contingency.py

The model is written once, for a day without deviations. `formulate` then cuts its matrix into the
two stages, and reads off how each deviation moves its limits.

Departures (more in docs/technical-vpp.md):

- The second stage can be infeasible, so the request and each row that a deviation moves have
  penalised slack. Any that is used is reported.
- Eq. 24 counts all up and all down flexibility as called. Here the usual share of it is.
- Worst cases are mostly found by search, and a recourse rule proves the lower bound.
"""

import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.choice import using
from ...core.optimisation.highs import Answer, Problem
from ...core.optimisation.model import TOLERANCE, period_of
from ...core.optimisation.model_files import notice
from ...core.optimisation.ranked_limits import limits_first, solve_problem
from ...core.optimisation.solver import (
    Solution,
    SolveRecord,
    problem_of,
)
from ...core.spec import Mistake, NonNegative, Positive, Share
from ...market.products import Market
from ...network import Feeder
from ..knowledge.observation import Observation
from ..modelling.agenda import Agenda, lots_of
from ..modelling.contingency import Contingency
from ..modelling.plan import Plan
from ..modelling.two_stage_model import Shape, TwoStageModel
from ..modelling.uncertainty_set import FLEXIBILITY, Deviation, Exposed, UncertaintySet
from ..portfolios.portfolio import Portfolio
from .optimiser import Optimiser

if TYPE_CHECKING:
    from ...core.optimisation.second_stage import Deviations
    from ...core.optimisation.two_stage import Outcome, TwoStage

Group = Literal["pv", "temperature", "energy", "ev", "request"]

_LEVERAGE = 4
"""Allows for a unit of slack that frees more than a MW, as through a store's losses."""
_DEARER = (1e1, 1e2, 1e4)
"""The factors by which the penalty on slack is raised, in turn."""


@dataclass(frozen=True)
class Formulation:
    """One gate's problem in numbers, ready to be cut into its stages."""

    settings: "Adaptive"
    built: TwoStageModel
    outlook: Exposed
    data: Array
    requested: Problem
    """The day without deviations."""
    later: Array
    """Marks the second stage's columns."""
    soft: Array
    """Marks the rows that have slack."""
    penalty: float
    """Per unit of slack."""
    deviations: list[Deviation]
    """In the order of the stages' cases."""
    uncertainty_set: "Deviations"
    """The same in numbers, with their budgets."""

    @cached_property
    def problem(self) -> Problem:
        """Without the request, which may need slack."""
        row_high = np.where(self._is_request, np.inf, self.requested.row_high)
        return replace(self.requested, row_high=row_high)

    @cached_property
    def stages(self) -> "TwoStage":
        return self.in_stages(self.problem, self.penalty)

    def in_stages(self, unrequested: Problem, penalty: float) -> "TwoStage":
        """A variant of `problem`, with the request put back and that penalty on slack."""
        from ...core.optimisation.second_stage import Periods, Stages
        from ...core.optimisation.two_stage import TwoStage

        model, settings = self.built.model, self.settings
        row_high = np.where(self._is_request, self.requested.row_high, unrequested.row_high)
        stages = Stages(
            replace(unrequested, row_high=row_high),
            later=self.later,
            deviations=self.uncertainty_set,
            soft=self.soft,
            penalty=penalty,
            periods=Periods(
                of_rows=np.array([row.period for row in model.rows]),
                of_columns=np.array([period_of(variable) for variable in model.variables]),
            ),
            # A problem without gains only looks for the least slack, and has no ties to break.
            preferences=model.preferences(self.data) if unrequested.gain.any() else None,
        )

        def solve(problem: Problem) -> Answer:
            notice(model, problem)
            with using(self.outlook.seen.portfolio.solver):
                return solve_problem(model, self.data, problem, settings.gap / 10, settings.nodes)

        return TwoStage(stages, solve, avoids_slack=settings.slack_penalty is None)

    @property
    def _is_request(self) -> Array:
        return np.isin(np.arange(len(self.built.model.rows)), self.built.request_rows)


class Adaptive(Optimiser):
    """Schedules energy so that flexibility earns the most in the worst case within the budgets."""

    type: str = "adaptive"
    budget: NonNegative = Field(
        default=12, description="Each group's budget, in 24ths of its maximum; 12 is half"
    )
    budgets: dict[Group, NonNegative] = Field(default={}, description="Exceptions, by group")
    spread: NonNegative = Field(default=1, description="Factor on all uncertainty bounds")
    request_share: Share = Field(
        default=0, description="Share of the operator's flexibility request that this VPP must meet"
    )
    slack_penalty: Positive | None = Field(
        default=None,
        description="Per MW or MWh by which the second stage breaks a limit; by default it "
        "does so only if nothing else is possible",
    )
    value_shifted_energy: bool = Field(
        default=True, description="Whether stores and loads count the cost of making up for a call"
    )
    contingency: Contingency | None = Field(default=None, description="Plan for N-1 line outages")
    gap: float = Field(default=0.01, ge=0, lt=1, description="Stop at this proven relative gap")
    iterations: int = Field(default=10, ge=1, description="Stop after this many master problems")

    def objections(self, portfolio: Portfolio, markets: Mapping[str, Market]) -> list[Mistake]:
        found = super().objections(portfolio, markets)
        network = portfolio.network
        if self.contingency and not (
            isinstance(network, Feeder) and any(line.length for line in network.lines)
        ):
            found.append((("contingency",), "needs a feeder whose lines have a `length`."))
        if self.request_share and all(market.type != FLEXIBILITY for market in markets.values()):
            found.append((("request_share",), "needs a market of type flexibility. Add one."))
        return found

    def optimise(self, seen: Observation) -> Plan:
        began = time.perf_counter()
        posed = self.formulate(seen)
        built, outlook = posed.built, posed.outlook
        maximise = partial(self._with_least_slack, posed)
        outcome = limits_first(built.model, posed.data, posed.problem, maximise)

        best = outcome.guarantee
        record = SolveRecord(outcome.status, best.profit, outcome.bound, seconds=0.0)
        solution = Solution(built.model, posed.data, outcome.values, record)
        # The figures are in money alone: without what steers the plan, or the slack's penalty.
        steering = solution[built.unpaid].item()
        unpaid = steering + best.profit - outcome.without_penalty
        profit = best.profit - unpaid
        energy_profit = solution[built.first_profit].item() - steering
        outage_cost = _outage_cost(posed, outcome) if self.contingency else 0.0
        details: dict[str, Any] = {
            "lower_bound": profit,
            "upper_bound": record.bound - unpaid,
            "iterations": outcome.iterations,
            "energy_profit": energy_profit,
            "flexibility_profit": profit - energy_profit + outlook.outage_weight * outage_cost,
            "slack": round(float(best.slack), 6) or 0.0,  # Never -0.0.
            "worst_case": [asdict(posed.deviations[k]) for k in np.flatnonzero(outcome.worst)],
        }
        if details["slack"]:
            details["slack_penalty"] = posed.penalty
        if self.contingency:
            details["outage_cost"] = outage_cost

        record = replace(record, seconds=time.perf_counter() - began)
        plan = built.plan(solution, outlook, record, details)
        sold = {
            lot: plan.sold[lot] / built.per_mw_sold(key, seen) for key, lot in lots_of(seen).items()
        }
        return replace(plan, sold=sold, unpaid=unpaid)

    def _with_least_slack(self, posed: Formulation, problem: Problem) -> "Outcome":
        """Unless a penalty is stated, it is raised until no slack is used that could be spared."""
        outcome = self.solve(posed.in_stages(problem, posed.penalty))
        if self.slack_penalty is not None or outcome.guarantee.slack < TOLERANCE:
            return outcome
        without_gains = replace(problem, gain=np.zeros_like(problem.gain), offset=0.0)
        least = self.solve(posed.in_stages(without_gains, penalty=1.0)).guarantee.slack
        for factor in _DEARER:
            if outcome.guarantee.slack <= least * (1 + self.gap) + TOLERANCE:
                break
            outcome = self.solve(posed.in_stages(problem, factor * posed.penalty))
        return outcome

    def solve(self, stages: "TwoStage") -> "Outcome":
        return stages.adaptive(self.gap, self.iterations, self.nodes)

    def formulate(self, seen: Observation) -> Formulation:
        built, contingency = self._model(seen), self.contingency
        uncertainty = UncertaintySet(
            seen, budget=self._budget, spread=self.spread, request_share=self.request_share
        )
        outage_weight = 1.0 if contingency and contingency.anticipate else 0.0
        outlook = self._for_the_schedule(uncertainty, uncertainty.outlook(outage_weight))
        model = built.model
        data = model.read(outlook)
        problem, later = built.split(problem_of(model, data))

        effects = uncertainty.effects(model, outlook, data)
        harmful = uncertainty.budgeted(effects, len(model.rows))
        moved_rows = [row for changes in effects.values() for row in changes]
        return Formulation(
            settings=self,
            built=built,
            outlook=outlook,
            data=data,
            requested=problem,
            later=later,
            soft=np.isin(np.arange(len(model.rows)), built.request_rows + moved_rows),
            penalty=self._slack_penalty(seen),
            deviations=harmful.by_name,
            uncertainty_set=harmful.in_numbers,
        )

    def _for_the_schedule(self, uncertainty: UncertaintySet, outlook: Exposed) -> Exposed:
        return outlook

    def _model(self, seen: Observation) -> TwoStageModel:
        contingency, unmet_request_price = None, 0.0
        if self.contingency:
            # `anticipate` is only data, so both of its values share a model.
            contingency = self.contingency.model_copy(update={"anticipate": True})
            unmet_request_price = self.slack_penalty or contingency.value_of_lost_load
        shape = Shape(
            agenda=Agenda.of(seen),
            waits=seen.rules.type != FLEXIBILITY,
            value_energy=self.value_shifted_energy,
            contingency=contingency,
            unmet_request_price=unmet_request_price,
        )
        # The limits after an outage depend on the ratings, so that model is the portfolio's own.
        portfolio = seen.portfolio.changed() if contingency else seen.portfolio
        return self.built(TwoStageModel, portfolio, shape)

    def _slack_penalty(self, seen: Observation) -> float:
        """Slack is charged in the worst case alone, so it must outweigh a whole day's gain."""
        lots = [(name, way) for name, market in seen.markets.items() for way in market.directions]
        daily_pay = sum(float(np.abs(seen.pay(lot)).sum()) for lot in lots)
        return self.slack_penalty or _LEVERAGE * daily_pay or 1.0

    def _budget(self, group: str) -> float:
        return self.budgets.get(cast(Group, group), self.budget)


class Static(Adaptive):
    """As adaptive, but flexibility too is fixed before the uncertainty is known."""

    type: str = "static"
    single_stage: bool = Field(
        default=False, description="Whether energy too is scheduled for the worst case"
    )

    def _for_the_schedule(self, uncertainty: UncertaintySet, outlook: Exposed) -> Exposed:
        return uncertainty.with_least_output(outlook) if self.single_stage else outlook

    def solve(self, stages: "TwoStage") -> "Outcome":
        return stages.static()


def _outage_cost(posed: Formulation, outcome: "Outcome") -> float:
    """In the worst case found, with its offers and the best response to each outage."""
    built, model, data = posed.built, posed.built.model, posed.data
    problem = problem_of(model, data)
    responds = np.isin(np.arange(len(outcome.values)), built.outage_columns)
    # Only the outages' rows matter here. The fixed values may have needed slack in the others.
    is_outage_row = abs(problem.matrix) @ responds > 0
    widening = np.where(is_outage_row, 0, np.inf)
    moved = posed.uncertainty_set.effect @ outcome.worst
    cost = model.terms(built.outage_cost)
    gain = -np.bincount(cost.column, cost.weights(data), len(responds) + 1)[1:]  # 0 is a constant.
    problem = replace(
        problem.fixing(~responds, outcome.values[~responds]),
        gain=gain / max(np.abs(gain).max(), 1e-12),
        offset=0.0,
        row_low=problem.row_low + moved - widening,
        row_high=problem.row_high + moved + widening,
    )
    answer = solve_problem(model, data, problem, gap=1e-4, nodes=None)
    assert answer.values is not None
    return cost.evaluate(data, answer.values).item()
