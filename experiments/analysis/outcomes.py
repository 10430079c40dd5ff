"""What each replication came to, as one tidy table. docs/outcomes.md defines every outcome."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...agents.exchange.calls import MISSING_RESERVE
from ...core.arrays import Array
from ...market.ledger import OPERATOR, TRANSMISSION
from ...market.products import IMBALANCE, SHORTFALL, SURPLUS
from ..storage.stored_run import StoredRun
from . import daily
from .labels import ALL_VPPS, KEY, OUTCOMES, SYSTEM, TAIL, market_label, price_unit
from .measured import Measured, each_replication
from .optimum import hindsight_profits, optimal_welfare, planner_prices, share_earned
from .welfare import accounts

Row = tuple[str, str, str, str, str, Array | float]
"""The `KEY`, the unit, and the value for each day as `daily` describes it, if it has one."""
_COLUMNS = [*KEY, "unit"]


def outcomes(results: StoredRun) -> pd.DataFrame:
    """Reads one replication at a time. The column `days` holds the values that `value` averages."""
    frames: dict[Any, Any] = {
        (run.variant, run.replication): pd.DataFrame(
            [*_system(run), *_markets(run), *_producers(run)], columns=[*_COLUMNS, "days"]
        )
        for run in each_replication(results)
    }
    table: Any = pd.concat(frames, names=["variant", "replication"]).reset_index(level=[0, 1])
    table["value"] = [float(np.mean(days)) + 0.0 for days in table.days]
    return with_every_item(table)


def with_every_item(table: Any) -> pd.DataFrame:
    """An item that somebody has in one replication is zero in those where it never came up."""
    who = ["level", "subject"]
    items = table.loc[table.outcome == "profit_item", _COLUMNS].drop_duplicates()
    present = table.loc[table.outcome == "profit", ["variant", "replication", *who, "days"]]
    present["days"] = present.days.map(np.zeros_like)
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
    value: Array | float,
    item: str = "",
    kind: str = "",
) -> Row:
    currency, gas = run.scenario["currency"], run.scenario.get("pollutant", "CO2")
    unit = OUTCOMES[outcome][1].format(currency=currency, price=price_unit(currency, kind), gas=gas)
    return level, subject, outcome, item, unit, value


def _system(run: Measured) -> Iterator[Row]:
    ledger, positions, missing = run["ledger"], run["positions"], run.missing
    reserves, balancing = run.markets_of("reserve", "flexibility"), run.markets_of("balancing")
    operators = ledger[ledger.agent == OPERATOR]
    reserve_cost, activation_cost = np.zeros((2, run.days))
    for (market, item), amount in run.by_key_and_day(
        operators, ["market", "item"], operators.amount
    ).items():
        if market in reserves and (item.endswith(" sales") or item == MISSING_RESERVE):
            reserve_cost -= amount
        elif market in reserves or market in balancing:
            activation_cost -= amount
    rent = run.by_day(ledger, ledger.amount * (ledger.agent == TRANSMISSION))
    not_there = run.by_day(positions, (positions.missing_up + positions.missing_down) * run.hours)
    has_plants = run.vpps or run.of_type("fleet")
    values = accounts(run) | {
        "congestion_rent": rent if run.scenario.get("grid") else missing,
        "reserve_cost": reserve_cost if reserves else missing,
        "activation_cost": activation_cost if reserves or balancing else missing,
        "imbalance_cost": sum(_imbalance_cost(run).values()),
        "imbalance": run.by_day(positions, positions.imbalance.abs() * run.hours),
        "curtailment": run.energy("curtailed"),
        "tripped_energy": run.energy("tripped"),
        "vented_heat": run.energy("vented"),
        "missing_reserve": not_there if reserves or balancing else missing,
        "emissions": run.by_day(positions, positions.emissions) if has_plants else missing,
        "network_violations": _violations(run),
    }
    values |= optimal_welfare(run, values)
    return (_row(run, SYSTEM, SYSTEM, name, values[name]) for name in OUTCOMES if name in values)


def _violations(run: Measured) -> Array:
    network = run["network"]
    if network.empty:
        return run.missing
    marked = network.assign(violated=network.violation != "")
    periods = marked.groupby(["agent", "period"], as_index=False).violated.any()
    counted = run.by_day(periods, np.ones(len(periods)))
    return 100 * daily.ratio(run.by_day(periods, periods.violated), counted)


def _imbalance_cost(run: Measured) -> dict[str, Array]:
    """By agent: what its imbalance would have earned day-ahead, less what it did earn."""
    reference = (run.price(*SURPLUS) + run.price(*SHORTFALL)) / 2
    if run.day_ahead is not None:
        reference = run.price(run.day_ahead).fillna(reference)
    positions, ledger = run["positions"], run["ledger"]
    price = reference.to_numpy()[positions.period]
    if run.scenario.get("grid") and run.day_ahead is not None:
        local = run["bus_prices"][run["bus_prices"].market == run.day_ahead]
        local = run.in_each_period(local, run.day_ahead)
        own = positions[["time", "bus"]].merge(local, how="left").price.to_numpy()
        price = np.where(np.isnan(own), price, own)
    worth = run.by_key_and_day(positions, ["agent"], np.nan_to_num(positions.imbalance * price))
    settled = ledger[(ledger.market == IMBALANCE) & (ledger["item"] == "imbalance")]
    earned = run.by_key_and_day(settled, ["agent"], settled.amount)
    return {key[0]: hourly * run.hours - earned.get(key, 0.0) for key, hourly in worth.items()}


def _offers(run: Measured) -> dict[tuple[str, str, str], Array]:
    """By market, direction and agent: each day's MW offered, matched, and left after netting."""
    orders = run.by_duration(run["orders"])
    buys_back = orders.market.isin(run.markets_of("balancing")) & (orders.direction == "down")
    offers = orders[((orders.side == "sell") != buys_back) & (orders.agent != OPERATOR)]
    sums = [
        run.by_key_and_day(offers, ["market", "direction", "agent"], power)
        for power in (offers.quantity, offers.accepted + offers.netted, offers.accepted)
    ]
    return {key: np.array([one[key] for one in sums]) for key in sums[0]}


def _markets(run: Measured) -> Iterator[Row]:
    offers, residuals, prices = _offers(run), run.of_type("residual", "replay"), run["prices"]
    traded = run.by_duration(prices[prices.market != IMBALANCE])
    planned = planner_prices(run) if run.scenario.get("optimum") else {}
    for (market, direction), rows in traded.groupby(["market", "direction"], sort=False):
        sold = {key[2]: mw[2] for key, mw in offers.items() if key[:2] == (market, direction)}
        # A residual stands for a whole market, whose owners are unknown.
        known = np.sum(list(sold.values())) > 0 and not sold.keys() & set(residuals)
        price, volume, day = rows.price.to_numpy(), rows.volume.to_numpy(), run.day[rows.period]
        paid = np.where(volume > 0, rows.average_price, np.nan)
        values = {
            "price": mean_price(run, rows),
            "price_volatility": daily.standard_deviation(price, day, run.days),
            "paid_price": daily.ratio(
                run.by_day(rows, np.nan_to_num(paid) * volume), run.by_day(rows, volume)
            ),
            "paid_volatility": daily.standard_deviation(paid, day, run.days),
            "concentration": daily.herfindahl(np.array([*sold.values()])) if known else run.missing,
        }
        if (market, direction) in planned:
            values["planner_price"] = mean_price(run, planned[market, direction])
        label, kind = market_label(market, direction), run.markets[market]["type"]
        yield from (_row(run, "market", label, *pair, kind=kind) for pair in values.items())


def mean_price(run: Measured, rows: Any) -> Array:
    """Over the periods that have one."""
    return daily.ratio(
        run.by_day(rows, rows.price.fillna(0.0)), run.by_day(rows, rows.price.notna())
    )


def _producers(run: Measured) -> Iterator[Row]:
    profits, ledger, imbalance = run.daily_profit, run["ledger"], _imbalance_cost(run)
    by_item, by_lot = {name: [] for name in profits}, {name: [] for name in profits}
    for (agent, item), amount in run.by_key_and_day(
        ledger, ["agent", "item"], ledger.amount
    ).items():
        by_item.get(agent, []).append((item, amount))
    for (market, direction, agent), sizes in _offers(run).items():
        by_lot.get(agent, []).append((market_label(market, direction), sizes))

    hindsight = hindsight_profits(run)
    subjects = [("group", name, members) for name, members in groups(run).items()]
    for level, name, members in subjects + [("agent", name, [name]) for name in profits]:
        profit = profits[members].to_numpy().sum(1)
        values = {
            "profit": profit,
            "profit_cvar": cvar(profit) if run.days > 1 else math.nan,
            "imbalance_cost": sum(imbalance[member] for member in members),
        }
        if members[0] in hindsight:
            best = np.sum([hindsight[member] for member in members], axis=0)
            values |= {"hindsight_profit": best, "hindsight_share": share_earned(profit, best)}
        if level == "group":
            values["profit_per_member"] = profit / len(members)
        yield from (_row(run, level, name, *pair) for pair in values.items())
        for lot, (offered, matched, _) in _added(by_lot, members).items():
            yield _row(
                run, level, name, "acceptance_rate", 100 * daily.ratio(matched, offered), lot
            )
        for item, amount in _added(by_item, members).items():
            yield _row(run, level, name, "profit_item", amount, item)


def _added(pairs: dict[str, list[tuple[str, Any]]], members: list[str]) -> dict[str, Any]:
    totals: dict[str, Any] = {}
    for member in members:
        for key, amount in pairs[member]:
            totals[key] = totals.get(key, 0) + amount
    return totals
