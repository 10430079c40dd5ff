"""Names for the types that all the models share."""

from typing import Any

Expression = Any
"""A Pyomo expression or a plain number. Pyomo has no one type that covers both."""

TradeKey = tuple[str, str]
"""A product (a type of market) and a direction: "up", "down", or "none" for energy and gas.

Unlike a `Lot`, it names no market, so that all auctions of one product can share a model.
"""

ENERGY: TradeKey = ("energy", "none")
