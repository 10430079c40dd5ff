"""Real downloads, against figures that were worked out without this reader."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import simulate
from vppsim.core import InputError
from vppsim.experiments import read_series, run

KAGGLE, TABLE = "kaggle-spain/*.zip", "esios/tabla*"
ESIOS, SPOT = "esios/export_Precio*", "Precio mercado SPOT Diario"
GAS = {"where": {"producto_de_mibgas": "Producto diario D+1"}, "gaps": "blank"}
FCR = {"where": {"COUNTRY": "DE"}, "repeats": "first"}
BORDER = {"column": "Capacidad importación", "where": {"Frontera": 2}}
BLANK = {"gaps": "blank"}


@pytest.fixture(scope="module")
def read(data_dir):
    def one(pattern, column=None, **keys):
        (file,) = (data_dir / "market").glob(pattern)
        return read_series(file, column, **keys)

    return one


def figures(series):
    return {
        "first": series.iloc[0],
        "min": series.min(),
        "max": series.max(),
        "mean": series.mean(),
        "negative": (series < 0).sum(),
        "blank": series.isna().sum(),
        "values": series.count(),
    }


@pytest.mark.parametrize(
    ("pattern", "keys", "start", "rows", "known"),
    [
        ("omie/marg*20250621.1", {}, "2025-06-20 22:00", 24, {"first": 128.89, "max": 138.81}),
        ("omie/*20240616.1", {}, "2024-06-15 22:00", 24, {"negative": 10, "min": -2}),
        ("omie/*20240331.1", {}, "2024-03-30 23:00", 23, {}),
        ("omie/*20241027.1", {}, "2024-10-26 22:00", 25, {}),
        ("omie/*20251001.1", {}, "2025-09-30 22:00", 96, {}),
        ("omie/*20251026.1", {}, "2025-10-25 22:00", 100, {}),
        ("omie/*.zip", {}, "2020-12-31 23:00", 8760, {"min": 0.01, "max": 409, "mean": 111.93}),
        ("omie/PMD_2006*", {}, "2005-12-31 23:00", 24, {"first": 66.94}),
        (
            "omie/PMD_2006*",
            {"column": "Energía en el programa resultante de la casación"},
            "2005-12-31 23:00",
            24,
            {"first": 26377},
        ),
        ("omie/PMD_2009*", {}, "2009-01-01 23:00", 24, {"first": 53.69}),
        ("omie/PrecioIntra*", {}, "2009-01-01 23:00", 24, {"first": 54.19}),
        ("omie/PrecioMD*", {}, "2020-03-28 23:00", 23, {"first": 27.13}),
        ("omie/capacidad*", BORDER, "2025-06-20 22:00", 24, {"first": -3056}),
        (KAGGLE, {"column": "total load actual"}, "2014-12-31 23:00", 35064, {"blank": 36}),
        (
            TABLE,
            {"column": "Precio Banda de regulación secundaria"},
            "2013-12-31 23:00",
            43824,
            {"min": 0.76, "max": 200, "mean": 17.02},
        ),
        ("esios/*Upward*", BLANK, "2016-12-31 22:00", 8762, {"min": 451, "max": 948, "blank": 1}),
        ("gas/*", GAS, "2015-12-15 23:00", 3304, {"values": 3278, "min": 4.14, "max": 241.36}),
        ("entsoe/ES_Day*", {}, "2023-12-31 23:00", 6647, {"negative": 242, "blank": 0}),
        ("entsoe/ES_Total*", {}, "2017-12-31 23:00", 8760, {"first": 22779, "blank": 2}),
        ("entsoe/FI*", {}, "2025-12-31 23:00", 13340, {"negative": 55, "blank": 0}),
        ("entsoe/*.xml", {}, "2025-09-28 22:00", 48 + 192, {"first": 51.6}),
        (
            "smard/Gro*",
            {},
            "2022-12-31 23:00",
            17544,
            {"min": -500, "max": 936.28, "negative": 758},
        ),
        (
            "smard/Prog*",
            {"column": "Gesamt"},
            "2022-12-31 23:00",
            17544,
            {"first": 56012, "blank": 24},
        ),
        (
            "smard/Realisierte_*",
            {"column": "Wasserkraft"},
            "2023-12-31 23:00",
            35136,
            {"first": 4 * 495, "blank": 4},
        ),
        ("regelleistung/*", FCR, "2024-02-03 23:00", 6, {"first": 64.5}),
        ("gme/*MGPPrezzi.xml", {}, "2021-08-29 22:00", 24, {"first": 114.90568}),
        ("gme/*MI1*", {"column": "nord"}, "2021-09-01 22:00", 24, {"first": 129.5}),
        ("gme/*GAS*", {"column": "PrezzoControllo"}, "2021-09-01 22:00", 3, {"first": 51.114}),
        ("gme/*.xlsx", {}, "2023-12-31 23:00", 366, {"first": 105.714583}),
        ("terna/Export*", {}, "2025-07-31 22:00", 576, {"first": 32020.001}),
        ("terna/Prezzi*", {"column": "SUD"}, "2025-08-04 22:00", 96, {"first": 56.785}),
        (
            "open-meteo/*",
            {"tz": "Europe/Berlin"},
            "2022-12-31 22:00",
            17544,
            {"first": 13.7, "blank": 0},
        ),
        ("renewables-ninja/*", {}, "2015-01-01 00:00", 8760, {"mean": 0.150}),
        ("renewables-ninja/*", {"time": "local_time"}, "2015-01-01 00:00", 8760, {"mean": 0.150}),
        ("pvgis/*", {"column": "T2m"}, "2016-01-01 00:00", 14, {"first": 3.44}),
    ],
)
def test_a_download_has_its_known_figures(read, pattern, keys, start, rows, known):
    series = read(pattern, **keys)
    assert (series.index[0], len(series)) == (pd.Timestamp(start, tz="UTC"), rows)
    assert {key: figures(series)[key] for key in known} == pytest.approx(known, abs=0.005)


def test_three_layouts_agree_on_one_day(read):
    long = read("omie/*20251001.1")
    assert read("omie/INT*").equals(long)
    assert read("entsoe/*.xml")[long.index].equals(long)
    assert (read("omie/INT*", "Portugal") != long).sum() == 2
    differs = read("omie/marg*20250621.1", "Portugal") != read("omie/marg*20250621.1")
    assert np.flatnonzero(differs).tolist() == [11]


def test_the_summed_october_hour_is_reported_and_never_used(read):
    with pytest.raises(InputError, match=r"row 16060.*2021-10-31 02:00 together.*144\.15"):
        read(ESIOS)
    omie = read("omie/*.zip")
    esios = read(ESIOS, **BLANK)[omie.index]
    assert omie[esios.isna()].tolist() == [74.78, 69.37]
    assert read(ESIOS, gaps="interpolate")[omie.index][esios.isna()].between(57.11, 88.18).all()


def test_quarter_hour_energy_becomes_power(read):
    assert read("smard/Realisierter_*").sum() / 4e6 == pytest.approx(470.4, abs=0.05)
    for column, mean, error in (("Wind Onshore", 12867, 1135), ("Photovoltaik", 7223, 567)):
        actual = read("smard/Realisierte_*", column).resample("h").mean()
        assert actual.mean() == pytest.approx(mean, abs=0.5)
        assert (actual - read("smard/Prog*", column)).abs().mean() == pytest.approx(error, abs=0.5)


def test_the_swapped_days_are_warned_of_and_repaired_on_request(read):
    shipped = read(KAGGLE, "price day ahead")
    repaired = read(KAGGLE, "price day ahead", swap_days=True)
    esios = read(TABLE, SPOT)[shipped.index]
    assert [((x - esios).abs() > 1e-6).sum() for x in (shipped, repaired)] == [12672, 8]
    warned = ["--swap-days" in " ".join(x.attrs["notes"]) for x in (shipped, repaired)]
    assert warned == [True, False]
    entsoe = read("entsoe/ES_Total*", "Day-ahead Total Load Forecast")
    assert read(KAGGLE, "total load forecast", swap_days=True)[entsoe.index].equals(entsoe)


def test_gas_moves_to_its_delivery_day(read):
    assert read("gas/*", shift_days=1, **GAS)[pd.Timestamp("2015-12-17T00:00+01:00")] == 19.67


def test_germanys_balancing_prices_reach_the_market_as_published(data_dir):
    folder = data_dir / "germany" / "balancing"
    imbalance = read_series(next(folder.glob("Ausgleich*")), "Preis")
    assert imbalance.mean() == pytest.approx(85.7, abs=0.05)
    for product, mean in (("POS_*", 12.06), ("NEG_*", 11.63)):
        keys = {"column": "GERMANY_AVERAGE_CAPACITY_PRICE", "where": {"PRODUCT": product}}
        prices = read_series(next(folder.glob("RESULT*")), **keys)
        assert prices.mean() == pytest.approx(mean, abs=0.005)

    changes = {"start": "2024-03-31", "days": 1, "agents.town": None, "agents.district": None}
    tables = simulate("germany-2024-balancing", changes, data_dir)
    prices = tables["prices"].set_index("time")
    assert prices[prices.direction == "down"].price.tolist()[:2] == [6.11, 5.5]
    for side in ("surplus", "shortfall"):
        settled = prices[prices.direction == side].price
        assert settled.tolist() == pytest.approx(imbalance[settled.index].tolist())


def test_germany_runs_across_the_clock_change_and_below_zero(data_dir, read, tmp_path):
    results = run("germany-2024", tmp_path / "out", data=data_dir, days=3, backend="local")
    prices = results.table("prices").query("market == 'day_ahead'").set_index("time")["price"]
    assert len(prices) == 24 + 23 + 24
    assert prices.tolist() == pytest.approx(read("smard/Gro*")[prices.index].tolist())
    assert prices.min() < 0
    dispatch = results.table("dispatch")
    assert {"green", "town", "district"} <= set(dispatch["agent"])
    assert results.table("ledger")["amount"].sum() == pytest.approx(0, abs=1e-4)
    heat = dispatch.query("agent == 'district' and asset == 'heat'").set_index("time")["power"]
    assert heat.corr(read("open-meteo/*")[heat.index]) > 0.8  # demand is negative
    notes = json.loads((tmp_path / "out" / "manifest.json").read_text())["input_notes"]
    assert len(notes) == 5
    assert "converted MWh per row to MW" in str(notes) and "UTC+02:00" in str(notes)
