"""The horizon ξ against α and β (Shafiekhani et al. 2022, figures 7 to 12)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from ...agents.knowledge.observation import Observation
from ...agents.modelling.plan import Plan
from ...agents.strategies.igdt import IgdtOpportunity, IgdtRobust
from ...agents.strategies.optimiser import Optimiser
from ...core.spec import NonNegative, Spec
from ...core.words import number
from ..analysis.table import Table
from ..plans.planning import first_observation
from ..report.charts import BLUE, COLOURS, GREEN
from .base import Section, Setup, Study
from .figures import figure, line

_XI = "Horizon ξ (%)"
_PLOTTED = 100
"""Beyond this ξ, in %, a price may change its sign."""


class Settings(Spec):
    alphas: list[NonNegative] = Field(
        default=[n / 20 for n in range(1, 11)], min_length=1, description="Shares of profit to lose"
    )
    betas: list[NonNegative] = Field(
        default=[n / 10 for n in range(1, 8)], min_length=1, description="Shares of profit to gain"
    )


@dataclass(frozen=True)
class _Side:
    title: str
    strategy: type[Optimiser]
    key: str
    symbol: str
    profit: str
    colour: str
    finding: str
    in_paper: str


_ROBUST = _Side(
    "Robustness",
    IgdtRobust,
    "alpha",
    "α",
    "critical_profit",
    BLUE,
    "the VPP keeps {profit} if no price is off by more than {xi}",
    "In the paper ξ rises with α, to 22.4 % at 0.4, and generation falls.",
)
_OPPORTUNITY = _Side(
    "Opportunity",
    IgdtOpportunity,
    "beta",
    "β",
    "target_profit",
    GREEN,
    "the VPP can reach {profit} if every price is in its favour by {xi}",
    "In the paper ξ rises with β, to 22.2 % at 0.4, and generation rises.",
)


def run(setup: Setup) -> list[Section]:
    seen, limits = first_observation(setup.scenario, setup.agent), setup.strategy_keys(Optimiser)
    sections = []
    for side, shares in ((_ROBUST, setup.settings.alphas), (_OPPORTUNITY, setup.settings.betas)):
        plans = {
            share: side.strategy(**{side.key: share}, **limits).plan(seen)
            for share in setup.track(sorted({0.0, *shares}), side.title)
        }
        sections.append(_section(side, seen, plans, setup.scenario.currency))
    return sections


def _section(side: _Side, seen: Observation, plans: Mapping[float, Plan], currency: str) -> Section:
    frame: Any = pd.DataFrame(
        {side.key: share} | _row(side, seen, plan) for share, plan in plans.items()
    )
    note = (
        "xi is in %, and energy in MWh. The forecast profit is what the schedule earns at the "
        "medians. Generation leaves out wind and sun. Traded is sales plus purchases."
    )
    table = Table(f"{side.title} (profit in {currency})", frame, digits=2, note=note)
    plotted, money = frame[frame.xi <= _PLOTTED], f"{side.profit.replace('_', ' ')} ({currency})"
    shares = list(plans)
    lot = (seen.market, "none")
    sales = [
        line(f"{side.symbol} = {share:g}", seen.day.clock, plans[share].sold[lot], colour)
        for share, colour in zip(
            sorted({shares[0], shares[len(shares) // 2], shares[-1]}), COLOURS, strict=False
        )
        if lot in plans[share].sold
    ]
    figures = {
        f"ξ against {side.symbol}": figure(
            [line("ξ", plotted[side.key], plotted.xi, side.colour)], side.symbol, _XI
        ),
        f"{side.title}: profit against ξ": figure(
            [line(money, plotted.xi, plotted[side.profit], side.colour)],
            _XI,
            money[0].upper() + money[1:],
        ),
        f"{side.title}: net sale": figure(sales, "Local hour", "Net sale (MW)"),
    }
    tables = {side.title.lower(): table}
    return Section(side.title, _sentences(side, frame, currency), tables, figures)


def _row(side: _Side, seen: Observation, plan: Plan) -> dict[str, float]:
    assert plan.record is not None
    assets, hours = seen.portfolio.assets, seen.day.hours
    units = [n for n, a in assets.items() if a.marginal_cost is not None and not a.sources]
    sold = plan.sold.get((seen.market, "none"), np.zeros(1))
    return {
        "xi": 100 * plan.details["xi"],
        side.profit: plan.details[side.profit],
        "forecast_profit": plan.details["forecast_profit"],
        "generation": float(sum(plan.power[name].sum() for name in units)) * hours,
        "traded": float(np.abs(sold).sum()) * hours,
        "seconds": plan.record.seconds,
    }


def _sentences(side: _Side, frame: Any, currency: str) -> list[str]:
    first, plotted = frame.iloc[0], frame[frame.xi <= _PLOTTED]
    last = plotted.iloc[-1]
    found = side.finding.format(
        profit=f"{number(last[side.profit])} {currency}", xi=f"{last.xi:.1f} %"
    )
    said = [
        f"At {side.symbol} = {last[side.key]:g}, {found}. Against the risk-neutral plan, that "
        f"schedule gives up {number(first.forecast_profit - last.forecast_profit)} {currency} at "
        f"the forecast, and changes generation by {last.generation - first.generation:+z,.0f} MWh "
        f"and trade by {last.traded - first.traded:+z,.0f} MWh. {side.in_paper}"
    ]
    if len(plotted) < len(frame):
        said.append(
            f"From {side.symbol} = {frame[side.key].iloc[len(plotted)]:g} on, ξ is above "
            f"{_PLOTTED} % and is left out of the plots: too little of the profit depends on "
            "prices for a smaller error to bring it to that level."
        )
    return said


STUDY = Study(
    "Information-gap robustness and opportunity (Shafiekhani et al. 2022)",
    run,
    scenario="igdt",
    agent="vpp",
    settings=Settings,
)
