"""The Mesa agents, and what strategies and assets are written with."""

from ..core.optimisation.model import Carry
from ..core.spec import Source
from .assets.base import Asset, Headroom, Inputs, Operation
from .assets.flows import Varying
from .exchange.market_operator import MarketOperator
from .knowledge.forecast import Forecast
from .knowledge.forecasters.base import Forecaster, PriceHistory
from .knowledge.observation import Observation
from .knowledge.past_auction import PastAuction
from .modelling.extension import Decisions, Extension
from .modelling.plan import Plan
from .strategies.base import Decision, Strategy, strategy
from .vpps.vpp import MultiEnergyVPP, RenewableVPP, TechnicalVPP

__all__ = [
    "Asset",
    "Carry",
    "Decision",
    "Decisions",
    "Extension",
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
    "Source",
    "Strategy",
    "TechnicalVPP",
    "Varying",
    "strategy",
]
