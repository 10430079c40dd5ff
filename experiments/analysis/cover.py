"""The real cost of what the operator must find at delivery: energy, gas and missing reserve."""

from typing import Any

import numpy as np
import pandas as pd

from .measured import Measured

_ENDLESS = 1e12
"""MW: more than any auction takes."""


class Margin:
    """What the system could still add or take back in each period, at its true cost.

    Quantities are series over time, in MW: positive for more output, negative for less.
    """

    def __init__(self, run: Measured, market: str) -> None:
        self._run, self._market, electric = run, market, market == run.day_ahead
        parts = [_curves(run, market), *([_units(run)] if electric else [])]
        steps = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
        if electric:
            steps["price"] -= congestion(run, steps)
        self._steps: Any = steps.sort_values("price", kind="stable")

    def cost(self, power: Any) -> float:
        """In good time. Less output saves money, as far as anybody can turn down."""
        dearest = self._steps.groupby("time").price.max().reindex(power.index).fillna(0.0)
        if self._run.format_version == 1:
            dearest = self._run.markets[self._market]["price_cap"]
        further = (self._beyond(power) * dearest).sum()
        return ((self._steps.price * self._change(power)).sum() + further) * self._run.hours

    def late_cost(self, before: Any, lacking: Any, premium: float) -> float:
        """Of making up for `lacking` once `before` is taken, but for what is `unserved`.

        With a `premium`, it is also no cheaper than what was called in that period.
        """
        change = self._change(before + lacking) - self._change(before)
        price = self._steps.price
        if premium:
            dearest, cheapest = (x.reindex(self._steps.time).to_numpy() for x in self._called())
            price = np.where(change > 0, np.fmax(price, dearest), np.fmin(price, cheapest))
        return (price * change + premium * np.abs(price * change)).sum() * self._run.hours

    def unserved(self, before: Any, lacking: Any) -> float:
        """MWh that nobody could make up for."""
        beyond = self._beyond(before + lacking) - self._beyond(before)
        return beyond.clip(lower=0).sum() * self._run.hours

    def _beyond(self, power: Any) -> Any:
        spare = self._steps.groupby("time").up.sum().reindex(power.index, fill_value=0.0)
        return (power - spare).where(power - spare > 1e-6, 0.0)

    def _change(self, power: Any) -> Any:
        """MW by step: upward the cheapest first, and downward the dearest."""
        steps = self._steps
        return _taken(steps, "up", power) - _taken(steps[::-1], "down", -power).reindex(steps.index)

    def _called(self) -> tuple[Any, Any]:
        """By time, the cost of the dearest output that was called up, and the cheapest down."""
        run, steps = self._run, self._steps
        calls = run["positions"].groupby(["time", "agent"], as_index=False).called.sum()
        units = steps[~steps.agent.isin(run.of_type("residual", "replay"))].merge(calls)
        raised = units[(units.called > 0) & (units.down > 1e-6)]
        lowered = units[(units.called < 0) & (units.up > 1e-6)]
        offers = balancing_of_residuals(run)
        raised, lowered = (
            pd.concat([rows[["time", "price"]] for rows in pair if len(rows)] or [offers[:0]])
            for pair in ((raised, offers[offers.sold > 0]), (lowered, offers[offers.sold < 0]))
        )
        return raised.groupby("time").price.max(), lowered.groupby("time").price.min()


def missing_reserve_cost(run: Measured, premium: float) -> float:
    """Reserve that was sold and not there is replaced from the others' rejected offers."""
    orders, cost = run["orders"], 0.0
    held = run["positions"].groupby(["time", "agent"], as_index=False).sum(numeric_only=True)
    for way in ("up", "down"):
        failed = held[held[f"missing_{way}"] > 0]
        failed = failed[["time", "agent"]].assign(
            share=failed[f"missing_{way}"] / failed[f"reserve_{way}"]
        )
        for market in run.markets_of("reserve", "flexibility") if len(failed) else ():
            valid = (orders.side == "sell") & (orders.refused == "")
            offers = orders[valid & (orders.market == market) & (orders.direction == way)]
            offers = run.in_each_period(offers, market).merge(failed, how="left")
            missing = (offers.accepted * offers.share).groupby(offers.time).sum()
            others = offers[offers.share.isna()].sort_values("price", kind="stable")
            taken = _taken(others.assign(room=others.quantity - others.accepted), "room", missing)
            cost += (taken * (others.price + premium * others.price.abs())).sum() * run.hours
    return cost


def residuals_awards(run: Measured) -> Any:
    """Their accepted orders, with the MW `sold`."""
    orders = run["orders"]
    rows = orders[orders.agent.isin(run.of_type("residual", "replay")) & (orders.accepted > 0)]
    return rows.assign(sold=rows.accepted.where(rows.side == "sell", -rows.accepted))


def balancing_of_residuals(run: Measured) -> Any:
    """Those of them that are balancing energy, with a row for each period."""
    rows, markets = residuals_awards(run), run.markets_of("balancing")
    parts = [run.in_each_period(rows[rows.market == market], market) for market in markets]
    return pd.concat(parts or [rows[:0]], ignore_index=True)


def congestion(run: Measured, rows: Any) -> Any:
    """Day-ahead, what a MWh at each row's time and bus is worth beyond the mean of all buses."""
    if not run.scenario["grid"] or run.day_ahead is None:
        return 0.0
    local = run["bus_prices"]
    local = run.in_each_period(local[local.market == run.day_ahead], run.day_ahead)
    local = local.set_index(["time", "bus"]).price
    beyond = local - local.groupby("time").transform("mean")
    return beyond.reindex(pd.MultiIndex.from_frame(rows[["time", "bus"]])).fillna(0.0).to_numpy()


def _taken(steps: Any, column: str, wanted: Any) -> Any:
    """MW from each step, in the order of the rows."""
    room = steps[column]
    ahead = room.groupby(steps.time).cumsum().groupby(steps.time).shift(fill_value=0.0)
    return np.minimum((wanted.reindex(steps.time).to_numpy() - ahead).clip(lower=0), room)


def _curves(run: Measured, market: str) -> Any:
    """What residuals and replays have left. A curve without a depth that holds has no end."""
    orders = run["orders"]
    own = orders[(orders.market == market) & orders.agent.isin(run.of_type("residual", "replay"))]
    own = run.in_each_period(own[(own.refused == "") & (own.block == "")], market)
    own = own.reset_index(drop=True)
    sells, unfilled = own.side == "sell", own.quantity - own.accepted
    furthest = own.price.where(sells, -own.price)
    is_last = furthest == furthest.groupby([own.time, own.agent, own.side]).transform("max")
    unfilled = unfilled.mask(is_last & own.agent.isin(_endless(run, market)), _ENDLESS)
    return own[["time", "agent", "price", "bus"]].assign(
        up=unfilled.where(sells, own.accepted), down=own.accepted.where(sells, unfilled)
    )


def _endless(run: Measured, market: str) -> list[str]:
    if run.format_version == 1:
        return []
    residuals = {name: run.agents[name] for name in run.of_type("residual")}
    trading = {name: agent for name, agent in residuals.items() if market in agent["curves"]}
    buses, names = [agent["bus"] for agent in trading.values()], []
    for name, agent in trading.items():
        curve = agent["curves"][market]
        if curve["depth"] is None or (not curve["slope"] and buses.count(agent["bus"]) == 1):
            names.append(name)
    return names


def _units(run: Measured) -> Any:
    """Every unit, of a fleet or a VPP, that has its `cost` and `spare` MW on record."""
    keys, states, dispatch = ["time", "agent", "asset"], run["states"], run["dispatch"]
    steps = dispatch[dispatch.carrier == "electricity"].rename(columns={"power": "down"})
    for quantity, column in (("cost", "price"), ("spare", "up")):
        values = states.loc[states.quantity == quantity, [*keys, "value"]]
        steps = steps.merge(values.rename(columns={"value": column}), on=keys)
    places = [
        (fleet, name, unit["bus"] or run.agents[fleet]["bus"] or "")
        for fleet in run.of_type("fleet")
        for name, unit in run.agents[fleet]["units"].items()
    ] + [
        (vpp, name, run.agents[vpp]["bus"] or "")
        for vpp in run.vpps
        for name in run.agents[vpp]["assets"]
    ]
    steps = steps.merge(
        pd.DataFrame(places, columns=["agent", "asset", "bus"], dtype=steps.agent.dtype)
    )
    return steps[["time", "agent", "price", "bus", "up", "down"]]
