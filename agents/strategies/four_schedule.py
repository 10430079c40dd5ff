"""The strategy of Wang et al. (2023): its settings, and the data of its model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.optimisation.model import cached
from ...core.optimisation.solver import solve
from ...core.spec import Mistake, NonNegative, Source
from ...market.products import Market, first_of
from ..knowledge.observation import Observation
from ..modelling.agenda import Agenda, lots_of
from ..modelling.imbalance_terms import imbalance_terms
from ..modelling.levels import Demand, Level, Levels, per_product, within
from ..modelling.linked_schedules import BALANCING, WAYS, LinkedSchedules, Prospects, Shape
from ..modelling.plan import Plan
from ..portfolios.portfolio import Conditions, Portfolio
from .optimiser import Optimiser

_TOO_MUCH = "and down_share add up to more than 1. Lower one."


class FourSchedule(Optimiser):
    """Links day-ahead, real-time and deployed schedules, and picks a price level for each offer."""

    formulation: ClassVar[type[LinkedSchedules]] = LinkedSchedules

    type: str = "four-schedule"
    budget: NonNegative = Field(
        default=24, description="In real time wind and sun fall by this many 24ths of their band"
    )
    levels: int = Field(default=5, ge=1, le=20, description="How many price levels to learn")
    up_levels: tuple[Level, ...] = Field(default=(), description="Given levels, in place of those")
    down_levels: tuple[Level, ...] = Field(default=(), description="Likewise for down offers")
    up_share: Source | None = Field(
        default=None, description="Chance that the system needs up energy; by default as lately"
    )
    down_share: Source | None = Field(default=None, description="Likewise for down energy")
    gap: float = Field(default=0.002, ge=0, lt=1, description="Stop at this proven relative gap")

    @property
    def sources(self) -> list[float | str | None]:
        levels = (*self.up_levels, *self.down_levels)
        return [self.up_share, self.down_share, *(s for n in levels for s in (n.price, n.odds))]

    def objections(self, portfolio: Portfolio, markets: Mapping[str, Market]) -> list[Mistake]:
        shares = {"up_share": self.up_share, "down_share": self.down_share}
        chances = {(key,): share for key, share in shares.items()} | {
            (key, str(n), "odds"): level.odds
            for key in ("up_levels", "down_levels")
            for n, level in enumerate(getattr(self, key))
        }
        found: list[Mistake] = [
            (key, f"should be a chance from 0 to 1; got {chance:g}.")
            for key, chance in chances.items()
            if isinstance(chance, float) and not 0 <= chance <= 1
        ]
        if not found and sum(s for s in shares.values() if isinstance(s, float)) > 1 + 1e-9:
            return [(("up_share",), _TOO_MUCH)]
        return found

    def optimise(self, seen: Observation) -> Plan:
        built, prospects = self.formulate(seen)
        solution = solve(built.model, prospects, self.gap, self.nodes)
        items = {item: float(solution[amount][0]) for item, amount in built.items.items()}
        plan, prices = built.plan(solution, prospects, solution.record, {"items": items}), {}
        for way, offer in built.offers.items():
            asked = (prospects.demand[way].levels.asked * [solution[c] for c in offer.chosen]).sum(
                0
            )
            prices[lots_of(seen)[BALANCING, way]] = asked.repeat(seen.day.periods // len(asked))
        # The costs that count are those of the final schedules, which are among the items.
        return replace(
            plan, prices=prices, schedule=plan.schedule and replace(plan.schedule, cash={})
        )

    def formulate(self, seen: Observation) -> tuple[LinkedSchedules, Prospects]:
        portfolio, shape = seen.portfolio, self._shape(seen)
        key = (self.formulation, portfolio.fingerprint, shape)
        built = cached(key, lambda: self.formulation(portfolio, shape))
        real_time = self._real_time(seen)
        baseline = {name: x.baseline(shape.baseline or 1) for name, x in seen.conditions().items()}
        terms, demand = imbalance_terms(seen, real_time), self._demand(seen) if built.offers else {}
        return built, Prospects(seen, real_time, terms, baseline, demand)

    def _shape(self, seen: Observation) -> Shape:
        day_ahead, length = first_of("energy", seen.markets), None
        if day_ahead is not None and day_ahead in seen.planned:
            length = seen.markets[day_ahead].minutes // seen.day.minutes
        counts = len(self.up_levels) or self.levels, len(self.down_levels) or self.levels
        held = seen.position.up.any() or seen.position.down.any()
        planned = any(way != "none" and product != BALANCING for product, way in lots_of(seen))
        return Shape(Agenda.of(seen), length, counts, bool(held or planned))

    def _real_time(self, seen: Observation) -> Conditions:
        """Eqs. 65 and 86."""
        share, stressed = min(self.budget / 24, 1), {}
        for name, asset in seen.portfolio.assets.items():
            for exposure in asset.exposures:
                if exposure.group == "pv" and isinstance(exposure.source, str):
                    sun = seen.forecasts[exposure.source]
                    dimmed = sun.median - share * (sun.median - sun.low)
                    stressed[name, exposure.source] = dimmed, sun.median
        return seen.conditions(stressed)

    def _demand(self, seen: Observation) -> dict[str, Demand]:
        needed, demand = self._needed(seen), {}
        # One weight for the whole day, or a schedule would fill its stores when it counts least.
        together = max(sum(chance.max() for chance in needed.values()), 1)
        for way, given in (("up", self.up_levels), ("down", self.down_levels)):
            lot = lots_of(seen)[BALANCING, way]
            levels = (
                Levels.given(seen, lot, given) if given else Levels.learned(seen, lot, self.levels)
            )
            weight = float(needed[way].max() / together)
            demand[way] = Demand(levels, per_product(seen, lot, needed[way]), weight)
        return demand

    def _needed(self, seen: Observation) -> dict[str, Array]:
        """The chance that the system needs each direction."""
        stated = {
            way: within(seen, f"{way}_share", share, 0, 1)
            for way, share in (("up", self.up_share), ("down", self.down_share))
            if share is not None
        }
        left = 1 - sum(stated.values(), np.zeros(seen.day.periods))
        if left.min() < -1e-9:
            raise InputError(f"agents.{seen.agent}.strategy.up_share: {_TOO_MUCH}")
        learned = {}
        for way, _ in WAYS:
            lot = lots_of(seen)[BALANCING, way]
            # A few days say little about any one period.
            lately = seen.called[lot][seen.markets[lot[0]].covers(seen.day)].mean()
            learned[way] = left.clip(0, lately)
        return learned | stated
