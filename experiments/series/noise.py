"""Random processes whose value at an instant does not depend on what else is asked for."""

import datetime as dt
import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.random import stream

_EPOCH = dt.date(1970, 1, 1)
_SMALLEST_WEIGHT = 0.01


@dataclass(frozen=True)
class Noise:
    """The randomness of one replication. Times are in hours since 1970 UTC."""

    seed: int
    replication: int

    @cached_property
    def _shared(self) -> dict[Hashable, Array]:
        """What all the sites of a region have in common."""
        return {}

    def normal(self, source: str, hours: Array, persistence: float) -> Array:
        """Standard normal values that correlate by `persistence` over one hour.

        An autoregression would remember where the run began. This is the same process as a
        moving average of hourly draws, cut off where the weights no longer matter.
        """
        memory = math.ceil(math.log(_SMALLEST_WEIGHT, persistence)) if persistence else 0
        weights = persistence ** np.arange(memory + 1)
        weights = weights / math.sqrt(math.fsum(weights**2))

        # The draws stand at the middle of each hour.
        before = np.floor(hours - 0.5).astype(int)
        days = range((before.min() - memory) // 24, (before.max() + 1) // 24 + 1)
        draws = np.concatenate([self.draws(source, day) for day in days])
        hourly = np.zeros(len(draws) - memory)
        for lag, weight in enumerate(weights):
            hourly += weight * draws[memory - lag : len(draws) - lag]

        index, late = before - 24 * days.start - memory, hours - 0.5 - before
        between = (1 - late) * hourly[index] + late * hourly[index + 1]
        return between / np.sqrt(1 - 2 * late * (1 - late) * (1 - persistence))

    def mixed(self, own: str, shared: str, share: float, hours: Array, persistence: float) -> Array:
        """As `normal`, correlated by `share` with every other source that names `shared`."""
        values = math.sqrt(1 - share) * self.normal(own, hours, persistence)
        if share:
            key = shared, persistence, hours.shape, hours.tobytes()
            if key not in self._shared:
                self._shared[key] = self.normal(shared, hours, persistence)
            values += math.sqrt(share) * self._shared[key]
        return values

    def draws(self, source: str, day: int) -> Array:
        date = _EPOCH + dt.timedelta(days=day)
        return stream(self.seed, self.replication, source, date).standard_normal(24)


def skewed(normal: Array, skew: float) -> Array:
    """Standard normal values bent into a shifted lognormal: mean 0, variance 1, this skewness."""
    if abs(skew) < 1e-6:
        return normal
    # A lognormal with coefficient of variation c has skewness c³ + 3c.
    variation = 2 * math.sinh(math.asinh(skew / 2) / 3)
    sigma = math.copysign(math.sqrt(math.log1p(variation**2)), skew)
    return np.expm1(sigma * normal - sigma**2 / 2) / variation
