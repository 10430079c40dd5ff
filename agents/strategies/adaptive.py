"""Two-stage adaptive robust bidding (Pourghaderi et al. 2023), and its static counterpart."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.model import kept, total
from ...core.solver import Solution, SolveRecord, problem_of, solve_problem
from ...core.spec import Mistake, NonNegative, Positive, Share
from ...market.products import Market
from ...network import Feeder
from ..contingency import Contingency, Outages
from ..gate_model import GateModel, Outlook
from ..observation import Observation
from ..portfolio import Conditions, Portfolio
from ..trading import Agenda, imbalance_terms, lots_of
from .base import Plan
from .planner import Optimiser

if TYPE_CHECKING:
    from ...core.two_stage import Outcome, TwoStage

Group = Literal["pv", "temperature", "energy", "ev", "request"]
FLEXIBILITY = "flexibility"


@dataclass(frozen=True)
class Exposed(Outlook):
    later: Conditions
    """What the second stage meets."""
    request: Mapping[str, Array]
    outage_weight: float


@dataclass(frozen=True)
class Deviation:
    group: str
    owner: str
    series: str
    period: int | None
    """None for a daily quantity."""
    sign: int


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
        super().__init__(portfolio, agenda, False, FLEXIBILITY if waits else None)
        model, root = self.model, self.model.root
        self.scheduled = len(model.variables)
        outages = contingency and Outages(self.assets, self.case, contingency)
        self.outage_cost: Any = outages.cost if outages else 0.0
        self.first_stage, self.first_profit = len(model.variables), self.profit
        self.request_rows: list[int] = []
        self.offers = np.arange(0)
        if agenda.activation_minutes is not None:
            later = root.child("second stage", lambda x: x.later)
            reserve = self.case.reserve(later, agenda.activation_minutes, exposed=True)
            self.hold(reserve, value_energy)
            rooms = reserve.assets
            self.offers = model.columns(v for r in rooms.values() for v in (*r.up, *r.down))
            for direction in ("up", "down"):
                if (sold := self.trades.sold.get((FLEXIBILITY, direction))) is not None:
                    spare = sold - root.given(lambda x, way=direction: x.request[way])
                    self.request_rows += range(len(model.rows), len(model.rows) + agenda.periods)
                    root.at_most("request", 0, spare)
                    if outages:
                        offered = {name: getattr(room, direction) for name, room in rooms.items()}
                        self.outage_cost += outages.unmet_request(root, spare, offered, penalty)
        for key, sold in self.trades.sold.items():
            price = root.given(lambda x, key=key: x.seen.prices[lots_of(x.seen)[key]].median)
            self.profit += (income := total(price * sold) * agenda.hours)
            if key[1] == "none":
                self.first_profit += income
        model.maximise(self.profit - root.number(lambda x: x.outage_weight) * self.outage_cost)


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
    slack_penalty: Positive = Field(
        default=1000, description="Per MW or MWh by which the second stage breaks a limit"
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
        built, outlook, stages, deviations = self.formulate(seen)
        outcome, model = self.solve(stages), built.model
        best = outcome.guarantee
        record = SolveRecord(outcome.status, best.profit, outcome.bound, 0.0)
        solution = Solution(model, model.read(outlook), outcome.values, record)
        day_ahead = float(solution[built.first_profit][0])
        details = {
            "lower_bound": best.profit,
            "upper_bound": outcome.bound,
            "iterations": outcome.iterations,
            "energy_profit": day_ahead,
            "flexibility_profit": best.profit - day_ahead,
            "slack": round(float(best.slack), 6) + 0.0,
            "worst_case": [vars(deviations[k]) for k in np.flatnonzero(outcome.worst)],
        }
        if self.contingency:
            details["outage_cost"] = _outage_cost(built, outlook, outcome.values)
        record = replace(record, seconds=time.perf_counter() - began)
        return built.plan(solution, outlook, record, details)

    def solve(self, stages: "TwoStage") -> "Outcome":
        return stages.adaptive(self.gap, self.iterations, self.nodes)

    def formulate(
        self, seen: Observation
    ) -> tuple[TwoStageModel, Exposed, "TwoStage", list[Deviation]]:
        from scipy import sparse

        from ...core.two_stage import Deviations, TwoStage

        shape = (Agenda.of(seen), seen.rules.type != FLEXIBILITY, self.value_shifted_energy)
        shape += (self.contingency, self.slack_penalty)
        key = (TwoStageModel, seen.portfolio.fingerprint, *shape)
        built = kept(key, lambda: TwoStageModel(seen.portfolio, *shape))
        model, conditions = built.model, seen.conditions()
        terms, weight = imbalance_terms(seen, conditions), self.contingency
        request = {way: self._request(seen, way, 0) for way in ("up", "down")}
        outlook = Exposed(
            seen, conditions, terms, conditions, request, bool(weight and weight.anticipate)
        )
        data = model.read(outlook)
        problem, row_period = problem_of(model, data), np.array([row[3] for row in model.rows])

        effects: dict[Deviation, list[tuple[int, float]]] = {}
        sizes: dict[str, set[tuple[str, int | None]]] = {}
        soft = np.isin(np.arange(len(row_period)), built.request_rows)
        traded = np.flatnonzero(seen.rules.covers(seen.day)).tolist()
        for kind, moved in self._deviate(outlook):
            periods = [None] if kind.period is None else traded
            sizes.setdefault(kind.group, set()).update((kind.owner, t) for t in periods)
            change = model.limits(model.read(moved, like=(outlook, data))) - problem.row_high
            for row in np.flatnonzero(np.abs(change) > 1e-9).tolist():
                period = None if kind.period is None else int(row_period[row])
                if period in periods:
                    soft[row] = True
                    effects.setdefault(replace(kind, period=period), []).append((row, change[row]))
        shares = {group: min(self.budgets.get(group, self.budget) / 24, 1) for group in sizes}  # pyright: ignore
        budgets = {group: np.floor(shares[group] * len(sizes[group]) + 1e-9) for group in sizes}
        harmful = [
            d for d, rows in effects.items() if budgets[d.group] and min(c for _, c in rows) < 0
        ]
        entries = np.array([(c, row, k) for k, d in enumerate(harmful) for row, c in effects[d]])
        change, rows, columns = entries.reshape(-1, 3).T
        quantities: dict[Deviation, int] = {}
        deviations = Deviations(
            sparse.csr_array(
                (change, (rows.astype(int), columns.astype(int))), (len(soft), len(harmful))
            ),
            np.array(
                [quantities.setdefault(replace(d, sign=0), len(quantities)) for d in harmful], int
            ),
            np.array([list(budgets).index(d.group) for d in harmful], int),
            np.array(list(budgets.values())),
        )
        later = (np.arange(len(problem.gain)) >= built.first_stage) & ~problem.integer
        periods = row_period, np.array([variable.index() for variable in model.variables])
        stages = TwoStage(
            *(problem, later, deviations, soft, self.slack_penalty, periods),
            lambda extended: solve_problem(model, data, extended, self.gap / 10, self.nodes),
        )
        return built, outlook, stages, harmful

    def _deviate(self, outlook: Exposed) -> Iterator[tuple[Deviation, Exposed]]:
        """Each series at a bound in all periods at once: a period's rows feel only that period."""
        seen = outlook.seen
        users: dict[Deviation, list[str]] = {}
        for name, asset in seen.portfolio.assets.items():
            for group, source, signs, shared, daily in asset.exposures:
                for sign in signs if isinstance(source, str) else ():
                    kind = Deviation(
                        group, "" if shared else name, str(source), None if daily else 0, sign
                    )
                    users.setdefault(kind, []).append(name)
        for kind, names in users.items():
            moved = {kind.series: self._bound(seen, kind.series, kind.sign)}
            later = dict(outlook.later)
            for name in names:
                later[name] = replace(later[name], values={**later[name].values, **moved})
            yield kind, replace(outlook, later=later)
        for way, request in outlook.request.items():
            if request.any():
                more = {**outlook.request, way: self._request(seen, way, +1)}
                yield Deviation("request", "", way, 0, +1), replace(outlook, request=more)

    def _bound(self, seen: Observation, source: float | str, sign: int) -> Array:
        median = seen.expected(source)
        if not isinstance(source, str) or not sign:
            return median
        forecast = seen.forecasts[source]
        return median + self.spread * ((forecast.high if sign > 0 else forecast.low) - median)

    def _request(self, seen: Observation, direction: str, sign: int) -> Array:
        lot = lots_of(seen).get((FLEXIBILITY, direction))
        if lot is None:
            return np.zeros(seen.day.periods)
        market = seen.markets[lot[0]]
        need = self._bound(seen, getattr(market, direction), sign)
        return self.request_share * need * market.covers(seen.day)


class Static(Adaptive):
    """As adaptive, but flexibility too is fixed before the uncertainty is known."""

    type: str = "static"

    def solve(self, stages: "TwoStage") -> "Outcome":
        return stages.static()


def _outage_cost(built: TwoStageModel, outlook: Exposed, values: Array) -> float:
    """With the schedule and the offers as planned, and the best response to each outage."""
    model = built.model
    data = model.read(replace(outlook, outage_weight=1.0))
    problem = problem_of(model, data)
    fixed = np.concatenate([np.arange(built.scheduled), built.offers])
    # Only the outages' rows matter here, and the fixed values met the others in another case.
    free = abs(problem.matrix) @ ~np.isin(np.arange(len(values)), fixed) > 0
    ignored = np.where(free, 0, np.inf)
    cost = model.terms(built.outage_cost)
    gain = -np.bincount(cost.column, cost.weights(data), len(values) + 1)[1:]
    problem = replace(
        problem.fixing(fixed, values[fixed]),
        gain=gain / max(np.abs(gain).max(), 1e-12),
        row_low=problem.row_low - ignored,
        row_high=problem.row_high + ignored,
    )
    answer = solve_problem(model, data, problem, 1e-4, None)
    assert answer.values is not None
    return float(cost.evaluate(data, answer.values)[0])
