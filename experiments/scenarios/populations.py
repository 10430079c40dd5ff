"""Stamping many plain agents out of one."""

import copy
import datetime as dt
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import Field, ValidationError

from ...core import limits
from ...core.errors import InputError, suggest
from ...core.random import stream
from ...core.spec import Mistake, Spec, mistakes
from ..series import Series
from .paths import first_key, parts_of
from .scenario import Scenario


class Population(Spec):
    """Keys that any agent may have. They are applied before the scenario is run or recorded."""

    count: int = Field(ge=0, le=10_000, description="Agents to make, named NAME_1 to NAME_N")
    vary: dict[str, Annotated[float, Field(ge=0, lt=1)]] = Field(
        default={},
        description="By key's path within the agent: the share by which members differ either way",
    )
    own_sites: tuple[str, ...] = Field(
        default=(),
        description="Paths of keys that name a series, of which each member gets its own site",
    )


def with_populations(raw: dict[str, Any], check: Callable[[dict[str, Any]], Scenario]) -> Scenario:
    """Check a scenario with one agent for each population, and then with all the members."""
    given = raw.get("agents")
    agents, populations, found = dict(given) if isinstance(given, Mapping) else {}, {}, []
    for name, agent in agents.items():
        if isinstance(agent, Mapping) and (keys := agent.keys() & Population.model_fields.keys()):
            agents[name] = {key: value for key, value in agent.items() if key not in keys}
            try:
                populations[name] = Population.model_validate({key: agent[key] for key in keys})
            except ValidationError as error:
                found += [(("agents", name, *e["loc"]), e["msg"]) for e in error.errors()]
    if not populations and not found:
        return check(raw)
    total = len(agents) + sum(population.count - 1 for population in populations.values())
    limits.at_most(limits.AGENTS, total, "agents", "the scenario", "Lower a `count`.")
    try:
        single = check(raw | {"agents": agents})
    except ValidationError as error:
        raise mistakes(found + [(e["loc"], e["msg"]) for e in error.errors()]) from None
    # Loaded once more, so that defaults too have their key's type: 1.0 and not 1.
    resolved = check(single.model_dump(mode="json")).model_dump(mode="json")
    stamped = {}
    for name, agent in resolved["agents"].items():
        if (population := populations.get(name)) is None:
            stamped[name] = agent
        elif problems := _objections(population, agent, single.series):
            found += [(("agents", name, *key), text) for key, text in problems]
        else:
            for member in (f"{name}_{number}" for number in range(1, population.count + 1)):
                stamped[member], sites = _member(member, agent, population, single.seed)
                resolved["series"] |= {site: resolved["series"][of] for site, of in sites.items()}
                text = f"the population '{name}' needs this name. Choose another."
                found += [(("series", site), text) for site in sites if site in single.series]
                if member in agents and member not in populations:
                    found.append((("agents", member), text))
    if found:
        raise mistakes(found)
    return check(resolved | {"agents": stamped})


def _member(
    name: str, agent: dict[str, Any], population: Population, seed: int
) -> tuple[dict[str, Any], dict[str, str]]:
    """One member, and for each of its own sites the series that it copies."""
    member, sites = copy.deepcopy(agent), {}
    for path, share in population.vary.items():
        holder, key = _locate(member, path)
        draws = stream(seed, 0, f"population/{name}/{path}", dt.date.min)
        value = holder[key] * (1 + share * float(draws.uniform(-1, 1)))
        holder[key] = round(value) if isinstance(holder[key], int) else value
    for path in dict.fromkeys(population.own_sites):
        holder, key = _locate(member, path)
        site = f"{holder[key]}@{name}"
        sites[site], holder[key] = holder[key], site
    return member, sites


def _objections(
    population: Population, agent: dict[str, Any], series: Mapping[str, Series]
) -> list[Mistake]:
    found: list[Mistake] = []
    for kind in ("vary", "own_sites"):
        for path in getattr(population, kind):
            try:
                holder, key = _locate(agent, path)
            except (LookupError, InputError) as error:
                found.append(((kind, path), error.args[0]))
                continue
            value = holder[key]
            if kind == "vary":
                if isinstance(value, bool) or not isinstance(value, int | float):
                    text = f"only a number can vary, and this is {value!r:.60}. Give it a number."
                    found.append(((kind, path), text))
            elif not isinstance(value, str) or value not in series:
                text = f"should be a key that names a series, and this is {value!r:.60}."
                found.append(((kind, path), text))
            elif not _is_random(series[value]):
                text = f"'{value}' would be the same at every site. Give that series an `error`."
                found.append(((kind, path), text))
    return found


def _is_random(series: Series) -> bool:
    has_error = series.error is not None and series.error.spread
    return bool(series.is_synthetic or series.distribution or series.below or has_error)


def _locate(agent: Any, path: str) -> tuple[Any, Any]:
    """The mapping or list that holds a path's value, and the value's key in it."""
    holder, index, node = None, None, agent
    rest = parts_of(path)
    while rest:
        key, rest = first_key(node, rest)
        inside = range(len(node)) if isinstance(node, list) else node
        known: dict[str, Any] = {str(k): k for k in inside} if isinstance(node, list | dict) else {}
        if key not in known:
            raise LookupError(f"the agent has no key '{key}' there. {suggest(key, known)}")
        holder, index, node = node, known[key], node[known[key]]
    return holder, index
