import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from vppsim.experiments.plans.weibull import fit

LEVELS = (np.arange(10_000) + 0.5) / 10_000


def sample(shape, size, seed=0):
    return np.random.default_rng(seed).weibull(shape, size)


@pytest.mark.parametrize("shape", [1.3, 2, 6])
def test_a_known_distribution_is_recovered_below_zero_too(shape):
    levels = np.array([0.05, 0.5, 0.95])
    true = -30 + 20 * (-np.log(1 - levels)) ** (1 / shape)
    assert fit(-30 + 20 * sample(shape, 5000)).quantile(levels) == pytest.approx(true, abs=1)


def test_parameters_and_goodness_agree_with_scipy():
    history = 40 + 9 * sample(2.5, 30)
    found = fit(history)
    shape, location, scale = stats.weibull_min.fit(history, floc=found.location)
    assert (found.shape, found.scale) == pytest.approx((shape, scale), rel=1e-4)
    theirs, goodness = stats.weibull_min(found.shape, location, found.scale), found.goodness()
    test = stats.kstest(history, theirs.cdf)
    assert (goodness["ks"], goodness["ks_p"]) == pytest.approx((test.statistic, test.pvalue))
    steps = np.arange(1, 31) / 30
    assert goodness["mae"] == pytest.approx(np.abs(theirs.cdf(np.sort(history)) - steps).mean())
    distance = stats.wasserstein_distance(history, theirs.ppf(LEVELS))
    assert goodness["wasserstein"] == pytest.approx(distance, rel=0.01)


def test_calm_days_and_full_output_keep_their_shares():
    history = np.concatenate([np.zeros(600), np.minimum(0.8 * sample(2, 1400), 1)])
    found = fit(history)
    drawn = found.quantile(LEVELS)
    assert (drawn == 0).mean() == 0.3
    assert (drawn == 1).mean() == pytest.approx(0.7 * np.exp(-(1.25**2)), abs=0.02)
    assert (found.shape, found.scale) == pytest.approx((2, 0.8), rel=0.05)
    assert found.goodness()["ks"] < 0.02


def test_two_humps_are_rejected():
    assert fit(np.concatenate([sample(5, 40), 20 + sample(5, 40)])).goodness()["ks_p"] < 0.01


def test_too_few_different_values_stand_for_themselves():
    assert fit(np.full(30, -4.0)).kind == "constant"
    two = fit(np.array([7.0, 3, 3, 3]))
    assert two.kind == "history"
    assert (two.quantile(LEVELS) == 7).mean() == 0.25
    assert np.isnan(two.goodness()["ks"])


values = st.one_of(st.floats(-5, 5), st.sampled_from([-5, 0, 1e-13, 1, 1 + 1e-11, 5]))


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(values, min_size=1, max_size=30))
def test_any_history_gives_rising_quantiles_within_the_bounds(history):
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        drawn = fit(np.array(history, float), -5, 5).quantile(np.linspace(0, 1 - 1e-12, 50))
    assert -5 <= drawn[0] <= min(history) + 1e-9
    assert drawn[-1] <= 5
    assert (np.diff(drawn) >= 0).all()
