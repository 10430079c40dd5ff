"""Clearing rules of users' own."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from ..core.plugins import bad_answer, users_code
from ..core.spec import Spec
from .clearing import Outcome
from .orders import Book


class ClearingRule(Spec):
    """Subclass this, declare parameters as typed fields, and write `clear`."""

    plugin_group: ClassVar[str] = "clearing"

    type: str = ""

    @abstractmethod
    def clear(self, book: Book, periods: int, hours: float) -> Outcome:
        """Clear one direction of one market for a day. Each product lasts `hours`.

        Where a clock change stretches or shrinks a product, the operator scales its payments.
        """


def clear_by(rule: ClearingRule, where: str, book: Book, periods: int, hours: float) -> Outcome:
    """A rule's outcome, once it is known to be possible."""
    with users_code(where, [rule]):
        outcome = rule.clear(book[np.arange(len(book))], periods, hours)
    if problem := _fault(outcome, book, periods):
        raise bad_answer(where, rule.clear, problem)
    return outcome


def _fault(outcome: object, book: Book, periods: int) -> str | None:
    if not isinstance(outcome, Outcome):
        return f"returned {outcome!r:.60}. Return an Outcome."
    for name in ("accepted", "payment", "price", "average_price", "volume"):
        values = getattr(outcome, name)
        size = len(book) if name in ("accepted", "payment") else periods
        if not isinstance(values, np.ndarray) or values.shape != (size,):
            return f"gave no array of {size} numbers for `{name}`."
    if not np.isfinite(outcome.payment).all():
        return "gave a payment that is not a number."
    if not ((outcome.accepted >= 0) & (outcome.accepted <= book.quantity + 1e-9)).all():
        return "accepted less than nothing, or more than an order's quantity."
    net = np.bincount(book.period, np.where(book.sell, 1, -1) * outcome.accepted, periods)
    if np.abs(net).max() > 1e-5:
        return f"sold more or less than it bought in period {np.abs(net).argmax()}."
    return None
