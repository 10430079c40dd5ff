"""The prices at which a day's imbalance is settled. See "Imbalance prices" in settlement.md."""

from collections.abc import Mapping

import numpy as np

from ...core.arrays import Array
from ...market.clearing import without_residue
from ...market.products import SHORTFALL, SURPLUS, Imbalance, ImbalancePrices
from ..knowledge.context import Context
from ..knowledge.price_board import IF_LONG, IF_SHORT, SIDE
from ..participants.participant import Participant
from .system_balance import SystemBalance, reference_price

PricesByBus = Mapping[str | None, ImbalancePrices]
"""The key None has the system's prices."""


def publish_imbalance_prices(
    context: Context,
    rules: Imbalance,
    balance: SystemBalance,
    system_imbalance: Array,
    unmet: Mapping[Participant, Array],
) -> PricesByBus:
    """Work out the prices of the system and of each bus, and put them on the price board.

    `system_imbalance` is in MW, positive if the system is long. `unmet` is the MW of each
    participant's net call that did not come, up positive.
    """
    day = context.day
    marginal = balance.marginal_prices(unmet) if rules.follows_balancing(context.markets) else None
    if rules.rule == "single":
        context.board.publish(SIDE, day, _side(system_imbalance, balance.is_given))
    by_bus = {}
    for bus in (None, *context.board.local):
        local = context.at_bus(bus)
        day_ahead = reference_price(local, rules)
        prices = rules.prices(day_ahead, local.actual)
        if marginal is not None:
            prices = _following_balancing(
                marginal=marginal,
                day_ahead=day_ahead,
                by_spread=prices,
                system_imbalance=system_imbalance,
                called=balance.called,
            )
        local.board.publish(IF_LONG, day, prices.surplus)
        local.board.publish(IF_SHORT, day, prices.shortfall)
        if rules.rule == "single":
            # A system in balance has no side, which matters only if the sides' prices differ.
            is_undecided = (system_imbalance == 0) & (prices.surplus != prices.shortfall)
            single = np.where(is_undecided, day_ahead, prices.for_side(system_imbalance))
            prices = ImbalancePrices(surplus=single, shortfall=single)
        local.board.publish(SURPLUS, day, prices.surplus)
        local.board.publish(SHORTFALL, day, prices.shortfall)
        by_bus[bus] = prices
    return by_bus


def _side(system_imbalance: Array, is_given: bool) -> Array:
    """The MW by which the system was long. No agent can turn a given imbalance: it is infinite."""
    if not is_given:
        return system_imbalance
    return np.select([system_imbalance > 0, system_imbalance < 0], [np.inf, -np.inf], 0)


def _following_balancing(
    marginal: ImbalancePrices,
    day_ahead: Array,
    by_spread: ImbalancePrices,
    system_imbalance: Array,
    called: Array,
) -> ImbalancePrices:
    """The system's side gets the marginal balancing price, but never one better than day-ahead.

        surplus price   = min(marginal down price, day-ahead) if the system is long, else day-ahead
        shortfall price = max(marginal up price, day-ahead) if the system is short, else day-ahead

    Where no balancing energy was called, reserve has covered the imbalance at the day-ahead
    price; or else nothing has, and the spread stands in.
    """
    after_calls = without_residue(system_imbalance + called)
    is_covered = after_calls * system_imbalance <= 0
    without_balancing = np.where(is_covered, day_ahead, by_spread.for_side(system_imbalance))
    with_balancing = marginal.for_side(system_imbalance)
    price = np.where(np.isnan(with_balancing), without_balancing, with_balancing)
    return ImbalancePrices(
        surplus=np.where(system_imbalance > 0, np.minimum(price, day_ahead), day_ahead),
        shortfall=np.where(system_imbalance < 0, np.maximum(price, day_ahead), day_ahead),
    )
