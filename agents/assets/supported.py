"""What wind, PV and solar thermal plants have in common: they may hold a support contract."""

from pydantic import Field

from ...core.arrays import Array
from ...market.support import AnySupport
from .base import Asset, Inputs

SUPPORT_PAYMENTS = "support payments"
"""An item of a model's cash. The ledger has its own, from the meter."""


class Supported(Asset):
    support: AnySupport | None = Field(
        default=None, description="A contract that pays for each MWh produced"
    )

    @property
    def sources(self) -> dict[float | str, int]:
        return dict.fromkeys(self.support.sources.values(), 0) if self.support else {}

    def support_per_mw(self, inputs: Inputs) -> Array:
        """What its contract pays for a MW in each period."""
        assert self.support is not None and inputs.day_ahead_price is not None
        return self.support.payout(inputs.value).payment(inputs.day_ahead_price) * inputs.day.hours
