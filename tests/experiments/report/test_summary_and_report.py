"""Summary and report of a run small enough to add up by hand."""

import json
import math
import re

import pandas as pd
import pyarrow as pa
import pytest
from vppsim.agents.exchange.records import SCHEMAS
from vppsim.core import InputError
from vppsim.experiments import Results, load_scenario
from vppsim.experiments.storage.format import part_name
from vppsim.experiments.text.printed_results import print_summary

TIMES = pd.date_range("2020-06-01", periods=2, freq="30min", tz="UTC")


def tables(vpp, prices, volumes, energy, entries):
    ledger = [(TIMES[0], "spot", vpp, item, amount) for item, amount in entries.items()]
    ledger += [(TIMES[0], "spot", "operator", item, -amount) for item, amount in entries.items()]
    at = {"time": TIMES, "agent": vpp}
    return {
        "prices": {
            "market": "spot",
            "direction": "none",
            "time": TIMES,
            "price": prices,
            "average_price": [price - 5 for price in prices],
            "volume": volumes,
            "unserved": 0.0,
        },
        "positions": {
            **at,
            "energy": energy,
            "reserve_up": [2.0, 4.0],
            "reserve_down": 1.0,
            "bus": None,
            "delivered": [energy[0] + 1, energy[1] - 3],
            "imbalance": [1.0, -3.0],
            **dict.fromkeys(["called", "gas", "emissions", "missing_up", "missing_down"], 0.0),
        },
        "balance": {"time": TIMES, "outside": 0.0, "leftover": [1.0, -3.0]},
        "dispatch": {**at, "asset": vpp, "carrier": "electricity", "power": energy},
        "ledger": pd.DataFrame(ledger, columns=["time", "market", "agent", "item", "amount"]),
        "solves": {
            "agent": vpp,
            "market": "spot",
            "day": TIMES[0].date(),
            "status": "optimal",
            "objective": [200.0, -50.0],
            "bound": [201.0, -49.0],
            "seconds": 0.25,
        },
    }


def by_hand(vpp="vpp", leak=0.0, currency="EUR"):
    runs = [
        tables(vpp, [20.0, 40.0], [1.0, 3.0], [10.0, -4.0], {"energy": 100.0, "fuel": -40.0}),
        tables(vpp, [50.0, math.nan], [2.0, 0.0], [20.0, 0.0], {"energy": 140.0}),
    ]
    runs[1]["ledger"].loc[1, "amount"] -= leak
    wind = {"type": "wind", "capacity": 20, "profile": 1}
    scenario = {
        "name": vpp,
        "description": vpp,
        "start": "2020-06-01",
        "days": 1,
        "seed": 3,
        "currency": currency,
        "markets": {"spot": {"type": "energy", "minutes": 30}},
        "agents": {vpp: {"type": "renewable", "assets": {vpp: wind}}},
    }
    scenario = load_scenario(scenario).model_dump(mode="json")
    manifest = {
        "created": "2020-06-01T00:00:00+00:00",
        "scenario": scenario,
        "variants": {"base": {"changes": {}, "scenario": scenario}},
        "versions": {},
        "input_hashes": {},
        "synthetic_series": ["wind"],
        "backend": {"name": "local"},
        "replications": [
            {"variant": "base", "replication": 0, "status": "done"},
            {"variant": "base", "replication": 1, "status": "failed", "error": "infeasible"},
            {"variant": "base", "replication": 2, "status": "done"},
        ],
    }
    parts = {part_name(n, "base", r): SCHEMAS[n].empty_table() for n in SCHEMAS for r in (0, 2)}
    parts |= {
        part_name(name, "base", replication): pa.Table.from_pandas(pd.DataFrame(columns))
        for replication, run in zip((0, 2), runs, strict=True)
        for name, columns in run.items()
    }
    return Results(manifest, parts=parts)


def figures(page):
    found = re.findall(r'<script type="application/json">(.*?)</script>', page)
    return [json.loads(text) for text in found]


def test_prices_skip_periods_without_trade_and_weigh_payments_by_volume():
    [row] = by_hand().summary().prices.to_dict("records")
    assert (row["min"], row["max"], row["mean"]) == (20, 50, (30 + 50) / 2)
    assert row["paid"] == ((15 * 1 + 35 * 3) / 4 + 45) / 2
    assert (row["volume"], row["untraded"]) == (1.5, 0.25)


def test_energy_counts_the_length_of_a_period():
    [row] = by_hand().summary().agents.to_dict("records")
    assert (row["sold"], row["bought"], row["imbalance"]) == (7.5, 1, 2)
    assert (row["reserve_up"], row["reserve_down"]) == (3, 1)
    assert (row["profit"], row["profit_sd"]) == pytest.approx((100, 40 * math.sqrt(2)))


def test_an_item_that_a_replication_lacks_counts_as_zero():
    items = by_hand().summary().items.set_index(["agent", "item"]).amount
    assert items["vpp"].to_dict() == {"energy": 120, "fuel": -20}
    assert items["operator"].sum() == -100


def test_solves_are_counted_with_their_worst_gap():
    [row] = by_hand().summary().solves.to_dict("records")
    assert (row["count"], row["seconds"], row["worst_gap"]) == (4, 1, 0.02)


def test_a_ledger_that_leaks_is_called_out(tmp_path, capsys):
    assert by_hand().summary().ledger_balances
    leaking = by_hand(leak=0.5)
    print_summary(leaking)
    verdict = "DOES NOT BALANCE: its entries sum to -0.50 EUR"
    assert verdict in capsys.readouterr().out
    assert verdict in leaking.report(tmp_path / "report.html").read_text("utf-8")


def test_summary_and_report_own_up_to_synthetic_inputs_and_missing_replications(tmp_path, capsys):
    print_summary(by_hand())
    page = by_hand().report(tmp_path / "report.html").read_text("utf-8")
    for text in (capsys.readouterr().out, page):
        assert "Synthetic inputs, not measurements: wind." in text
        assert "2 of 3 replications" in text
    assert "Replication 1 of base failed: infeasible" in page


def test_the_charts_show_the_tables_with_units(tmp_path):
    page = by_hand().report(tmp_path / "report.html").read_text("utf-8")
    *_, prices, _, _, position, _, profit, days = charts = figures(page)
    lines = {trace["name"]: trace["y"] for trace in prices["data"] + position["data"]}
    assert lines["spot"] == [35, 40, 40]
    assert lines["delivered"] == [11, -7, -7]
    assert profit["data"][0]["x"] == [120, -20, 100]
    assert (days["data"][0]["q1"], days["data"][0]["mean"]) == ([80], [100])
    for chart in charts:
        axis = chart["layout"]["xaxis" if chart in (profit, days) else "yaxis"]
        assert re.search(r"\((EUR/MWh|MW|EUR|EUR/day)\)$", axis["title"]["text"])


def test_users_text_stays_text(tmp_path, capsys):
    name = "[/bold]</script><i>R&D</i>"
    results = by_hand(name, currency="<i>EUR")
    print_summary(results)
    assert capsys.readouterr().out.count(name) == 2
    page = results.report(tmp_path / "report.html").read_text("utf-8")
    assert "<i>R&D" not in page
    assert "<i>EUR" not in page
    assert "&lt;i&gt;R&amp;D" in page
    assert "<i>" not in str(figures(page))


def test_asking_for_what_is_not_there():
    with pytest.raises(InputError, match="Did you mean 'prices'"):
        by_hand().table("price")
    with pytest.raises(InputError, match="replication=1"):
        by_hand().table("prices", replication=1)
    with pytest.raises(InputError, match="Name a file"):
        by_hand().report()
