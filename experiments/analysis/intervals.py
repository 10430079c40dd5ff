"""Student's t intervals. A row is one figure, and a column one replication; NaN is missing."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .over_days import FEWEST_DAYS, variance_of_mean, wave_count

CONFIDENCE = 0.95
REPLICATIONS, DAYS, NONE = "replications", "days", "none"
"""What an interval is over."""
_ROUNDING, _NOTHING = 1e-9, 1e-7
"""Values within that share of their size, plus that amount, differ only by rounding."""


class Sample(NamedTuple):
    """One variant's figures."""

    values: Any
    days: Any
    """The same table, with the array of daily values that each value is the mean of."""

    @classmethod
    def of(cls, rows: Any) -> Self:
        """From the columns `figure`, `replication`, `value` and `days`."""
        shape = {"index": "figure", "columns": "replication"}
        return cls(rows.pivot(**shape, values="value"), rows.pivot(**shape, values="days"))

    @property
    def repeats_itself(self) -> bool:
        """Whether all replications came out alike, as on recorded data."""
        return bool(_alike(self.values).all())


def mean_interval(values: Any) -> pd.DataFrame:
    """Replications that are alike say nothing about chance, and give no interval."""
    result = _t_interval(values)
    result.loc[_alike(values), ["low", "high"]] = np.nan
    return result


def difference(
    variant: Sample, baseline: Sample, *, is_paired: bool, same_days: bool
) -> pd.DataFrame:
    """The variant less the baseline. The column `interval` says what the interval is over.

    That is the replications where they differ, and otherwise the days.
    """
    result: Any = (paired if is_paired else welch)(variant.values, baseline.values)
    if is_paired:
        first, second = variant.values.align(baseline.values)
        # Measured on the values' own scale, where their rounding lies.
        no_spread = _alike((first - second).add(second.mean(axis=1), axis=0))
    else:
        first, second = variant.values.align(baseline.values, axis=0)
        no_spread = _alike(first) & _alike(second)
    # That nothing changes, whatever the weather, is a finding of the replications.
    had_other_weather = not (variant.repeats_itself and baseline.repeats_itself)
    never_changes = (result.difference == 0) & had_other_weather
    uninformed = result.low.isna() | (no_spread & ~never_changes)
    result.loc[uninformed, ["low", "high"]] = np.nan
    result["interval"] = np.where(uninformed, NONE, REPLICATIONS)

    figures = result.index[uninformed & result.difference.notna()] if same_days else []
    by_day = {figure: _daily_difference(variant, baseline, figure, is_paired) for figure in figures}
    if by_day := {key: days for key, days in by_day.items() if np.size(days) >= FEWEST_DAYS}:
        found = over_days(pd.DataFrame(by_day).T, result.difference[list(by_day)])
        result.loc[found.index, ["low", "high"]] = found[["low", "high"]]
        result.loc[found.index, "interval"] = DAYS
    return result


def over_days(daily: Any, mean: Any) -> pd.DataFrame:
    """Here a column is one day."""
    return _interval(mean, variance_of_mean(daily.to_numpy()), wave_count(daily.shape[1]))


def _daily_difference(variant: Sample, baseline: Sample, figure: Any, is_paired: bool) -> Any:
    """Between each day's means over the replications used."""
    used = [sample.values.loc[figure].dropna().index for sample in (variant, baseline)]
    if is_paired:
        used = [used[0].intersection(used[1])] * 2
    first = np.mean(list(variant.days.loc[figure, used[0]]), axis=0)
    second = np.mean(list(baseline.days.loc[figure, used[1]]), axis=0)
    return np.where(_differ(first, second), first - second, 0.0)


def paired(variant: Any, baseline: Any) -> pd.DataFrame:
    """Uses the replications in which both have a value."""
    variant, baseline = variant.align(baseline)
    differences = _minus(variant, baseline)
    both = differences.notna()
    result = _t_interval(differences).rename(columns={"mean": "difference"})
    # With no pair, the one that has values still shows its mean.
    used = both | (result.n == 0).to_numpy()[:, None]
    means = {"mean": variant.where(used), "baseline_mean": baseline.where(used)}
    return result.assign(**{k: v.mean(axis=1) for k, v in means.items()}, baseline_n=result.n)


def welch(variant: Any, baseline: Any) -> pd.DataFrame:
    """For independent samples, whose sizes and variances may differ."""
    variant, baseline = variant.align(baseline, axis=0)
    n, m = variant.count(axis=1), baseline.count(axis=1)
    first, second = variant.var(axis=1) / n, baseline.var(axis=1) / m
    freedom = (first + second) ** 2 / (first**2 / (n - 1) + second**2 / (m - 1))
    mean, baseline_mean = variant.mean(axis=1), baseline.mean(axis=1)
    result = _interval(_minus(mean, baseline_mean), first + second, freedom.fillna(1))
    result = result.rename(columns={"mean": "difference"})
    return result.assign(n=n, mean=mean, baseline_mean=baseline_mean, baseline_n=m)


def _t_interval(values: Any) -> pd.DataFrame:
    n = values.count(axis=1)
    return _interval(values.mean(axis=1), values.var(axis=1) / n, n - 1).assign(n=n)


def _differ(a: Any, b: Any) -> Any:
    return abs(a - b) > _ROUNDING * np.maximum(abs(a), abs(b)) + _NOTHING


def _minus(a: Any, b: Any) -> Any:
    return (a - b).where(_differ(a, b) | (a - b).isna(), 0.0)


def _alike(values: Any) -> Any:
    return ~_differ(values.max(axis=1), values.min(axis=1))


def _interval(mean: Any, variance: Any, freedom: Any) -> pd.DataFrame:
    from scipy.special import stdtrit

    half = stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variance)
    return pd.DataFrame({"mean": mean, "low": mean - half, "high": mean + half})
