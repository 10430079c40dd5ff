"""Solves the optimum of the settled days, a window at a time, and records it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Array
from ...core.errors import SolveError
from ...core.optimisation.chain import Chain, Link
from ...core.optimisation.choice import Solver, using
from ...core.optimisation.model import cached
from ...core.optimisation.solver import Solution, SolveRecord
from ...core.plugins import users_code
from ...core.time import Day
from ...market.ledger import OPERATOR
from ...market.products import OPTIMUM, Lot
from ...network.grid import Grid
from ..exchange.market_operator import MapTasks, Settled
from ..exchange.records import Records
from ..vpps.vpp import Vpp
from .hindsight import Hindsight, HindsightDay
from .planner import Planner, shape_of
from .system_day import NO_MARKET, Place, SystemDay

ROLLING = "it was solved in rolling windows"
_TOLERANCE = 1e-5
"""The gap at which a search stops, as a share of the VPPs' turnover."""
_NODES = 100
_NOISE = 1e-4
"""MWh."""


@dataclass(frozen=True)
class Best:
    """One day of an optimum."""

    value: float
    caveats: list[str]
    state: Array
    """Where the next day starts."""
    record: SolveRecord
    """Of the whole window."""
    prices: dict[tuple[Lot, Place], Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Window:
    """Days of the planner, or of one VPP. Call it anywhere: it is a function of its fields."""

    agent: str
    days: Sequence[SystemDay] | Sequence[HindsightDay]
    state: Array | None
    """Where the window before left off. None is where the run stood."""
    solver: Solver
    """The planner's. A VPP has its own."""

    @property
    def label(self) -> tuple[str, str]:
        return OPTIMUM, self.agent

    def __call__(self) -> list[Best]:
        first = self.days[0]
        is_planner = isinstance(first, SystemDay)
        portfolios = [vpp.portfolio for vpp in first.vpps] if is_planner else [first.portfolio]
        whose = "the planner's optimum" if is_planner else f"agent '{self.agent}', in hindsight"
        where = f"{whose} from {first.day.date}"
        assets = [asset for one in portfolios for asset in one.assets.values()]
        solver = self.solver if is_planner else first.portfolio.solver
        try:
            with users_code(where, assets), using(solver):
                return self._solve()
        except SolveError as error:
            raise SolveError(f"{where}: {error}") from None

    def _solve(self) -> list[Best]:
        days = [*self.days[:-1], self.days[-1].as_last()]
        models = [_model_of(day) for day in days]
        links = [
            Link(built.model, built.carry, built.model.read(day))
            for built, day in zip(models, days, strict=True)
        ]
        if self.state is not None:
            links[0] = links[0].starting_from(self.state)
        chain = Chain(links)
        solutions = chain.solve(_TOLERANCE * sum(day.turnover for day in days), _NODES)
        found = [_best(*one) for one in zip(models, days, solutions, strict=True)]
        planners = [built for built in models if isinstance(built, Planner)]
        if planners:
            duals = chain.prices([np.array([*built.priced.values()]) for built in planners])
            for best, built, rows in zip(found, planners, duals, strict=True):
                best.prices.update(zip(built.priced, rows / built.model.hours, strict=True))
        return found


def _model_of(day: SystemDay | HindsightDay) -> Planner | Hindsight:
    return (
        cached(shape_of(day), lambda: Planner(day)) if isinstance(day, SystemDay) else day.built()
    )


def _best(built: Planner | Hindsight, day: SystemDay | HindsightDay, solution: Solution) -> Best:
    caveats = built.caveats(day)  # pyright: ignore[reportArgumentType]
    if any(solution[breach] > _NOISE for breach in built.model.breaches.values()):
        caveats.append("it could not keep every limit that the run kept")
    value = solution[built.model.objective].item()
    return Best(value, caveats, solution[built.carry.end], solution.record)


class Optimum:
    """Each window looks one day further, and ends that day with the run's own levels in store."""

    def __init__(
        self,
        last_day: Day,
        window: int,
        grid: Grid | None,
        value_of_lost_load: float,
        records: Records,
        map_tasks: MapTasks,
        solver: Solver,
    ) -> None:
        self._last_day, self._window, self._grid = last_day, window, grid
        self._value_of_lost_load = value_of_lost_load
        self._records, self._map_tasks, self._solver = records, map_tasks, solver
        self._days: dict[str, list] = {OPERATOR: []}
        self._states: dict[str, Array] = {}

    def add(self, settled: Settled) -> None:
        self._days[OPERATOR].append(SystemDay.of(settled, self._grid, self._value_of_lost_load))
        for vpp in (agent for agent in settled.outputs if isinstance(agent, Vpp)):
            self._days.setdefault(vpp.name, []).append(HindsightDay.of(vpp, settled))
        if settled.context.day == self._last_day:
            self._solve(len(self._days[OPERATOR]), is_whole=not self._states)
        elif len(self._days[OPERATOR]) > self._window:
            self._solve(self._window, is_whole=False)

    def _solve(self, count: int, is_whole: bool) -> None:
        """Settle the first `count` days that wait."""
        windows = [
            Window(name, days, self._states.get(name), self._solver)
            for name, days in self._days.items()
        ]
        for window, found in zip(windows, self._map_tasks([*windows]), strict=True):
            name, record = window.agent, found[0].record
            self._records.solved(window.days[0].day, OPTIMUM, name, record)
            # A bound must allow for what the search has not ruled out.
            unproven = (record.bound - record.objective) / count if is_whole else 0.0
            for facts, best in zip(window.days[:count], found, strict=False):
                caveats = best.caveats if is_whole else [ROLLING, *best.caveats]
                self._records.add(
                    "optimum",
                    time=facts.day.times[:1],
                    agent=name,
                    value=best.value + unproven,
                    unproven=unproven,
                    caveat="; ".join(dict.fromkeys(caveats)),
                )
                self._record_prices(facts.day, best)
            self._states[name], self._days[name] = found[count - 1].state, self._days[name][count:]

    def _record_prices(self, day: Day, best: Best) -> None:
        for ((market, direction), bus), price in best.prices.items():
            if (market, direction) == NO_MARKET:
                continue
            columns = {"market": market, "direction": direction, "bus": bus}
            self._records.add(
                "optimum_prices", time=day.times, price=price.round(6) + 0.0, **columns
            )
