"""Orders, one at a time for strategies and as columns for the auction."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array

Side = Literal["buy", "sell"]
Direction = Literal["none", "up", "down"]
DIRECTIONS: tuple[Direction, ...] = ("none", "up", "down")


@dataclass(frozen=True, slots=True)
class Order:
    """Buy or sell up to `quantity` MW in the product that starts with this period of the day."""

    period: int
    side: Side
    price: float
    quantity: float
    direction: Direction = "none"
    """`up` or `down` in a reserve or balancing market."""

    def __post_init__(self) -> None:
        for name, valid, wanted in (
            (
                "period",
                isinstance(self.period, Integral) and abs(self.period) < 10**6,
                "a whole number",
            ),
            ("side", self.side in ("buy", "sell"), "'buy' or 'sell'"),
            (
                "price",
                isinstance(self.price, Real) and math.isfinite(self.price),
                "a finite number",
            ),
            (
                "quantity",
                isinstance(self.quantity, Real) and 0 <= self.quantity < 1e9,
                "0 MW or more",
            ),
            ("direction", self.direction in DIRECTIONS, "'none', 'up' or 'down'"),
        ):
            if not valid:
                raise ValueError(
                    f"an order's {name} should be {wanted}; got {getattr(self, name)!r:.40}."
                )


@dataclass(frozen=True)
class Book:
    """Orders as columns of equal length."""

    period: Array
    sell: Array
    price: Array
    quantity: Array
    direction: Array
    """Index into `DIRECTIONS`."""

    @classmethod
    def of(cls, orders: Iterable[Order]) -> Self:
        rows = list(orders)
        return cls(
            np.array([order.period for order in rows], dtype=np.int64),
            np.array([order.side == "sell" for order in rows], dtype=bool),
            np.array([order.price for order in rows], dtype=float),
            np.array([order.quantity for order in rows], dtype=float),
            np.array([DIRECTIONS.index(order.direction) for order in rows], dtype=np.int64),
        )

    @classmethod
    def steps(
        cls, side: Side, price: ArrayLike, quantity: ArrayLike, direction: Direction = "none"
    ) -> Self:
        """Orders from arrays whose last axis is the period. Empty steps are left out."""
        prices, quantities = np.broadcast_arrays(price, quantity)
        used = quantities > 0
        period = np.nonzero(used)[-1]
        return cls(
            period,
            np.full(len(period), side == "sell"),
            prices[used].astype(float),
            quantities[used].astype(float),
            np.full(len(period), DIRECTIONS.index(direction)),
        )

    @classmethod
    def join(cls, books: Iterable["Book"]) -> Self:
        parts = [cls.of([]), *books]
        return cls(*(np.concatenate([getattr(b, f.name) for b in parts]) for f in fields(cls)))

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(*(getattr(self, f.name)[rows] for f in fields(self)))

    def __len__(self) -> int:
        return len(self.period)
