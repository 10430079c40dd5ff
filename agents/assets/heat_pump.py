"""A heat pump whose coefficient of performance (COP) follows the temperatures."""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.optimisation.model import Scope
from ...core.spec import Efficiency, Positive, Source, mistakes
from .base import Inputs, Operation
from .commitment import Switching
from .coupler import Coupler
from .flows import Carrier, Flow, LookUp, Varying, by_period

_ZERO_CELSIUS = 273.15
"""In kelvin."""
_HOTTEST = 200
"""°C. A temperature above this is taken for one in kelvin."""
_CARNOT_KEYS = ("source_temperature", "sink_temperature")


class HeatPump(Coupler):
    """Heat from electricity, at a given COP or at a share of Carnot's."""

    other: ClassVar[Carrier] = "heat"
    draws: ClassVar[bool] = True

    type: str = "heat-pump"
    electric_capacity: Positive = Field(description="Most electricity taken, MW")
    cop: Source | None = Field(
        default=None, description="Heat per unit of electricity; or give the two temperatures"
    )
    source_temperature: Source | None = Field(
        default=None, description="Of the air, ground or water that it takes heat from, °C"
    )
    sink_temperature: Source | None = Field(
        default=None, description="At which it gives out heat, °C"
    )
    carnot_share: Efficiency = Field(
        default=0.45, description="With the temperatures: its COP as a share of Carnot's"
    )
    max_cop: Positive = Field(default=7, description="With the temperatures: its highest COP")

    @model_validator(mode="after")
    def _has_one_cop(self) -> Self:
        given = [key for key in _CARNOT_KEYS if getattr(self, key) is not None]
        if self.cop is None and (missing := [key for key in _CARNOT_KEYS if key not in given]):
            raise mistakes([((missing[0],), "missing. Give both temperatures, or else a cop.")])
        if self.cop is not None and given:
            raise mistakes([(("cop",), f"is given beside {given[0]}. Drop one of the two.")])
        if isinstance(self.cop, float) and self.cop <= 0:
            raise mistakes([(("cop",), f"should be greater than 0; got {self.cop:g}.")])
        return self

    @property
    def full_load(self) -> float:
        return self.electric_capacity

    @property
    def flows(self) -> Mapping[Carrier, Flow]:
        cop = self._carnot_cop if self.cop is None else self.cop
        return {"electricity": 1.0, "heat": Varying(-1, cop)}

    @property
    def sources(self) -> dict[float | str, int]:
        harmful = {self.sink_temperature: +1, self.source_temperature: -1, self.cop: -1}
        return {source: sign for source, sign in harmful.items() if source is not None}

    def operate(self, scope: Scope, commitment: Switching | None) -> Operation:
        """The rows of `Coupler.operate`, with L the electricity taken.

            Ts, Tk   source_temperature, sink_temperature   °C

            heat = COP · L                                                   (X1)
            COP = min(max_cop, carnot_share · (Tk + 273.15) / (Tk − Ts))     (X2), without `cop`

        (X1) So it can give less heat in the cold, when most is needed.
        (X2) It is max_cop also where the source is as warm as the sink, or warmer.
        """
        operation = super().operate(scope, commitment)
        operation.tracks["cop"] = scope.given(self._cop)
        return operation

    def _cop(self, inputs: Inputs) -> Array:
        return -by_period(self.flows["heat"], inputs.value)

    def _carnot_cop(self, look_up: LookUp) -> Array:
        """(X2)."""
        source, sink = (self._celsius(key, look_up) for key in _CARNOT_KEYS)
        cop_times_lift = self.carnot_share * (sink + _ZERO_CELSIUS)
        least_lift = cop_times_lift / self.max_cop
        return cop_times_lift / np.maximum(sink - source, least_lift)

    def _celsius(self, key: str, look_up: LookUp) -> Array:
        values = look_up(getattr(self, key))
        if (wrong := values[np.abs(values) > _HOTTEST]).size:
            raise InputError(
                f"a heat pump's {key}: '{getattr(self, key)}' reaches {wrong[0]:g}, which is no "
                "temperature in °C. Give a series in kelvin an `offset` of -273.15."
            )
        return values
