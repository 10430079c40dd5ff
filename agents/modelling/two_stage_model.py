"""The rows of the adaptive strategy, for a day without deviations.

strategies/adaptive.py states the model. Equation numbers are those of Pourghaderi et al. (2023).
The order of the variables matters: all that are made before `first_stage` belong to the schedule.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.highs import Problem
from ...core.optimisation.model import Vector, total
from ..knowledge.observation import Observation
from ..portfolios.portfolio import Portfolio
from .agenda import Agenda, lots_of
from .case import Reserve
from .contingency import Contingency, Outages
from .extension import Extension
from .gate_model import GateModel
from .notation import Expression, TradeKey
from .uncertainty_set import FLEXIBILITY, Exposed


class Shape(NamedTuple):
    """With the portfolio, the key of a kept model."""

    agenda: Agenda
    waits: bool
    """Whether the flexibility offer is left to the second stage, as before its own gate."""
    value_energy: bool
    """Whether stores and loads count the cost of making up for a call."""
    contingency: Contingency | None
    unmet_request_price: float
    """Per MWh of the request that is missed during an outage."""


class SplitProblem(NamedTuple):
    problem: Problem
    later: Array
    """Marks the second stage's columns."""


class TwoStageModel(GateModel):
    """The schedule comes first. Who provides reserve, and how much flexibility, comes later.

    Its data are an `Exposed`.
    """

    def __init__(self, portfolio: Portfolio, shape: Shape, extensions: Sequence[Extension]) -> None:
        agenda, self.shape = shape.agenda, shape
        # First stage: eqs. 2-23, and all of eq. 1 but the trades.
        super().__init__(
            portfolio,
            agenda,
            expects_calls=shape.value_energy and agenda.activation_minutes is not None,
            later=FLEXIBILITY if shape.waits else None,
        )
        model, root = self.model, self.model.root

        # Case V: the expected cost of load that is lost in line outages.
        model.adopt_variables()
        before_outages = len(model.variables)
        outages = shape.contingency and Outages(self.assets, self.case, shape.contingency)
        self.outage_cost: Expression = outages.cost if outages else 0.0
        self.first_stage = len(model.variables)
        """How many variables it has."""
        self.outage_columns = list(range(before_outages, self.first_stage))
        self.first_profit = self.profit
        """Eq. 1."""

        self.request_rows: list[int] = []
        if agenda.activation_minutes is not None:
            self._add_second_stage(agenda.activation_minutes, outages)

        # Variables of the users' extensions belong to the second stage.
        self.extend(extensions)
        if self.added is not None:
            self.first_profit = self.first_profit + self.added

        # The trades' terms of eqs. 1 and 24.
        for key, sold in self.trades.sold.items():
            _, direction = key
            price = root.given(partial(self._pay, key))
            income = total(price * sold) * agenda.hours
            self.profit += income
            if direction == "none":
                self.first_profit += income
        self.profit += total(self.duty().values())  # A capacity contract is not in this paper.
        outage_weight = root.number(lambda outlook: outlook.outage_weight)
        model.maximise(self.profit - outage_weight * self.outage_cost)  # Eq. 1 + eq. 24.

    def per_mw_sold(self, key: TradeKey, seen: Observation) -> Array | float:
        """Flexibility that waits is counted at the assets, before a feeder's losses."""
        product, direction = key
        return seen.backing(direction) if self.shape.waits and product == FLEXIBILITY else 1.0

    def split(self, problem: Problem) -> SplitProblem:
        """Marks the recourse. It must be an LP, so its on/off choices join the schedule."""
        later = np.arange(len(problem.gain)) >= self.first_stage
        modes = self.model.columns(mode for rule in self.model.exclusions for mode in rule.mode)
        integer = problem.integer.copy()
        integer[modes] |= later[modes]
        return SplitProblem(replace(problem, integer=integer), later & ~integer)

    def _add_second_stage(self, activation_minutes: float, outages: Outages | None) -> None:
        scope = self.model.root.child("second stage", lambda outlook: outlook.later)
        # Eqs. 29-62: what the network and the assets allow, all up called and all down called.
        reserve = self.case.reserve(scope, activation_minutes, exposed=True)
        # Eqs. 27 and 28: the offer is the assets' sum. Also the costs in eq. 24.
        self.hold(reserve, value_energy=self.shape.value_energy)
        for direction in ("up", "down"):
            if (FLEXIBILITY, direction) in self.trades.sold:
                spare = self._meet_request(direction)
                if outages:
                    self._charge_unmet_request(outages, reserve, direction, spare)

    def _meet_request(self, direction: str) -> Vector:
        """Returns the MW offered beyond the request."""
        model, root, key = self.model, self.model.root, (FLEXIBILITY, direction)
        request = root.given(
            lambda outlook: outlook.request[direction] * self.per_mw_sold(key, outlook.seen)
        )
        spare = self.trades.sold[key] - request
        self.request_rows += range(len(model.rows), len(model.rows) + model.periods)
        # Eqs. 25 and 26. In MWh, so that their slack costs the same with any length of period.
        root.at_most("request", 0, spare * model.hours)
        return spare

    def _charge_unmet_request(
        self, outages: Outages, reserve: Reserve, direction: str, spare: Vector
    ) -> None:
        """Case V: flexibility that is cut off by an outage cannot serve the request."""
        model = self.model
        offered = {name: getattr(room, direction) for name, room in reserve.assets.items()}
        before = len(model.variables)
        unmet = outages.unmet_request(model.root, spare, offered)
        self.outage_cost += self.shape.unmet_request_price * unmet
        self.outage_columns += range(before, len(model.variables))

    def _pay(self, key: TradeKey, outlook: Exposed) -> Array:
        seen = outlook.seen
        return seen.pay(lots_of(seen)[key]) / self.per_mw_sold(key, seen)
