"""What a participant's delivery is worth in money, as far as it can tell beforehand."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...market.clearing import hair, without_residue
from ...market.products import BalancingMarket, ImbalancePrices, ReserveMarket, Standby
from ...market.settlement import unsupplied
from ..knowledge.context import Context
from ..knowledge.price_board import called_share
from .messages import Call
from .participant import Participant

SIGNS = {"up": 1, "down": -1}


@dataclass(frozen=True)
class Held:
    """The reserve sold and the balancing offered in one direction, per period."""

    power: Array
    """MW."""
    pay: Array
    """Per MW and hour. A MW that is not there forfeits it."""
    risk: Array
    """What a MW that is not kept ready costs per hour, through the calls that it would fail."""
    oversold: Array
    """The MW of it that are sold as energy too, beyond all that the assets could feed in."""
    called_share: Array
    usual_call: Array
    """The MW of it that are called on average."""
    standing_by: Array
    """The MW of it that are paid for as capacity, and not called."""

    def missing(self, room: Array, unmet: Array) -> Array:
        """The MW that are not there, given the `room` that is left and the MW of a call unmet.

        Whoever fails a share of a call has failed that share of its reserve.
        """
        share = self.called_share
        failed = unmet / np.where(share > 0, share, np.inf)
        not_ready = self.power - room / np.where(share < 1, 1 - share, np.nan)
        missing = np.fmax(np.maximum(self.oversold, failed), not_ready)
        return without_residue(missing).clip(0, self.power)


@dataclass(frozen=True)
class Stakes:
    owed: Array
    """MW sold, plus MW called."""
    prices: ImbalancePrices
    """As expected."""
    held: dict[str, Held]
    call: Call | None
    tie_break: float
    """Per MWh, so that it follows its contract where nothing else is at stake."""

    @property
    def called(self) -> Array:
        return np.zeros(len(self.owed)) if self.call is None else self.call.power

    def unmet(self, export: Array) -> Array:
        """The MW of the call that this delivery leaves unmet."""
        return unsupplied(self.called, export - (0 if self.call is None else self.call.baseline))

    @property
    def unmet_cost(self) -> Array:
        """Per MWh of a call left unmet: the penalty, and any gain on it, which is taken back."""
        if self.call is None:
            return np.zeros(len(self.owed))
        sign = np.sign(self.called)
        gain = sign * (self.call.price - self.prices.for_side(-sign))
        return self.call.penalty + gain.clip(0)


def stakes_of(
    agent: Participant, context: Context, call: Call | None, trades_imbalance: bool = False
) -> Stakes:
    """`context` has the prices of the agent's bus."""
    none = np.zeros(context.day.periods)
    called = none if call is None else call.power
    span = agent.spec.span("electricity")
    surplus, shortfall = context.board.expected_imbalance(context.day, context.now, span)
    if not trades_imbalance and context.board.reference is not None:
        # It does not buy in order to spill, nor sell in order to fall short.
        surplus = np.minimum(surplus, context.first_price("energy"))
        shortfall = np.maximum(shortfall, _price_of_sales(agent, context))
    held = {way: _held(agent, context, way, call) for way in SIGNS}
    owed = agent.position(context.day).energy + called
    return Stakes(owed, ImbalancePrices(surplus, shortfall), held, call, hair(shortfall))


def usual_call(agent: Participant, context: Context) -> Call | None:
    """What its awards would be called for, if that day were like the recent ones."""
    power, penalty = np.zeros((2, context.day.periods))
    for lot, award in agent.awards(context.day).items():
        if isinstance(market := context.markets[lot[0]], Standby) and award.sold.any():
            # As in plans, a balancing offer is taken to win half of the calls.
            wins = 0.5 if isinstance(market, BalancingMarket) else 1
            power += (
                SIGNS[lot[1]]
                * wins
                * context.board.usual(called_share(lot), context.day)
                * award.sold
            )
            penalty = np.maximum(penalty, market.penalty)
    if not power.any():
        return None
    contract = agent.position(context.day).energy
    return Call(power, contract, context.first_price("energy"), penalty, is_expected=True)


def _price_of_sales(agent: Participant, context: Context) -> Array:
    """The most that a MWh sold for each period brings in."""
    price, on_top = context.first_price("energy"), np.zeros(context.day.periods)
    for lot, award in agent.awards(context.day).items():
        kind, sold = context.markets[lot[0]].type, award.sold > 0
        if kind == "energy":
            price = np.where(sold, np.maximum(price, award.price), price)
        elif (kind, lot[1]) == ("balancing", "down"):
            # Only output that is running can be bought back at a gain.
            chance = context.board.usual(called_share(lot), context.day)
            on_top = np.maximum(on_top, sold * chance * _margin_of_a_call(context, lot))
    return price + on_top


def _held(agent: Participant, context: Context, direction: str, call: Call | None) -> Held:
    power, pay, risk, usual, standing_by = np.zeros((5, context.day.periods))
    for lot, award in agent.awards(context.day).items():
        market = context.markets[lot[0]]
        if lot[1] == direction and isinstance(market, Standby) and award.sold.any():
            chance = context.board.usual(called_share(lot), context.day)
            forgone = _margin_of_a_call(context, lot) if isinstance(market, BalancingMarket) else 0
            power += award.sold
            pay += award.sold * award.price.clip(0)
            risk += award.sold * chance * (market.penalty + forgone)
            stated = market.expected_call if isinstance(market, ReserveMarket) else None
            usual += award.sold * np.maximum(chance, stated or 0)
            if isinstance(market, ReserveMarket):
                is_known = call is not None and not call.is_expected
                share = context.board.published(called_share(lot), context.day) if is_known else 0
                standing_by += award.sold * (1 - share)
    oversold = np.zeros(context.day.periods)
    if direction == "up" and power.any():
        unsold = agent.reach(context).highest - agent.position(context.day).energy
        oversold = (power - unsold).clip(0, power)
    per_mw = 1 / np.where(power > 0, power, np.inf)
    called = 0 if call is None else SIGNS[direction] * call.power
    return Held(
        power=power,
        pay=pay * per_mw,
        risk=risk * per_mw,
        oversold=oversold,
        called_share=(called * per_mw).clip(0, 1),
        usual_call=usual,
        standing_by=standing_by,
    )


def _margin_of_a_call(context: Context, lot: tuple[str, str]) -> Array:
    """Per MWh: the price of up energy, or what buying down energy back saves on its sale."""
    price = context.price(lot).median
    if lot[1] == "up":
        return price.clip(0)
    return (context.first_price("energy") - price).clip(0)
