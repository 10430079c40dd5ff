"""Orders, one at a time for strategies and as columns for the auction."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array

Side = Literal["buy", "sell"]
Direction = Literal["none", "up", "down"]
DIRECTIONS: tuple[Direction, ...] = ("none", "up", "down")
_MOST_PERIODS = 10**6
_MOST_MW = 1e9

TERMS = np.dtype(
    [("owner", int), ("block", "O"), ("parent", "O"), ("group", "O"), ("min_ratio", float)]
)
"""An order's block terms. Names count within one owner."""


@dataclass(frozen=True, slots=True)
class Order:
    """Buy or sell up to `quantity` MW in the product that starts with this period of the day."""

    period: int
    side: Side
    price: float
    quantity: float
    direction: Direction = "none"
    """`up` or `down` in a reserve or balancing market."""
    block: str = ""
    """Orders that share this name are accepted by one ratio, or not at all."""
    min_ratio: float = 1.0
    """The least ratio at which the block may be accepted."""
    parent: str = ""
    """A block whose ratio this block's cannot exceed."""
    group: str = ""
    """Of the blocks that share this name, one is accepted at most."""

    def __post_init__(self) -> None:
        if not self._is_plainly_valid():
            self._check()

    def _is_plainly_valid(self) -> bool:
        """Nearly all are, and this takes a tenth of the time of `_check`."""
        terms = self.block, self.parent, self.group, self.min_ratio
        return (
            (type(self.period), type(self.price), type(self.quantity)) == (int, float, float)
            and abs(self.period) < _MOST_PERIODS
            and math.isfinite(self.price)
            and 0 <= self.quantity < _MOST_MW
            and self.side in ("buy", "sell")
            and self.direction in DIRECTIONS
            and terms == ("", "", "", 1)
        )

    def _check(self) -> None:
        for name, valid, wanted in (
            (
                "period",
                isinstance(self.period, Integral) and abs(self.period) < _MOST_PERIODS,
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
                isinstance(self.quantity, Real) and 0 <= self.quantity < _MOST_MW,
                "0 MW or more",
            ),
            ("direction", self.direction in DIRECTIONS, "'none', 'up' or 'down'"),
            ("block", isinstance(self.block, str), "a name"),
            ("parent", isinstance(self.parent, str), "a block's name"),
            ("group", isinstance(self.group, str), "a name"),
            (
                "min_ratio",
                self.min_ratio == 1
                or (isinstance(self.min_ratio, Real) and 0 <= self.min_ratio < 1),
                "from 0 to 1",
            ),
            (
                "block",
                self.block or not (self.parent or self.group or self.min_ratio != 1),
                "named, since it has a min_ratio, parent or group",
            ),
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
    terms: Array | None = None
    """Records of `TERMS`. A book without blocks needs none."""

    @classmethod
    def of(cls, orders: Iterable[Order]) -> Self:
        """A book with a row for each of these orders."""
        rows, terms = list(orders), None
        if any(order.block for order in rows):
            terms = np.array([(0, o.block, o.parent, o.group, o.min_ratio) for o in rows], TERMS)
        return cls(
            np.array([order.period for order in rows], dtype=np.int64),
            np.array([order.side == "sell" for order in rows], dtype=bool),
            np.array([order.price for order in rows], dtype=float),
            np.array([order.quantity for order in rows], dtype=float),
            np.array([DIRECTIONS.index(order.direction) for order in rows], dtype=np.int64),
            terms,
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
        """One book with the rows of all these, in their order."""
        parts = [cls.of([]), *books]
        names = [field.name for field in fields(cls) if field.name != "terms"]
        if any(part.terms is not None for part in parts):
            names.append("all_terms")
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @property
    def all_terms(self) -> Array:
        if self.terms is None:
            return np.array([(0, "", "", "", 1.0)], TERMS).repeat(len(self))
        return self.terms

    @property
    def in_block(self) -> Array:
        return np.zeros(len(self), bool) if self.terms is None else self.terms["block"] != ""

    @property
    def has_blocks(self) -> bool:
        return self.terms is not None and bool(self.in_block.any())

    def owned_by(self, owner: Array) -> Self:
        """With a number for each row's owner, so that several may use the same names."""
        if self.terms is None:
            return self
        terms = self.terms.copy()
        terms["owner"] = owner
        return replace(self, terms=terms)

    def __getitem__(self, rows: Array) -> Self:
        columns = (getattr(self, field.name) for field in fields(self))
        return type(self)(*(column if column is None else column[rows] for column in columns))  # pyright: ignore[reportArgumentType]

    def __len__(self) -> int:
        return len(self.period)
