"""The plainest forecast: tomorrow is like any of the recent days."""

from ..forecast import Forecast
from .base import Forecaster, PriceHistory


class Median(Forecaster):
    """The last `history_days` days by time of day, moved with any merit-order estimate."""

    type: str = "median"

    def forecast(self, history: PriceHistory) -> Forecast:
        days = history.prices
        if history.estimate is not None:
            days = history.estimate[-1] + (days - history.estimate[:-1])
        return Forecast.from_samples(days[-history.history_days :])
