"""A strategy turns an observation into orders."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ...core.spec import Mistake, Spec
from ...market.orders import Order
from ...market.products import Market
from ..observation import Observation
from ..plan import Plan
from ..portfolio import Portfolio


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

    @property
    def sources(self) -> list[float | str | None]:
        """Series, besides the assets' own, whose forecasts the observation should hold."""
        return []

    def objections(self, portfolio: Portfolio, markets: Mapping[str, Market]) -> list[Mistake]:
        """Why this strategy cannot serve that VPP in those markets, by key."""
        return []
