"""Block orders, against cases worked by hand and against trying every selection."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from vppsim.core.errors import InputError
from vppsim.market import Book, Order, block_search, clear, clear_book
from vppsim.market.blocks import block_status


def cleared(orders, periods=1, **rules):
    book = Book.of(orders)
    outcome = clear_book(book, periods, **rules)
    return outcome, block_status(book, outcome.accepted, outcome.price).tolist()


def town(period, price=100, quantity=10):
    return Order(period, "buy", price, quantity)


def test_a_block_that_would_push_the_price_below_its_own_is_rejected_paradoxically():
    orders = [town(0), town(0, 20), Order(0, "sell", 60, 20), Order(0, "sell", 30, 15, block="a")]
    outcome, status = cleared(orders)
    assert outcome.accepted.tolist() == [10, 0, 10, 0] and outcome.price.tolist() == [60]
    assert status == ["", "", "", "paradoxically rejected"]


@pytest.mark.parametrize(("least", "sold", "price"), [(0.5, 10, 30), (0.7, 0, 60)])
def test_a_partly_accepted_block_sets_the_price(least, sold, price):
    block = Order(0, "sell", 30, 15, block="a", min_ratio=least)
    outcome, _ = cleared([town(0), town(0, 20), Order(0, "sell", 60, 20), block])
    assert outcome.accepted[-1] == pytest.approx(sold) and outcome.price.tolist() == [price]


@pytest.mark.parametrize(("choice", "price"), [("lowest", 40), ("midpoint", 70), ("highest", 100)])
def test_a_block_lifts_the_prices_evenly_and_no_further_than_it_needs(choice, price):
    block = [Order(t, "sell", 40, 5, block="a") for t in (0, 1)]
    simple = [town(0), town(1), Order(0, "sell", 10, 5), Order(1, "sell", 10, 5)]
    assert cleared(block + simple, 2, price_choice=choice)[0].price.tolist() == [price] * 2


@pytest.mark.parametrize(
    ("parent", "child", "accepted"), [(60, 30, [5, 5]), (60, 45, [0, 0]), (10, 55, [5, 0])]
)
def test_a_child_may_carry_its_parent_but_not_the_reverse(parent, child, accepted):
    family = [
        Order(0, "sell", parent, 5, block="a"),
        Order(0, "sell", child, 5, block="b", parent="a"),
    ]
    outcome, _ = cleared([*family, town(0, 100, 20), Order(0, "sell", 50, 50)])
    assert outcome.accepted[:2].tolist() == accepted


def test_a_group_gives_its_best_block_alone():
    group = [Order(t, "sell", 10, 5, block=f"at {t}", group="g") for t in (0, 1)]
    simple = [town(0), town(1), Order(0, "sell", 50, 50), Order(1, "sell", 70, 50)]
    assert cleared(group + simple, 2)[1][:2] == ["rejected", "accepted"]


@pytest.mark.parametrize(("cap", "prices"), [(3000, [0, 100, 0]), (90, [np.nan] * 3)])
def test_a_price_leaves_the_range_of_the_orders_only_within_the_limits(cap, prices):
    orders = [Order(t, "sell", 50, 10, block="a") for t in (0, 1)]
    orders += [Order(t, "buy", 60, 10, block="b") for t in (1, 2)]
    orders += [town(0, 0, 20), Order(2, "sell", 0, 20)]
    np.testing.assert_array_equal(cleared(orders, 3, limits=(-500, cap))[0].price, prices)


def test_under_pay_as_bid_nobody_pays_more_than_its_bid_for_a_block():
    orders = [Order(t, "sell", 50, 10, block="a") for t in (0, 1)]
    outcome, _ = cleared([*orders, town(0, 10, 20), town(1, 200, 20)], 2, pricing="pay-as-bid")
    assert outcome.payment.tolist() == pytest.approx([500, 500, -100, -900])


def small_book(seed):
    rng = np.random.default_rng(seed)
    periods, orders = int(rng.integers(1, 4)), []

    def side():
        return str(rng.choice(["sell", "buy"]))

    for _ in range(rng.integers(0, 9 * periods)):
        price, size = 10.0 * rng.integers(-1, 9), float(rng.integers(1, 9))
        orders.append(Order(int(rng.integers(periods)), side(), price, size))
    for number in range(rng.integers(1, 6)):
        terms = {
            "block": f"b{number}",
            "min_ratio": float(rng.choice([0, 0.3, 0.6, 1, 1])),
            "parent": f"b{rng.integers(number)}" if number and rng.random() < 0.35 else "",
            "group": str(rng.choice(["", "", "", "g", "h"])),
        }
        way, price = side(), 5.0 * rng.integers(2, 13)
        rows = [
            (int(t), side() if rng.random() < 0.1 else way, price, float(rng.integers(3, 14)))
            for t in rng.permutation(periods)[: rng.integers(1, periods + 1)]
        ]
        orders += [Order(*row, **terms) for row in rows]
    if rng.random() < 0.2:
        orders += [Order(*row, **terms | {"block": "twin"}) for row in rows]
    return orders, periods


def brute_force(orders, periods):
    """The best selection whose minimum ratios cost no welfare.

    By duality, just those have prices at which every order that takes part is content.
    """
    units = list(dict.fromkeys(order.block or index for index, order in enumerate(orders)))
    blocks = {order.block: order for order in orders if order.block}
    sale, cost = np.zeros((periods, len(units))), np.zeros(len(units))
    for index, order in enumerate(orders):
        unit, sold = units.index(order.block or index), order.quantity
        sold *= 1 if order.side == "sell" else -1
        sale[order.period, unit] += sold
        cost[unit] += sold * order.price
    links = np.zeros((len(units),) * 2)
    for name, block in blocks.items():
        if block.parent:
            links[units.index(name), [units.index(name), units.index(block.parent)]] = 1, -1

    def welfare(chosen, strict):
        bounds = [
            (blocks[u].min_ratio * strict, 1) if u in chosen else (0, int(u not in blocks))
            for u in units
        ]
        found = linprog(cost, links, 0 * cost, sale, np.zeros(periods), bounds)
        return -found.fun if found.success else -np.inf

    best = unpriced = 0
    for size in range(len(blocks) + 1):
        for chosen in itertools.combinations(blocks, size):
            groups = [blocks[name].group for name in chosen if blocks[name].group]
            orphans = {blocks[name].parent for name in chosen} - {"", *chosen}
            if len(groups) == len(set(groups)) and not orphans:
                value = welfare(chosen, True)
                unpriced = max(unpriced, value)
                if value > best and value > welfare(chosen, False) - 1e-7:
                    best = value
    return best, unpriced


def check_rules(orders, periods, outcome):
    """Returns the welfare."""
    rows = pd.DataFrame(orders).assign(accepted=outcome.accepted)
    sign = np.where(rows.side == "sell", 1, -1)
    assert np.abs(np.bincount(rows.period, sign * rows.accepted)).max() < 1e-6
    assert (np.isnan(outcome.price) == (outcome.volume == 0)).all()
    margin = sign * (outcome.price[rows.period] - rows.price)
    simple = rows.block == ""
    assert not (simple & (rows.accepted > 0) & (margin < -1e-6)).any()
    assert not (simple & (rows.accepted < rows.quantity - 1e-6) & (margin > 1e-6)).any()
    rows = rows.assign(ratio=rows.accepted / rows.quantity, gain=margin * rows.accepted)
    blocks = rows[~simple & (rows.accepted > 0)].groupby("block")
    assert (blocks.ratio.max() - blocks.ratio.min() < 1e-9).all()
    taken = blocks.first().assign(gain=blocks.gain.sum())
    assert (taken.ratio >= taken.min_ratio - 1e-9).all()
    assert taken.group[taken.group != ""].is_unique

    def family_gain(name):
        return taken.gain[name] + sum(map(family_gain, taken.index[taken.parent == name]))

    for name, block in taken.iterrows():
        assert family_gain(name) > -1e-4
        assert not block.parent or block.ratio <= taken.ratio[block.parent] + 1e-9
        if block.ratio < (taken.ratio[block.parent] if block.parent else 1) - 1e-9:
            assert abs(family_gain(name)) < 1e-4
    return -(sign * rows.accepted * rows.price).sum()


def test_small_books_equal_brute_force():
    cut_by_prices = 0
    # The later seeds are some in which the rule against losses costs welfare.
    for seed in [*range(90), 107, 118, 129, 130, 133, 135, 139, 158, 174, 190, 215, 224]:
        orders, periods = small_book(seed)
        choice = ("lowest", "midpoint", "highest")[seed % 3]
        outcome, _ = cleared(orders, periods, price_choice=choice)
        best, unpriced = brute_force(orders, periods)
        assert check_rules(orders, periods, outcome) == pytest.approx(best, abs=1e-5), seed
        cut_by_prices += unpriced > best + 1e-6
        mirrored, _ = cleared(orders[::-1], periods, price_choice=choice)
        np.testing.assert_array_equal(mirrored.accepted[::-1], outcome.accepted)
        np.testing.assert_array_equal(mirrored.price, outcome.price)
    assert cut_by_prices > 10


def large_book(seed, simple=1000, blocks=100):
    rng = np.random.default_rng(seed)
    orders = [
        Order(
            t, ("buy", "sell")[k % 2], round(rng.uniform(0, 100), 2), round(rng.uniform(1, 50), 1)
        )
        for t in range(24)
        for k in range(simple)
    ]
    for number in range(blocks):
        start, price, size = int(rng.integers(20)), rng.uniform(20, 70), rng.uniform(10, 100)
        side, least = ("sell", "sell", "sell", "buy")[number % 4], (1, 1, 0.5)[number % 3]
        terms = {"block": str(number), "min_ratio": least}
        terms |= {"parent": str(number - 1)} if number % 10 == 1 else {}
        terms |= {"group": str(number // 10)} if number % 10 > 7 else {}
        hours = range(start, min(start + int(rng.integers(2, 13)), 24))
        orders += [Order(t, side, round(price, 2), round(size, 1), **terms) for t in hours]
    return orders


def test_a_large_book_keeps_the_rules_and_adds_the_welfare_on_record():
    orders = large_book(0)
    outcome, _ = cleared(orders, 24)
    simple = [order for order in orders if not order.block]
    added = check_rules(orders, 24, outcome) - check_rules(simple, 24, cleared(simple, 24)[0])
    assert outcome.search.status == "optimal"
    assert outcome.search.objective == pytest.approx(added, abs=1e-3)


def test_a_search_that_is_cut_short_says_so_and_keeps_the_rules(monkeypatch):
    orders = large_book(1, simple=20, blocks=30)
    best = cleared(orders, 24)[0].search.objective
    monkeypatch.setattr(block_search, "MOST_NODES", 1)
    outcome, _ = cleared(orders, 24)
    check_rules(orders, 24, outcome)
    assert outcome.search.status == "node limit"
    assert outcome.search.objective <= best <= outcome.search.bound


def test_many_equal_blocks_do_not_multiply_the_search():
    equal = [Order(0, "sell", 30, 7, block=f"{number:02}") for number in range(60)]
    outcome, _ = cleared([*equal, town(0, 100, 200), town(0, 10, 99), Order(0, "sell", 50, 500)])
    assert outcome.search.status == "optimal"
    assert outcome.accepted[:60].tolist() == [7] * 28 + [0] * 32


TABLE = """order_id,participant,period,side,price,quantity,block,min_ratio,parent,group
1,town,1,buy,100,20,,,,
2,town,2,buy,100,20,,,,
3,gas,1,sell,50,50,,,,
4,gas,2,sell,50,50,,,,
5,coal,1,sell,60,5,1,0.5,,
6,coal,2,sell,60,5,1,,,
7,coal,2,sell,20,5,2,,1.0,
8,hydro,1,sell,10,30,1,,,
"""


def clear_text(tmp_path, text, **rules):
    (tmp_path / "book.csv").write_text(text)
    return clear(tmp_path / "book.csv", **rules)


def test_a_table_takes_blocks_in_optional_columns(tmp_path):
    result = clear_text(tmp_path, TABLE)
    assert result.orders.accepted.tolist() == [20, 20, 15, 10, 5, 5, 5, 0] and not result.notes
    rows = json.loads(json.dumps(result.to_dict()))["orders"]
    statuses = [None] * 4 + ["accepted"] * 3 + ["paradoxically rejected"]
    assert [row["block_status"] for row in rows] == statuses
    assert clear(pd.read_csv(tmp_path / "book.csv")).to_dict() == result.to_dict()


def test_a_refused_row_takes_its_block_and_the_children_with_it(tmp_path):
    result = clear_text(tmp_path, TABLE.replace("2,sell,60", "2,sell,600"), price_cap=500)
    assert result.orders.refused[4:7].tolist() == [
        "another row of its block is refused",
        "price 600 is above the cap of 500",
        "its parent is refused",
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.5", "50", "row 6, column 'min_ratio': 50 is not between 0 and 1"),
        ("60,5,1,,", "60,5,1,0.7,", "row 7, column 'min_ratio': differs from row 6"),
        ("1.0,", "9,", "row 8, column 'parent': its parent '9' is no block"),
        ("0.5,,", "0.5,2,", "row 6, column 'parent': its parents form a circle"),
        ("1,sell,50,50,,,,", "1,sell,50,50,,,,g", "row 4, column 'group': only a block"),
    ],
)
def test_faulty_terms_name_their_row(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        clear_text(tmp_path, TABLE.replace(old, new))


@pytest.mark.parametrize("terms", [{"parent": "a"}, {"block": 1}, {"block": "a", "min_ratio": 2}])
def test_an_order_checks_its_terms(terms):
    with pytest.raises(ValueError, match="an order's"):
        Order(0, "sell", 1, 1, **terms)
