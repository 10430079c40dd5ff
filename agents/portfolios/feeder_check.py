"""Checks what a VPP delivered on its feeder by AC power flow."""

from collections.abc import Mapping

import numpy as np

from ...core.arrays import Array
from ...core.time import Day
from .ac_feeder import AcFeeder
from .portfolio import Portfolio

NO_CONVERGENCE = "no convergence"
TOLERANCE = 1e-6
"""By how much a limit may be passed unremarked: p.u., or a share of the rating."""


def check_feeder(
    spec: Portfolio, day: Day, flows: Mapping[tuple[str, str], Array]
) -> dict[str, Array]:
    """Columns of the table `network`, from MW by (asset, carrier); none without a feeder."""
    if (in_ac := AcFeeder.of(spec)) is None:
        return {}
    feeder, tree = in_ac.feeder, in_ac.tree
    power = {name: flows[name, asset.carrier] for name, asset in spec.assets.items()}
    injection = in_ac.injection(power)
    ac = tree.sweep(injection)
    loading = ac.flow / tree.rating[:, None]
    violation = np.full(injection.shape, "", object)
    found = {
        "undervoltage": ac.voltage < feeder.min_voltage - TOLERANCE,
        "overvoltage": ac.voltage > feeder.max_voltage + TOLERANCE,
        "overload": loading > 1 + TOLERANCE,
        NO_CONVERGENCE: np.isnan(ac.voltage),
    }
    for text, where in found.items():
        violation[where] = [f"{old}, {text}" if old else text for old in violation[where]]
    parents = ["", *(tree.buses[parent] for parent in tree.parents[1:])]
    figures = {
        "voltage": ac.voltage,
        "linear_voltage": tree.linear_voltage(injection),
        "flow": ac.flow,
        "loading": loading,
        "losses": ac.losses,
    }
    return {
        "time": np.tile(day.times, len(tree.buses)),
        "bus": np.repeat(np.array(tree.buses, object), day.periods),
        "fed_from": np.repeat(np.array(parents, object), day.periods),
        **{name: values.ravel().round(9) for name, values in figures.items()},
        "violation": violation.ravel(),
    }
