"""Finds the numbers whose prices come closest, by SciPy's trust-region least squares.

Each error e enters as e / (1 + (e / d)²)^¼. Its square grows like |e| beyond d, so the fit lowers
the mean absolute error, and a few spikes do not steer it. A number is given by its place in its
range, from 0 to 1.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares

from ...core.arrays import Array
from ..scenarios.fit_keys import Fit

Simulate = Callable[[Sequence[Array]], list[list[Array]]]
"""For each set of numbers, the prices of each data set."""

_STEP = 0.1
"""For slopes. Prices move in jumps, so a shorter step would mostly measure those."""
_SMOOTH = 0.05
"""d, as a share of the mean price."""
_NEAR_ZERO = 0.03
"""Within this share of the mean price, a price counts as partly negative."""
_TRIES = 5
"""The most steps tried, on average, with each set of slopes."""


class _OutOfRounds(Exception):
    pass


class Search:
    def __init__(
        self,
        simulate: Simulate,
        real: Sequence[Array],
        rules: Fit,
        report: Callable[[int, float, Array], None],
    ) -> None:
        """`report` is given the round, mean absolute error and numbers of each better result."""
        self._simulate, self._real, self._rules, self._report = simulate, real, rules, report
        self._scale = float(np.abs(np.concatenate(real)).mean()) or 1.0
        # The share of negative prices is one error, which stands for all periods.
        weights = [[*np.ones(2 * len(prices)), np.sqrt(len(prices))] for prices in real]
        self._weight = np.concatenate(weights)
        self._round, self._least = 0, np.inf
        self._errors: dict[bytes, Array] = {}
        self.best = np.array([])
        self.has_effect = np.array([], bool)
        """For each number, whether any price was seen to move with it."""

    def run(self, start: Array, rounds: int) -> Array:
        """A round measures the slopes once, and steps along them."""
        self.has_effect = np.zeros(len(start), bool)

        def slopes(point: Array) -> Array:
            if self._round == rounds:
                raise _OutOfRounds
            self._round += 1
            return self._slopes(point)

        # From 1 to 2, because the first step is sized by the distance from zero.
        with suppress(_OutOfRounds):
            least_squares(
                lambda point: self._residuals(point - 1),
                start + 1,
                lambda point: slopes(point - 1),  # pyright: ignore[reportArgumentType]
                bounds=(1, 2),
                max_nfev=1 + _TRIES * rounds,
                xtol=1e-3,
                ftol=1e-4,
            )
        return self.best

    def _residuals(self, point: Array) -> Array:
        (prices,) = self._simulate([point])
        errors = self._errors[point.tobytes()] = self._all_errors(prices)
        residuals = self._weight * errors / (1 + (errors / _SMOOTH) ** 2) ** 0.25
        if (loss := float(residuals @ residuals)) < self._least:
            self._least, self.best = loss, point
            missed = np.concatenate(prices) - np.concatenate(self._real)
            self._report(self._round, float(np.abs(missed).mean()), point)
        return residuals

    def _slopes(self, point: Array) -> Array:
        """Of the residuals. Steps go up and down by turns, so that their bias does not add up."""
        step = np.full(len(point), _STEP if self._round % 2 else -_STEP)
        step = np.where((point + step < 0) | (point + step > 1), -step, step)
        errors = self._errors[point.tobytes()]
        moved = [self._all_errors(prices) for prices in self._simulate(list(point + np.diag(step)))]
        slopes = (np.transpose(moved) - errors[:, np.newaxis]) / step
        self.has_effect |= slopes.any(axis=0)
        size = (errors / _SMOOTH) ** 2
        damping = (1 + size / 2) / (1 + size) ** 1.25
        return (self._weight * damping)[:, np.newaxis] * slopes

    def _all_errors(self, simulated: Sequence[Array]) -> Array:
        """As shares of the mean price."""
        parts = []
        for prices, real in zip(simulated, self._real, strict=True):
            by_period = (prices - real) / self._scale
            by_rank = (np.sort(prices) - np.sort(real)) / self._scale
            negative = self._negative_share(prices) - self._negative_share(real)
            parts += [
                by_period,
                self._rules.duration_weight * by_rank,
                [self._rules.negative_weight * negative],
            ]
        return np.concatenate(parts)

    def _negative_share(self, prices: Array) -> float:
        return float((0.5 - 0.5 * np.tanh(prices / (_NEAR_ZERO * self._scale))).mean())
