"""Which units stand behind a fleet's reserve and balancing on one day."""

from collections.abc import Mapping

import numpy as np

from ....core.arrays import Array, in_merit_order
from ....market.products import Lot, ReserveMarket, Standby
from ...knowledge.context import Context
from ...knowledge.price_board import called_share
from ...participants.stakes import SIGNS, Held
from .supply import UnitTable


class UnitStandby:
    """Arrays are MW by unit and period: as offered, and then as awarded."""

    def __init__(self, units: UnitTable, periods: int) -> None:
        self.most = units["reserve_share"] * units["capacity"]
        self._none = np.zeros((len(self.most), periods))
        self.holding_cost = np.broadcast_to(units["reserve_cost"], self._none.shape)
        self.by_lot: dict[Lot, Array] = {}

    def award(self, lot: Lot, sold: Array, cost: Array) -> None:
        """Reserve goes to the cheapest units that offered it; among equals, to the least needed."""
        _, direction = lot
        rank = np.lexsort((-SIGNS[direction] * cost, self.holding_cost), axis=0).argsort(axis=0)
        self.by_lot[lot] = in_merit_order(rank, self.by_lot[lot], sold)

    def held(self, context: Context, kind: type[Standby], called: bool = False) -> dict[str, Array]:
        """By direction, in the markets of that kind; if `called`, less what has been."""
        held = dict.fromkeys(SIGNS, self._none)
        for (market, direction), power in self.by_lot.items():
            if isinstance(context.markets[market], kind):
                if called:
                    share = context.board.published(called_share((market, direction)), context.day)
                    power = power * (1 - share)
                held[direction] = held[direction] + power
        return held

    def placed(
        self, context: Context, room: Mapping[str, Array], stakes: Mapping[str, Held]
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """By direction, the reserve on each unit in delivery, and the part that is not called.

        What a unit has no room for moves to the cheapest that has.
        """
        placed, uncalled = {}, {}
        for direction, sold in self.held(context, ReserveMarket).items():
            total = sold.sum(0)
            uncalled_share = stakes[direction].standing_by / np.where(total > 0, total, np.inf)
            enough_for = room[direction] / np.where(uncalled_share > 0, uncalled_share, np.nan)
            fits = np.fmin(self.most, enough_for)
            stays = np.minimum(sold, fits)
            moves = in_merit_order(self.holding_cost, fits - stays, (sold - stays).sum(0))
            placed[direction] = stays + moves
            uncalled[direction] = placed[direction] * uncalled_share
        return placed, uncalled
