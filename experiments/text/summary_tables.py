"""A summary as rows of text: the terminal and the report show the same."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ...core.words import count, listing, number
from ...market.ledger import OPERATOR
from ...market.products import IMBALANCE
from ..analysis.analysed_run import AnalysedRun
from ..analysis.labels import market_label, price_unit
from ..analysis.measured import is_vpp
from ..analysis.summary import Summary
from ..storage.stored_run import StoredRun
from .text_table import TextTable, figure

MOST_ROWS = 24
"""A table of agents, solves or feeders is thinned beyond this."""
_MOST_MISHAPS = 12
_NOISE = 1e-6
_LOST_ENERGY = {
    "shed": "of demand not served",
    "tripped": "tripped, against a minimum run or a ramp",
    "vented": "of heat vented",
}


def describe_run(results: StoredRun, variant: str | None = None) -> str:
    """One variant; or all of them, as far as they agree."""
    scenarios = [s for name, s in results.variants.items() if variant in (None, name)]
    entries = [e for e in results.manifest["replications"] if variant in (None, e["variant"])]
    finished = sum(entry["status"] == "done" for entry in entries)
    runs = f"{finished} of " * (finished < len(entries)) + count(len(entries), "replication")
    dates, seeds = {_dates(s) for s in scenarios}, {f"seed {s['seed']}" for s in scenarios}
    parts = [
        dates.pop() if len(dates) == 1 else "several spans of days",
        runs + (f" over {len(scenarios):,} variants" if len(scenarios) > 1 else ""),
        seeds.pop() if len(seeds) == 1 else "several seeds",
    ]
    return ", ".join(parts)


def _dates(scenario: dict[str, Any]) -> str:
    text = f"{count(scenario['days'], 'day')} from {scenario['start']} ({scenario['timezone']})"
    burn_in = scenario["burn_in_days"]
    return f"{text}, less {count(burn_in, 'day')} of burn-in" if burn_in else text


def describe_ledger(summary: Summary, currency: str) -> str:
    verdict = "balances" if summary.ledger_balances else "DOES NOT BALANCE"
    return f"The ledger {verdict}: its entries sum to {number(summary.ledger_sum, 2)} {currency}."


def describe_solves(summary: Summary) -> str:
    solves: Any = summary.solves
    if solves.empty:
        return "No agent solved a model."
    statuses = ", ".join(f"{n:,} {s}" for s, n in solves.groupby("status")["count"].sum().items())
    return (
        f"Solves: {statuses}; worst gap {number(100 * solves.worst_gap.max(), 2)} %; "
        f"{number(solves.seconds.sum(), 1)} s in all."
    )


def price_table(summary: Summary, currency: str) -> TextTable:
    rows, notes = [], []
    columns = ["mean", *["planner"] * bool(len(summary.optimum)), "min", "max", "paid"]
    for row in _records(summary.prices):
        label = market_label(row["market"], row["direction"])
        prices = [figure(row[key], 2) for key in columns]
        rows.append([label, price_unit(currency, row["type"]), *prices, figure(row["volume"], 1)])
        if row["untraded"] > 0:
            notes.append(f"{label}: no price in {100 * row['untraded']:.3g} % of the periods.")
        if row["unserved"] > 0:
            notes.append(f"{label}: {row['unserved']:,.3g} MW unserved on average.")
    header = ["Market", "Unit", *map(str.capitalize, columns), "Volume\nMW"]
    return TextTable("Prices", header, rows, 2, "\n".join(notes))


def agent_table(summary: Summary, currency: str) -> TextTable:
    columns = {
        "sold": "Sold\nMWh",
        "bought": "Bought\nMWh",
        "reserve_up": "Up\nMW·h",
        "reserve_down": "Down\nMW·h",
        "imbalance": "Imbalance\nMWh",
        "profit": f"Profit\n{currency}",
    }
    agents = _records(summary.agents)
    notes = ["Totals after any burn-in. Up and down are reserve sold, and balancing offered."]
    if any(not math.isnan(row["profit_sd"]) for row in agents):
        columns["profit_sd"] = f"s.d.\n{currency}"
        notes.append("Means over replications, with the standard deviation of profit.")
    if valueless := [
        row["agent"] for row in agents if row["type"] in ("demand", "residual", "replay")
    ]:
        notes.append(f"For {listing(valueless)}, profit is only the net of payments.")
    items: Any = summary.items
    outside = items[~items.agent.isin(summary.agents.agent)].groupby("agent").amount.sum()
    if accounts := [f"{name} {number(amount)}" for name, amount in outside.items()]:
        notes.append(f"Other accounts, {currency}: {'; '.join(accounts)}.")
    if len(agents) > MOST_ROWS:
        agents = _thinned(agents, columns)
        notes.append("Only the most and the least profitable have a row of their own.")
    rows = [[row["agent"], *(figure(row[key]) for key in columns)] for row in agents]
    return TextTable("Agents", ["Agent", *columns.values()], rows, 1, "\n".join(notes))


def _thinned(agents: list[dict[str, Any]], columns: Iterable[str]) -> list[dict[str, Any]]:
    ranked, edge = sorted(agents, key=lambda row: -row["profit"]), MOST_ROWS // 4
    kept = []
    for kinds in (("fleet", "demand", "residual", "replay"), None):
        rows = [row for row in ranked if kinds is None or row["type"] in kinds]
        ranked = [row for row in ranked if row not in rows]
        if len(rows) > 2 * edge + 1:
            middle = rows[edge:-edge]
            total = {key: sum(row[key] for row in middle) for key in columns}
            name = f"{len(middle):,} other {'agents' if kinds else 'VPPs'}"
            rows[edge:-edge] = [total | {"agent": name, "profit_sd": math.nan}]
        kept += rows
    return kept


def optimum_table(summary: Summary, currency: str) -> TextTable:
    records, rows = _records(summary.optimum), []
    if len(records) > MOST_ROWS:
        records[1:] = sorted(records[1:], key=lambda row: -row["lost"])
    for row in records[:MOST_ROWS]:
        is_planner = row["agent"] == OPERATOR
        has_share = not is_planner and row["optimum"] > _NOISE * (1 + abs(row["achieved"]))
        rows.append(
            [
                "Welfare" if is_planner else f"Profit: {row['agent']}",
                "approximation" if row["caveat"] else "proven bound",
                *(figure(row[key]) for key in ("achieved", "optimum", "lost")),
                figure(100 * row["achieved"] / row["optimum"] if has_share else None, 1),
            ]
        )
    notes = [
        "Totals after any burn-in. The optimum of welfare is what a central planner would reach "
        "who knew the weather. That of a profit is the most that the VPP could have earned at the "
        "same prices, had it known them."
    ]
    if len(records) > MOST_ROWS:
        notes.append(f"These are the {MOST_ROWS - 1} VPPs that lost the most.")
    money = [f"{name}\n{currency}" for name in ("Achieved", "Optimum", "Lost")]
    header = ["Figure", "The optimum is", *money, "Earned\n%"]
    return TextTable("Against the optimum, over the whole run", header, rows, 2, "\n".join(notes))


def describe_optimum(summary: Summary) -> str:
    """Which figures are no proven bounds, and why."""
    whose: dict[str, dict[str, None]] = {}
    for row in _records(summary.optimum):
        for reason in filter(None, row["caveat"].split("; ")):
            name = "the planner" if row["agent"] == OPERATOR else row["agent"]
            whose.setdefault(reason, {})[name] = None
    lines = [
        f"The optimum of {listing(list(names))} is an approximation: {reason}."
        for reason, names in whose.items()
    ]
    if len(summary.optimum) and not lines:
        return "Every optimum is a proven bound."
    return "\n".join(lines[:_MOST_MISHAPS])


def solve_table(summary: Summary) -> TextTable:
    solves: Any = summary.solves
    if len(solves) > MOST_ROWS:
        totals = {"count": "sum", "seconds": "sum", "worst_gap": "max", "agent": "nunique"}
        solves = solves.groupby(["market", "status"], sort=False, as_index=False).agg(totals)
        solves["agent"] = [count(agents, "agent") for agents in solves.agent]
    rows = [
        [
            *(row[key] for key in ("agent", "market", "status")),
            figure(row["count"]),
            figure(1000 * row["seconds"] / row["count"]),
            figure(100 * row["worst_gap"], 3),
        ]
        for row in _records(solves)
    ]
    header = ["Agent", "Market", "Status", "Solves", "Mean time\nms", "Worst gap\n%"]
    return TextTable("Solves", header, rows, 3)


def describe_violations(summary: Summary) -> str:
    lines, feeders = [], _records(summary.feeders)
    several = len({row["variant"] for row in feeders}) > 1
    for row in feeders:
        if row["violations"]:
            unsolved = (
                f" In {row['unsolved']:,} of them it did not converge, so no figure has them."
            )
            lines.append(
                f"{row['variant']}, "
                * several
                + f"{row['agent']}: AC power flow finds violations on the feeder in "
                f"{row['violations']:,} of {count(row['periods'], 'period')}."
                + (unsolved if row["unsolved"] else "")
            )
    more = [f"So it does on {len(lines) - 5:,} more feeders."]
    return "\n".join(lines if len(lines) <= 6 else lines[:5] + more)


def describe_mishaps(summary: Summary, scenarios: Mapping[str, Mapping[str, Any]]) -> str:
    """Markets without a trade, energy that was shed, tripped or vented, and refused orders."""
    agents: Any = summary.agents
    lines = [(variant, text) for variant in scenarios if (text := _idle(summary.of(variant)))]
    for column, words in _LOST_ENERGY.items():
        for row in _records(agents[agents[column] > _NOISE]):
            lines.append((row["variant"], f"{row['agent']}: {_energy(row[column])} MWh {words}."))
    for row in _records(summary.refusals):
        orders = f"{count(row['orders'], 'order')} in {row['market']}"
        lines.append((row["variant"], f"{row['agent']}: {orders} refused as {row['reason']}."))
    shown = [f"{variant}, " * (len(scenarios) > 1) + text for variant, text in lines]
    if len(shown) > _MOST_MISHAPS:
        shown[_MOST_MISHAPS:] = [f"And {len(shown) - _MOST_MISHAPS:,} more such lines."]
    return "\n".join([*_undervalued_lost_load(summary, scenarios), *shown])


def describe_uncovered(results: AnalysedRun, summary: Summary) -> str:
    """Load that was lost at delivery for want of spare capacity. No agent has it on record."""
    outcomes: Any = results.outcomes()
    agents: Any = summary.agents
    daily = outcomes[outcomes.outcome == "unserved_energy"].groupby("variant", sort=False).value
    lines = []
    for variant, unserved in daily.mean().dropna().items():
        scenario = results.variants[variant]
        in_all = unserved * (scenario["days"] - scenario["burn_in_days"])
        uncovered = in_all - agents.shed[agents.variant == variant].sum()
        if uncovered > _NOISE * (1 + in_all):
            lines.append(
                f"{variant}: "
                * results.is_sweep
                + f"{_energy(uncovered)} MWh of load were lost at delivery: the system was short, "
                "and no unit had capacity to spare."
            )
    more = [f"So it was in {len(lines) - 5:,} more variants."]
    return "\n".join(lines if len(lines) <= 6 else lines[:5] + more)


def _energy(mwh: float) -> str:
    return number(mwh) if mwh >= 1000 else f"{mwh:.4g}"


def _idle(summary: Summary) -> str:
    """Of one variant: that nothing was traded, or which VPPs traded nothing."""
    agents: Any = summary.agents
    prices: Any = summary.prices
    items: Any = summary.items
    if agents.empty:  # None of its replications has finished.
        return ""
    has_position = agents[["sold", "bought", "reserve_up", "reserve_down"]].sum(axis=1) > 0
    auctions = prices[prices.type != IMBALANCE]
    if not has_position.any() and not (auctions.volume > 0).any():
        return "Nothing was traded: no order was accepted in any market."
    # A trade that a later one undid leaves no position, but a payment.
    was_paid = agents.agent.isin(items.agent[items.market.isin(auctions.market)])
    idle = [row["agent"] for row in _records(agents[~has_position & ~was_paid]) if is_vpp(row)]
    return f"{listing(idle)} traded nothing." if idle else ""


def _undervalued_lost_load(
    summary: Summary, scenarios: Mapping[str, Mapping[str, Any]]
) -> list[str]:
    """The default suits euros. In a smaller unit, going without would look like a saving."""
    agents: Any = summary.agents
    shedding = set(agents.variant[agents.shed > _NOISE])
    for row in _records(summary.prices):
        value = scenarios[row["variant"]].get("value_of_lost_load", math.inf)
        lost = row["unserved"] > 0 or row["variant"] in shedding
        if row["type"] == "energy" and lost and row["max"] > value:
            return [
                f"Load is lost, and its value_of_lost_load ({value:,g}) lies below prices of up to "
                f"{row['max']:,g}, so welfare understates the loss. Raise that key."
            ]
    return []


def worst_feeders(summary: Summary, most: int) -> Any:
    feeders: Any = summary.feeders
    if len(feeders) <= most:
        return feeders
    return feeders.sort_values(["violations", "min_voltage"], ascending=[False, True]).head(most)


def feeder_table(summary: Summary) -> TextTable:
    rows = [
        [
            row["agent"],
            *(figure(row[key], 4) for key in ("min_voltage", "max_voltage", "linear_error")),
            figure(100 * row["max_loading"], 1),
            figure(row["losses"], 2),
            figure(row["violations"]),
        ]
        for row in _records(worst_feeders(summary, MOST_ROWS))
    ]
    voltages = ["Lowest\np.u.", "Highest\np.u.", "Linear error\np.u."]
    header = ["Agent", *voltages, "Loading\n%", "Losses\nMWh", "Violations\nperiods"]
    note = "The worst over all replications. Losses are their mean, and violations their sum."
    if len(rows) < len(summary.feeders):
        note += f" These are the worst {len(rows)} of {len(summary.feeders):,} feeders."
    return TextTable("Feeders, by AC power flow", header, rows, 1, note)


def _records(frame: Any) -> list[dict[str, Any]]:
    return frame.to_dict("records")
