"""What a strategy has worked out, before it is priced."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.solver import SolveRecord
from ...market.products import Lot
from ...network.ac_correction import AcCorrection
from ..knowledge.observation import EmissionCap
from .case import Schedule


@dataclass(frozen=True)
class Dispatch:
    """MW by asset."""

    power: dict[str, Array]
    unsteered: dict[str, Array]
    """In the weather that was planned for."""
    up: dict[str, Array] = field(default_factory=dict)
    down: dict[str, Array] = field(default_factory=dict)
    """Kept for reserve."""
    on: dict[str, Array] = field(default_factory=dict)
    """1 while a unit that switches is on."""
    in_blocks: frozenset[str] = frozenset()
    """The assets that are bid as block orders."""

    @classmethod
    def merged(cls, parts: Sequence["Dispatch"], merge: Callable[[Array], Array]) -> "Dispatch":
        """`merge` is given one row for each part."""

        def of(tables: list[dict[str, Array]]) -> dict[str, Array]:
            return {name: merge(np.array([one[name] for one in tables])) for name in tables[0]}

        return cls(
            power=of([part.power for part in parts]),
            unsteered=of([part.unsteered for part in parts]),
            up=of([part.up for part in parts]),
            down=of([part.down for part in parts]),
            on=of([part.on for part in parts]),
        )

    def held(self, direction: str, asset: str) -> Array:
        return getattr(self, direction).get(asset, np.zeros_like(self.power[asset]))


@dataclass(frozen=True)
class Curve:
    """MW to sell at each price, both rising down the rows; one column per period."""

    prices: Array
    quantities: Array
    dispatch: Sequence[Dispatch] = ()
    """What stands behind each row."""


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
    dispatch: Dispatch | None = None
    """With it, orders also say at what prices the VPP would depart from `sold`."""
    offers_spare: bool = True
    """Whether it would sell more than that."""
    ac: AcCorrection | None = None
    """What its feeder's linear model was corrected by."""
    unpaid: float = 0.0
    """What steered the optimiser and is no money of this day, such as a store's worth tomorrow."""
    is_extended: bool = False
    """Whether users' rows have shaped it. Steps beyond it would get round them."""
