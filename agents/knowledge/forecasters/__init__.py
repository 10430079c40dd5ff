"""Ways to forecast the day-ahead price from what has been published."""

from .base import FORECASTERS
from .median import Median
from .regression import Regression

FORECASTERS |= {"regression": Regression, "median": Median}
