"""A portfolio in one case: its assets joined by carrier balances and the network."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector, total, vector
from ...core.optimisation.solver import Solution
from ...network.ac_correction import SCHEDULED, AcCorrection
from ..assets.base import UNSERVED, Carrier, Headroom, State
from ..portfolios.ac_feeder import lossy_feeder
from ..portfolios.network_rows import Row, network_rows
from ..portfolios.portfolio import Conditions, Portfolio


class Rank(IntEnum):
    """What comes before money, gravest first. Each is measured in MWh."""

    LIMITS = 0
    """Minimum runs and ramps."""
    SERVICE = 1
    """Customers' demand, and heat that may not be vented."""
    RESERVE = 2
    """Reserve that has been sold."""
    TARGETS = 3
    """In plans: the stores' levels at midnight."""


@dataclass(frozen=True)
class Schedule:
    """A solved case, in numbers."""

    export: Array
    gas: Array
    """MW burnt."""
    emissions: Array
    """Tonnes per period."""
    cash: dict[str, Array]
    tracks: dict[str, dict[str, Array]]
    """Per asset: `power`, and whatever else it tracks."""
    choices: dict[str, State]
    next_state: dict[str, State]
    supply: dict[str, Array] = field(default_factory=dict)
    """MW exported at each supply point."""
    vented: Array | None = None
    """MW of heat let go, if there is any heat."""

    @property
    def power(self) -> dict[str, Array]:
        return {name: tracks["power"] for name, tracks in self.tracks.items()}


@dataclass(frozen=True)
class Reserve:
    """Change of export that the portfolio can deliver when called, MW."""

    up: Vector
    down: Vector
    assets: dict[str, Headroom]
    backing: dict[str, Vector] = field(default_factory=dict)
    """By direction, where a feeder's losses take some: the MW of this that a MW sold needs."""


def commit(scope: Scope, portfolio: Portfolio) -> dict[str, Any]:
    """The decisions that several cases share. The scope's data are `Conditions`."""
    assets = portfolio.assets.items()
    return {name: asset.commit(scope.child(name, itemgetter(name))) for name, asset in assets}


class Case:
    """The scope's data are `Conditions`."""

    def __init__(
        self,
        scope: Scope,
        portfolio: Portfolio,
        commitments: Mapping[str, Any] | None = None,
        expects_calls: bool = False,
        keeps_margin: bool = True,
        keeps_targets: bool = True,
    ) -> None:
        """Without `keeps_targets`, a store may miss its midnight level, at the `refill_price`."""
        self.scope, self.portfolio = scope, portfolio
        self.commitments = commit(scope, portfolio) if commitments is None else commitments
        self.operations = {
            name: asset.operate(scope.child(name, itemgetter(name)), self.commitments[name])
            for name, asset in portfolio.assets.items()
        }
        self.power = {name: operation.power for name, operation in self.operations.items()}
        scope.model.tied += self.power.values()
        self._has_losses = lossy_feeder(portfolio) is not None
        self.export = self._net("electricity", self.power)
        if self._has_losses:
            self.export = self.export - scope.given(_losses)
        self.gas = -self._net("gas", self.power)
        self._limit_gas(scope, self.gas)
        self.emissions = self._weighted(
            {name: asset.emission_factor * scope.hours for name, asset in portfolio.assets.items()},
            self.power,
        )
        self.vented = scope.var("vented", high=None if portfolio.uses("heat") else 0)
        scope.equal("heat balance", self._net("heat", self.power), self.vented)
        scope.equal("cooling balance", self._net("cooling", self.power), 0)
        self.supply = self._limit_grid(scope, self.power, SCHEDULED)
        extra = {name: point.price_factor - 1 for name, point in portfolio.supply_points.items()}
        self.premium = self._weighted(extra, self.supply)
        """MW that earn the day-ahead price on top of the trades. It is not part of `profit`."""

        if keeps_margin and portfolio.reserve_margin:
            self._keep_margin()
        if not expects_calls:
            self.expect_calls({})

        self.cash: dict[str, Vector] = {}
        lost_load = portfolio.value_of_lost_load * scope.hours
        for operation in self.operations.values():
            items = dict(operation.cash)
            if operation.unserved is not None:
                items[UNSERVED] = -lost_load * operation.unserved
            for item, amount in items.items():
                self.cash[item] = self.cash.get(item, 0) + amount
        penalty = total(operation.penalty for operation in self.operations.values())
        self._put_limits_first()
        for name, operation in self.operations.items():
            if keeps_targets:
                scope.model.avoid(Rank.TARGETS, operation.off_target)
            else:
                penalty += scope.number(lambda x, n=name: x[n].refill_price) * operation.off_target
        self.closing = total(operation.closing for operation in self.operations.values())
        """What the state at midnight is worth tomorrow."""
        self.profit = total(map(total, self.cash.values())) - penalty + self.closing
        """Before trading."""
        self.penalty = penalty
        """The part of the costs that is paid to nobody."""

    def reserve(
        self,
        scope: Scope,
        activation_minutes: float,
        exposed: bool = False,
        momentary: bool = False,
    ) -> Reserve:
        """Add reserve that can be called with heat, cooling and the network's limits still met.

        If `exposed`, the scope's conditions may differ from the schedule's. If `momentary`, a
        call must be possible for one period, whatever that does to the later ones.
        """
        portfolio, hours = self.portfolio, self.portfolio.sustain_hours
        sustain = scope.periods if hours is None else max(1, round(hours / scope.hours))
        if momentary:
            rooms = self.headroom(scope, activation_minutes, 1, recovers=True, is_offer=False)
        else:
            terms = {"exposed": exposed, "recovers": portfolio.recovers_after_call}
            rooms = self.headroom(scope, activation_minutes, sustain, **terms)
        electric = {n: r for n, r in rooms.items() if portfolio.assets[n].carrier == "electricity"}
        offered, backing = [], {}
        for direction, sign, share in (
            ("up", 1, portfolio.reserve_up_share),
            ("down", -1, portfolio.reserve_down_share),
        ):
            part = scope.child(f"{direction} reserve called")
            change = {name: sign * getattr(room, direction) for name, room in electric.items()}
            self._follow(part, change, {n: r for n, r in rooms.items() if n not in electric})
            called = {name: self.power[name] + change[name] for name in electric}
            self._limit_grid(part, called, direction)
            if self._has_losses:
                backing[direction] = scope.given(partial(_backing, direction))
            offered.append(sign * self._net("electricity", change))
            if share is not None:
                limit = share * portfolio.generating_capacity
                scope.at_most(f"reserve_{direction}_share", offered[-1], limit)
        return Reserve(offered[0], offered[1], electric, backing)

    def headroom(
        self, scope: Scope, activation_minutes: float, sustain: int, **terms: bool
    ) -> dict[str, Headroom]:
        """How far each asset could move, taken by itself. `terms` are fields of `Headroom`."""
        rooms = {}
        for name, asset in self.portfolio.assets.items():
            part = scope.child(name, itemgetter(name))
            up, down = asset.most_reserve(activation_minutes)
            rooms[name] = Headroom(
                part.var("up", 0, up), part.var("down", 0, down), sustain, **terms
            )
            scope.model.tied += [rooms[name].up, rooms[name].down]
            asset.reserve(part, self.operations[name], rooms[name])
        return rooms

    def expect_calls(self, power: Mapping[str, Vector]) -> None:
        """Let stores' levels allow for the net MW that calls will draw from them on average."""
        for name, operation in self.operations.items():
            if operation.expected_call is not None:
                self.scope.equal("expected call", operation.expected_call, power.get(name, 0))

    def read(self, solution: Solution, conditions: Conditions) -> Schedule:
        tracks, choices, next_state = {}, {}, {}
        for name, asset in self.portfolio.assets.items():
            operation = self.operations[name]
            wanted = {"power": operation.power, "unserved": operation.unserved} | operation.tracks
            tracks[name] = {key: solution[v] for key, v in wanted.items() if v is not None}
            choices[name] = asset.choices(tracks[name])
            next_state[name] = asset.next_state(tracks[name], conditions[name])
        cash = {item: solution[amount] for item, amount in self.cash.items()}
        export, gas, emissions = (solution[v] for v in (self.export, self.gas, self.emissions))
        supply = {name: solution[flow] for name, flow in self.supply.items()}
        vented = solution[self.vented] if self.portfolio.uses("heat") else None
        return Schedule(export, gas, emissions, cash, tracks, choices, next_state, supply, vented)

    def _put_limits_first(self) -> None:
        model, hours = self.scope.model, self.scope.hours
        for operation in self.operations.values():
            model.avoid(Rank.LIMITS, operation.breach)
            if operation.unserved is not None:
                model.avoid(Rank.SERVICE, hours * total(operation.unserved))
        if not self.portfolio.vent_heat:
            model.avoid(Rank.SERVICE, hours * total(self.vented))

    def _follow(
        self, scope: Scope, electric: dict[str, Vector], thermal: dict[str, Headroom]
    ) -> None:
        """Heat and cooling devices make up for what a call does to their carriers."""
        change = dict(electric)
        for name, room in thermal.items():
            change[name] = scope.var(name, None)
            scope.at_most(f"{name}: headroom", change[name], room.up)
            scope.at_most(f"{name}: headroom", -room.down, change[name])
        self._limit_gas(scope, self.gas - self._net("gas", change))
        scope.equal("cooling balance", self._net("cooling", change), 0)
        if not self.portfolio.vent_heat:
            scope.equal("heat balance", self._net("heat", change), 0)
        elif self.portfolio.uses("heat"):
            scope.at_most("heat balance", -self.vented, self._net("heat", change))

    def _keep_margin(self) -> None:
        """Shafiekhani et al. 2022, eq. 23."""
        short: Any = 0
        for name, operation in self.operations.items():
            if operation.margin and self.portfolio.assets[name].carrier == "electricity":
                spare, output = operation.margin
                short = short + self.portfolio.reserve_margin * output - spare
        self.scope.at_most("reserve_margin", short, 0)

    def _limit_gas(self, scope: Scope, burnt: Vector) -> None:
        """Wang et al. 2023, eq. 14."""
        if self.portfolio.gas_import_limit is not None:
            scope.at_most("gas_import_limit", burnt, self.portfolio.gas_import_limit)

    def _limit_grid(
        self, scope: Scope, power: Mapping[str, Vector], state: str
    ) -> dict[str, Vector]:
        """Returns the MW exported at each supply point."""
        portfolio, export = self.portfolio, self._net("electricity", power)
        losses, counted = 0, 0
        if self._has_losses:
            losses = scope.given(_losses)
            most = portfolio.power_range[1]
            scope.at_most("export in AC", export, scope.given(partial(_ceiling, most)))
            # A correction is of another dispatch, and must never leave idle assets infeasible.
            waived = scope.var("waived", 0, 1)
            scope.model.avoid(Rank.TARGETS, total(waived))
            counted = 1 - waived

        def corrected(amount: Callable[[Conditions], Any], bound: float) -> Any:
            if not self._has_losses:
                return 0
            within = scope.given(lambda x: np.minimum(amount(x), max(bound, 0)))
            return (
                within + scope.given(lambda x: np.maximum(amount(x) - max(bound, 0), 0)) * counted
            )

        if portfolio.export_limit is not None:
            scope.at_most("export_limit", export - losses, portfolio.export_limit)
        if portfolio.generating_capacity < portfolio.power_range[1]:
            scope.at_most("generating capacity", export, portfolio.generating_capacity)
        if (limit := portfolio.import_limit) is not None:
            scope.at_most("import_limit", corrected(_losses, limit) - export, limit)
        supply = {n: scope.var(n, -p.limit, p.limit) for n, p in portfolio.supply_points.items()}
        if supply:
            scope.equal("supply points", sum(supply.values()), export)
        for row in network_rows(portfolio):
            excess = corrected(partial(_excess, row, state), row.bound)
            loading = self._weighted(row.weights, {**power, **supply})
            scope.at_most(row.name, loading + excess, row.bound)
        return supply

    def _net(self, carrier: Carrier, power: Mapping[str, Vector]) -> Vector:
        assets = self.portfolio.assets
        return self._weighted({name: assets[name].flows.get(carrier, 0) for name in power}, power)

    def _weighted(self, weights: Mapping[str, float], power: Mapping[str, Vector]) -> Vector:
        used = [(weight, power[name]) for name, weight in weights.items() if weight]
        return vector(total(w * p[t] for w, p in used) for t in range(self.scope.periods))


def _ac(conditions: Conditions) -> AcCorrection | None:
    return next(iter(conditions.values())).ac


def _losses(conditions: Conditions) -> Array | float:
    return 0.0 if (ac := _ac(conditions)) is None else ac.losses


def _ceiling(most: float, conditions: Conditions) -> Array | float:
    return most if (ac := _ac(conditions)) is None else np.minimum(ac.ceiling, most)


def _backing(direction: str, conditions: Conditions) -> Array | float:
    return 1.0 if (ac := _ac(conditions)) is None else ac.backing[direction]


def _excess(row: Row, state: str, conditions: Conditions) -> Array | float:
    return row.excess(_ac(conditions), state)
