"""Output from hourly distributions of the weather (Shafiekhani et al. 2022, eqs. 7-14)."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ...core.arrays import Array
from ...core.spec import NonNegative, Positive, Share, Spec, mistakes

Spread = Callable[[ArrayLike], Array]
"""Lays a day's values out over the periods that are asked for."""


def _all_day(value: Any) -> Any:
    return (
        (value,) * 24 if isinstance(value, int | float) and not isinstance(value, bool) else value
    )


def _one_per_hour(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 24:
        raise ValueError(f"has {len(values)} values. Give 24, or one number for the whole day.")
    return values


_HOURLY = BeforeValidator(_all_day), AfterValidator(_one_per_hour)


class Distribution(Spec):
    """`levels` are probabilities with time as their last axis. Results are shares of capacity."""

    @abstractmethod
    def output(self, levels: Array, spread: Spread) -> Array:
        """The output when the weather is at these quantiles."""

    def quantile(self, levels: Array, spread: Spread) -> Array:
        """The quantiles of the output itself."""
        return self.output(levels, spread)


class WeibullWind(Distribution):
    """Weibull wind speeds through a turbine's power curve."""

    scale: Annotated[tuple[Positive, ...], *_HOURLY] = Field(
        description="Weibull scale by local hour, m/s"
    )
    shape: Annotated[tuple[Positive, ...], *_HOURLY] = Field(
        default=(2.0,) * 24, description="Weibull shape by local hour"
    )
    cut_in: NonNegative = Field(default=3, description="Output starts at this speed, m/s")
    rated: Positive = Field(default=12, description="Output is full from this speed, m/s")
    cut_out: Positive = Field(default=25, description="Output stops at this speed, m/s")
    exponent: Positive = Field(
        default=1, description="Output rises with this power of the speed: 1 linear, 3 cubic"
    )

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in < self.rated < self.cut_out:
            span = f"{self.cut_in:g} and {self.cut_out:g}"
            raise mistakes([(("rated",), f"should lie between cut_in and cut_out, {span}.")])
        return self

    def curve(self, speed: Array) -> Array:
        start, full = self.cut_in**self.exponent, self.rated**self.exponent
        return ((speed**self.exponent - start) / (full - start)).clip(0, 1) * (speed < self.cut_out)

    def output(self, levels: Array, spread: Spread) -> Array:
        return self.curve(spread(self.scale) * (-np.log1p(-levels)) ** (1 / spread(self.shape)))

    def quantile(self, levels: Array, spread: Spread) -> Array:
        # Storms give nothing, so they rank with the calms.
        storm = np.exp(-((self.cut_out / spread(self.scale)) ** spread(self.shape)))
        return self.output((levels - storm).clip(0), spread)


class Module(Spec):
    """A PV module's data sheet. The defaults are typical of a 220 W module."""

    open_circuit_voltage: Positive = Field(default=36.96, description="With no load, V")
    short_circuit_current: Positive = Field(default=8.38, description="Short-circuited, A")
    mpp_voltage: Positive = Field(default=28.36, description="At the maximum power point, V")
    mpp_current: Positive = Field(default=7.76, description="At the maximum power point, A")
    voltage_coefficient: NonNegative = Field(default=0.1278, description="Fall in voltage, V/°C")
    current_coefficient: NonNegative = Field(default=0.00545, description="Rise in current, A/°C")
    nominal_temperature: float = Field(
        default=43, ge=20, description="Of the cells at 0.8 kW/m² in air of 20 °C, °C"
    )

    @property
    def rating(self) -> float:
        """W."""
        return self.mpp_voltage * self.mpp_current

    def power(self, irradiance: Array, air: Array) -> Array:
        """W, from kW/m² and °C."""
        cell = air + irradiance * (self.nominal_temperature - 20) / 0.8
        current = irradiance * (self.short_circuit_current + self.current_coefficient * (cell - 25))
        voltage = self.open_circuit_voltage - self.voltage_coefficient * cell
        fill_factor = self.rating / (self.open_circuit_voltage * self.short_circuit_current)
        return fill_factor * voltage * current


class BetaSun(Distribution):
    """Beta irradiance, from 0 to 1 kW/m², through a PV module."""

    mean: Annotated[tuple[Share, ...], *_HOURLY] = Field(
        description="Mean irradiance by local hour, kW/m²"
    )
    sd: Annotated[tuple[NonNegative, ...], *_HOURLY] = Field(
        description="Its standard deviation by local hour, kW/m²"
    )
    temperature: Annotated[tuple[float, ...], *_HOURLY] = Field(
        default=(20.0,) * 24, description="Of the air by local hour, °C"
    )
    module: Module = Field(default=Module(), description="The module's data sheet")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        for hour, (mean, sd) in enumerate(zip(self.mean, self.sd, strict=True)):
            if sd and sd**2 >= mean * (1 - mean):
                most = f"{(mean * (1 - mean)) ** 0.5:.3g}"
                text = f"no Beta distribution with mean {mean:g} has it. Give 0, or below {most}."
                raise mistakes([(("sd", hour), text)])
        sun = np.linspace(0, 1, 101)[:, np.newaxis]
        if (np.diff(self.module.power(sun, np.array(self.temperature)), axis=0) <= 0).any():
            text = "gives less in more sun. Give its coefficients per °C in V and A, not in %."
            raise mistakes([(("module",), text)])
        return self

    def irradiance(self, levels: Array, spread: Spread) -> Array:
        from scipy.special import betaincinv

        mean, sd = spread(self.mean), spread(self.sd)
        size = mean * (1 - mean) / np.where(sd > 0, sd, np.nan) ** 2 - 1
        return np.where(sd > 0, betaincinv(mean * size, (1 - mean) * size, levels), mean)

    def output(self, levels: Array, spread: Spread) -> Array:
        watts = self.module.power(self.irradiance(levels, spread), spread(self.temperature))
        return (watts / self.module.rating).clip(0, 1)
