"""What all of the rest of the system has in common."""

from ...market.orders import Book
from ..knowledge.context import Context
from ..participants.messages import Bid, Call, Output
from ..participants.participant import Participant


class Background(Participant):
    """Part of the rest of the system. It follows rules, and trades during the warm-up too."""

    def orders(self, context: Context, market: str) -> Book:
        """`context` has the prices of its own bus."""
        raise NotImplementedError

    def deliver(self, context: Context, call: Call | None) -> Output:
        """Without a call, this is its baseline."""
        raise NotImplementedError

    def bidding(self, context: Context, market: str) -> Bid:
        return Bid(self.orders(context.at_bus(self.spec.bus), market))

    def delivery(self, context: Context, call: Call | None) -> Output:
        return self.deliver(context.at_bus(self.spec.bus), call)
