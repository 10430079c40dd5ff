"""Ways to turn an observation into orders."""

from .base import Strategy
from .planner import Naive
from .robust import Deterministic, Robust, Symmetric

STRATEGIES: dict[str, type[Strategy]] = {
    "naive": Naive,
    "deterministic": Deterministic,
    "robust": Robust,
    "symmetric": Symmetric,
}
