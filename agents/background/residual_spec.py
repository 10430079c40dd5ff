"""The scenario keys of a curve through given prices."""

from collections.abc import Mapping

from pydantic import Field

from ...core.errors import suggest
from ...core.spec import Mistake, NonNegative, Positive, SeriesName, Source, Spec
from ...market.orders import Side
from ...market.products import Market, first_of
from ..participants.spec import AgentSpec


class Curve(Spec):
    price: Source | None = Field(
        default=None,
        description="The price if nobody else trades; intraday, by default the day-ahead one",
    )
    down_price: Source | None = Field(default=None, description="Of down reserve; by default price")
    slope: NonNegative = Field(default=0, description="Fall in price per MW that the others sell")
    depth: Positive | None = Field(
        default=None,
        description="MW it trades each way if it slopes; by default twice what all others could",
    )


class ResidualSpec(AgentSpec):
    """Trades along a curve through a price series. At slope 0 the VPPs are price takers."""

    type: str = "residual"
    curves: dict[str, Curve] = Field(min_length=1, description="A curve per market, by its name")
    net_demand: dict[SeriesName, float] = Field(
        default={}, description="Its own demand: MW per unit of each series, negative for output"
    )
    public: bool = Field(
        default=False,
        description="Whether its day-ahead curve is known beforehand, as for trade with "
        "neighbours. Price forecasts then count it into the fleets' merit order",
    )

    def objections(self, markets: Mapping[str, Market]) -> list[Mistake]:
        found: list[Mistake] = []
        for name, curve in self.curves.items():
            if name not in markets:
                found.append(
                    (("curves", name), f"no market has this name. {suggest(name, markets)}")
                )
            elif curve.price is None and not _is_intraday(name, markets):
                found.append(
                    (("curves", name, "price"), "missing. Only intraday curves can do without.")
                )
        day_ahead = self.curves.get(first_of("energy", markets) or "")
        if self.public and not (day_ahead and day_ahead.slope and day_ahead.depth):
            found.append(
                (("public",), "needs a day-ahead curve with `slope` and `depth`. Add them.")
            )
        return found

    def day_ahead_sides(self, market: str) -> set[Side]:
        return {"sell", "buy"} if market in self.curves else set()

    def locations(self, markets: Mapping[str, Market]) -> list[tuple[tuple[str, ...], str | None]]:
        only_gas = all(name in markets and markets[name].type == "gas" for name in self.curves)
        unplaced = only_gas and not self.net_demand and self.bus is None
        return [] if unplaced else super().locations(markets)


def _is_intraday(name: str, markets: Mapping[str, Market]) -> bool:
    return markets[name].type == "energy" and name != first_of("energy", markets)
