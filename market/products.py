"""The rules of each market, and of imbalance settlement."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, model_validator

from ..core.arrays import Array
from ..core.spec import (
    NonNegative,
    NonNegativeSource,
    Positive,
    Share,
    Source,
    Spec,
    build_by_type,
    mistakes,
)
from ..core.time import Day
from .clearing import BuyersPay, PriceChoice, Pricing
from .orders import Direction
from .rule import ClearingRule

Lot = tuple[str, str]
"""A market's name and a direction: the thing that has a price."""

CAPACITY = "capacity"
DELIVERY = "delivery"
REHEARSAL = "rehearsal"
IMBALANCE = "imbalance"
OPTIMUM = "optimum"
SURPLUS: Lot = (IMBALANCE, "surplus")
SHORTFALL: Lot = (IMBALANCE, "shortfall")

DEFAULT_SPREAD = 0.15
VALUE_OF_LOST_LOAD = 5000.0

_GATE = re.compile(r"D(-1)? ([01]?\d|2[0-3]):([0-5]\d)")


def _check_gate(text: str) -> str:
    if not _GATE.fullmatch(text):
        raise ValueError(f"'{text}' is no gate time. Write 'D-1 12:00' or 'D 04:50'.")
    return text


Gate = Annotated[str, AfterValidator(_check_gate)]


AnyRule = Annotated[
    SerializeAsAny[ClearingRule], BeforeValidator(partial(build_by_type, {}, base=ClearingRule))
]


class Market(Spec):
    directions: ClassVar[tuple[Direction, ...]] = ("none",)

    type: str
    gate: Gate = Field(default="D-1 12:00", description="Local closing time; D is the delivery day")
    window: tuple[float, float] = Field(
        default=(0, 24), description="Local hours of delivery: from, to"
    )
    minutes: Literal[15, 30, 60] = Field(default=60, description="Length of one product, minutes")
    pricing: Pricing | None = Field(
        default=None, description="Pricing rule; the scenario's by default"
    )
    clearing: AnyRule | None = Field(default=None, description="A clearing rule of your own")
    price_choice: PriceChoice = Field(
        default="lowest", description="Which price, if a range would clear"
    )
    buyers_pay: BuyersPay = Field(default="average", description="What buyers pay under pay-as-bid")
    price_floor: float = Field(default=-500, description="Lowest price of an order, per MWh")
    price_cap: float = Field(default=3000, description="Highest price of an order, per MWh")
    min_size: NonNegative = Field(default=0, description="Least that a VPP may offer at a time, MW")
    min_minutes: NonNegative = Field(
        default=0, description="How long a VPP's offered quantity must stay the same, minutes"
    )
    initial_price: float = Field(
        default=50, description="Forecast while no price has been published, per MWh"
    )
    forecast: dict[Direction, Source] = Field(
        default={}, description="A stated price forecast per direction, in place of the learned one"
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        found, (first, last) = [], self.window
        if not 0 <= first < last <= 24 or (first * 60) % self.minutes or (last * 60) % self.minutes:
            found.append((("window",), "should be [from, to] in whole products, within 0 to 24."))
        elif self.gate_hour > first:
            found.append(
                (("gate",), "lies after delivery starts. Move it, or start `window` later.")
            )
        if self.price_floor >= self.price_cap:
            found.append((("price_floor",), f"should be below price_cap ({self.price_cap:g})."))
        if set(self.forecast) - set(self.directions):
            found.append((("forecast",), f"takes the directions {', '.join(self.directions)}."))
        if found:
            raise mistakes(found)
        return self

    @property
    def gate_hour(self) -> float:
        """Hours from the start of the delivery day, by the local clock."""
        day, clock = self.gate.split()
        hour, minute = clock.split(":")
        return int(hour) + int(minute) / 60 - (24 if day == "D-1" else 0)

    @property
    def hours(self) -> float:
        """A product's usual length. `product_hours` also holds on the day of a clock change."""
        return self.minutes / 60

    def product_hours(self, day: Day) -> Array:
        """For each period of the day, the length of the product that holds it."""
        lengths = day.split(self.minutes)
        return (lengths * day.hours).repeat(lengths)

    def min_products(self, day: Day) -> Array:
        """For each product, how many in a row from it last `min_minutes`, even past midnight."""
        minutes = day.split(self.minutes) * day.minutes
        ends = minutes.cumsum()
        due = ends - minutes + self.min_minutes
        past_midnight = np.ceil((due - ends[-1]).clip(0) / self.minutes).astype(int)
        last = np.searchsorted(ends[:-1], due) + past_midnight
        return (last + 1 - np.arange(len(ends))).clip(1)

    def covers(self, day: Day) -> Array:
        """Whether each period of the day is traded here."""
        return (day.clock >= self.window[0]) & (day.clock < self.window[1])

    def product_start(self, day: Day) -> Array:
        """For each period of the day, the first period of the product that holds it."""
        lengths = day.split(self.minutes)
        return (lengths.cumsum() - lengths).repeat(lengths)

    def opens(self, day: Day) -> Array:
        """Whether each period starts a traded product, and so can take orders."""
        if self.minutes == day.minutes:
            return self.covers(day)
        return self.covers(day) & (self.product_start(day) == np.arange(day.periods))

    def averaged(self, day: Day, values: Array) -> Array:
        """Each product's mean, repeated over its periods. Time is the last axis."""
        return self.over_products(day, values, np.mean)

    def over_products(self, day: Day, values: Array, reduce: Callable[..., Array]) -> Array:
        if self.minutes == day.minutes:
            return values.astype(float)
        lengths = day.split(self.minutes)
        if (lengths == lengths[0]).all():
            reduced = reduce(values.reshape(*values.shape[:-1], -1, lengths[0]), -1)
        else:
            products = np.split(values, lengths.cumsum()[:-1], axis=-1)
            reduced = np.stack([reduce(product, -1) for product in products], axis=-1)
        return reduced.repeat(lengths, -1)


class EnergyMarket(Market):
    """An auction of electricity. The earliest is the day-ahead market; later ones are intraday."""

    type: str = "energy"


class GasMarket(Market):
    """An auction of gas, in MW of fuel."""

    type: str = "gas"
    gate: Gate = Field(default="D-1 17:00", description="Local closing time; D is the delivery day")
    pricing: Pricing | None = Field(default="uniform", description="Pricing rule")
    price_floor: float = Field(default=0, description="Lowest price of an order, per MWh")
    initial_price: float = Field(
        default=25, description="Forecast while no price has been published, per MWh"
    )
    imbalance_spread: NonNegative = Field(
        default=0.1,
        description="Gas imbalance settles this share above or below the auction's price",
    )


class Standby(Market):
    """Power that is kept ready for the operator's call."""

    directions: ClassVar[tuple[Direction, ...]] = ("up", "down")

    penalty: NonNegative = Field(default=100, description="Charged per MWh called and not supplied")
    activation_minutes: Positive = Field(
        default=15, description="Time to reach full response, minutes"
    )


class BalancingMarket(Standby):
    """Energy called in merit order at delivery. Up offers sell it; down offers buy it back."""

    type: str = "balancing"
    gate: Gate = Field(default="D-1 18:00", description="Local closing time; D is the delivery day")
    minutes: Literal[15, 30, 60] = Field(default=15, description="Length of one product, minutes")
    pricing: Pricing | None = Field(default="pay-as-bid", description="Pricing rule")
    buyers_pay: Literal["bid"] = Field(  # pyright: ignore[reportIncompatibleVariableOverride]
        default="bid", description="Under pay-as-bid, down offers pay back their own price"
    )
    need: Source | None = Field(
        default=None,
        description="The system's shortfall, MW; by default what earlier markets leave of it",
    )


class ReserveMarket(Standby):
    """Up and down capacity, bought by the operator and paid per MW and hour."""

    type: str = "reserve"
    gate: Gate = Field(default="D-1 16:00", description="Local closing time; D is the delivery day")
    minutes: Literal[15, 30, 60, 120, 240] = Field(  # pyright: ignore[reportIncompatibleVariableOverride]
        default=60, description="Length of one product by the local clock, minutes"
    )
    price_floor: float = Field(default=0, description="Lowest price of an order, per MW and hour")
    price_cap: float = Field(default=500, description="Highest price of an order, per MW and hour")
    initial_price: float = Field(
        default=10, description="Forecast while no price has been published, per MW and hour"
    )
    up: NonNegativeSource = Field(description="Up capacity that the operator buys, MW")
    down: NonNegativeSource = Field(description="Down capacity that the operator buys, MW")
    called_up: NonNegativeSource | None = Field(
        default=None,
        description="Up power called for an outside need, MW; by default the system's shortfall",
    )
    called_down: NonNegativeSource | None = Field(
        default=None,
        description="Down power called for an outside need, MW; by default the system's surplus",
    )
    pays_energy: bool = Field(
        default=True,
        description="Whether called energy settles at the day-ahead price, or not at all",
    )
    expected_call: Share | None = Field(
        default=None, description="The called share that plans assume; by default the recent mean"
    )

    def stated_call(self, direction: Direction) -> float | str | None:
        return self.called_up if direction == "up" else self.called_down


class FlexibilityMarket(ReserveMarket):
    """Reserve bought close to delivery, so that two-stage strategies may wait and see."""

    type: str = "flexibility"
    gate: Gate = Field(default="D-1 22:00", description="Local closing time; D is the delivery day")
    activation_minutes: Positive = Field(
        default=60, description="Time to reach full response, minutes"
    )


class CapacityContract(Spec):
    """A standing duty to offer energy day-ahead, or up reserve, in set hours."""

    capacity: Positive = Field(description="MW to offer")
    hours: tuple[float, float] = Field(description="Local hours of the duty: from, to")
    fee: NonNegative = Field(default=0, description="Received per MW and hour of duty")
    penalty: NonNegative = Field(description="Charged per MW and hour not offered")

    @model_validator(mode="after")
    def _within_the_day(self) -> Self:
        if not 0 <= self.hours[0] < self.hours[1] <= 24:
            raise mistakes([(("hours",), "should be [from, to], within 0 to 24.")])
        return self

    def applies(self, day: Day) -> Array:
        return (day.clock >= self.hours[0]) & (day.clock < self.hours[1])


class ImbalancePrices(NamedTuple):
    surplus: Array
    shortfall: Array

    def payment(self, imbalance: Array) -> Array:
        """Received per hour for delivering `imbalance` MW more than contracted."""
        return imbalance * self.for_side(imbalance)

    def for_side(self, imbalance: Array) -> Array:
        return np.where(imbalance > 0, self.surplus, self.shortfall)


def spread_around(price: Array, share: float) -> ImbalancePrices:
    """Either side of `price`, even when it is negative."""
    return ImbalancePrices(price - share * np.abs(price), price + share * np.abs(price))


class Imbalance(Spec):
    """How the difference between delivery and contract is priced."""

    rule: Literal["dual", "single"] = Field(
        default="dual", description="Two prices, or for everybody the one of the system's direction"
    )
    spread: NonNegative | None = Field(
        default=None,
        description="Share of the day-ahead price lost on a surplus, added on a shortfall; by "
        f"default a balancing market's price holds, and without one {DEFAULT_SPREAD}",
    )
    surplus_price: Source | None = Field(
        default=None, description="Paid per MWh, in place of the spread"
    )
    shortfall_price: Source | None = Field(
        default=None, description="Charged per MWh, in place of the spread"
    )
    relative_to: Source | None = Field(
        default=None,
        description="The day-ahead price behind those two; they move as the simulated one does",
    )
    need: Source | None = Field(
        default=None,
        description="The system's shortfall, MW; by default everybody's, plus any stated calls",
    )
    late_premium: NonNegative = Field(
        default=0.15,
        description="Share that is added to the real cost of what the operator must cover late",
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        low, high = self.surplus_price, self.shortfall_price
        if isinstance(low, float) and isinstance(high, float) and low > high:
            raise ValueError("surplus_price is above shortfall_price. Swap them.")
        if self.relative_to is not None and low is None and high is None:
            raise ValueError("relative_to needs surplus_price or shortfall_price. Add them.")
        return self

    def follows_balancing(self, markets: Mapping[str, Market]) -> bool:
        stated = (self.spread, self.surplus_price, self.shortfall_price)
        has_balancing = any(isinstance(market, BalancingMarket) for market in markets.values())
        return has_balancing and all(key is None for key in stated)

    @property
    def reads_series(self) -> bool:
        """Whether its two prices depend on more than the day-ahead price."""
        sources = (self.surplus_price, self.shortfall_price, self.relative_to)
        return any(isinstance(source, str) for source in sources)

    def prices(self, day_ahead: Array, read: Callable[[float | str], Array]) -> ImbalancePrices:
        """As stated, or by the spread. `read` gives a constant or a series."""
        spread = DEFAULT_SPREAD if self.spread is None else self.spread
        surplus, shortfall = spread_around(day_ahead, spread)
        shift = 0 if self.relative_to is None else day_ahead - read(self.relative_to)
        if self.surplus_price is not None:
            surplus = read(self.surplus_price) + shift
        if self.shortfall_price is not None:
            shortfall = read(self.shortfall_price) + shift
        return ImbalancePrices(surplus, shortfall)


MARKETS: dict[str, type[Market]] = {
    "energy": EnergyMarket,
    "gas": GasMarket,
    "reserve": ReserveMarket,
    "flexibility": FlexibilityMarket,
    "balancing": BalancingMarket,
}


def first_of(product: str, markets: Mapping[str, Market]) -> str | None:
    return next((name for name, market in markets.items() if market.type == product), None)
