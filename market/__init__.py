"""Orders and the auction that clears them."""

from .book_file import ClearedBook, clear
from .clearing import Outcome, clear_book
from .orders import Book, Order

__all__ = ["Book", "ClearedBook", "Order", "Outcome", "clear", "clear_book"]
