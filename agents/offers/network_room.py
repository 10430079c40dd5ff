"""Cuts the steps of a supply curve to the room that the VPP's network leaves."""

from typing import Literal, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import cached
from ...network.ac_correction import SCHEDULED
from ..knowledge.observation import Observation
from ..modelling.plan import Dispatch
from ..portfolios.network_rows import Row, network_rows
from ..portfolios.portfolio import Portfolio
from .step import Step


class _Limits(NamedTuple):
    """The inequalities `weights @ power <= bounds`, on the MW of the electric assets."""

    weights: Array
    """A row for each limit, and a column for each asset."""
    bounds: Array


def within_network(
    steps: list[Step], direction: Literal["up", "down"], seen: Observation, dispatch: Dispatch
) -> list[Step]:
    """Cut the steps so that the limits hold whichever are taken. The likeliest get room first.

    Steps `up` add to the plan's output, and the cheapest is the likeliest. Steps `down` take from
    it, and the dearest is.
    """
    portfolio = seen.portfolio
    steps = [step for step in steps if step.power.max() > 1e-9]
    steps.sort(key=_mean_price, reverse=direction == "down")
    if portfolio.is_unconstrained or not steps:
        return steps
    electric = list(portfolio.connected_assets)
    weights, bounds = _limits_by_period(seen, electric)
    power = np.array(
        [portfolio.electricity_per_mw(name) * dispatch.power[name] for name in electric]
    )
    held = np.array([dispatch.held(direction, name) for name in electric])
    # How much of each limit a MW of each asset uses up, if it moves in that direction.
    strain = (weights if direction == "up" else -weights).clip(0)
    slack = (bounds - weights @ power - strain @ held).clip(0)
    allowed = []
    for step in steps:
        per_mw = strain[:, electric.index(step.asset), np.newaxis]
        room = np.where(per_mw > 1e-9, slack / per_mw.clip(1e-9), np.inf)
        size = np.minimum(step.power, room.min(axis=0, initial=np.inf))
        slack = (slack - per_mw * size).clip(0)
        allowed.append(step._replace(power=size))
    return allowed


def _mean_price(step: Step) -> float:
    return float(np.average(step.price, weights=step.power.clip(0)))


def _limits_by_period(seen: Observation, electric: list[str]) -> _Limits:
    """The limits with a column of bounds for each period, corrected by the AC power flow."""
    portfolio, ac = seen.portfolio, seen.ac
    rows = network_rows(portfolio)
    weights, bounds = cached(
        ("limits", portfolio.fingerprint), lambda: _linear_limits(portfolio, rows, electric)
    )
    bounds = bounds[:, np.newaxis].repeat(seen.day.periods, axis=1)
    for index, row in enumerate(rows):
        bounds[index] -= row.excess(ac, SCHEDULED)
    if ac is not None:
        # Two more rows, on the total export and the total import.
        most_import = np.inf if portfolio.import_limit is None else portfolio.import_limit
        weights = np.vstack([weights, np.ones(len(electric)), -np.ones(len(electric))])
        bounds = np.vstack([bounds, ac.ceiling, most_import - ac.losses])
    return _Limits(weights, bounds)


def _linear_limits(portfolio: Portfolio, network: list[Row], electric: list[str]) -> _Limits:
    """The network's rows, then the connection's. Supply points are taken to share by their size."""
    points = portfolio.supply_points
    total_limit = sum(point.limit for point in points.values())
    rows = []
    for _, weights, bound, *_ in network:
        through = sum(weights[name] * point.limit / total_limit for name, point in points.items())
        # An asset without a weight loads no line: see `side_flows`.
        rows.append([weights.get(name, 0) + through for name in electric] + [bound])
    for weight, own_limit in ((1, portfolio.export_limit), (-1, portfolio.import_limit)):
        for limit in (own_limit, total_limit or None):
            if limit is not None:
                rows.append([weight] * len(electric) + [limit])
    table = np.array(rows, dtype=float).reshape(-1, len(electric) + 1)
    return _Limits(weights=table[:, :-1], bounds=table[:, -1])
