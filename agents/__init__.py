"""The Mesa agents, and what strategies and assets are written with."""

from ..core.model import Carry
from .assets.base import Asset, Headroom, Inputs, Operation
from .exchange.market_operator import MarketOperator
from .forecast import Forecast
from .forecasters.base import Forecaster, PriceHistory
from .observation import Observation
from .past_auction import PastAuction
from .plan import Plan
from .strategies.base import Decision, Strategy, strategy
from .vpp import MultiEnergyVPP, RenewableVPP, TechnicalVPP

__all__ = [
    "Asset",
    "Carry",
    "Decision",
    "Forecast",
    "Forecaster",
    "Headroom",
    "Inputs",
    "MarketOperator",
    "MultiEnergyVPP",
    "Observation",
    "Operation",
    "PastAuction",
    "Plan",
    "PriceHistory",
    "RenewableVPP",
    "Strategy",
    "TechnicalVPP",
    "strategy",
]
