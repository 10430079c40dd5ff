"""The Mesa model: one replication, one day per step."""

import datetime as dt
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import mesa
import numpy as np
import pyarrow as pa

from ...agents.background.base import Background
from ...agents.background.replay import Replay
from ...agents.catalogue import agent_class
from ...agents.exchange.market_operator import MapTasks, MarketOperator
from ...agents.exchange.records import Records
from ...agents.knowledge.context import Context
from ...agents.knowledge.price_board import PriceBoard
from ...agents.optimum.windows import Optimum
from ...agents.participants.participant import Participant
from ...agents.participants.spec import AgentSpec
from ...agents.portfolios.shared_models import differing_keys
from ...agents.vpps.spec import VppSpec
from ...core.errors import InputError
from ...core.random import stream
from ...core.time import Day
from ..results import Results
from ..scenarios.loading import ScenarioSource, Variant
from ..scenarios.overrides import Overrides
from ..scenarios.price_series import price_drivers, price_series
from ..scenarios.scenario import Scenario
from ..scenarios.sweeps import BASE
from ..series import Inputs
from ..storage.format import part_name
from ..storage.writing import labelled
from . import mesa_support
from .events import Event, Gate, clock_order, events_of
from .manifest import new_manifest
from .preparation import prepare

Answer = TypeVar("Answer")
Kind = TypeVar("Kind", bound=Participant)


class Simulation(mesa.Model):
    """One replication of a scenario, with the results that `run` gives. A step settles one day.

    Gates and deliveries happen in the order of the clock. So tomorrow's day-ahead auction closes
    while today is still under way, and before today's late intraday auctions. The days of warm-up
    run first, without the VPPs and off the record.
    """

    def __init__(
        self,
        scenario: ScenarioSource,
        inputs: Inputs | None = None,
        replication: int = 0,
        map_tasks: MapTasks | None = None,
        *,
        # With a parameter named `seed`, batch_run would overwrite the seeds that a user varies.
        rng: Any = None,
        overrides: Overrides = (),
        data: Path | str | None = None,
        model_reporters: mesa_support.Reporters | None = None,
        agent_reporters: mesa_support.Reporters | None = None,
        **keys: Any,
    ) -> None:
        """`keys` override the scenario's by their paths, such as `days` and `seed`.

        `rng` is Mesa's name for the seed. The reporters add columns to `datacollector`.
        `inputs` are the scenario's data, if `prepare` has read them already.
        """
        changes = mesa_support.changes_from(overrides, keys, rng)
        scenario = mesa_support.scenario_from(scenario, changes, data)
        replication = mesa_support.checked_replication(replication)
        if inputs is None or changes.keys() - {"seed"} or data is not None:
            inputs = prepare(scenario)
        super().__init__(rng=stream(scenario.seed, replication, "model", dt.date.min))
        self.spec = scenario
        self.replication = replication
        self.date: dt.date | None = None
        """The last settled day, which the next two describe."""
        self.price = np.nan
        """The mean day-ahead price, over the periods that have one."""
        self.vpp_profit = 0.0
        self._collector = mesa_support.daily_collector(model_reporters, agent_reporters)
        self.datacollector: Any = self._collector
        """Each step fills it. One that a user puts in its place is the user's to fill."""

        self._inputs = inputs
        self._agents_made = 0
        self._is_within_step = False
        # Mesa has put its own wrapper here. From 3.5 on, that does nothing once a step has raised.
        self._mesa_step, self.step = self.step, self._checked_step
        self._is_drained = False
        self._results: Results | None = None
        self.world = inputs.world(scenario.seed, replication)
        self.records = Records()
        self._stream = (scenario.seed, replication)
        self._indexed = price_series(scenario)

        self._first_day = scenario.first_day
        self._last_day = scenario.first_day.plus(scenario.days - 1)
        self._first_measured_day = scenario.first_day.plus(scenario.burn_in_days)
        self.today = scenario.first_day.plus(-scenario.history_days)
        """The earliest day that is not settled yet."""
        self._pending = events_of(self.today, scenario.calendar)

        participants = _participant_specs(scenario, inputs.run)
        buses = [spec.bus for _, spec in participants if scenario.grid and spec.bus is not None]
        self.board = PriceBoard(
            markets=scenario.calendar,
            imbalance=scenario.imbalance,
            world=self.world,
            history_days=scenario.history_days,
            buses=dict.fromkeys(buses),
        )
        for name, spec in participants:
            # A Mesa agent adds itself to its model.
            agent_class(spec)(self, name, spec)
        for replay in self.select(Replay):
            replay.books = inputs.books[replay.name]
        self.operator = MarketOperator(
            model=self,
            imbalance=scenario.imbalance,
            history_days=scenario.history_days,
            records=self.records,
            map_tasks=map_tasks or _run_in_this_process,
            grid=scenario.grid,
            price_drivers=price_drivers(scenario),
        )
        self._optimum = Optimum(
            last_day=self._last_day,
            window=scenario.optimum_window,
            grid=scenario.grid,
            value_of_lost_load=scenario.value_of_lost_load,
            records=self.records,
            map_tasks=self.operator.map_tasks,
            solver=scenario.solver,
        )

    def register_agent(self, agent: mesa.Agent) -> None:
        # Mesa 3.3 numbers agents in a table by model, which would keep this one alive for ever.
        if getattr(mesa.Agent, "_ids", {}).pop(self, None) is not None:
            self._agents_made += 1
            agent.unique_id = self._agents_made
        super().register_agent(agent)

    def select(self, kind: type[Kind]) -> list[Kind]:
        """The participants of that class, in the order of the scenario."""
        return [agent for agent in self.agents if isinstance(agent, kind)]

    def step(self) -> None:
        """Run until the next day of the scenario is settled."""
        is_warming_up = self.today.date < self._first_day.date
        day = self._first_day if is_warming_up else self.today
        self._require_another_day()
        self.run_up_to(day, market=None)
        self._run_next_event()
        if self.datacollector is self._collector:
            mesa_support.collect_day(self._collector, self)

    def finish(self) -> None:
        """Run until the last day is settled."""
        while self.today.date <= self._last_day.date:
            self.step()

    def run_up_to(self, day: Day, market: str | None) -> Context:
        """Stop just before a market's gate for that day, or with None before its delivery."""
        while True:
            event = self._next_event()
            closing = event.market if isinstance(event, Gate) else None
            if event.day == day and closing == market:
                return self._context(event)
            self._run_next_event()

    def drain(self) -> dict[str, pa.Table]:
        """The rows recorded since the last call."""
        self._is_drained = True
        return self.records.drain()

    def results(self) -> Results:
        """The tables, outcomes and figures of the finished replication, in memory."""
        if self._results is not None:
            return self._results
        if self.today.date <= self._last_day.date:
            raise InputError("The last day is not settled yet. Call run_model() first.")
        if self._is_drained:
            raise InputError("drain() has taken rows away. Use either it or results().")
        key = (BASE, self.replication)
        manifest = new_manifest({BASE: Variant({}, self.spec)}, {BASE: self._inputs}, [key])
        manifest["backend"] = {"name": "local", "parallel": "nothing", "workers": 1}
        manifest["replications"][0]["status"] = "done"
        parts = {part_name(name, *key): labelled(rows, key) for name, rows in self.drain().items()}
        self._results = Results(manifest, parts=parts)
        return self._results

    def _checked_step(self, *args: Any, **keywords: Any) -> None:
        """A day that was cut short has lost an auction or a delivery, so it must not go on."""
        if self._is_within_step:
            raise InputError(
                "This simulation failed or was interrupted in the middle of a day, and cannot go "
                "on. Make a new one."
            )
        self._require_another_day()
        self._is_within_step = True
        self._mesa_step(*args, **keywords)
        self._is_within_step = False

    def _require_another_day(self) -> None:
        if self.today.date > self._last_day.date:
            raise InputError(f"the scenario ends after {self.spec.days} days. Raise `days`.")

    def _next_event(self) -> Event:
        """The earliest pending event. It may be one of tomorrow's gates, so those are added."""
        tomorrow = self.today.plus(1)
        is_scheduled = any(event.day == tomorrow for event in self._pending)
        if not is_scheduled and tomorrow.date <= self._last_day.date:
            self._pending += events_of(tomorrow, self.spec.calendar)
            self._pending.sort(key=clock_order)
        return self._pending[0]

    def _run_next_event(self) -> None:
        event = self._next_event()
        del self._pending[0]
        context = self._context(event)
        is_warm_up = event.day.date < self._first_day.date
        self.records.enabled = not is_warm_up
        traders = self.select(Background if is_warm_up else Participant)
        if isinstance(event, Gate):
            self.operator.auction(context, event.market, traders)
        else:
            is_measured = event.day.date >= self._first_measured_day.date
            review = self._optimum.add if self.spec.optimum and is_measured else None
            self.operator.settle(context, traders, review)
            self.today = event.day.plus(1)
            if not is_warm_up:
                self._note_settled(event.day, traders, is_measured)

    def _note_settled(self, day: Day, traders: Sequence[Participant], is_measured: bool) -> None:
        """Bring up to date what a DataCollector reads."""
        self.date = day.date
        self.vpp_profit = sum((trader.profit for trader in traders if trader.optimises), 0.0)
        if self.board.reference is not None:
            prices = self.board.published(self.board.reference, day)
            self.price = float(np.nanmean(prices)) if np.isfinite(prices).any() else np.nan
        for agent in (*traders, self.operator) if is_measured else ():
            agent.total_profit += agent.profit
        if day == self._last_day:
            self.running = False

    def _context(self, event: Event) -> Context:
        return Context(
            day=event.day,
            now=event.time,
            markets=self.spec.calendar,
            world=self.world,
            board=self.board,
            stream=self._stream,
            is_last_day=event.day == self._last_day,
            indexed=self._indexed,
            withheld=self._inputs.withheld,
            records_plans=self.spec.record_plans,
        )


def _participant_specs(scenario: Scenario, run: str) -> list[tuple[str, AgentSpec]]:
    """Each participant's name and spec. On a grid, an agent has one participant at each bus."""
    vpps = {name: spec for name, spec in scenario.agents.items() if isinstance(spec, VppSpec)}
    differs_in = dict(zip(vpps, differing_keys(list(vpps.values())), strict=True))
    participants = []
    for name, spec in scenario.agents.items():
        if isinstance(spec, VppSpec):
            spec = spec.in_run(run, scenario.solver, differs_in[name])
        parts = spec.by_bus() if scenario.grid else [spec]
        participants += [(name, part) for part in parts]
    return participants


def _run_in_this_process(tasks: list[Callable[[], Answer]]) -> list[Answer]:
    return [task() for task in tasks]
