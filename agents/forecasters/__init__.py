"""Ways to forecast the day-ahead price from what has been published."""

from .base import Forecaster
from .median import Median
from .regression import Regression

FORECASTERS: dict[str, type[Forecaster]] = {"regression": Regression, "median": Median}
