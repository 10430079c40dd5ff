"""Three-stage stochastic bidding with offer curves, with CVaR or a bound on regret.

Equation numbers are those of the p-robust paper, whose text does not name its authors.

    P_DA(s, t)   trades.sold["energy", "none"]   MW offered in scenario s, period t
    P_IN(s, t)   intraday sold − bought          MW traded at the next energy auction
    ρ(s, t)      curve_price                     the energy price, per MWh
    Q(s)         Future.probabilities            the scenario's probability
    Z(s)         TreeModel.profits               its profit
    Z*(s)        Future.optima                   its best profit, if it were known in advance
    r            TreeModel.regret                the largest relative regret
    p            Future.most_regret              the most that is allowed
    w, α         cvar_weight, cvar_level

    stochastic    maximise (1 − w)·Σ Q(s)·Z(s) + w·CVaR       eq. 38 if w = 0
    p-robust      maximise Σ Q(s)·Z(s)                        eq. 49

In modelling/tree_model.py:

    "profit"               Z(s) = both auctions' income + imbalance − costs   eq. 38
    "imbalance"            export − (P_DA + P_IN) = surplus − shortfall       eqs. 40-42
    "rising offer curve"   P_DA(s, t) ≥ P_DA(s', t) if ρ(s, t) ≥ ρ(s', t)     eqs. 45, 46
    "not known yet"        scenarios with the same prices trade alike         eq. 46
    "regret", "p"          Z(s) ≥ Z*(s) − r·|Z*(s)|, and r ≤ p                eqs. 47, 48, 50
    "tail"                 below(s) ≥ VaR − Z(s), and 0
                           CVaR = VaR − Σ Q(s)·below(s) / (1 − α)             not in the paper

The rows that it borrows: the balance is in modelling/case.py, and the demand response contracts
are in assets/contracts.py. The scenarios come from modelling/scenario_tree.py.

Departures (more in docs/risk-methods.md):

- The paper prints p ≤ 0 and (1 − p)·Z*, which fails for a loss. Here p ≥ 0, of the magnitude.
- Intraday trades are bounded by `intraday_share`, or a price difference would be free money.
- Stores and flexible customers do the same at any price, because periods clear one by one.
"""

import math
import time
from dataclasses import replace
from functools import cached_property, partial
from operator import itemgetter
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.optimisation.choice import using
from ...core.optimisation.solver import Solution, solve
from ...core.spec import NonNegative, Share
from ...network.ac_correction import AcCorrection
from ..knowledge.observation import Observation
from ..modelling.agenda import Agenda, lots_of, market_for
from ..modelling.gate_model import Outlook
from ..modelling.imbalance_terms import imbalance_terms
from ..modelling.notation import ENERGY
from ..modelling.plan import Curve, Dispatch, Plan
from ..modelling.scenario_tree import Branches, Leaf, grow, intraday_after
from ..modelling.tree_model import (
    REGRET_SCALE,
    Future,
    Path,
    Shape,
    TreeModel,
    curve_price,
    yardstick,
)
from ..portfolios.ac_feeder import AcFeeder
from .optimiser import Optimiser
from .robust import Deterministic

_SCHEDULE = "MW are expectations; levels, on/off states and costs are the likeliest scenario's"


def _no_blocks(blocks: bool) -> bool:
    if blocks:
        raise ValueError("this strategy offers a curve for each period. Remove it, or use another.")
    return blocks


class OnTree(Optimiser):
    has_tree: ClassVar[bool] = True

    blocks: Annotated[bool, AfterValidator(_no_blocks)] = Field(
        default=False, description="Not available: it offers a curve for each period"
    )
    scenarios: Branches = Field(default=Branches(), description="The size of the scenario tree")
    intraday_share: Share = Field(
        default=0.3, description="Most intraday trade planned, as a share of the VPP's range"
    )

    def _ac_start(self, feeder: AcFeeder, seen: Observation) -> tuple[AcCorrection, int]:
        """A tree is slow, and no one correction fits all its leaves. So a plain plan goes first."""
        plain = Deterministic(gap=self.gap, nodes=self.nodes).plan(seen)
        assert plain.ac is not None
        most_solves = 2
        return plain.ac, most_solves


class TreeProblem:
    """One gate's tree, which can be solved for several aims."""

    def __init__(self, settings: OnTree, seen: Observation) -> None:
        self.began, self.settings, self.seen = time.perf_counter(), settings, seen
        leaves = grow(seen, settings.scenarios)
        self.paths = tuple(Path(leaf.price, leaf.news, leaf.weather) for leaf in leaves)
        chances = np.array([leaf.probability for leaf in leaves])
        self.future = Future(_outlooks(leaves), chances, settings.intraday_share, seen=seen)
        self.built = _model(settings, seen, self.paths)

    def solve(self, start: Solution | None = None, **aim: Any) -> Solution:
        """`aim` holds fields of `Future`."""
        future, settings = replace(self.future, **aim), self.settings
        with using(self.seen.portfolio.solver):
            return solve(self.built.model, future, settings.gap, settings.nodes, start=start)

    def profits(self, solution: Solution) -> Array:
        """Each scenario's, in money alone."""
        return solution[self.built.profits] - solution[self.built.unpaid]

    def plan(self, solution: Solution) -> Plan:
        chances, profits = self.future.probabilities, self.profits(solution)
        nodes = [self.built.nodes[path] for path in self.paths]
        likeliest = int(chances.argmax())
        details: dict[str, Any] = {"expected_profit": float(chances @ profits)}
        details["schedule"] = _SCHEDULE
        details["scenarios"] = [
            {"probability": float(chance), "profit": float(profit)}
            for chance, profit in zip(chances, profits, strict=True)
        ]
        record = replace(solution.record, seconds=time.perf_counter() - self.began)
        plan = nodes[likeliest].plan(solution, self.future.leaves[likeliest], record, details)

        def expected(vectors: list[Any]) -> Array:
            return (chances @ np.array([solution[one] for one in vectors])).round(9)

        lots, curves = lots_of(self.seen), {}
        sold = {lot: expected([n.trades.sold[key] for n in nodes]) for key, lot in lots.items()}
        power = {name: expected([n.case.power[name] for n in nodes]) for name in plan.power}
        if ENERGY in lots:
            curves[lots[ENERGY]] = curve = self._curve(solution)
            details["offer_curves"] = {"prices": curve.prices.T, "quantities": curve.quantities.T}
        on_tree = solution[self.built.added].item()
        if self.settings.extensions:
            details["extension_terms"] = expected([node.added for node in nodes]).item() + on_tree
        unpaid = float(chances @ solution[self.built.unpaid]) + on_tree
        return replace(plan, sold=sold, power=power, curves=curves, unpaid=unpaid, details=details)

    def _curve(self, solution: Solution) -> Curve:
        """The model keeps quantities in the order of their prices, so each can be sorted alone."""
        leaves, nodes = self.future.leaves, [self.built.nodes[path] for path in self.paths]
        prices, sold, dispatch = [], [], []
        for branch in dict.fromkeys(path.price for path in self.paths):
            own = [index for index, path in enumerate(self.paths) if path.price == branch]
            prices.append(curve_price(leaves[own[0]]))
            sold.append(solution[nodes[own[0]].trades.sold[ENERGY]])
            expected = partial(np.average, axis=0, weights=self.future.probabilities[own])
            parts = [nodes[index].dispatch(solution, leaves[index]) for index in own]
            dispatch.append(Dispatch.merged(parts, expected))
        # Each row takes, in each period, the dispatch of the branch whose price has that rank.
        periods = np.arange(self.seen.day.periods)
        rows = [
            Dispatch.merged(dispatch, itemgetter((branch, periods)))
            for branch in np.argsort(prices, axis=0, kind="stable")
        ]
        return Curve(np.sort(prices, axis=0), np.sort(sold, axis=0), rows)


def _model(settings: OnTree, seen: Observation, paths: tuple[Path, ...]) -> TreeModel:
    lots = lots_of(seen)
    energy_gate = market_for(seen, "energy").gate_hour if ENERGY in lots else math.inf
    early = set()
    for (product, _), (market, _) in lots.items():
        closes_first = market == seen.market or seen.markets[market].gate_hour <= energy_gate
        if product != "energy" and closes_first:
            early.add(product)
    later, portfolio = intraday_after(seen), seen.portfolio
    shape = Shape(
        agenda=Agenda.of(seen),
        paths=paths,
        intraday=seen.markets[later].minutes // seen.day.minutes if later else None,
        early=tuple(sorted(early)),
    )
    return settings.built(TreeModel, portfolio, shape)


def _outlooks(leaves: list[Leaf]) -> list[Outlook]:
    portfolio = leaves[0].seen.portfolio
    conditions = [leaf.seen.conditions() for leaf in leaves]
    unsteered = [portfolio.net("electricity", portfolio.uncontrolled(c)) for c in conditions]
    poorest, outlooks = np.min(unsteered, axis=0), []
    for leaf, mine, output in zip(leaves, conditions, unsteered, strict=True):
        power, gas = imbalance_terms(leaf.seen, mine)
        # Output beyond the poorest scenario's comes by itself, so spilling it is no choice.
        natural = np.maximum(power.natural_surplus, output - poorest)
        outlooks.append(Outlook(leaf.seen, mine, (replace(power, natural_surplus=natural), gas)))
    return outlooks


class Stochastic(OnTree):
    """Maximises expected profit over a scenario tree, optionally with CVaR; offers curves."""

    type: str = "stochastic"
    # Never 1: nothing would then steer the scenarios outside the tail.
    cvar_weight: float = Field(
        default=0, ge=0, lt=1, description="Weight of CVaR, below 1; the rest is on the mean"
    )
    cvar_level: float = Field(
        default=0.9,
        ge=0,
        lt=1,
        description="CVaR is the mean of the worst 1 minus this of outcomes",
    )

    def optimise(self, seen: Observation) -> Plan:
        problem = TreeProblem(self, seen)
        solution = problem.solve(cvar_weight=self.cvar_weight, cvar_level=self.cvar_level)
        plan, profits = problem.plan(solution), problem.profits(solution)
        plan.details["cvar"] = cvar(profits, problem.future.probabilities, self.cvar_level)
        mean, weight = plan.details["expected_profit"], self.cvar_weight
        in_money = (1 - weight) * mean + weight * plan.details["cvar"]
        return replace(plan, unpaid=solution.record.objective - in_money)


def cvar(outcomes: Array, probabilities: Array, level: float) -> float:
    """The mean of the worst `1 - level` of the outcomes."""
    worst_first, tail = np.argsort(outcomes), 1 - level
    reached = np.minimum(probabilities[worst_first].cumsum(), tail)
    chance_in_tail = np.diff(reached, prepend=0)
    return float(chance_in_tail @ outcomes[worst_first] / tail)


class RegretProblem(TreeProblem):
    @cached_property
    def optima(self) -> Array:
        """Z*: what each scenario would earn if it were known in advance.

        It is the solver's bound, so that a regret is never understated.
        """
        limits = self.settings
        alone = _model(limits, self.seen, (Path(price=0, news=0, weather=0),))
        futures = (
            replace(self.future, leaves=[leaf], probabilities=np.ones(1))
            for leaf in self.future.leaves
        )
        found = (solve(alone.model, one, limits.gap / 100, limits.nodes) for one in futures)
        with using(self.seen.portfolio.solver):
            return np.array([solution.record.bound for solution in found])

    @cached_property
    def safest(self) -> Solution:
        """A plan with the least largest regret, whatever it earns."""
        return self.solve(optima=self.optima, least_regret=True)

    @property
    def smallest_p(self) -> float:
        """Rounded up, so that it works when it is typed in."""
        return math.ceil(self.safest[self.built.regret].item() * 1e6 + 0.1) / 1e6

    def within(self, p: float, start: Solution | None = None) -> Solution:
        """The best plan with no regret above p (eqs. 49, 50). `start` is one for a smaller p."""
        if p < self.smallest_p:
            proven = math.floor((1 - self.safest.record.bound / REGRET_SCALE) * 1e6) / 1e6
            doubt = f", or as little as {max(proven, 0):.6f} with a finer `gap` and more `nodes`"
            raise InputError(
                f"agents.{self.seen.agent}.strategy.p: found no plan for market "
                f"'{self.seen.market}' on {self.seen.day.date} that keeps every scenario's regret "
                f"within {p:g}. The smallest feasible p is {self.smallest_p:.6f}"
                f"{doubt if self.smallest_p - proven > 1e-5 else ''}. "
                "Raise p, or write `p: smallest`."
            )
        # Near the smallest p, the solver might search long for any plan at all.
        return self.solve(start or self.safest, optima=self.optima, most_regret=p)

    def regrets(self, solution: Solution) -> Array:
        """The left side of eq. 47."""
        return (self.optima - solution[self.built.profits]) / yardstick(self.optima)

    def plan(self, solution: Solution) -> Plan:
        regrets = self.regrets(solution)
        plan, optima = super().plan(solution), self.optima - solution[self.built.unpaid]
        for row, best, regret in zip(plan.details["scenarios"], optima, regrets, strict=True):
            row |= {"optimum": float(best), "regret": float(regret)}
        plan.details["largest_regret"] = float(regrets.max())
        return plan


def _infinite_as_text(value: Any) -> Any:
    return "inf" if value == math.inf else value


_P = Annotated[NonNegative | Literal["smallest", "inf"], BeforeValidator(_infinite_as_text)]


class PRobust(OnTree):
    """Maximises expected profit with each scenario's relative regret at most p."""

    type: str = "p-robust"
    p: _P = Field(
        default="smallest", description="Most regret, as a share of a scenario's own best profit"
    )

    def optimise(self, seen: Observation) -> Plan:
        problem = RegretProblem(self, seen)
        if self.p == "inf":
            return problem.plan(problem.solve())
        p = problem.smallest_p if self.p == "smallest" else self.p
        plan = problem.plan(problem.within(p))
        plan.details["smallest_p"] = problem.smallest_p
        return plan
