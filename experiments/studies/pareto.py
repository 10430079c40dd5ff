"""Profit against emissions, and the fuzzy choice (Shafiekhani et al. 2022, figures 14 and 15)."""

from typing import Any

import pandas as pd
from pydantic import Field

from ...agents.strategies.optimiser import Optimiser
from ...agents.strategies.pareto import Pareto, memberships
from ...core.spec import Spec
from ...core.words import number
from ..analysis.table import Table
from ..plans.planning import first_observation
from ..report.charts import BLUE, GREEN, INK, ORANGE
from .base import Section, Setup, Study
from .figures import figure, line

_WEIGHTS = {"3:1": (3, 1), "1:3": (1, 3), "1:1": (1, 1)}
_MARKERS = {"3:1": (BLUE, 14), "1:3": (GREEN, 20), "1:1": (ORANGE, 26)}
"""Rings of different sizes, because two weightings may choose the same point."""


class Settings(Spec):
    points: int = Field(default=10, ge=2, le=100, description="Emission caps along the front")


def run(setup: Setup) -> list[Section]:
    seen, currency = first_observation(setup.scenario, setup.agent), setup.scenario.currency
    plan = Pareto(points=setup.settings.points, **setup.strategy_keys(Optimiser)).plan(seen)
    front: Any = pd.DataFrame(plan.details["front"]).drop(columns="membership")
    front.insert(0, "point", front.index + 1)
    for name, weights in _WEIGHTS.items():
        front[name] = memberships(front.profit.to_numpy(), front.emissions.to_numpy(), weights)
    chosen = {name: front.loc[front[name].idxmax()] for name in _WEIGHTS}

    tonnes = f"t {setup.scenario.pollutant}"
    points = [line("front", front.emissions, front.profit, INK)]
    for name, (colour, size) in _MARKERS.items():
        ring = line(f"chosen at {name}", [chosen[name].emissions], [chosen[name].profit], colour)
        marker = {"symbol": "circle-open", "size": size, "color": colour, "line": {"width": 2.5}}
        points.append(ring | {"mode": "markers", "marker": marker})
    liked = [line(name, front.point, front[name], colour) for name, (colour, _) in _MARKERS.items()]
    figures = {
        "The Pareto front": figure(points, f"Emissions ({tonnes})", f"Profit ({currency})"),
        "Membership under each weighting": figure(liked, "Point, from the cleanest", "Membership"),
    }
    note = "The last three columns are memberships, by the weights of profit to emissions."
    table = Table(f"Profit ({currency}) against emissions ({tonnes})", front, digits=3, note=note)
    return [Section("The front", _sentences(front, chosen, currency), {"front": table}, figures)]


def _sentences(front: Any, chosen: dict[str, Any], currency: str) -> list[str]:
    if len(front) == 1:
        return ["The most profitable plan is also the cleanest, so there is nothing to choose."]
    richest = front.iloc[-1]
    said = [
        f"Weights of {name} choose point {point.point:.0f} of {len(front)}, which emits "
        f"{number(100 * (1 - point.emissions / richest.emissions))} % less than the richest and "
        f"earns {number(richest.profit - point.profit)} {currency} less."
        for name, point in chosen.items()
    ]
    return [
        *said,
        "The paper chooses points 8, 2 and 2 of 10. Memberships are measured between the ends of "
        f"the front, whose clean end emits {number(100 * front.emissions[0] / richest.emissions)} "
        "% as much as its rich one here, and 62 % in the paper. Power that is bought counts as "
        "clean.",
    ]


STUDY = Study(
    "Profit against emissions (Shafiekhani et al. 2022)",
    run,
    scenario="igdt",
    agent="vpp",
    settings=Settings,
)
