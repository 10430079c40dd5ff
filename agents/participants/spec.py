"""The scenario keys that every agent has."""

from collections.abc import Mapping, Sequence
from typing import Self

from pydantic import Field

from ...core.spec import Mistake, Spec
from ...market.orders import Side
from ...market.products import Market
from ...market.support import Support
from ...network.limits import Bus
from ..assets.base import Carrier


class AgentSpec(Spec):
    type: str
    bus: Bus | None = Field(default=None, description="Its zone or bus on the scenario's `grid`")

    def locations(self, markets: Mapping[str, Market]) -> list[tuple[tuple[str, ...], str | None]]:
        """The keys that must name a bus of the grid, and what they name."""
        return [(("bus",), self.bus)]

    def by_bus(self) -> Sequence[Self]:
        """Its parts that trade and settle apart on a grid, each at one bus."""
        return [self]

    def objections(self, markets: Mapping[str, Market]) -> list[Mistake]:
        """Why this agent cannot trade in those markets, by key."""
        return []

    def day_ahead_sides(self, market: str) -> set[Side]:
        """Whether it could sell in the day-ahead market, which has this name, and whether buy."""
        return {"sell", "buy"}

    def span(self, carrier: Carrier) -> float:
        """The widest swing of a carrier that it could make, MW."""
        return 0.0

    @property
    def support_contracts(self) -> dict[str, Support]:
        """By the name of the unit or asset."""
        return {}

    @property
    def shares(self) -> dict[str, float | str]:
        """The keys whose series are shares of a rating."""
        return {}
