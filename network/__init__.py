"""Networks inside a VPP."""

from .feeder import Feeder

__all__ = ["Feeder"]
