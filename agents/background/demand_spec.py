"""The scenario keys of consumers."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Array
from ...core.spec import NonNegativeSource, Positive, Source, Spec, mistakes
from ...market.orders import Side
from ...market.products import Market
from ...network.limits import Bus
from ..assets.base import Carrier
from ..participants.spec import AgentSpec

_PIECES = 100
"""Steps that a sloped part of a curve is bid in."""


class DemandStep(Spec):
    share: float = Field(gt=0, le=1, description="Its part of the demand")
    value: float | None = Field(
        default=None, description="The most paid per MWh; by default it is consumed at any price"
    )
    falls_to: float | None = Field(
        default=None, description="The value of its last MWh, which is reached in a straight line"
    )

    @model_validator(mode="after")
    def _slopes_down(self) -> Self:
        if self.falls_to is not None and (self.value is None or self.falls_to > self.value):
            raise mistakes([(("falls_to",), "needs a `value` at or above it. Add or raise that.")])
        return self


class Steps(NamedTuple):
    """A demand curve as columns, one row per step."""

    share: Array
    value: Array
    """Infinite for demand that states none."""


class DemandSpec(AgentSpec):
    """Consumers who buy their forecast."""

    type: str = "demand"
    peak: Positive = Field(description="Demand when the profile is 1, MW")
    profile: Source = Field(default=1.0, description="Demand, as a share of peak")
    value: float | None = Field(
        default=None, description="The most they pay per MWh; by default the cap"
    )
    curve: Annotated[tuple[DemandStep, ...], Field(min_length=1, max_length=200)] | None = Field(
        default=None, description="In place of `value`: parts of the demand, each with its own"
    )
    buses: Annotated[dict[Bus, Positive], Field(min_length=1)] | None = Field(
        default=None, description="In place of `bus`: weights by which buses share the demand"
    )
    exports: NonNegativeSource = Field(
        default=0.0, description="MW that leave the system at any price, and add to the demand"
    )
    imports: NonNegativeSource = Field(
        default=0.0, description="MW that enter it at any price, and come off the demand"
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.buses and self.bus is not None:
            raise ValueError("has both `bus` and `buses`. Keep one.")
        if self.curve and self.value is not None:
            raise ValueError("has both `value` and `curve`. Keep one.")
        if (self.exports or self.imports) and (self.buses or self.curve or self.value is not None):
            raise ValueError(
                "`exports` and `imports` flow at one bus and at any price, so they cannot go with "
                "`buses`, `value` or `curve`. Give them to another demand."
            )
        whole = sum(step.share for step in self.curve or ())
        if self.curve and abs(whole - 1) > 1e-6:
            text = f"has shares that add up to {whole:.7g}. Make them add up to 1."
            raise mistakes([(("curve",), text)])
        return self

    @cached_property
    def steps(self) -> Steps:
        rows = []
        for step in self.curve or [DemandStep(share=1, value=self.value)]:
            if step.value is None or step.falls_to is None:
                rows.append((step.share, np.inf if step.value is None else step.value))
            else:
                edges = np.linspace(step.value, step.falls_to, _PIECES + 1)
                rows += [(step.share / _PIECES, value) for value in (edges[1:] + edges[:-1]) / 2]
        share, value = np.array(rows).T[..., np.newaxis]
        return Steps(share / share.sum(), value)

    def with_trade(self, read: Callable[[float | str], Array]) -> Array:
        """MW. `read` gives a constant or a series."""
        return self.peak * read(self.profile).clip(0) + read(self.exports) - read(self.imports)

    def locations(self, markets: Mapping[str, Market]) -> list[tuple[tuple[str, ...], str | None]]:
        return [(("buses", bus), bus) for bus in self.buses or ()] or super().locations(markets)

    def by_bus(self) -> Sequence[Self]:
        weights = self.buses or {self.bus: 1.0}
        per_weight = self.peak / sum(weights.values())
        return [
            self.model_copy(update={"bus": bus, "buses": None, "peak": per_weight * weight})
            for bus, weight in weights.items()
        ]

    def day_ahead_sides(self, market: str) -> set[Side]:
        return {"buy"}

    def span(self, carrier: Carrier) -> float:
        return self.peak if carrier == "electricity" else 0.0

    @property
    def shares(self) -> dict[str, float | str]:
        return {"profile": self.profile}
