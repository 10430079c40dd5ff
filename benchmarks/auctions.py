"""The auction on its own, against a sort of the same book and against ASSUME."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from measuring import ASSUME, Row, cpu_seconds, require_same, without_peer
from vppsim.market import Book, Order, clear_book

PERIODS = 24


def random_book(orders: int) -> Book:
    """`orders` in each period, half of them offers, in no particular order."""
    rng, size = np.random.default_rng(1), PERIODS * orders
    return Book(
        period=rng.permutation(np.arange(size) % PERIODS),
        sell=rng.random(size) < 0.5,
        price=rng.uniform(0, 200, size).round(2),
        quantity=rng.uniform(1, 50, size).round(1),
        direction=np.zeros(size, dtype=np.int64),
    )


def as_rows(book: Book) -> list[tuple[int, float, float]]:
    signed = np.where(book.sell, book.quantity, -book.quantity)
    return list(zip(book.period.tolist(), book.price.tolist(), signed.tolist(), strict=True))


def welfare(book: Book, accepted: np.ndarray) -> float:
    return float(np.where(book.sell, -book.price, book.price) @ accepted)


def clearing() -> Iterator[Row]:
    book = random_book(10_000)
    sort = cpu_seconds(partial(np.lexsort, (book.price, book.period)), repeats=9)
    for pricing in ("uniform", "pay-as-bid"):
        clear = partial(clear_book, book, PERIODS, pricing=pricing)
        seconds = cpu_seconds(clear, repeats=9)
        work, ours = f"Clear 24 × 10,000 orders, {pricing}", f"{1e3 * seconds:.0f} ms"
        ratio = seconds / sort
        yield Row(work, ours, f"lexsort {1e3 * sort:.0f} ms", f"{ratio:.1f}×", "≤ 4×", ratio <= 4)
        theirs = ASSUME.answer({"rule": pricing, "orders": as_rows(book), "blocks": []})
        if theirs and "welfare" in theirs:
            require_same("Welfare", welfare(book, clear().accepted), theirs["welfare"], 1e-6)
        yield faster(work, ours, seconds, theirs, 100)


def blocks() -> Iterator[Row]:
    """All-or-nothing sales over two to eight hours, priced near the margin."""
    rng, simple = np.random.default_rng(2), random_book(1_000)
    spans = [
        (first, first + int(rng.integers(1, 8))) for first in rng.integers(0, 17, 100).tolist()
    ]
    rows = [(*span, round(rng.uniform(70, 115), 2), round(rng.uniform(20, 100))) for span in spans]
    orders = [
        Order(period, "sell", price, quantity, block=str(number))
        for number, (first, last, price, quantity) in enumerate(rows)
        for period in range(first, last + 1)
    ]
    book = Book.join([simple, Book.of(orders)])
    seconds = cpu_seconds(partial(clear_book, book, PERIODS), repeats=3)
    work, ours = "Clear 24 × 1,000 orders with 100 blocks", f"{1e3 * seconds:.0f} ms"
    theirs = ASSUME.answer({"rule": "blocks", "orders": as_rows(simple), "blocks": rows})
    if theirs and "welfare" in theirs:
        # The two choose among blocks by different searches, so their welfare need only be near.
        found = welfare(book, clear_book(book, PERIODS).accepted)
        require_same("Welfare", found, theirs["welfare"], 1e-4)
    yield faster(work, ours, seconds, theirs, 5)


def faster(work: str, ours: str, seconds: float, theirs: dict | None, target: int) -> Row:
    wanted = f"≥ {target}× faster"
    if theirs is None:
        return without_peer(ASSUME, work, ours, wanted)
    ratio, over = theirs["seconds"] / seconds, "" if "welfare" in theirs else "over "
    baseline = f"ASSUME {over}{theirs['seconds']:.1f} s"
    return Row(work, ours, baseline, f"{over}{ratio:,.0f}× faster", wanted, ratio >= target)
