"""A year of a battery's arbitrage, against the revenue that K. S. John (2026) published."""

import pytest
from builders import simulate

YEAR_2023 = {"start": "2023-01-01", "days": 365, "series.price.initially": 0}


@pytest.mark.parametrize(("changes", "published"), [(YEAR_2023, 52_972), ({}, 62_633)])
def test_a_battery_that_knows_the_prices_earns_the_published_revenue(data_dir, changes, published):
    ledger = simulate("battery-arbitrage", changes, data_dir)["ledger"]
    revenue = ledger.query("agent == 'owner' and item != 'operating cost'").amount.sum()
    assert revenue == pytest.approx(published, rel=0.005)
