"""The auction on its own, against a sort of the same book and against ASSUME."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from measuring import Row, cpu_seconds, peer, require_same, without_peer
from vppsim.market import Book, clear_book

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
        if theirs := peer({"rule": pricing, "orders": as_rows(book), "blocks": []}):
            require_same("Welfare", welfare(book, clear().accepted), theirs["welfare"], 1e-6)
            yield faster(work, ours, seconds, theirs["seconds"], 100)
        else:
            yield without_peer(work, ours, "≥ 100× faster")


def faster(work: str, ours: str, seconds: float, theirs: float, target: int) -> Row:
    ratio = theirs / seconds
    figure, wanted = f"{ratio:,.0f}× faster", f"≥ {target}× faster"
    return Row(work, ours, f"ASSUME {theirs:.1f} s", figure, wanted, ratio >= target)
