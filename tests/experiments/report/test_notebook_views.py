"""`results.plot`, and what a notebook shows of each kind of result."""

import html
import json
import re

import pandas as pd
import pytest
from builders import price_taker
from folders import TESTS
from tiny import tiny
from vppsim import InputError, assess, compare, open_results, run, score, solve
from vppsim.experiments.report.plots import Plots

MARKUP = "<img src=x onerror=alert(1)>$a$"
FIGURES = [name for name in vars(Plots) if not name.startswith("_")]


@pytest.fixture(scope="module")
def stored():
    """It has a grid, a feeder, three carriers and two variants."""
    return open_results(TESTS / "stored" / "results-v2")


@pytest.fixture(scope="module")
def marked_up():
    scenario = tiny(name=MARKUP, days=2, variants={"plain": {}, MARKUP: {"pricing": "pay-as-bid"}})
    scenario["agents"][MARKUP] = scenario["agents"].pop("farm")
    return run(scenario, backend="local")


def test_each_figure_is_one_of_the_reports(stored, marked_up, tmp_path):
    def traces_in_report(results):
        page = results.report(tmp_path / "report.html").read_text("utf-8")
        charts = re.findall(r'<script type="application/json">(.*?)</script>', page, re.S)
        return [json.loads(chart)["data"] for chart in charts]

    of_stored, of_marked_up = traces_in_report(stored), traces_in_report(marked_up)
    figures = {name: getattr(stored.plot, name) for name in FIGURES}
    # These have tests of their own.
    for name in ("curves", "daily_profit", "day", "sweep", "difference"):
        del figures[name]
    figures["profit"] = lambda: stored.plot.profit("works")
    figures["heat"] = lambda: stored.plot.dispatch("heat", variant="spread=0.5")
    for name, figure in figures.items():
        traces = json.loads(figure().to_json())["data"]
        is_constant = all(len(set(trace["y"])) == 1 for trace in traces)
        assert (traces in of_stored) != is_constant, name
    assert json.loads(marked_up.plot.difference("consumer_cost").to_json())["data"] in of_marked_up
    for by in ("vpp", "variant"):
        assert json.loads(marked_up.plot.daily_profit(by).to_json())["data"] in of_marked_up


def test_figures_hold_the_tables_numbers(marked_up):
    prices = marked_up.prices.query("variant == 'plain' and market == 'spot'").set_index("time")
    assert list(marked_up.plot.prices().data[-1].y[:-1]) == pytest.approx(list(prices.price))
    curves = marked_up.plot.curves(time="2025-03-03 19:00+01:00")
    assert curves.layout.shapes[0].y0 == prices.price["2025-03-03 18:00"]
    offered = marked_up.orders.query("variant == 'plain' and side == 'sell'")
    at_six = offered[offered.time == "2025-03-03 18:00"]
    assert curves.data[0].x[-1] == pytest.approx(at_six.quantity.sum(), abs=0.01)


@pytest.mark.parametrize(
    ("figure", "keys", "complaint"),
    [
        ("prices", {"market": "spto"}, "Did you mean 'spot'"),
        ("position", {"variant": "plane"}, "Did you mean 'plain'"),
        ("assets", {"replication": 4}, "No finished replication"),
        ("curves", {"time": "2025-03-03 18:30"}, "no product of 'spot'"),
        ("curves", {"time": "noonish"}, "time: should be"),
        ("difference", {"outcome": "wellfare"}, "Did you mean 'welfare'"),
        ("flows", {}, "no `grid`"),
        ("voltages", {}, "no VPP with a feeder"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(marked_up, figure, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        getattr(marked_up.plot, figure)(**keys)


def test_users_text_stays_text(marked_up):
    scenario = price_taker({MARKUP: {"type": "wind", "capacity": 1, "profile": 1}}, currency=MARKUP)
    real = pd.Series(30.0, pd.date_range("2025-03-03", periods=48, freq="h", tz="UTC"))
    shown = [marked_up, compare(marked_up), score(marked_up, real)]
    shown += [solve(scenario, "vpp"), assess(scenario, "vpp", draws=2)]
    for one in shown:
        page = one._repr_html_()
        assert "<table>" in page and "mathjax_ignore" in page
        assert "<img" not in page and html.escape("<img") in page
    assert "<img" not in marked_up.plot.position(variant=MARKUP).to_json().replace("\\u003c", "<")


def test_a_view_has_the_figures_and_names_what_is_lacking(marked_up):
    scenario = price_taker({"wind": {"type": "wind", "capacity": 2, "profile": 1}})
    assert "2,400" in solve(scenario, "vpp")._repr_html_()  # 2 MW for 24 hours at 50
    results = run(scenario, replications=2, backend="local")
    assert ">2,400<" in results._repr_html_()
    results.manifest["replications"][1]["status"] = "pending"
    assert "Replication 1 of base did not finish" in results._repr_html_()
