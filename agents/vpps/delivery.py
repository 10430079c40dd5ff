"""Redispatch against the actuals: as close to the contract as physics and cost allow."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, in_merit_order
from ...core.errors import SolveError
from ...core.optimisation.choice import using
from ...core.optimisation.highs import reusing_bases
from ...core.optimisation.solver import Solution, solve
from ...core.plugins import users_code
from ...core.time import Day
from ...market.clearing import without_residue
from ...network.ac_correction import LOSSES, AcCorrection
from ..assets.outside_trade import Supply
from ..assets.supported import SUPPORT_PAYMENTS
from ..modelling.case import Schedule
from ..participants.messages import Output
from ..portfolios.ac_feeder import Loading, lossy_feeder, solved_in_ac
from ..portfolios.portfolio import Portfolio
from ..portfolios.shared_models import model_for
from .delivery_model import DeliveryData, DeliveryModel, Targets

VENT = "vent"
"""Stands for an asset in the `states` table, for what is let go."""


class _Solved(NamedTuple):
    solution: Solution
    schedule: Schedule
    ac: AcCorrection | None


@dataclass(frozen=True)
class Delivery(DeliveryData):
    """One VPP's day, solved at once. Call it anywhere: it is a function of its fields."""

    agent: str
    day: Day
    portfolio: Portfolio
    activation_minutes: float | None
    """Of the slowest reserve that it holds, if any. The gates have checked the faster."""
    planned_ac: AcCorrection | None = None

    @property
    def label(self) -> str:
        return self.agent

    def __call__(self) -> Output:
        where = f"agent '{self.agent}', delivery on {self.day.date}"
        try:
            with (
                users_code(where, self.portfolio.assets.values()),
                using(self.portfolio.solver),
                reusing_bases(),
            ):
                built = self._model()
                return self._output(built, self._solve(built))
        except SolveError as error:
            raise SolveError(f"{where}: {error}") from None

    def _model(self) -> DeliveryModel:
        """A model is built once for each shape of portfolio and of day."""
        has_cap = self.emission_cap is not None
        shape = self.day.periods, self.day.hours, self.activation_minutes, has_cap
        key = (DeliveryModel, *shape)
        return model_for(self.portfolio, key, lambda portfolio: DeliveryModel(portfolio, *shape))

    def _solve(self, built: DeliveryModel) -> _Solved:
        """Solve once, or on a feeder with losses until the AC power flow agrees."""
        feeder = lossy_feeder(self.portfolio)
        if feeder is None:
            return self._solve_once(built, ac=None)
        first = self.planned_ac or feeder.around(self.portfolio.uncontrolled(self.conditions))
        first = first.for_delivery(is_planned=self.planned_ac is not None)
        last, actual_ac = solved_in_ac(
            feeder,
            first,
            partial(self._solve_once, built),
            lambda solved: Loading(solved.schedule.power),
        )
        assert last.ac is not None
        # The meter sees the losses of the power flow, and not those that the last solve assumed.
        export = last.schedule.export + (last.ac.losses - actual_ac.losses)
        return _Solved(last.solution, replace(last.schedule, export=export), actual_ac)

    def _solve_once(self, built: DeliveryModel, ac: AcCorrection | None) -> _Solved:
        conditions = {name: replace(inputs, ac=ac) for name, inputs in self.conditions.items()}
        solution = replace(self, conditions=conditions)._without_draining(built)
        return _Solved(solution, built.case.read(solution, conditions), ac)

    def _without_draining(self, built: DeliveryModel) -> Solution:
        """Stores may miss their targets to spare a shortfall, but not to earn more.

        A plan keeps them, so it passes over uses that are worth more than a refill. Delivery must
        too: it counts no more earnings than a day on which the targets are kept would bring.
        """
        free = solve(built.model, self)
        if not built.has_targets or not without_residue(free[built.lacking]).any():
            return free
        kept = solve(built.model, replace(self, targets=Targets(are_kept=True)))
        most_earned = kept[built.earned].item()
        for name, asset in self.portfolio.assets.items():
            if isinstance(asset, Supply):
                # To buy more than was planned is to fall short of that carrier.
                bought = kept[built.case.power[name]]
                most_earned += asset.unplanned_cost(bought, self.conditions[name])
        if free[built.earned].item() <= most_earned:
            return free
        return solve(built.model, replace(self, targets=Targets(most_earned=most_earned)))

    def _output(self, built: DeliveryModel, solved: _Solved) -> Output:
        solution, schedule, ac = solved
        flows, states = {}, {}
        for name, asset in self.portfolio.assets.items():
            for quantity, values in schedule.tracks[name].items():
                if quantity == "power":
                    for carrier in asset.flows:
                        flow = self.portfolio.flow(name, carrier, self.conditions)
                        flows[name, carrier] = flow * values
                else:
                    states[name, quantity] = values
        if ac is not None:
            flows[LOSSES, "electricity"] = -ac.losses
        states |= self._spare(schedule)
        states |= {(name, "export"): flow for name, flow in schedule.supply.items()}
        if schedule.vented is not None:
            states[VENT, "vented"] = schedule.vented
        states |= {(VENT, f"vented {carrier}"): mw for carrier, mw in schedule.let_go.items()}
        missing = {
            direction: self._missing(direction, solution[not_ready], schedule)
            for direction, not_ready in built.not_ready.items()
        }
        return Output(
            export=schedule.export,
            gas=schedule.gas,
            emissions=schedule.emissions,
            # The operator pays support by the meter, as it does for a fleet.
            cash={item: paid for item, paid in schedule.cash.items() if item != SUPPORT_PAYMENTS},
            flows=flows,
            states=states,
            record=solution.record,
            missing=missing,
            provisional=bool(without_residue(solution[built.assumed_calls]).any()),
            next_state=schedule.next_state,
            ac=ac,
            breaches={rank: solution[mwh].item() for rank, mwh in built.model.breaches.items()},
        )

    def _missing(self, direction: str, not_ready: Array, schedule: Schedule) -> Array:
        """The MW of reserve that were not there. The room is the left side of "kept ready"."""
        held = self.stakes.held[direction]
        room = (1 - held.called_share) * (held.power - held.oversold) - not_ready
        return held.missing(room, self.stakes.unmet(schedule.export))

    def _spare(self, schedule: Schedule) -> dict[tuple[str, str], Array]:
        """The `cost` and `spare` MW of the units that are as free to move as a fleet's."""
        assets = self.portfolio.assets
        costs = self.portfolio.running_costs(self.gas_price)
        free = [name for name in costs if assets[name].moves_freely]
        if not free or not self.portfolio.is_unconstrained:
            return {}
        # Each of these has a row for each of the free units.
        cost = np.array([costs[name] for name in free])
        power = np.array([schedule.power[name] for name in free])
        reaches = [assets[name].reach(self.conditions[name]) for name in free]
        most = np.array([highest for _, highest in reaches])
        spare = (most - power).round(9).clip(0)
        columns = {"cost": cost, "spare": spare}
        if self.activation_minutes is not None:
            limits = [assets[name].most_reserve(self.activation_minutes) for name in free]
            room_up = np.minimum([[most_up] for most_up, _ in limits], spare)
            room_down = np.minimum([[most_down] for _, most_down in limits], power)
            # Reserve counts as kept on the units that would be needed last: up reserve on the
            # dearest, and down reserve on the cheapest.
            held = self.stakes.held
            columns["kept_up"] = in_merit_order(-cost, room_up, held["up"].standing_by)
            columns["kept_down"] = in_merit_order(cost, room_down, held["down"].standing_by)
        return {
            (name, quantity): rows[row]
            for row, name in enumerate(free)
            for quantity, rows in columns.items()
        }
