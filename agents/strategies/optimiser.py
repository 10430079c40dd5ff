"""What all optimising strategies share: limits on the search, the AC loop and the fallback."""

import time
from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from ...core.errors import SolveError
from ...core.optimisation.choice import using
from ...core.optimisation.highs import reusing_bases
from ...core.optimisation.model import cached
from ...core.optimisation.solver import SolveRecord
from ...core.plugins import fingerprint
from ...core.spec import Mistake
from ...market.orders import Order
from ...market.products import Market
from ...network.ac_correction import AcCorrection
from ..knowledge.observation import Observation
from ..modelling.extension import AnyExtension, defines
from ..modelling.plan import Plan
from ..offers.block_orders import split_blocks
from ..offers.pricing import orders_for
from ..portfolios.ac_feeder import MOST_SOLVES, AcFeeder, Loading, lossy_feeder, solved_in_ac
from ..portfolios.portfolio import Portfolio
from ..portfolios.shared_models import Built, model_for
from .naive import Naive
from .planner import Planner


class Optimiser(Planner):
    has_tree: ClassVar[bool] = False

    gap: float = Field(default=1e-4, ge=0, lt=1, description="Stop at this proven relative gap")
    nodes: int | None = Field(
        default=None,
        ge=0,
        description="Stop after this many search nodes; 0 keeps a rounded solution",
    )
    on_failure: Literal["error", "naive"] = Field(
        default="error",
        description="Stop the run when a solve fails, or bid naively and record that",
    )
    blocks: bool = Field(
        default=False,
        description="Day-ahead, bid each committed unit's run and each battery's cycle as a block",
    )
    extensions: tuple[AnyExtension, ...] = Field(
        default=(), description="Classes of your own that add rows and terms to its model"
    )

    @property
    def sources(self) -> list[float | str | None]:
        return [source for extension in self.extensions for source in extension.sources]

    def objections(self, portfolio: Portfolio, markets: Mapping[str, Market]) -> list[Mistake]:
        found: list[Mistake] = []
        for number, extension in enumerate(self.extensions):
            key, name = ("extensions", number), type(extension).__name__
            if defines(extension, "add_to_tree") and not self.has_tree:
                found.append((key, f"{name} needs scenarios. Use stochastic or p-robust."))
            if not defines(extension, "add_to_tree") and not defines(extension, "add_to_schedule"):
                found.append((key, f"{name} adds nothing. Define add_to_schedule or add_to_tree."))
        return found

    def built(self, kind: Callable[..., Built], portfolio: Portfolio, *shape: Hashable) -> Built:
        """A model of that kind with this strategy's extensions, kept from one solve to the next."""
        if not self.extensions and kind.__module__.startswith("vppsim."):
            return model_for(portfolio, (kind, *shape), lambda one: kind(one, *shape, ()))
        # Users' code gets the portfolio itself.
        extended = [portfolio.run, *map(fingerprint, self.extensions)] if self.extensions else []
        key = (kind, portfolio.fingerprint, *shape, *extended)
        return cached(key, lambda: kind(portfolio, *shape, self.extensions))

    @abstractmethod
    def optimise(self, seen: Observation) -> Plan: ...

    def orders(self, plan: Plan, seen: Observation) -> list[Order]:
        blocks, rest = split_blocks(plan, seen) if self.blocks else ([], plan)
        return orders_for(rest, seen) + blocks

    def plan(self, seen: Observation) -> Plan:
        began = time.perf_counter()
        try:
            with using(seen.portfolio.solver), reusing_bases():
                plan = self._in_ac(seen)
        except SolveError as error:
            if self.on_failure == "error":
                where = f"agent '{seen.agent}', market '{seen.market}' for {seen.day.date}"
                raise SolveError(f"{where}: {error}") from None
            failed = SolveRecord("fallback", objective=np.nan, bound=np.nan, seconds=0)
            plan = replace(Naive().plan(seen), record=failed)
        plan = replace(plan, is_extended=bool(self.extensions))
        if (record := plan.record) is None:
            return plan
        # Report money alone, without what only steered the plan.
        profit, bound = record.objective - plan.unpaid, record.bound - plan.unpaid
        seconds = time.perf_counter() - began
        return replace(plan, record=SolveRecord(record.status, profit, bound, seconds))

    def _in_ac(self, seen: Observation) -> Plan:
        """On a lossy feeder, solve again until the linear model agrees with AC power flow."""
        if (feeder := lossy_feeder(seen.portfolio)) is None:
            return self.optimise(seen)
        first, most_solves = self._ac_start(feeder, seen)
        plan, ac = solved_in_ac(
            feeder, first, lambda ac: self.optimise(replace(seen, ac=ac)), _loading, most_solves
        )
        return replace(plan, ac=ac)

    def _ac_start(self, feeder: AcFeeder, seen: Observation) -> tuple[AcCorrection, int]:
        """The first correction, and the most solves to improve on it."""
        first = seen.ac or feeder.around(seen.portfolio.uncontrolled(seen.conditions()))
        return first, MOST_SOLVES


def _loading(plan: Plan) -> Loading:
    if (dispatch := plan.dispatch) is None:
        return Loading(plan.power)
    return Loading(dispatch.power, dispatch.up, dispatch.down)
