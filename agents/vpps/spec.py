"""The scenario keys of the three kinds of VPP."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field, model_validator

from ...core.spec import Mistake, SeriesName
from ...market.orders import Side
from ...market.products import Market, first_of
from ..knowledge.forecasters.base import AnyForecaster
from ..participants.spec import AgentSpec
from ..portfolios.portfolio import AnyNetwork, Portfolio
from ..portfolios.side_flows import side_flow_objections
from ..strategies.base import AnyStrategy


class VppSpec(Portfolio, AgentSpec):
    default_strategy: ClassVar[str]

    strategy: AnyStrategy = Field(
        description="A strategy's name, or a mapping of its `type` and parameters"
    )

    forecaster: AnyForecaster | None = Field(
        default=None,
        description="Of the day-ahead price; by default `regression`, for price makers `median`",
    )

    observes: tuple[SeriesName, ...] = Field(
        default=(), description="Series, besides its assets', whose forecasts its strategy sees"
    )

    @model_validator(mode="before")
    @classmethod
    def _name_the_strategy(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        strategy = data.get("strategy", {})
        if isinstance(strategy, str):
            strategy = {"type": strategy}
        elif isinstance(strategy, Mapping):
            strategy = {"type": cls.default_strategy, **strategy}
        return {**data, "strategy": strategy}

    def objections(self, markets: Mapping[str, Market]) -> list[Mistake]:
        found = [(("strategy", *key), why) for key, why in self.strategy.objections(self, markets)]
        if self.uses("gas") and first_of("gas", markets) is None:
            found.append(
                (("assets",), "burn gas, but no market sells it. Add a market of type gas.")
            )
        if self.most_premium and first_of("energy", markets) is None:
            text = "have price factors, but there is no day-ahead price. Add an energy market."
            found.append((("network", "supply_points"), text))
        for name, contract in self.support_contracts.items():
            objections = contract.objections(markets)
            found += [(("assets", name, "support", *key), why) for key, why in objections]
        return found + side_flow_objections(self, markets)

    def day_ahead_sides(self, market: str) -> set[Side]:
        lowest, highest = self.power_range
        could: dict[Side, bool] = {"sell": highest > 0, "buy": lowest < 0}
        return {side for side, possible in could.items() if possible}

    @property
    def observed_series(self) -> list[str]:
        """Those that its assets read, and those that it or its strategy asks for."""
        sources = [*self.series, *self.strategy.sources, *self.observes]
        return [source for source in dict.fromkeys(sources) if isinstance(source, str)]

    @property
    def shares(self) -> dict[str, float | str]:
        assets = self.assets.items()
        return {f"assets.{n}.{key}": source for n, a in assets for key, source in a.shares.items()}


class RenewableSpec(VppSpec):
    """Wind, sun and flexible demand."""

    default_strategy: ClassVar[str] = "robust"
    type: str = "renewable"


class TechnicalSpec(VppSpec):
    """Generators, storage and customers on a distribution feeder."""

    default_strategy: ClassVar[str] = "adaptive"
    type: str = "technical"
    network: AnyNetwork = Field(description="The feeder")  # pyright: ignore


class MultiEnergySpec(VppSpec):
    """Electricity, gas, heat and cooling together."""

    default_strategy: ClassVar[str] = "four-schedule"
    type: str = "multi-energy"
