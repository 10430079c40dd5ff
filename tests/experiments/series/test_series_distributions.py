"""Weibull wind and Beta sun against closed forms and hand values."""

import datetime as dt
import math

import numpy as np
import pytest
from pydantic import ValidationError
from vppsim.core.time import Day
from vppsim.experiments.series import Inputs, Series
from vppsim.experiments.series.distributions import Module, WeibullWind

FIRST = Day(dt.date(2024, 6, 3), "UTC")
# With no heating and no temperature effects, output equals irradiance.
IDEAL = {"voltage_coefficient": 0, "current_coefficient": 0}


def world(days=1, first=FIRST, **keys):
    return Inputs.load({"x": Series(**keys)}, first, first.plus(days - 1), 3, []).world(1, 0)


def forecast(**keys):
    return world(**keys).forecast("x", FIRST, FIRST.at(-12))


def actuals(days, **keys):
    made = world(days, **keys)
    return np.array([made.actual("x", FIRST.plus(n)) for n in range(days)])


def test_a_module_gives_the_power_worked_by_hand():
    # Cells at 30 + 0.8 × 23 / 0.8 = 53 °C: 6.82608 A and 30.1866 V, at a fill factor of 0.710546.
    assert Module().power(0.8, 30) == pytest.approx(146.412, abs=1e-3)
    known = forecast(beta={"mean": 0.8, "sd": 0, "temperature": 30})
    assert known.samples == pytest.approx(146.412 / 220.0736, abs=1e-5)


def test_the_power_curve():
    speeds = np.array([0, 3, 6, 12, 24.9, 25])
    assert WeibullWind(scale=8).curve(speeds) == pytest.approx([0, 0, 1 / 3, 1, 1, 0])
    assert WeibullWind(scale=8, exponent=3).curve(speeds)[2] == pytest.approx(189 / 1701)


def test_irradiance_has_the_stated_moments():
    sun = {"mean": [0] * 8 + [0.3] * 8 + [0.7] * 8, "sd": [0] * 8 + [0.2] * 8 + [0.1] * 8}
    keys = {"beta": sun | {"module": IDEAL}, "error": {"persistence": 0}}
    for days in (actuals(200, **keys), forecast(**keys).samples):
        assert not days[:, :8].any()
        for part, mean, sd in ((days[:, 8:16], 0.3, 0.2), (days[:, 16:], 0.7, 0.1)):
            assert part.mean() == pytest.approx(mean, abs=3 * sd / math.sqrt(part.size))
            assert part.std() == pytest.approx(sd, rel=0.06)


def test_the_suns_quantiles_are_the_distributions():
    # Beta(2, 1), whose distribution function is s².
    seen = forecast(beta={"mean": 2 / 3, "sd": math.sqrt(1 / 18), "module": IDEAL})
    assert [seen.low[0], seen.median[0], seen.high[0]] == pytest.approx(np.sqrt([0.1, 0.5, 0.9]))


def test_wind_has_the_mean_and_the_calms_of_its_distribution():
    def above(speed):
        return math.exp(-((speed / 9) ** 2))

    # The integral of `above` from cut-in to rated speed, over their distance, less the storms.
    mean = math.sqrt(math.pi) / 2 * (math.erf(12 / 9) - math.erf(3 / 9)) - above(16)
    keys = {"weibull": {"scale": 9, "cut_out": 16}, "error": {"persistence": 0}}
    for days in (actuals(200, **keys), forecast(**keys).samples):
        assert days.mean() == pytest.approx(mean, abs=0.016)
        assert (days == 0).mean() == pytest.approx(1 - above(3) + above(16), abs=0.016)


def test_the_winds_quantiles_count_storms_as_calms():
    seen = forecast(weibull={"scale": [9] * 12 + [14] * 12, "cut_out": 16})
    for hour, scale in ((0, 9), (12, 14)):
        speed = 3 + 9 * seen.median[hour]
        below = 1 - math.exp(-((speed / scale) ** 2)) + math.exp(-((16 / scale) ** 2))
        assert below == pytest.approx(0.5)
    assert (seen.low[12], seen.high[12]) == (0, 1)


def test_samples_are_correlated_in_time_and_know_only_the_past():
    made = world(beta={"mean": 0.5, "sd": 0.1, "module": IDEAL}, error={"persistence": 0.8})
    samples, actual = made.forecast("x", FIRST, FIRST.at(6)).samples, made.actual("x", FIRST)
    assert len(samples) >= 100
    assert (samples[:, :6] == actual[:6]).all()
    assert not (samples[:, 6:] == actual[6:]).any()
    later = np.corrcoef(samples[:, 6:-1].ravel(), samples[:, 7:].ravel())[0, 1]
    assert later == pytest.approx(0.8, abs=0.04)


def test_a_long_day_of_quarter_hours():
    day = Day(dt.date(2024, 10, 27), "Europe/Madrid", 15)
    made = world(first=day, beta={"mean": [0] * 12 + [0.5] * 12, "sd": [0] * 12 + [0.1] * 12})
    samples = made.forecast("x", day, day.at(-12)).samples
    assert list(samples.all(0)) == [False] * 52 + [True] * 48


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"beta": {"mean": 0.5, "sd": 0.5}}, "no Beta distribution"),
        ({"beta": {"mean": 0.5, "sd": 0.1, "module": {"voltage_coefficient": 0.9}}}, "more sun"),
        ({"weibull": {"scale": [8] * 23}}, "has 23 values"),
        ({"weibull": {"scale": 8, "rated": 30}}, "between cut_in and cut_out"),
        ({"weibull": {"scale": 8}, "error": {"spread": 0.1}}, "distribution sets"),
        ({"weibull": {"scale": 8}, "synthetic": "wind"}, "exactly one"),
    ],
)
def test_impossible_distributions_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        Series(**keys)
