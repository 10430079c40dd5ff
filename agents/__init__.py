"""The Mesa agents, and what strategies and assets are written with."""

from typing import TYPE_CHECKING

from ..core.lazy import on_first_use

if TYPE_CHECKING:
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

_MODULES = {
    "Asset": "assets.base",
    "Carry": ".core.optimisation.model",
    "Decision": "strategies.base",
    "Decisions": "modelling.extension",
    "Extension": "modelling.extension",
    "Forecast": "knowledge.forecast",
    "Forecaster": "knowledge.forecasters.base",
    "Headroom": "assets.base",
    "Inputs": "assets.base",
    "MarketOperator": "exchange.market_operator",
    "MultiEnergyVPP": "vpps.vpp",
    "Observation": "knowledge.observation",
    "Operation": "assets.base",
    "PastAuction": "knowledge.past_auction",
    "Plan": "modelling.plan",
    "PriceHistory": "knowledge.forecasters.base",
    "RenewableVPP": "vpps.vpp",
    "Source": ".core.spec",
    "Strategy": "strategies.base",
    "TechnicalVPP": "vpps.vpp",
    "Varying": "assets.flows",
    "strategy": "strategies.base",
}
__getattr__ = on_first_use(__name__, _MODULES)


def __dir__() -> list[str]:
    return __all__
