"""Units in names and in rows of their own, and rows of totals."""

import pandas as pd
import pytest
from file_builders import quick, workbook
from folders import TESTS
from hypothesis import given
from hypothesis import strategies as st
from vppsim.core import InputError
from vppsim.experiments import read_series
from vppsim.network import read_case

CASES = TESTS / "cases" / "files"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("units")


def half_hours(folder, header, **keys):
    """What becomes of 500 in each half hour."""
    (folder / "x").write_text(f"{header}\n2024-06-01 00:00;500\n2024-06-01 00:30;500\n", "utf-8")
    return read_series(folder / "x", tz="UTC", **keys).tolist()


def test_the_cases_of_units():
    solar = read_series(CASES / "06_units_row.csv", "Solar")
    assert solar.tolist() == [18, 20, 22, 24]
    assert solar.index[0] == pd.Timestamp("2024-01-01T08:00Z")
    assert read_series(CASES / "10a_pence.csv").tolist() == [155, 165]
    assert read_series(CASES / "10a_pence.csv", unit="p/kWh").tolist() == [155, 165]
    assert read_series(CASES / "10b_snake_case_unit.csv").tolist() == [1, 1.2]


BECOMES = {
    5000: "Pris (öre/kWh); Pris [øre/kWh]; Preis in ct / kWh; Rate (p/kWh inc VAT); Tarif Rp./kWh; "
    "Price (pence per kWh); Price (GBp/kWh); Price (¢/kWh); Price (USc/kWh); price_ct_kwh; "
    "price_p_kwh; p_per_kwh; price_eur_cent_per_kwh; Preis (Euro-Cent/kWh)",
    500_000: "price_eur_per_kwh; SEK_per_kWh; Price (GBP/kWh); Pris (kr/kWh); Price EUR per kWh",
    1: "consumption_kwh; Verbrauch_kWh; import.kwh; Energy (kWh)",
    1000: "volume_mwh; GrossConsumptionMWh",
    0.5: "power_kw; POWER_KW; available_capacity_kw; Load (kW)",
    0.0005: "ac_power_w",
    500: "price_eur_mwh; lmp_usd_per_mwh; eur_mwh_net; load_mw; price_mwh; Price (kWh); preis_kw; "
    "strompreis_kwh; zone_w; Umsatz_KW; mittel_pro_kw; pv_5_kw; pv_kwp; yield_kwh_per_kw; "
    "co2_g_kwh; gco2_per_kwh; soc_kwh; capacity_mwh; meter_reading_kwh; fee_eur_kw; "
    "CO2 (kg/MWh); CO2 kg per MWh; Reserve (EUR/MW)",
}


@pytest.mark.parametrize("value", BECOMES)
def test_a_unit_in_a_name_is_converted_and_a_lookalike_is_not(folder, value):
    found = {name: half_hours(folder, f"time;{name}")[0] for name in BECOMES[value].split("; ")}
    assert found == dict.fromkeys(found, value)


@quick(60)
@given(
    st.sampled_from([("kW", 0.5), ("[kWh]", 1), ("Power (MW)", 500), ("(ct/kWh)", 5000)]),
    st.sampled_from(["", "-", "Unit", "UTC", "yyyy-mm-dd hh:mm"]),
    st.sampled_from(["°C", "m/s", "", "MW", "furlongs"]),
    st.tuples(st.booleans(), st.booleans(), st.booleans(), st.booleans()),
)
def test_a_row_of_units_beside_the_names_reads_back(folder, unit, of_times, other, habits):
    units_first, titled, as_workbook, time_named = habits
    header = [["Date", "Solar", "Other"], [of_times, unit[0], other]][:: -1 if units_first else 1]
    rows = [["Our site"]] * titled + header
    rows += [["2024-06-01 00:00", 500, 1], ["2024-06-01 00:30", 500, 2]]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    (folder / "x").write_bytes(workbook(rows) if as_workbook else text.encode())
    series = read_series(folder / "x", "Solar", tz="UTC", time="Date" if time_named else None)
    assert series.tolist() == [unit[1]] * 2


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("UTC;kW", "kW"),
        ("Site;Home\ntime;kW", "kW"),
        ("Site;Home\nUTC;kW", "kW"),
        ("Our site\n;Power (kW)", "Power"),
        (";Home\ntime;Power (kW)", "Power"),
        (";Home\nDate;kW", "Home"),
        ("time;load_kw\n;-", "load_kw"),
    ],
)
def test_names_that_look_like_units_still_name_their_columns(folder, header, column):
    assert half_hours(folder, header, column=column) == [0.5, 0.5]


def test_like_names_are_told_apart_by_their_units(folder):
    (folder / "x").write_text("Day,Price,Price\n,EUR/MWh,öre/kWh\n2024-06-01,1,2\n", "utf-8")
    with pytest.raises(InputError, match=r"Choose from: Price \(EUR/MWh\); Price \(öre/kWh\)"):
        read_series(folder / "x", "Price")
    assert read_series(folder / "x", "Price (öre/kWh)").tolist() == [20]


def test_the_case_of_a_total_under_the_buses():
    case = read_case(CASES / "13_total_buses.csv")
    assert {bus.name: bus.load.real for bus in case.buses} == {"sub": 0, "mill": 0.5, "farm": 0.2}
    assert "totals or footers: 5." in case.notes[0]


def network(folder, more_buses, more_lines):
    buses = "bus,kv,slack_pu,load_kw,load_kvar,min_pu,max_pu,name\n1,11,1,0,0\n2,11,,500,100\n"
    (folder / "buses.csv").write_text(buses + more_buses)
    lines = "from,to,r_ohm,x_ohm,rating_mva,length_km,open,name\n1,2,0.8,0.6\n"
    (folder / "lines.csv").write_text(lines + more_lines)
    return read_case(folder / "buses.csv")


@pytest.mark.parametrize(
    "buses", ["Total,,,500,100", "Total,,,500,90", "Sum:,22,1,500,100", "Mean,11,1,250,50"]
)
@pytest.mark.parametrize("lines", ["Total,,0.8,0.6", ",Total,0.8,0.6", ""])
def test_totals_are_left_out_with_a_note(folder, buses, lines):
    case = network(folder, buses, lines)
    assert (len(case.buses), len(case.branches), len(case.notes)) == (2, 1, 1 + bool(lines))


def test_a_bus_that_is_called_total_stays(folder):
    case = network(folder, "Total,11,,500,100", "Total,2,0.8,0.6\nTotal,1,1,1")
    assert (case.buses[2].name, len(case.branches), case.notes) == ("Total", 3, ())


@pytest.mark.parametrize(
    ("name", "value", "doubtful"),
    [
        ("Load (1000 kW)", 500, True),
        ("Erzeugung in 1.000 kWh", 500, True),
        ("Erzeugung [Mio. kWh]", 500, True),
        ("Generation (thousand MWh)", 500, True),
        ("Price (EUR/100 kWh)", 500, True),
        ("Price (0.01 EUR/kWh)", 500, True),
        ("Night rate kWh", 500, True),
        ("Load (kWh/h)", 500, True),
        ("Price (EUR MWh)", 500, False),
        ("Day ahead price (MWh)", 500, False),
        ("Volume at clearing price (MWh)", 1000, False),
        ("Meter 10 kWh", 1, False),
    ],
)
def test_a_multiple_or_a_price_is_not_taken_for_its_last_word(folder, name, value, doubtful):
    assert half_hours(folder, f"time;{name}") == [value] * 2
    notes = read_series(folder / "x", tz="UTC").attrs["notes"]
    assert any(note.startswith("Warning") and "--unit" in note for note in notes) == doubtful
