"""What a VPP pays and earns under terms of its own, beside the markets' prices."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array
from ...market.clearing import without_residue
from ...market.ledger import CUSTOMERS, OPERATOR
from ...market.products import CAPACITY, DELIVERY, IMBALANCE, Market, first_of
from ..assets.base import RESERVE_FEE
from ..knowledge.context import Context
from ..participants.messages import Award, Delivered, Fee, Output, Payment
from ..participants.participant import Participant
from ..portfolios.portfolio import Portfolio
from ..portfolios.supply_points import split_premium

EXPORT_FEE = "export fee"


def fees_on_award(
    portfolio: Portfolio,
    context: Context,
    market: Market,
    award: Award,
    customers_share: Array | float,
) -> Iterator[Fee]:
    """What the VPP owes on an award, in money per period. A fee is positive if it pays.

    sales       = MW sold * price * hours
    reserve fee = sales * customers_share     (to the customers who stand behind the reserve)
    export fee  = export_fee * |sales|        (to the operator, on energy only)
    """
    day = context.day
    sales = award.sold.clip(0) * award.price * market.product_hours(day) * market.opens(day)
    share = market.averaged(day, np.broadcast_to(customers_share, day.periods))
    yield Fee(RESERVE_FEE, sales * share, CUSTOMERS)
    if market.type == "energy":
        yield Fee(EXPORT_FEE, portfolio.export_fee * np.abs(sales), OPERATOR)


def payments_after_delivery(
    vpp: Participant, context: Context, delivered: Delivered
) -> Iterator[Payment]:
    """What its own terms add to the settlement, in money per hour. Income is positive.

    export fee   = -export_fee * |surplus price| * MW of surplus
    supply point = MW of premium * day-ahead price
    """
    portfolio: Portfolio = vpp.spec
    spilled = delivered.imbalance.clip(0)
    fee = portfolio.export_fee * np.abs(delivered.prices.surplus) * spilled
    yield Payment(IMBALANCE, EXPORT_FEE, -fee)
    yield from _for_capacity_duty(vpp, context, delivered.output)
    for item, power in split_premium(portfolio.supply_points, delivered.output.states).items():
        yield Payment(DELIVERY, item, power * delivered.day_ahead_price)


def _for_capacity_duty(vpp: Participant, context: Context, output: Output) -> Iterator[Payment]:
    """The payments per hour of duty under a capacity contract.

    capacity fee     = fee * capacity
    capacity penalty = -penalty * max(0, capacity - MW offered that the assets could give)
    """
    contract = vpp.spec.capacity_contract
    if contract is None:
        return
    position, applies = vpp.position(context.day), contract.applies(context.day)
    offered_day_ahead = position.offered_in(first_of("energy", context.markets))
    committed = position.energy + position.up - output.missing.get("up", 0)
    # Not the sum: what went unsold day-ahead may be the very MW that is offered again.
    offered = np.maximum(offered_day_ahead, committed)
    backed = np.minimum(offered, vpp.reach(context).highest)
    lacking = without_residue(contract.capacity - backed).clip(0)
    yield Payment(CAPACITY, "capacity fee", applies * contract.fee * contract.capacity)
    yield Payment(CAPACITY, "capacity penalty", applies * -contract.penalty * lacking)
