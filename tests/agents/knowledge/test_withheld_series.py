"""A VPP may ask for any series, and never learns a price before it is published."""

import numpy as np
import pandas as pd
import pytest
from builders import simulate
from vppsim import InputError, load_scenario, run, validate
from vppsim.agents import Forecast, Forecaster, Strategy
from vppsim.agents.assets.renewable import Renewable
from vppsim.market import Order

TIMES = pd.date_range("2025-05-29", "2025-06-04", freq="h", tz="UTC", inclusive="left")
LAST_DAY = TIMES >= "2025-06-03"
COLUMNS = ["price", "intraday", "reserve", "gas", "long", "short", "need", "called", "balancing"]
COLUMNS += ["fuel", "neighbours", "levy", "other", "guess"]
GATES = ["da", "reserve", "gas", "balancing", "intraday"]
DATA = pd.DataFrame(
    np.random.default_rng(0).uniform(20, 60, (len(TIMES), len(COLUMNS))).round(2), TIMES, COLUMNS
)


class Telltale(Strategy):
    """Its offers are too dear to be taken, and their sizes show all that it sees of the series."""

    def bid(self, seen):
        seen_so_far = sum(one.samples.sum(axis=0) + one.median for one in seen.forecasts.values())
        direction = seen.rules.directions[0]
        sizes = 1e-4 * (seen_so_far + seen.energy_price + seen.tomorrow.price)
        return [Order(t, "sell", seen.rules.price_cap, sizes[t], direction) for t in seen.periods]


class FromInputs(Forecaster):
    def forecast(self, history):
        return Forecast.certain(sum(rows[-1] for rows in history.inputs.values()))


class Indexed(Renewable):
    reads: str

    @property
    def sources(self):
        return super().sources | {self.reads: 0}


def scenario(data, vpp, series=None):
    """Each column sets a price of its own."""
    curves = {
        "da": {"price": "price"},
        "intraday": {"price": "intraday"},
        "reserve": {"price": "reserve"},
        "gas": {"price": "gas"},
        "balancing": {"price": "balancing", "down_price": 0},
    }
    abroad = {"da": {"price": "neighbours", "slope": 1, "depth": 1}}
    assets = {"battery": {"type": "battery", "energy": 2, "power": 1}}
    assets["boiler"] = {"type": "boiler", "capacity": 1}
    return {
        "start": "2025-06-03",
        "days": 1,
        "history_days": 3,
        "series": {name: {"file": data, "column": name} for name in COLUMNS} | (series or {}),
        "markets": {
            "da": {"type": "energy"},
            "reserve": {"type": "reserve", "up": 99, "down": 99, "called_up": "called"},
            "gas": {"type": "gas"},
            "balancing": {"type": "balancing", "minutes": 60},
            "intraday": {"type": "energy", "gate": "D 10:00", "window": [12, 24]},
        },
        "imbalance": {"surplus_price": "long", "shortfall_price": "short", "need": "need"},
        "agents": {
            "vpp": {"type": "multi-energy", "strategy": Telltale(), "assets": assets} | vpp,
            "rest": {"type": "residual", "curves": curves},
            "abroad": {"type": "residual", "curves": abroad, "public": True},
            "plants": {"type": "fleet", "units": {"one": {"capacity": 1, "fuel_price": "fuel"}}},
        },
    }


def first_gate_to_notice(column, build):
    """The first gate whose orders change with that column's last afternoon, or None."""
    changed = DATA.copy()
    changed.loc[LAST_DAY & (TIMES.hour >= 12), column] += 7
    before, after = (
        simulate(build(data))["orders"].query("agent == 'vpp'") for data in (DATA, changed)
    )
    assert set(before.market) == set(GATES)
    sizes = [rows.groupby(["market", "time"]).quantity.sum() for rows in (before, after)]
    return next((gate for gate in GATES if not sizes[0][gate].equals(sizes[1][gate])), None)


@pytest.mark.parametrize(
    ("column", "gate"),
    [
        ("other", "da"),  # it sets no price, so it is known in advance
        *[(column, "reserve") for column in ("price", "fuel", "neighbours")],
        ("reserve", "gas"),
        ("gas", "balancing"),
        *[(column, None) for column in ("intraday", "balancing", "long", "need", "called")],
    ],
)
def test_a_series_reaches_no_order_before_its_price_is_out(column, gate):
    assert first_gate_to_notice(column, lambda data: scenario(data, {"observes": COLUMNS})) == gate


RELATIVES = {
    "scaled": lambda data: {"file": data, "column": "PRICE", "scale": 1.2},
    "in a sum": lambda data: {"file": data, "columns": {"price": 1, "levy": 1}},
    "with an error": lambda data: {"file": data, "column": "price", "error": {"spread": 0.1}},
    "as a forecast": lambda data: {"file": data, "column": "other", "forecast": "price"},
    "a rounded copy": lambda data: (1.19 * data.price + 3).round(2),
    "a tariff per kWh": lambda data: (data.price / 1000).round(3),
    "its parts": lambda data: {
        "file": data.assign(rest=data.price - data.other),
        "columns": {"other": 1, "rest": 1},
    },
}


@pytest.mark.parametrize("relative", RELATIVES)
def test_nor_does_a_series_made_from_it(relative):
    def build(data):
        return scenario(data, {"observes": ["mine"]}, {"mine": RELATIVES[relative](data)})

    assert first_gate_to_notice("price", build) == "reserve"


def test_nor_does_a_copy_of_a_price_that_is_a_sum():
    def build(data):
        price = {"file": data, "columns": {"price": 1, "other": 1}}
        return scenario(
            data, {"observes": ["mine"]}, {"price": price, "mine": data.price + data.other}
        )

    assert first_gate_to_notice("price", build) == "reserve"


def test_nor_does_it_through_an_asset_or_a_forecaster():
    def build(data):
        keys = scenario(data, {"forecaster": FromInputs(inputs=["price"])})
        keys["agents"]["vpp"]["assets"]["own"] = Indexed(capacity=1, profile=1, reads="price")
        return keys

    assert first_gate_to_notice("price", build) == "reserve"


def test_a_sum_that_is_published_does_not_give_its_terms_away():
    def build(data):
        total = {"file": data, "columns": {"price": 1, "reserve": 1}}
        keys = scenario(data, {"observes": ["reserve"]}, {"price": total})
        keys["markets"]["reserve"]["gate"] = "D-1 12:00"
        keys["record_plans"] = True
        return keys

    rows = simulate(build(DATA))["forecasts"].query("kind == 'series'")
    is_exact = (rows["median"] == rows.actual).groupby(rows.gate).all()
    assert is_exact[["da", "reserve", "gas"]].tolist() == [False, False, True]


def seen_at_noon(keys):
    rows = simulate(keys | {"record_plans": True})["forecasts"]
    return rows.query("gate == 'da' and kind == 'series' and name == 'price'")["median"].to_numpy()


def test_its_forecast_is_the_median_of_the_published_days():
    published = DATA.price["2025-05-31":"2025-06-02"].to_numpy().reshape(3, 24)
    keys = scenario(DATA, {"observes": ["price"]})
    assert seen_at_noon(keys) == pytest.approx(np.median(published, axis=0))


def test_foresight_that_the_scenario_states_is_kept():
    keys = scenario(DATA, {"observes": ["price"]})
    keys["markets"]["da"]["forecast"] = {"none": "price"}
    assert seen_at_noon(keys).tolist() == DATA.price[LAST_DAY].tolist()


def test_a_price_with_a_forecast_of_its_own_keeps_it():
    def build(data):
        stated = {"file": data, "column": "price", "forecast": "guess"}
        return scenario(data, {"observes": ["price"]}, {"price": stated})

    assert first_gate_to_notice("guess", build) == "da"
    assert first_gate_to_notice("price", build) == "reserve"


class Reading(Strategy):
    observes: int = 3
    """A plug-in's own key may have any name."""

    def bid(self, seen):
        return [Order(5, "sell", 0, seen.forecasts["price"].median[5])] if seen.day_ahead else []


class Asking(Reading):
    wanted: str = "price"

    @property
    def sources(self):
        return [self.wanted]


def test_a_strategy_asks_for_itself_or_is_told_how():
    with pytest.raises(InputError, match=r"no series 'price'.*observes: \[price\].*`sources`"):
        run(scenario(DATA, {"strategy": Reading()}), backend="local")
    results = run(scenario(DATA, {"strategy": Asking()}), backend="local")
    expected = DATA.price["2025-05-31":"2025-06-02"].at_time("05:00").median()
    assert results.orders.query("agent == 'vpp'").quantity.item() == pytest.approx(expected)
    assert "from its past" in str(results.manifest["input_notes"])


@pytest.mark.parametrize("vpp", [{"strategy": Asking(wanted="prize")}, {"observes": ["prize"]}])
def test_an_unknown_series_is_refused_before_the_run(vpp):
    with pytest.raises(InputError, match=r"agents\.vpp\..*'prize'.*Did you mean 'price'"):
        validate(scenario(DATA, vpp))


def test_load_that_an_invented_price_is_made_from_stays_known():
    keys = scenario(DATA, {}, {"load": DATA.price / 60})
    keys["agents"]["vpp"]["assets"]["homes"] = {"type": "load", "peak": 1, "profile": "load"}
    rows = simulate(load_scenario(keys, {"record_plans": True}))["forecasts"]
    load = rows.query("gate == 'da' and name == 'load'")
    assert load["median"].tolist() == (DATA.price[LAST_DAY] / 60).tolist()
