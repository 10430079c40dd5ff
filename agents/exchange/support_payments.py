"""What support contracts pay for a day's metered output."""

from collections.abc import Iterator
from typing import NamedTuple

from ...core.arrays import Array
from ..knowledge.context import Context
from ..participants.messages import Output
from ..participants.participant import Participant


class SupportPayment(NamedTuple):
    item: str
    amount: Array
    """Money per period, positive if the plant's owner receives it."""
    payer: str


def support_payments(
    context: Context, owner: Participant, output: Output
) -> Iterator[SupportPayment]:
    """One for each plant with a contract, at the day-ahead price of its bus.

    amount = payment per MWh * the plant's own MW * hours
    """
    context = context.at_bus(owner.spec.bus)
    for plant, contract in owner.spec.support_contracts.items():
        per_mwh = contract.payout(context.actual).payment(context.first_price("energy"))
        energy = output.flows[plant, "electricity"] * context.day.hours
        yield SupportPayment(contract.item, per_mwh * energy, contract.payer)
