"""Which outcomes are worth showing. A table here holds means, or a comparison's differences."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from .intervals import mean_interval
from .labels import ALL_VPPS, KEY, ONLY_AS_DIFFERENCE, SYSTEM

MOST_AGENTS = 12
_OF_ALL_VPPS = ("profit", "profit_cvar", "hindsight_share")
_OF_SYSTEM = ("welfare", "welfare_loss", "consumer_cost", "producer_surplus", "support_cost")
_HEADLINE_ORDER = (*_OF_ALL_VPPS, "paid_price", *_OF_SYSTEM)
_OF_AGENTS = ("profit", "profit_cvar", "hindsight_profit", "hindsight_share")
_MAY_EQUAL = {
    "paid_price": "price",
    "paid_volatility": "price_volatility",
    "producer_surplus": "profit",
    "profit_per_member": "profit",
    "leftover_imbalance": "imbalance",
}
"""Outcomes that are another one over again in simple scenarios."""
_MIRRORED = 0.05
"""Welfare and its loss say the same if the optimum moves by less than this share of welfare."""


def means(outcomes: Any) -> Any:
    """Each variant's mean of each figure that it has, with its interval."""
    keys = ["variant", *KEY, "unit"]
    rows = outcomes.dropna(subset="value")
    rows = rows.assign(figure=rows.groupby(keys, sort=False).ngroup())
    values = rows.pivot(index="figure", columns="replication", values="value")
    return rows.drop_duplicates("figure").set_index("figure")[keys].join(mean_interval(values))


def subjects(table: Any) -> Any:
    """Each row's subject as users write it: with an item, as "SUBJECT: ITEM"."""
    return table.subject.where(table["item"] == "", table.subject + ": " + table["item"])


def rows_of(table: Any, outcome: str, subject: str | None = None) -> Any:
    """One figure in each variant. Without a subject, it is the first that has the outcome."""
    rows = table[table.outcome == outcome]
    names = subjects(rows)
    return rows[names.isin(names.head(1) if subject is None else [subject])]


def same_figure(table: Any, row: Any) -> Any:
    """The rows of another table that hold this row's figure."""
    return table[np.all([table[key] == getattr(row, key) for key in (*KEY, "unit")], axis=0)]


def answering(table: Any, question: Mapping[str, Any] | None) -> Any:
    """The rows that answer it. Unasked, that is the VPPs' profit, or else a change in welfare."""
    is_comparison = "difference" in table
    table = table.dropna(subset="difference" if is_comparison else "mean")
    if question is None:
        profit = rows_of(table, "profit", ALL_VPPS)
        return rows_of(table, "welfare") if is_comparison and profit.empty else profit
    if question["outcome"] in ONLY_AS_DIFFERENCE and not is_comparison:
        return rows_of(table, "welfare_loss")
    return rows_of(table, question["outcome"], question["subject"])


def headline(table: Any) -> Any:
    """The few rows that answer most questions. Welfare is among them only as a difference."""
    prices = table[(table.outcome == "paid_price") & table.unit.str.endswith("/MWh")]
    is_all_vpps = (table.level == "group") & (table.subject == ALL_VPPS) & table["mean"].notna()
    rows = table[
        table.outcome.isin(_OF_SYSTEM)
        | ((table.outcome == "paid_price") & table.subject.isin(prices.subject.head(1)))
        | (is_all_vpps & table.outcome.isin(_OF_ALL_VPPS))
    ]
    if "difference" not in rows or _loss_mirrors_welfare(rows):
        rows = rows[rows.outcome != "welfare"]
    rank = rows.outcome.map(_HEADLINE_ORDER.index).to_numpy()
    return _without_repeats(rows.iloc[np.argsort(rank, kind="stable")])


def principal(table: Any) -> Any:
    """All but the items of profit, and but single agents where they are many."""
    agents = table.level == "agent"
    shown = ~agents | (table.subject[agents].nunique() <= MOST_AGENTS)
    detail = (table.level.isin(["agent", "group"])) & ~table.outcome.isin(_OF_AGENTS)
    rows = table[shown & ~(detail & (agents | (table.outcome == "profit_item")))]
    if "difference" not in rows:
        rows = rows.iloc[
            np.argsort(rows.outcome.isin(ONLY_AS_DIFFERENCE).to_numpy(), kind="stable")
        ]
    elif _groups_keep_their_size(rows):
        rows = rows[rows.outcome != "profit_per_member"]
    return _without_repeats(rows)


def _loss_mirrors_welfare(rows: Any) -> bool:
    gain = rows[rows.outcome == "welfare"].set_index("variant").difference
    loss = rows[rows.outcome == "welfare_loss"].set_index("variant").difference
    return bool(((gain + loss).abs() <= _MIRRORED * gain.abs().max()).all())


def _groups_keep_their_size(rows: Any) -> bool:
    groups = rows[rows.level == "group"].set_index(["variant", "subject"])
    whole, each = groups[groups.outcome == "profit"], groups[groups.outcome == "profit_per_member"]
    size, size_before = (whole[key] / each[key] for key in ("mean", "baseline_mean"))
    return bool(np.allclose(size, size_before))


def _without_repeats(rows: Any) -> Any:
    """Less the figures that equal a related one in every variant, as a lone VPP's do all VPPs'."""
    values = defaultdict(list)
    keys = list(zip(*(rows[key] for key in KEY), strict=True))
    for key, row in zip(keys, rows.itertuples(), strict=True):
        values[key].append(f"{row.variant} {row.mean:.9g} {getattr(row, 'baseline_mean', 0):.9g}")
    originals, repeats = set(), set()
    for key in sorted(values, key=lambda key: key[1] != ALL_VPPS):
        level, subject, outcome, item = key
        market = subject if level == "market" else ""
        content = (_MAY_EQUAL.get(outcome, outcome), market, item, *values[key])
        if content in originals:
            repeats.add(key)
        # Two agents that happen to earn the same are both shown.
        elif market or subject in (ALL_VPPS, SYSTEM):
            originals.add(content)
    return rows[np.array([key not in repeats for key in keys], bool)]
