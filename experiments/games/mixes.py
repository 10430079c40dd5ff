"""Every way in which a population can be shared out among strategies."""

import itertools
import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ...agents.vpps.spec import VppSpec
from ...core.errors import InputError, suggest
from ...core.words import listing
from ..scenarios.loading import Variant, with_strategies
from ..scenarios.scenario import Scenario
from ..scenarios.sweeps import MOST_VARIANTS


@dataclass(frozen=True)
class Role:
    """Members that are alike, so that it matters how many choose a strategy, and not which."""

    name: str
    members: tuple[str, ...]
    has_own_sites: bool


Mix = tuple[tuple[str, ...], ...]
"""For each role, its members' strategies, in the order in which those were listed."""


class Switch(NamedTuple):
    """One member changes its strategy, and all others keep theirs."""

    role: Role
    old: str
    new: str
    leads_to: Mix


class Mixes:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.strategies = list(scenario.equilibrium.strategies)
        if len(self.strategies) < 2:
            raise InputError(
                "equilibrium.strategies: name at least two to choose from, as in "
                "--strategy deterministic --strategy robust."
            )
        self.roles = _roles(scenario, _members(scenario))
        self._check_size()
        shares = (
            itertools.combinations_with_replacement(self.strategies, len(role.members))
            for role in self.roles
        )
        self.all: list[Mix] = list(itertools.product(*shares))

    def name(self, mix: Mix) -> str:
        parts = []
        for role, chosen in zip(self.roles, mix, strict=True):
            shares = (
                f"{number} \N{MULTIPLICATION SIGN} {s}" for s, number in Counter(chosen).items()
            )
            text = chosen[0] if len(chosen) == 1 else " + ".join(shares)
            parts.append(f"{role.name}: {text}" if len(self.roles) > 1 else text)
        return "; ".join(parts)

    def players(self, mix: Mix) -> dict[tuple[Role, str], list[str]]:
        """Who follows each strategy."""
        found = defaultdict(list)
        for role, chosen in zip(self.roles, mix, strict=True):
            for member, strategy in zip(role.members, chosen, strict=True):
                found[role, strategy].append(member)
        return dict(found)

    def switches(self, mix: Mix) -> Iterator[Switch]:
        for place, role in enumerate(self.roles):
            for old, new in itertools.permutations(self.strategies, 2):
                if old in mix[place]:
                    chosen = [*mix[place], new]
                    chosen.remove(old)
                    chosen.sort(key=self.strategies.index)
                    after = (*mix[:place], tuple(chosen), *mix[place + 1 :])
                    yield Switch(role, old, new, after)

    def variants(self) -> dict[Mix, Variant]:
        """They keep the scenario's seed and its agents' names, and so its weather."""
        members = [member for role in self.roles for member in role.members]
        # Whether a strategy suits a VPP does not depend on the others, so these checks cover all.
        everybody_follows = {
            label: with_strategies(self.scenario, dict.fromkeys(members, strategy), label)
            for label, strategy in self.scenario.equilibrium.strategies.items()
        }
        plain, variants = everybody_follows[self.strategies[0]], {}
        for mix in self.all:
            agents, changes = dict(plain.agents), {}
            for (_, strategy), players in self.players(mix).items():
                for member in players:
                    agents[member] = everybody_follows[strategy].agents[member]
                    changes[f"agents.{member}.strategy"] = strategy
            variants[mix] = Variant(changes, plain.model_copy(update={"agents": agents}))
        return variants

    def _check_size(self) -> None:
        others = len(self.strategies) - 1
        total = math.prod(math.comb(len(role.members) + others, others) for role in self.roles)
        if total > MOST_VARIANTS:
            size = f"{total:,}" if total < 10**9 else "over a billion"
            raise InputError(
                f"equilibrium: the population and strategies give {size} mixes, and "
                f"{MOST_VARIANTS:,} is the most. Name fewer of either, or make the members alike: "
                "those that differ, as by `vary`, each count by themselves."
            )


def _members(scenario: Scenario) -> list[str]:
    vpps = [name for name, spec in scenario.agents.items() if isinstance(spec, VppSpec)]
    if not vpps:
        raise InputError(f"equilibrium: {scenario.name} has no VPP to choose a strategy. Add one.")
    chosen: set[str] = set()
    for name in scenario.equilibrium.population:
        stem = name.removesuffix("_*")
        found = [name] if name in vpps else [vpp for vpp in vpps if _population_of(vpp) == stem]
        if not found:
            known = dict.fromkeys(_population_of(vpp) or vpp for vpp in vpps)
            raise InputError(
                f"equilibrium.population: no VPP or population is named '{name}'. "
                f"{suggest(name, known)}"
            )
        chosen.update(found)
    return [vpp for vpp in vpps if vpp in chosen or not chosen]


def _population_of(agent: str) -> str | None:
    return found[1] if (found := re.fullmatch(r"(.+)_\d+", agent)) else None


def _roles(scenario: Scenario, members: list[str]) -> list[Role]:
    if not scenario.equilibrium.pools or _order_matters(scenario):
        return [Role(member, (member,), has_own_sites=False) for member in members]
    alike: dict[tuple[str, bool], list[str]] = defaultdict(list)
    for member in members:
        keys = scenario.agents[member].model_dump(mode="json", exclude={"strategy"})
        text = described = json.dumps(keys, sort_keys=True)
        # Own sites are separate draws of one series, so it does not matter who has which.
        for name, series in scenario.series.items():
            if name.endswith(f"@{member}"):
                site = name.removesuffix(member) + series.model_dump_json()
                described = described.replace(json.dumps(name), site)
        alike[described, described != text].append(member)
    return [
        Role(_role_name(scenario, names), tuple(names), has_own_sites)
        for (_, has_own_sites), names in alike.items()
    ]


def _order_matters(scenario: Scenario) -> bool:
    """Of equal blocks the first is taken, and a user's clearing rule may do the like."""
    strategies: list[object] = list(scenario.equilibrium.strategies.values())
    strategies += [getattr(strategy, "base", None) for strategy in strategies]
    has_blocks = any(getattr(strategy, "blocks", False) is True for strategy in strategies)
    return has_blocks or any(market.clearing for market in scenario.markets.values())


def _role_name(scenario: Scenario, members: list[str]) -> str:
    population = _population_of(members[0])
    whole = [name for name in scenario.agents if population and _population_of(name) == population]
    return f"{population}_*" if len(members) > 1 and members == whole else listing(members, 3)
