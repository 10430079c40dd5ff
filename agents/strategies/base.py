"""A strategy turns an observation into orders."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...core.arrays import Array
from ...core.solver import SolveRecord
from ...core.spec import Mistake, Spec
from ...market.orders import Order
from ...market.products import Lot, Market
from ..case import Schedule
from ..observation import Observation
from ..portfolio import Portfolio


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


@dataclass(frozen=True)
class Decision:
    orders: Iterable[Order]
    memory: Mapping[str, Any] | None = None
    """Comes back in the next observation. None keeps the old memory."""
    plan: Plan | None = None
    """Records the solve, and tells tomorrow's gates where today is expected to end."""


class Strategy(Spec):
    """Subclass this, declare parameters as typed fields, and write `bid`."""

    type: str = ""

    @abstractmethod
    def bid(self, seen: Observation) -> Decision | Iterable[Order]:
        """Must depend on `seen` and the parameters alone."""

    def objections(self, portfolio: Portfolio, markets: Mapping[str, Market]) -> list[Mistake]:
        """Why this strategy cannot serve that VPP in those markets, by key."""
        return []
