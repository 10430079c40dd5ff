"""What all of a VPP's customers have in common: a tariff, and pay for their flexibility."""

from typing import Annotated

from pydantic import AfterValidator, Field

from ...core.model import Scope, Vector
from ...core.spec import Share, Source
from .base import RETAIL, Asset


def _not_negative(fee: float | str) -> float | str:
    if not isinstance(fee, str) and fee < 0:
        raise ValueError(f"should be 0 or more; got {fee:g}.")
    return fee


Fee = Annotated[Source, AfterValidator(_not_negative)]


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
        return {RETAIL: scope.given(lambda x: x.value(self.tariff) * x.day.hours) * billed}
