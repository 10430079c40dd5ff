"""Double-entry bookkeeping: money only moves between accounts."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array

OPERATOR = "operator"
CUSTOMERS = "customers"
SUPPLIERS = "suppliers"
TRANSMISSION = "transmission"
SUPPORT_SCHEME = "support scheme"
OUTSIDE_BUYERS = "outside buyers"
OUTSIDE_ACCOUNTS = (OPERATOR, CUSTOMERS, SUPPLIERS, TRANSMISSION, SUPPORT_SCHEME, OUTSIDE_BUYERS)


@dataclass(frozen=True)
class Entry:
    """What `agent` receives from `counterparty` in each period; a payment is negative."""

    market: str
    agent: str
    item: str
    amount: Array
    counterparty: str


def transfer(market: str, agent: str, item: str, amount: Array, other: str) -> tuple[Entry, Entry]:
    """Both sides of one payment."""
    if not np.isfinite(amount).all():
        raise ValueError(f"the {item} of {agent} in {market} is not a number")
    return Entry(market, agent, item, amount, other), Entry(market, other, item, -amount, agent)
