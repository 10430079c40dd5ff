"""A PettingZoo parallel environment, in which learners set VPPs' day-ahead mark-ups."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ..agents.participants.participant import Participant
from ..agents.strategies.learning import FixedMarkups
from ..agents.vpps.spec import VppSpec
from ..agents.vpps.vpp import Vpp
from ..core.arrays import Array
from ..core.errors import InputError, suggest
from ..market.products import first_of
from .running.simulation import Simulation, prepare
from .scenarios.loading import Overrides, ScenarioSource, load_scenario

try:
    from gymnasium.spaces import Box
    from pettingzoo import ParallelEnv
except ImportError:
    raise InputError(
        "the environment needs PettingZoo. Install it: pip install pettingzoo"
    ) from None


class MarketEnv(ParallelEnv):
    """One step is one day-ahead gate, and one episode is one replication.

    An action is 24 mark-ups by local hour, as shares of the expected price, added to the sales of
    the VPP's own strategy at cost. An observation has four rows of 24: the low, median and high
    price forecast, and the VPP's forecast wind and sun less its load, in MW. A day is settled after
    the next gate, so its profit is the reward of the step after its action; the last step gets two
    days'.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "vppsim_market_v0", "render_modes": []}  # pyright: ignore

    def __init__(
        self,
        scenario: ScenarioSource,
        agents: Sequence[str] | None = None,
        overrides: Overrides = (),
        data: Path | str | None = None,
    ) -> None:
        """`agents` are the VPPs that learn; by default all."""
        self.scenario = load_scenario(scenario, overrides, data)
        vpps = [name for name, spec in self.scenario.agents.items() if isinstance(spec, VppSpec)]
        for name in set(agents or ()) - set(vpps):
            raise InputError(f"the scenario has no VPP named '{name}'. {suggest(name, vpps)}")
        if (market := first_of("energy", self.scenario.calendar)) is None:
            raise InputError("the environment needs an energy market. Add one to the scenario.")
        self._market, self._inputs, self._episode = market, prepare(self.scenario), -1
        self.possible_agents, self.agents, self.render_mode = list(agents or vpps), [], None
        self.observation_spaces = {n: Box(-np.inf, np.inf, (4, 24)) for n in self.possible_agents}
        self.action_spaces = {name: Box(-1.0, 2.0, (24,)) for name in self.possible_agents}

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict, dict]:
        """A seed starts again from replication 0 of that seed; otherwise the next one follows."""
        if seed is not None:
            self.scenario, self._episode = self.scenario.model_copy(update={"seed": seed}), -1
        self._episode += 1
        self.simulation = Simulation(self.scenario, self._inputs, self._episode)
        self._vpps = {
            v.name: v for v in self.simulation.select(Vpp) if v.name in self.possible_agents
        }
        self.agents, self._day, self._rewarded = list(self.possible_agents), 0, set()
        self._observations = self._observe()
        return self._observations, {name: {} for name in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        for name in self.agents:
            markups = np.asarray(actions.get(name, np.nan), float)
            if markups.shape != (24,) or not np.isfinite(markups).all():
                raise InputError(f"the action of '{name}' should be 24 finite numbers.")
            vpp = self._vpps[name]
            vpp.strategy = FixedMarkups(base=vpp.spec.strategy, markups=tuple(markups))
        self._day += 1
        if over := self._day == self.scenario.days:
            self.simulation.finish()
        else:
            self._observations = self._observe()
        self.simulation.drain()
        names, self.agents = self.agents, [] if over else self.agents
        settled = {day for vpp in self._vpps.values() for day in vpp.profits} - self._rewarded
        self._rewarded |= settled
        rewards = {
            name: sum(self._vpps[name].profits[day] for day in settled) + 0.0 for name in names
        }
        infos = {name: {"settled": sorted(map(str, settled))} for name in names}
        return (
            self._observations,
            rewards,
            dict.fromkeys(names, False),
            dict.fromkeys(names, over),
            infos,
        )

    def _observe(self) -> dict[str, Array]:
        simulation, day = self.simulation, self.scenario.first_day.plus(self._day)
        moment = simulation.run_up_to(day, self._market)
        if self._market == next(iter(self.scenario.calendar)):
            simulation.operator.open_day(moment, simulation.select(Participant))
        hour, observations = day.clock.astype(int), {}
        for name, vpp in self._vpps.items():
            seen = vpp.observe(moment, self._market)
            price, own = seen.price(), seen.portfolio.uncontrolled(seen.conditions())
            rows = price.low, price.median, price.high, seen.portfolio.net("electricity", own)
            means = [
                np.bincount(hour, row, 24) / np.bincount(hour, minlength=24).clip(1) for row in rows
            ]
            observations[name] = np.array(means, np.float32)
        return observations
