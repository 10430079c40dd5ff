"""What a participant's delivery is worth in money, as far as it can tell beforehand."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...market.clearing import hair, without_residue
from ...market.products import BalancingMarket, ImbalancePrices, Lot, ReserveMarket, Standby
from ...market.settlement import share_of, unsupplied
from ..knowledge.context import Context
from ..knowledge.odds import BALANCING_WIN_SHARE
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

        They are the largest of three amounts, and at most all that is held:

            oversold
            unmet / called share                 (a share of the call is that share of the reserve)
            power - room / (1 - called share)    (the uncalled share needs room)
        """
        share = self.called_share
        failed = share_of(unmet, share)
        # Where all is called no room is needed, and `fmax` passes over the NaN.
        not_ready = self.power - room / np.where(share < 1, 1 - share, np.nan)
        missing = np.fmax(np.maximum(self.oversold, failed), not_ready)
        return without_residue(missing).clip(0, self.power)


@dataclass(frozen=True)
class Stakes:
    """What a participant owes on one day, and what it would cost to fail."""

    owed: Array
    """MW sold, plus MW called."""
    prices: ImbalancePrices
    """The imbalance prices that it expects."""
    held: dict[str, Held]
    """By direction."""
    call: Call | None
    tie_break: float
    """Per MWh, so that it follows its contract where nothing else is at stake."""

    @property
    def called(self) -> Array:
        """The MW called, up positive."""
        return np.zeros(len(self.owed)) if self.call is None else self.call.power

    @property
    def aim(self) -> Array:
        """The MW to deliver: the contract, or under a call the baseline plus that call."""
        return self.owed if self.call is None else self.call.baseline + self.call.power

    def call_to_count_on(self, direction: str) -> Array:
        """The MW of calls that a baseline may assume. Once the call is known, there are none."""
        return self.held[direction].usual_call if self.call is None else np.zeros(len(self.owed))

    def unmet(self, export: Array) -> Array:
        """The MW of the call that this delivery leaves unmet."""
        baseline = 0 if self.call is None else self.call.baseline
        return unsupplied(self.called, response=export - baseline)

    @property
    def unmet_cost(self) -> Array:
        """Per MWh of a call left unmet: the penalty, and any gain on it, which is taken back.

        up call:   penalty + max(0, call price - shortfall price)
        down call: penalty + max(0, surplus price - call price)
        """
        if self.call is None:
            return np.zeros(len(self.owed))
        gain_on_up = self.call.price - self.prices.shortfall
        gain_on_down = self.prices.surplus - self.call.price
        gain = np.select([self.called > 0, self.called < 0], [gain_on_up, gain_on_down], 0.0)
        return self.call.penalty + gain.clip(0)


def stakes_of(
    agent: Participant, context: Context, call: Call | None, trades_imbalance: bool = False
) -> Stakes:
    """The agent's stakes on that day. `context` must have the prices of the agent's bus."""
    called = np.zeros(context.day.periods) if call is None else call.power
    span = agent.spec.span("electricity")
    surplus, shortfall = context.board.expected_imbalance(context.day, context.now, span)
    if not trades_imbalance and context.board.reference is not None:
        # It does not buy in order to spill, nor sell in order to fall short.
        surplus = np.minimum(surplus, context.first_price("energy"))
        shortfall = np.maximum(shortfall, _price_of_sales(agent, context))
    return Stakes(
        owed=agent.position(context.day).energy + called,
        prices=ImbalancePrices(surplus, shortfall),
        held={direction: _held(agent, context, direction, call) for direction in SIGNS},
        call=call,
        tie_break=hair(shortfall),
    )


def usual_call(agent: Participant, context: Context) -> Call | None:
    """What its awards would be called for, if that day were like the recent ones."""
    power = np.zeros(context.day.periods)
    penalty = np.zeros(context.day.periods)
    for lot, award in agent.awards(context.day).items():
        name, direction = lot
        market = context.markets[name]
        if isinstance(market, Standby) and award.sold.any():
            share = context.board.usual(called_share(lot), context.day)
            if isinstance(market, BalancingMarket):
                share = BALANCING_WIN_SHARE * share
            power += SIGNS[direction] * share * award.sold
            penalty = np.maximum(penalty, market.penalty)
    if not power.any():
        return None
    return Call(
        power=power,
        baseline=agent.position(context.day).energy,
        price=context.first_price("energy"),
        penalty=penalty,
        is_expected=True,
    )


def _price_of_sales(agent: Participant, context: Context) -> Array:
    """The most that a MWh sold for each period brings in."""
    price = context.first_price("energy")
    from_down_calls = np.zeros(context.day.periods)
    for lot, award in agent.awards(context.day).items():
        name, direction = lot
        product = context.markets[name].type
        has_sold = award.sold > 0
        if product == "energy":
            price = np.where(has_sold, np.maximum(price, award.price), price)
        elif product == "balancing" and direction == "down":
            # Only output that is running can be bought back at a gain.
            chance = context.board.usual(called_share(lot), context.day)
            expected_gain = np.where(has_sold, chance * _margin_of_a_call(context, lot), 0.0)
            from_down_calls = np.maximum(from_down_calls, expected_gain)
    return price + from_down_calls


def _held(agent: Participant, context: Context, direction: str, call: Call | None) -> Held:
    """Add up the agent's reserve awards and balancing offers in one direction."""
    day, board = context.day, context.board
    is_call_known = call is not None and not call.is_expected
    # Sums over the markets; `pay` and `risk` are money per hour.
    power, pay, risk, usual, standing_by = np.zeros((5, day.periods))
    for lot, award in agent.awards(day).items():
        name, lot_direction = lot
        market = context.markets[name]
        if lot_direction != direction or not isinstance(market, Standby) or not award.sold.any():
            continue
        chance = board.usual(called_share(lot), day)
        power += award.sold
        pay += award.sold * award.price.clip(0)
        if isinstance(market, ReserveMarket):
            risk += award.sold * chance * market.penalty
            usual += award.sold * np.maximum(chance, market.expected_call or 0)
            share = board.published(called_share(lot), day) if is_call_known else 0
            standing_by += award.sold * (1 - share)
        else:
            # A balancing offer that fails also forgoes the margin of its call.
            risk += award.sold * chance * (market.penalty + _margin_of_a_call(context, lot))
            usual += award.sold * chance

    oversold = np.zeros(day.periods)
    if direction == "up" and power.any():
        unsold = agent.reach(context).highest - agent.position(day).energy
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


def _margin_of_a_call(context: Context, lot: Lot) -> Array:
    """Per MWh: the price of up energy, or what buying down energy back saves on its sale."""
    _, direction = lot
    price = context.price(lot).median
    if direction == "up":
        return price.clip(0)
    return (context.first_price("energy") - price).clip(0)
