"""What a price forecaster is given, and what it must answer."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny

from ....core.arrays import Array
from ....core.spec import SeriesName, Spec, build_by_type
from ....core.time import Day
from ..forecast import Forecast


@dataclass(frozen=True)
class PriceHistory:
    """A row for each day, oldest first, and a column for each period of `day` by the clock."""

    day: Day
    """The one to forecast."""
    prices: Array
    """Of the days before it."""
    inputs: Mapping[str, Array]
    """Each series' median as it was forecast at each day's first gate. The last row is `day`."""
    estimate: Array | None
    """Likewise the public merit-order estimate, where fleets set the price."""
    history_days: int
    """The scenario's, which is how many samples a forecast usually has."""


class Forecaster(Spec):
    """Subclass this, declare parameters as typed fields, and write `forecast`."""

    plugin_group: ClassVar[str] = "forecasters"

    type: str = ""
    inputs: tuple[SeriesName, ...] | None = Field(
        default=None,
        description="Series whose forecasts it sees; by default the system's load and weather",
    )

    day_after: Literal["regression", "weekday"] = Field(
        default="regression",
        description="For the day after, which values what is left at midnight: a regression, or "
        "more quickly the usual change from this weekday to the next",
    )

    @abstractmethod
    def forecast(self, history: PriceHistory) -> Forecast:
        """Must depend on `history` and the parameters alone."""


FORECASTERS: dict[str, type[Forecaster]] = {}
"""The built-in ones by name. This package fills it."""
AnyForecaster = Annotated[
    SerializeAsAny[Forecaster],
    BeforeValidator(partial(build_by_type, FORECASTERS, base=Forecaster)),
]
