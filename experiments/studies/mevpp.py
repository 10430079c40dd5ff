"""What markets and their rules are worth to a multi-energy VPP (Wang et al. 2023, tables 1-3)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from ...agents.knowledge.observation import Observation
from ...agents.modelling.linked_schedules import BALANCING, WAYS
from ...agents.strategies.four_schedule import FourSchedule
from ...core.errors import InputError
from ...core.spec import NonNegative, Spec
from ...core.words import number
from ...market.products import CapacityContract, first_of
from ..analysis.table import Table
from ..plans.planning import first_observation
from ..report.charts import BLUE, GREEN, ORANGE
from .base import Section, Setup, Study
from .figures import figure, line
from .solved import Margin, Solved, hours_of

_REFERENCE = "3a"
_PAPER = {
    "2": 7379.933,
    "3a": 6122.362,
    "3c": 6778.620,
    "3d 0 MW": 6111.605,
    "3d 2 MW": 6138.123,
    "3d 4 MW": 6188.408,
    "3e 60 min": 6089.811,
    "3e 240 min": 6144.863,
    "3e 480 min": 6217.231,
    "4": 6329.032,
}
"""Its total costs, EUR."""
_GAP = "The least possible cost lies between cost - gap and cost."


class Settings(Spec):
    gap: float = Field(default=0.005, ge=0, lt=1, description="Stop at this proven relative gap")
    nodes: int | None = Field(
        default=0, ge=0, description="Search nodes per case; 0 keeps a rounded solution"
    )
    sizes: tuple[NonNegative, ...] = Field(
        default=(0, 2, 4), description="Case 3d: minimum sizes, MW"
    )
    minutes: tuple[NonNegative, ...] = Field(
        default=(60, 240, 480), description="Case 3e: minimum durations, minutes"
    )
    contract: CapacityContract = Field(
        default=CapacityContract(capacity=2, hours=(14, 18), penalty=1000),
        description="Case 4: the capacity contract",
    )


@dataclass(frozen=True)
class Case:
    about: str
    seen: Observation
    strategy: FourSchedule

    def planning(self, **keys: Any) -> "Case":
        return replace(self, strategy=self.strategy.model_copy(update=keys))

    def owning(self, **keys: Any) -> "Case":
        return replace(self, seen=replace(self.seen, portfolio=self.seen.portfolio.changed(**keys)))

    def trading(self, markets: Mapping[str, Any]) -> "Case":
        return replace(self, seen=replace(self.seen, markets=markets))


def cases(seen: Observation, strategy: FourSchedule, settings: Settings) -> dict[str, Case]:
    """The paper's table 1. All cases keep the reference's periods and forecasts."""
    market = first_of(BALANCING, seen.markets)
    assert market is not None
    base = Case("reference", seen, strategy).owning(capacity_contract=None)

    def ruled(**keys: float) -> Case:
        return base.trading({**seen.markets, market: seen.markets[market].model_copy(update=keys)})

    alone = base.trading({n: m for n, m in seen.markets.items() if m.type != BALANCING})
    up, down = (seen.called[market, way] for way, _ in WAYS)
    swapped = base.planning(up_share=strategy.down_share, down_share=strategy.up_share)
    called = {**seen.called, (market, "up"): down, (market, "down"): up}
    frozen = {
        name: asset.model_copy(update={"reserve_share": 0.0})
        for name, asset in seen.portfolio.assets.items()
        if asset.type in ("boiler", "absorption-chiller", "heat-store")
    }
    found = {
        "1": ("no balancing, no uncertainty", alone.planning(budget=0)),
        "2": ("no balancing", alone),
        _REFERENCE: ("reference", base),
        "3b": ("requests swapped", replace(swapped, seen=replace(base.seen, called=called))),
        "3c": ("heat devices frozen", base.owning(assets=seen.portfolio.assets | frozen)),
        **{f"3d {mw:g} MW": ("minimum size", ruled(min_size=mw)) for mw in settings.sizes},
        **{f"3e {m:g} min": ("minimum duration", ruled(min_minutes=m)) for m in settings.minutes},
        "4": ("capacity duty", base.owning(capacity_contract=settings.contract)),
    }
    return {name: replace(case, about=about) for name, (about, case) in found.items()}


def run(setup: Setup) -> list[Section]:
    seen = first_observation(setup.scenario, setup.agent)
    market = first_of(BALANCING, seen.markets)
    if market is None or market not in seen.planned:
        raise InputError(
            f"{setup.scenario.name} has no balancing market, which the cases are about. "
            "Add one under `markets`."
        )
    agent: Any = setup.scenario.agents[setup.agent]
    own = agent.strategy if isinstance(agent.strategy, FourSchedule) else FourSchedule()
    limits = {"gap": setup.settings.gap, "nodes": setup.settings.nodes, "on_failure": "error"}
    posed, solved = cases(seen, own.model_copy(update=limits), setup.settings), {}
    for name in setup.track(list(posed), "Cases"):
        solved[name] = Solved.of(posed[name].strategy.plan(posed[name].seen))
    return [
        _totals(setup, posed, solved, market),
        _items(setup, solved),
        _hours(seen, solved, market),
    ]


def _totals(
    setup: Setup, posed: Mapping[str, Case], solved: Mapping[str, Solved], market: str
) -> Section:
    unit, reference = setup.scenario.currency, solved[_REFERENCE]
    hours, scale = posed[_REFERENCE].seen.day.hours, 100 / max(abs(reference.cost), 1)
    rows = [
        {
            "case": name,
            "about": posed[name].about,
            "cost": result.cost,
            "gap": result.gap,
            "change_%": scale * (result.cost - reference.cost),
            "paper_%": 100 * (_PAPER.get(name, np.nan) / _PAPER[_REFERENCE] - 1),
        }
        | {
            f"{way}_MW·h": float(np.sum(result.plan.sold.get((market, way), 0))) * hours
            for way, _ in WAYS
        }
        for name, result in solved.items()
    ]

    def compared(subject: str, case: str, other: str = _REFERENCE) -> str:
        return _verdict(subject, solved[other].over(solved[case]), unit)

    sentences = [
        compared("Uncertainty (case 2 against 1)", "2", "1"),
        compared("The balancing market (3a against 2)", _REFERENCE, "2"),
        *(
            compared(f"Case {name} ({case.about})", name)
            for name, case in posed.items()
            if name not in ("1", "2", _REFERENCE)
        ),
    ]
    if penalty := round(-solved["4"].plan.details["items"]["capacity penalty"]):
        sentences.append(
            f"Case 4 does not keep its duty in full, and pays {number(penalty)} {unit} for that. "
            "In the paper the duty is always kept."
        )
    note = f"{_GAP} Changes are against case 3a, here and in the paper. Up and down are offered."
    table = Table(f"Expected cost by case ({unit})", pd.DataFrame(rows), 1, note)
    return Section("Total costs (table 3)", sentences, {"totals": table})


def _items(setup: Setup, solved: Mapping[str, Solved]) -> Section:
    costs = {
        name: {item: 0.0 - income for item, income in result.plan.details["items"].items()}
        for name, result in solved.items()
    }
    frame: Any = pd.DataFrame(costs).fillna(0.0)
    usual = ["energy", "gas", "up balancing", "down balancing", "power imbalance"]
    usual += ["unsupplied reserve", "gas imbalance", "start and stop cost", "operating cost"]
    others = [item for item in frame.index if item not in usual and frame.loc[item].any()]
    frame = frame.reindex([*usual, *others], fill_value=0.0)
    frame.loc["total"] = frame.sum()
    frame.loc["gap"] = [result.gap for result in solved.values()]
    ruled = [name for name in solved if name.startswith(("3d", "3e"))]
    tables = {}
    for key, title, part in (
        ("items", "Expected cost by item", frame.drop(columns=ruled)),
        ("items-by-rule", "The same under other offer rules", frame[ruled]),
    ):
        part = part.rename(columns=lambda name: name.replace(" ", "_", 1)).rename_axis("item")
        title = f"{title} ({setup.scenario.currency})"
        tables[key] = Table(title, part.reset_index(), 1, "Income is a negative cost.")
    return Section("Costs by item (table 2)", tables=tables)


def _hours(seen: Observation, solved: Mapping[str, Solved], market: str) -> Section:
    hours, frames, figures = hours_of(seen.day), [], {}
    for name, result in solved.items():
        traces = []
        for lot, sold in result.plan.sold.items():
            price = np.where(sold > 1e-6, result.plan.prices.get(lot, np.nan), np.nan)
            frames.append(result.trades(lot, seen.day, case=name).assign(asked=price))
            traded_in, way = lot
            if traded_in == market:
                traces.append(line(way, hours, sold, GREEN if way == "up" else ORANGE))
            elif traded_in == first_of("energy", seen.markets):
                traces.append(line("energy sold", hours, sold, BLUE))
        if name in (_REFERENCE, "3b", "3c", "4"):
            figures[f"Case {name}"] = figure(traces, "Hours since midnight", "MW")
    table = Table("Trades and offers (MW)", pd.concat(frames, ignore_index=True), shown=False)
    return Section("Offers (figures 10, 11, 16 and 19)", tables={"trades": table}, figures=figures)


def _verdict(subject: str, extra_cost: Margin, unit: str) -> str:
    if extra_cost.is_positive:
        return f"{subject} adds {extra_cost} {unit}."
    if extra_cost.is_negative:
        return f"{subject} saves {-extra_cost} {unit}."
    return f"{subject} is within the gaps: it adds {extra_cost} {unit}."


STUDY = Study(
    "Energy and balancing offers of a multi-energy VPP (Wang et al. 2023)",
    run,
    scenario="mevpp-italy",
    agent="mevpp",
    settings=Settings,
)
