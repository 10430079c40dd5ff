"""What passes between the market operator and a participant."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from ...core.arrays import Array
from ...core.optimisation.solver import SolveRecord
from ...market.orders import Book
from ...market.products import ImbalancePrices
from ...network.ac_correction import AcCorrection
from ..assets.base import State


@dataclass(frozen=True)
class Call:
    """Reserve that the operator calls from one participant."""

    power: Array
    """MW, up positive."""
    baseline: Array
    """The MW that it would have delivered without a call, from which delivery is measured."""
    price: Array
    """Per MWh called."""
    penalty: Array
    """Per MWh left unmet."""
    is_expected: bool = False
    """Whether it is only the participant's own guess."""


@dataclass(frozen=True)
class Award:
    """What one participant got in one auction, in each period of the day."""

    sold: Array
    """MW; a purchase is negative."""
    price: Array
    """What it received or paid per MW and hour; 0 without an award."""
    unsold: Array
    """MW offered in vain."""
    cheapest_left: Array | None = None
    """The lowest price of its orders that left it with energy: offers that were rejected, and bids
    that were accepted. It is ∞ without any, and None if nothing was cleared."""


@dataclass(frozen=True)
class Output:
    """What a participant did on one day."""

    export: Array
    gas: Array
    emissions: Array
    cash: Mapping[str, Array] = field(default_factory=dict)
    flows: Mapping[tuple[str, str], Array] = field(default_factory=dict)
    """MW by (asset, carrier)."""
    states: Mapping[tuple[str, str], Array] = field(default_factory=dict)
    record: SolveRecord | None = None
    missing: Mapping[str, Array] = field(default_factory=dict)
    """MW of the reserve sold that was not there, by direction."""
    next_state: Mapping[str, State] = field(default_factory=dict)
    breaches: Mapping[int, float] = field(default_factory=dict)
    """MWh by which it could not keep what comes before money, by `Rank`."""
    ac: AcCorrection | None = None
    """What a VPP's feeder added to its linear model."""
    provisional: bool = False
    """Whether it is a baseline that counts on calls, and so cannot stand if none comes."""


class Payment(NamedTuple):
    """From the operator."""

    market: str
    item: str
    per_hour: Array


class Fee(NamedTuple):
    item: str
    amount: Array
    """Money per period."""
    payee: str


class Stack(NamedTuple):
    """Supply or demand, with a row for each unit or step and a column for each period."""

    price: Array
    """Cost or value per MWh."""
    power: Array
    """MW."""


class Foreseen(NamedTuple):
    """One forecast that a bid rested on."""

    kind: str
    """`series` or `price`."""
    name: str
    direction: str
    low: Array
    median: Array
    high: Array


class Planned(NamedTuple):
    """One quantity of the plan behind a bid."""

    kind: str
    """`market` or `asset`; or `start`, which has a value for the first period alone."""
    name: str
    quantity: str
    values: Array


@dataclass(frozen=True)
class Bid:
    book: Book
    record: SolveRecord | None = None
    most_reserve: Array | None = None
    """MW by direction and period, beyond which its reserve offers are refused."""
    foreseen: Sequence[Foreseen] = ()
    planned: Sequence[Planned] = ()
    """Both are empty unless plans are recorded."""


@dataclass(frozen=True)
class Delivered:
    """One participant's day, once the imbalance prices are known."""

    output: Output
    imbalance: Array
    """MW; a surplus is positive."""
    prices: ImbalancePrices
    day_ahead_price: Array


T = TypeVar("T")
Task = Callable[[], T]
"""Plain data that any process can call for the answer."""
