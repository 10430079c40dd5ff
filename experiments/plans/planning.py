"""One VPP's plan for one day."""

import datetime as dt
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...agents.knowledge.context import Context
from ...agents.knowledge.observation import Observation
from ...agents.modelling.plan import Plan
from ...agents.participants.participant import Participant
from ...agents.strategies.base import Decision, Strategy
from ...agents.strategies.stochastic import PRobust, Stochastic
from ...agents.vpps.bidding import Bidding
from ...agents.vpps.spec import VppSpec
from ...agents.vpps.vpp import Vpp
from ...core.errors import InputError, suggest
from ...core.optimisation.solver import SolveRecord
from ...core.words import count
from ...market.products import first_of
from ..running.simulation import Simulation, prepare
from ..scenarios.loading import Overrides, ScenarioSource, load_scenario
from ..scenarios.python_values import plain
from ..scenarios.scenario import Scenario
from .bids import fix_bids
from .solved import Solved
from .unseen import UnseenRegret, unseen_cvar

_IN_SAMPLE = {"cvar": "tree_cvar", "largest_regret": "tree_largest_regret"}
"""The plain names stand for figures out of sample, which only a first day has."""


def first_observation(scenario: Scenario, agent: str) -> Observation:
    """What a VPP sees at the first day-ahead gate, after the warm-up, having traded nothing.

    It is a price taker, in a run of one day.
    """
    market = _market_to_plan(scenario, agent)
    first = next(iter(scenario.calendar))
    simulation = Simulation(scenario.model_copy(update={"days": 1}), prepare(scenario))
    moment = simulation.run_up_to(scenario.first_day, first)
    simulation.operator.open_day(moment, simulation.select(Participant))
    (vpp,) = (vpp for vpp in simulation.select(Vpp) if vpp.name == agent)
    return replace(vpp.observe(moment, market), price_impact=None)


class Paused(NamedTuple):
    """A run just before one of its events."""

    vpp: Vpp
    context: Context


def observation_in_run(scenario: Scenario, agent: str, date: dt.date) -> Observation:
    """What a VPP sees at that day's day-ahead gate."""
    market = _market_to_plan(scenario, agent)
    vpp, context = pause_before(scenario, agent, date, market)
    return vpp.observe(context, market)


def pause_before(scenario: Scenario, agent: str, date: dt.date, market: str | None) -> Paused:
    """Simulate replication 0 up to that market's gate, or with None up to the day's delivery."""
    _market_to_plan(scenario, agent)
    days_before = (date - scenario.start).days
    if days_before < 0:
        raise InputError(
            f"--day: {date} lies before the scenario's start, {scenario.start}. To begin there, "
            f"give --set start={date}."
        )
    if days_before >= scenario.days:
        last = scenario.first_day.plus(scenario.days - 1).date
        raise InputError(
            f"--day: {date} lies after the scenario's last day, {last}. Simulate up to it with "
            f"--set days={days_before + 1}, or begin there with --set start={date}."
        )
    simulation = Simulation(scenario.model_copy(update={"optimum": False}))
    simulation.records.tables = ()
    context = simulation.run_up_to(scenario.first_day.plus(days_before), market)
    if market is not None:
        simulation.operator.open_gate(context, market, simulation.select(Participant))
    (vpp,) = (vpp for vpp in simulation.select(Vpp) if vpp.name == agent)
    return Paused(vpp, context)


def _market_to_plan(scenario: Scenario, agent: str) -> str:
    vpps = [name for name, spec in scenario.agents.items() if isinstance(spec, VppSpec)]
    if agent not in vpps:
        raise InputError(f"{scenario.name} has no VPP named '{agent}'. {suggest(agent, vpps)}")
    if not scenario.calendar:
        raise InputError(f"{scenario.name} has no market to plan for. Add one under `markets`.")
    return first_of("energy", scenario.calendar) or next(iter(scenario.calendar))


def as_date(day: Any) -> dt.date:
    day = plain(day)
    if isinstance(day, str):
        with suppress(ValueError):
            day = dt.date.fromisoformat(day)
    if isinstance(day, dt.datetime):
        if day.time() == dt.time():
            return day.date()
    elif isinstance(day, dt.date):
        return day
    raise InputError(f"--day: should be a date, written YYYY-MM-DD; got {day!r:.60}.")


def _basis(scenario: Scenario, seen: Observation, is_in_run: bool) -> str:
    warm_up = f"{count(scenario.history_days, 'day')} of warm-up"
    if not is_in_run:
        return (
            f"For {seen.day.date}, as a price taker in a run of one day. It starts from the "
            f"assets' initial state, and forecasts from {warm_up}."
        )
    days_before = (seen.day.date - scenario.start).days
    history = f"{warm_up} and {count(days_before, 'simulated day')}" if days_before else warm_up
    state = "the state that it expects at midnight" if days_before else "the assets' initial state"
    return (
        f"For {seen.day.date}, as at the gate of '{seen.market}' in replication 0 of the run, "
        f"after {history}. It starts from {state}."
    )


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
    scenario: ScenarioSource,
    agent: str,
    overrides: Overrides = (),
    data: Path | str | None = None,
    *,
    day: dt.date | str | None = None,
) -> Solved:
    """One VPP's first-day plan as a price taker.

    With `day`, the plan that it makes for that day in a run. The days before are simulated.
    """
    loaded = load_scenario(scenario, overrides, data)
    if day is None:
        seen = first_observation(loaded, agent)
    else:
        seen = observation_in_run(loaded, agent, as_date(day))
    assert isinstance(seen.portfolio, VppSpec)
    decision = Bidding(seen.portfolio.strategy, seen).decide()
    plan = _plan_of(decision, seen)
    columns: dict[str, Any] = {"time": pd.DatetimeIndex(seen.day.times, tz="UTC")}
    for (market, direction), sold in plan.sold.items():
        columns[f"{market} {'sold' if direction == 'none' else direction}"] = sold
    columns |= {f"{name} power": power for name, power in plan.power.items()}
    if day is None:
        details = plan.details | _risk(loaded, seen, seen.portfolio.strategy, decision)
    else:
        details = {_IN_SAMPLE.get(name, name): value for name, value in plan.details.items()}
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
    return Solved(*figures, pd.DataFrame(columns), details, _basis(loaded, seen, day is not None))
