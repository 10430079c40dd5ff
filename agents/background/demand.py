"""The rest of the system's consumers."""

import numpy as np

from ...core.arrays import Array, in_merit_order
from ...market.clearing import without_residue
from ...market.orders import Book, Side
from ..assets.base import Carrier
from ..knowledge.context import Context
from ..participants.messages import Call, Output, Stack
from ..portfolios.portfolio import Reach
from .base import Background
from .demand_spec import DemandSpec
from .steps import as_orders

DEMAND = "demand"
"""Stands for an asset in the result tables."""


class Demand(Background):
    spec: DemandSpec

    @property
    def public_sides(self) -> tuple[Side, ...]:
        return ("buy",)

    def orders(self, context: Context, market: str) -> Book:
        rules = context.markets[market]
        if rules.type != "energy":
            return Book.of([])
        wanted = rules.averaged(context.day, self.expected(context))
        bought = rules.averaged(context.day, -self.position(context.day).energy)
        lacking = self._not_bought(wanted, bought, rules.price_cap)
        value = np.broadcast_to(np.minimum(self.spec.steps.value, rules.price_cap), lacking.shape)
        buying = as_orders(context, market, "buy", value, lacking)
        selling = as_orders(context, market, "sell", np.zeros_like(bought), bought - wanted)
        return Book.join([buying, selling])

    def deliver(self, context: Context, call: Call | None) -> Output:
        """Consumers with a value go without what they did not buy; the others take it anyway."""
        value = self.spec.steps.value
        has_value = np.isfinite(value)
        caps = [market.price_cap for market in context.markets.values() if market.type == "energy"]
        cap = max(caps, default=np.inf)
        _, wanted = self.actual_stack(context)
        forgone = np.zeros_like(wanted)
        if has_value.any():
            expected = context.as_last_traded(self.expected)
            bought = -self.position(context.day).energy
            forgone = np.minimum(has_value * self._not_bought(expected, bought, cap), wanted)
        used = wanted - forgone
        states = {}
        if has_value.any():
            states[DEMAND, "worth"] = (np.where(has_value, value, 0) * used).sum(0)
            states[DEMAND, "unvalued"] = (~has_value * used).sum(0)
            # Those who bid the cap did not decline: they were rationed.
            states[DEMAND, "unserved"] = without_residue(((value >= cap) * forgone).sum(0))
        export = -used.sum(0)
        zero = np.zeros(context.day.periods)
        flows = {(DEMAND, "electricity"): export}
        return Output(export=export, gas=zero, emissions=zero, flows=flows, states=states)

    def reach(self, context: Context, carrier: Carrier = "electricity") -> Reach:
        return Reach(super().reach(context).lowest, np.zeros(context.day.periods))

    def expected(self, context: Context) -> Array:
        return self.spec.with_trade(lambda source: context.forecast(source).median).clip(0)

    def expected_stack(self, context: Context, market: str, side: Side) -> Stack:
        return self._stack(self.expected(context))

    def actual_stack(self, context: Context) -> Stack:
        return self._stack(self.spec.with_trade(context.actual).clip(0))

    def _stack(self, demand: Array) -> Stack:
        """Value and MW, one row per step."""
        wanted = self.spec.steps.share * demand
        return Stack(np.broadcast_to(self.spec.steps.value, wanted.shape), wanted)

    def _not_bought(self, wanted: Array, bought: Array, cap: float) -> Array:
        """MW by step. As in the auction, higher bids are filled first, and equal ones alike."""
        share, value = self.spec.steps
        bids, level = np.unique(np.minimum(value, cap).ravel(), return_inverse=True)
        level_share = np.bincount(level, share.ravel())[:, np.newaxis]
        room = level_share * wanted
        filled = in_merit_order(np.broadcast_to(-bids[:, np.newaxis], room.shape), room, bought)
        return (room - filled)[level] * share / level_share[level]
