"""A linear model for each time of day, in the manner of LEAR (Lago et al. 2021).

LEAR has some 250 regressors and needs months of data. This one has about 30, a ridge in place of
its LASSO, and shares evidence between neighbouring hours, so a week is enough to start.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from ....core.arrays import Array, read_only
from ....core.spec import Positive
from ..forecast import Forecast
from .base import Forecaster, PriceHistory
from .median import Median

_FEWEST_DAYS = 7
_FOLDS = 4
_RIDGES = (np.inf, 100, 10, 1, 0.1)
"""In days of evidence. The first that is good enough is taken."""
_MARGIN = 20
"""Over the square of the days: 10 % at two weeks."""
_SHARED_HOURS = 2
_RARE = 0.01
_MONDAY, _SATURDAY, _SUNDAY = 0, 5, 6


class Regression(Forecaster):
    """Regresses on the weekday, recent prices, and forecasts of load and weather."""

    type: str = "regression"
    days: int = Field(default=120, ge=_FEWEST_DAYS, le=366, description="Most days fitted to")
    half_life: Positive = Field(default=30, description="Days in which a day's weight halves")

    def forecast(self, history: PriceHistory) -> Forecast:
        days = min(len(history.prices), self.days)
        if days < _FEWEST_DAYS:
            return Median().forecast(history)
        known = np.zeros((days + 1, history.day.periods))
        if history.estimate is not None:
            known = history.estimate[-days - 1 :]
        unexplained = history.prices[-days:] - known[:-1]
        usual = np.median(unexplained, axis=0)
        if np.ptp(unexplained, axis=0).max() < 1e-9:
            return Median().forecast(history)

        # The area sine keeps a spike from steering the fit.
        typical = 1.4826 * np.median(np.abs(unexplained - usual))
        scale = max(typical, 0.1 * np.median(np.abs(history.prices[-days:]))) or np.std(unexplained)
        target = np.arcsinh((unexplained - usual) / scale)
        weight = 0.5 ** (np.arange(days)[::-1] / self.half_life)
        point, errors = _fit(_regressors(history, target, weight), target, weight, history)

        # Beyond the usual prices it goes on in a straight line, where the sine would explode.
        familiar = point.clip(*np.quantile(target, [_RARE, 1 - _RARE]))

        def as_price(error: Array | float) -> Array:
            return known[-1] + usual + scale * (np.sinh(familiar + error) + point - familiar)

        # The mean of so few errors is mostly noise.
        recent = errors[-history.history_days :]
        spread = Forecast.from_samples(as_price(recent - recent.mean(axis=0)))
        median = as_price(0.0)
        low, high = np.minimum(spread.low, median), np.maximum(spread.high, median)
        return Forecast(read_only(low), read_only(median), read_only(high), spread.samples)


def _regressors(history: PriceHistory, target: Array, weight: Array) -> Array:
    """By day, period and regressor, each with mean 0. The last day is the one to come."""
    days, periods = target.shape

    def centred(rows: Array) -> Array:
        return rows - np.average(rows[:days], axis=0, weights=weight)

    def earlier(rows: Array, lag: int) -> Array:
        """What is not on record counts as usual."""
        return np.vstack([np.zeros((lag, periods)), rows])[: days + 1]

    def last_week(rows: Array) -> Array:
        return np.mean([earlier(rows, lag) for lag in range(1, 8)], axis=0)

    def whole_day(rows: Array) -> Array:
        return rows.mean(axis=1, keepdims=True)

    def standardised(rows: Array) -> Array:
        return centred(rows) / centred(rows)[:days].std()

    price = standardised(target)
    yesterday = earlier(price, 1)
    columns = [yesterday, earlier(price, 2), earlier(price, 7), last_week(price)]
    columns += [yesterday[:, -1:], whole_day(yesterday), whole_day(last_week(price))]
    for rows in history.inputs.values():
        if np.ptp(rows[-days - 1 : -1], axis=0).max() > 1e-9 * np.abs(rows).max():
            series = standardised(rows[-days - 1 :])
            before = earlier(series, 1)
            columns += [series, before, last_week(series)]
            columns += [whole_day(series), whole_day(before), before[:, -1:]]
    weekday = (history.day.date.weekday() + np.arange(-days, 1)) % 7
    for day in (_MONDAY, _SATURDAY, _SUNDAY):
        is_that_day = (weekday == day).astype(float)
        columns.append(standardised(is_that_day[:, np.newaxis]))
    return centred(np.stack(np.broadcast_arrays(*columns), axis=-1))


class _Fit(NamedTuple):
    point: Array
    """The forecast for the coming day."""
    errors: Array
    """The error on each past day, of a fit that had not seen that day."""


def _fit(regressors: Array, target: Array, weight: Array, history: PriceHistory) -> _Fit:
    """Fit a ridge regression for each period, choosing the ridge by cross-validation."""
    past, coming = regressors[:-1], regressors[-1]
    days, _, count = past.shape
    mean = np.average(target, axis=0, weights=weight)
    deviation = target - mean

    clock = history.day.clock
    nearness = np.exp(-0.5 * ((clock[:, np.newaxis] - clock) / _SHARED_HOURS) ** 2)
    nearness /= nearness.sum(axis=1, keepdims=True)
    folds = [np.arange(first, days, _FOLDS) for first in range(_FOLDS)]
    squares, products = [], []
    for fold in folds:
        weighted = (past[fold] * weight[fold, np.newaxis, np.newaxis]).transpose(1, 2, 0)
        squares.append(np.tensordot(nearness, weighted @ past[fold].transpose(1, 0, 2), 1))
        products.append(nearness @ np.einsum("trd,dt->tr", weighted, deviation[fold]))

    def coefficients(used: list[int], ridge: float) -> Array:
        if np.isinf(ridge):
            return np.zeros_like(coming)
        matrix = sum(squares[n] for n in used) + ridge * np.eye(count)
        moments = np.sum([products[n] for n in used], axis=0)
        return np.linalg.solve(matrix, moments[..., np.newaxis])[..., 0]

    errors = {ridge: np.empty_like(target) for ridge in _RIDGES}
    for ridge, error in errors.items():
        for left_out, fold in enumerate(folds):
            fitted = coefficients([n for n in range(_FOLDS) if n != left_out], ridge)
            error[fold] = deviation[fold] - (past[fold] * fitted).sum(axis=-1)
    # On few days a loose fit can look better by chance, so it must win by a margin.
    missed = {ridge: weight @ np.abs(error).sum(axis=1) for ridge, error in errors.items()}
    good_enough = min(missed.values()) * (1 + _MARGIN / days**2)
    best = next(ridge for ridge in _RIDGES if missed[ridge] <= good_enough)
    point = mean + (coming * coefficients(list(range(_FOLDS)), best)).sum(axis=-1)
    return _Fit(point, errors[best])
