"""Welfare and who gets it. docs/outcomes.md gives the reasoning.

No payment enters welfare, so transfers cannot move it. On a grid, differences between bus prices
stand for the cost of congestion.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...agents.assets.base import CUSTOMER_FEE, INITIATION_FEE, UNSERVED
from ...market.ledger import CUSTOMERS, OPERATOR, SUPPLIERS, TRANSMISSION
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
    """The real cost of keeping the system in balance, beyond what fleets and VPPs spent."""

    residuals_calls: float
    """The cost of the energy called from the residuals' reserve."""
    outside_need: float
    """What the energy is worth that went to those who are not simulated."""
    cover: float
    """The cost of what was left to the operator, lost load included."""
    unserved: float
    """MWh."""


def accounts(run: Measured) -> dict[str, float]:
    """Totals over the measured days, by outcome. What has no meaning is NaN."""
    ledger, leftover = run["ledger"], run["balance"].leftover
    received = ledger.groupby("agent").amount.sum()
    demands, residuals = run.of_type("demand"), run.of_type("residual", "replay")
    producers, customers = [*run.vpps, *run.of_type("fleet")], _customers(run)

    def net(names: list[str]) -> float:
        return received.reindex(names).sum()

    value, unvalued = _consumption(run)
    losses = ledger.amount[(ledger.agent == CUSTOMERS) & ledger["item"].isin(_COMPENSATION)].sum()
    balancing = _balancing(run)
    of_residuals = _worth_of_residuals_trades(run) - balancing.residuals_calls
    of_operator = balancing.outside_need - balancing.cover
    taken = -_rows_of(run["dispatch"], customers).power.sum() * run.hours
    unvalued += taken + run.energy("unserved", run.vpps)
    unserved = run.energy("unserved", [*run.vpps, *demands]) + balancing.unserved
    has_consumers, knows_leftover = bool(demands or customers), leftover.notna().all()
    return {
        "welfare": np.nan_to_num(value) + of_residuals + of_operator - net([SUPPLIERS]) - losses,
        "consumer_value": value,
        "consumer_cost": losses - net([*demands, CUSTOMERS]) if has_consumers else math.nan,
        "producer_surplus": net(producers) if producers else math.nan,
        "residual_surplus": net(residuals) + of_residuals if residuals else math.nan,
        "operator_surplus": net([OPERATOR, TRANSMISSION]) + of_operator,
        "unvalued_demand": unvalued if has_consumers else math.nan,
        "unserved_energy": unserved if has_consumers or unserved else math.nan,
        "leftover_imbalance": leftover.abs().sum() * run.hours if knows_leftover else math.nan,
        "leftover_cost": balancing.cover if knows_leftover else math.nan,
    }


def _consumption(run: Measured) -> tuple[float, float]:
    """The worth of what `demand` agents consume at a stated value, and the MWh without one."""
    consumed = -run["positions"].groupby("agent").delivered.sum() * run.hours
    values, unvalued = [], 0.0
    for name in run.of_type("demand"):
        agent = run.agents[name]
        if agent["value"] is not None:
            values.append(agent["value"] * consumed[name])
        elif any(step["value"] is not None for step in agent.get("curve") or ()):
            values.append(run.energy("worth", [name]))
            unvalued += run.energy("unvalued", [name])
        else:
            unvalued += consumed[name]
    return sum(values) if values else math.nan, unvalued


def _balancing(run: Measured) -> _Balancing:
    by_time = run["positions"].groupby("time")[["delivered", "gas"]].sum()
    balance = run["balance"].set_index("time").reindex(by_time.index)
    outside, lacking = balance.outside.fillna(0.0), -balance.leftover.fillna(by_time.delivered)
    called_by_bus = _called_from_residuals(run)
    called = called_by_bus.groupby("time").power.sum().reindex(by_time.index, fill_value=0.0)
    premium, lost_load = (
        run.scenario["imbalance"]["late_premium"],
        run.scenario["value_of_lost_load"],
    )

    cover = missing_reserve_cost(run, premium)
    for market in run.markets_of("gas"):
        cover += Margin(run, market).cost(by_time.gas)
    if run.day_ahead is None:
        calls, need = _at_imbalance_prices(run, called), _at_imbalance_prices(run, -outside)
        return _Balancing(calls, need, cover + _at_imbalance_prices(run, lacking), 0.0)

    # A residual's called reserve is made along the same merit order, before the operator's part.
    margin = Margin(run, run.day_ahead)
    calls, unserved = margin.cost(called), margin.unserved(called, lacking)
    need = calls - margin.cost(called + outside)
    cover += margin.late_cost(called, lacking, premium) + unserved * lost_load
    return _Balancing(calls, need, cover + _wheeling_of_imbalance(run, called_by_bus), unserved)


def _at_imbalance_prices(run: Measured, lacking: Any) -> float:
    price = np.where(lacking > 0, run.price(*SHORTFALL), run.price(*SURPLUS))
    return (lacking * price).sum() * run.hours


def _customers(run: Measured) -> list[tuple[str, str]]:
    assets = ((vpp, *item) for vpp in run.vpps for item in run.agents[vpp]["assets"].items())
    return [(vpp, name) for vpp, name, asset in assets if "tariff" in asset]


def _rows_of(rows: Any, assets: list[tuple[str, str]]) -> Any:
    return rows.merge(pd.DataFrame(assets, columns=["agent", "asset"], dtype=rows.agent.dtype))


def _worth_of_residuals_trades(run: Measured) -> float:
    """Each step at its own price on the curve."""
    rows = residuals_awards(run)
    hours = rows.market.map({name: rules["minutes"] / 60 for name, rules in run.markets.items()})
    return -(rows.sold * rows.price * hours.astype(float)).sum()


def _called_from_residuals(run: Measured) -> Any:
    """Rows of MW called from their reserve. Their balancing energy is among their trades."""
    positions, priced = run["positions"], balancing_of_residuals(run)
    own = positions[positions.agent.isin(run.of_type("residual", "replay"))]
    parts = [own[["time", "bus"]].assign(power=own.called)]
    parts += [priced[["time", "bus"]].assign(power=-priced.sold)] if len(priced) else []
    return pd.concat(parts, ignore_index=True)


def _wheeling_of_imbalance(run: Measured, called: Any) -> float:
    """The congestion cost of bringing the cover to the buses that depart from their contracts."""
    rows = run["positions"]
    off = ((rows.energy - rows.delivered) * congestion(run, rows)).sum()
    return (off + (called.power * congestion(run, called)).sum()) * run.hours
