"""Four linked schedules, with a price level for each balancing offer.

Equation numbers are those of Wang et al. (2023). This file has the settings and the data.

    p_DA, g_DA   trades.energy, −trades.gas      MW of power sold, and of gas bought
    p_RT         case.export                     MW exported in real time
    p_f          a final case's export           MW exported with up, or down, energy deployed
    A            trades.sold["balancing", ...]   MW offered, up and down
    A(w)         "at this level"                 the part of it at price level w
    I(w)         PricedOffer.chosen              1 for the level that is chosen
    A_RT         Reserve.up, Reserve.down        MW of headroom in real time
    p_URP        "unsupplied"                    MW offered without headroom
    λ(w), σ(w)   Levels.asked, Levels.odds       a level's price per MWh, and chance of acceptance
    χ            Demand.needed                   the chance that the system needs that direction

    maximise (eq. 9, with its sign turned)
        power and gas traded                                   eqs. 1, 2
      + Σ χ·σ(w)·λ(w)·A(w)·Δt for up, less the same for down   eq. 3
      + the worth of power and gas imbalance                   eqs. 5, 7
      − penalty·p_URP·Δt                                       eq. 6
      − each final schedule's costs, times its probability     eqs. 4, 8

In modelling/linked_schedules.py:

    "energy", "gas"      p_DA and g_DA are those of the day-ahead schedule   eqs. 10, 11, 13
    "up reserve", ...    A = that schedule's headroom                        eqs. 18, 19
    "imbalance"          p_RT − p_DA = surplus − shortfall                   eqs. 37, 38
    "own imbalance"      A_RT + p_URP = A + own imbalance, while it offers   eqs. 41-43
    "deployment"         p_f = p_RT ± Σ σ(w)·A(w)                            eqs. 44, 45
    "imbalance" (gas)    g_DA − expected gas burnt = surplus − shortfall     eqs. 46-49

The rows that it borrows:

    eqs. 3, 22, 23              one level: Σ I(w) ≤ 1        modelling/levels.py
    eqs. 10-16, 33-36, 39, 40   balances and headroom        modelling/case.py
    eqs. 20, 21, 24-31          minimum size and duration    modelling/offer_rules.py
    eq. 32                      capacity contract            modelling/gate_model.py, `duty`
    eqs. 50-96                  the devices                  assets/
    none                        rows for a tighter bound     modelling/tightening.py

Departures (more in docs/multi-energy-vpp.md):

- The printed signs of eqs. 5-7 and 9 disagree. Here a shortfall and unsupplied reserve cost.
- Eqs. 44 and 45 count p_RT once per level; here it counts once. They deploy A_RT, by level; here
  the offer A(w) is deployed.
- A final schedule has one probability for the day, and its deployment is scaled by χ(t) over that.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.optimisation.solver import solve
from ...core.spec import Mistake, NonNegative, Source
from ...market.products import Market, first_of
from ..knowledge.observation import Observation
from ..modelling.agenda import Agenda, lots_of
from ..modelling.imbalance_terms import imbalance_terms
from ..modelling.levels import Demand, Level, Levels, per_product, within
from ..modelling.linked_schedules import BALANCING, LinkedSchedules, Prospects, Shape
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
        sources = [*super().sources, self.up_share, self.down_share]
        for level in (*self.up_levels, *self.down_levels):
            sources += [level.price, level.odds]
        return sources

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
        together = sum(share for share in shares.values() if isinstance(share, float))
        if not found and together > 1 + 1e-9:
            found.append((("up_share",), _TOO_MUCH))
        return super().objections(portfolio, markets) + found

    def optimise(self, seen: Observation) -> Plan:
        built, prospects = self.formulate(seen)
        solution = solve(built.model, prospects, self.gap, self.nodes)
        items = {item: solution[amount].item() for item, amount in built.items.items()}
        plan = built.plan(solution, prospects, solution.record, {"items": items})
        prices = {}
        for way, offer in built.offers.items():
            is_chosen = np.array([solution[level] for level in offer.chosen])
            asked = (prospects.demand[way].levels.asked * is_chosen).sum(axis=0)
            prices[lots_of(seen)[BALANCING, way]] = asked.repeat(seen.day.periods // len(asked))
        # The costs that count are those of the final schedules, which are among the items.
        schedule = plan.schedule and replace(plan.schedule, cash={})
        return replace(plan, prices=prices, schedule=schedule)

    def formulate(self, seen: Observation) -> tuple[LinkedSchedules, Prospects]:
        shape = self._shape(seen)
        built = self.built(self.formulation, seen.portfolio, shape)
        real_time = self._real_time(seen)
        length = shape.baseline or 1
        prospects = Prospects(
            seen,
            conditions=real_time,
            terms=imbalance_terms(seen, real_time),
            baseline={name: inputs.baseline(length) for name, inputs in seen.conditions().items()},
            demand=self._demand(seen) if built.offers else {},
        )
        return built, prospects

    def _shape(self, seen: Observation) -> Shape:
        day_ahead, length = first_of("energy", seen.markets), None
        if day_ahead is not None and day_ahead in seen.planned:
            length = seen.markets[day_ahead].minutes // seen.day.minutes
        held = seen.position.up.any() or seen.position.down.any()
        planned = any(way != "none" and product != BALANCING for product, way in lots_of(seen))
        return Shape(
            agenda=Agenda.of(seen),
            baseline=length,
            up_levels=len(self.up_levels) or self.levels,
            down_levels=len(self.down_levels) or self.levels,
            other_reserve=bool(held or planned),
        )

    def _real_time(self, seen: Observation) -> Conditions:
        """Eqs. 65 and 86, which reduce to: available = forecast − Γ·deviation."""
        share = min(self.budget / 24, 1)  # Γ.
        stressed = {}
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
            demand[way] = Demand(levels, needed=per_product(seen, lot, needed[way]), weight=weight)
        return demand

    def _needed(self, seen: Observation) -> dict[str, Array]:
        """χ in eq. 3: the chance that the system needs each direction."""
        stated = {
            way: within(seen, f"{way}_share", share, low=0, high=1)
            for way, share in (("up", self.up_share), ("down", self.down_share))
            if share is not None
        }
        left = 1 - sum(stated.values(), np.zeros(seen.day.periods))
        if left.min() < -1e-9:
            raise InputError(f"agents.{seen.agent}.strategy.up_share: {_TOO_MUCH}")
        learned = {}
        for way in ("up", "down"):
            market, _ = lot = lots_of(seen)[BALANCING, way]
            # A few days say little about any one period.
            lately = seen.called[lot][seen.markets[market].covers(seen.day)].mean()
            learned[way] = left.clip(0, lately)
        return learned | stated
