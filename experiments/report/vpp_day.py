"""One VPP's day, from what it expected to what it delivered."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.words import number
from ..analysis.measured import Measured
from . import stores
from .charts import BLUE, GREEN, INK, ORANGE, RED, Chart, Trace, faint, rounded
from .local_time import on_clock
from .technologies import asset_colours
from .time_charts import band, course, over_time, stack, steps, unlisted

_HEIGHT = 250
_PLANNED = "#cfd5db"
"""Pale and broad, so that it shows behind the lines that follow it."""
_MOST_FORECASTS = 4
_RATING = {"wind": "capacity", "pv": "capacity", "load": "peak"}
"""The types of asset whose `profile` is a share of one rating, and that rating's key."""
_NOTHING = 1e-6


def telling_days(run: Measured, most: int) -> list[int]:
    """Those of the highest and the lowest day-ahead price, and then the first ones."""
    extremes = []
    if run.day_ahead is not None and (price := run.price(run.day_ahead)).notna().any():
        extremes = [int(run.day[price.argmax()]), int(run.day[price.argmin()])]
    return sorted(list(dict.fromkeys([*extremes, *range(run.days)]))[:most])


class VppDays:
    """A panel for which the results hold nothing is left out."""

    def __init__(self, run: Measured, vpp: str) -> None:
        self._run, self._vpp = run, vpp
        self._assets, self._colours = run.agents[vpp]["assets"], asset_colours(run.agents[vpp])
        tables = ("forecasts", "plans", "orders", "positions", "dispatch")
        self._rows = {name: run.local(run[name][run[name].agent == vpp]) for name in tables}
        self._states = {quantity: stores.courses(run, vpp, quantity) for quantity in stores.TITLES}
        self._times = run.times.tz_convert(run.zone)
        self._period = pd.Timedelta(hours=run.hours)

    def charts(self, day: int) -> list[Chart]:
        """`day` counts from the first that is measured."""
        start, end = self._ends(day)
        whole_day = {"range": [f"{time:%Y-%m-%d %H:%M}" for time in (start, end)]}
        panels = [
            self._forecasts(day),
            self._orders(day),
            self._delivery(day),
            self._by_asset(day),
            *(self._state(day, quantity) for quantity in stores.TITLES),
            self._reserve(day),
        ]
        shown = [chart for chart in panels if chart.data]
        for chart in shown:
            chart.layout["xaxis"] |= whole_day | {"tickformat": "%H:%M"}
        return shown

    def _forecasts(self, day: int) -> Chart:
        rows = self._at_first_gate("forecasts", day)
        series = dict(list(rows[rows.kind == "series"].set_index("time").groupby("name")))
        ratings = {
            name: asset[_RATING[asset["type"]]]
            for name, asset in self._assets.items()
            if asset["type"] in _RATING and asset["profile"] in series
        }
        traces = []
        for name in sorted(ratings, key=lambda name: -ratings[name])[:_MOST_FORECASTS]:
            asset, colour = self._assets[name], self._colours[name]
            shares = series[asset["profile"]][["low", "median", "high", "actual"]]
            power = ratings[name] * shares.clip(0, None if asset["type"] == "load" else 1)
            traces += unlisted(band(power.low, power.high, name, colour))
            forecast = steps(power["median"], name, colour, dash="dot")
            traces += unlisted([forecast | {"name": f"{forecast['name']}, forecast"}])
            traces.append(steps(power.actual, name, colour, width=2))
        thinned = f", largest {_MOST_FORECASTS}" * (len(ratings) > _MOST_FORECASTS)
        return self._panel(f"Forecast (dotted) and actual{thinned}", traces, "Power (MW)")

    def _orders(self, day: int) -> Chart:
        run, title = self._run, "Day-ahead price and orders"
        y = f"Price ({run.scenario['currency']}/MWh)"
        if (market := run.day_ahead) is None:
            return self._panel(title, [], y)
        price = run.price(market).set_axis(self._times)[run.day == day]
        expected = self._at_first_gate("forecasts", day).set_index("time")
        expected = expected[(expected.kind == "price") & (expected.name == market)]
        traces = []
        if len(expected):
            traces = unlisted(band(expected.low, expected.high, "forecast", GREEN))
            traces.append(steps(expected["median"], "forecast", GREEN, dash="dot", width=2.5))
        traces.append(steps(price, "price", INK))
        orders = self._of_day("orders", day)
        orders = orders[orders.market == market]
        # Orders at the cap or the floor would flatten the rest, so they stand at the edge.
        seen: Any = pd.concat([price, expected.low, expected.high]).dropna()
        seen = seen if len(seen) else orders.price
        reach = max(seen.max() - seen.min(), abs(seen.median()) / 2)
        edges = seen.min() - reach, seen.max() + reach
        for side, colour in (("sell", BLUE), ("buy", RED)):
            if len(own := orders[orders.side == side]):
                traces.append(self._markers(own, side, colour, edges, orders.quantity.max()))
        chart = self._panel(title, traces, y)
        return replace(chart, layout=chart.layout | {"hovermode": "closest"})

    def _markers(
        self, orders: Any, side: str, colour: str, edges: tuple[float, float], largest: float
    ) -> Trace:
        lowest, highest = edges
        beyond = [orders.price < lowest, orders.price > highest]
        marker = {
            "symbol": np.select(beyond, ["triangle-down", "triangle-up"], "circle").tolist(),
            "size": rounded(4 + 8 * np.sqrt(orders.quantity / largest)),
            "color": [faint(colour, 0.75 * (mw > _NOTHING)) for mw in orders.accepted],
            "line": {"color": colour, "width": 1},
            "opacity": 1,
        }
        middles = on_clock(pd.DatetimeIndex(orders.time) + self._period / 2)
        return {
            "type": "scatter",
            "mode": "markers",
            "name": side,
            "x": list(middles.strftime("%Y-%m-%d %H:%M")),
            "y": rounded(orders.price.clip(lowest, highest)),
            "marker": marker,
            "hoverinfo": "name+text",
            "text": [
                f"{number(o.quantity, 2)} MW at {number(o.price, 2)}; "
                f"{number(o.accepted, 2)} MW accepted"
                for o in orders.itertuples()
            ],
        }

    def _delivery(self, day: int) -> Chart:
        run, traces = self._run, []
        position = self._position(day)
        plans = self._at_first_gate("plans", day)
        sold = plans[(plans.kind == "market") & (plans.name == run.day_ahead)]
        if len(sold):
            traces.append(steps(sold.set_index("time").value, "planned", _PLANNED, width=7))
        if run.day_ahead is not None:
            orders = self._of_day("orders", day)
            awards = run.in_each_period(orders[orders.market == run.day_ahead], run.day_ahead)
            net = run.by_period(
                awards, awards.accepted.where(awards.side == "sell", -awards.accepted)
            )
            awarded = pd.Series(net, self._times)[run.day == day]
            traces.append(steps(awarded, "awarded", BLUE, width=3.5))
            if not np.allclose(awarded, position.energy, atol=_NOTHING):
                traces.append(steps(position.energy, "after intraday", GREEN))
        if (position.called.abs() > _NOTHING).any():
            traces.append(steps(position.energy + position.called, "with calls", ORANGE, width=1.8))
        traces.append(steps(position.delivered, "delivered", INK, width=1))
        title = "Plan, award and delivery" if len(sold) else "Award and delivery"
        return self._panel(title, traces, "Into the grid (MW)")

    def _by_asset(self, day: int) -> Chart:
        rows = self._of_day("dispatch", day)
        traces = stack(rows[rows.carrier == "electricity"], self._colours)
        return self._panel("Delivery by asset", traces, "Into the grid (MW)")

    def _state(self, day: int, quantity: str) -> Chart:
        start, end = self._ends(day)
        plans = self._at_first_gate("plans", day)
        plans = plans[(plans.kind == "asset") & (plans.quantity == quantity)]
        names, thinned = stores.highest(self._states[quantity])
        traces = []
        for name in names:
            colour = self._colours[name]
            if len(own := plans[plans.name == name]):
                planned = course(stores.at_ends(self._run, own), name, colour, dash="dot")
                traces += unlisted([planned | {"name": f"{planned['name']}, planned"}])
            traces.append(course(self._states[quantity][name][start:end], name, colour, width=2))
        title, y = stores.TITLES[quantity]
        dotted = ", with plan (dotted)" if len(plans) else ""
        return self._panel(f"{title.capitalize()}{thinned}{dotted}", traces, y)

    def _reserve(self, day: int) -> Chart:
        position, traces = self._position(day), []
        if (position.reserve_up + position.reserve_down > _NOTHING).any():
            traces = band(-position.reserve_down, position.reserve_up, "held", BLUE)
            traces.append(steps(position.called, "called", ORANGE, width=2))
        return self._panel("Reserve", traces, "Down and up (MW)")

    def _panel(self, title: str, traces: list[Trace], y: str) -> Chart:
        return Chart(title, traces, over_time(y, self._run.zone) | {"height": _HEIGHT})

    def _ends(self, day: int) -> tuple[Any, Any]:
        times = self._times[self._run.day == day]
        return times[0], times[-1] + self._period

    def _position(self, day: int) -> Any:
        return self._of_day("positions", day).groupby("time").sum(numeric_only=True)

    def _of_day(self, table: str, day: int) -> Any:
        rows = self._rows[table]
        return rows[self._run.day[rows.period] == day]

    def _at_first_gate(self, table: str, day: int) -> Any:
        """The day-ahead gate; without an energy market, the earliest."""
        rows = self._of_day(table, day)
        gates = [self._run.day_ahead] if self._run.day_ahead else rows.gate.head(1)
        return rows[rows.gate.isin(gates)]
