"""Expected profit and largest regret against p (the p-robust paper, figures 3 to 5)."""

import math
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from ...agents.knowledge.observation import Observation
from ...agents.modelling.plan import Plan
from ...agents.strategies.base import Decision
from ...agents.strategies.stochastic import OnTree, PRobust, RegretProblem
from ...core.spec import Spec
from ...core.words import count, number
from ..analysis.table import Table
from ..plans.bids import fix_bids
from ..plans.planning import first_observation
from ..plans.unseen import UnseenRegret
from ..report.charts import BLUE, COLOURS, GREEN, RED
from .base import Section, Setup, Study
from .figures import figure, line

_P = "p (%)"
_SHOWN_HOURS = 3


class Settings(Spec):
    points: int = Field(default=5, ge=2, le=50, description="Values of p, the last being infinite")
    gap: float = Field(
        default=3e-4, ge=0, lt=1, description="Of each solve; the trade-off is lost in a coarse one"
    )
    nodes: int | None = Field(default=None, ge=0, description="Most search nodes of each solve")


def run(setup: Setup) -> list[Section]:
    seen = first_observation(setup.scenario, setup.agent)
    keys = setup.strategy_keys(OnTree) | setup.settings.model_dump(include={"gap", "nodes"})
    problem = RegretProblem(PRobust(**keys), seen)
    free, smallest = problem.solve(), problem.smallest_p
    loosest = problem.regrets(free).max()
    steps = np.linspace(smallest, loosest, setup.settings.points)[:-1] if loosest > smallest else []
    plans, solution = {}, None
    for p in setup.track(list(steps), "Planning"):
        solution = problem.within(p, solution)
        plans[p] = problem.plan(solution)
    # Within the gap, a bounded plan may turn out to be the better one without a bound too.
    if solution is not None and solution.record.objective > free.record.objective:
        free = problem.solve(solution)
    plans[math.inf] = problem.plan(free)
    unseen = _out_of_sample(setup, seen, problem.settings, plans)
    return [
        _trade_off(setup, plans),
        unseen,
        _scenarios(setup, plans),
        *_curves(setup, seen, plans),
    ]


def _trade_off(setup: Setup, plans: dict[float, Plan]) -> Section:
    currency, records = setup.scenario.currency, [plan.record for plan in plans.values()]
    profit, regret = (
        np.array([plan.details[key] for plan in plans.values()])
        for key in ("expected_profit", "largest_regret")
    )
    bounds = np.array([record.bound for record in records if record])
    p, given_up = 100 * np.array(list(plans)), profit[-1] - profit
    frame = pd.DataFrame(
        {"p": p, "largest_regret": 100 * regret, "expected_profit": profit, "bound": bounds}
    )
    note = "p and regret are in %. No plan within that p is expected to earn more than the bound."
    table = Table(f"Profit ({currency}) and regret", frame, digits=2, note=note)
    if len(plans) == 1:
        said = [f"No plan has less regret than the risk-neutral one's {100 * regret[0]:z.2f} %."]
    else:
        least, most = max(profit[-1] - bounds[0], 0), bounds[-1] - profit[0]
        said = [
            f"The smallest feasible p is {p[0]:.2f} %, against a largest regret of "
            f"{100 * regret[-1]:.2f} % without a bound. It costs {number(given_up[0])} {currency} "
            f"of {number(profit[-1])} in expected profit: between {number(least)} and "
            f"{number(most)}, given the solver's gap.",
            "The paper cuts its regret by 46 % for 6.8 % of the profit. Its regret, though, is the "
            "worst scenario's distance from the mean, which it lowers by earning less in the "
            "others. Here each scenario is measured against its own optimum, as its eq. 47 says.",
        ]
    # From its own largest regret on, p does not bind the risk-neutral plan.
    x = np.where(np.isinf(p), 100 * regret, p)
    earned = [line("expected profit", x, profit, BLUE), line("bound", x, bounds, BLUE, "dot")]
    figures = {
        "Expected profit against p": figure(earned, _P, f"Expected profit ({currency})"),
        "Largest regret against p": figure(
            [line("largest regret", x, 100 * regret, RED)], _P, "Largest regret (%)"
        ),
    }
    return Section("What a bound on regret costs", said, {"profit": table}, figures)


def _out_of_sample(
    setup: Setup, seen: Observation, strategy: OnTree, plans: dict[float, Plan]
) -> Section:
    regret, rows, found = UnseenRegret(setup.scenario, seen), [], {}
    for name, plan in setup.track(list(_ends(plans).items()), "Testing"):
        decision = Decision(strategy.orders(plan, seen), plan=plan)
        found = regret.of(fix_bids(seen, strategy, decision))
        regrets = (100 * found[key] for key in ("largest_regret", "mean_regret"))
        rows.append((name, *regrets, found["out_of_sample_profit"]))
    frame = pd.DataFrame(rows, columns=["plan", "largest_regret", "mean_regret", "mean_profit"])
    title = f"Regret (%) and profit ({setup.scenario.currency}) out of sample"
    said = (
        f"The bound holds for the tree's scenarios only. On other days, the largest regret is "
        f"{rows[1][1]:.1f} % at the smallest p, and {rows[0][1]:.1f} % without a bound."
    )
    table = Table(title, frame, digits=2, note=f"Measured {found['risk_measured']}")
    return Section("On days that the tree did not hold", [said], {"out-of-sample": table})


def _ends(plans: dict[float, Plan]) -> dict[str, Plan]:
    return {"risk-neutral": plans[math.inf], "smallest p": plans[min(plans)]}


def _scenarios(setup: Setup, plans: dict[float, Plan]) -> Section:
    def rows(plan: Plan) -> Any:
        return pd.DataFrame(plan.details["scenarios"]).rename(index=lambda n: n + 1)

    by_p: Any = {100 * p: rows(plan) for p, plan in plans.items()}
    every = pd.concat(by_p, names=["p", "scenario"])
    every = every.assign(regret=100 * every["regret"]).reset_index()
    ends = {name: rows(plan) for name, plan in _ends(plans).items()}
    bars = [
        {"type": "bar", "name": name, "x": list(end.index), "y": list(100 * end.regret)}
        | {"marker": {"color": colour}}
        for (name, end), colour in zip(ends.items(), (BLUE, GREEN), strict=True)
    ]
    neutral, safest = ends.values()
    gain = safest.profit - neutral.profit
    said = (
        f"At the smallest p, profit rises in {(gain > 0.5).sum()} of "
        f"{count(len(gain), 'scenario')} and falls in {(gain < -0.5).sum()}. "
        "Knowing the scenario in advance would earn "
        f"{number(neutral.probability @ neutral.optimum)} {setup.scenario.currency} on average, "
        "which no p can beat."
    )
    tables = {"scenarios": Table("Each scenario", every, shown=False)}
    figures = {"Regret in each scenario": figure(bars, "Scenario", "Regret (%)")}
    return Section("Scenario by scenario", [said], tables, figures)


def _curves(setup: Setup, seen: Observation, plans: dict[float, Plan]) -> list[Section]:
    lot, currency = (seen.market, "none"), setup.scenario.currency
    if lot not in plans[math.inf].curves:
        return []
    times = pd.DatetimeIndex(seen.day.times, tz="UTC")
    rows = [
        {"p": 100 * p, "time": times[t], "price": price, "quantity": quantity}
        for p, plan in plans.items()
        for t in seen.periods
        for price, quantity in zip(
            plan.curves[lot].prices[:, t], plan.curves[lot].quantities[:, t], strict=True
        )
    ]
    ends = {name: plan.curves[lot] for name, plan in _ends(plans).items()}
    rise = np.ptp(ends["risk-neutral"].quantities, axis=0)
    shown = sorted(sorted(seen.periods, key=lambda t: -rise[t])[:_SHOWN_HOURS])
    steps = []
    for t, colour in zip(shown, COLOURS, strict=False):
        hour, minute = divmod(round(60 * seen.day.clock[t]), 60)
        for (name, curve), dash in zip(ends.items(), ("solid", "dot"), strict=True):
            label = f"{hour:02}:{minute:02}, {name}"
            steps.append(line(label, curve.prices[:, t], curve.quantities[:, t], colour, dash))
            steps[-1]["line"]["shape"] = "hvh"
    sold = [
        line(name, seen.day.clock, plan.sold[lot], colour)
        for (name, plan), colour in zip(_ends(plans).items(), (BLUE, GREEN), strict=True)
    ]
    figures = {
        "The offer curves that rise most": figure(steps, f"Price ({currency}/MWh)", "Sale (MW)"),
        "Expected sale": figure(sold, "Local hour", "Sale (MW)"),
    }
    said = "Markers are the price scenarios. Orders step at a unit's cost, or else halfway."
    tables = {"offer-curves": Table("Offer curves", pd.DataFrame(rows), shown=False)}
    return [Section("Offer curves", [said], tables, figures)]


STUDY = Study(
    "Stochastic p-robust bidding: profit against regret",
    run,
    scenario="p-robust",
    agent="vpp",
    settings=Settings,
)
