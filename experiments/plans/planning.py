"""One VPP's plan for the first day, outside a simulation."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...agents.knowledge.observation import Observation
from ...agents.modelling.plan import Plan
from ...agents.participants.participant import Participant
from ...agents.strategies.base import Decision, Strategy
from ...agents.strategies.stochastic import PRobust, Stochastic
from ...agents.vpps.bidding import Bidding
from ...agents.vpps.spec import VppSpec
from ...agents.vpps.vpp import Vpp
from ...core.arrays import for_json
from ...core.errors import InputError, suggest
from ...core.optimisation.solver import SolveRecord
from ...market.products import first_of
from ..running.simulation import Simulation, prepare
from ..scenarios.loading import Overrides, ScenarioSource, load_scenario
from ..scenarios.scenario import Scenario
from .bids import fix_bids
from .unseen import UnseenRegret, unseen_cvar


@dataclass(frozen=True)
class Solved:
    objective: float
    """The profit that the strategy maximises."""
    bound: float
    gap: float
    status: str
    seconds: float
    schedule: pd.DataFrame
    """MW per period: what is sold in each market, then each asset's power."""
    details: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        rows = self.schedule.assign(time=self.schedule["time"].map(pd.Timestamp.isoformat))
        return for_json(vars(self) | {"schedule": rows.to_dict("records")})


def first_observation(scenario: Scenario, agent: str) -> Observation:
    """What a VPP sees at the first day-ahead gate, after the warm-up, having traded nothing.

    It is a price taker, in a run of one day.
    """
    vpps = [name for name, spec in scenario.agents.items() if isinstance(spec, VppSpec)]
    if agent not in vpps:
        raise InputError(f"{scenario.name} has no VPP named '{agent}'. {suggest(agent, vpps)}")
    if not scenario.calendar:
        raise InputError(f"{scenario.name} has no market to plan for. Add one under `markets`.")
    first = next(iter(scenario.calendar))
    simulation = Simulation(scenario.model_copy(update={"days": 1}), prepare(scenario))
    moment = simulation.run_up_to(scenario.first_day, first)
    simulation.operator.open_day(moment, simulation.select(Participant))
    (vpp,) = (vpp for vpp in simulation.select(Vpp) if vpp.name == agent)
    seen = vpp.observe(moment, first_of("energy", scenario.calendar) or first)
    return replace(seen, price_impact=None)


def first_plan(seen: Observation) -> Plan:
    assert isinstance(seen.portfolio, VppSpec)
    return _plan_of(Bidding(seen.portfolio.strategy, seen).decide(), seen)


def _plan_of(decision: Decision, seen: Observation) -> Plan:
    if decision.plan is None:
        raise InputError(
            f"agents.{seen.agent}.strategy gives orders without a plan. Use `vppsim run` for it."
        )
    return decision.plan


def _risk(
    scenario: Scenario, seen: Observation, strategy: Strategy, decision: Decision
) -> dict[str, Any]:
    """Out of sample, in place of the tree's own figures. Those get the prefix `tree_`."""
    own = decision.plan.details if decision.plan else {}
    if isinstance(strategy, Stochastic) and "cvar" in own:
        bids = fix_bids(seen, strategy, decision)
        return {"tree_cvar": own["cvar"]} | unseen_cvar(scenario, seen, bids, strategy.cvar_level)
    if isinstance(strategy, PRobust) and "largest_regret" in own:
        found = UnseenRegret(scenario, seen).of(fix_bids(seen, strategy, decision))
        return {"tree_largest_regret": own["largest_regret"]} | found
    return {}


def solve(
    scenario: ScenarioSource, agent: str, overrides: Overrides = (), data: Path | str | None = None
) -> Solved:
    """One VPP's first-day plan as a price taker."""
    loaded = load_scenario(scenario, overrides, data)
    seen = first_observation(loaded, agent)
    assert isinstance(seen.portfolio, VppSpec)
    decision = Bidding(seen.portfolio.strategy, seen).decide()
    plan = _plan_of(decision, seen)
    columns: dict[str, Any] = {"time": pd.DatetimeIndex(seen.day.times, tz="UTC")}
    for (market, direction), sold in plan.sold.items():
        columns[f"{market} {'sold' if direction == 'none' else direction}"] = sold
    columns |= {f"{name} power": power for name, power in plan.power.items()}
    details = plan.details | _risk(loaded, seen, seen.portfolio.strategy, decision)
    if plan.schedule is not None:
        for name, tracks in plan.schedule.tracks.items():
            kept = {key: tracks[key] for key in ("level", "temperature", "on") if key in tracks}
            columns |= {f"{name} {key}": values for key, values in kept.items()}
            if "profile" in tracks:
                profiles = list(getattr(seen.portfolio.assets[name], "profiles"))  # noqa: B009
                details[f"{name} profile"] = profiles[round(tracks["profile"][0])]
        details |= {item: float(amount.sum()) for item, amount in plan.schedule.cash.items()}
    record = plan.record or SolveRecord("not optimised", np.nan, np.nan, 0.0)
    figures = (record.objective, record.bound, record.gap, record.status, record.seconds)
    return Solved(*figures, pd.DataFrame(columns), details)
