"""The scenario keys of a fleet and its units."""

from collections.abc import Mapping, Sequence
from typing import Self

from pydantic import Field, model_validator

from ....core.spec import Mistake, NonNegative, Positive, Share, Source, Spec, mistakes
from ....market.orders import Side
from ....market.products import Market, first_of
from ....market.support import AnySupport, Support
from ....network.limits import Bus
from ...assets.base import Carrier
from ...participants.spec import AgentSpec


class Unit(Spec):
    capacity: Positive = Field(description="Rating, MW")
    cost: Source = Field(default=0.0, description="Cost per MWh, besides fuel and carbon")
    fuel_price: Source = Field(default=0.0, description="Price per MWh of fuel")
    efficiency: float = Field(default=1, gt=0, le=1, description="Electricity per unit of fuel")
    profile: Source = Field(default=1.0, description="Available output, as a share of capacity")
    follows_weather: bool | None = Field(
        default=None,
        description="Whether it is wind or sun; by default if its profile is a series, and it has "
        "no fuel, emissions or minimum",
    )
    emissions: NonNegative = Field(default=0, description="Tonnes of CO2 per MWh")
    fuel_emissions: NonNegative = Field(
        default=0, description="Tonnes of CO2 per MWh of fuel, on top of `emissions`"
    )
    carbon_price: Source = Field(default=0.0, description="Price per tonne of CO2")
    min_power: NonNegative = Field(
        default=0, description="Least output while on, MW. Without one it never has to start"
    )
    start_cost: NonNegative = Field(default=0, description="Cost of one start")
    cold_start_cost: NonNegative | None = Field(
        default=None, description="The same after `cold_after_hours` off; by default start_cost"
    )
    cold_after_hours: Positive = Field(default=48, description="Time to cool down, hours")
    min_up_hours: NonNegative = Field(default=0, description="Shortest run, hours")
    min_down_hours: NonNegative = Field(default=0, description="Shortest stop, hours")
    ramp: Positive | None = Field(default=None, description="Fastest rise or fall, MW per hour")
    heat_led: NonNegative = Field(
        default=0, description="Output that also serves a demand for heat, MW at a profile of 1"
    )
    heat_profile: Source = Field(default=1.0, description="That demand, as a share of its peak")
    heat_led_cost: Source = Field(
        default=0.0,
        description="Whole cost per MWh of that output, less what its heat is worth",
    )
    peak_share: Share = Field(
        default=0, description="The top of its available output that costs more, as a share"
    )
    peak_cost: NonNegative = Field(default=0, description="How much more, per MWh")
    reserve_share: Share = Field(
        default=0, description="Most reserve each way, as a share of capacity"
    )
    reserve_cost: NonNegative = Field(
        default=0, description="Cost per MW and hour of holding reserve"
    )
    bus: Bus | None = Field(default=None, description="On the `grid`; by default the fleet's")
    support: AnySupport | None = Field(
        default=None, description="A contract that pays for each MWh produced"
    )

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.min_power > self.capacity:
            text = f"{self.min_power:g} exceeds capacity ({self.capacity:g}). Lower it."
            raise mistakes([(("min_power",), text)])
        return self

    @property
    def emission_factor(self) -> float:
        """Tonnes per MWh of electricity."""
        return self.emissions + self.fuel_emissions / self.efficiency

    @property
    def is_wind_or_sun(self) -> bool:
        if self.follows_weather is not None:
            return self.follows_weather
        burns_fuel = self.fuel_price or self.emission_factor or self.min_power
        return isinstance(self.profile, str) and not burns_fuel


class FleetSpec(AgentSpec):
    """Power stations that offer at cost, or under pay-as-bid by the odds."""

    type: str = "fleet"
    units: dict[str, Unit] = Field(min_length=1, description="The stations, by name")
    tick: Positive | None = Field(
        default=None,
        description="Round its prices to multiples of this, and send one order for each price",
    )

    def objections(self, markets: Mapping[str, Market]) -> list[Mistake]:
        found: list[Mistake] = [
            (("units", name, "support", *key), why)
            for name, contract in self.support_contracts.items()
            for key, why in contract.objections(markets)
        ]
        if first_of("energy", markets) is None:
            text = "needs a day-ahead auction. Add an energy market, or remove this key."
            for name, unit in self.units.items():
                keys = [key for key in ("min_power", "ramp") if getattr(unit, key)]
                found += [(("units", name, key), text) for key in keys]
        return found

    @property
    def support_contracts(self) -> dict[str, Support]:
        return {name: unit.support for name, unit in self.units.items() if unit.support}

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

    def day_ahead_sides(self, market: str) -> set[Side]:
        return {"sell"}

    def span(self, carrier: Carrier) -> float:
        return sum(unit.capacity for unit in self.units.values()) * (carrier == "electricity")

    @property
    def shares(self) -> dict[str, float | str]:
        keys = ("profile", "heat_profile")
        units = self.units.items()
        return {f"units.{name}.{key}": getattr(unit, key) for name, unit in units for key in keys}
