"""What stood behind a VPP's bid, for the tables `forecasts` and `plans`."""

from numbers import Real

import numpy as np

from ...core.errors import InputError
from ..knowledge.observation import Observation
from ..modelling.plan import Plan
from ..participants.messages import Foreseen, Planned


def forecasts_in(seen: Observation) -> list[Foreseen]:
    named = [("series", name, "", forecast) for name, forecast in seen.forecasts.items()]
    named += [("price", *lot, forecast) for lot, forecast in seen.prices.items()]
    return [
        Foreseen(kind, name, direction, low=one.low, median=one.median, high=one.high)
        for kind, name, direction, one in named
    ]


def starting_state(seen: Observation) -> list[Planned]:
    """The single numbers of each asset's state, such as a store's level."""
    return [
        Planned("start", asset, quantity, np.array([value], float))
        for asset, state in seen.state.items()
        for quantity, value in state.items()
        if isinstance(value, Real)
    ]


def planned_in(plan: Plan, seen: Observation) -> list[Planned]:
    """What it means to sell in each market, and then how each asset would run."""
    tracks = {
        ("market", market, "sold" if direction == "none" else direction): sold
        for (market, direction), sold in plan.sold.items()
    }
    for asset, own in plan.schedule.tracks.items() if plan.schedule else ():
        tracks |= {("asset", asset, quantity): values for quantity, values in own.items()}
    tracks |= {("asset", asset, "power"): power for asset, power in plan.power.items()}
    rows = []
    for (kind, name, quantity), values in tracks.items():
        if np.size(values) not in (1, seen.day.periods):
            raise InputError(
                f"agent '{seen.agent}': the plan's {quantity} of '{name}' has {np.size(values)} "
                f"values, and cannot be recorded. Give one for each of {seen.day.periods} periods."
            )
        rows.append(
            Planned(kind, name, quantity, np.full(seen.day.periods, np.ravel(values), float))
        )
    return rows
