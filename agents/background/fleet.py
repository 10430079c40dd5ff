"""The rest of the system as power stations and consumers."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Self

import mesa
import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Array
from ...core.spec import NonNegative, Positive, Share, Source, Spec
from ...core.time import Day
from ...market.orders import Book, Direction, Side
from ...market.products import Lot, Market
from ...network.limits import Bus
from ..assets.base import OPERATING_COST, Carrier
from ..odds import limit_price
from ..participant import AgentSpec, Background, Call, Moment, Output

HOLDING_COST = "reserve holding cost"
_NO_SELF_TRADE = 0.01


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


class DemandSpec(AgentSpec):
    """Consumers who buy their forecast."""

    type: str = "demand"
    peak: Positive = Field(description="Demand when the profile is 1, MW")
    profile: Source = Field(default=1.0, description="Demand, as a share of peak")
    value: float | None = Field(
        default=None, description="The most they pay per MWh; by default the cap"
    )
    buses: Annotated[dict[Bus, Positive], Field(min_length=1)] | None = Field(
        default=None, description="In place of `bus`: weights by which buses share the demand"
    )

    @model_validator(mode="after")
    def _is_placed_once(self) -> Self:
        if self.buses and self.bus is not None:
            raise ValueError("has both `bus` and `buses`. Keep one.")
        return self

    def locations(self, markets: Mapping[str, Market]) -> list[tuple[tuple[str, ...], str | None]]:
        return [(("buses", bus), bus) for bus in self.buses or ()] or super().locations(markets)

    def by_bus(self) -> Sequence[Self]:
        weights = self.buses or {self.bus: 1.0}
        per_weight = self.peak / sum(weights.values())
        return [
            self.model_copy(update={"bus": bus, "buses": None, "peak": per_weight * weight})
            for bus, weight in weights.items()
        ]

    def span(self, carrier: Carrier) -> float:
        return self.peak * (carrier == "electricity")

    @property
    def shares(self) -> dict[str, float | str]:
        return {"profile": self.profile}


def _steps(
    at: Moment, market: str, side: Side, worth: Array, quantity: Array, way: Direction = "none"
) -> Book:
    rules = at.markets[market]
    price = limit_price(rules, at.price_if_seen((market, way)), side, rules.averaged(at.day, worth))
    offered = rules.averaged(at.day, quantity).round(6) * rules.opens(at.day)
    return Book.steps(side, price, offered, way)


def _in_merit_order(cost: Array, room: Array, amount: Array) -> Array:
    """Share `amount` among units (rows), cheapest first."""
    order = np.argsort(cost, axis=0, kind="stable")
    ranked = np.take_along_axis(room, order, 0)
    shares = np.empty_like(room)
    np.put_along_axis(shares, order, (amount - ranked.cumsum(0) + ranked).clip(0, ranked), 0)
    return shares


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
        running, day_ahead = _in_merit_order(cost, available, position.energy), at.board.reference
        if rules.type != "energy" and day_ahead is not None and day_ahead not in position.awards:
            running = available * (cost <= at.price(day_ahead).median)
        most = self._column("reserve_share") * self._column("capacity")
        up, down = np.minimum(most, available - running), np.minimum(most, running)
        # Held reserve sits where it displaces the least: on the dearest units.
        held_up = _in_merit_order(-cost, up, position.up)
        held_down = _in_merit_order(-cost, down, position.down)
        if rules.type == "balancing":
            raising = _steps(at, market, "sell", cost, up - held_up, "up")
            return Book.join([raising, _steps(at, market, "buy", cost, down - held_down, "down")])
        if rules.type != "energy":
            price = self._column("reserve_cost") + 0 * cost
            offers = [("up", up - held_up), ("down", down - held_down)]
            kept = self._reserve_offers.setdefault(at.day, {})
            kept |= {(market, way): rules.averaged(at.day, q) for way, q in offers}
            return Book.join(_steps(at, market, "sell", price, q, way) for way, q in offers)  # pyright: ignore
        # Output sold and no longer expected must be bought back, whatever it costs.
        lacking = (position.energy - available.sum(0)).clip(0)
        # Offers are rounded down to the cent, and buying back must stay below them.
        saving = np.floor((100 * rules.averaged(at.day, cost)).round(6)) / 100 - _NO_SELF_TRADE
        return Book.join(
            [
                _steps(at, market, "sell", cost, available - running - held_up),
                _steps(at, market, "buy", saving, running - held_down),
                _steps(at, market, "buy", 0 * lacking + rules.price_cap, lacking),
            ]
        )

    def deliver(self, at: Moment, call: Call) -> Output:
        cost, available = self._stack(at.actual)
        power = _in_merit_order(cost, available, self.position(at.day).energy + call.power)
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
        return Output(power.sum(0), 0 * emissions, emissions, cash, flows, states)

    def close(self, day: Day) -> None:
        super().close(day)
        self._reserve_offers.pop(day, None)

    def _holding_cost(self, day: Day) -> Array:
        """Each award of reserve goes to the cheapest of the units that offered it."""
        awards, total = self.position(day).awards, np.zeros(day.periods)
        cost = self._column("reserve_cost") + total
        for lot, offered in self._reserve_offers.get(day, {}).items():
            total += (cost * _in_merit_order(cost, offered, awards[lot])).sum(0) * day.hours
        return total

    def expected_stack(self, at: Moment) -> tuple[Array, Array]:
        return self._stack(lambda source: at.forecast(source).median)

    def _stack(self, read: Callable[[float | str], Array]) -> tuple[Array, Array]:
        """Cost and available output, one row per unit."""
        units = self.spec.units.values()
        cost = [read(unit.cost) + read(unit.fuel_price) / unit.efficiency for unit in units]
        available = [unit.capacity * read(unit.profile).clip(0, 1) for unit in units]
        return np.array(cost), np.array(available)

    def _column(self, key: str) -> Array:
        return np.array([[getattr(unit, key)] for unit in self.spec.units.values()])


class Demand(Background):
    spec_class = DemandSpec
    spec: DemandSpec

    def orders(self, at: Moment, market: str) -> Book:
        rules = at.markets[market]
        if rules.type != "energy":
            return Book.of([])
        lacking = rules.averaged(at.day, self.expected(at) + self.position(at.day).energy)
        value = rules.price_cap if self.spec.value is None else self.spec.value
        return Book.join(
            [
                _steps(at, market, "buy", 0 * lacking + value, lacking),
                _steps(at, market, "sell", 0 * lacking, -lacking),
            ]
        )

    def deliver(self, at: Moment, call: Call) -> Output:
        """Consumers with a `value` go without what they did not buy; the others take it anyway."""
        power = -self.spec.peak * at.actual(self.spec.profile).clip(0)
        if self.spec.value is not None:
            declined = at.as_last_traded(self.expected) + self.position(at.day).energy
            power = (power + declined.clip(0)).clip(None, 0)
        return Output(power, 0 * power, 0 * power, flows={("demand", "electricity"): power})

    def expected(self, at: Moment) -> Array:
        return self.spec.peak * at.forecast(self.spec.profile).median.clip(0)
