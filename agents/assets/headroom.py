"""The reserve that an asset holds, and what a call of it can add up to."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ...core.optimisation.model import Scope, Vector, previous, total, vector

Scalar = Any
"""One Pyomo expression or number, where a `Vector` has one per period."""


class Range(NamedTuple):
    """The lowest and the highest power in a model, MW."""

    low: Vector
    high: Vector

    def previous(self, first: Scalar) -> "Range":
        """Each period's predecessor."""
        return Range(previous(self.low, first), previous(self.high, first))


class Move(NamedTuple):
    """From anywhere in one period's `origin` to anywhere in the next period's `target`."""

    origin: Range
    target: Range


@dataclass(frozen=True)
class Headroom:
    """How far the asset may be asked to raise and lower its `power`, MW."""

    up: Vector
    down: Vector
    sustain: int
    """Periods in a row for which a call must be possible."""
    exposed: bool = False
    """Whether its conditions may differ from the schedule's."""
    recovers: bool = False
    """Whether it is taken to be back on schedule as soon as a call ends."""
    is_offer: bool = True
    """If not, it only shows that reserve is there, and rules on what to offer do not bind."""

    def accumulated(self, scope: Scope, flow: Vector, keep: float = 1.0) -> Vector:
        """The most that a call of `flow` has added up to by each period, fading by `keep`.

        A call that has lasted as long as it may, and ends in period t, adds up to

            ending_now(t) = Σ keep^age · flow(t − age), for age = 0 to sustain − 1

        That is the answer if the call lasts all day, or if the asset `recovers`. Otherwise what
        an earlier call took is still missing:

            worst(t) ≥ ending_now(t),  worst(t) ≥ keep · worst(t−1)
        """
        lasts_all_day = self.sustain >= scope.periods
        # A two-stage method adapts rows of one kind only, so it gets no running total.
        if lasts_all_day and not self.exposed:
            running = scope.var("accumulated")
            scope.equal("accumulated call", running, keep * previous(running, 0) + flow)
            return running
        ending_now = vector(
            total(keep**age * flow[t - age] for age in range(min(self.sustain, t + 1)))
            for t in range(scope.periods)
        )
        if lasts_all_day or self.recovers:
            return ending_now
        worst = scope.var("accumulated")
        scope.at_most("call that ends now", ending_now, worst)
        scope.at_most("call that ended earlier", keep * previous(worst, 0), worst)
        return worst

    def around(self, power: Vector) -> Range:
        """From all down reserve called to all up reserve called."""
        return Range(low=power - self.down, high=power + self.up)

    def ramps(self, power: Vector) -> list[Move]:
        """The ranges of power between which a call may move it, from one period to the next."""
        called = self.around(power)
        if self.sustain > 1:
            return [Move(called, called)]
        scheduled = Range(power, power)
        return [Move(scheduled, called), Move(called, scheduled)]
