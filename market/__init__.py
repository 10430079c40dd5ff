"""Orders and the auction that clears them."""

from .case_dispatch import CaseDispatch, dcopf
from .clearing import Outcome, clear_book
from .files.book_file import ClearedBook, clear
from .orders import Book, Order
from .rule import ClearingRule

__all__ = [
    "Book",
    "CaseDispatch",
    "ClearedBook",
    "ClearingRule",
    "Order",
    "Outcome",
    "clear",
    "clear_book",
    "dcopf",
]
