"""What all of a VPP's customers have in common: a tariff, and pay for their flexibility."""

from pydantic import Field

from ...core.optimisation.model import Scope, Vector
from ...core.spec import Share, Source
from .base import RETAIL, Asset


class Customer(Asset):
    tariff: Source = Field(default=0.0, description="What customers pay per MWh")
    reserve_fee: Share = Field(
        default=0, description="Share of the reserve price that they get for what they provide"
    )

    @property
    def sources(self) -> dict[float | str, int]:
        return {self.tariff: 0}

    @property
    def owners_share(self) -> float:
        return self.reserve_fee

    def sales(self, scope: Scope, billed: Vector) -> dict[str, Vector]:
        """Income of tariff · Δt · billed MW (Pourghaderi et al. 2023, in eq. 1)."""
        per_mw = scope.given(lambda inputs: inputs.value(self.tariff) * inputs.day.hours)
        return {RETAIL: per_mw * billed}
