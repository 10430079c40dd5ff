"""The keys of `vppsim fit`: which numbers of a scenario are fitted, and to what."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ...core.spec import NonNegative, Spec, mistakes


def _several(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class FittedNumber(Spec):
    keys: Annotated[tuple[str, ...], BeforeValidator(_several)] = Field(
        default=(), description="The path or paths that take this number; by default its name"
    )
    within: tuple[float, float] = Field(description="The least and the most that it may be")

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.within[0] >= self.within[1]:
            raise mistakes([(("within",), "should be [least, most], with the least first.")])
        return self


def _range_alone(value: Any) -> Any:
    return {"within": value} if isinstance(value, list | tuple) else value


class Fit(Spec):
    numbers: dict[str, Annotated[FittedNumber, BeforeValidator(_range_alone)]] = Field(
        default={}, description="By name; or by a key's path, with only its range"
    )
    period: Literal["scenario", "prices"] = Field(
        default="scenario",
        description="The scenario's own days, or all that the real prices cover after a warm-up",
    )
    run_days: int = Field(default=7, ge=1, description="Days in each stretch that is fitted")
    skip_days: int = Field(
        default=21, ge=1, description="Days between two stretches, which test the fit"
    )
    duration_weight: NonNegative = Field(
        default=0, description="Weight of the duration curve's errors, beside those by period"
    )
    negative_weight: NonNegative = Field(
        default=0, description="Weight of the error in the share of periods below zero"
    )
