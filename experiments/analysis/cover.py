"""The real cost of what the operator must find at delivery: energy, gas and missing reserve.

Quantities and costs are arrays with one value for each period of the run.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...market.clearing import ahead_of, without_residue
from .measured import Measured


class _Steps(NamedTuple):
    """Output that could change, with one value for each step and period."""

    period: Array
    price: Array
    up: Array
    down: Array
    """MW that it could add, and take back. Infinite at the end of a curve that has none."""
    called: Array
    """The net MW called from its owner, if that is a fleet or a VPP."""
    kept: Array
    """Further MW that it could add, but keeps ready as reserve."""


class Margin:
    """What the system could still add or take back, at its true cost. More output is positive."""

    def __init__(self, run: Measured, market: str) -> None:
        self._run, self._market = run, market
        parts = [_curves(run, market), *([_units(run)] if market == run.day_ahead else [])]
        self._steps = steps = _Steps(*map(np.concatenate, zip(*parts, strict=True)))
        self._price_beyond = np.nan_to_num(_extreme(np.fmax, run, steps.period, steps.price))
        if run.format_version == 1:
            self._price_beyond = run.markets[market]["price_cap"]

    def cost(self, power: Array) -> Array:
        """In good time. Less output saves money, as far as anybody can turn down."""
        along = self._summed(self._steps.price * self._change(power))
        return (along + self._beyond(power) * self._price_beyond) * self._run.hours

    def late_cost(self, before: Array, lacking: Array, premium: float) -> Array:
        """Of making up for `lacking` once `before` is taken, but for what is `unserved`.

        With a `premium`, it is also no cheaper than what was called in that period.
        """
        change, price = self._change(before + lacking) - self._change(before), self._steps.price
        if premium:
            dearest, cheapest = (extreme[self._steps.period] for extreme in self._called())
            price = np.where(change > 0, np.fmax(price, dearest), np.fmin(price, cheapest))
        along = self._summed(price * change + premium * np.abs(price * change))
        taken_back, dearest_of_all = (-self._further(before, lacking)).clip(0), self._price_beyond
        last_resort = self._from_reserve(before, lacking) * (1 + premium * np.sign(dearest_of_all))
        return (along + (last_resort - taken_back) * dearest_of_all) * self._run.hours

    def unserved(self, before: Array, lacking: Array) -> Array:
        """MWh that nobody could make up for."""
        further = self._further(before, lacking).clip(0)
        return (further - self._from_reserve(before, lacking)) * self._run.hours

    def _from_reserve(self, before: Array, lacking: Array) -> Array:
        """Reserve that stands by for others is used only where load would be lost."""
        return self._further(before, lacking).clip(0, self._summed(self._steps.kept))

    def _further(self, before: Array, lacking: Array) -> Array:
        """The MW of `lacking` that lie beyond all steps."""
        return self._beyond(before + lacking) - self._beyond(before)

    def _summed(self, by_step: Array) -> Array:
        return np.bincount(self._steps.period, by_step, len(self._run.times))

    def _beyond(self, power: Array) -> Array:
        return without_residue((power - self._summed(self._steps.up)).clip(0))

    def _change(self, power: Array) -> Array:
        """MW by step: upward the cheapest first, and downward the dearest."""
        period, price, up, down, *_ = self._steps
        return _taken(period, price, up, power) - _taken(period, -price, down, -power)

    def _called(self) -> tuple[Array, Array]:
        """The cost of the dearest output that was called up, and of the cheapest called down."""
        run, steps, offers = self._run, self._steps, balancing_of_residuals(self._run)
        raised = (steps.called > 0) & (without_residue(steps.down) > 0)
        lowered = (steps.called < 0) & (without_residue(steps.up) > 0)
        period = np.concatenate([steps.period, offers.period])
        price = np.concatenate([steps.price, offers.price])
        up, down = (
            np.concatenate([raised, offers.sold > 0]),
            np.concatenate([lowered, offers.sold < 0]),
        )
        return (
            _extreme(np.fmax, run, period[up], price[up]),
            _extreme(np.fmin, run, period[down], price[down]),
        )


def missing_reserve_cost(run: Measured, premium: float) -> Array:
    """Reserve that was sold and not there is replaced from the others' rejected offers."""
    orders, positions, cost = run["orders"], run["positions"], np.zeros(len(run.times))
    for way in ("up", "down"):
        if not positions[f"missing_{way}"].any():
            continue
        held = run.by_period_and_agent(positions, positions[f"reserve_{way}"])
        missing = run.by_period_and_agent(positions, positions[f"missing_{way}"])
        missing_share = missing / np.where(held > 0, held, np.inf)
        for market in run.markets_of("reserve", "flexibility"):
            valid = (orders.side == "sell") & (orders.refused == "") & (orders.direction == way)
            offers = run.in_each_period(orders[valid & (orders.market == market)], market)
            period, price = offers.period.to_numpy(), offers.price.to_numpy()
            share = missing_share[period, run.agent_of(offers)]
            wanted = run.by_period(offers, offers.accepted * share)
            room = (offers.quantity - offers.accepted).to_numpy() * (share == 0)
            spent = _taken(period, price, room, wanted) * (price + premium * np.abs(price))
            cost += run.by_period(offers, spent) * run.hours
    return cost


def residuals_awards(run: Measured) -> Any:
    """Their accepted orders, with the MW `sold`."""
    orders = run["orders"]
    rows = orders[orders.agent.isin(run.of_type("residual", "replay")) & (orders.accepted > 0)]
    return rows.assign(sold=np.where(rows.side == "sell", rows.accepted, -rows.accepted))


def balancing_of_residuals(run: Measured) -> Any:
    """Those of them that are balancing energy, with a row for each period."""
    rows, markets = residuals_awards(run), run.markets_of("balancing")
    parts = [run.in_each_period(rows[rows.market == market], market) for market in markets]
    return pd.concat(parts, ignore_index=True) if parts else rows[:0]


def congestion(run: Measured, rows: Any) -> Any:
    """Day-ahead, what a MWh in each row's period and bus is worth beyond the mean of all buses."""
    if not run.scenario["grid"] or run.day_ahead is None:
        return 0.0
    local = run["bus_prices"]
    local = run.in_each_period(local[local.market == run.day_ahead], run.day_ahead)
    local = local.set_index(["period", "bus"]).price
    beyond = local - local.groupby("period").transform("mean")
    return beyond.reindex(pd.MultiIndex.from_frame(rows[["period", "bus"]])).fillna(0.0).to_numpy()


def _taken(period: Array, rank: Array, room: Array, wanted: Array) -> Array:
    """MW from each step, the lowest rank of each period first."""
    room = np.minimum(room, wanted[period].clip(0))
    return (wanted[period] - ahead_of(period, rank, room)).clip(0, room)


def _extreme(choose: np.ufunc, run: Measured, period: Array, values: Array) -> Array:
    """NaN in a period without values."""
    found = np.full(len(run.times), np.nan)
    choose.at(found, period, values)
    return found


def _curves(run: Measured, market: str) -> _Steps:
    """What residuals and replays have left."""
    orders = run["orders"]
    own = orders[(orders.market == market) & orders.agent.isin(run.of_type("residual", "replay"))]
    own = run.in_each_period(own[(own.refused == "") & (own.block == "")], market)
    sells, accepted, price = (x.to_numpy() for x in (own.side == "sell", own.accepted, own.price))
    outward = pd.Series(np.where(sells, price, -price))
    curve = [own.period.to_numpy(), run.agent_of(own), sells]
    is_last = (outward == outward.groupby(curve).transform("max")).to_numpy()
    endless = is_last & own.agent.isin(_endless(run, market)).to_numpy()
    unfilled = np.where(endless, np.inf, own.quantity.to_numpy() - accepted)
    if market == run.day_ahead:
        price = price - congestion(run, own)
    up, down = np.where(sells, unfilled, accepted), np.where(sells, accepted, unfilled)
    return _Steps(own.period.to_numpy(), price, up, down, *np.zeros((2, len(own))))


def _endless(run: Measured, market: str) -> list[str]:
    """The residuals whose curves have no depth that holds."""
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


def _units(run: Measured) -> _Steps:
    """Every unit, of a fleet or a VPP, that has its `cost` and `spare` MW on record."""
    states, dispatch, positions = run["states"], run["dispatch"], run["positions"]
    costs, keys = states[states.quantity == "cost"], ["period", "agent", "asset"]
    power = dispatch.loc[dispatch.carrier == "electricity", [*keys, "power"]]
    units = costs[[*keys, "value"]].merge(power, on=keys)
    for quantity in ("spare", "kept_up", "kept_down"):
        rows = states.loc[states.quantity == quantity, [*keys, "value"]]
        units = units.merge(rows.rename(columns={"value": quantity}), how="left", on=keys)
    units = units.dropna(subset="spare").fillna({"kept_up": 0.0, "kept_down": 0.0})
    price = units.value.to_numpy()
    if run.scenario["grid"]:
        buses = [
            _bus_of(run.agents[a], name) for a, name in zip(units.agent, units.asset, strict=True)
        ]
        price = price - congestion(run, units.assign(bus=pd.array(buses, dtype=units.agent.dtype)))
    period = units.period.to_numpy()
    called = run.by_period_and_agent(positions, positions.called)[period, run.agent_of(units)]
    up, down = (units.spare - units.kept_up).to_numpy(), (units.power - units.kept_down).to_numpy()
    return _Steps(period, price, up.clip(0), down.clip(0), called, units.kept_up.to_numpy())


def _bus_of(agent: dict[str, Any], unit: str) -> str:
    return (agent["units"][unit]["bus"] if "units" in agent else None) or agent["bus"] or ""
