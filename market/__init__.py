"""Orders and the auction that clears them."""

from .book_file import ClearedBook, clear
from .orders import Order

__all__ = ["ClearedBook", "Order", "clear"]
