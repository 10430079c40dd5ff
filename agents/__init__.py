"""The Mesa agents, and what a strategy is written with."""

from .forecast import Forecast
from .market_operator import MarketOperator
from .observation import Observation
from .strategies.base import Decision, Plan, Strategy
from .vpp import MultiEnergyVPP, RenewableVPP, TechnicalVPP

__all__ = [
    "Decision",
    "Forecast",
    "MarketOperator",
    "MultiEnergyVPP",
    "Observation",
    "Plan",
    "RenewableVPP",
    "Strategy",
    "TechnicalVPP",
]
