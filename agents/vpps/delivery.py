"""Redispatch against the actuals: as close to the contract as physics and cost allow."""

from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, in_merit_order
from ...core.errors import SolveError
from ...core.optimisation.model import Model, Scope, Vector, cached, total
from ...core.optimisation.solver import Solution, solve
from ...core.plugins import users_code
from ...core.time import Day
from ...market.clearing import without_residue
from ...network.ac_correction import LOSSES, AcCorrection
from ..assets.storage import Battery
from ..knowledge.observation import EmissionCap
from ..modelling.case import Case, Rank, Schedule
from ..modelling.emission_cap import excess_penalty
from ..modelling.imbalance import ImbalanceRows, ImbalanceTerms
from ..participants.messages import Output
from ..participants.stakes import SIGNS, Stakes
from ..portfolios.ac_feeder import Loading, lossy_feeder, solved_in_ac
from ..portfolios.portfolio import Conditions, Portfolio

VENT = "vent"
"""Stands for an asset in the `states` table, for heat that is let go."""


class _Solved(NamedTuple):
    solution: Solution
    schedule: Schedule
    ac: AcCorrection | None


@dataclass(frozen=True)
class Delivery:
    """One VPP's day, solved at once. Call it anywhere: it is a function of its fields."""

    agent: str
    day: Day
    portfolio: Portfolio
    conditions: Conditions
    stakes: Stakes
    gas: Array
    """MW sold, so negative."""
    power_terms: ImbalanceTerms
    gas_terms: ImbalanceTerms
    day_ahead_price: Array
    """What the supply points' price factors apply to."""
    gas_price: Array
    activation_minutes: float | None
    """Of the slowest reserve that it holds, if any. The gates have checked the faster."""
    emission_cap: EmissionCap | None = None
    planned_ac: AcCorrection | None = None

    @property
    def label(self) -> str:
        return self.agent

    def __call__(self) -> Output:
        day, has_cap = self.day, self.emission_cap is not None
        shape = day.periods, day.hours, self.activation_minutes, has_cap
        key = (DeliveryModel, self.portfolio.fingerprint, *shape)
        where = f"agent '{self.agent}', delivery on {day.date}"
        try:
            with users_code(where, self.portfolio.assets.values()):
                built = cached(key, lambda: DeliveryModel(self.portfolio, *shape))
                return self._output(built, *self._solve(built))
        except SolveError as error:
            raise SolveError(f"{where}: {error}") from None

    def refillable(self) -> Conditions:
        """What a store lacks at midnight counts at what it would cost to buy it back."""
        terms = self.power_terms
        price = self.day_ahead_price if self.day_ahead_price.any() else terms.shortfall
        refill = max(float(np.mean(price)), 0) + terms.aversion / 2
        return {name: replace(x, refill_price=refill) for name, x in self.conditions.items()}

    def _solve(self, built: "DeliveryModel") -> tuple[Solution, Schedule, AcCorrection | None]:
        def solve_with(ac: AcCorrection | None) -> _Solved:
            conditions = {name: replace(x, ac=ac) for name, x in self.conditions.items()}
            solution = solve(built.model, replace(self, conditions=conditions))
            return _Solved(solution, built.case.read(solution, conditions), ac)

        if (feeder := lossy_feeder(self.portfolio)) is None:
            return solve_with(None)
        first = self.planned_ac or feeder.around(self.portfolio.uncontrolled(self.conditions))
        first = first.for_delivery(is_planned=self.planned_ac is not None)
        (solution, schedule, used), ac = solved_in_ac(
            feeder, first, solve_with, lambda solved: Loading(solved.schedule.power)
        )
        assert used is not None
        export = schedule.export + (used.losses - ac.losses)
        return solution, replace(schedule, export=export), ac

    def _output(
        self,
        built: "DeliveryModel",
        solution: Solution,
        schedule: Schedule,
        ac: AcCorrection | None,
    ) -> Output:
        flows, states = {}, {}
        for name, asset in self.portfolio.assets.items():
            for quantity, values in schedule.tracks[name].items():
                if quantity == "power":
                    flows |= {(name, c): factor * values for c, factor in asset.flows.items()}
                else:
                    states[name, quantity] = values
        if ac is not None:
            flows[LOSSES, "electricity"] = -ac.losses
        states |= self._spare(schedule)
        states |= {(name, "export"): flow for name, flow in schedule.supply.items()}
        if schedule.vented is not None:
            states[VENT, "vented"] = schedule.vented
        return Output(
            export=schedule.export,
            gas=schedule.gas,
            emissions=schedule.emissions,
            cash=schedule.cash,
            flows=flows,
            states=states,
            record=solution.record,
            missing={
                way: self._missing(way, solution[mw], schedule)
                for way, mw in built.not_ready.items()
            },
            provisional=bool(without_residue(solution[built.assumed]).any()),
            next_state=schedule.next_state,
            ac=ac,
            breaches={rank: solution[mwh].item() for rank, mwh in built.model.breaches.items()},
        )

    def _missing(self, direction: str, not_ready: Array, schedule: Schedule) -> Array:
        held = self.stakes.held[direction]
        room = (1 - held.called_share) * (held.power - held.oversold) - not_ready
        return held.missing(room, self.stakes.unmet(schedule.export))

    def _spare(self, schedule: Schedule) -> dict[tuple[str, str], Array]:
        """The `cost` and `spare` MW of the units that are as free to move as a fleet's."""
        assets, costs = self.portfolio.assets, self.portfolio.running_costs(self.gas_price)
        free = [name for name in costs if assets[name].moves_freely]
        if not free or not self.portfolio.is_unconstrained:
            return {}
        cost = np.array([costs[name] for name in free])
        power = np.array([schedule.power[name] for name in free])
        most = np.array([assets[name].reach(self.conditions[name])[1] for name in free])
        columns = {"cost": cost, "spare": (most - power).round(9).clip(0)}
        if self.activation_minutes is not None:
            # Reserve counts as kept on those of them that would be needed last.
            up, down = np.transpose(
                [[assets[n].most_reserve(self.activation_minutes) for n in free]]
            )
            room = {"up": np.minimum(up, columns["spare"]), "down": np.minimum(down, power)}
            for way, sign in SIGNS.items():
                standing_by = self.stakes.held[way].standing_by
                columns[f"kept_{way}"] = in_merit_order(-sign * cost, room[way], standing_by)
        return {
            (name, quantity): rows[row]
            for row, name in enumerate(free)
            for quantity, rows in columns.items()
        }


class DeliveryModel:
    """Solved without a call for the baseline, and again with one. Its data are a `Delivery`."""

    def __init__(
        self,
        portfolio: Portfolio,
        periods: int,
        hours: float,
        activation_minutes: float | None,
        has_cap: bool,
    ) -> None:
        self.model = Model(periods, hours)
        root = self.model.root
        assets = root.child("assets", Delivery.refillable)
        holds_reserve = activation_minutes is not None
        self.case = case = Case(
            assets,
            portfolio,
            None,
            expects_calls=holds_reserve,
            keeps_margin=False,
            keeps_targets=False,
        )
        stakes = root.child("stakes", attrgetter("stakes"))
        self.model.tie_scale = stakes.number(attrgetter("tie_break"))
        owed = stakes.given(attrgetter("owed"))
        power = root.child("power", attrgetter("power_terms"))
        value = ImbalanceRows(power, case.export, owed).value - self._straying(stakes)
        self.not_ready: dict[str, Vector] = {}
        """MW that are held and not called, and that could not be, by direction."""
        self.assumed: Any = 0.0
        """The MW, over the day, of calls on stores that a baseline assumes."""
        if activation_minutes is not None:
            value += self._usual_calls(root)
            # The operator asks that a call can be met for one period.
            room = case.reserve(assets, activation_minutes, momentary=True)
            for direction in SIGNS:
                value -= self._failing(stakes, direction, getattr(room, direction))
        if portfolio.uses("gas"):
            gas = root.child("gas", attrgetter("gas_terms"))
            value += ImbalanceRows(gas, -case.gas, root.given(attrgetter("gas"))).value
        if portfolio.most_premium:
            value += total(root.given(attrgetter("day_ahead_price")) * case.premium) * hours
        if has_cap:
            value -= excess_penalty(root.child("own", attrgetter("emission_cap")), case)
        self.model.maximise(case.profit + value)

    def _usual_calls(self, scope: Scope) -> Any:
        """A store buys ahead what calls will draw, so a baseline may allow for the usual ones.

        Otherwise it would fill up and spill, and no call could be met from there. Returns the
        worth of their energy.
        """
        case, drawn, assumed = self.case, {}, []
        stores = {
            name: asset
            for name, asset in case.portfolio.assets.items()
            if isinstance(asset, Battery) and asset.carrier == "electricity"
        }
        up, down = ({name: scope.var(f"usual {way} call") for name in stores} for way in SIGNS)
        for direction, calls in zip(SIGNS, (up, down), strict=True) if stores else ():
            usual = scope.given(partial(_usual_call, direction))
            scope.at_most("usual calls", sum(calls.values()), usual)
            assumed += map(total, calls.values())
        for name, store in stores.items():
            drawn[name] = up[name] - down[name]
            # The baseline must also be possible if the call of that very period stays away.
            level = case.operations[name].tracks["level"]
            not_added = down[name] * scope.hours * store.charge_efficiency
            not_drawn = up[name] * scope.hours * store.charge_efficiency
            store.bound_level(scope, level - not_added, level + not_drawn)
        case.expect_calls(drawn)
        self.assumed = total(assumed)
        price = scope.given(attrgetter("day_ahead_price"))
        tie_break = scope.number(lambda x: x.stakes.tie_break / 2)
        return (
            total(total(price * mw) for mw in drawn.values()) - tie_break * self.assumed
        ) * scope.hours

    def _straying(self, scope: Scope) -> Any:
        """Breaks ties in favour of the contract, or of the baseline plus the call."""
        aim = scope.given(lambda x: x.owed if x.call is None else x.call.baseline + x.called)
        self._above, self._below = scope.var("above its aim"), scope.var("below its aim")
        scope.equal("aim", self.case.export - aim, self._above - self._below)
        tie_break = scope.number(attrgetter("tie_break"))
        return tie_break * total(self._above + self._below) * scope.hours

    def _failing(self, scope: Scope, direction: str, room: Vector) -> Any:
        """The cost of reserve that is not there, and of calls left unmet. See `Held.missing`."""
        held = scope.child(f"{direction} reserve", lambda x: x.held[direction])
        power, oversold = held.given(attrgetter("power")), held.given(attrgetter("oversold"))
        share = held.given(attrgetter("called_share"))
        missing = held.var("missing")
        held.at_most("sold", missing, power)
        held.at_most("sold twice", oversold, missing)

        self.not_ready[direction] = not_ready = held.var("not ready")
        self.model.tied.append(not_ready)
        held.at_most("kept ready", (1 - share) * (power - oversold) - not_ready, room)
        held.at_most("not ready", not_ready, (1 - share) * (missing - oversold))
        unmet = self._below if direction == "up" else self._above
        against, is_called = held.var("against the call"), held.given(lambda x: x.called_share > 0)
        held.at_most("call", is_called * unmet - against, share * missing)
        self.model.avoid(Rank.RESERVE, total(against) * scope.hours)

        pay = held.given(attrgetter("pay"))
        unmet_cost = scope.given(lambda x: x.unmet_cost * (x.held[direction].called_share > 0))
        # A little more, so that reserve with nothing at stake still counts as there.
        risk = scope.given(lambda x: x.held[direction].risk + x.tie_break / 2)
        return total(pay * missing + risk * not_ready + unmet_cost * unmet) * scope.hours


def _usual_call(direction: str, delivery: Delivery) -> Array:
    stakes = delivery.stakes
    return stakes.held[direction].usual_call * (stakes.call is None)
