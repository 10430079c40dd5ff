"""The scenario keys of a series."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from ...core.reading.series.settings import Reading
from ...core.spec import Mistake, NonNegative, Share, Spec, mistakes
from .distributions import BetaSun, Distribution, WeibullWind

Kind = Literal["wind", "solar", "load", "heat", "cooling", "temperature"]


def _column_or_values(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
    return value if isinstance(value, str) else _VALUES.validate_python(value)


_VALUES = TypeAdapter(tuple[NonNegative, ...])
Deviations = Annotated[tuple[float, ...] | str, WrapValidator(_column_or_values)]


def _column_or_reading(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
    return value if isinstance(value, str) else Reading.model_validate(value)


class Error(Spec):
    """How the actual departs from the base. A synthetic series has its own default for each key."""

    spread: NonNegative | None = Field(
        default=None,
        description="Standard deviation: a share of the value, or in its unit if `absolute`",
    )
    absolute: bool | None = Field(
        default=None,
        description="Whether `spread` is in the series' unit, after `scale`; default false",
    )
    persistence: Annotated[float, Field(ge=0, le=0.999)] | None = Field(
        default=None, description="Correlation between errors one hour apart; default 0.9"
    )
    skew: Annotated[float, Field(ge=-3, le=3)] | None = Field(
        default=None, description="Skewness; negative gives rare large shortfalls; default 0"
    )
    group: str | None = Field(default=None, description="Series that name one group err together")
    correlation: Share | None = Field(
        default=None,
        description="Correlation between the errors of series in the group; default 0.6",
    )


class Series(Reading):
    """A quantity over time, from `file`, `daily`, `monthly`, `synthetic`, `weibull` or `beta`."""

    columns: Annotated[dict[str, float], Field(min_length=1)] | None = Field(
        default=None, description="In place of `column`: several to add up, each with its weight"
    )
    initially: float | None = Field(
        default=None,
        description="For a file that lists changes, each holding until the next: the value "
        "before the first",
    )

    until: str | None = Field(
        default=None,
        description="With `initially`: the column of times at which rows stop holding. Where rows "
        "overlap, the lowest holds",
    )
    forecast: Annotated[str | Reading, WrapValidator(_column_or_reading)] | None = Field(
        default=None,
        description="Column with the day-ahead forecast, or a mapping with its own file and column",
    )
    period: str | None = Field(
        default=None,
        description="For a table of one typical day: the column that counts periods from 1",
    )
    daily: tuple[float, ...] | None = Field(
        default=None, description="24, 48 or 96 values by the local clock, repeated every day"
    )
    monthly: Annotated[tuple[float, ...], Field(min_length=12, max_length=12)] | None = Field(
        default=None, description="A value for the middle of each month, joined by straight lines"
    )
    below: Deviations | None = Field(
        default=None,
        description="Distance from `daily` down to the 10 % bound; with `period`, a column",
    )
    above: Deviations | None = Field(
        default=None,
        description="Distance from `daily` up to the 90 % bound; with `period`, a column",
    )
    synthetic: Kind | None = Field(
        default=None,
        description="Generated: wind, solar (share of capacity), load, heat, cooling "
        "(share of peak) or temperature (°C)",
    )
    weibull: WeibullWind | None = Field(
        default=None, description="Wind output from hourly Weibull speeds, as a share of capacity"
    )
    beta: BetaSun | None = Field(
        default=None, description="PV output from hourly Beta irradiance, as a share of capacity"
    )
    scale: float = Field(default=1.0, description="Factor on every value")
    offset: float = Field(default=0.0, description="Added after `scale`, in the series' unit")
    min: float | None = Field(
        default=None, description="Values are cut off below this, after scaling"
    )
    max: float | None = Field(
        default=None, description="Values are cut off above this, after scaling"
    )
    error: Error | None = Field(
        default=None, description="Random departure of the actual from the base"
    )
    about: str = Field(default="", description="What the series is and where to get it")

    @property
    def limits(self) -> tuple[float, float]:
        """`min` and `max`, and for a generated share also its 0 and 1 after scaling."""
        ends = [-math.inf, math.inf]
        if self.distribution or self.synthetic not in (None, "temperature"):
            ends = sorted((self.offset, self.offset + self.scale))
        least = -math.inf if self.min is None else self.min
        most = math.inf if self.max is None else self.max
        low, high = (min(max(end, least), most) for end in ends)
        return low, high

    @property
    def is_synthetic(self) -> bool:
        return self.synthetic is not None

    @property
    def distribution(self) -> Distribution | None:
        return self.weibull or self.beta

    @property
    def readings(self) -> dict[str, Reading]:
        """How to read the actual values and any forecast, by the key that names each."""
        own = Reading.model_construct(**{key: getattr(self, key) for key in Reading.model_fields})
        if self.columns:
            return {f"columns.{c}": own.model_copy(update={"column": c}) for c in self.columns}
        if isinstance(other := self.forecast, str):
            other = own.model_copy(update={"column": other})
        elif other and other.file is None:
            other = own.model_copy(update=other.model_dump(exclude_defaults=True))
        return {"column": own} | ({"forecast": other} if other else {})

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = ("file", "daily", "monthly", "synthetic", "weibull", "beta")
        origins = [key for key in keys if getattr(self, key) is not None]
        if len(origins) != 1:
            got = " and ".join(origins) or "none"
            raise mistakes([((), f"give exactly one of {', '.join(keys)}; got {got}.")])
        found = [*self._file_mistakes(), *self._daily_mistakes(), *self._error_mistakes()]
        if self.min is not None and self.max is not None and self.min > self.max:
            found.append((("min",), f"{self.min:g} is above max, {self.max:g}. Swap them."))
        if found:
            raise mistakes(found)
        return self

    def _file_mistakes(self) -> list[Mistake]:
        if self.file is None:
            own = ("forecast", "period", "columns", "initially", "until")
            return self._strays("file", *own, *Reading.model_fields)
        if self.initially is None and self.until is not None:
            return self._strays("initially", "until")
        for key, rivals in (
            ("columns", ("column", "forecast", "period", "initially")),
            ("initially", ("forecast", "period", "gaps", "stamps")),
        ):
            given = [rival for rival in rivals if getattr(self, rival) is not None]
            if given and getattr(self, key) is not None:
                return [((key,), f"cannot go together with `{given[0]}`. Remove one of the two.")]
        if self.period is None:
            return []
        if self.column is None:
            return [(("column",), "missing. Name the file's column with the actual values.")]
        timed = Reading.model_fields.keys() - {"file", "sheet", "column", "where", "decimal"}
        return self._strays("a time column", "forecast", *sorted(timed))

    def _daily_mistakes(self) -> list[Mistake]:
        if self.period is not None:
            lists = [key for key in ("below", "above") if isinstance(getattr(self, key), tuple)]
            return [((key,), "should name a column of the file.") for key in lists]
        if self.daily is None:
            return self._strays("daily or period", "below", "above")
        count = len(self.daily)
        if count not in (24, 48, 96):
            return [(("daily",), f"has {count} values. Give 24, 48 or 96.")]
        if self.below is None and self.above is None:
            return []
        return [
            ((key,), f"has {len(values)} values. Give {count}, one for each value of daily.")
            for key, values in (("below", self.below or ()), ("above", self.above or ()))
            if isinstance(values, str) or len(values) != count
        ]

    def _error_mistakes(self) -> list[Mistake]:
        if self.error is None or self.is_synthetic:
            return []
        found: list[Mistake] = []
        if self.distribution or self.below is not None or self.above is not None:
            sized = "its distribution sets" if self.distribution else "below and above already set"
            found += [
                (("error", key), f"{sized} the error's size. Remove this key.")
                for key in ("spread", "absolute", "skew")
                if getattr(self.error, key) is not None
            ]
        elif self.error.spread is None:
            found.append((("error", "spread"), "missing. Add the error's standard deviation."))
        if self.error.correlation is not None and self.error.group is None:
            found.append((("error", "group"), "missing. Name the group that is correlated."))
        return found

    def _strays(self, origin: str, *keys: str) -> list[Mistake]:
        return [
            ((key,), f"applies only together with {origin}. Remove this key.")
            for key in keys
            if getattr(self, key) != Series.model_fields[key].default
        ]
