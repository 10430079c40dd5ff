"""A run's headline figures, for the terminal, for JSON and for the report."""

import json
import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...agents.portfolios.feeder_check import NO_CONVERGENCE
from ...market.products import IMBALANCE
from ..storage.stored_run import StoredRun
from .measured import Measured, each_replication
from .optimum import joined_caveats, optimum_totals, planner_prices

LEDGER_TOLERANCE = 1e-9
"""Share of the money moved that may be lost to rounding."""

_FEEDER_FIGURES = {
    "min_voltage": "min",
    **dict.fromkeys(["max_voltage", "max_loading", "linear_error"], "max"),
    "losses": "mean",
    **dict.fromkeys(["periods", "violations", "unsolved"], "sum"),
}


@dataclass(frozen=True)
class Summary:
    """Each table holds means over the finished replications. docs/results.md defines them."""

    prices: pd.DataFrame
    agents: pd.DataFrame
    items: pd.DataFrame
    solves: pd.DataFrame
    feeders: pd.DataFrame
    refusals: pd.DataFrame
    optimum: pd.DataFrame
    ledger_sum: float
    """The sum furthest from zero in any replication."""
    ledger_balances: bool

    def of(self, variant: str) -> "Summary":
        """One variant's rows. The ledger's verdict still covers all."""
        tables = {k: v for k, v in vars(self).items() if isinstance(v, pd.DataFrame)}
        return replace(self, **{k: v[v.variant == variant] for k, v in tables.items()})

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, with null for what is missing."""
        return {
            name: json.loads(value.to_json(orient="records", double_precision=15) or "")
            if isinstance(value, pd.DataFrame)
            else value
            for name, value in vars(self).items()
        }


def summarise(results: StoredRun) -> Summary:
    """Reads one replication at a time, so that memory does not grow with their number."""
    prices, agents, items, solves, sums, balances = {}, {}, {}, {}, [], []
    feeders, refusals, optimum = {}, {}, {}
    for run in each_replication(results):
        key, ledger = (run.variant, run.replication), run.whole("ledger")
        sums.append(float(ledger.amount.sum(skipna=False)))
        balances.append(abs(sums[-1]) <= LEDGER_TOLERANCE * ledger.amount.abs().sum())
        prices[key] = _prices(run)
        agents[key] = _agents(run)
        items[key] = (
            run["ledger"].groupby(["agent", "market", "item"], sort=False)[["amount"]].sum()
        )
        solves[key] = _solves(run.whole("solves"))
        feeders[key] = _feeders(run["network"], run.hours)
        refusals[key] = _refusals(run)
        optimum[key] = optimum_totals(run)

    means = dict.fromkeys(["mean", "paid", "volume", "unserved", "untraded", "planner"], "mean")
    of_optimum = dict.fromkeys(["achieved", "optimum", "lost"], "mean") | {"caveat": joined_caveats}
    by_agent = _across(agents)
    agent_means = by_agent.mean().assign(profit_sd=by_agent.profit.std()).reset_index()
    agent_means.insert(2, "type", _types(results, agent_means, "agent"))
    # An item that a replication lacks counts as zero there.
    counts = Counter(variant for variant, _ in items)
    item_means = _across(items).sum().reset_index()
    item_means["amount"] /= np.array([counts[variant] for variant in item_means.variant])
    price_means = _across(prices).agg({"min": "min", "max": "max", **means}).reset_index()
    price_means.insert(2, "type", _types(results, price_means, "market"))
    return Summary(
        price_means,
        agent_means,
        item_means,
        _across(solves).agg({"count": "sum", "seconds": "sum", "worst_gap": "max"}).reset_index(),
        _across(feeders).agg(_FEEDER_FIGURES).reset_index(),
        _across(refusals).sum().reset_index(),
        _across(optimum).agg(of_optimum).reset_index(),
        max(sums, key=abs),
        all(balances),
    )


def _types(results: StoredRun, rows: Any, kind: str) -> list[str]:
    scenarios, other = results.variants, {"type": IMBALANCE}
    pairs = zip(rows.variant, rows[kind], strict=True)
    return [scenarios[variant][f"{kind}s"].get(name, other)["type"] for variant, name in pairs]


def _across(frames: dict[Any, Any]) -> Any:
    """Group the rows that differ only in their replication."""
    joined = pd.concat(frames, names=["variant", "replication"]).droplevel("replication")
    return joined.groupby(list(joined.index.names), sort=False)


def _prices(run: Measured) -> pd.DataFrame:
    prices, planned = run.by_duration(run["prices"]), planner_prices(run)
    groups = prices.assign(
        money=prices.average_price * prices.volume, untraded=prices.price.isna()
    ).groupby(["market", "direction"], sort=False)
    volume = groups.volume.sum()
    return groups.price.agg(["min", "max", "mean"]).assign(
        paid=groups.money.sum() / volume.where(volume > 0),
        volume=groups.volume.mean(),
        unserved=groups.unserved.mean(),
        untraded=groups.untraded.mean(),
        planner=[planned[lot].price.mean() if lot in planned else math.nan for lot in volume.index],
    )


def _agents(run: Measured) -> pd.DataFrame:
    positions, names = run["positions"], list(run.agents)
    power = pd.DataFrame(
        {
            "sold": positions.energy.clip(lower=0),
            "bought": (-positions.energy).clip(lower=0),
            "reserve_up": positions.reserve_up,
            "reserve_down": positions.reserve_down,
            "imbalance": positions.imbalance.abs(),
        }
    )
    totals: Any = (power * run.hours).groupby(positions.agent).sum()
    profit = run["ledger"].groupby("agent").amount.sum().reindex(names, fill_value=0.0)
    states, lost = run["states"], {}
    for column, quantity in (("shed", "unserved"), ("tripped", "tripped"), ("vented", "vented")):
        rows = states[states.quantity == quantity]
        lost[column] = run.by_period_and_agent(rows, rows.value * run.hours).sum(0)[:-1]
    return totals.reindex(names).assign(profit=profit, **lost).rename_axis("agent")


def _refusals(run: Measured) -> pd.DataFrame:
    orders = run.whole("orders", ["agent", "market", "refused"])
    refused = orders[orders.refused != ""].rename(columns={"refused": "reason"})
    return refused.groupby(["agent", "market", "reason"], sort=False).size().to_frame("orders")


def _feeders(rows: Any, hours: float) -> pd.DataFrame:
    marked = rows.assign(
        error=(rows.linear_voltage - rows.voltage).abs(),
        energy=rows.losses * hours,
        violated=rows.time.where(rows.violation != ""),
        unsolved=rows.time.where(rows.violation == NO_CONVERGENCE),
    )
    return marked.groupby("agent", sort=False).agg(
        min_voltage=("voltage", "min"),
        max_voltage=("voltage", "max"),
        max_loading=("loading", "max"),
        linear_error=("error", "max"),
        losses=("energy", "sum"),
        periods=("time", "nunique"),
        violations=("violated", "nunique"),
        unsolved=("unsolved", "nunique"),
    )


def _solves(solves: Any) -> pd.DataFrame:
    gap = (solves.bound - solves.objective).abs() / solves.objective.abs().clip(lower=1)
    return (
        solves.assign(gap=gap)
        .groupby(["agent", "market", "status"], sort=False)
        .agg(count=("seconds", "size"), seconds=("seconds", "sum"), worst_gap=("gap", "max"))
    )
