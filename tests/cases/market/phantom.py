"""Plug-ins for the cases in this folder."""

from vppsim.agents import Strategy
from vppsim.market import Order


class Phantom(Strategy):
    """Offers standby power whatever its assets are."""

    size: float = 100
    price: float = 0

    def bid(self, seen):
        if seen.rules.type not in ("reserve", "balancing"):
            return []
        return [Order(t, "sell", self.price, self.size, "up") for t in seen.periods]


class Wash(Strategy):
    """Sells to itself day-ahead: no net position, no output."""

    size: float = 1000
    price: float = 79

    def bid(self, seen):
        both = (("sell", self.price), ("buy", seen.rules.price_cap))
        return [Order(t, side, p, self.size) for t in seen.periods for side, p in both]
