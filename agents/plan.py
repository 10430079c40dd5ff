"""What a strategy has worked out, before it is priced."""

from dataclasses import dataclass, field
from typing import Any

from ..core.arrays import Array
from ..core.solver import SolveRecord
from ..market.products import Lot
from .modelling.case import Schedule
from .modelling.emission_cap import EmissionCap


@dataclass(frozen=True)
class Curve:
    """MW to sell at each price, both rising down the rows; one column per period."""

    prices: Array
    quantities: Array


@dataclass(frozen=True)
class Plan:
    """What a VPP means to trade and run."""

    sold: dict[Lot, Array]
    """MW per period by (market, direction); a purchase is negative."""
    power: dict[str, Array]
    """MW per asset, of its main carrier."""
    record: SolveRecord | None = None
    schedule: Schedule | None = None
    details: dict[str, Any] = field(default_factory=dict)
    reserve_costs: dict[str, Array] = field(default_factory=dict)
    """Per MW and hour of reserve, by direction."""
    reserve_fees: dict[str, Array] = field(default_factory=dict)
    """The share of reserve income that is owed to customers, by direction."""
    call_costs: dict[str, Array] = field(default_factory=dict)
    """Per MWh called, by direction."""
    prices: dict[Lot, Array] = field(default_factory=dict)
    """Order prices that the plan has settled itself."""
    curves: dict[Lot, Curve] = field(default_factory=dict)
    """Offered in place of `sold`."""
    emission_cap: EmissionCap | None = None
    """Binds the day's later gates and its delivery."""
