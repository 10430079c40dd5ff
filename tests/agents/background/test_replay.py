"""Recorded order books as the rest of the system. The small OMIE files here are made up."""

import datetime as dt
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from vppsim.core.errors import InputError
from vppsim.core.time import Day
from vppsim.experiments import load_scenario, run
from vppsim.experiments.running.simulation import prepare
from vppsim.market import clear_book
from vppsim.market.files import omie

DAY = Day(dt.date(2025, 6, 21), "Europe/Madrid")
FARM = {"type": "renewable", "strategy": "marginal-cost"}
FARM |= {"assets": {"unit": {"type": "generator", "capacity": 30, "cost": 5}}}


def cab(offer, side, fixed=0):
    return f"{offer:10}{0:5}{'U':7}{'CAÑÓN':30}{side}O{fixed:17.3f}{99:7.1f} 120250620110000\r\n"


def det(offer, period, price, power, block=0, group=0, ratio=0):
    head = f"{offer:10}{0:5}{period:3}{block:2}{1:2}{group:2}"
    return f"{head}{price:17.3f}{power:7.1f}{0:7.1f}{ratio:5.3f}\r\n"


CAB = cab(1, "C") + cab(2, "V") + cab(3, "V", 500) + cab(4, "V")
DET = "".join(det(1, t, 900, 100) + det(2, t, 80, 200) + det(3, t, 20, 75) for t in range(1, 26))
DET += det(4, 1, 10, 50, 1, 1, 0.4) + det(4, 2, 15, 20, 2, 1, 1)
CURVES = """OMIE - Mercado de electricidad;Fecha Emisión :20/06/2025 - 13:30;;21/06/2025;Mercado diario;;;;

Periodo;Fecha;Pais;Unidad;Tipo Oferta;Potencia Compra/Venta;Precio Compra/Venta;Ofertada (O)/Casada (C);Tipología de Oferta;
H1Q1;21/06/2025;MI;;C;1.200,5;1.500,00;O;S;
H1Q1;21/06/2025;MI;;V;2.000,0;-0,01;O;S;
H2Q3;21/06/2025;ES;;V;300,0;12,50;C;Imp FR;
;;;;;;;;;
"""  # noqa: E501
FLOWS = "Periodo;Fecha;Frontera;Ocupación Importación;Ocupación exportación;\n" + "".join(
    f"{t};21/06/2025;3;{'-1.030,0;0' if t == 2 else '0;5,5'};\n{t};21/06/2025;2;0;7,0;\n"
    for t in range(1, 25)
)


def file(text, encoding="latin-1"):
    return omie.File(text if isinstance(text, bytes) else text.encode(encoding), "sample")


def scenario(tmp_path, files, replay, market=(), vpp=None, **keys):
    for name, text in files.items():
        (tmp_path / name).write_bytes(text.encode("latin-1"))
    agents = {"rest": {"type": "replay", **replay}} | ({"vpp": vpp} if vpp else {})
    whole = {"start": "2025-06-21", "days": 1, "history_days": 1, "timezone": "Europe/Madrid"}
    whole |= {"markets": {"spot": {"type": "energy", **dict(market)}}, "agents": agents}
    return load_scenario(whole | keys, data=tmp_path)


def prices(results):
    return results.prices.query("market != 'imbalance'").price.to_numpy()


OFFERS = {"format": "omie-offers", "file": "DET_20250621.1", "headers": "CAB_20250621.1"}
FILES = {"DET_20250621.1": DET, "CAB_20250621.1": CAB}


def test_unit_offers_keep_their_blocks_and_report_what_is_left_out(tmp_path):
    results = run(scenario(tmp_path, FILES, OFFERS), backend="local")
    assert prices(results).tolist() == [20] + [80] * 23
    blocks = results.orders.query("block != ''")
    assert blocks[["block", "group", "min_ratio", "accepted"]].to_numpy().tolist() == [
        ["4/1", "4/1", 0.4, 50],
        ["4/2", "4/1", 1, 0],
    ]
    assert set(results.manifest["input_hashes"]) == set(FILES)
    notes = " ".join(results.manifest["input_notes"]["DET_20250621.1"])
    assert "3 rows for period 25" in notes and "1 offers with a fixed term" in notes


def test_a_vpp_moves_the_recorded_price_and_needs_a_stated_forecast(tmp_path):
    with pytest.raises(InputError, match=r"State one under markets\.spot\.forecast"):
        prepare(scenario(tmp_path, FILES, OFFERS, vpp=FARM))
    stated = scenario(tmp_path, FILES, OFFERS, {"forecast": {"none": 50}}, FARM)
    assert len(pickle.loads(pickle.dumps(prepare(stated))).books["rest"][DAY.date]) == 74
    results = run(stated, backend="local")
    assert set(prices(results)) == {20}
    assert not results.positions.imbalance.any()


def test_the_current_curve_layout_has_quarters_in_euros():
    quarters = Day(DAY.date, DAY.zone, 15)
    offered, _ = omie.read_curves(file(CURVES), quarters)
    assert offered.price.tolist() == [1500, -0.01] and offered.quantity.tolist() == [1200.5, 2000]
    matched, notes = omie.read_curves(file(CURVES, "utf-8-sig"), quarters, matched=True)
    assert (matched.period.tolist(), matched.sell.tolist()) == ([6], [True])
    assert any("one zone" in note for note in notes)
    with pytest.raises(InputError, match=r"row 4.*'H1Q1' is none of 24 periods"):
        omie.read_curves(file(CURVES), DAY)
    with pytest.raises(InputError, match="is not 22/06/2025"):
        omie.read_curves(file(CURVES), quarters.plus(1))


def test_border_flows_are_net_exports():
    assert omie.read_exports(file(FLOWS), DAY, [3])[:3].tolist() == [5.5, -1030, 5.5]
    with pytest.raises(InputError, match="border 5 has 0 rows for period 1"):
        omie.read_exports(file(FLOWS), DAY, [5])


def table(labels):
    rows = (f"s{n},a,{t},sell,{n},9\nb{n},b,{t},buy,900,5\n" for n, t in enumerate(labels))
    return "order_id,participant,period,side,price,quantity\n" + "".join(rows)


@pytest.mark.parametrize("first", [0, 1])
def test_a_numbered_table_is_the_first_day_on_the_finest_markets_periods(tmp_path, first):
    markets = {"spot": {"type": "energy"}, "late": {"type": "energy", "gate": "D-1 20:00"}}
    markets["late"]["minutes"] = 15
    files = {"book.csv": table(range(first, first + 24))}
    results = run(scenario(tmp_path, files, {"file": "book.csv"}, markets=markets), backend="local")
    assert results.prices.query("market == 'spot'").price.tolist() == list(range(24))


def test_a_table_of_times_gives_the_warm_up_too_across_a_clock_change(tmp_path):
    times = [f"{np.datetime64('2025-10-24T22:00') + np.timedelta64(n, 'h')}Z" for n in range(49)]
    loaded = scenario(
        tmp_path, {"book.csv": table(times)}, {"file": "book.csv"}, vpp=FARM, start="2025-10-26"
    )
    results = run(loaded, backend="local")
    asked = results.orders.query("agent == 'rest' and side == 'sell'").price
    assert asked.tolist() == list(range(24, 49))


@pytest.mark.parametrize(
    ("files", "replay", "keys", "message"),
    [
        (FILES, OFFERS, {"days": 2}, "has no orders for 2025-06-22"),
        (FILES, OFFERS, {"start": "2025-06-22"}, "named for 20250621"),
        (FILES, OFFERS, {"timezone": "UTC"}, "Set `timezone: Europe/Madrid`"),
        (FILES, OFFERS, {"market": {"minutes": 15}}, "no order for period 26 of 96"),
        (FILES, OFFERS, {"market": {"price_cap": 500}}, "Widen price_floor and price_cap"),
        (FILES, OFFERS | {"rows": "matched"}, {}, "applies to the format omie-curves"),
        (FILES | {"DET_20250621.1": DET[:-124]}, OFFERS, {}, "row 4: .* may be cut short"),
        (FILES | {"DET_20250621.1": DET + DET}, OFFERS, {}, "row 78: repeats"),
        ({"b.csv": table(["2025-10-26 02:00"])}, {"file": "b.csv"}, {}, "starts no product"),
        ({}, {"file": "b.csv"}, {}, "cannot find 'b.csv'"),
    ],
)
def test_a_book_that_does_not_fit_is_an_error(tmp_path, files, replay, keys, message):
    with pytest.raises(InputError, match=message):
        prepare(scenario(tmp_path, files, replay, **keys))


READERS = {
    CAB: lambda data: omie.read_offers(file(data), file(DET), DAY)[0],
    DET: lambda data: omie.read_offers(file(CAB), file(data), DAY)[0],
    CURVES: lambda data: omie.read_curves(file(data), Day(DAY.date, DAY.zone, 15))[0],
    FLOWS: lambda data: omie.read_exports(file(data), DAY, [3]),
}


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.sampled_from(list(READERS)), st.floats(0, 1), st.integers(0, 70), st.binary(max_size=3))
def test_a_damaged_file_is_read_or_gives_a_clear_error(text, where, length, junk):
    data = text.encode("latin-1")
    at = int(where * len(data))
    try:
        read = READERS[text](data[:at] + junk + data[at + length :])
    except InputError as error:
        assert str(error).startswith("sample")
    else:
        assert np.isfinite(getattr(read, "quantity", read)).all()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_offers_read_the_same_in_any_encoding(encoding):
    headers, steps = (file(text.replace("\r", ""), encoding) for text in (CAB, DET))
    book, plain = omie.read_offers(headers, steps, DAY)[0], READERS[DET](DET)
    assert all(map(np.array_equal, vars(book).values(), vars(plain).values()))


@pytest.mark.parametrize(
    ("rows", "price", "volume"), [("matched", 53.69, 25312.1), ("offered", 49.94, 25347.1)]
)
def test_an_old_curve_file_in_cents(data_dir, tmp_path, rows, price, volume):
    name = str(data_dir / "market/omie/OfferAndDemandCurve_1_20090102.TXT")
    replay = {"format": "omie-curves", "file": name, "rows": rows}
    loaded = scenario(tmp_path, {}, replay, {"window": [0, 1]}, start="2009-01-02")
    cleared = run(loaded, backend="local").prices.query("market == 'spot'")
    assert cleared[["price", "volume"]].to_numpy().tolist() == [[price, volume]]


@pytest.mark.parametrize(
    ("flows", "blocks", "fixed_terms", "error"),
    [
        (False, False, "ignore", 10.80),
        (True, False, "ignore", 12.52),
        # The two above were worked out independently; these keep docs/replay.md true.
        (False, True, "ignore", 10.60),
        (True, True, "leave-out", 1.45),
    ],
)
def test_21_june_2025_against_the_published_prices(data_dir, flows, blocks, fixed_terms, error):
    keys = {"blocks": blocks, "fixed_terms": fixed_terms} | ({} if flows else {"flows": None})
    overrides = {f"agents.iberia.{key}": value for key, value in keys.items()}
    book = prepare(load_scenario("omie-2025", overrides, data_dir)).books["iberia"][DAY.date]
    lines = (data_dir / "market/omie/marginalpdbc_20250621.1").read_text().splitlines()
    published = [float(line.split(";")[5]) for line in lines[1:25]]
    assert np.abs(clear_book(book, 24).price - published).mean() == pytest.approx(error, abs=0.005)


def test_the_bundled_vpp_trades_on_the_real_day(data_dir):
    results = run("omie-2025", data=data_dir, backend="local")
    assert "accepted" in set(results.orders.query("agent == 'hybrid'").block_status)
    assert results.positions.energy.sum() == pytest.approx(0, abs=1e-5)
    assert results.ledger.amount.sum() == pytest.approx(0, abs=1e-4)
