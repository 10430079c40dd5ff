"""The study of Pourghaderi et al. (2023), on cases small enough to work by hand."""

import pytest
from builders import price_taker
from vppsim.core import InputError
from vppsim.experiments import solve, study

BAND = [0.1 * (8 <= hour < 16) for hour in range(24)]
LINE = {"between": ["grid", "a"], "r": 0, "x": 0, "length": 2}


def scenario(**assets):
    """2 MW of PV, of which a tenth may fail in eight hours; flexibility earns 10."""
    return price_taker(
        {"pv": {"type": "pv", "capacity": 4, "profile": "sun"}} | assets,
        series={"sun": {"daily": [0.5] * 24, "below": [x / 2 for x in BAND], "above": BAND}},
        markets={"flex": {"type": "flexibility", "up": 50, "down": 50, "expected_call": 0}},
        curves={"flex": {"price": 10}},
        vpp={"sustain_hours": 1},
    )


def test_the_tables_by_hand(tmp_path):
    source = scenario(town={"type": "load", "peak": 3, "bus": "a", "tariff": 50})
    network = {"type": "feeder", "kv": 11, "slack": "grid", "lines": [LINE]}
    strategy = {"type": "static", "contingency": {"failure_rate": 0.365}}
    changes = {"agents.vpp.network": network, "agents.vpp.strategy": strategy}
    found = study("tvpp", tmp_path, scenario=source, overrides=changes)
    tables, whole = found.tables, 24 * 2 * (50 + 10)
    assert list(tables["budgets"]["budgets"]) == ["none", "pv", "all at half", "all in full"]
    assert list(tables["budgets"]["profit"]) == pytest.approx([whole, *[whole - 16] * 3])
    assert list(tables["budgets"]["energy_profit"]) == pytest.approx([24 * 2 * 50] * 4)
    by_width = tables["bounds"].filter(like="profit").iloc[0]
    assert list(by_width) == pytest.approx([whole - 8, whole - 16, whole - 24])
    assert list(tables["storage"]["without_profit"]) == pytest.approx([whole, *[whole - 16] * 2])
    assert (tables["storage"]["with_profit"] > whole + 100).all()
    # A fault in 500 days takes 3 MW for 5 hours.
    assert list(tables["outages"]["profit"]) == pytest.approx([whole - 16 - 30] * 2)
    said = " ".join(found.sentences)
    assert "Half budgets cost 16.0 EUR" in said
    assert "Of 6 steps to wider bounds, 6 are proven to lower the profit and 0 to" in said
    assert "not proven that adaptive leads static: the margin is 0.0 EUR" in said
    # With a tenth less in each of eight hours, 1.6 MWh are not sold.
    assert "Adaptive leads single-stage by 80.0 EUR" in said
    down = tables["trades"].query("budgets == 'all at half' and direction == 'down'")["sold"]
    assert list(down) == pytest.approx([2 - 2 * x for x in BAND])
    assert len(found.figures) == 2


def test_own_batteries_are_taken_away_and_a_short_budget_favours_adaptive():
    source = scenario(store={"type": "battery", "energy": 2, "power": 1})
    source["series"]["sun"]["below"] = [0.05] * 24
    found = study("tvpp", scenario=source)
    half, whole = found.tables["storage"].iloc[1], 24 * 2 * (50 + 10)
    assert half["without_profit"] == pytest.approx(whole - 12 * 2)
    own = solve(source, "vpp", {"agents.vpp.strategy": {"type": "adaptive", "gap": 1e-6}})
    assert half["with_profit"] == pytest.approx(own.objective)
    assert -found.tables["static"]["profit"].diff().iloc[1] == pytest.approx(12 * 2)
    assert any(text.startswith("Adaptive leads static by 24.0") for text in found.sentences)
    assert "outages" not in found.tables


def test_a_study_with_nothing_to_compare_says_why():
    with pytest.raises(InputError, match="no flexibility or reserve market"):
        study("tvpp", scenario=price_taker({"pv": {"type": "pv", "capacity": 1, "profile": 1}}))
    with pytest.raises(InputError, match="nothing that limits the flexibility"):
        study("tvpp", scenario=scenario(), overrides={"agents.vpp.assets.pv.profile": 1})
