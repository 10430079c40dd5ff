"""Ways to turn an observation into orders."""

from .adaptive import Adaptive, Static
from .base import Strategy
from .four_schedule import FourSchedule
from .planner import Naive
from .robust import Deterministic, Robust, Symmetric

STRATEGIES: dict[str, type[Strategy]] = {
    "naive": Naive,
    "deterministic": Deterministic,
    "robust": Robust,
    "symmetric": Symmetric,
    "adaptive": Adaptive,
    "static": Static,
    "four-schedule": FourSchedule,
}
