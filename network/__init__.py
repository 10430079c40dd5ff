"""Networks inside a VPP, case files, and AC power flow."""

from .ac import PowerFlow, powerflow
from .case import GridCase
from .dc import DcNetwork
from .feeder import Feeder
from .reading import read_case

__all__ = ["DcNetwork", "Feeder", "GridCase", "PowerFlow", "powerflow", "read_case"]
