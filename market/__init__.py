"""Orders and the auction that clears them."""

from .book_file import ClearedBook, clear
from .clearing import Outcome, clear_book
from .orders import Book, Order
from .rule import ClearingRule

__all__ = ["Book", "ClearedBook", "ClearingRule", "Order", "Outcome", "clear", "clear_book"]
