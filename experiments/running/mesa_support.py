"""Between Mesa's conventions and ours: a model's keywords, its seed and its DataCollector."""

from collections.abc import Mapping
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import mesa
import numpy as np

from ...core.errors import InputError
from ..scenarios.loading import ScenarioSource, load_scenario
from ..scenarios.overrides import Overrides, as_changes
from ..scenarios.scenario import Scenario
from ..scenarios.sweeps import LOADING_KEYS

Reporters = Mapping[str, Any]
"""By column: an attribute's name or a function, as `mesa.DataCollector` takes them."""

_OF_THE_MODEL = ("date", "price", "vpp_profit")
_OF_AN_AGENT = ("name", "profit", "total_profit")


def changes_from(overrides: Overrides, keys: Mapping[str, Any], rng: Any) -> dict[str, Any]:
    """The scenario keys that a model's arguments change. No seed leaves the scenario's."""
    changes = dict(as_changes(overrides))
    changes |= {key: value for key, value in keys.items() if key != "seed" or value is not None}
    if rng is not None:
        if keys.get("seed") is not None:
            raise InputError("`rng` and `seed` both set the scenario's seed. Give one of them.")
        changes["seed"] = _seed_from(rng)
    return changes


def _seed_from(rng: Any) -> int:
    if isinstance(rng, Integral):
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError):
        raise InputError(
            f"rng: should be a whole number, or a NumPy generator or seed; got {rng!r:.60}."
        ) from None


def scenario_from(
    source: ScenarioSource, changes: Mapping[str, Any], data: Path | str | None
) -> Scenario:
    if isinstance(source, Scenario) and not changes and data is None:
        return source
    # batch_run takes a mapping's keys, or a Scenario's fields, for the values to vary.
    is_key = isinstance(source, str) and source in (*Scenario.model_fields, *LOADING_KEYS)
    if isinstance(source, tuple) or (is_key and not Path(str(source)).is_file()):
        raise InputError(
            f"scenario: got {source!r:.40}, which is one key of a scenario. For mesa.batch_run, "
            'put the scenario in a list: {"scenario": [scenario]}.'
        )
    return load_scenario(source, changes, data)


def checked_replication(number: Any) -> int:
    if not isinstance(number, Integral) or int(number) < 0:
        raise InputError(f"replication: should be a whole number, 0 or more; got {number!r:.60}.")
    return int(number)


def daily_collector(of_model: Reporters | None, of_agents: Reporters | None) -> mesa.DataCollector:
    """The usual columns, and the user's."""
    for key, given in (("model_reporters", of_model), ("agent_reporters", of_agents)):
        if not isinstance(given, Mapping | None):
            raise InputError(
                f"{key}: should map each column's name to a reporter; got {given!r:.60}. For "
                "mesa.batch_run, put that mapping in a list."
            )
    usual = {name: partial(_attribute, name) for name in _OF_AN_AGENT}
    return mesa.DataCollector(
        model_reporters={**{name: name for name in _OF_THE_MODEL}, **(of_model or {})},
        agent_reporters={"date": _date, **usual, **(of_agents or {})},
    )


def _date(agent: Any) -> Any:
    return agent.model.date


def _attribute(name: str, agent: mesa.Agent) -> Any:
    """A user may add agents that do not trade."""
    return getattr(agent, name, None)


def collect_day(collector: mesa.DataCollector, model: mesa.Model) -> None:
    """File the step that has just ended under its number from 0.

    Mesa 3.3's batch_run pairs the model's n-th record, counted from 0, with the agents' records
    of step n. Under `model.steps` itself it would give the agents' day before the model's.
    Later versions go by `model.time`, and need no help.
    """
    model.steps -= 1
    try:
        collector.collect(model)
    finally:
        model.steps += 1
