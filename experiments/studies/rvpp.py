"""Asymmetric against symmetric robust bidding (Nemati et al. 2025, figure 9 and table 2)."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ...agents.assets.renewable import Renewable
from ...agents.knowledge.observation import Observation
from ...agents.modelling.agenda import lots_of
from ...agents.modelling.plan import Plan
from ...agents.strategies.robust import Robust, Symmetric
from ...core.spec import NonNegative, Spec
from ...core.words import count, number
from ..analysis.table import Table
from ..plans.assessment import MONEY, evaluate, goodness_table
from ..plans.bids import Bids
from ..plans.draws import Draws, draw
from ..plans.planning import first_observation
from ..report.charts import BLUE, GREEN, ORANGE, RED
from .base import Section, Setup, Study
from .figures import figure, histogram, line

_METHODS = {"asymmetric": Robust, "symmetric": Symmetric}
_COLOURS = {"asymmetric": BLUE, "symmetric": RED, "energy": GREEN, "price": ORANGE, "both": BLUE}
_CASES = {"energy": (1, 0), "price": (0, 1), "both": (1, 1)}
_PLANNED = (0, 1, 2, 3, 4, 5, 6, 8, 12, 16, 24)
_ASSESSED = range(7)
_SHOWN = 2
_BUDGET = "Budget (hours in 24)"

Planning = Callable[[str, int, int], Plan]
"""A method's plan for a budget of each source and a budget of each price."""


class Settings(Spec):
    draws: int = Field(default=50, ge=2, le=100_000, description="Outcomes per set of bids")
    model: Literal["weibull", "errors"] = Field(default="weibull", description="How they are drawn")
    penalty: NonNegative = Field(default=1000, description="Per MWh not delivered")


def run(setup: Setup) -> list[Section]:
    seen = first_observation(setup.scenario, setup.agent)
    own: Any = setup.scenario.agents[setup.agent]
    limits = own.strategy.model_dump(include={"gap", "nodes"})

    plan = _planning(seen, limits)
    drawn = draw(setup.scenario, seen, setup.settings.draws, setup.settings.model)
    sections = [_planned(setup, plan), _out_of_sample(setup, seen, plan, drawn)]
    sections += _by_shape(setup, seen, limits, drawn)
    tables = {}
    if not (goodness := goodness_table(drawn.fits)).frame.empty:
        tables = {"goodness": goodness, "fits": Table("Weibull fits", drawn.fits, shown=False)}
    origin = {"weibull": "Weibull fits to the history", "errors": "the scenario's own errors"}
    about = f"All bids face the same {count(drawn.count, 'draw')}, from {origin[drawn.model]}."
    return [*sections, Section("The draws", [about, *drawn.notes], tables)]


def _planning(seen: Observation, limits: dict[str, Any]) -> Planning:
    @cache
    def plan(method: str, energy: int, price: int) -> Plan:
        prices = {"/".join(lot): price for lot in lots_of(seen).values()}
        return _METHODS[method](budget=energy, budgets=prices, **limits).plan(seen)

    return plan


def _planned(setup: Setup, plan: Planning) -> Section:
    currency, columns = setup.scenario.currency, {"budget": list(_PLANNED)}
    gaps = []
    for case, method in setup.track(list(product(_CASES, _METHODS)), "Planning"):
        plans = [plan(method, *(budget * on for on in _CASES[case])) for budget in _PLANNED]
        records: Any = [item.record for item in plans]
        columns[f"{case}_{method}"] = [record.objective for record in records]
        gaps += [record.gap for record in records]
    profit: Any = pd.DataFrame(columns).set_index("budget")

    sentences, cost = [], profit.loc[0] - profit
    for case, what in (("energy", "sources"), ("price", "prices"), ("both", "both")):
        parts = []
        for method in _METHODS:
            early, full = cost[f"{case}_{method}"].loc[[5, 24]]
            share = f" ({number(100 * early / full)} % of the cost at 24)" if full > 0.5 else ""
            parts.append(f"the {method} model {number(early)} {currency}{share}")
        sentences.append(f"A budget of 5 on {what} costs {' and '.join(parts)}.")
    dashes = {"asymmetric": "solid", "symmetric": "dot"}
    traces = [
        line(f"{case}, {method}", _PLANNED, profit[f"{case}_{method}"], _COLOURS[case], dash)
        for case, (method, dash) in product(_CASES, dashes.items())
    ]
    note = (
        "The day-ahead objective, with the budget on every source (energy), on every price, or on "
        "both. The asymmetric model starts from the medians, and the symmetric one from the means. "
        f"The worst gap is {number(100 * max(gaps), 3)} %."
    )
    table = Table(f"Planned profit ({currency})", profit.reset_index(), note=note)
    chart = figure(traces, _BUDGET, f"Planned profit ({currency})", height=420)
    figures = {"Planned profit against the budget": chart}
    return Section("Profit against budget", sentences, {"profit": table}, figures)


def _assessed(setup: Setup, seen: Observation, plan: Planning, drawn: Draws, label: str) -> Any:
    """By method, budget and draw."""
    parts = []
    for budget, method in setup.track(list(product(_ASSESSED, _METHODS)), label):
        made = plan(method, budget, budget)
        assert made.schedule is not None
        bids = Bids(made.sold, made.schedule.choices, [], ac=made.ac)
        rows = evaluate(seen, bids, drawn, setup.settings.penalty)
        parts.append(rows.assign(budget=budget, method=method, promised=_promised(seen, made)))
    return pd.concat(parts).reset_index().set_index(["method", "budget", "draw"]).sort_index()


def _lead(draws: Any, count: int) -> tuple[Any, Any]:
    """By budget: asymmetric less symmetric net profit, and half of its 95 % interval."""
    from scipy.stats import t

    lead = (draws.net_profit["asymmetric"] - draws.net_profit["symmetric"]).groupby("budget")
    return lead.mean(), t.ppf(0.975, count - 1) * lead.sem()


def _out_of_sample(setup: Setup, seen: Observation, plan: Planning, drawn: Draws) -> Section:
    currency, penalty = setup.scenario.currency, setup.settings.penalty
    draws = _assessed(setup, seen, plan, drawn, "Assessing")
    means = draws.groupby(["method", "budget"]).mean()
    lead, margin = _lead(draws, drawn.count)

    wide = pd.DataFrame({f"{m}_{key}": means.loc[m][key] for m in _METHODS for key in MONEY})
    wide = wide.assign(difference=lead, margin=margin).reset_index()
    note = (
        f"Means over the draws, with a penalty of {penalty:,g} {currency}/MWh. The difference is "
        "asymmetric less symmetric net profit, draw by draw; ± margin is its 95 % interval."
    )
    tables = {
        "out-of-sample": Table(f"Out-of-sample profit ({currency})", wide, note=note),
        "draws": Table("Each draw", draws.reset_index(), shown=False),
    }

    def by_method(x: str | None, y: str) -> list[Any]:
        rows = {method: means.loc[method] for method in _METHODS}
        return [line(m, r[x] if x else _ASSESSED, r[y], _COLOURS[m]) for m, r in rows.items()]

    difference = line("asymmetric less symmetric", _ASSESSED, lead, GREEN, error=margin)
    spreads = [histogram(m, draws.net_profit[m, _SHOWN], _COLOURS[m]) for m in _METHODS]
    net, charged = f"Net profit ({currency})", f"Penalty ({currency})"
    figures = {
        "Mean net profit": figure(by_method(None, "net_profit"), _BUDGET, net),
        "Difference in net profit, with its 95 % interval": figure([difference], _BUDGET, net),
        "Mean operating profit": figure(
            by_method(None, "operating_profit"), _BUDGET, f"Operating profit ({currency})"
        ),
        "Mean penalty": figure(by_method(None, "penalty"), _BUDGET, charged),
        "Mean penalty against what was promised": figure(
            by_method("promised", "penalty"), "Net sales plus up reserve (MWh)", charged
        ),
        f"Net profit of the draws at a budget of {_SHOWN}": figure(spreads, net, "Draws"),
    }
    sentences = [*_verdict(lead, margin), *_reasons(means, currency)]
    return Section("Out of sample", sentences, tables, figures)


def _by_shape(
    setup: Setup, seen: Observation, limits: dict[str, Any], drawn: Draws
) -> list[Section]:
    """Each wind farm or PV plant by itself, since their deviations have other shapes."""
    currency, rows, sentences, traces = setup.scenario.currency, [], [], []
    for name, asset in seen.portfolio.assets.items():
        if not isinstance(asset, Renewable) or not isinstance(asset.profile, str):
            continue
        forecast = seen.forecasts[asset.profile]
        deviations = np.sort(forecast.median - forecast.low)[::-1]
        if not deviations.any():
            continue
        share = 100 * deviations[: len(deviations) // 4].sum() / deviations.sum()
        alone = replace(seen, portfolio=seen.portfolio.changed(assets={name: asset}))
        draws = _assessed(setup, alone, _planning(alone, limits), drawn, f"Assessing {name}")
        lead, margin = _lead(draws, drawn.count)
        rows.append(pd.DataFrame({"asset": name, "difference": lead, "margin": margin}))
        traces.append(line(name, _ASSESSED, lead, (BLUE, ORANGE)[len(traces) % 2], error=margin))
        about = f"'{name}' has {share:.0f} % of its deviations in a quarter of the day."
        sentences.append(" ".join([about, *_who_leads(lead, margin)]))
    if not rows:
        return []
    sentences.append(
        "The asymmetric model spends its budget on the largest deviations, and the symmetric one "
        "on all periods alike. So the first gains where a few hours hold most of the risk."
    )
    title = f"Asymmetric less symmetric net profit, for each plant alone ({currency})"
    table = Table(title, pd.concat(rows).reset_index(), note="± margin is the 95 % interval.")
    figures = {title: figure(traces, _BUDGET, f"Net profit ({currency})")}
    return [Section("By the shape of the deviations", sentences, {"by-shape": table}, figures)]


def _promised(seen: Observation, plan: Plan) -> float:
    """Net sales plus up reserve, MWh."""
    owed = [lot for lot in plan.sold if lot[1] == "up" or seen.markets[lot[0]].type == "energy"]
    return float(sum(plan.sold[lot].sum() for lot in owed)) * seen.day.hours


def _who_leads(lead: Any, margin: Any) -> list[str]:
    """At a budget of 0 neither model is robust, so the paper compares the others."""
    lead, margin = lead.iloc[1:], margin.iloc[1:]
    groups = {
        "The asymmetric model has the higher net profit at {}.": lead > margin,
        "The symmetric model has the higher net profit at {}.": lead < -margin,
        "The draws cannot tell the two apart at {}.": lead.abs() <= margin,
    }
    return [text.format(_budgets(lead.index[at])) for text, at in groups.items() if at.any()]


def _verdict(lead: Any, margin: Any) -> list[str]:
    agrees = "This agrees with" if (lead > margin).iloc[1:].all() else "This differs from"
    paper = f"{agrees} the paper, where the asymmetric model leads at all six."
    return [" ".join([*_who_leads(lead, margin), paper])]


def _reasons(means: Any, currency: str) -> list[str]:
    """Tell apart where each model starts from, and what its budget then does."""
    ours, other = (means.loc[method] for method in _METHODS)
    last, start = _ASSESSED[-1], ours.promised[0] - other.promised[0]
    changes = [
        f"{rows.promised[last] - rows.promised[0]:+z,.0f} MWh and "
        f"{rows.penalty[last] - rows.penalty[0]:+z,.0f} {currency}"
        for rows in (ours, other)
    ]
    return [
        f"At a budget of 0, the medians promise {number(abs(start))} MWh "
        f"{'less' if start < 0 else 'more'} than the means (net sales plus up reserve), and the "
        f"penalty is {number(ours.penalty[0])} against {number(other.penalty[0])} {currency}. "
        "In the paper the two start level.",
        f"Raising the budget to {last} changes promise and penalty by {changes[0]} in the "
        f"asymmetric model, and by {changes[1]} in the symmetric one.",
    ]


def _budgets(values: Iterable[int]) -> str:
    *first, last = map(str, values)
    return f"budgets {', '.join(first)} and {last}" if first else f"budget {last}"


STUDY = Study(
    "Asymmetric against symmetric robust bidding (Nemati et al. 2025)",
    run,
    scenario="rvpp",
    agent="rvpp",
    settings=Settings,
)
