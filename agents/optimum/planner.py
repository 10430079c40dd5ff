"""One planner who dispatches everybody for the greatest welfare, knowing the actual weather."""

from collections import defaultdict
from collections.abc import Hashable
from operator import attrgetter
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.chain import joined
from ...core.optimisation.model import Model, Scope, Vector, summed, total, vector
from ...market.products import Lot, ReserveMarket, first_of
from ...network.grid import Grid
from ..assets.base import RETAIL
from ..assets.supported import SUPPORT_PAYMENTS
from ..modelling.case import Rank
from ..participants.stakes import SIGNS
from .known import KnownCase, cash_of
from .system_day import NO_MARKET, Place, PlannedFleet, PlannedVpp, Steps, SystemDay


def shape_of(day: SystemDay) -> Hashable:
    """Equal for days that give the same model."""
    return (
        Planner,
        day.day.periods,
        day.day.hours,
        day.grid and day.grid.model_dump_json(),
        *((name, market.model_dump_json()) for name, market in day.markets.items()),
        *((vpp.portfolio.fingerprint, vpp.bus) for vpp in day.vpps),
        *((fleet.spec.model_dump_json(), fleet.bus) for fleet in day.fleets),
        *((steps.lot, steps.bus, steps.sign, len(steps.price)) for steps in day.steps),
    )


class Planner:
    """One day's model. Its data are a `SystemDay`, of which it keeps only the shape."""

    def __init__(self, like: SystemDay) -> None:
        self.model = Model(like.day.periods, like.day.hours)
        root, self._markets, self._lots = self.model.root, like.markets, list(like.needs)
        self._welfare: list[Any] = []
        self._fed_in: dict[Place, list[Vector]] = defaultdict(list)
        self._gas: list[Vector] = []
        self._reserve: dict[Lot, list[Vector]] = defaultdict(list)
        self._traded: dict[str, list[Vector]] = defaultdict(list)
        self._not_traded: list[Vector] = []
        """What sets the MW along the residuals' energy curves apart from their positions."""
        self._cases: list[KnownCase] = []
        self._uncalled = {
            lot: root.given(lambda x, lot=lot: x.needs[lot].uncalled_share) for lot in self._lots
        }
        self.priced: dict[tuple[Lot, Place], Array] = {}
        """The rows whose duals are prices."""

        for n, vpp in enumerate(like.vpps):
            self._add_vpp(root.child("VPP", lambda x, n=n: x.vpps[n].known), vpp)
        for n, fleet in enumerate(like.fleets):
            self._add_fleet(root.child("fleet", lambda x, n=n: x.fleets[n]), fleet)
        for n, steps in enumerate(like.steps):
            self._add_steps(root.child("curve", lambda x, n=n: x.steps[n]), steps)
        if like.grid is not None:
            self._add_grid(root.child("grid", attrgetter("line_limits")), like.grid)
        self._balance_electricity(root, list(like.fixed))
        self._balance_gas(root)
        self._meet_needs(root)
        self._limit_positions(root, list(like.bought))
        self.model.maximise(total(self._welfare))
        self.carry = joined([carry for case in self._cases for carry in case.carried])

    def caveats(self, day: SystemDay) -> list[str]:
        found = list(day.caveats)
        for case, vpp in zip(self._cases, day.vpps, strict=True):
            found += case.caveats(vpp.known)
        return found

    def _add_vpp(self, scope: Scope, vpp: PlannedVpp) -> None:
        known = KnownCase(scope, vpp.portfolio, self._markets)
        self._cases.append(known)
        self._welfare.append(cash_of(known.case, without=[RETAIL, SUPPORT_PAYMENTS]))
        self._fed_in[vpp.bus].append(known.case.export)
        self._gas.append(-known.case.gas)
        if self._lots:
            known.hold(*self._holding(scope))

    def _add_fleet(self, scope: Scope, fleet: PlannedFleet) -> None:
        for row, unit in enumerate(fleet.spec.units.values()):
            parts, widths = [], []
            for step in range(len(fleet.supply.cost)):
                cell = step, row
                parts.append(scope.var("power"))
                widths.append(scope.given(lambda x, cell=cell: x.supply.width[cell]))
                scope.at_most("available output", parts[-1], widths[-1])
                self._spend(scope.given(lambda x, cell=cell: x.supply.cost[cell]), parts[-1])
            power, available = summed(parts), summed(widths)
            self._fed_in[fleet.bus].append(power)
            if unit.reserve_share and self._lots:
                held, ready = self._holding(scope)
                scope.at_most("up reserve", ready["up"], available - power)
                scope.at_most("down reserve", ready["down"], power)
                for way in SIGNS:
                    sold = summed(mw for (_, direction), mw in held.items() if direction == way)
                    scope.at_most("reserve_share", sold, unit.reserve_share * unit.capacity)
                    self._spend(unit.reserve_cost, sold)

    def _holding(self, scope: Scope) -> tuple[dict[Lot, Vector], dict[str, Any]]:
        """One holder's reserve by market, and the MW of it that are not called, by direction."""
        held, ready = {}, dict.fromkeys(SIGNS, 0)
        for lot in self._lots:
            held[lot] = scope.var("reserve")
            self._reserve[lot].append(held[lot])
            ready[lot[1]] = ready[lot[1]] + self._uncalled[lot] * held[lot]
        return held, ready

    def _add_steps(self, scope: Scope, steps: Steps) -> None:
        size, market = steps.price.size, self._markets.get(steps.lot[0])
        taken = scope.var("taken", size=size)
        scope.at_most("quantity", taken, scope.given(lambda x: x.room.ravel(), size))
        self._spend(scope.given(lambda x: x.sign * x.price.ravel(), size), taken)
        supplied = steps.sign * vector(map(total, taken.reshape(steps.price.shape).T))
        if isinstance(market, ReserveMarket):
            self._add_outside_reserve(steps.lot, supplied)
        elif market is not None and market.type == "gas":
            self._gas.append(supplied)
        else:
            self._fed_in[steps.bus].append(supplied)
            self._traded[steps.lot[0]].append(supplied)

    def _add_outside_reserve(self, lot: Lot, power: Vector) -> None:
        """A residual makes the energy of its calls along the day-ahead curve."""
        self._reserve[lot].append(power)
        self._not_traded.append(SIGNS[lot[1]] * (1 - self._uncalled[lot]) * power)

    def _add_grid(self, scope: Scope, grid: Grid) -> None:
        """DC power flow: a line's flow times its reactance is the fall in angle along it."""
        angle = {bus: scope.var("angle", None) for bus in grid.buses}
        largest = max((abs(line.x) for line in grid.lines), default=0) or 1
        for n, branch in enumerate((*grid.lines, *grid.links)):
            flow, (first, second) = scope.var("flow", None), branch.between
            self._fed_in[first].append(-flow)
            self._fed_in[second].append(flow)
            if n < len(grid.lines):
                reactance = grid.lines[n].x / largest
                scope.equal("power flow", reactance * flow, angle[first] - angle[second])
            if grid.limits[n][0] != np.inf:
                scope.at_most("limit", flow, scope.given(lambda x, n=n: x[n, 0]))
                scope.at_most("limit", -flow, scope.given(lambda x, n=n: x[n, 1]))

    def _balance_electricity(self, root: Scope, buses: list[Place]) -> None:
        scope = root.child("overflow", attrgetter("overflow"))
        lost = {bus: scope.var("lost load") for bus in buses}
        found = {bus: scope.var("at the dearest cost") for bus in buses}
        dumped = {bus: scope.var("surplus") for bus in buses}
        lot = (first_of("energy", self._markets) or NO_MARKET[0], "none")
        for bus in buses:
            fixed = root.given(lambda x, bus=bus: x.fixed[bus])
            parts = [*self._fed_in[bus], fixed, lost[bus], found[bus], -dumped[bus]]
            probe = self._probe(lot, bus)
            root.equal("balance", summed(parts) + probe, 0)
            self._not_traded.append(dumped[bus] - lost[bus] - found[bus] - probe)
        all_lost, all_found, all_dumped = (summed(x.values()) for x in (lost, found, dumped))
        self._spend(root.number(attrgetter("value_of_lost_load")), all_lost)
        self._spend(scope.given(attrgetter("dearest")), all_found)
        scope.at_most("at the dearest cost", all_found, scope.given(attrgetter("at_dearest")))
        excess = scope.var("beyond the run's")
        scope.at_most(
            "lost load", all_lost + all_found - excess, scope.given(lambda x: x.shortfall)
        )
        scope.at_most("surplus", all_dumped - excess, scope.given(lambda x: x.surplus))
        self.model.avoid(Rank.SERVICE, total(excess) * root.hours)

    def _balance_gas(self, root: Scope) -> None:
        if (market := first_of("gas", self._markets)) is not None:
            beyond = root.var("gas beyond the curve")
            self._spend(root.given(attrgetter("dearest_gas")), beyond)
            root.equal("gas", summed([*self._gas, beyond, self._probe((market, "none"))]), 0)

    def _meet_needs(self, root: Scope) -> None:
        for lot in self._lots:
            unmet, need = root.var("unmet"), root.given(lambda x, lot=lot: x.needs[lot].power)
            self._add_outside_reserve(lot, self._probe(lot))
            root.equal("need for reserve", summed(self._reserve[lot]) + unmet, need)
            self.model.avoid(Rank.RESERVE, total(unmet) * root.hours)

    def _limit_positions(self, root: Scope, markets: list[str]) -> None:
        """What residuals have sold after each auction leaves out what came at short notice."""
        late = root.child("late", attrgetter("late"))
        more, less = late.var("more"), late.var("less")
        late.at_most("shortfall", more, late.given(lambda x: x.lacking.clip(0)))
        late.at_most("surplus", less, late.given(lambda x: (-x.lacking).clip(0)))
        self._spend(late.given(attrgetter("premium")), more + less)
        sold = [less - more, *(-power for power in self._not_traded)]
        for name in markets:
            sold += self._traded[name]
            scope = root.child(name, lambda x, name=name: x.bought[name])
            scope.at_most("reach", scope.given(attrgetter("lowest")), summed(sold))
            scope.at_most("reach", summed(sold), scope.given(attrgetter("highest")))

    def _probe(self, lot: Lot, bus: Place = None) -> Vector:
        """A sale that is held at zero. What one MW of it would be worth is the price."""
        root = self.model.root
        power = root.var("probe", None)
        self.priced[lot, bus] = len(self.model.rows) + np.arange(root.periods)
        root.equal("probe", power, 0)
        return power

    def _spend(self, price: Any, power: Vector) -> None:
        self._welfare.append(-total(power * price) * self.model.hours)
