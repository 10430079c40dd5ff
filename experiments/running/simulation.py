"""The Mesa model: one replication, one day per step."""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import mesa
import numpy as np
import pyarrow as pa

from ...agents.assets.base import MAX_SHARE
from ...agents.background.base import Background
from ...agents.background.fleet import FleetSpec
from ...agents.background.replay import Replay, ReplaySpec
from ...agents.catalogue import AGENTS
from ...agents.exchange.market_operator import MapTasks, MarketOperator
from ...agents.exchange.records import Records
from ...agents.knowledge.context import Context
from ...agents.knowledge.forecast import World
from ...agents.knowledge.price_board import PriceBoard
from ...agents.optimum.windows import Optimum
from ...agents.participants.participant import Participant
from ...core.errors import InputError
from ...core.spec import plugin_hashes
from ...core.time import Day
from ...market.products import first_of
from ..scenarios.placement import limit_problems
from ..scenarios.price_series import price_drivers, price_series
from ..scenarios.replays import with_replays
from ..scenarios.scenario import Scenario
from ..series import Inputs


def prepare(scenario: Scenario) -> Inputs:
    """Read and check the scenario's data files."""
    first = scenario.first_day
    days = [first.plus(day) for day in range(scenario.days)]
    inputs = Inputs.load(scenario.series, first, days[-1], scenario.history_days, scenario._folders)
    world, problems = inputs.world(scenario.seed, 0), []
    for name, agent in scenario.agents.items():
        for key, source in agent.shares.items():
            # The daily mean forgives a rare extreme, and still catches MW given for a share.
            usual = np.mean([world.actual(source, day).mean() for day in days[:30]])
            if not 0 <= usual <= MAX_SHARE:
                problems.append(
                    f"agents.{name}.{key}: should be a share of the rating, but '{source}' "
                    f"averages {usual:.4g}. Give the series a `scale` of 1 over its own rating."
                )
        for market, curve in getattr(agent, "curves", {}).items():
            rules = scenario.markets[market]
            for source in {curve.price, curve.down_price} - {None}:
                prices = np.concatenate([world.actual(source, day) for day in days])
                if prices.min() < rules.price_floor or prices.max() > rules.price_cap:
                    problems.append(
                        f"agents.{name}.curves.{market}: '{source}' runs from {prices.min():g} to "
                        f"{prices.max():g}. Widen price_floor and price_cap of markets.{market}."
                    )
    problems += _nothing_below_the_cap(scenario, world, days)
    if scenario.grid is not None:
        problems += limit_problems(scenario.grid, world, inputs.timeline.days)
    if problems:
        raise InputError("\n".join(problems))
    return with_replays(scenario, replace(inputs, hashes=inputs.hashes | plugin_hashes(scenario)))


def _nothing_below_the_cap(scenario: Scenario, world: World, days: list[Day]) -> list[str]:
    """A station dearer than the cap is withheld. If all are, the cap is in another currency."""
    market, agents = first_of("energy", scenario.calendar), scenario.agents.values()
    units = [unit for a in agents if isinstance(a, FleetSpec) for unit in a.units.values()]
    others = (isinstance(a, ReplaySpec) or market in getattr(a, "curves", ()) for a in agents)
    if market is None or not units or any(others):
        return []
    cap, cheapest = scenario.markets[market].price_cap, np.inf
    for day in days:
        read = partial(world.actual, day=day)
        cheapest = min(cheapest, *(unit.running_cost(read).min() for unit in units))
        if cheapest <= cap:
            return []
    return [
        f"markets.{market}.price_cap: {cap:,g} lies below the cost of every station, the cheapest "
        f"being {cheapest:,g}, so none could be offered. Raise it."
    ]


def _in_process(tasks: list[Callable[[], Any]]) -> list[Any]:
    return [task() for task in tasks]


class Simulation(mesa.Model):
    """Gates and deliveries happen in the order of the clock.

    So tomorrow's day-ahead auction closes while today is still under way, and before today's late
    intraday auctions. The days of warm-up run first, without the VPPs and off the record.
    """

    def __init__(
        self,
        scenario: Scenario,
        inputs: Inputs,
        replication: int = 0,
        map_tasks: MapTasks | None = None,
    ) -> None:
        super().__init__(rng=scenario.seed)
        self.spec, self._stream = scenario, (scenario.seed, replication)
        self.world = inputs.world(scenario.seed, replication)
        grid, history = scenario.grid, scenario.history_days
        parts = [
            (name, part)
            for name, spec in scenario.agents.items()
            for part in (spec.by_bus() if grid else [spec])
        ]
        buses = dict.fromkeys(part.bus for _, part in parts if grid and part.bus is not None)
        self.board = PriceBoard(scenario.calendar, scenario.imbalance, self.world, history, buses)
        self.records = Records()
        for name, spec in parts:
            AGENTS[spec.type](self, name, spec)
        self.operator = MarketOperator(
            self,
            scenario.imbalance,
            history,
            self.records,
            map_tasks or _in_process,
            grid,
            price_drivers(scenario),
        )
        self._indexed = price_series(scenario)
        for replay in self.select(Replay):
            replay.books = inputs.books[replay.name]
        self._first, self._last = scenario.first_day, scenario.first_day.plus(scenario.days - 1)
        self.today = self._first.plus(-scenario.history_days)
        self._pending = self._events(self.today)
        self._measured_from = self._first.plus(scenario.burn_in_days)
        self._optimum = Optimum(
            last_day=self._last,
            window=scenario.optimum_window,
            grid=grid,
            value_of_lost_load=scenario.value_of_lost_load,
            records=self.records,
            map_tasks=self.operator.map_tasks,
        )

    def select(self, kind: type[Participant]) -> list[Any]:
        return list(self.agents.select(agent_type=kind))

    def step(self) -> None:
        """Run until the next day of the scenario is settled."""
        day = max(self.today, self._first, key=lambda day: day.date)
        if day.date > self._last.date:
            raise InputError(f"the scenario ends after {self.spec.days} days. Raise `days`.")
        self.run_up_to(day, None)
        self._happen()

    def finish(self) -> None:
        """Run until the last day is settled."""
        while self.today.date <= self._last.date:
            self.step()

    def run_up_to(self, day: Day, market: str | None) -> Context:
        """Stop just before a market's gate for that day, or with None before its delivery."""
        while self._next()[2:] != (day, market):
            self._happen()
        return self._context(day, self._next()[0])

    def drain(self) -> dict[str, pa.Table]:
        """The rows recorded since the last call."""
        return self.records.drain()

    def _events(self, day: Day) -> list[tuple[dt.datetime, int, Day, str | None]]:
        markets = enumerate(self.spec.calendar.items(), start=1)
        gates = [(day.at(market.gate_hour), rank, day, name) for rank, (name, market) in markets]
        # A gate in the hour that the clocks skip must not overtake a later one.
        for index in reversed(range(len(gates) - 1)):
            gates[index] = (min(gates[index][0], gates[index + 1][0]), *gates[index][1:])
        return [*gates, (day.end, 0, day, None)]

    def _next(self) -> tuple[dt.datetime, int, Day, str | None]:
        tomorrow = self.today.plus(1)
        if tomorrow.date <= self._last.date and all(e[2] != tomorrow for e in self._pending):
            self._pending = sorted(self._pending + self._events(tomorrow), key=lambda e: e[:2])
        return self._pending[0]

    def _happen(self) -> None:
        now, _, day, market = self._next()
        del self._pending[0]
        self.records.enabled = day.date >= self._first.date
        traders = self.select(Participant if self.records.enabled else Background)
        if market is None:
            reviewed = self.spec.optimum and day.date >= self._measured_from.date
            review = self._optimum.add if reviewed else None
            self.operator.settle(self._context(day, now), traders, review)
            self.today = day.plus(1)
        else:
            self.operator.auction(self._context(day, now), market, traders)

    def _context(self, day: Day, now: dt.datetime) -> Context:
        return Context(
            day=day,
            now=now,
            markets=self.spec.calendar,
            world=self.world,
            board=self.board,
            stream=self._stream,
            is_last_day=day == self._last,
            indexed=self._indexed,
        )
