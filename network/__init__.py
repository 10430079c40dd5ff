"""Networks inside a VPP."""

from .dc import DcNetwork
from .feeder import Feeder

__all__ = ["DcNetwork", "Feeder"]
