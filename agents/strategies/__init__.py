"""Ways to turn an observation into orders."""

from .adaptive import Adaptive, Static
from .base import STRATEGIES
from .four_schedule import FourSchedule
from .igdt import IgdtOpportunity, IgdtRobust
from .learning import RothErev
from .marginal_cost import MarginalCost
from .naive import Naive
from .pareto import Pareto
from .price_maker import PriceMaker
from .robust import Deterministic, Robust, Symmetric
from .stochastic import PRobust, Stochastic

STRATEGIES |= {
    "naive": Naive,
    "deterministic": Deterministic,
    "robust": Robust,
    "symmetric": Symmetric,
    "adaptive": Adaptive,
    "static": Static,
    "four-schedule": FourSchedule,
    "stochastic": Stochastic,
    "p-robust": PRobust,
    "igdt-robust": IgdtRobust,
    "igdt-opportunity": IgdtOpportunity,
    "pareto": Pareto,
    "marginal-cost": MarginalCost,
    "roth-erev": RothErev,
    "price-maker": PriceMaker,
}
