"""One step of a VPP's supply curve."""

from typing import NamedTuple

from ...core.arrays import Array


class Step(NamedTuple):
    """MW that are fed in if the price reaches `price`, and otherwise not."""

    asset: str
    power: Array
    price: Array
    may_spill: bool = False
    """Whether it would be paid as a surplus if it is not sold."""
    is_cost: bool = True
    """If so, any export fee comes on top of `price` where the step is a sale."""
    net_cost: Array | None = None
    """For supported output day-ahead, whose `price` is its break-even: see `support.Worth`."""
