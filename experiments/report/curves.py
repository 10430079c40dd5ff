"""The supply and demand curves of the periods that the reader can choose from."""

from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.words import number
from ..analysis.labels import market_label, price_unit
from ..analysis.measured import Measured
from .charts import BLUE, INK, RED, Chart, axis, rounded

MOST_STEPS = 48
"""On one side of one period."""
_MARGINAL = {
    **{"type": "line", "xref": "paper", "x0": 0, "x1": 1},
    **{"name": "marginal price", "showlegend": True},
    "line": {"color": INK, "width": 1, "dash": "dot"},
}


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
        periods = [_period(run, books[time], result) for time, result in chosen.iterrows()]
        frame = _frame(run, market)
        note = (
            f"{len(periods):,} of {len(cleared):,} periods are kept, beginning with the day of the "
            "highest price."
        )
        found.append(
            {
                "name": market_label(market, direction),
                "data": frame.data,
                "layout": frame.layout,
                "marginal": _MARGINAL,
                "periods": periods,
                "first": int(chosen.price.fillna(-np.inf).argmax()),
                "note": note if len(periods) < len(cleared) else "",
            }
        )
    return found


def book_chart(run: Measured, orders: Any, time: Any) -> Chart:
    """One period of one market and direction.

    `orders` are that market's valid ones. Without a `time`, it is the period of the highest price.
    """
    market, direction = orders.market.iloc[0], orders.direction.iloc[0]
    prices = run["prices"]
    cleared = prices[(prices.market == market) & (prices.direction == direction)].set_index("time")
    cleared = cleared[cleared.index.isin(orders.time)]
    if time is None:
        time = cleared.price.fillna(-np.inf).idxmax()
    if time not in cleared.index:
        first, last = (f"{end:%Y-%m-%d %H:%M}" for end in cleared.index[[0, -1]])
        raise InputError(
            f"time: no product of '{market}' with orders starts at {time:%Y-%m-%d %H:%M} UTC. "
            f"Choose a start from {first} to {last} UTC."
        )
    frame, book = _frame(run, market), _period(run, orders[orders.time == time], cleared.loc[time])
    traces = [trace | points for trace, points in zip(frame.data, book["points"], strict=True)]
    if (price := book["price"]) is not None:
        frame.layout["shapes"] = [_MARGINAL | {"y0": price, "y1": price}]
        frame.layout["yaxis"]["range"] = book["range"]
    return Chart(f"{market_label(market, direction)}, {book['time']}", traces, frame.layout)


def _frame(run: Measured, market: str) -> Chart:
    """A market's chart without any period's points."""
    traces = [
        {
            "type": "scatter",
            "mode": "lines",
            "name": name,
            "line": {"shape": "vh", "color": colour, "width": 2},
            "hovertemplate": "%{x:,.1f} MW at %{y:,.2f}",
        }
        for name, colour in (("supply", BLUE), ("demand", RED))
    ]
    layout = {
        "xaxis": axis("Quantity (MW)") | {"rangemode": "tozero"},
        "yaxis": axis(f"Price ({_unit(run, market)})"),
    }
    return Chart(market, traces, layout)


def _unit(run: Measured, market: str) -> str:
    return price_unit(run.scenario["currency"], run.markets[market]["type"])


def _points(stairs: list[Any], limit: float) -> dict[str, list[float]]:
    """After its last step, a curve runs straight on to the price limit."""
    ends, prices = stairs
    return {"x": [0, *ends, *ends[-1:]], "y": [*prices[:1], *prices, limit]}


def _around(marginal: float, prices: list[float]) -> list[float]:
    """A range that orders at the cap or the floor do not stretch."""
    reach = 3 * (abs(marginal) or float(np.median(np.abs(prices))))
    near = [price for price in (0, marginal, *prices) if abs(price - marginal) <= reach]
    room = 0.12 * (max(near) - min(near)) or 1
    return [round(min(near) - room, 4), round(max(near) + room, 4)]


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


def _period(run: Measured, book: Any, result: Any) -> dict[str, Any]:
    """`result` is its row of `prices`, named by its time."""
    # A block stands or falls over all its periods, so here its award comes first, at any price.
    book = book[(book.block == "") | (book.accepted > 0)]
    simple, sell = (book.block == "").to_numpy(), (book.side == "sell").to_numpy()
    price = np.where(simple, book.price, np.where(sell, book.price.min(), book.price.max()))
    quantity = np.where(simple, book.quantity, book.accepted)
    [marginal], rules = rounded([result.price]), run.markets[result.market]
    supply = staircase(price[sell], quantity[sell], 1, marginal)
    demand = staircase(price[~sell], quantity[~sell], -1, marginal)
    text = (
        f"{number(result.volume, 2)} MW traded, at a marginal price of {number(marginal, 2)} "
        f"{_unit(run, result.market)}."
    )
    return {
        # The zone's letters tell the two passes of a repeated hour apart.
        "time": f"{result.name.tz_convert(run.zone):%Y-%m-%d %H:%M %Z}",
        "price": marginal,
        "text": "Nothing traded, so there is no price." if marginal is None else text,
        "points": [_points(supply, rules["price_cap"]), _points(demand, rules["price_floor"])],
        "range": None if marginal is None else _around(marginal, [*supply[1], *demand[1]]),
    }


def staircase(price: Any, quantity: Any, sign: int, marginal: float | None) -> list[Any]:
    """The MW at which each step ends, and its price. Far from the marginal price, steps merge."""
    levels, step = np.unique(sign * price, return_inverse=True)
    ends = np.bincount(step, quantity).cumsum()
    if len(levels) > MOST_STEPS:
        near = np.searchsorted(levels, sign * (marginal or 0)) + np.arange(MOST_STEPS // 2)
        # Evenly by MW, so that a long step is never merged into one at another price.
        spread = np.searchsorted(ends, np.linspace(0, ends[-1], MOST_STEPS // 2))
        kept = np.union1d((near - MOST_STEPS // 4).clip(0, len(levels) - 1), spread)
        levels, ends = levels[kept], ends[kept]
    return [rounded(ends), rounded(sign * levels)]
