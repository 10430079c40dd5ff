"""The scenario: a market and a population, in one strict description."""

import datetime as dt
from collections.abc import Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, SerializeAsAny, model_validator

from ...agents.catalogue import AGENT_SPECS
from ...agents.participants.spec import AgentSpec
from ...agents.vpps.spec import VppSpec
from ...core import limits
from ...core.errors import suggest
from ...core.optimisation.choice import Solver
from ...core.spec import DatabaseZone, Mistake, Positive, Spec, build_by_type, mistakes
from ...core.time import Day
from ...market.clearing import Pricing
from ...market.ledger import OUTSIDE_ACCOUNTS
from ...market.products import (
    CAPACITY,
    DELIVERY,
    IMBALANCE,
    MARKETS,
    VALUE_OF_LOST_LOAD,
    Imbalance,
    Market,
    first_of,
)
from ...network.grid import Grid
from ..series import Series
from .fit_keys import Fit
from .game import Game
from .placement import grid_mistakes
from .question import Question
from .sweeps import LOADING_KEYS

AnyMarket = Annotated[SerializeAsAny[Market], BeforeValidator(partial(build_by_type, MARKETS))]
AnyAgent = Annotated[
    SerializeAsAny[AgentSpec], BeforeValidator(partial(build_by_type, AGENT_SPECS))
]


class Scenario(Spec):
    """A whole experiment: its dates, series, markets and agents."""

    name: str = Field(default="scenario", description="Title; by default the file's name")
    description: str = Field(default="", description="What it shows")
    question: Question | None = Field(
        default=None, description="What it is meant to find out, and the outcome that tells"
    )
    start: dt.date = Field(
        ge=dt.date(1900, 1, 1), le=dt.date(2200, 1, 1), description="First delivery day"
    )
    days: int = Field(default=7, ge=1, le=36_600, description="Days to simulate")
    burn_in_days: int = Field(
        default=0,
        ge=0,
        description="First of the `days`: simulated and recorded, but left out of outcomes",
    )
    history_days: int = Field(
        default=14,
        ge=1,
        le=366,
        description="Days that forecasts look back, and of warm-up before start",
    )
    replications: int = Field(
        default=1, ge=1, le=100_000, description="Runs with different weather"
    )
    seed: int = Field(default=0, ge=0, description="Seed of all randomness")
    timezone: DatabaseZone = Field(
        default="UTC", description="Zone of the market day, such as Europe/Madrid"
    )
    currency: str = Field(default="EUR", description="Label for money")
    pollutant: str = Field(
        default="CO2", min_length=1, description="Label for the gas that all `emissions` count"
    )
    pricing: Pricing = Field(default="uniform", description="Rule of every market that names none")
    series: dict[str, Series] = Field(default={}, description="Input series, by name")
    markets: dict[str, AnyMarket] = Field(
        max_length=limits.MARKETS, description="The markets, by name"
    )
    imbalance: Imbalance = Field(default=Imbalance(), description="Imbalance settlement")
    value_of_lost_load: Positive = Field(
        default=VALUE_OF_LOST_LOAD, description="What a MWh is worth that consumers go without"
    )
    optimum: bool = Field(
        default=False, description="Also find the planner's welfare, and each VPP's best profit"
    )
    optimum_window: int = Field(
        default=7,
        ge=1,
        description="Days of the optimum that are solved together; it looks one day further",
    )
    record_plans: bool = Field(
        default=False, description="Also record each VPP's forecasts and plan at each gate"
    )
    solver: Solver = Field(
        default=Solver(), description="Of the optimum, and of every VPP that names none"
    )
    equilibrium: Game = Field(
        default=Game(), description="Who may switch strategy, and to what, in `vppsim equilibrium`"
    )
    fit: Fit = Field(default=Fit(), description="The numbers that `vppsim fit` fits to real prices")
    grid: Grid | None = Field(
        default=None, description="Zones or a nodal network for energy markets; by default one bus"
    )
    agents: dict[str, AnyAgent] = Field(
        min_length=1, max_length=limits.AGENTS, description="The participants, by name"
    )

    _folders: tuple[Path, ...] = PrivateAttr(())
    """Where data files are looked up."""
    _held_files: dict[str, bytes] = PrivateAttr({})
    """The files that stand for pandas objects, by name."""

    @classmethod
    def _describe(cls, item: Mapping[str, Any]) -> str:
        if item["type"] == "extra_forbidden":
            return f"unknown key. {suggest(item['loc'][-1], [*cls.model_fields, *LOADING_KEYS])}"
        return super()._describe(item)

    @model_validator(mode="before")
    @classmethod
    def _hand_down_lost_load(cls, data: Any) -> Any:
        """A VPP that states no value of its own has the scenario's."""
        if not isinstance(data, Mapping) or not isinstance(data.get("agents"), Mapping):
            return data
        if not isinstance(value := data.get("value_of_lost_load"), int | float) or not value > 0:
            return data
        agents = {
            name: {"value_of_lost_load": value, **agent}
            if isinstance(agent, Mapping) and "assets" in agent
            else agent
            for name, agent in data["agents"].items()
        }
        return {**data, "agents": agents}

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        found: list[Mistake] = []
        if self.burn_in_days >= self.days:
            text = f"{self.burn_in_days} leaves none of the {self.days} days to measure."
            found.append((("burn_in_days",), f"{text} Lower it, or raise `days`."))
        for key, names, reserved in (
            ("agents", self.agents, OUTSIDE_ACCOUNTS),
            ("markets", self.markets, (CAPACITY, DELIVERY, IMBALANCE)),
        ):
            text = "the result tables use this name themselves. Choose another."
            found += [((key, name), text) for name in names if name in reserved]
        for name, agent in self.agents.items():
            found += [(("agents", name, *key), why) for key, why in agent.objections(self.calendar)]
            found += [(("agents", name, "strategy"), why) for why in self._unknown_sources(agent)]
        if self.grid is not None:
            found += grid_mistakes(self.grid, self.calendar, self.agents)
        gas = [name for name, market in self.markets.items() if market.type == "gas"]
        found += [
            (("markets", name), "there is one gas market at most. Remove it.") for name in gas[1:]
        ]
        curves = [name for agent in self.agents.values() for name in getattr(agent, "curves", ())]
        text = "nobody sells here. Give a residual agent a curve for this market."
        found += [(("markets", name), text) for name in gas[:1] if name not in curves]
        stated = (self.imbalance.surplus_price, self.imbalance.shortfall_price)
        if first_of("energy", self.markets) is None and None in stated:
            text = "without an energy market, give surplus_price and shortfall_price."
            found.append((("imbalance",), text))
        if found:
            raise mistakes(found)
        return self

    def _unknown_sources(self, agent: AgentSpec) -> list[str]:
        asked = agent.strategy.sources if isinstance(agent, VppSpec) else []
        return [
            f"no series is named '{name}', which its `sources` ask for. "
            + suggest(name, self.series)
            for name in asked
            if isinstance(name, str) and name not in self.series
        ]

    @cached_property
    def calendar(self) -> Mapping[str, Market]:
        """The markets in the order of their gates, each with its pricing rule settled."""
        ordered = sorted(self.markets.items(), key=lambda item: item[1].gate_hour)
        return {
            name: market.model_copy(update={"pricing": market.pricing or self.pricing})
            for name, market in ordered
        }

    @property
    def first_day(self) -> Day:
        """On the grid of the finest market, with periods of an hour at most."""
        minutes = min([60, *(market.minutes for market in self.markets.values())])
        return Day(self.start, self.timezone, minutes)
