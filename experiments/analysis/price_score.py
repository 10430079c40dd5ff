"""How close simulated prices are to real ones. docs/backtest.md defines each figure."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class PriceFigures(NamedTuple):
    mae: float
    rmse: float
    correlation: float
    mean: float
    standard_deviation: float
    daily_range: float
    negative_hours: float
    hours: float


def price_figures(prices: Any, real: Any, hours: float) -> PriceFigures:
    """Both are series by local time, with periods of that many `hours`.

    Only the periods in which both have a price count.
    """
    both = pd.DataFrame({"own": prices, "real": real}).dropna()
    own, error = both.own, both.own - both.real
    by_day = own.groupby(own.index.date)
    varies = (both.nunique() > 1).all()
    return PriceFigures(
        mae=float(error.abs().mean()),
        rmse=float(np.sqrt((error**2).mean())),
        correlation=float(own.corr(both.real)) if varies else np.nan,
        mean=float(own.mean()),
        standard_deviation=float(own.std(ddof=0)),
        daily_range=float((by_day.max() - by_day.min()).mean()),
        negative_hours=float((own < 0).sum() * hours),
        hours=len(both) * hours,
    )
