"""Student's t intervals. A row is one figure, and a column one replication; NaN is missing."""

from typing import Any

import numpy as np
import pandas as pd

CONFIDENCE = 0.95
_ROUNDING, _NOTHING = 1e-9, 1e-7
"""Values within that share of their size, plus that amount, differ only by rounding."""


def mean_interval(values: Any) -> pd.DataFrame:
    n = values.count(axis=1)
    return _interval(values.mean(axis=1), values.var(axis=1) / n, n - 1).assign(n=n)


def paired(variant: Any, baseline: Any) -> pd.DataFrame:
    """Uses the replications in which both have a value."""
    variant, baseline = variant.align(baseline)
    differences = _minus(variant, baseline)
    both = differences.notna()
    result = mean_interval(differences).rename(columns={"mean": "difference"})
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


def _minus(a: Any, b: Any) -> Any:
    residue = _ROUNDING * np.maximum(a.abs(), b.abs()) + _NOTHING
    return (a - b).mask((a - b).abs() <= residue, 0.0)


def _interval(mean: Any, variance: Any, freedom: Any) -> pd.DataFrame:
    from scipy.special import stdtrit

    half = stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variance)
    return pd.DataFrame({"mean": mean, "low": mean - half, "high": mean + half})
