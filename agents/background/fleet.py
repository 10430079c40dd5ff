"""The rest of the system as power stations."""

from collections.abc import Callable, Mapping, Sequence
from typing import Self

import mesa
import numpy as np
from pydantic import Field

from ...core.arrays import Array, in_merit_order
from ...core.spec import NonNegative, Positive, Share, Source, Spec
from ...core.time import Day
from ...market.clearing import hair
from ...market.orders import Book, Direction
from ...market.products import Lot, Market, ReserveMarket, Standby
from ...network.limits import Bus
from ..assets.base import OPERATING_COST, Carrier
from ..knowledge.context import Context
from ..knowledge.price_board import called_share
from ..participants.messages import Award, Call, Output, Stack
from ..participants.spec import AgentSpec
from ..participants.stakes import SIGNS, Stakes, stakes_of
from ..portfolios.portfolio import Reach
from .base import Background
from .steps import as_orders

HOLDING_COST = "reserve holding cost"


class Unit(Spec):
    capacity: Positive = Field(description="Rating, MW")
    cost: Source = Field(default=0.0, description="Cost per MWh, besides fuel_price")
    fuel_price: Source = Field(default=0.0, description="Price per MWh of fuel")
    efficiency: float = Field(default=1, gt=0, le=1, description="Electricity per unit of fuel")
    profile: Source = Field(default=1.0, description="Available output, as a share of capacity")
    emissions: NonNegative = Field(default=0, description="Tonnes of CO2 per MWh")
    reserve_share: Share = Field(
        default=0, description="Most reserve each way, as a share of capacity"
    )
    reserve_cost: NonNegative = Field(
        default=0, description="Cost per MW and hour of holding reserve"
    )
    bus: Bus | None = Field(default=None, description="On the `grid`; by default the fleet's")

    def running_cost(self, read: Callable[[float | str], Array]) -> Array:
        return read(self.cost) + read(self.fuel_price) / self.efficiency

    @property
    def follows_weather(self) -> bool:
        return isinstance(self.profile, str) and not self.fuel_price and not self.emissions


class FleetSpec(AgentSpec):
    """Power stations that offer at cost, or under pay-as-bid by the odds."""

    type: str = "fleet"
    units: dict[str, Unit] = Field(min_length=1, description="The stations, by name")

    def locations(self, markets: Mapping[str, Market]) -> list[tuple[tuple[str, ...], str | None]]:
        own = [(("units", name, "bus"), unit.bus) for name, unit in self.units.items()]
        if self.bus is None and any(bus for _, bus in own):
            return list(own)
        return super().locations(markets) + [place for place in own if place[1]]

    def by_bus(self) -> Sequence[Self]:
        parts: dict[str | None, dict[str, Unit]] = {}
        for name, unit in self.units.items():
            parts.setdefault(unit.bus or self.bus, {})[name] = unit
        return [self.model_copy(update={"bus": b, "units": units}) for b, units in parts.items()]

    def span(self, carrier: Carrier) -> float:
        return sum(unit.capacity for unit in self.units.values()) * (carrier == "electricity")

    @property
    def shares(self) -> dict[str, float | str]:
        return {f"units.{name}.profile": unit.profile for name, unit in self.units.items()}


class Fleet(Background):
    """It meets its position in merit order, with no start-up costs or ramps.

    Arrays have one row per unit, and one column per period.
    """

    spec_class = FleetSpec
    spec: FleetSpec
    public_side = "sell"

    def __init__(self, model: mesa.Model, name: str, spec: FleetSpec) -> None:
        super().__init__(model, name, spec)
        self._standby: dict[Day, dict[Lot, Array]] = {}
        """The MW of reserve and balancing on each unit: as offered, and then as awarded."""

    def orders(self, context: Context, market: str) -> Book:
        rules, position = context.markets[market], self.position(context.day)
        if rules.type == "gas":
            return Book.of([])
        cost, available = self.expected_stack(context)
        running = _dispatch(cost, available, position.energy, *self._reserve(context))
        day_ahead = context.board.reference
        if rules.type != "energy" and day_ahead is not None and day_ahead not in position.awards:
            running = available * (cost <= context.price(day_ahead).median)
        held_up, held_down = (self._held(context, way, Standby) for way in SIGNS)
        if rules.type != "energy":
            most = self._column("reserve_share") * self._column("capacity")
            up = np.minimum(most, available - running) - held_up
            down = np.minimum(most, running) - held_down
            return self._standby_orders(
                context, market, cost, {"up": up.clip(0), "down": down.clip(0)}
            )
        # Output sold and no longer expected must be bought back, whatever it costs.
        lacking = (position.energy - available.sum(0)).clip(0)
        # Just below cost, so that equal units do not swap their output.
        saving = (cost - hair(context.price((market, "none")).median)).clip(rules.price_floor)
        running_freely = (running - held_down) * (cost >= rules.price_floor)
        return Book.join(
            [
                as_orders(context, market, "sell", cost, available - running - held_up),
                as_orders(context, market, "buy", saving, running_freely),
                as_orders(context, market, "buy", np.full_like(lacking, rules.price_cap), lacking),
            ]
        )

    def award(self, context: Context, lot: Lot, award: Award) -> None:
        """Reserve goes to the cheapest units that offered it; among equals, to the least needed."""
        super().award(context, lot, award)
        standby = self._standby.get(context.day, {})
        if lot in standby:
            cost, _ = self.expected_stack(context)
            holding = np.broadcast_to(self._column("reserve_cost"), cost.shape)
            rank = np.lexsort((-SIGNS[lot[1]] * cost, holding), axis=0).argsort(axis=0)
            standby[lot] = in_merit_order(rank, standby[lot], award.sold)

    def deliver(self, context: Context, call: Call | None) -> Output:
        cost, available = self.actual_stack(context)
        stakes = stakes_of(self, context, call)
        up, down = self._reserve(context, called=call is not None)
        if call is None:
            aim = self._baseline(stakes, cost, available, down)
        else:
            aim = call.baseline + call.power
        power = _dispatch(cost, available, aim, up, down)
        export, most = power.sum(0), self._column("reserve_share") * self._column("capacity")
        room = {"up": np.minimum(most, available - power), "down": np.minimum(most, power)}
        unmet = stakes.unmet(export)
        missing = {way: held.missing(room[way].sum(0), unmet) for way, held in stakes.held.items()}

        energy = power * context.day.hours
        flows = {(name, "electricity"): p for name, p in zip(self.spec.units, power, strict=True)}
        emissions = (self._column("emissions") * energy).sum(0)
        placed = {way: self._placed(context, way, room[way], stakes) for way in SIGNS}
        holding = self._column("reserve_cost") * sum(placed.values()) * context.day.hours
        cash = {OPERATING_COST: -(cost * energy).sum(0), HOLDING_COST: -holding.sum(0)}
        states = {}
        for row, (name, unit) in enumerate(self.spec.units.items()):
            spare = available[row] - power[row]
            states |= {(name, "cost"): cost[row], (name, "spare"): spare}
            if unit.follows_weather:
                states[name, "curtailed"] = spare
        for way, held in placed.items():
            kept = held * self._uncalled_share(context, way, stakes)
            named = zip(self.spec.units, kept, strict=True)
            states |= {(name, f"kept_{way}"): mw for name, mw in named if mw.any()}
        gas = np.zeros(context.day.periods)
        return Output(export, gas, emissions, cash, flows, states, missing=missing)

    def reach(self, context: Context, carrier: Carrier = "electricity") -> Reach:
        none, units = np.zeros(context.day.periods), self.spec.units.values()
        most = (unit.capacity * context.extremes(unit.profile)[1].clip(0, 1) for unit in units)
        return Reach(none, sum(most, none))

    def close(self, day: Day, output: Output, profit: float) -> None:
        super().close(day, output, profit)
        self._standby.pop(day, None)

    def _standby_orders(
        self, context: Context, market: str, cost: Array, room: Mapping[Direction, Array]
    ) -> Book:
        rules, books = context.markets[market], []
        for way, offered in room.items():
            self._standby.setdefault(context.day, {})[market, way] = rules.averaged(
                context.day, offered
            )
            if rules.type == "balancing":
                side = "sell" if way == "up" else "buy"
                books.append(as_orders(context, market, side, cost, offered, way))
            else:
                holding = np.broadcast_to(self._column("reserve_cost"), cost.shape)
                books.append(as_orders(context, market, "sell", holding, offered, way))
        return Book.join(books)

    def _held(self, context: Context, way: str, kind: type[Standby], called: bool = False) -> Array:
        """In the markets of that kind; if `called`, less what has been."""
        held = np.zeros((len(self.spec.units), context.day.periods))
        for lot, power in self._standby.get(context.day, {}).items():
            if lot[1] == way and isinstance(context.markets[lot[0]], kind):
                held += power * (
                    1 - context.board.published(called_share(lot), context.day) if called else 1
                )
        return held

    def _reserve(self, context: Context, called: bool = False) -> tuple[Array, Array]:
        """Up and down capacity that it is paid to keep ready."""
        up, down = (self._held(context, way, ReserveMarket, called) for way in SIGNS)
        return up, down

    def _uncalled_share(self, context: Context, way: str, stakes: Stakes) -> Array:
        sold = self._held(context, way, ReserveMarket).sum(0)
        return stakes.held[way].standing_by / np.where(sold > 0, sold, np.inf)

    def _placed(self, context: Context, way: str, room: Array, stakes: Stakes) -> Array:
        """The reserve on each unit. What a unit has no room for moves to the cheapest that has."""
        sold, share = (
            self._held(context, way, ReserveMarket),
            self._uncalled_share(context, way, stakes),
        )
        most = self._column("reserve_share") * self._column("capacity")
        fits = np.fmin(most, room / np.where(share > 0, share, np.nan))
        stays, cost = (
            np.minimum(sold, fits),
            np.broadcast_to(self._column("reserve_cost"), fits.shape),
        )
        return stays + in_merit_order(cost, fits - stays, (sold - stays).sum(0))

    def _baseline(self, stakes: Stakes, cost: Array, available: Array, down: Array) -> Array:
        """The MW that a VPP with these units would deliver, with its reserve kept ready."""
        contracted, (surplus, shortfall) = stakes.owed, stakes.prices
        worth_running = (available * (cost <= shortfall + stakes.tie_break)).sum(0)
        earns_spilled = cost < np.minimum(surplus, shortfall) - stakes.tie_break
        wind_and_sun = (available * self._column("follows_weather")).sum(0)
        spilling = np.minimum((available * earns_spilled).sum(0), contracted + wind_and_sun)
        export = np.minimum(np.maximum(contracted, spilling), worth_running)
        keeps_up_room = np.maximum(contracted, available.sum(0) - stakes.held["up"].power)
        keeps_down_room = np.maximum(down.sum(0), np.minimum(contracted, stakes.held["down"].power))
        return np.maximum(np.minimum(export, keeps_up_room), keeps_down_room).clip(
            max=available.sum(0)
        )

    def actual_stack(self, context: Context) -> Stack:
        return self._stack(context.actual)

    def expected_stack(self, context: Context) -> Stack:
        return self._stack(lambda source: context.forecast(source).median)

    def _stack(self, read: Callable[[float | str], Array]) -> Stack:
        """Cost and available output, one row per unit."""
        units = self.spec.units.values()
        cost = [unit.running_cost(read) for unit in units]
        available = [unit.capacity * read(unit.profile).clip(0, 1) for unit in units]
        return Stack(np.array(cost), np.array(available))

    def _column(self, key: str) -> Array:
        return np.array([[getattr(unit, key)] for unit in self.spec.units.values()])


def _dispatch(cost: Array, available: Array, amount: Array, up: Array, down: Array) -> Array:
    """In merit order, but units that hold `down` run first, and the room for `up` is used last."""
    must_run = np.minimum(down, available)
    free = (available - up - must_run).clip(0)
    power = np.zeros_like(available)
    for room in (must_run, free, available - must_run - free):
        power += in_merit_order(cost, room, amount - power.sum(0))
    return power
