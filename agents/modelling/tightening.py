"""Rows that every plan of linked_schedules.py keeps anyway, but its relaxation does not.

They change no optimum, and raise the bound that is proven. None is in Wang et al. (2023).
"""

from functools import partial

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector, previous, total, vector
from ..assets.load import Load
from ..assets.storage import Battery, ColdStore, HeatStore, HydrogenStore
from ..portfolios.portfolio import Conditions
from .agenda import Slot
from .case import Case, Reserve

_STORES = (Battery, HeatStore, ColdStore, HydrogenStore)
"""Exactly these: a user's subclass may have other rows."""


def need_room_for_each_flow(case: Case) -> None:
    """Keep a full store from losing energy by charging and discharging at once.

        E(t−1) + ηc·c · Δt ≤ max_level · energy
        E(t−1) − d/ηd · Δt ≥ min_level · energy

    By (56) and (57), only one of c and d runs. So each left side is E(t) or E(t−1), and keeps (59).
    The first period is left out, as yesterday may have left any level.
    """
    hours = case.scope.hours
    for name, store in case.portfolio.assets.items():
        if isinstance(store, Battery) and type(store) in _STORES and not store.standing_loss:
            tracks = case.operations[name].tracks
            before = tracks["level"][:-1]
            stored = tracks["charge"][1:] * store.charge_efficiency * hours
            drawn = tracks["discharge"][1:] / store.discharge_efficiency * hours
            store.bound_level(case.scope.child(name), before - drawn, before + stored)


def offered_within(scope: Scope, slot: Slot, on: Vector, length: int) -> Vector:
    """For each `length` periods, an amount that can be 1 if there is an offer in any of them.

        I   on      binary, per product
        s   start   0 to 1

        I(t) − I(t−1) ≤ s(t)                                 (24), (25)
        Σ s over the starts that still bind in t ≤ I(t)      (26), (27), summed
        s = 0 where a start would bind past midnight
        offered = I of the first product + Σ s of the later ones

    The slot must have a minimum size. Only then is each start a change, which has to last.
    """
    count = len(on)
    free_from = np.arange(count) + slot.min_products
    start = scope.var("start", 0, 1, size=count)
    scope.at_most("start", on - previous(on, 0), start)  # (24), (25)
    recent = vector(total(start[: t + 1][free_from[: t + 1] > t]) for t in range(count))
    scope.at_most("minimum duration", recent, on)  # (26), (27)
    scope.at_most("minimum duration", start[free_from > count], 0)

    product_of_period = np.arange(count).repeat(slot.lengths)
    firsts, lasts = product_of_period[::length], product_of_period[length - 1 :: length]
    return vector(
        on[first] + total(start[first + 1 : last + 1])
        for first, last in zip(firsts, lasts, strict=True)
    )


def hold_only_while_offered(day_ahead: Case, room: Reserve, way: str, offered: Vector) -> None:
    """Keep a load from being a whole offer of a fraction of the minimum size.

        up ≤ decrease · D · offered
        down ≤ increase · D · offered

    With an offer these are (87) and (88), as the baseline moves no load. Without one, (18) and (19)
    leave no asset any headroom, provided that no other reserve is planned.
    """
    assets, scope = day_ahead.portfolio.assets, day_ahead.scope
    if any(assets[name].flows.get("electricity") != 1 for name in room.assets):
        return  # One asset's headroom might cancel another's.
    for name, headroom in room.assets.items():
        load = assets[name]
        if type(load) is Load and (load.decrease or load.increase):
            most = scope.given(partial(_movable, name, load, way))
            scope.at_most(f"{name}: {way} reserve", getattr(headroom, way), most * offered)


def _movable(name: str, load: Load, way: str, conditions: Conditions) -> Array:
    share = load.decrease if way == "up" else load.increase
    return share * load.demand(conditions[name].value)
