"""How the price moves when a VPP, and all like it, shift energy between periods.

A plan values each MW at the price that the crowd's trade would leave, so it stops where one more
would gain nothing. That is the competitive outcome: nobody holds back to keep a spread open.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..portfolios.portfolio import Portfolio
from ..portfolios.shifting import shifting_range

SEGMENTS = 7
"""On each side of what the VPP usually does."""
_NEARBY = 0.05
"""Of the range of power."""
_NOTICEABLE = 0.02
"""Of the price, and of the range of power. Segments are shortest within that."""
_CAUTION = 1.03
"""The crowd is taken to trade this much more, so that a small error does not pass a step."""


@dataclass(frozen=True)
class PriceCurve:
    """The price of an energy auction if the VPPs together sell more, or less, than expected."""

    distance: Array
    """MW, rising from 0."""
    selling: Array
    buying: Array
    """The prices, with a row for each distance."""
    doubt: Array
    """MW by which the VPPs' sales have lately missed what was expected."""
    swing: float
    """The range of power of all VPPs' shifting assets together."""
    familiar: float
    """The share of the VPPs' usual shifting that price forecasts have taken in."""
    by_bus: Mapping[str | None, "PriceCurve"] = field(default_factory=dict)
    """Where a congested grid makes a bus's price answer otherwise."""


@dataclass(frozen=True)
class PriceImpact:
    """One VPP's view. A row is one segment of its shifting assets' power, from the lowest up."""

    width: Array
    change: Array
    """Of the price, against its forecast."""
    slope: float
    """Its mean fall per MW, over the day and near what the VPP usually does."""

    @classmethod
    def of(
        cls, curve: PriceCurve, portfolio: Portfolio, usual: Array, forecast: Array
    ) -> "PriceImpact":
        """The others are taken to depart from their `usual` MW as it does, in proportion."""
        low, high = shifting_range(portfolio)
        usual = (curve.familiar * usual).clip(low, high) / _CAUTION
        own_distance = curve.distance[:, np.newaxis] * (high - low) / curve.swing / _CAUTION
        # The curve is raised or lowered only as far as it cannot account for the forecast itself.
        near = curve.distance[:, np.newaxis] <= curve.doubt
        lowest = np.where(near, curve.selling, np.inf).min(axis=0)
        highest = np.where(near, curve.buying, -np.inf).max(axis=0)
        anchor = forecast.clip(lowest, highest)
        power_scale = _NOTICEABLE * (high - low)
        price_scale = _NOTICEABLE * (np.abs(forecast).mean() or 1.0)
        distance_down = np.minimum(own_distance, usual - low)
        distance_up = np.minimum(own_distance, high - usual)
        less = _segments(distance_down, curve.buying - anchor, power_scale, price_scale)
        more = _segments(distance_up, curve.selling - anchor, power_scale, price_scale)
        row = np.searchsorted(curve.distance, _NEARBY * curve.swing)
        fall = np.minimum(curve.buying[row] - curve.selling[row], np.abs(forecast).mean())
        return cls(
            width=np.vstack([less.width[::-1], more.width]),
            change=np.vstack([less.change[::-1], more.change]),
            slope=float(fall.mean() / (2 * own_distance[row, 0])),
        )

    def worth(self, power: Array) -> Array:
        """Per hour, of that many MW above the lowest."""
        starts = self.width.cumsum(axis=0) - self.width
        return (self.change * (power - starts).clip(0, self.width)).sum(axis=0)


class _Segments(NamedTuple):
    width: Array
    """MW."""
    change: Array
    """The mean change of the price over each."""


def _segments(distance: Array, change: Array, power_scale: float, price_scale: float) -> _Segments:
    """Widths and mean changes of a few segments, which end where the price steps."""
    width = np.diff(distance, axis=0, prepend=0)
    rise = (np.abs(np.diff(change, axis=0, prepend=change[:1])) * (width > 0)).cumsum(axis=0)
    parts = np.arcsinh(distance / power_scale), np.arcsinh(rise / price_scale)
    along = np.mean([part / part[-1].clip(1e-12) for part in parts], axis=0)
    marks = np.linspace(0, 1, SEGMENTS + 1)[:, np.newaxis, np.newaxis]
    ends = (along <= marks).sum(axis=1) - 1
    # Each stretch counts at its far end, so that the crowd stops just short of a step.
    area = np.take_along_axis((width * change).cumsum(axis=0), ends, axis=0)
    widths = np.diff(np.take_along_axis(distance, ends, axis=0), axis=0)
    return _Segments(widths, np.diff(area, axis=0) / np.where(widths > 0, widths, np.inf))
