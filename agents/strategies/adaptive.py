"""Two-stage adaptive robust bidding (Pourghaderi et al. 2023), and its static counterpart."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.highs import Problem
from ...core.optimisation.model import TOLERANCE, Vector, cached, total
from ...core.optimisation.solver import (
    Solution,
    SolveRecord,
    limits_first,
    problem_of,
    solve_problem,
)
from ...core.spec import Mistake, NonNegative, Positive, Share
from ...market.products import Market
from ...network import Feeder
from ..knowledge.observation import Observation
from ..modelling.agenda import Agenda, lots_of
from ..modelling.contingency import Contingency, Outages
from ..modelling.gate_model import GateModel
from ..modelling.plan import Plan
from ..modelling.uncertainty_set import FLEXIBILITY, Deviation, Exposed, UncertaintySet
from ..portfolios.portfolio import Portfolio
from .optimiser import Optimiser

if TYPE_CHECKING:
    from ...core.optimisation.two_stage import Outcome, TwoStage

Group = Literal["pv", "temperature", "energy", "ev", "request"]

_LEVERAGE = 4
"""Allows for a unit of slack that frees more than a MW, as through a store's losses."""
_DEARER = (1e1, 1e2, 1e4)


class TwoStageModel(GateModel):
    """The schedule comes first. Who provides reserve, and how much flexibility, comes later."""

    def __init__(
        self,
        portfolio: Portfolio,
        agenda: Agenda,
        waits: bool,
        value_energy: bool,
        contingency: Contingency | None,
        penalty: float,
    ) -> None:
        expects_calls = value_energy and agenda.activation_minutes is not None
        super().__init__(portfolio, agenda, expects_calls, FLEXIBILITY if waits else None)
        model, root = self.model, self.model.root
        scheduled = len(model.variables)
        outages = contingency and Outages(self.assets, self.case, contingency)
        self.outage_cost: Any = outages.cost if outages else 0.0
        self.first_stage, self.first_profit = len(model.variables), self.profit
        self.outage_columns = list(range(scheduled, self.first_stage))
        self.request_rows: list[int] = []
        self.waits = waits
        if agenda.activation_minutes is not None:
            later = root.child("second stage", lambda x: x.later)
            reserve = self.case.reserve(later, agenda.activation_minutes, exposed=True)
            self.hold(reserve, value_energy)
            for direction in ("up", "down"):
                if (FLEXIBILITY, direction) in self.trades.sold:
                    spare = self._meet_request(direction)
                    if outages:
                        offered = {n: getattr(r, direction) for n, r in reserve.assets.items()}
                        before = len(model.variables)
                        self.outage_cost += penalty * outages.unmet_request(root, spare, offered)
                        self.outage_columns += range(before, len(model.variables))
        for key, sold in self.trades.sold.items():
            price = root.given(partial(self._pay, key))
            self.profit += (income := total(price * sold) * agenda.hours)
            if key[1] == "none":
                self.first_profit += income
        self.profit += total(self.duty().values())
        model.maximise(self.profit - root.number(lambda x: x.outage_weight) * self.outage_cost)

    def per_mw_sold(self, key: tuple[str, str], seen: Observation) -> Array | float:
        """Flexibility that waits is counted at the assets, before a feeder's losses."""
        return seen.backing(key[1]) if self.waits and key[0] == FLEXIBILITY else 1.0

    def _pay(self, key: tuple[str, str], outlook: Exposed) -> Array:
        seen = outlook.seen
        return seen.pay(lots_of(seen)[key]) / self.per_mw_sold(key, seen)

    def split(self, problem: Problem) -> tuple[Problem, Array]:
        """Marks the recourse. It must be an LP, so its on/off choices join the schedule."""
        later = np.arange(len(problem.gain)) >= self.first_stage
        modes = self.model.columns(mode for rule in self.model.exclusions for mode in rule.mode)
        integer = problem.integer.copy()
        integer[modes] |= later[modes]
        return replace(problem, integer=integer), later & ~integer

    def _meet_request(self, direction: str) -> Vector:
        """Returns the MW offered beyond the request."""
        model, root = self.model, self.model.root
        key = FLEXIBILITY, direction
        request = root.given(lambda x: x.request[direction] * self.per_mw_sold(key, x.seen))
        spare = self.trades.sold[FLEXIBILITY, direction] - request
        self.request_rows += range(len(model.rows), len(model.rows) + model.periods)
        # In MWh, so that its slack costs the same on any grid.
        root.at_most("request", 0, spare * model.hours)
        return spare


@dataclass(frozen=True)
class Formulation:
    built: TwoStageModel
    outlook: Exposed
    data: Array
    problem: Problem
    """The day without deviations, and without the request, which may need slack."""
    in_stages: Callable[[Problem, float], "TwoStage"]
    """With that penalty on slack."""
    penalty: float
    deviations: list[Deviation]
    """In the order of the stages' cases."""

    @cached_property
    def stages(self) -> "TwoStage":
        return self.in_stages(self.problem, self.penalty)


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
        found: list[Mistake] = []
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
        record = SolveRecord(outcome.status, best.profit, outcome.bound, 0.0)
        solution = Solution(built.model, posed.data, outcome.values, record)
        steering = solution[built.unpaid].item()
        unpaid = steering + best.profit - outcome.without_penalty
        profit, energy = best.profit - unpaid, solution[built.first_profit].item() - steering
        outages = _outage_cost(posed, outcome) if self.contingency else 0.0
        details = {
            "lower_bound": profit,
            "upper_bound": record.bound - unpaid,
            "iterations": outcome.iterations,
            "energy_profit": energy,
            "flexibility_profit": profit - energy + outlook.outage_weight * outages,
            "slack": round(float(best.slack), 6) + 0.0,
            "worst_case": [vars(posed.deviations[k]) for k in np.flatnonzero(outcome.worst)],
        }
        if details["slack"]:
            details["slack_penalty"] = posed.penalty
        if self.contingency:
            details["outage_cost"] = outages
        record = replace(record, seconds=time.perf_counter() - began)
        plan, lots = built.plan(solution, outlook, record, details), lots_of(seen).items()
        sold = {lot: plan.sold[lot] / built.per_mw_sold(key, seen) for key, lot in lots}
        return replace(plan, sold=sold, unpaid=unpaid)

    def _with_least_slack(self, posed: Formulation, problem: Problem) -> "Outcome":
        """Unless a penalty is stated, it is raised until no slack is used that could be spared."""
        outcome = self.solve(posed.in_stages(problem, posed.penalty))
        if self.slack_penalty is not None or outcome.guarantee.slack < TOLERANCE:
            return outcome
        for_nothing = replace(problem, gain=np.zeros_like(problem.gain), offset=0.0)
        least = self.solve(posed.in_stages(for_nothing, 1.0)).guarantee.slack
        for factor in _DEARER:
            if outcome.guarantee.slack <= least * (1 + self.gap) + TOLERANCE:
                break
            outcome = self.solve(posed.in_stages(problem, factor * posed.penalty))
        return outcome

    def solve(self, stages: "TwoStage") -> "Outcome":
        return stages.adaptive(self.gap, self.iterations, self.nodes)

    def formulate(self, seen: Observation) -> Formulation:
        from ...core.optimisation.two_stage import TwoStage

        built = self._model(seen)
        uncertainty = UncertaintySet(seen, self._budget, self.spread, self.request_share)
        outlook = uncertainty.outlook(bool(self.contingency and self.contingency.anticipate))
        outlook = self._for_the_schedule(uncertainty, outlook)
        model, data = built.model, built.model.read(outlook)
        problem, later = built.split(problem_of(model, data))
        effects = uncertainty.effects(model, outlook, data)
        harmful, deviations = uncertainty.budgeted(effects, len(model.rows))
        soft = [*built.request_rows, *(row for changes in effects.values() for row in changes)]
        requests = np.isin(np.arange(len(model.rows)), built.request_rows)

        def in_stages(unrequested: Problem, penalty: float) -> TwoStage:
            row_high = np.where(requests, problem.row_high, unrequested.row_high)
            return TwoStage(
                replace(unrequested, row_high=row_high),
                later=later,
                deviations=deviations,
                soft=np.isin(np.arange(len(model.rows)), soft),
                penalty=penalty,
                periods=(
                    np.array([row[3] for row in model.rows]),
                    np.array([variable.index() for variable in model.variables]),
                ),
                solve=lambda wider: solve_problem(model, data, wider, self.gap / 10, self.nodes),
                preferences=model.preferences(data) * unrequested.gain.any(),
                avoids_slack=self.slack_penalty is None,
            )

        unrequested = replace(problem, row_high=np.where(requests, np.inf, problem.row_high))
        penalty = self._slack_penalty(seen)
        return Formulation(built, outlook, data, unrequested, in_stages, penalty, harmful)

    def _for_the_schedule(self, uncertainty: UncertaintySet, outlook: Exposed) -> Exposed:
        return outlook

    def _model(self, seen: Observation) -> TwoStageModel:
        waits = seen.rules.type != FLEXIBILITY
        # `anticipate` is only data, so both of its values share a model.
        outages = self.contingency and self.contingency.model_copy(update={"anticipate": True})
        missed_request = (self.slack_penalty or outages.value_of_lost_load) if outages else 0.0
        shape = Agenda.of(seen), waits, self.value_shifted_energy, outages, missed_request
        key = (TwoStageModel, seen.portfolio.fingerprint, *shape)
        return cached(key, lambda: TwoStageModel(seen.portfolio, *shape))

    def _slack_penalty(self, seen: Observation) -> float:
        """Slack is charged in the worst case alone, so it must outweigh a whole day's gain."""
        lots = [(name, way) for name, market in seen.markets.items() for way in market.directions]
        daily_pay = sum(float(np.abs(seen.pay(lot)).sum()) for lot in lots)
        return self.slack_penalty or _LEVERAGE * daily_pay or 1.0

    def _budget(self, group: Any) -> float:
        return self.budgets.get(group, self.budget)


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
    built, model = posed.built, posed.built.model
    data = posed.data
    problem = problem_of(model, data)
    responds = np.isin(np.arange(len(outcome.values)), built.outage_columns)
    # Only the outages' rows matter here. The fixed values may have needed slack in the others.
    ignored = np.where(abs(problem.matrix) @ responds > 0, 0, np.inf)
    moved = posed.stages.deviations.effect @ outcome.worst
    cost = model.terms(built.outage_cost)
    gain = -np.bincount(cost.column, cost.weights(data), len(responds) + 1)[1:]
    problem = replace(
        problem.fixing(~responds, outcome.values[~responds]),
        gain=gain / max(np.abs(gain).max(), 1e-12),
        offset=0.0,
        row_low=problem.row_low + moved - ignored,
        row_high=problem.row_high + moved + ignored,
    )
    answer = solve_problem(model, data, problem, 1e-4, None)
    assert answer.values is not None
    return float(cost.evaluate(data, answer.values)[0])
