"""The rest of the system as power stations."""

from collections.abc import Callable, Mapping, Sequence
from typing import Self

import mesa
import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.spec import NonNegative, Positive, Share, Source, Spec
from ...core.time import Day
from ...market.clearing import hair
from ...market.orders import Book
from ...market.products import Lot, Market
from ...network.limits import Bus
from ..assets.base import OPERATING_COST, Carrier
from ..participant import AgentSpec, Background, Call, Moment, Output
from ..portfolio import Reach
from ..stakes import Stakes, stakes_of
from .steps import as_orders, in_merit_order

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
    """It meets its position in merit order, with no start-up costs or ramps."""

    spec_class = FleetSpec
    spec: FleetSpec

    def __init__(self, model: mesa.Model, name: str, spec: FleetSpec) -> None:
        super().__init__(model, name, spec)
        self._reserve_offers: dict[Day, dict[Lot, Array]] = {}

    def orders(self, at: Moment, market: str) -> Book:
        rules, position = at.markets[market], self.position(at.day)
        if rules.type == "gas":
            return Book.of([])
        cost, available = self.expected_stack(at)
        running, day_ahead = in_merit_order(cost, available, position.energy), at.board.reference
        if rules.type != "energy" and day_ahead is not None and day_ahead not in position.awards:
            running = available * (cost <= at.price(day_ahead).median)
        most = self._column("reserve_share") * self._column("capacity")
        up, down = np.minimum(most, available - running), np.minimum(most, running)
        # Held reserve sits where it displaces the least: on the dearest units.
        held_up = in_merit_order(-cost, up, position.up)
        held_down = in_merit_order(-cost, down, position.down)
        if rules.type == "balancing":
            raising = as_orders(at, market, "sell", cost, up - held_up, "up")
            return Book.join(
                [raising, as_orders(at, market, "buy", cost, down - held_down, "down")]
            )
        if rules.type != "energy":
            price = self._column("reserve_cost") + 0 * cost
            offers = [("up", up - held_up), ("down", down - held_down)]
            kept = self._reserve_offers.setdefault(at.day, {})
            kept |= {(market, way): rules.averaged(at.day, q) for way, q in offers}
            return Book.join(as_orders(at, market, "sell", price, q, way) for way, q in offers)  # pyright: ignore
        # Output sold and no longer expected must be bought back, whatever it costs.
        lacking = (position.energy - available.sum(0)).clip(0)
        # Just below cost, so that equal units do not swap their output.
        saving = (cost - hair(at.price((market, "none")).median)).clip(rules.price_floor)
        running_freely = (running - held_down) * (cost >= rules.price_floor)
        return Book.join(
            [
                as_orders(at, market, "sell", cost, available - running - held_up),
                as_orders(at, market, "buy", saving, running_freely),
                as_orders(at, market, "buy", np.full_like(lacking, rules.price_cap), lacking),
            ]
        )

    def deliver(self, at: Moment, call: Call | None) -> Output:
        cost, available = self._stack(at.actual)
        stakes = stakes_of(self, at, call)
        aim = (
            self._baseline(stakes, cost, available) if call is None else call.baseline + call.power
        )
        power = in_merit_order(cost, available, aim)
        export = power.sum(0)
        room = {"up": available.sum(0) - export, "down": export}
        missing = {
            way: held.missing(room[way], stakes.unmet(export)) for way, held in stakes.held.items()
        }
        energy = power * at.day.hours
        flows = {(name, "electricity"): p for name, p in zip(self.spec.units, power, strict=True)}
        emissions = (self._column("emissions") * energy).sum(0)
        cash = {OPERATING_COST: -(cost * energy).sum(0), HOLDING_COST: -self._holding_cost(at.day)}
        states = {}
        for row, (name, unit) in enumerate(self.spec.units.items()):
            spare = available[row] - power[row]
            states |= {(name, "cost"): cost[row], (name, "spare"): spare}
            if unit.follows_weather:
                states[name, "curtailed"] = spare
        gas = np.zeros(at.day.periods)
        return Output(export, gas, emissions, cash, flows, states, missing=missing)

    def reach(self, at: Moment, carrier: Carrier = "electricity") -> Reach:
        none, units = np.zeros(at.day.periods), self.spec.units.values()
        most = (unit.capacity * at.extremes(unit.profile)[1].clip(0, 1) for unit in units)
        return Reach(none, sum(most, none))

    def close(self, day: Day, output: Output) -> None:
        super().close(day, output)
        self._reserve_offers.pop(day, None)

    def _baseline(self, stakes: Stakes, cost: Array, available: Array) -> Array:
        """The MW that a VPP with these units would deliver, with its reserve kept ready."""
        contracted, (surplus, shortfall) = stakes.owed, stakes.prices
        worth_running = (available * (cost <= shortfall + stakes.tie_break)).sum(0)
        worth_spilling = (
            available * (cost < np.minimum(surplus, shortfall) - stakes.tie_break)
        ).sum(0)
        wind_and_sun = (available * self._column("follows_weather")).sum(0)
        spilling = np.minimum(worth_spilling, contracted + wind_and_sun)
        export = np.minimum(np.maximum(contracted, spilling), worth_running)
        keeps_up_room = np.maximum(contracted, available.sum(0) - stakes.held["up"].power)
        return np.maximum(np.minimum(export, keeps_up_room), stakes.held["down"].power)

    def _holding_cost(self, day: Day) -> Array:
        """Each award of reserve goes to the cheapest of the units that offered it."""
        awards, total = self.position(day).awards, np.zeros(day.periods)
        cost = self._column("reserve_cost") + total
        for lot, offered in self._reserve_offers.get(day, {}).items():
            total += (cost * in_merit_order(cost, offered, awards[lot])).sum(0) * day.hours
        return total

    def expected_stack(self, at: Moment) -> tuple[Array, Array]:
        return self._stack(lambda source: at.forecast(source).median)

    def _stack(self, read: Callable[[float | str], Array]) -> tuple[Array, Array]:
        """Cost and available output, one row per unit."""
        units = self.spec.units.values()
        cost = [unit.running_cost(read) for unit in units]
        available = [unit.capacity * read(unit.profile).clip(0, 1) for unit in units]
        return np.array(cost), np.array(available)

    def _column(self, key: str) -> Array:
        return np.array([[getattr(unit, key)] for unit in self.spec.units.values()])
