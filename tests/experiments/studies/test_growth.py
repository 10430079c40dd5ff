"""The study of growing VPPs, on a system small enough to work by hand."""

import pytest
from flat_days import flat
from vppsim.core import InputError
from vppsim.experiments import study

WIND = {"type": "wind", "capacity": 4, "profile": 0.5, "cost": 2}


def system(**assets):
    return flat(
        agents={"farm": {"type": "renewable", "strategy": "deterministic", "assets": assets}}
    )


def test_wind_displaces_the_dear_unit_and_then_its_own_price():
    settings = {"study.vpps": ["farm"], "study.sizes": [40, 120]}
    found = study("growth", scenario=system(wind=WIND), overrides=settings, backend="local")
    table = found.tables["growth"].set_index("MW")
    assert list(table.mean_price) == [70, 70, 20]
    saved = [0, 20 * (70 - 2), 40 * (70 - 2) + 20 * (20 - 2)]
    assert list(table.welfare_gain / 24) == pytest.approx(saved)
    assert list(table["revenue_per MW"].dropna() / 24) == pytest.approx([35, 10])
    assert list(table["profit_per MW"].dropna() / 24) == pytest.approx([34, 9])


def test_a_vpp_that_cannot_be_scaled_is_refused():
    with pytest.raises(InputError, match="no VPP is named 'batteries'"):
        study("growth", scenario=system(wind=WIND))
    plant = {"type": "responsive-load", "energy": 2, "capacity": 1}
    with pytest.raises(InputError, match="cannot scale its works"):
        study("growth", scenario=system(wind=WIND, works=plant), overrides={"study.vpps": ["farm"]})
