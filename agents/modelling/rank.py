"""The order in which limits give way when not all can be kept."""

from enum import IntEnum


class Rank(IntEnum):
    """What comes before money, gravest first. Each is measured in MWh."""

    LIMITS = 0
    """Minimum runs and ramps."""
    SERVICE = 1
    """Customers' demand, and what may not be vented."""
    RESERVE = 2
    """Reserve that has been sold."""
    TARGETS = 3
    """In plans: the stores' levels at midnight."""
