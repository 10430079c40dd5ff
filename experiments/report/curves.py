"""The supply and demand curves of the periods that the reader can choose from."""

from typing import Any

import numpy as np

from ..analysis.labels import market_label, price_unit
from ..analysis.measured import Measured
from .charts import as_text, rounded

MOST_STEPS = 48
"""On one side of one period."""


def curves(run: Measured, most_periods: int) -> list[dict[str, Any]]:
    """For each market and direction, the books of whole days, as far as `most_periods` allows."""
    orders, prices = run["orders"], run["prices"]
    keys = ["market", "direction"]
    results = dict(list(prices.groupby(keys, sort=False)))
    lots = orders[orders.refused == ""].groupby(keys, sort=False)
    found = []
    for (market, direction), rows in lots:
        cleared = results[market, direction].set_index("time").sort_index()
        cleared = cleared[cleared.index.isin(rows.time)]
        chosen = _chosen(run, cleared, max(most_periods // len(lots), 1))
        books = dict(list(rows[rows.time.isin(chosen.index)].groupby("time")))
        periods = [_period(time, books[time], result) for time, result in chosen.iterrows()]
        unit = price_unit(run.scenario["currency"], run.markets[market]["type"])
        found.append(
            {
                "name": market_label(market, direction),
                "unit": unit,
                "label": as_text(unit),
                "limits": [run.markets[market][key] for key in ("price_floor", "price_cap")],
                "periods": periods,
                "first": int(chosen.price.fillna(-np.inf).argmax()),
                "of": len(cleared),
            }
        )
    return found


def _chosen(run: Measured, cleared: Any, most: int) -> Any:
    """The days of the highest and the lowest price, then others evenly spread."""
    if len(cleared) <= most:
        return cleared
    day, price = run.day_of(cleared.index), cleared.price
    days = np.unique(day)
    room = max(most * len(days) // len(cleared), 1)
    extremes = [day[price.argmax()], day[price.argmin()]] if price.notna().any() else []
    spread = days[np.linspace(0, len(days) - 1, room).astype(int)]
    kept = cleared[np.isin(day, list(dict.fromkeys([*extremes, *spread]))[:room])]
    return kept.iloc[:: max(len(kept) // most, 1)]


def _period(time: Any, book: Any, result: Any) -> dict[str, Any]:
    # A block stands or falls over all its periods, so here its award comes first, at any price.
    book = book[(book.block == "") | (book.accepted > 0)]
    simple, sell = (book.block == "").to_numpy(), (book.side == "sell").to_numpy()
    price = np.where(simple, book.price, np.where(sell, book.price.min(), book.price.max()))
    quantity = np.where(simple, book.quantity, book.accepted)
    marginal, volume = rounded([result.price, result.volume])
    return {
        "time": time.strftime("%Y-%m-%d %H:%M"),
        "price": marginal,
        "volume": volume,
        "supply": staircase(price[sell], quantity[sell], 1, marginal),
        "demand": staircase(price[~sell], quantity[~sell], -1, marginal),
    }


def staircase(price: Any, quantity: Any, sign: int, marginal: float | None) -> list[Any]:
    """The MW at which each step ends, and its price. Far from the marginal price, steps merge."""
    levels, step = np.unique(sign * price, return_inverse=True)
    ends = np.bincount(step, quantity).cumsum()
    if len(levels) > MOST_STEPS:
        near = np.searchsorted(levels, sign * (marginal or 0)) + np.arange(MOST_STEPS // 2)
        spread = np.linspace(0, len(levels) - 1, MOST_STEPS // 2).astype(int)
        kept = np.union1d((near - MOST_STEPS // 4).clip(0, len(levels) - 1), spread)
        levels, ends = levels[kept], ends[kept]
    return [rounded(ends), rounded(sign * levels)]
