"""Welfare and who gets it. docs/outcomes.md gives the reasoning.

No payment enters welfare, so transfers cannot move it. On a grid, differences between bus prices
stand for the cost of congestion.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...agents.assets.base import CUSTOMER_FEE, INITIATION_FEE, UNSERVED
from ...core.arrays import Array
from ...market.clearing import without_residue
from ...market.ledger import (
    CUSTOMERS,
    OPERATOR,
    OUTSIDE_BUYERS,
    SUPPLIERS,
    SUPPORT_SCHEME,
    TRANSMISSION,
)
from ...market.products import SHORTFALL, SURPLUS
from .cover import (
    Margin,
    balancing_of_residuals,
    congestion,
    missing_reserve_cost,
    residuals_awards,
)
from .measured import Measured

_COMPENSATION = (CUSTOMER_FEE, INITIATION_FEE, UNSERVED)
"""Payments that stand for a loss to the customers, and so are no mere transfer."""


@dataclass(frozen=True)
class _Balancing:
    """By day, the real cost of keeping the system in balance, beyond what fleets and VPPs spent."""

    residuals_calls: Array
    """The cost of the energy called from the residuals' reserve."""
    outside_need: Array
    """What the energy is worth that went to those who are not simulated."""
    cover: Array
    """The cost of what was left to the operator, lost load included."""
    unserved: Array
    """MWh."""


def accounts(run: Measured) -> dict[str, Array]:
    """Each day's total, by outcome. What has no meaning is NaN."""
    ledger, balance, missing = run["ledger"], run["balance"], run.missing
    received = run.by_key_and_day(ledger, ["agent"], ledger.amount)
    demands, residuals = run.of_type("demand"), run.of_type("residual", "replay")
    producers, customers = [*run.vpps, *run.of_type("fleet")], _customers(run)

    def net(names: list[str]) -> Array:
        nothing = np.zeros(run.days)
        return np.sum([nothing, *(received.get((name,), nothing) for name in names)], axis=0)

    value, unvalued = _consumption(run)
    compensated = ledger[(ledger.agent == CUSTOMERS) & ledger["item"].isin(_COMPENSATION)]
    losses, balancing = run.by_day(compensated, compensated.amount), _balancing(run)
    of_residuals = _worth_of_residuals_trades(run) - balancing.residuals_calls
    of_operator = balancing.outside_need - balancing.cover
    shed = np.nan_to_num(run.energy("unserved", run.vpps))
    unserved = shed + np.nan_to_num(run.energy("unserved", demands)) + balancing.unserved
    unvalued = unvalued + _taken_by(run, customers) + shed
    leftover = run.by_day(balance, balance.leftover.abs() * run.hours)
    has_consumers, payers = bool(demands or customers), run.support_payers
    return {
        "welfare": np.nan_to_num(value) + of_residuals + of_operator - net([SUPPLIERS]) - losses,
        "consumer_value": value,
        "consumer_cost": losses - net([*demands, CUSTOMERS]) if has_consumers else missing,
        "producer_surplus": net(producers) if producers else missing,
        "residual_surplus": net(residuals) + of_residuals if residuals else missing,
        "operator_surplus": net([OPERATOR, TRANSMISSION]) + of_operator,
        "support_cost": -net([SUPPORT_SCHEME]) if SUPPORT_SCHEME in payers else missing,
        "outside_buyer_surplus": net([OUTSIDE_BUYERS]) if OUTSIDE_BUYERS in payers else missing,
        "unvalued_demand": unvalued if has_consumers else missing,
        "unserved_energy": unserved if has_consumers or unserved.any() else missing,
        "leftover_imbalance": leftover,
        "leftover_cost": np.where(np.isnan(leftover), np.nan, balancing.cover),
        "outside_need": balancing.outside_need,
    }


def _consumption(run: Measured) -> tuple[Array, Array]:
    """The worth of what `demand` agents consume at a stated value, and the MWh without one."""
    positions = run["positions"]
    consumed = run.by_key_and_day(positions, ["agent"], -positions.delivered * run.hours)
    values, unvalued = [], np.zeros(run.days)
    for name in run.of_type("demand"):
        agent = run.agents[name]
        if agent["value"] is not None:
            values.append(agent["value"] * consumed[name,])
        elif any(step["value"] is not None for step in agent.get("curve") or ()):
            values.append(run.energy("worth", [name]))
            unvalued += run.energy("unvalued", [name])
        else:
            unvalued += consumed[name,]
    return np.sum(values, axis=0) if values else run.missing, unvalued


def _balancing(run: Measured) -> _Balancing:
    positions, balance, called_by_bus = (
        run["positions"],
        run["balance"],
        _called_from_residuals(run),
    )
    outside = run.by_period(balance, balance.outside.fillna(0.0))
    lacking = -without_residue(run.by_period(positions, positions.delivered) + outside)
    called = run.by_period(called_by_bus, called_by_bus.power)
    premium = run.scenario["imbalance"]["late_premium"]

    cover = missing_reserve_cost(run, premium)
    for market in run.markets_of("gas"):
        cover += Margin(run, market).cost(run.by_period(positions, positions.gas))
    if run.day_ahead is None:
        calls, need = _at_imbalance_prices(run, called), _at_imbalance_prices(run, -outside)
        cover, unserved = cover + _at_imbalance_prices(run, lacking), np.zeros(len(run.times))
    else:
        # A residual's called reserve is made along the same merit order, ahead of the cover.
        margin = Margin(run, run.day_ahead)
        calls, unserved = margin.cost(called), margin.unserved(called, lacking)
        need = calls - margin.cost(called + outside)
        cover += margin.late_cost(called, lacking, premium)
        cover += unserved * run.scenario["value_of_lost_load"]
        cover += _wheeling_of_imbalance(run, called_by_bus)
    return _Balancing(*map(run.daily, (calls, need, cover, unserved)))


def _at_imbalance_prices(run: Measured, lacking: Array) -> Array:
    return lacking * np.where(lacking > 0, run.price(*SHORTFALL), run.price(*SURPLUS)) * run.hours


def _customers(run: Measured) -> list[tuple[str, str]]:
    assets = ((vpp, *item) for vpp in run.vpps for item in run.agents[vpp]["assets"].items())
    return [(vpp, name) for vpp, name, asset in assets if "tariff" in asset]


def _taken_by(run: Measured, assets: list[tuple[str, str]]) -> Array:
    """MWh of any carrier."""
    if not assets:
        return np.zeros(run.days)
    dispatch = run["dispatch"]
    energy = run.by_key_and_day(dispatch, ["agent", "asset"], -dispatch.power * run.hours)
    return np.sum([energy[asset] for asset in assets], axis=0)


def _worth_of_residuals_trades(run: Measured) -> Array:
    """Each step at its own price on the curve."""
    rows = residuals_awards(run)
    hours = run.product_periods(rows) * run.hours
    return -run.by_day(rows, rows.sold * rows.price * hours)


def _called_from_residuals(run: Measured) -> Any:
    """Rows of MW called from their reserve. Their balancing energy is among their trades."""
    positions, priced = run["positions"], balancing_of_residuals(run)
    own = positions[positions.agent.isin(run.of_type("residual", "replay"))]
    parts = [own[["period", "bus"]].assign(power=own.called)]
    parts += [priced[["period", "bus"]].assign(power=-priced.sold)] if len(priced) else []
    return pd.concat(parts, ignore_index=True)


def _wheeling_of_imbalance(run: Measured, called: Any) -> Array:
    """The congestion cost of bringing the cover to the buses that depart from their contracts."""
    rows = run["positions"]
    off = run.by_period(rows, (rows.energy - rows.delivered) * congestion(run, rows))
    return (off + run.by_period(called, called.power * congestion(run, called))) * run.hours
