from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog
from vppsim.core import InputError
from vppsim.market.clearing import clear_book, unserved_demand
from vppsim.market.orders import Book, Order

quick = settings(derandomize=True, deadline=None, max_examples=150)


def book_of(sell=(), buy=(), period=0):
    """Offers and bids as (quantity, price)."""
    quantity, price = np.array([*sell, *buy], dtype=float).reshape(-1, 2).T
    rows = np.arange(len(price))
    return Book(0 * rows + period, rows < len(sell), price, quantity, 0 * rows)


@pytest.mark.parametrize(
    ("sell", "buy", "price", "volume", "unserved"),
    [
        pytest.param([(0.3, 20), (5, 90)], [(0.1, 100), (0.2, 100)], 20, 0.3, 0, id="residue"),
        pytest.param([(10, 20), (10, 60)], [(15, 50)], 50, 10, 0, id="marginal buyer"),
        pytest.param([(10, 20), (10, 60)], [(10, 50), (10, 10)], 20, 10, 0, id="price range"),
        pytest.param([(10, 20)], [(15, 3000)], 3000, 10, 5, id="scarcity"),
        pytest.param([(10, 20)], [(15, 3000), (2, 20), (9, 5)], 3000, 10, 7, id="cheap bid"),
        pytest.param([(10, 30)], [(4, 30)], 30, 4, 0, id="equal prices"),
        pytest.param([(10, -40), (10, -5)], [(15, 0)], -5, 15, 0, id="negative price"),
        pytest.param([(10, 20), (0, 45)], [(10, 50), (0, 48)], 20, 10, 0, id="zero quantity"),
    ],
)
def test_cases_worked_by_hand(sell, buy, price, volume, unserved):
    book = book_of(sell, buy)
    outcome = clear_book(book, 1)
    assert (outcome.price[0], outcome.volume[0]) == (price, volume)
    assert unserved_demand(book, 1)[0] == unserved


@pytest.mark.parametrize(("choice", "price"), [("lowest", 20), ("midpoint", 35), ("highest", 50)])
def test_choice_within_the_price_range(choice, price):
    book = book_of([(10, 20), (10, 60)], [(10, 50), (10, 10)])
    outcome = clear_book(book, 1, price_choice=choice)
    assert outcome.price[0] == price
    assert outcome.payment.tolist() == [10 * price, 0, -10 * price, 0]


@pytest.mark.parametrize("third", [1 / 3, 2 / 3, 1 + 1e-8, 1 - 1e-8])
@pytest.mark.parametrize(("choice", "price"), [("lowest", 20), ("highest", 90)])
def test_residue_between_ticks_sets_no_price(third, choice, price):
    book = book_of([(round(3 * third), 20), (5, 90)], [(third, 100)] * 3)
    outcome = clear_book(book, 1, price_choice=choice)
    assert outcome.price[0] == price
    assert outcome.accepted[1] == 0
    assert (outcome.accepted <= book.quantity).all()


def test_one_watt_is_not_residue():
    assert clear_book(book_of([(1, 20), (5, 90)], [(1.000001, 100)]), 1).price[0] == 90


@pytest.mark.parametrize("pricing", ["uniform", "pay-as-bid"])
@pytest.mark.parametrize(
    ("sell", "buy", "unserved"),
    [([(10, 60)], [(10, 50)], 0), ([(10, 60)], [], 0), ([], [(10, 50)], 10), ([], [], 0)],
)
def test_no_trade_has_no_price(sell, buy, unserved, pricing):
    book = book_of(sell, buy)
    outcome = clear_book(book, 2, pricing=pricing)
    assert np.isnan(outcome.price).all() and np.isnan(outcome.average_price).all()
    assert outcome.volume.tolist() == [0, 0]
    assert outcome.accepted.tolist() == outcome.payment.tolist() == [0] * len(book)
    assert unserved_demand(book, 2).tolist() == [unserved, 0]


def test_ties_share_pro_rata_in_any_row_order():
    book = book_of([(10, 30), (30, 30)], [(20, 50)])
    for rows in map(np.array, permutations(range(3))):
        assert (clear_book(book[rows], 1).accepted == np.array([5, 15, 20])[rows]).all()


@pytest.mark.parametrize(("buyers_pay", "paid"), [("average", 500), ("bid", 2000)])
def test_pay_as_bid(buyers_pay, paid):
    book = book_of([(10, 10), (10, 40)], [(20, 100)])
    outcome = clear_book(book, 1, pricing="pay-as-bid", buyers_pay=buyers_pay)
    assert outcome.payment.tolist() == [100, 400, -paid]
    assert (outcome.price[0], outcome.average_price[0]) == (40, 25)


def test_quarter_hours_pay_a_quarter():
    book = Book.join(book_of([(10, 50)], [(10, 80)], period) for period in range(4))
    earned = clear_book(book, 4, hours=0.25).payment[book.sell]
    assert earned.tolist() == [125] * 4
    assert clear_book(book_of([(10, 50)], [(10, 80)]), 1).payment[0] == earned.sum() == 500


def test_prices_come_back_as_the_same_floats():
    prices = np.random.default_rng(1).uniform(-500, 4000, 2000).round(2)
    book = Book.join([Book.steps("sell", prices, 9), Book.steps("buy", 5000, np.ones(2000))])
    assert (clear_book(book, 2000).price == prices).all()


def test_extreme_books_do_not_overflow():
    periods = 5000
    size = np.full(periods, 1e9)
    book = Book.join(
        [
            Book.steps("buy", 1e9, 6 * size),
            Book.steps("sell", 7, 4 * size),
            Book.steps("sell", -1e9, 5 * size),
        ]
    )
    outcome = clear_book(book, periods)
    assert (outcome.price == 7).all()
    assert outcome.accepted == approx(np.repeat([6e9, 1e9, 5e9], periods), rel=1e-15)


@pytest.mark.parametrize(
    ("book", "message"),
    [
        (book_of([(1, np.nan)]), "price nan"),
        (book_of([(1, 1e13)]), r"price 1e\+13"),
        (book_of([(-1, 5)]), "quantity -1"),
        (book_of([(np.inf, 5)]), "quantity inf"),
        (book_of([(5e9, 5), (5e9, 6)]), "adds up to"),
        (book_of([(1, 5)], period=2), "period 2"),
        (book_of([(1, 5)], period=-1), "period -1"),
    ],
)
def test_impossible_orders_are_errors(book, message):
    with pytest.raises(InputError, match=message):
        clear_book(book, 2)


def test_misspelt_rule_is_an_error():
    with pytest.raises(InputError, match="Did you mean 'pay-as-bid'"):
        clear_book(book_of(), 1, pricing="pay_as_bid")


# Few distinct prices and quantities, so that ties and exact crossings are common.
PERIODS = 3
books = st.lists(
    st.builds(
        Order,
        st.integers(0, PERIODS - 1),
        st.sampled_from(["buy", "sell"]),
        st.integers(-4, 8).map(lambda n: n * 2.5),
        st.integers(0, 8).map(lambda n: n / 10),
    ),
    min_size=6,
    max_size=40,
).map(Book.of)


@quick
@given(books)
def test_welfare_equals_that_of_a_linear_programme(book):
    sign = np.where(book.sell, 1, -1)
    best = linprog(
        sign * book.price,
        A_eq=[sign * (book.period == period) for period in range(PERIODS)],
        b_eq=np.zeros(PERIODS),
        bounds=[(0, quantity) for quantity in book.quantity],
    )
    assert clear_book(book, PERIODS).accepted @ (sign * book.price) == approx(best.fun, abs=1e-8)


@quick
@given(books)
def test_volume_and_price_by_brute_force(book):
    choices = ("lowest", "midpoint", "highest")
    outcomes = [clear_book(book, PERIODS, price_choice=choice) for choice in choices]
    grid = np.arange(-15, 25, 0.5)
    for period in range(PERIODS):
        here = book.period == period
        orders, accepted = book[here], outcomes[0].accepted[here]
        gains = np.where(orders.sell, 1, -1) * (grid[:, None] - orders.price)
        willing = (gains >= 0) * orders.quantity
        most = np.minimum(willing @ orders.sell, willing @ ~orders.sell).max()
        assert outcomes[0].volume[period] == approx(most)

        regrets = (gains < 0) & (accepted > 0) | (gains > 0) & (accepted < orders.quantity)
        fair = grid[~regrets.any(axis=1)]
        expected = [fair[0], (fair[0] + fair[-1]) / 2, fair[-1]] if most else [np.nan] * 3
        np.testing.assert_array_equal([outcome.price[period] for outcome in outcomes], expected)


@quick
@given(books, st.sampled_from(["uniform", "pay-as-bid"]), st.integers(0, 99))
def test_energy_and_money_balance_in_any_row_order(book, pricing, seed):
    outcome = clear_book(book, PERIODS, 0.5, pricing)
    assert ((outcome.accepted >= 0) & (outcome.accepted <= book.quantity)).all()
    assert (outcome.accepted == clear_book(book, PERIODS).accepted).all()
    value = np.nan_to_num(outcome.average_price) * outcome.volume * 0.5
    for side, sign in ((book.sell, 1), (~book.sell, -1)):
        assert np.bincount(book.period, outcome.accepted * side, PERIODS) == approx(outcome.volume)
        assert np.bincount(book.period, outcome.payment * side, PERIODS) == approx(sign * value)

    rows = np.random.default_rng(seed).permutation(len(book))
    assert (clear_book(book[rows], PERIODS, 0.5, pricing).payment == outcome.payment[rows]).all()
