"""What a VPP earns because its supply points have different prices."""

from collections.abc import Mapping

import numpy as np

from ...core.arrays import Array
from ...network.dc import SupplyPoint

LOCATION_PREMIUM = "location premium"
WHEELING = "wheeling"


def split_premium(
    points: Mapping[str, SupplyPoint], states: Mapping[tuple[str, str], Array]
) -> dict[str, Array]:
    """`Case.premium` by ledger item, in MW that earn the day-ahead price.

    Power that enters at one point and leaves at another is wheeled; the rest is the net trade.
    Each point takes part in both in proportion to its flow.
    """
    if not points:
        return {}
    flows = np.array([states[name, "export"] for name in points])
    extra = np.array([point.price_factor - 1 for point in points.values()])
    sold, bought = flows.clip(0), (-flows).clip(0)
    selling, buying = (extra @ side / side.sum(0).clip(1e-12) for side in (sold, bought))
    wheeling = np.minimum(sold.sum(0), bought.sum(0)) * (selling - buying)
    return {LOCATION_PREMIUM: (extra @ flows - wheeling).round(9), WHEELING: wheeling.round(9)}
