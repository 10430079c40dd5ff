"""A portfolio in one case: its assets joined by carrier balances and the network."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector, total, vector
from ...core.optimisation.solver import Solution
from ...network.ac_correction import SCHEDULED
from ..assets.base import UNSERVED, Carrier, Headroom, Scalar, State
from ..assets.flows import Varying
from ..assets.storage import Battery
from ..assets.supported import SUPPORT_PAYMENTS, Supported
from ..portfolios.ac_feeder import lossy_feeder
from ..portfolios.carriers import further_carriers
from ..portfolios.network_rows import network_rows
from ..portfolios.portfolio import Conditions, Portfolio
from .ac_terms import AcTerms, NoAcTerms, backing, losses
from .rank import Rank
from .users_assets import check_range, commitment_of, limit_reserve, operation_of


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
    let_go: dict[Carrier, Array] = field(default_factory=dict)
    """The same for hydrogen, and for plug-ins' own carriers."""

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
    return {
        name: commitment_of(asset, scope.child(name, itemgetter(name))) for name, asset in assets
    }


class Case:
    """The scope's data are `Conditions`.

    net(carrier) is the MW that the assets inject together: the sum of `flows` · `power`. The
    balances are those of Wang et al. 2023:

        export = net(electricity) − losses      (10); also Nemati et al. 2025, eq. 13
        gas = −net(gas) ≤ gas_import_limit      (13), (14)
        net(heat) = vented                      (15), (X1)
        net(cooling) = 0                        (16)
        net(any other carrier) = let_go         (X2)

    (X1) Surplus heat may be let go. Without `vent_heat`, that happens only if it must.
    (X2) Hydrogen, and whatever else a plug-in names. It is let go only if it must be.
    """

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
            name: operation_of(asset, scope.child(name, itemgetter(name)), self.commitments[name])
            for name, asset in portfolio.assets.items()
        }
        self.power = {name: operation.power for name, operation in self.operations.items()}
        scope.model.tied += self.power.values()
        self._has_losses = lossy_feeder(portfolio) is not None
        self._flows = {name: self._flows_of(name) for name in portfolio.assets}

        self.export = self._net("electricity", self.power)  # (10)
        if self._has_losses:
            self.export = self.export - scope.given(losses)
        self.gas = -self._net("gas", self.power)  # (13)
        self._limit_gas(scope, self.gas)  # (14)
        tonnes_per_mw = {
            name: asset.emission_factor * scope.hours for name, asset in portfolio.assets.items()
        }
        self.emissions = self._weighted(tonnes_per_mw, self.power)
        self.vented = scope.var("vented", high=None if portfolio.uses("heat") else 0)
        scope.equal("heat balance", self._net("heat", self.power), self.vented)  # (15)
        scope.equal("cooling balance", self._net("cooling", self.power), 0)  # (16)
        self.let_go: dict[Carrier, Vector] = {}
        for carrier in further_carriers(portfolio.assets):
            self.let_go[carrier] = let_go = scope.var(f"vented {carrier}")
            scope.equal(f"{carrier} balance", self._net(carrier, self.power), let_go)  # (X2)
        self.supply = self._limit_grid(scope, self.power, SCHEDULED)
        extra = {name: point.price_factor - 1 for name, point in portfolio.supply_points.items()}
        self.premium = self._weighted(extra, self.supply)
        """MW that earn the day-ahead price on top of the trades. It is not part of `profit`."""

        if keeps_margin and portfolio.reserve_margin:
            self._keep_margin()
        if not expects_calls:
            self.expect_calls({})

        self.cash = self._cash_by_item()
        penalty = total(operation.penalty for operation in self.operations.values())
        self._put_limits_first()
        for name, operation in self.operations.items():
            if keeps_targets:
                scope.model.avoid(Rank.TARGETS, operation.off_target)
            else:
                penalty += scope.number(partial(_refill_price, name)) * operation.off_target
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
        """Add reserve that can be called with every balance and the network's limits still met.

        If `exposed`, the scope's conditions may differ from the schedule's. If `momentary`, a
        call must be possible for one period, whatever that does to the later ones.

            up, down = the sums over the electric assets      Wang et al. 2023, (18), (19)
            up ≤ reserve_up_share · generating capacity       Nemati et al. 2025, (16d)

        `reserve_down_share` does the same for down, which the paper ties to up instead.
        """
        portfolio, hours = self.portfolio, self.portfolio.sustain_hours
        if momentary:
            rooms = self.headroom(
                scope, activation_minutes, sustain=1, recovers=True, is_offer=False
            )
        else:
            sustain = scope.periods if hours is None else max(1, round(hours / scope.hours))
            recovers = portfolio.recovers_after_call
            rooms = self.headroom(
                scope, activation_minutes, sustain, exposed=exposed, recovers=recovers
            )
        electric = {n: r for n, r in rooms.items() if portfolio.assets[n].carrier == "electricity"}
        others = {name: room for name, room in rooms.items() if name not in electric}

        raised = {name: room.up for name, room in electric.items()}
        lowered = {name: -room.down for name, room in electric.items()}
        up = self._net("electricity", raised)  # (18)
        down = -self._net("electricity", lowered)  # (19)
        self._allow_call(scope, "up", raised, others)
        self._limit_share(scope, "reserve_up_share", up, portfolio.reserve_up_share)  # (16d)
        self._allow_call(scope, "down", lowered, others)
        self._limit_share(scope, "reserve_down_share", down, portfolio.reserve_down_share)
        if not self._has_losses:
            return Reserve(up, down, electric)
        needed = {way: scope.given(partial(backing, way)) for way in ("up", "down")}
        return Reserve(up, down, electric, backing=needed)

    def headroom(
        self,
        scope: Scope,
        activation_minutes: float,
        sustain: int,
        *,
        exposed: bool = False,
        recovers: bool = False,
        is_offer: bool = True,
    ) -> dict[str, Headroom]:
        """How far each asset could move, taken by itself. `Headroom` explains the arguments."""
        rooms = {}
        for name, asset in self.portfolio.assets.items():
            part = scope.child(name, itemgetter(name))
            most_up, most_down = asset.most_reserve(activation_minutes)
            up = part.var("up", 0, most_up)
            down = part.var("down", 0, most_down)
            scope.model.tied += [up, down]
            rooms[name] = Headroom(up, down, sustain, exposed, recovers, is_offer)
            limit_reserve(asset, part, self.operations[name], rooms[name])
        return rooms

    def expect_calls(self, power: Mapping[str, Vector]) -> None:
        """Let stores' levels allow for the net MW that calls will draw from them on average."""
        for name, operation in self.operations.items():
            if operation.expected_call is not None:
                self.scope.equal("expected call", operation.expected_call, power.get(name, 0))
            if name in power and isinstance(store := self.portfolio.assets[name], Battery):
                store.do_without_call(self.scope.child(name, itemgetter(name)), operation)

    def read(self, solution: Solution, conditions: Conditions) -> Schedule:
        tracks, choices, next_state = {}, {}, {}
        for name, asset in self.portfolio.assets.items():
            operation = self.operations[name]
            wanted = {"power": operation.power, "unserved": operation.unserved} | operation.tracks
            tracks[name] = {key: solution[v] for key, v in wanted.items() if v is not None}
            check_range(name, asset, tracks[name]["power"])
            choices[name] = asset.choices(tracks[name])
            next_state[name] = asset.next_state(tracks[name], conditions[name])
        return Schedule(
            export=solution[self.export],
            gas=solution[self.gas],
            emissions=solution[self.emissions],
            cash={item: solution[amount] for item, amount in self.cash.items()},
            tracks=tracks,
            choices=choices,
            next_state=next_state,
            supply={name: solution[flow] for name, flow in self.supply.items()},
            vented=solution[self.vented] if self.portfolio.uses("heat") else None,
            let_go={carrier: solution[power] for carrier, power in self.let_go.items()},
        )

    def _cash_by_item(self) -> dict[str, Vector]:
        cash: dict[str, Vector] = {}
        lost_load = self.portfolio.value_of_lost_load * self.scope.hours
        for name, operation in self.operations.items():
            asset, items = self.portfolio.assets[name], dict(operation.cash)
            if isinstance(asset, Supported) and asset.support:
                per_mw = self.scope.child(name, itemgetter(name)).given(asset.support_per_mw)
                items[SUPPORT_PAYMENTS] = per_mw * operation.power
            if operation.unserved is not None:
                items[UNSERVED] = -lost_load * operation.unserved
            for item, amount in items.items():
                cash[item] = cash.get(item, 0) + amount
        return cash

    def _put_limits_first(self) -> None:
        model, hours = self.scope.model, self.scope.hours
        for operation in self.operations.values():
            model.avoid(Rank.LIMITS, operation.breach)
            if operation.unserved is not None:
                model.avoid(Rank.SERVICE, hours * total(operation.unserved))
        if not self.portfolio.vent_heat:
            model.avoid(Rank.SERVICE, hours * total(self.vented))
        for power in self.let_go.values():
            model.avoid(Rank.SERVICE, hours * total(power))

    def _allow_call(
        self, scope: Scope, direction: str, change: dict[str, Vector], others: dict[str, Headroom]
    ) -> None:
        """The balances and the grid's limits hold if the electric assets move by `change` MW."""
        part = scope.child(f"{direction} reserve called")
        self._rebalance(part, change, others)
        called = {name: self.power[name] + change[name] for name in change}
        self._limit_grid(part, called, direction)

    def _limit_share(self, scope: Scope, key: str, offered: Vector, share: float | None) -> None:
        if share is not None:
            scope.at_most(key, offered, share * self.portfolio.generating_capacity)

    def _rebalance(
        self, scope: Scope, electric: dict[str, Vector], others: dict[str, Headroom]
    ) -> None:
        """The assets that are not electric make up for what a call does to their carriers.

        These are (14)-(16) and (X2) under a full call. The paper checks its own for the mean call
        alone. Each asset stays within its headroom, so a store can keep this up for the whole call.
        """
        change = dict(electric)
        for name, room in others.items():
            change[name] = scope.var(name, low=None)
            scope.at_most(f"{name}: headroom", change[name], room.up)
            scope.at_most(f"{name}: headroom", -room.down, change[name])
        self._limit_gas(scope, self.gas - self._net("gas", change))  # (14)
        scope.equal("cooling balance", self._net("cooling", change), 0)  # (16)
        for carrier in self.let_go:
            scope.equal(f"{carrier} balance", self._net(carrier, change), 0)  # (X2)
        if not self.portfolio.vent_heat:
            scope.equal("heat balance", self._net("heat", change), 0)  # (15)
        elif self.portfolio.uses("heat"):
            scope.at_most("heat balance", -self.vented, self._net("heat", change))  # (15), (X1)

    def _keep_margin(self) -> None:
        """Shafiekhani et al. 2022, eq. 23: over the assets, Σ spare ≥ reserve_margin · Σ output."""
        short: Scalar = 0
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
        """Limit one dispatch, as scheduled or called. Returns the MW exported at each supply point.

        fed_in − losses ≤ export_limit           Wang et al. 2023, (12)
        losses − fed_in ≤ import_limit           Wang (12)
        fed_in ≤ generating capacity             Nemati et al. 2025, (16a)
        |supply| ≤ the supply point's limit      Shafiekhani et al. 2022, (16)
        Σ supply over the points = fed_in        Shafiekhani (18)
        Σ weight · MW + AC term ≤ bound          the network's limits: see `network_rows`
        """
        portfolio = self.portfolio
        fed_in = self._net("electricity", power)
        _, most_fed_in = portfolio.power_range
        ac = AcTerms(scope, fed_in, most_fed_in) if self._has_losses else NoAcTerms()

        if (limit := portfolio.export_limit) is not None:
            scope.at_most("export_limit", fed_in - ac.losses, limit)  # (12)
        if portfolio.generating_capacity < most_fed_in:
            scope.at_most("generating capacity", fed_in, portfolio.generating_capacity)  # (16a)
        if (limit := portfolio.import_limit) is not None:
            scope.at_most("import_limit", ac.on_import(limit) - fed_in, limit)  # (12)
        supply = {
            name: scope.var(name, -point.limit, point.limit)  # (16)
            for name, point in portfolio.supply_points.items()
        }
        if supply:
            scope.equal("supply points", sum(supply.values()), fed_in)  # (18)
        for row in network_rows(portfolio):
            loading = self._weighted(row.weights, {**power, **supply})
            scope.at_most(row.name, loading + ac.on_row(row, state), row.bound)
        return supply

    def _flows_of(self, name: str) -> dict[Carrier, float | Vector]:
        """A flow that varies is data of the schedule. A call meets the same."""
        return {
            carrier: self.scope.given(partial(self.portfolio.flow, name, carrier))
            if isinstance(flow, Varying)
            else flow
            for carrier, flow in self.portfolio.assets[name].flows.items()
        }

    def _net(self, carrier: Carrier, power: Mapping[str, Vector]) -> Vector:
        return self._weighted({name: self._flows[name].get(carrier, 0) for name in power}, power)

    def _weighted(
        self, weights: Mapping[str, float | Vector], power: Mapping[str, Vector]
    ) -> Vector:
        """Σ weight · power. A weight is one number, or one datum per period."""
        used = [
            weight * np.asarray(power[name])
            for name, weight in weights.items()
            if isinstance(weight, np.ndarray) or weight
        ]
        return vector(total(mw[t] for mw in used) for t in range(self.scope.periods))


def _refill_price(name: str, conditions: Conditions) -> float:
    return conditions[name].refill_price
