"""The auction on a grid, against hand results, an LP in angles, and published cases."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from vppsim.core import InputError
from vppsim.experiments import cli
from vppsim.market import clear, dcopf

approx = pytest.approx
NAN = float("nan")


def book(*rows, **more):
    """Rows of bus, side, quantity and price."""
    frame = pd.DataFrame(rows, columns=["bus", "side", "quantity", "price"])
    return frame.assign(order_id=range(len(rows)), participant="p", period=1, **more)


def zones(*limits):
    """A chain A, B, C, …; a limit may be a pair."""
    pairs = [limit if isinstance(limit, tuple) else (limit, None) for limit in limits]
    keys = [{"limit": there, "reverse_limit": back} for there, back in pairs]
    return {"links": [{"between": list("ABCD"[i : i + 2]), **k} for i, k in enumerate(keys)]}


def prices(result):
    return result.bus_prices.price.tolist()


TRIANGLE = {
    "lines": [
        {"between": ["A", "B"], "x": 1},
        {"between": ["B", "C"], "x": 1},
        {"between": ["A", "C"], "x": 1, "rating": 50},
    ]
}
TWO_ZONES = [("A", "sell", 100, 10), ("B", "sell", 100, 50), ("B", "buy", 80, 200)]


def test_a_full_link_parts_the_prices_and_earns_the_difference():
    result = clear(book(*TWO_ZONES), network=zones((30, 500)), minutes=30)
    assert prices(result) == [10, 50]
    assert result.orders.accepted.tolist() == [30, 50, 80]
    assert result.orders.payment.tolist() == [150, 1250, -2000]
    assert result.flows[["flow", "rent"]].to_numpy().tolist() == [[30, 600]]
    assert result.periods.loc[0, ["price", "average_price", "volume"]].tolist() == [50, 35, 80]
    assert prices(clear(book(*TWO_ZONES), network=zones((500, 30)))) == [10, 10]


def test_a_loop_can_price_a_bus_above_every_offer():
    # A-C carries 2/3 of A's output and 1/3 of B's. One more MW at C: 2 more at B, 1 less at A.
    rows = ("A", "sell", 200, 10), ("B", "sell", 200, 30), ("C", "buy", 120, 200)
    result = clear(book(*rows), network=TRIANGLE)
    assert prices(result) == [10, 30, 50]
    assert result.orders.accepted.tolist() == approx([30, 90, 120])
    assert result.flows.flow.tolist() == approx([-20, 70, 50])


@pytest.mark.parametrize(("choice", "price"), [("lowest", 10), ("midpoint", 20), ("highest", 30)])
def test_a_range_of_prices_behind_a_full_link_follows_the_price_choice(choice, price):
    rows = [*TWO_ZONES, ("A", "sell", 100, 30)]
    rows[0] = ("A", "sell", 30, 10)
    assert prices(clear(book(*rows), network=zones(30), price_choice=choice)) == [price, 50]


def test_a_link_that_is_just_full_parts_no_prices():
    rows = ("A", "sell", 30, 10), *TWO_ZONES[1:]
    assert prices(clear(book(*rows), network=zones(30))) == [50, 50]
    elsewhere = ("C", "buy", 20, 200), ("C", "sell", 20, 90)
    assert prices(clear(book(*rows, *elsewhere), network=zones(30, 5))) == [50, 50, 90]


def test_ties_share_pro_rata_across_buses_as_far_as_the_grid_allows():
    rows = [("A", "sell", 10, 30), ("A", "sell", 30, 30), ("B", "sell", 40, 30)]
    rows += [("C", "sell", 120, 30), ("C", "buy", 30, 99), ("D", "buy", 50, 99)]
    shared = clear(book(*rows), network=zones(99, 99, 20))
    assert shared.orders.accepted.tolist() == approx([2.5, 7.5, 10, 30, 30, 20])
    assert prices(shared) == [30, 30, 30, 99]
    assert shared.periods.unserved.tolist() == [30]
    held_back = clear(book(*rows), network=zones(2, 99, 20))
    assert held_back.orders.accepted.tolist() == approx([0.5, 1.5, 12, 36, 30, 20])


def test_no_trade_gives_no_price():
    apart = ("A", "sell", 10, 60), ("B", "buy", 10, 50)
    assert prices(clear(book(*apart), network=zones(5))) == approx([NAN, NAN], nan_ok=True)
    cut_off = clear(book(*TWO_ZONES), network=zones(0))
    assert prices(cut_off) == approx([NAN, 50], nan_ok=True)
    blocked = clear(book(TWO_ZONES[0], TWO_ZONES[2]), network=zones((0, 9)))
    assert blocked.periods.price.isna().all() and blocked.bus_prices.price.isna().all()


@st.composite
def markets(draw):
    """Few prices and round sizes, so that ties and degenerate duals are the rule."""
    count, sizes = draw(st.integers(2, 5)), st.sampled_from([0, 5, 10, 20])
    pairs = [(draw(st.integers(0, bus - 1)), bus) for bus in range(1, count)]
    bus = st.integers(0, count - 1)
    pairs += draw(st.lists(st.tuples(bus, bus).filter(lambda pair: pair[0] != pair[1]), max_size=3))
    grid = {"lines": [], "links": []}
    for pair in pairs:
        if draw(st.booleans()):
            keys = {"x": draw(st.sampled_from([1, 2, 0.37])), "rating": draw(sizes) or None}
            grid["lines"].append({"between": pair, **keys})
        else:
            grid["links"].append(
                {"between": pair, "limit": draw(sizes), "reverse_limit": draw(sizes)}
            )
    sell = st.tuples(bus, st.just("sell"), st.sampled_from([5, 10, 30]), st.integers(-1, 3))
    buy = st.tuples(bus, st.just("buy"), st.sampled_from([5, 10, 30]), st.integers(2, 5))
    rows = draw(st.lists(sell, min_size=1, max_size=7)) + draw(
        st.lists(buy, min_size=1, max_size=5)
    )
    return count, grid, book(*rows)


def best_welfare(count, grid, orders):
    """Over awards, flows and angles."""
    branches, size = grid["lines"] + grid["links"], len(orders)
    sign = np.where(orders.side == "sell", 1, -1)
    matrix = np.zeros((count + len(grid["lines"]), size + len(branches) + count))
    matrix[orders.bus, range(size)] = sign
    bounds = [(0, quantity) for quantity in orders.quantity]
    for index, branch in enumerate(branches):
        matrix[branch["between"], size + index] = -1, 1
        if "x" in branch:
            matrix[count + index, size + index] = branch["x"]
            matrix[count + index, size + len(branches) + np.array(branch["between"])] = -1, 1
            bounds.append((-(branch["rating"] or np.inf), branch["rating"]))
        else:
            bounds.append((-branch["reverse_limit"], branch["limit"]))
    cost = np.append(sign * orders.price, np.zeros(len(branches) + count))
    bounds += [(None, None)] * count
    return -linprog(cost, A_eq=matrix, b_eq=np.zeros(len(matrix)), bounds=bounds).fun


@settings(max_examples=120, derandomize=True, deadline=None)
@given(markets(), st.sampled_from(["lowest", "midpoint", "highest"]))
def test_awards_are_optimal_and_prices_support_them(market, choice):
    count, grid, given_orders = market
    result = clear(given_orders, network=grid, price_choice=choice)
    orders, flows = result.orders, result.flows
    sign = np.where(orders.side == "sell", 1, -1)
    welfare = -(sign * orders.price * orders.accepted).sum()
    assert welfare == approx(best_welfare(count, grid, given_orders), abs=1e-5)

    assert not (flows.flow > flows.limit + 1e-6).any()
    assert not (-flows.flow > flows.reverse_limit + 1e-6).any()
    leaving = np.bincount(flows.from_bus.astype(int), flows.flow, count)
    leaving -= np.bincount(flows.to_bus.astype(int), flows.flow, count)
    assert np.bincount(orders.bus, sign * orders.accepted, count) == approx(leaving, abs=1e-6)

    margin = sign * (result.bus_prices.price.to_numpy()[orders.bus] - orders.price)
    assert (margin[orders.accepted > 1e-6] >= -1e-5).all()
    assert not (margin[orders.accepted < orders.quantity - 1e-6] > 1e-5).any()
    assert -orders.payment.sum() == approx(flows.rent.sum(), abs=1e-5)
    assert flows.rent.sum() > -1e-4

    backwards = clear(given_orders[::-1], network=grid, price_choice=choice)
    assert backwards.orders.accepted[::-1].tolist() == approx(orders.accepted.tolist(), abs=1e-6)
    assert prices(backwards) == approx(prices(result), nan_ok=True)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(markets(), st.sampled_from(["lowest", "midpoint", "highest"]))
def test_a_grid_with_room_gives_the_plain_auction(market, choice):
    count, grid, orders = market
    wide = {
        "lines": [line | {"rating": 999} for line in grid["lines"]],
        "links": [link | {"limit": 999, "reverse_limit": 999} for link in grid["links"]],
    }
    plain, placed = (clear(orders, price_choice=choice, network=n) for n in (None, wide))
    pd.testing.assert_frame_equal(plain.orders, placed.orders)
    pd.testing.assert_frame_equal(plain.periods, placed.periods)
    assert prices(placed) == approx([plain.periods.price[0]] * count, nan_ok=True)


@pytest.mark.parametrize(
    ("orders", "keys", "complaint"),
    [
        (book(*TWO_ZONES), {"pricing": "pay-as-bid"}, "pay-as-bid is not defined on a grid"),
        (book(*TWO_ZONES, block=["b", "", ""]), {}, "blocks cannot be cleared on a grid"),
        (book(*TWO_ZONES).drop(columns="bus"), {}, "no column is named bus"),
        (book(("Z", "sell", 1, 1)), {}, "row 1, column 'bus': the network has no bus 'Z'"),
        (book(*TWO_ZONES), {"network": zones(-1)}, "links.0.limit: should be 0 or more"),
        (book(*TWO_ZONES), {"network": zones("ntc")}, "'ntc' is no number"),
        (
            book(*TWO_ZONES),
            {"network": zones(1) | {"lines": [{"between": ["X", "Y"], "x": 1}]}},
            "are an island",
        ),
        (
            book(*TWO_ZONES),
            {"network": {"lines": [{"between": ["A", "B"], "x": x} for x in (1, -1)]}},
            "add up to 0",
        ),
    ],
)
def test_what_cannot_be_cleared_is_refused(orders, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        clear(orders, **{"network": zones(30)} | keys)


def command(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        cli.main([*map(str, words), "--json"])
    assert not stop.value.code
    return json.loads(capsys.readouterr().out)


def test_the_command_takes_a_grid_in_yaml(tmp_path, capsys):
    book(*TWO_ZONES).to_csv(tmp_path / "book.csv", index=False)
    (tmp_path / "grid.yaml").write_text("links: [{between: [A, B], limit: 30}]")
    printed = command(capsys, "clear", tmp_path / "book.csv", "--network", tmp_path / "grid.yaml")
    assert [row["price"] for row in printed["bus_prices"]] == [10, 50]


def triangle_case(folder, load=120, least=0, cost="2 0 0 2 30 5 0 0 0 0"):
    """`TRIANGLE` again, once the tap has doubled the reactance of 1-3."""
    bus, rest = "0 0 0 1 1 0 230 1 1.1 0.9", "0 0 9 -9 1 100 1 200"
    (path := folder / "triangle.m").write_text(
        f"""mpc.version = '2'; mpc.baseMVA = 100;
        mpc.bus = [1 3 0 {bus}; 2 2 0 {bus}; 3 1 {load} {bus}];
        mpc.gen = [1 {rest} 0; 2 {rest} {least}];
        mpc.branch = [1 2 0.1 0.2 0 0 0 0 0 0 1; 2 3 0 0.2 0 0 0 0 0 0 1; 1 3 0 0.1 0 50 0 0 2 0 1];
        mpc.gencost = [2 0 0 2 10 0 0 0 0 0; {cost}];
        """
    )
    return path


def test_a_case_is_cleared_with_its_taps_minimum_outputs_and_fixed_costs(tmp_path, capsys):
    printed = command(capsys, "dcopf", triangle_case(tmp_path))
    assert [row["price"] for row in printed["buses"]] == [10, 30, 50]
    assert printed["objective"] == approx(30 * 10 + 90 * 30 + 5)
    forced = dcopf(triangle_case(tmp_path, least=100))
    assert forced.generators.power.tolist() == approx([20, 100])
    assert forced.buses.price.tolist() == [10, 10, 10]
    with pytest.raises(InputError, match=r"no dispatch meets all limits: 10 MW .* buses 3"):
        dcopf(triangle_case(tmp_path, load=160))
    with pytest.raises(InputError, match="Make it convex"):
        dcopf(triangle_case(tmp_path, cost="1 0 0 3 0 0 100 4000 200 5000"))


def test_the_published_pjm_prices(data_dir):
    found = dcopf(data_dir / "network/matpower/case5.m")
    assert found.buses.price.round(2).tolist() == [16.98, 26.38, 30, 39.94, 10]
    assert found.full_lines.line.tolist() == ["4-5"]


@pytest.mark.parametrize(
    "name",
    ["case5", *(f"pglib_opf_case{n}" for n in ("5_pjm", "14_ieee", "30_ieee", "118_ieee"))],
)
def test_linear_costs_give_pandapowers_results(name, data_dir):
    folder = data_dir / "network"
    found = dcopf(next(folder.glob(f"*/{name}.m")))
    summary = pd.read_csv(folder / "reference/dcopf_summary.csv", index_col="case")
    buses = pd.read_csv(folder / f"reference/dcopf_{name}_buses.csv")
    assert found.objective == approx(summary.objective_usd_per_h[name], abs=1e-4)
    assert found.buses.bus.astype(int).tolist() == buses.bus.tolist()
    assert found.buses.price.tolist() == approx(buses.lmp_usd_per_mwh.tolist(), abs=1e-5)
    assert found.buses.injection.tolist() == approx(buses.net_injection_mw.tolist(), abs=1e-4)


@pytest.mark.parametrize(
    ("file", "objective", "price"),
    [
        ("matpower/case30.m", approx(565.206, abs=1e-3), approx(3.7892, abs=2e-3)),
        (
            "rts-gmlc/FormattedData/MATPOWER/RTS_GMLC.m",
            approx(225806.07, abs=0.005),
            approx(34.01, abs=0.005),
        ),
    ],
)
def test_quadratic_and_piecewise_costs(file, objective, price, data_dir):
    found = dcopf(data_dir / "network" / file)
    assert (found.objective, found.buses.price.min(), found.buses.price.max()) == (
        objective,
        price,
        price,
    )
