"""The scenario keys of a recorded order book."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, model_validator

from ...core.errors import suggest
from ...core.spec import Mistake, mistakes
from ...market.orders import Side
from ...market.products import Market, first_of
from ..participants.spec import AgentSpec

_FORMAT_OF = {
    "sheet": "table",
    "headers": "omie-offers",
    "blocks": "omie-offers",
    "fixed_terms": "omie-offers",
    "rows": "omie-curves",
    "price_unit": "omie-curves",
}


class ReplaySpec(AgentSpec):
    """Sends the orders of a recorded day, which do not react to the VPPs."""

    type: str = "replay"
    market: str | None = Field(default=None, description="An energy market; by default day-ahead")
    format: Literal["table", "omie-curves", "omie-offers"] = Field(
        default="table", description="An order book table, or one of OMIE's layouts"
    )
    file: str = Field(
        min_length=1, description="The orders, or OMIE's DET file; {date} stands for YYYYMMDD"
    )
    sheet: str | None = Field(
        default=None,
        coerce_numbers_to_str=True,
        description="Sheet of a workbook; by default the one with the orders",
    )
    headers: str | None = Field(default=None, description="OMIE's CAB file")
    blocks: bool = Field(default=True, description="Whether OMIE's blocks count as blocks")
    fixed_terms: Literal["ignore", "leave-out"] = Field(
        default="ignore", description="Ignore an offer's fixed term, or leave the offer out"
    )
    rows: Literal["offered", "matched"] = Field(
        default="offered", description="Which rows of an OMIE curve file"
    )
    price_unit: Literal["EUR/MWh", "c/kWh"] | None = Field(
        default=None, description="Of an OMIE curve file; by default told from its date and prices"
    )
    flows: str | None = Field(
        default=None, description="OMIE's capacidad_inter_pbc file, for fixed border flows"
    )
    borders: tuple[int, ...] = Field(
        default=(3,), min_length=1, description="The borders whose flows are added; 3 is France"
    )
    about: str = Field(default="", description="Where the files come from, for when one is missing")

    @model_validator(mode="after")
    def _fits_the_format(self) -> Self:
        found: list[Mistake] = [
            ((key,), f"applies to the format {wanted} only. Remove it, or set `format`.")
            for key, wanted in _FORMAT_OF.items()
            if self.format != wanted and getattr(self, key) != ReplaySpec.model_fields[key].default
        ]
        if self.format == "omie-offers" and self.headers is None:
            found.append((("headers",), "missing. Name the CAB file that goes with the DET file."))
        if self.flows is not None and self.rows == "matched":
            found.append((("flows",), "matched rows balance already. Remove it."))
        if found:
            raise mistakes(found)
        return self

    def market_among(self, markets: Mapping[str, Market]) -> str | None:
        return self.market or first_of("energy", markets)

    def day_ahead_sides(self, market: str) -> set[Side]:
        return {"sell", "buy"} if self.market in (None, market) else set()

    def objections(self, markets: Mapping[str, Market]) -> list[Mistake]:
        energy = [name for name, market in markets.items() if market.type == "energy"]
        if self.market_among(markets) in energy:
            return []
        return [(("market",), f"should be an energy market. {suggest(self.market, energy)}")]
