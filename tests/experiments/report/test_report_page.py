"""The report as a reader meets it, and its size when the results are large."""

import io
import json
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from browser import CHROMIUM, chromium
from tiny import tiny
from vppsim.core import InputError
from vppsim.experiments import compare, run
from vppsim.experiments.report import charts, curves, local_time, page, time_charts
from vppsim.experiments.text.printed_results import print_summary

ODD = "</script><img src=x> & co"
CHOOSE = """(() => {{
  const select = document.querySelector('{}');
  select.selectedIndex = {};
  select.dispatchEvent(new Event('change'));
}})()"""
SHOWN = ".variant:not([hidden])"


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("needs chromium on PATH")
    with chromium() as window:
        yield window


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    variants = {"base": {}, ODD: {"agents.plants.units.dear.cost": 90, "agents.farm.count": 30}}
    scenario = tiny(replications=2, variants=variants)
    farm = scenario["agents"]["farm"]
    farm["assets"]["wind"]["capacity"] = 0.5
    results = run(scenario, tmp_path_factory.mktemp("sweep"), backend="local")
    results.report()
    return results


def test_the_browser_notices_errors_and_requests(browser, tmp_path):
    (tmp_path / "bad.html").write_text("<img src=absent.png><script>undefinedName</script>")
    browser.open(tmp_path / "bad.html")
    assert "undefinedName" in str(browser.errors)
    assert browser.requests == [(tmp_path / "absent.png").as_uri()]


def test_every_chart_draws_offline_without_errors_and_with_units(browser, sweep):
    browser.open(sweep.path / "report.html")
    assert browser.run("document.querySelector('h2').textContent") == "Comparison"
    assert browser.run("document.querySelector('figure .errorbar') !== null")
    for variant in range(2):
        browser.run(CHOOSE.format("#variant", variant))
        browser.run("drawShown()")
        axes = browser.run(
            """all('.plot').filter(p => p.offsetParent).map(p => ['x', 'y'].map(a =>
                p.layout[a + 'axis'].ticktext || p.layout[a + 'axis'].type == 'category'
                ? '(names)' : p.querySelector(`.${a}title`).textContent))"""
        )
        assert len(axes) > 12
        assert all(re.search(r"\(.+\)$", title) for pair in axes for title in pair)
    assert browser.run("document.getElementById('outcomes').textContent") == f"Outcomes of {ODD}"
    assert ODD in browser.run("all('.ytick').map(tick => tick.textContent)")
    browser.run(CHOOSE.format(".choice select", 1))
    assert browser.run("all('.outcomes .option').map(f => f.hidden)")[:3] == [True, False, True]
    assert (browser.errors, browser.requests) == ([], [])


def test_the_reader_chooses_a_period_and_keeps_it_across_variants(browser, sweep):
    browser.open(sweep.path / "report.html")
    browser.run("drawShown()")
    browser.run(CHOOSE.format(f"{SHOWN} [name=period]", 9))
    for index, variant in enumerate(sweep.variants):
        browser.run(CHOOSE.format("#variant", index))
        browser.run("drawShown()")
        supply, demand = browser.run(f"document.querySelector('{SHOWN} .curves .plot').data")
        orders = sweep.table("orders", variant=variant, replication=0)
        offered = orders[orders.time.dt.hour == 9].groupby("side").quantity.sum()
        assert [demand["x"][-1], supply["x"][-1]] == pytest.approx(list(offered), abs=0.01)
        assert supply["y"][-2] == (70, 90)[index]
    assert browser.errors == []


def test_buttons_give_a_chart_as_svg_and_a_table_as_csv(browser, sweep):
    browser.open(sweep.path / "report.html")

    def saved(kind):
        script = f"fileOf(document.querySelector('[data-save={kind}]'))"
        answer = browser.call(
            "Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True
        )
        return answer["result"]["value"][1]

    assert "Difference (EUR/day)" in ElementTree.fromstring(saved("svg")).itertext()
    gain = compare(sweep).table.query("outcome == 'profit' and subject == 'all VPPs'").difference
    assert pd.read_csv(io.StringIO(saved("csv"))).Difference[0] == pytest.approx(gain.item())
    assert browser.errors == []


def test_a_narrow_window_needs_no_sideways_scrolling(browser, sweep):
    browser.open(sweep.path / "report.html", width=400)
    browser.run("drawShown()")
    assert browser.run("document.documentElement.scrollWidth") <= 400


def test_many_vpps_are_thinned_and_the_page_says_so(sweep, capsys):
    text = (sweep.path / "report.html").read_text("utf-8")
    assert "Of the 30 VPPs, the charts show the total" in text
    assert "18 other VPPs" in text
    assert "Daily profit of 24 of 30 VPPs" in text
    print_summary(sweep)
    assert len(capsys.readouterr().out.splitlines()) < 40


def test_many_variants_are_thinned_and_can_be_asked_for(sweep, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "MOST_IN_DETAIL", 1)
    assert "1 of the 2 variants" in sweep.report(tmp_path / "a.html").read_text("utf-8")
    text = sweep.report(tmp_path / "b.html", [ODD]).read_text("utf-8")
    assert "Of the 30 VPPs" in text
    assert "Outcomes of base" not in text
    with pytest.raises(InputError, match="Did you mean 'base'"):
        sweep.report(tmp_path / "c.html", ["bass"])


def test_a_long_run_keeps_the_curves_of_its_dearest_day(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_MOST_BOOKS", 48)
    scenario = tiny(days=6)
    scenario["agents"]["farm"] = {"type": "residual", "curves": {"spot": {"price": 5, "slope": 1}}}
    results = run(scenario, backend="local")
    text = results.report(tmp_path / "report.html").read_text("utf-8")
    [lot] = json.loads(re.search(r'class="books">(.*?)</script>', text)[1])
    assert (len(lot["periods"]), lot["note"][:9]) == (48, "48 of 144")
    highest = results.prices.query("market == 'spot'").price.max()
    assert lot["periods"][lot["first"]]["price"] == pytest.approx(highest, abs=0.01)


def test_a_year_becomes_daily_means_whose_band_keeps_the_spike():
    year = pd.Series(0.0, pd.date_range("2025-01-01", periods=365 * 96, freq="15min", tz="UTC"))
    year.iloc[96 * 100 + 7] = 960
    line, (_, top) = (
        time_charts.steps(year, "a", charts.BLUE),
        time_charts.band(year, year, "a", charts.BLUE),
    )
    assert (len(line["y"]), line["y"][100], top["y"][100]) == (366, 10, 960)
    assert local_time.describe_span(year.index) == "1 day"


def test_a_long_book_stays_exact_around_its_price():
    ends, prices = curves.staircase(np.arange(1000.0), np.ones(1000), 1, 400.0)
    assert len(ends) <= curves.MOST_STEPS
    assert ends == [price + 1 for price in prices]
    assert {999, *range(395, 406)} <= set(prices)
