"""From a plan's quantities to priced orders."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...market.clearing import hair
from ...market.orders import Direction, Order, Side
from ...market.support import Worth
from ..knowledge.observation import Observation
from ..knowledge.odds import limit_price
from ..modelling.plan import Curve, Dispatch, Plan
from .step import Step
from .steps import Steps, imbalance_limits
from .supported_output import for_export_fee

_SMALLEST = 1e-6
"""MW. No smaller order is sent."""


def orders_for(plan: Plan, seen: Observation) -> list[Order]:
    """Offer the plan at what it costs; under pay-as-bid, at the best price above that."""
    seen = replace(seen, ac=plan.ac)
    rules = seen.rules
    orders = []
    for direction in rules.directions:
        sold = plan.sold.get((seen.market, direction))
        if sold is None:
            continue
        sold = rules.averaged(seen.day, sold)
        if rules.type == "balancing":
            orders += _balancing(plan, seen, direction, sold)
        elif rules.type == "energy":
            orders += _energy(plan, seen, sold)
        else:
            orders += _reserve_or_gas(plan, seen, direction, sold)
    return orders


def _reserve_or_gas(
    plan: Plan, seen: Observation, direction: Direction, sold: Array
) -> list[Order]:
    """Reserve asks its cost, over the share of the pay that the customers leave to the VPP."""
    zero = np.zeros(seen.day.periods)
    cost = plan.reserve_costs.get(direction, zero)
    own_share = (1 - plan.reserve_fees.get(direction, zero)).clip(0.01)
    ask = seen.rules.averaged(seen.day, cost / own_share).clip(0)
    sales = _orders(seen, "sell", direction, sold.clip(0), ask)
    # Gas that is not bought costs more still, as imbalance.
    any_price = np.full(seen.day.periods, seen.rules.price_cap)
    purchases = _orders(seen, "buy", direction, (-sold).clip(0), any_price)
    return sales + purchases


def _balancing(plan: Plan, seen: Observation, direction: Direction, offer: Array) -> list[Order]:
    """Up offers sell energy and down offers buy it, at the plan's prices if it has chosen any."""
    rules = seen.rules
    side = "sell" if direction == "up" else "buy"
    asked = plan.prices.get((seen.market, direction))
    if asked is None:
        cost = plan.call_costs[direction]
        # A down offer pays at most what its call saves.
        worth = cost if direction == "up" else -cost
        return _orders(seen, side, direction, offer, rules.averaged(seen.day, worth))
    asked = rules.averaged(seen.day, asked).clip(rules.price_floor, rules.price_cap)
    periods = [t for t in seen.periods if offer[t] >= _SMALLEST]
    return [Order(t, side, float(asked[t]), float(offer[t]), direction) for t in periods]


def _energy(plan: Plan, seen: Observation, sold: Array) -> list[Order]:
    """The plan is one point of a curve, which runs from purchases at low prices to sales."""
    rules, day = seen.rules, seen.day
    emission_price = plan.emission_cap.price if plan.emission_cap else 0.0
    dispatch = plan.dispatch or Dispatch(plan.power, plan.power)
    steps_around = partial(Steps, seen, emission_price=emission_price, is_extended=plan.is_extended)
    around = steps_around(dispatch)
    curve = plan.curves.get((seen.market, "none"))
    if curve is not None:
        sold = curve.quantities[0]
        below, above = _along(curve, [steps_around(row) for row in curve.dispatch])
    elif plan.dispatch is None:
        # Without an optimiser behind it, a sale only says which units would back down first.
        below, above = _within(around.running(), sold.clip(0)), []
    else:
        below, above = around.below(), around.above()
        if not plan.offers_spare:
            above = _within(above, (-sold).clip(0))
    below = [_per_product(step, seen) for step in below]
    above = [_per_product(step, seen) for step in above]
    # The net sale at the lowest price, and at the highest.
    least = sold - sum(step.power for step in below)
    most = sold + sum(step.power for step in above)

    if seen.day_ahead:
        # What must be sold or bought takes nearly any price: imbalance would be worse.
        lowest_ask = rules.averaged(day, np.minimum(around.spilled, 0))
        highest_bid = rules.averaged(day, np.full(day.periods, rules.price_cap))
        worth_if_spilled = np.full(day.periods, -np.inf)
    else:
        limits = imbalance_limits(seen)
        lowest_ask = rules.averaged(day, limits.surplus)
        highest_bid = rules.averaged(day, limits.shortfall)
        worth_if_spilled = lowest_ask

    orders = _orders(seen, "sell", "none", least.clip(0), lowest_ask)
    tie = hair(seen.price().median)
    for start, step in _stacked([*below, *above], least):
        # The part of a step above a net sale of 0 is a sale, and the part below it a purchase.
        end = start + step.power
        sale = end.clip(0) - start.clip(0)
        if step.net_cost is None:
            ask = _with_fee(step.price, seen.portfolio.export_fee) if step.is_cost else step.price
            if step.may_spill:
                ask = np.maximum(ask, worth_if_spilled)
            orders += _orders(seen, "sell", "none", sale, ask)
        else:
            worth = Worth(
                break_even=step.price + rules.averaged(day, for_export_fee(seen, step.asset)),
                net_cost=_with_fee(step.net_cost, seen.portfolio.export_fee),
            )
            ask = worth.at_cost(seen.true_pricing)
            orders += _orders(seen, "sell", "none", sale, ask, worth.net_cost)
        # Just below cost, so that equal units do not swap their output.
        bid = step.price - tie
        if _stops_below_zero(step, seen):
            # That hair could set a negative price, and so end the plant's support.
            bid = np.where(step.price >= 0, bid.clip(0), bid)
        bid = np.minimum(bid, highest_bid)
        wanted = np.where(bid >= rules.price_floor, end.clip(max=0) - start.clip(max=0), 0.0)
        orders += _orders(seen, "buy", "none", wanted, bid)
    orders += _orders(seen, "buy", "none", (-most).clip(0), highest_bid)
    return _merged(orders)


def _stops_below_zero(step: Step, seen: Observation) -> bool:
    contract = seen.portfolio.support_contracts.get(step.asset)
    return seen.day_ahead and contract is not None and not contract.paid_at_negative_prices


def _with_fee(cost: Array, fee: float) -> Array:
    """The price that leaves `cost` after an export fee of `fee * |price|`."""
    return cost / np.where(cost > 0, max(1 - fee, 0.01), 1 + fee)


def _merged(orders: list[Order]) -> list[Order]:
    """One order for each period, side and price."""
    sizes: dict[tuple[int, Side, float], float] = defaultdict(float)
    for order in orders:
        sizes[order.period, order.side, round(order.price, 9)] += order.quantity
    return [Order(period, side, price, size) for (period, side, price), size in sizes.items()]


def _along(curve: Curve, rows: list[Steps]) -> tuple[list[Step], list[Step]]:
    """The steps below the curve's first row, and those above it.

    Between two prices, output comes in at its own cost if that lies there, and the rest halfway.
    """
    tie = hair(curve.prices)
    below, above = [], []
    for step in rows[0].below():
        # Supported output gains at its very break-even of 0, and would lose just below it.
        highest = curve.prices[0] - tie if step.net_cost is None else curve.prices[0]
        below.append(step._replace(price=np.minimum(step.price, highest)))
    for row, (cheaper, dearer) in enumerate(itertools.pairwise(curve.prices), start=1):
        left = curve.quantities[row] - curve.quantities[row - 1]
        gained = {
            name: (power - curve.dispatch[row - 1].power[name]).clip(0)
            for name, power in curve.dispatch[row].power.items()
        }
        for step in rows[row].below():
            is_below = step.price < dearer if step.net_cost is None else step.price <= dearer
            lies_between = (cheaper <= step.price) & is_below
            most = np.minimum(left, gained[step.asset])
            size = np.where(lies_between, np.minimum(step.power, most), 0.0)
            above.append(step._replace(power=size))
            left = left - size
            gained[step.asset] = gained[step.asset] - size
        above.append(Step("", left, (cheaper + dearer) / 2, may_spill=True, is_cost=False))
    for step in rows[-1].above():
        above.append(step._replace(price=np.maximum(step.price, curve.prices[-1] + 2 * tie)))
    return below, above


def _within(steps: list[Step], most: Array) -> list[Step]:
    """The first steps, up to that many MW."""
    taken = []
    for step in steps:
        taken.append(step._replace(power=np.minimum(step.power, most)))
        most = most - taken[-1].power
    return taken


def _per_product(step: Step, seen: Observation) -> Step:
    """The step with its mean MW and mean price over each of the market's products."""
    power = seen.rules.averaged(seen.day, step.power)

    def mean(price: Array) -> Array:
        cost = seen.rules.averaged(seen.day, step.power * price)
        return np.where(power > 0, cost / power.clip(1e-12), 0)

    net_cost = None if step.net_cost is None else mean(step.net_cost)
    return step._replace(power=power, price=mean(step.price), net_cost=net_cost)


def _stacked(steps: list[Step], bottom: Array) -> Iterator[tuple[Array, Step]]:
    """Each step, after the net sale at which it begins if all are stacked by price on `bottom`."""
    if not steps:
        return
    price = np.array([step.price for step in steps])
    order = np.argsort(price, axis=0, kind="stable")
    power = np.take_along_axis(np.array([step.power for step in steps]), order, axis=0)
    starts = np.empty_like(power)
    np.put_along_axis(starts, order, bottom + power.cumsum(axis=0) - power, axis=0)
    yield from zip(starts, steps, strict=True)


def _orders(
    seen: Observation,
    side: Side,
    direction: Direction,
    quantity: Array,
    worth: Array,
    net_cost: Array | None = None,
) -> list[Order]:
    """An order for each product, at the limit price that suits its `worth` to the VPP."""
    periods = [t for t in seen.periods if quantity[t] >= _SMALLEST]
    if not periods:
        return []
    price = limit_price(seen.rules, seen.price(direction), side, worth, net_cost)
    return [Order(t, side, float(price[t]), float(quantity[t]), direction) for t in periods]
