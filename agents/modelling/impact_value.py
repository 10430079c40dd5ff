"""What a plan's shifting gains or loses by moving the price. It is in none of the papers.

The power of the shifting assets is cut into segments, each with its own change of price:

    "segment"          0 ≤ part(k) ≤ width(k)
    "shifted power"    Σ power = its lowest value + Σ part(k)
    value = (Σ change(k)·part(k) − the same with the assets idle)·Δt
"""

import numpy as np

from ...core.optimisation.model import Scope, Vector, summed, total
from ..knowledge.price_impact import SEGMENTS
from ..portfolios.portfolio import Portfolio
from ..portfolios.shifting import shifting, shifting_range
from .notation import Expression


def impact_value(scope: Scope, portfolio: Portfolio, power: dict[str, Vector]) -> Expression:
    """What to add to income at the forecast price. The scope's data are a `PriceImpact`."""
    low, _ = shifting_range(portfolio)
    parts, hourly = [], []
    for row in range(2 * SEGMENTS):
        part = scope.var("segment")
        width = scope.given(lambda impact, row=row: impact.width[row])
        scope.at_most("segment", part, width)
        change = scope.given(lambda impact, row=row: impact.change[row])
        parts.append(part)
        hourly.append(total(change * part))
    shifted = summed(power[name] for name in shifting(portfolio))
    scope.equal("shifted power", shifted, low + summed(parts))
    when_idle = scope.number(lambda impact: impact.worth(np.array(-float(low))).sum())
    return (total(hourly) - when_idle) * scope.hours
