"""How much of each carrier an asset injects per MW of its `power`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError

Carrier = str
"""Electricity, gas, heat, cooling, hydrogen, or any name of a plug-in's own."""

MARKET_CARRIERS = ("electricity", "gas")
"""They come from outside. Every other carrier balances within the VPP."""

LookUp = Callable[[float | str], Array]
"""From a number, or the name of a series, to its value in each period."""


@dataclass(frozen=True)
class Varying:
    """A flow of `factor` · `series` per MW of `power`.

    The series is never negative, so the factor's sign says before any data are read whether the
    asset makes the carrier or uses it.
    """

    factor: float
    series: float | str | Callable[[LookUp], Array]
    """A number, a series' name, or a function that is given a look-up of series by name."""


Flow = float | Varying


def factor_of(flow: Flow) -> float:
    """The flow itself if it is fixed, and otherwise a number of the same sign."""
    return flow.factor if isinstance(flow, Varying) else flow


def by_period(flow: Flow, look_up: LookUp) -> Array:
    if not isinstance(flow, Varying):
        return look_up(flow)
    series = flow.series
    values = np.asarray(series(look_up) if callable(series) else look_up(series), dtype=float)
    if (wrong := values[~np.isfinite(values) | (values < 0)]).size:
        name = getattr(series, "__qualname__", series)
        raise InputError(
            f"'{name}' reaches {wrong.min():g}, but it is the ratio of two flows, such as a COP. "
            "Keep it finite and at 0 or more; a series has the key `min` for that."
        )
    return flow.factor * values
