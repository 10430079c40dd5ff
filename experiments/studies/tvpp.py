"""What robustness costs a technical VPP (Pourghaderi et al. 2023, tables 3-5, cases IV and V)."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import pandas as pd
from pydantic import Field

from ...agents.assets.base import Asset
from ...agents.knowledge.observation import Observation
from ...agents.modelling.agenda import lots_of
from ...agents.modelling.contingency import Contingency
from ...agents.modelling.uncertainty_set import FULL_BUDGET
from ...agents.strategies.adaptive import Adaptive, Static
from ...core.errors import InputError
from ...core.spec import Spec
from ...core.words import number
from ..analysis.table import Table
from ..plans.planning import first_observation
from ..report.charts import BLUE, GREEN, ORANGE
from ..scenarios.loading import load_scenario
from .base import Section, Setup, Study
from .figures import figure, line
from .solved import Margin, Solved, hours_of

_NONE, _HALF, _FULL = "none", "all at half", "all in full"
_LEVELS = {_NONE: 0, _HALF: FULL_BUDGET / 2, _FULL: FULL_BUDGET}
_GROUPS = ("energy", "temperature", "pv", "ev", "request")
_SPREADS = (0.5, 1.0, 1.5)
_GAP = "The best possible profit lies between profit and profit + gap."


class Settings(Spec):
    gap: float = Field(default=1e-4, ge=0, lt=1, description="Stop at this proven relative gap")
    iterations: int = Field(default=2, ge=1, description="Stop after this many master problems")
    outage_iterations: int = Field(
        default=1, ge=1, description="The same with outages, where each takes far longer"
    )


class Cases:
    """The agent's strategy with other budgets or keys. Each case is solved once."""

    def __init__(self, seen: Observation, strategy: Adaptive) -> None:
        self.seen, self.strategy = seen, strategy
        self._solved: dict[Any, Solved] = {}

    def __call__(self, case: str, spread: float = 1, **keys: Any) -> Solved:
        """`case` is a level of all budgets, or the one group that has its full budget."""
        key = case, spread, *keys.items()
        if key not in self._solved:
            budgets = {} if case in _LEVELS else {case: FULL_BUDGET}
            keys |= {"budget": _LEVELS.get(case, 0), "budgets": budgets}
            keys["spread"] = spread * self.strategy.spread
            plan = self.strategy.model_copy(update=keys).plan(self.seen)
            self._solved[key] = Solved.of(plan)
        return self._solved[key]

    def with_assets(self, assets: Mapping[str, Asset]) -> "Cases":
        portfolio = self.seen.portfolio.changed(assets=assets)
        return Cases(replace(self.seen, portfolio=portfolio), self.strategy)


def run(setup: Setup) -> list[Section]:
    seen = first_observation(setup.scenario, setup.agent)
    if all(direction == "none" for _, direction in lots_of(seen)):
        raise InputError(
            f"{setup.scenario.name} has no flexibility or reserve market, so uncertainty costs "
            "these plans nothing. Add one under `markets`."
        )
    agent: Any = setup.scenario.agents[setup.agent]
    own = agent.strategy if isinstance(agent.strategy, Adaptive) else Adaptive()
    keys = own.model_dump(exclude={"type", "contingency", "on_failure", "single_stage"})
    cases = Cases(seen, Adaptive(**keys | setup.settings.model_dump(include={"gap", "iterations"})))
    posed = cases.strategy.model_copy(update={"budget": FULL_BUDGET, "budgets": {}}).formulate(seen)
    groups = [group for group in _GROUPS if any(d.group == group for d in posed.deviations)]
    if not groups:
        raise InputError(
            f"nothing that limits the flexibility of '{setup.agent}' is uncertain. Give an asset "
            "or the request a series with `error`, or with `below` and `above`."
        )
    return [
        _budgets(setup, cases, groups),
        _bounds(setup, cases, groups),
        _storage(setup, cases),
        _static(setup, cases),
        _outages(setup, cases, own.contingency or Contingency()),
        _hours(setup, cases),
    ]


def _budgets(setup: Setup, cases: Cases, groups: list[str]) -> Section:
    unit, parts = setup.scenario.currency, ("energy_profit", "flexibility_profit")
    solved = {case: cases(case) for case in setup.track([_NONE, *groups, _HALF, _FULL], "Budgets")}
    none, half, full = (solved[level] for level in _LEVELS)
    rows = [
        {"budgets": case, **result.columns(*parts, "slack"), "loss": none.profit - result.profit}
        for case, result in solved.items()
    ]
    ranked = sorted(groups, key=lambda group: solved[group].profit)
    costs = ", ".join(f"{group} {none.over(solved[group])}" for group in ranked)
    energy, flexibility = (none.plan.details[key] - full.plan.details[key] for key in parts)
    sentences = [
        f"Half budgets cost {none.over(half)} {unit}, and full ones "
        f"{none.over(full)}{_share(none, full)}; in the paper, 1.98 %.",
        f"Full budgets take {number(flexibility, 1)} {unit} from flexibility and "
        f"{number(energy, 1)} from energy. In the paper flexibility bears most of the loss.",
        f"By itself, each uncertainty costs: {costs}. In the paper ev and pv cost the most.",
    ]
    note = f"A row that names one group gives it its full budget, and the others none. {_GAP}"
    table = Table(f"Profit by budget ({unit})", pd.DataFrame(rows), 2, note)
    return Section("Budgets (table 3)", sentences, {"budgets": table})


def _bounds(setup: Setup, cases: Cases, groups: list[str]) -> Section:
    rows = {case: {"budgets": case} for case in [*groups, _HALF, _FULL]}
    for case, spread in setup.track(list(product(rows, _SPREADS)), "Bounds"):
        found: Any = cases(case, spread).columns()
        rows[case] |= {f"bounds x{spread:g}_{key}": value for key, value in found.items()}
    steps = [cases(case, a).over(cases(case, b)) for case in rows for a, b in pairwise(_SPREADS)]
    falls = sum(step.is_positive for step in steps)
    rises = sum(step.is_negative for step in steps)
    said = (
        f"Of {len(steps)} steps to wider bounds, {falls} are proven to lower the profit and "
        f"{rises} to raise it. In the paper every step lowers it."
    )
    title = f"Profit by width of the bounds ({setup.scenario.currency})"
    table = Table(title, pd.DataFrame(rows.values()), 2, _GAP)
    return Section("Bounds (table 4)", [said], {"bounds": table})


def _storage(setup: Setup, cases: Cases) -> Section:
    unit, assets = setup.scenario.currency, cases.seen.portfolio.assets
    others = {name: asset for name, asset in assets.items() if asset.type != "battery"}
    if not others:
        return Section("Storage (table 5)", ["Storage is left out: the VPP has nothing else."])
    if len(others) < len(assets):
        without, stored, which = cases.with_assets(others), cases, "the VPP's own batteries"
    else:
        without, stored = cases, cases.with_assets(assets | _papers_stores(cases.seen))
        which = "the paper's two batteries"
    rows = []
    for level in setup.track(list(_LEVELS), "Storage"):
        before = {f"without_{key}": value for key, value in without(level).columns().items()}
        after = stored(level).columns("energy_profit", "flexibility_profit")
        rows.append({"budgets": level, **before} | {f"with_{k}": v for k, v in after.items()})
    loss_without, loss_with = (each(_NONE).over(each(_FULL)) for each in (without, stored))
    saved = loss_without.less(loss_with)
    sentences = [
        f"At half budgets, {which} add {stored(_HALF).over(without(_HALF))} {unit}.",
        f"Full budgets cost {loss_without} {unit}{_share(without(_NONE), without(_FULL))} "
        f"without them, and {loss_with}{_share(stored(_NONE), stored(_FULL))} with them.",
        _verdict(saved, "Storage", "lowers that cost", "raises that cost", unit)
        + " In the paper it falls from 109 to 75.",
    ]
    table = Table(f"Profit without and with {which} ({unit})", pd.DataFrame(rows), 2, _GAP)
    return Section("Storage (table 5)", sentences, {"storage": table})


def _papers_stores(seen: Observation) -> dict[str, Asset]:
    """At their own buses if the network has them, and otherwise at the point of connection."""
    network = seen.portfolio.network
    buses = network.limits().buses if network else []
    paper: Any = load_scenario("tvpp-rbts-storage").agents["tvpp"]
    return {
        f"added {name}": asset if asset.bus in buses else asset.model_copy(update={"bus": None})
        for name, asset in paper.assets.items()
        if asset.type == "battery"
    }


def _static(setup: Setup, cases: Cases) -> Section:
    unit, keys = setup.scenario.currency, cases.strategy.model_dump(exclude={"type"})
    solved = {"adaptive": cases(_HALF)}
    for method, single_stage in (("static", False), ("single-stage", True)):
        solved[method] = Cases(cases.seen, Static(**keys, single_stage=single_stage))(_HALF)
    parts = "energy_profit", "flexibility_profit", "slack"
    rows = [{"method": method, **result.columns(*parts)} for method, result in solved.items()]
    table = Table(f"Profit by method, at half budgets ({unit})", pd.DataFrame(rows), 2, _GAP)

    def compared(method: str) -> str:
        lead = solved["adaptive"].over(solved[method])
        return _verdict(lead, "Adaptive", f"leads {method}", f"trails {method}", unit)

    lost = _share(solved["adaptive"], solved["single-stage"])
    sentences = [
        compared("static"),
        compared("single-stage"),
        f"Scheduling energy for the worst case too loses that much{lost}; in the paper, 1.63 %.",
    ]
    return Section("Adaptive against static (case IV)", sentences, {"static": table})


def _outages(setup: Setup, cases: Cases, rules: Contingency) -> Section:
    title, unit = "Line outages (case V)", setup.scenario.currency
    wary = cases.strategy.model_copy(update={"contingency": rules, "request_share": 0})
    if wary.objections(cases.seen.portfolio, cases.seen.markets):
        return Section(title, ["Outages are left out: they need a feeder with line lengths."])
    solved = {}
    for plan, anticipate in setup.track([("ignores", False), ("anticipates", True)], "Outages"):
        planned = rules.model_copy(update={"anticipate": anticipate})
        result = cases(_HALF, contingency=planned, iterations=setup.settings.outage_iterations)
        charged = 0 if anticipate else result.plan.details["outage_cost"]
        solved[plan] = replace(result, profit=result.profit - charged)
    rows = [{"plan": plan, **result.columns("outage_cost")} for plan, result in solved.items()]
    cost, gain = rows[0]["outage_cost"], solved["anticipates"].over(solved["ignores"])
    sentences = [
        f"At {rules.failure_rate:g} faults per km and year, outages cost a plan that ignores them "
        f"{number(cost, 2)} {unit} a day. Anticipating them can win back no more than that.",
        _verdict(gain, "Anticipating", "leads", "trails", unit)
        + " In the paper outages cost 192, and anticipating gains 163.",
    ]
    caption = f"Profit after expected outage costs, at half budgets ({unit})"
    return Section(title, sentences, {"outages": Table(caption, pd.DataFrame(rows), 2, _GAP)})


def _hours(setup: Setup, cases: Cases) -> Section:
    day, lots = cases.seen.day, lots_of(cases.seen)
    hours, frames = hours_of(day), []
    energy, flexibility = [], []
    for level, dash in ((_NONE, "dot"), (_HALF, "solid")):
        for (kind, way), lot in lots.items():
            sold, colour = cases(level).plan.sold[lot], {"up": GREEN, "down": ORANGE}.get(way, BLUE)
            market, _ = lot
            frames.append(cases(level).trades(lot, day, budgets=level))
            if kind == "energy":
                energy.append(line(f"budgets: {level}", hours, sold, colour, dash))
            elif way != "none":
                name = f"{market} {way}, budgets: {level}"
                flexibility.append(line(name, hours, sold, colour, dash))
    figures = {
        "Energy sold; a purchase is negative": figure(energy, "Hours since midnight", "MW"),
        "Flexibility in the worst case found": figure(flexibility, "Hours since midnight", "MW"),
    }
    table = Table("Trades (MW)", pd.concat(frames, ignore_index=True), shown=False)
    return Section("Trades by hour (figure 2)", tables={"trades": table}, figures=figures)


def _share(whole: Solved, left: Solved) -> str:
    lost = whole.over(left).most
    return f" (at most {number(100 * lost / whole.profit, 2)} %)" if whole.profit > 1 else ""


def _verdict(lead: Margin, subject: str, ahead: str, behind: str, unit: str) -> str:
    if lead.is_positive:
        return f"{subject} {ahead} by {lead} {unit}."
    if lead.is_negative:
        return f"{subject} {behind} by {-lead} {unit}."
    return f"It is not proven that {subject.lower()} {ahead}: the margin is {lead} {unit}."


STUDY = Study(
    "Adaptive robust scheduling of a technical VPP (Pourghaderi et al. 2023)",
    run,
    scenario="tvpp-rbts",
    agent="tvpp",
    settings=Settings,
)
