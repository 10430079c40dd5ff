"""What each replication came to, as one tidy table. docs/outcomes.md defines every outcome."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...agents.exchange.calls import MISSING_RESERVE
from ...market.ledger import OPERATOR, TRANSMISSION
from ...market.products import IMBALANCE, SHORTFALL, SURPLUS
from .display import market_label, price_unit
from .measured import Measured, each_replication
from .results import Results
from .welfare import accounts

KEY = ["level", "subject", "outcome", "item"]
"""The columns that tell one figure of a replication from another."""
SYSTEM = "system"
ALL_VPPS = "all VPPs"
TAIL = 0.05
"""The share of the days that CVaR averages."""

_MONEY, _ENERGY = "{currency}/day", "MWh/day"
OUTCOMES = {
    "welfare": ("Welfare", _MONEY),
    "consumer_cost": ("Consumer cost", _MONEY),
    "consumer_value": ("Consumer value", _MONEY),
    "producer_surplus": ("Producer surplus", _MONEY),
    "residual_surplus": ("Residual's surplus", _MONEY),
    "operator_surplus": ("Operator's surplus", _MONEY),
    "congestion_rent": ("Congestion rent", _MONEY),
    "reserve_cost": ("Reserve cost", _MONEY),
    "activation_cost": ("Activation cost", _MONEY),
    "imbalance_cost": ("Imbalance cost", _MONEY),
    "imbalance": ("Imbalance", _ENERGY),
    "leftover_imbalance": ("Imbalance left to the operator", _ENERGY),
    "leftover_cost": ("Cost of the imbalance left", _MONEY),
    "curtailment": ("Curtailment", _ENERGY),
    "unserved_energy": ("Unserved energy", _ENERGY),
    "tripped_energy": ("Tripped energy", _ENERGY),
    "vented_heat": ("Vented heat", _ENERGY),
    "missing_reserve": ("Missing reserve", "MW·h/day"),
    "unvalued_demand": ("Demand without a value", _ENERGY),
    "emissions": ("Emissions", "t/day"),
    "network_violations": ("Network violations", "% of periods"),
    "price": ("Marginal price", "{price}"),
    "price_volatility": ("Volatility of the marginal price", "{price}"),
    "paid_price": ("Price paid", "{price}"),
    "paid_volatility": ("Volatility of the price paid", "{price}"),
    "concentration": ("Concentration", "HHI"),
    "profit": ("Profit", _MONEY),
    "profit_per_member": ("Profit per member", _MONEY),
    "profit_cvar": (f"CVaR {100 * TAIL:g} % of profit", _MONEY),
    "profit_item": ("Profit item", _MONEY),
    "acceptance_rate": ("Acceptance rate", "%"),
}
"""The title and unit of each."""

Row = tuple[str, str, str, str, str, float]
"""The `KEY`, the unit and the value."""


def outcomes(results: Results) -> pd.DataFrame:
    """Reads one replication at a time."""
    frames: dict[Any, Any] = {
        (run.variant, run.replication): pd.DataFrame(
            [*_system(run), *_markets(run), *_producers(run)], columns=[*KEY, "unit", "value"]
        )
        for run in each_replication(results)
    }
    table = pd.concat(frames, names=["variant", "replication"]).reset_index(level=[0, 1])
    return with_every_item(table.astype({"value": float}))


def with_every_item(table: Any) -> pd.DataFrame:
    """An item that somebody has in one replication is zero in those where it never came up."""
    who = ["level", "subject"]
    items = table.loc[table.outcome == "profit_item", [*KEY, "unit"]].drop_duplicates()
    present = table.loc[table.outcome == "profit", ["variant", "replication", *who]]
    zeros = present.merge(items, on=who).assign(value=0.0)
    whole = pd.concat([table, zeros]).drop_duplicates(["variant", "replication", *KEY])
    runs = whole.groupby(["variant", "replication"], sort=False).ngroup()
    return whole.iloc[np.argsort(runs, kind="stable")].reset_index(drop=True)


def cvar(values: Any, tail: float = TAIL) -> float:
    """The mean of the lowest `tail` of the values. The one at the edge counts in part."""
    weights = np.clip(tail * len(values) - np.arange(len(values)), 0, 1)
    return float(np.sort(values) @ weights / weights.sum())


def groups(run: Measured) -> dict[str, list[str]]:
    """The producers that are also reported together, by the name of their group."""
    found = {ALL_VPPS: run.vpps} if run.vpps else {}
    for name in [*run.vpps, *run.of_type("fleet")]:
        population, _, place = name.rpartition("_")
        if place.isdigit() and f"{population}_1" in run.agents:
            found.setdefault(f"{population}_*", []).append(name)
    return found


def _row(
    run: Measured,
    level: str,
    subject: str,
    outcome: str,
    value: float,
    item: str = "",
    kind: str = "",
) -> Row:
    currency = run.scenario["currency"]
    unit = OUTCOMES[outcome][1].format(currency=currency, price=price_unit(currency, kind))
    return level, subject, outcome, item, unit, value + 0.0


def _system(run: Measured) -> Iterator[Row]:
    ledger, positions = run["ledger"], run["positions"]
    paid = ledger[ledger.agent == OPERATOR].groupby(["market", "item"]).amount.sum().reset_index()
    reserves, balancing = run.markets_of("reserve", "flexibility"), run.markets_of("balancing")
    standby = paid.market.isin([*reserves, *balancing])
    capacity = paid.market.isin(reserves) & (
        paid["item"].str.endswith(" sales") | (paid["item"] == MISSING_RESERVE)
    )
    missing = (positions.missing_up + positions.missing_down).sum() * run.hours
    rent = ledger.amount[ledger.agent == TRANSMISSION].sum()
    totals = accounts(run) | {
        "congestion_rent": rent if run.scenario.get("grid") else math.nan,
        "reserve_cost": -paid.amount[capacity].sum() if reserves else math.nan,
        "activation_cost": -paid.amount[standby & ~capacity].sum()
        if reserves or balancing
        else math.nan,
        "imbalance_cost": _imbalance_cost(run).sum(),
        "imbalance": positions.imbalance.abs().sum() * run.hours,
        "curtailment": run.energy_by_agent("curtailed").sum(min_count=1),
        "tripped_energy": run.energy_by_agent("tripped").sum(min_count=1),
        "vented_heat": run.energy_by_agent("vented").sum(min_count=1),
        "missing_reserve": missing if reserves or balancing else math.nan,
        "emissions": positions.emissions.sum() if run.vpps or run.of_type("fleet") else math.nan,
    }
    values = {name: total / run.days for name, total in totals.items()}
    network = run["network"]
    violated = (network.violation != "").groupby([network.agent, network.time]).any()
    values["network_violations"] = 100 * violated.mean() if len(violated) else math.nan
    return (_row(run, SYSTEM, SYSTEM, name, values[name]) for name in OUTCOMES if name in values)


def _imbalance_cost(run: Measured) -> Any:
    """By agent: what its imbalance would have earned day-ahead, less what it did earn."""
    reference = (run.price(*SURPLUS) + run.price(*SHORTFALL)) / 2
    if run.day_ahead is not None:
        reference = run.price(run.day_ahead).fillna(reference)
    positions, ledger = run["positions"], run["ledger"]
    price = reference.reindex(positions.time).to_numpy()
    if run.scenario.get("grid") and run.day_ahead is not None:
        local = run["bus_prices"][run["bus_prices"].market == run.day_ahead]
        local = run.in_each_period(local, run.day_ahead)
        own = positions[["time", "bus"]].merge(local, how="left").price.to_numpy()
        price = np.where(np.isnan(own), price, own)
    worth = positions.imbalance * price * run.hours
    settled = ledger[(ledger.market == IMBALANCE) & (ledger["item"] == "imbalance")]
    worth, earned = worth.groupby(positions.agent).sum(), settled.groupby("agent").amount.sum()
    return worth - earned.reindex(worth.index, fill_value=0.0)


def _offers(run: Measured) -> Any:
    """MW offered, matched, and accepted after netting, summed by market, direction and agent."""
    orders = run["orders"]
    buys_back = orders.market.isin(run.markets_of("balancing")) & (orders.direction == "down")
    offers = orders[((orders.side == "sell") != buys_back) & (orders.agent != OPERATOR)]
    keys = ["market", "direction", "agent"]
    offers = offers.assign(matched=offers.accepted + offers.netted)
    return offers.groupby(keys, sort=False, as_index=False)[
        ["quantity", "matched", "accepted"]
    ].sum()


def _markets(run: Measured) -> Iterator[Row]:
    offers, residuals = _offers(run), run.of_type("residual", "replay")
    prices = run["prices"]
    traded = prices[prices.market != IMBALANCE]
    for (market, direction), rows in traded.groupby(["market", "direction"], sort=False):
        sellers = offers[(offers.market == market) & (offers.direction == direction)]
        # A residual stands for a whole market, whose owners are unknown.
        known = sellers.accepted.sum() > 0 and not sellers.agent.isin(residuals).any()
        shares = 100 * sellers.accepted / sellers.accepted.sum() if known else np.array(math.nan)
        weight = rows.volume / (rows.volume.sum() or math.nan)
        paid = (weight * rows.average_price).sum(min_count=1)
        values = {
            "price": rows.price.mean(),
            "price_volatility": rows.price.std(ddof=0),
            "paid_price": paid,
            "paid_volatility": rows.average_price[rows.volume > 0].std(ddof=0),
            "concentration": (shares**2).sum(),
        }
        label, kind = market_label(market, direction), run.markets[market]["type"]
        yield from (_row(run, "market", label, *pair, kind=kind) for pair in values.items())


def _producers(run: Measured) -> Iterator[Row]:
    daily, ledger = run.daily_profit, run["ledger"]
    items = ledger.groupby(["agent", "item"], sort=False).amount.sum() / run.days
    imbalance = _imbalance_cost(run) / run.days
    by_item, by_lot = {name: [] for name in daily}, {name: [] for name in daily}
    for (agent, item), amount in items.items():
        by_item.get(agent, []).append((item, amount))
    for market, direction, agent, *sizes in _offers(run).itertuples(index=False):
        by_lot.get(agent, []).append((market_label(market, direction), np.array(sizes)))

    subjects = [("group", name, members) for name, members in groups(run).items()]
    for level, name, members in subjects + [("agent", name, [name]) for name in daily]:
        profit = sum(daily[member].to_numpy() for member in members)
        values = {
            "profit": np.mean(profit),
            "profit_cvar": cvar(profit) if run.days > 1 else math.nan,
            "imbalance_cost": sum(imbalance[member] for member in members),
        }
        if level == "group":
            values["profit_per_member"] = values["profit"] / len(members)
        yield from (_row(run, level, name, *pair) for pair in values.items())
        for lot, (offered, matched, _) in _added(by_lot, members).items():
            rate = 100 * matched / offered if offered else math.nan
            yield _row(run, level, name, "acceptance_rate", rate, lot)
        for item, amount in _added(by_item, members).items():
            yield _row(run, level, name, "profit_item", amount, item)


def _added(pairs: dict[str, list[tuple[str, Any]]], members: list[str]) -> dict[str, Any]:
    totals: dict[str, Any] = {}
    for member in members:
        for key, amount in pairs[member]:
            totals[key] = totals.get(key, 0) + amount
    return totals
