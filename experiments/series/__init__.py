"""A scenario's input series, their actual values and their forecasts."""

from .inputs import Inputs
from .spec import Series

__all__ = ["Inputs", "Series"]
