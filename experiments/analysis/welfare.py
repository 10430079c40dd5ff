"""Welfare and who gets it. docs/outcomes.md gives the reasoning.

No payment enters welfare, so transfers cannot move it. On a grid, differences between bus prices
stand for the cost of congestion.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from ...agents.assets.base import CUSTOMER_FEE, INITIATION_FEE, UNSERVED
from ...market.ledger import CUSTOMERS, OPERATOR, SUPPLIERS, TRANSMISSION
from ...market.products import SHORTFALL, SURPLUS
from .measured import Measured

_COMPENSATION = (CUSTOMER_FEE, INITIATION_FEE, UNSERVED)
"""Payments that stand for a loss to the customers, and so are no mere transfer."""


def accounts(run: Measured) -> dict[str, float]:
    """Totals over the measured days, by outcome. What has no meaning is NaN."""
    ledger, positions = run["ledger"], run["positions"]
    received = ledger.groupby("agent").amount.sum()
    delivered = positions.groupby("agent").delivered.sum() * run.hours
    demands, residuals = run.of_type("demand"), run.of_type("residual", "replay")
    producers = [*run.vpps, *run.of_type("fleet")]

    def net(names: list[str]) -> float:
        return received.reindex(names).sum()

    valued = [name for name in demands if run.agents[name]["value"] is not None]
    value = -sum(run.agents[name]["value"] * delivered[name] for name in valued)
    losses = ledger.amount[(ledger.agent == CUSTOMERS) & ledger["item"].isin(_COMPENSATION)].sum()
    customers = _customers(run)
    unvalued = -delivered[[name for name in demands if name not in valued]].sum()

    trades, called_by_bus = _residuals_trades(run)
    by_time = positions.groupby("time")[["delivered", "gas"]].sum()
    lacking = -by_time.delivered
    called = called_by_bus.groupby("time").power.sum().reindex(lacking.index, fill_value=0.0)
    electricity = _Margin(run, run.day_ahead)
    # A residual's called reserve is made along the same merit order, before the operator's part.
    calls = electricity.cost(called)
    cover = electricity.cost(called + lacking) - calls + _wheeling_of_imbalance(run, called_by_bus)
    for market in run.markets_of("gas"):
        cover += _Margin(run, market).cost(by_time.gas)

    states = run["states"]
    lost = states[(states.quantity == "unserved") & states.agent.isin(run.vpps)].value.sum()
    dispatch = run["dispatch"]
    taken = -_rows_of(dispatch, customers).power.sum()
    unvalued += (taken + lost) * run.hours
    unserved = lost * run.hours + electricity.beyond(called + lacking)
    has_consumers, own_need = bool(demands or customers), not _states_calls(run)
    return {
        "welfare": value + trades - calls - net([SUPPLIERS]) - losses - cover,
        "consumer_value": value if valued else math.nan,
        "consumer_cost": losses - net([*demands, CUSTOMERS]) if has_consumers else math.nan,
        "producer_surplus": net(producers) if producers else math.nan,
        "residual_surplus": net(residuals) + trades - calls if residuals else math.nan,
        "operator_surplus": net([OPERATOR, TRANSMISSION]) - cover,
        "unvalued_demand": unvalued if has_consumers else math.nan,
        "unserved_energy": unserved if has_consumers else math.nan,
        "leftover_imbalance": lacking.abs().sum() * run.hours if own_need else math.nan,
        "leftover_cost": cover if own_need else math.nan,
    }


def _customers(run: Measured) -> list[tuple[str, str]]:
    assets = ((vpp, *item) for vpp in run.vpps for item in run.agents[vpp]["assets"].items())
    return [(vpp, name) for vpp, name, asset in assets if "tariff" in asset]


def _rows_of(rows: Any, assets: list[tuple[str, str]]) -> Any:
    return rows.merge(pd.DataFrame(assets, columns=["agent", "asset"], dtype=rows.agent.dtype))


def _states_calls(run: Measured) -> bool:
    """Whether reserve is called for a need outside the simulated system."""
    keys = ("called_up", "called_down", "need")
    return any(market.get(key) is not None for market in run.markets.values() for key in keys)


def _residuals_trades(run: Measured) -> tuple[float, Any]:
    """What their trades are worth along their curves, and rows of MW called from their reserve."""
    names, orders, positions = run.of_type("residual", "replay"), run["orders"], run["positions"]
    rows = orders[orders.agent.isin(names) & (orders.accepted > 0)]
    rows = rows.assign(sold=rows.accepted.where(rows.side == "sell", -rows.accepted))
    hours = rows.market.map({name: rules["minutes"] / 60 for name, rules in run.markets.items()})
    own = positions[positions.agent.isin(names)]
    called = [own[["time", "bus"]].assign(power=own.called)]
    for market in run.markets_of("balancing"):
        priced = run.in_each_period(rows[rows.market == market], market)
        called.append(priced[["time", "bus"]].assign(power=-priced.sold))
    return -(rows.sold * rows.price * hours.astype(float)).sum(), pd.concat(
        called, ignore_index=True
    )


def _congestion(run: Measured, rows: Any) -> Any:
    """Day-ahead, what a MWh at each row's time and bus is worth beyond the mean of all buses."""
    if not run.scenario["grid"] or run.day_ahead is None:
        return 0.0
    local = run["bus_prices"]
    local = run.in_each_period(local[local.market == run.day_ahead], run.day_ahead)
    local = local.set_index(["time", "bus"]).price
    beyond = local - local.groupby("time").transform("mean")
    return beyond.reindex(pd.MultiIndex.from_frame(rows[["time", "bus"]])).fillna(0.0).to_numpy()


def _wheeling_of_imbalance(run: Measured, called: Any) -> float:
    """The congestion cost of bringing the cover to the buses that depart from their contracts."""
    rows = run["positions"]
    off = ((rows.energy - rows.delivered) * _congestion(run, rows)).sum()
    return (off + (called.power * _congestion(run, called)).sum()) * run.hours


class _Margin:
    """What the rest of the system could still add or take back in each period, at its true cost."""

    def __init__(self, run: Measured, market: str | None) -> None:
        self._run, self._market = run, market
        if market is None:
            return
        orders = run["orders"]
        own = orders[
            (orders.market == market) & orders.agent.isin(run.of_type("residual", "replay"))
        ]
        own = run.in_each_period(own[(own.refused == "") & (own.block == "")], market)
        sells, unfilled = own.side == "sell", own.quantity - own.accepted
        curves = own[["time", "price", "bus"]].assign(
            up=unfilled.where(sells, own.accepted), down=own.accepted.where(sells, unfilled)
        )
        parts = [curves, _stations(run)] if market == run.day_ahead else [curves]
        steps = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
        if market == run.day_ahead:
            steps["price"] -= _congestion(run, steps)
        self._steps: Any = steps.sort_values("price", kind="stable")

    def cost(self, lacking: Any) -> float:
        """Of making up for these MW. A surplus saves money, as far as anybody can turn down."""
        run = self._run
        if self._market is None:
            price = np.where(lacking > 0, run.price(*SHORTFALL), run.price(*SURPLUS))
            return (lacking * price).sum() * run.hours
        more, less = self._take("up", lacking), self._take("down", -lacking)
        scarcity = self.beyond(lacking) * run.markets[self._market]["price_cap"]
        return (self._steps.price * (more - less)).sum() * run.hours + scarcity

    def beyond(self, lacking: Any) -> float:
        """MWh that nobody could make up for."""
        if self._market is None:
            return 0.0
        short = lacking.sub(self._steps.groupby("time").up.sum(), fill_value=0.0)
        return short.round(5).clip(lower=0).sum() * self._run.hours

    def _take(self, way: str, wanted: Any) -> Any:
        """MW from each step: upward the cheapest first, and downward the dearest."""
        steps = self._steps if way == "up" else self._steps[::-1]
        room = steps[way]
        ahead = room.groupby(steps.time).cumsum() - room
        return np.minimum((wanted.reindex(steps.time).to_numpy() - ahead).clip(lower=0), room)


def _stations(run: Measured) -> Any:
    fleets, keys, states = run.of_type("fleet"), ["time", "agent", "asset"], run["states"]
    states, dispatch = states[states.agent.isin(fleets)], run["dispatch"]
    steps = dispatch[dispatch.agent.isin(fleets)].rename(columns={"power": "down"})
    for quantity, column in (("cost", "price"), ("spare", "up")):
        values = states.loc[states.quantity == quantity, [*keys, "value"]]
        steps = steps.merge(values.rename(columns={"value": column}), on=keys)
    places = [
        (fleet, name, unit["bus"] or run.agents[fleet]["bus"] or "")
        for fleet in fleets
        for name, unit in run.agents[fleet]["units"].items()
    ]
    steps = steps.merge(
        pd.DataFrame(places, columns=["agent", "asset", "bus"], dtype=steps.agent.dtype)
    )
    return steps[["time", "price", "bus", "up", "down"]]
