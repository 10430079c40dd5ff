"""Three-stage stochastic bidding with offer curves, with CVaR or a bound on regret."""

import math
import time
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.model import Model, Scope, Vector, kept, total
from ...core.solver import Solution, solve
from ...core.spec import NonNegative, Share
from ..case import commit
from ..gate_model import GateModel, Outlook
from ..imbalance import Deviation
from ..observation import Observation
from ..plan import Curve, Plan
from ..portfolio import Portfolio
from ..scenario_tree import Branches, Leaf, grow, intraday_after
from ..trading import Agenda, imbalance_terms, lots_of
from .planner import Optimiser

ENERGY = ("energy", "none")
Path = tuple[int, int, int]
_REGRET_SCALE = 1e4
"""Makes regret about as large as money, for which the solver's tolerances are meant."""


@dataclass(frozen=True)
class Future:
    """The data of a `TreeModel`."""

    leaves: list[Outlook]
    probabilities: Array
    intraday_share: float
    cvar_weight: float = 0.0
    cvar_level: float = 0.0
    optima: Array | None = None
    """Each scenario's own best profit, if regret matters."""
    most_regret: float = 0.0
    least_regret: bool = False
    """Whether to minimise the largest regret instead."""


class TreeModel:
    """Offers depend on the energy price alone, and intraday trades on that and the news.

    Commitments follow the energy price; the rest of the dispatch knows the weather.
    """

    def __init__(
        self,
        portfolio: Portfolio,
        agenda: Agenda,
        paths: tuple[Path, ...],
        intraday: int | None,
        early: tuple[str, ...],
    ) -> None:
        """`intraday` is its product's periods. `early` products close before the price is out."""
        self.model = model = Model(agenda.periods, agenda.hours)
        self.portfolio, self.agenda, self.early, root = portfolio, agenda, early, model.root
        self.nodes: dict[Path, GateModel] = {}
        self.first: dict[int, GateModel] = {}
        """One node for each energy price scenario."""
        self._later: dict[tuple[int, int], Vector] = {}
        self.profits = root.var("profit", None, size=len(paths))
        gaps: dict[Path, list[Deviation]] = {}
        for index, path in enumerate(paths):
            scope = root.child(f"scenario {index}", lambda x, index=index: x.leaves[index])
            if path not in self.nodes:
                gaps[path] = self._add_node(scope, path, intraday)
            node = self.nodes[path]
            profit = node.profit + scope.number(lambda x: x.seen.income)
            for carrier, gap in enumerate(gaps[path]):
                profit += gap.worth(scope.child("imbalance", lambda x, n=carrier: x.terms[n]))
            if intraday:
                price = scope.given(lambda x: x.seen.prices[intraday_after(x.seen), "none"].median)
                later = self._later[path[:2]]
                profit += (
                    total(
                        price * later[0] - portfolio.export_fee * scope.given(_magnitude) * later[1]
                    )
                    * agenda.hours
                )
            root.equal("profit", self.profits[index], profit)
        self._keep_curves_rising(paths)
        self._set_objective(len(paths))

    def _add_node(self, scope: Scope, path: Path, intraday: int | None) -> list[Deviation]:
        portfolio, minutes, sibling = (
            self.portfolio,
            self.agenda.activation_minutes,
            self.first.get(path[0]),
        )
        eldest = self.first.get(0)
        if sibling is not None:
            commitments = sibling.case.commitments
        else:
            commitments = commit(scope.child("assets", lambda x: x.conditions), portfolio)
            for name, asset in portfolio.assets.items():
                if asset.picks_one_source and eldest is not None:
                    scope.equal("one choice", commitments[name], eldest.case.commitments[name])
        node = GateModel(
            portfolio, self.agenda, minutes is not None, None, self.model, commitments, scope
        )
        self.nodes[path], trades = node, node.trades
        self.first.setdefault(path[0], node)
        if sibling is None:
            trades.keep_rules()
        for key, sold in trades.sold.items():
            leader = eldest if key[0] in self.early else sibling
            if leader is not None:
                scope.equal("not known yet", sold, leader.trades.sold[key])
            price = scope.given(lambda x, key=key: x.seen.pay(lots_of(x.seen)[key]))
            node.profit += total(price * sold) * scope.hours
        if minutes is not None:
            node.hold(node.case.reserve(node.assets, minutes))
        premium = (
            total(scope.given(lambda x: x.seen.energy_price) * node.case.premium) * scope.hours
        )
        node.profit += node.case.profit + premium - trades.export_fee + total(node.duty().values())
        contracted = trades.energy
        if intraday:
            if path[:2] not in self._later:
                self._later[path[:2]] = self._add_intraday(scope, intraday, trades.energy)
            contracted = contracted + self._later[path[:2]][0]
        gaps = [Deviation(scope.child("power", lambda x: x.terms[0]), node.case.export, contracted)]
        if portfolio.uses("gas"):
            gaps.append(
                Deviation(scope.child("gas", lambda x: x.terms[1]), -node.case.gas, trades.gas)
            )
        return gaps

    def _add_intraday(self, scope: Scope, length: int, position: Vector) -> Vector:
        """MW sold net and gross. Trades are bounded, or a price difference would be free money."""
        root, (low, high) = self.model.root, self.portfolio.power_range
        sold, bought = (
            scope.var(side, size=scope.periods // length).repeat(length)
            for side in ("sold", "bought")
        )
        covered = scope.given(lambda x: x.seen.markets[intraday_after(x.seen)].covers(x.seen.day))
        scope.at_most(
            "intraday_share",
            sold + bought,
            (high - low) * root.number(lambda x: x.intraday_share) * covered,
        )
        scope.at_most(
            "no more than could be made",
            position,
            scope.given(lambda x: x.seen.position.energy.clip(high)),
        )
        scope.at_most(
            "no more than could be used",
            scope.given(lambda x: x.seen.position.energy.clip(None, low)),
            position,
        )
        return np.array([sold - bought, sold])

    def _keep_curves_rising(self, paths: tuple[Path, ...]) -> None:
        leaf = {path[0]: index for index, path in enumerate(paths)}
        for (a, one), (b, other) in permutations(self.first.items(), 2):
            if ENERGY in one.trades.sold:
                dearer = self.model.root.given(partial(_is_dearer, leaf[a], leaf[b]))
                self.model.root.at_most(
                    "rising offer curve",
                    dearer * other.trades.sold[ENERGY],
                    dearer * one.trades.sold[ENERGY],
                )

    def _set_objective(self, count: int) -> None:
        root, profits = self.model.root, self.profits
        threshold, below = root.var("value at risk", None, size=1)[0], root.var("below", size=count)
        root.at_most("tail", threshold - profits, below)
        self.regret = root.var("regret", size=1)
        optima = root.given(lambda x: 0 if x.optima is None else x.optima, count)
        scale = root.given(lambda x: 0 if x.optima is None else np.abs(x.optima), count)
        bounded = root.number(lambda x: x.optima is not None)
        root.at_most("regret", optima - scale * self.regret[0], bounded * profits)
        free = root.number(lambda x: x.least_regret)
        root.at_most("p", (1 - free) * self.regret[0], root.number(lambda x: x.most_regret))
        mean = root.given(
            lambda x: (1 - x.cvar_weight) * x.probabilities * (not x.least_regret), count
        )
        tail = root.given(lambda x: x.cvar_weight * x.probabilities / (1 - x.cvar_level), count)
        cvar = root.number(lambda x: x.cvar_weight) * threshold - total(tail * below)
        self.model.maximise(total(mean * profits) + cvar - _REGRET_SCALE * free * self.regret[0])


def _magnitude(leaf: Outlook) -> Array:
    return np.abs(leaf.seen.prices[str(intraday_after(leaf.seen)), "none"].median)


def _curve_price(leaf: Outlook) -> Array:
    lot = lots_of(leaf.seen)[ENERGY]
    return leaf.seen.markets[lot[0]].averaged(leaf.seen.day, leaf.seen.prices[lot].median).round(2)


def _is_dearer(one: int, other: int, future: Future) -> Array:
    return _curve_price(future.leaves[one]) >= _curve_price(future.leaves[other])


class _OnTree(Optimiser):
    scenarios: Branches = Field(default=Branches(), description="The size of the scenario tree")
    intraday_share: Share = Field(
        default=0.3, description="Most intraday trade planned, as a share of the VPP's range"
    )

    def formulate(self, leaves: list[Leaf]) -> tuple[TreeModel, Future]:
        seen = leaves[0].seen
        later, lots = intraday_after(seen), lots_of(seen)
        gate = seen.markets[lots[ENERGY][0]].gate_hour if ENERGY in lots else math.inf
        early = {
            kind
            for (kind, _), (name, _) in lots.items()
            if kind != "energy" and (name == seen.market or seen.markets[name].gate_hour <= gate)
        }
        length = seen.markets[later].minutes // seen.day.minutes if later else None
        paths = tuple((leaf.price, leaf.news, leaf.weather) for leaf in leaves)
        shape = Agenda.of(seen), paths, length, tuple(sorted(early))
        built = kept(
            (TreeModel, seen.portfolio.fingerprint, *shape),
            lambda: TreeModel(seen.portfolio, *shape),
        )
        conditions = [leaf.seen.conditions() for leaf in leaves]
        unsteered = [
            seen.portfolio.net("electricity", seen.portfolio.uncontrolled(c)) for c in conditions
        ]
        outlooks = []
        for leaf, mine, output in zip(leaves, conditions, unsteered, strict=True):
            power, gas = imbalance_terms(leaf.seen, mine)
            # Output beyond the poorest scenario's comes by itself, so spilling it is no choice.
            natural = np.maximum(power.natural_surplus, output - np.min(unsteered, axis=0))
            outlooks.append(
                Outlook(leaf.seen, mine, (replace(power, natural_surplus=natural), gas))
            )
        return built, Future(
            outlooks, np.array([leaf.probability for leaf in leaves]), self.intraday_share
        )

    def read(
        self, built: TreeModel, future: Future, solution: Solution, leaves: list[Leaf], began: float
    ) -> Plan:
        """Quantities and power are expectations; the schedule is the likeliest scenario's."""
        chance, profits = future.probabilities, solution[built.profits]
        nodes = [built.nodes[leaf.price, leaf.news, leaf.weather] for leaf in leaves]
        likeliest = int(chance.argmax())
        record = replace(solution.record, seconds=time.perf_counter() - began)
        scenarios: list[dict[str, Any]] = [
            {"probability": float(p), "profit": float(z)}
            for p, z in zip(chance, profits, strict=True)
        ]
        details = {"expected_profit": float(chance @ profits), "scenarios": scenarios}
        plan = nodes[likeliest].plan(solution, future.leaves[likeliest], record, details)
        lots = lots_of(leaves[0].seen)
        sold = {
            lot: chance @ np.array([solution[n.trades.sold[key]] for n in nodes])
            for key, lot in lots.items()
        }
        power = {
            name: chance @ np.array([solution[n.case.power[name]] for n in nodes])
            for name in plan.power
        }
        curves = {}
        if ENERGY in lots:
            one_each = {leaf.price: index for index, leaf in enumerate(leaves)}.values()
            prices = np.sort([_curve_price(future.leaves[index]) for index in one_each], axis=0)
            quantities = np.sort(
                [solution[nodes[index].trades.sold[ENERGY]] for index in one_each], axis=0
            )
            curves[lots[ENERGY]] = Curve(prices, quantities)
            details["offer_curves"] = {"prices": prices.T, "quantities": quantities.T}
        return replace(
            plan, sold={lot: mw.round(9) for lot, mw in sold.items()}, power=power, curves=curves
        )


class Stochastic(_OnTree):
    """Maximises expected profit over a scenario tree, optionally with CVaR; offers curves."""

    type: str = "stochastic"
    cvar_weight: Share = Field(default=0, description="Weight of CVaR; the rest is on the mean")
    cvar_level: float = Field(
        default=0.9,
        ge=0,
        lt=1,
        description="CVaR is the mean of the worst 1 minus this of outcomes",
    )

    def optimise(self, seen: Observation) -> Plan:
        began, leaves = time.perf_counter(), grow(seen, self.scenarios)
        built, future = self.formulate(leaves)
        future = replace(future, cvar_weight=self.cvar_weight, cvar_level=self.cvar_level)
        solution = solve(built.model, future, self.gap, self.nodes)
        plan = self.read(built, future, solution, leaves, began)
        profits = solution[built.profits]
        plan.details["cvar"] = cvar(profits, future.probabilities, self.cvar_level)
        return plan


def cvar(outcomes: Array, probabilities: Array, level: float) -> float:
    """The mean of the worst `1 - level` of the outcomes."""
    order, tail = np.argsort(outcomes), 1 - level
    reached = np.minimum(probabilities[order].cumsum(), tail)
    return float(np.diff(reached, prepend=0) @ outcomes[order] / tail)


def _infinite_as_text(value: Any) -> Any:
    return "inf" if value == math.inf else value


class PRobust(_OnTree):
    """Maximises expected profit with each scenario's relative regret at most p."""

    type: str = "p-robust"
    p: Annotated[NonNegative | Literal["smallest", "inf"], BeforeValidator(_infinite_as_text)] = (
        Field(
            default="smallest",
            description="Most regret, as a share of a scenario's own best profit",
        )
    )

    def optimise(self, seen: Observation) -> Plan:
        began, leaves = time.perf_counter(), grow(seen, self.scenarios)
        built, future = self.formulate(leaves)
        optima = np.array([self._own_best(leaf) for leaf in leaves])
        if self.p == "inf":
            solution = solve(built.model, future, self.gap, self.nodes)
        else:
            solution = self._within_p(built, replace(future, optima=optima), seen)
        plan = self.read(built, future, solution, leaves, began)
        regrets = (optima - solution[built.profits]) / np.abs(optima).clip(1e-9)
        for scenario, best, regret in zip(plan.details["scenarios"], optima, regrets, strict=True):
            scenario |= {"optimum": float(best), "regret": float(regret)}
        plan.details["largest_regret"] = float(regrets.max())
        return plan

    def _own_best(self, leaf: Leaf) -> float:
        built, future = self.formulate([Leaf(0, 0, 0, 1.0, leaf.seen)])
        return solve(built.model, future, self.gap / 100, self.nodes).record.objective

    def _within_p(self, built: TreeModel, future: Future, seen: Observation) -> Solution:
        least = solve(built.model, replace(future, least_regret=True), self.gap, self.nodes)
        # Rounded up, so that the figure in the message works when it is typed in.
        smallest = math.ceil(least[built.regret][0] * 1e6 + 0.1) / 1e6
        if not isinstance(self.p, str) and self.p < smallest:
            raise InputError(
                f"agents.{seen.agent}.strategy.p: no plan for market '{seen.market}' on "
                f"{seen.day.date} keeps every scenario's regret within {self.p:g}. The smallest "
                f"feasible p is {smallest:.6f}. Raise p, or write `p: smallest`."
            )
        most = smallest if isinstance(self.p, str) else self.p
        return solve(built.model, replace(future, most_regret=most), self.gap, self.nodes)
