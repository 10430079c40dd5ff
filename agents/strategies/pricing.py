"""From a plan's quantities to priced orders."""

import numpy as np

from ...core.arrays import Array
from ...market.clearing import hair
from ...market.orders import Direction, Order, Side
from ...market.products import SHORTFALL, SURPLUS
from ..observation import Observation
from ..odds import limit_price
from ..plan import Curve, Plan

_SMALLEST = 1e-6


def orders_for(plan: Plan, seen: Observation) -> list[Order]:
    """Offer the plan at what it costs; under pay-as-bid, at the best price above that."""
    rules, orders = seen.rules, []
    for direction in rules.directions:
        sold = plan.sold.get((seen.market, direction))
        if sold is None:
            continue
        sold = rules.averaged(seen.day, sold)
        if rules.type == "balancing":
            orders += _balancing(plan, seen, direction, sold)
            continue
        if (curve := plan.curves.get((seen.market, direction))) is not None:
            orders += _curve_steps(plan, seen, curve)
            continue
        if rules.type == "energy":
            steps = _cost_steps(plan, seen, sold.clip(0))
        else:
            cost = plan.reserve_costs.get(direction, 0 * sold)
            kept = (1 - plan.reserve_fees.get(direction, 0 * sold)).clip(0.01)
            steps = [(sold.clip(0), rules.averaged(seen.day, cost / kept).clip(0))]
        for quantity, cost in steps:
            orders += _orders(seen, "sell", direction, quantity, cost)
        orders += _orders(seen, "buy", direction, (-sold).clip(0), _willingness_to_pay(seen))
    return orders


def _balancing(plan: Plan, seen: Observation, direction: Direction, offer: Array) -> list[Order]:
    rules, side = seen.rules, "sell" if direction == "up" else "buy"
    if (asked := plan.prices.get((seen.market, direction))) is None:
        cost = plan.call_costs[direction] * (1 if side == "sell" else -1)
        return _orders(seen, side, direction, offer, rules.averaged(seen.day, cost))
    asked = rules.averaged(seen.day, asked).clip(rules.price_floor, rules.price_cap)
    periods = (t for t in seen.periods if offer[t] >= _SMALLEST)
    return [Order(t, side, float(asked[t]), float(offer[t]), direction) for t in periods]


def _curve_steps(plan: Plan, seen: Observation, curve: Curve) -> list[Order]:
    """Each quantity holds until halfway to the next price, so no planned price is a tie."""
    sales, purchases, orders = curve.quantities.clip(0), (-curve.quantities).clip(0), []
    for quantity, cost in _cost_steps(plan, seen, sales[0]):
        orders += _orders(
            seen, "sell", "none", quantity, np.minimum(cost, curve.prices[0] - hair(curve.prices))
        )
    halfway = (curve.prices[1:] + curve.prices[:-1]) / 2
    for price, more, less in zip(
        halfway, np.diff(sales, axis=0), -np.diff(purchases, axis=0), strict=True
    ):
        orders += _orders(seen, "sell", "none", more, price)
        orders += _orders(seen, "buy", "none", less, price)
    most = np.maximum(_willingness_to_pay(seen), curve.prices[-1] + hair(curve.prices))
    return orders + _orders(seen, "buy", "none", purchases[-1], most)


def _cost_steps(plan: Plan, seen: Observation, sold: Array) -> list[tuple[Array, Array]]:
    """The dearest running unit would be the first to back down, so it is offered last."""
    rules, day, expected = seen.rules, seen.day, seen.price().median
    costs = seen.portfolio.running_costs(seen.gas_price)
    # What must run would be spilled if it were not sold, so any price above that is welcome.
    lowest = np.minimum(seen.prices[SURPLUS].median, seen.price().low)
    spilled = rules.averaged(day, lowest - hair(expected))
    steps, left = [], sold
    for name in sorted(costs, key=lambda name: -costs[name].mean()):
        quantity = np.minimum(left, rules.averaged(day, plan.power[name]))
        cost, fee = rules.averaged(day, costs[name]), seen.portfolio.export_fee
        cost = cost / np.where(cost > 0, max(1 - fee, 0.01), 1 + fee)
        # A unit that runs at a loss in the plan does so for a reason that outlasts the hour.
        steps.append((quantity, np.where(cost < expected, cost, spilled)))
        left = left - quantity
    return [*steps, (left, np.minimum(spilled, 0))]


def _willingness_to_pay(seen: Observation) -> Array:
    """Day-ahead, any price: imbalance would cost more still. Later, up to what that costs."""
    if seen.rules.type != "energy" or seen.day_ahead:
        return np.full(seen.day.periods, seen.rules.price_cap)
    return seen.prices[SHORTFALL].median + seen.portfolio.imbalance_aversion


def _orders(
    seen: Observation, side: Side, direction: Direction, quantity: Array, worth: Array
) -> list[Order]:
    periods = [t for t in seen.periods if quantity[t] >= _SMALLEST]
    if not periods:
        return []
    price = limit_price(seen.rules, seen.price(direction), side, worth)
    return [Order(t, side, float(price[t]), float(quantity[t]), direction) for t in periods]
