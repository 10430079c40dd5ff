"""What a plan's shifting gains or loses by moving the price."""

from typing import Any

import numpy as np

from ...core.optimisation.model import Scope, Vector, summed, total
from ..knowledge.price_impact import SEGMENTS
from ..portfolios.portfolio import Portfolio
from ..portfolios.shifting import shifting, shifting_range


def impact_value(scope: Scope, portfolio: Portfolio, power: dict[str, Vector]) -> Any:
    """What to add to income at the forecast price. The scope's data are a `PriceImpact`."""
    low, _ = shifting_range(portfolio)
    parts, hourly = [], []
    for row in range(2 * SEGMENTS):
        parts.append(part := scope.var("segment"))
        scope.at_most("segment", part, scope.given(lambda x, row=row: x.width[row]))
        hourly.append(total(scope.given(lambda x, row=row: x.change[row]) * part))
    shifted = summed(power[name] for name in shifting(portfolio))
    scope.equal("shifted power", shifted, low + summed(parts))
    when_idle = scope.number(lambda x: x.worth(np.array(-low)).sum())
    return (total(hourly) - when_idle) * scope.hours
