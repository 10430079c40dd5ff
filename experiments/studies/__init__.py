"""Ready-made studies. Each is one function in its own file, listed in `catalogue.STUDIES`."""

from .catalogue import STUDIES, study
from .findings import Findings

__all__ = ["STUDIES", "Findings", "study"]
