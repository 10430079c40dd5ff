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
    all_sold, all_bought = sold.sum(axis=0), bought.sum(axis=0)
    mean_extra_on_sales = extra @ sold / all_sold.clip(1e-12)
    mean_extra_on_purchases = extra @ bought / all_bought.clip(1e-12)
    wheeled = np.minimum(all_sold, all_bought)
    wheeling = wheeled * (mean_extra_on_sales - mean_extra_on_purchases)
    return {LOCATION_PREMIUM: (extra @ flows - wheeling).round(9), WHEELING: wheeling.round(9)}
