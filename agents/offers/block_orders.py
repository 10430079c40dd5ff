"""The parts of a day-ahead plan that are worth nothing in pieces, as block orders."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...market.orders import Order
from ..assets.generator import Generator
from ..assets.storage import Battery
from ..knowledge.forecast import Forecast
from ..knowledge.observation import Observation
from ..knowledge.odds import limit_price
from ..modelling.plan import Plan
from ..portfolios.carrier_worth import Prices

_SMALLEST = 1e-6


@dataclass(frozen=True)
class _Part:
    """A generator's run or a battery's cycle, which is offered as one block."""

    name: str
    power: Array
    """MW sold in each period of the day."""
    cost: float
    """Money for the whole of it."""


def split_blocks(plan: Plan, seen: Observation) -> tuple[list[Order], Plan]:
    """The block orders, and the plan that is left for simple ones."""
    if not seen.day_ahead or plan.schedule is None:
        return [], plan
    lot = (seen.market, "none")
    expected = seen.price().median
    sold, power = plan.sold[lot], dict(plan.power)
    orders: list[Order] = []
    in_blocks: set[str] = set()
    for name, asset in seen.portfolio.assets.items():
        tracks, parts = plan.schedule.tracks[name], []
        if isinstance(asset, Generator) and "on" in tracks:
            parts = _runs(name, asset, tracks, seen)
        elif isinstance(asset, Battery) and asset.carrier == "electricity":
            parts = [_cycle(name, asset, tracks, seen)]
        for part in parts:
            fee = seen.portfolio.export_fee * np.abs(expected) @ part.power.clip(0) * seen.day.hours
            # What the plan does at a loss serves heat, reserve or a limit, and must happen anyway.
            gains = part.power @ expected * seen.day.hours > part.cost + fee
            offered = seen.rules.averaged(seen.day, part.power)
            is_in_window = not offered[~seen.rules.covers(seen.day)].any()
            if gains and offered.max() > _SMALLEST and is_in_window:
                orders += _priced(_Part(part.name, offered, float(part.cost + fee)), seen)
                sold = sold - part.power
                power[name] = power[name] - part.power
                in_blocks.add(name)
    dispatch = plan.dispatch and replace(plan.dispatch, in_blocks=frozenset(in_blocks))
    return orders, replace(plan, sold={**plan.sold, lot: sold}, power=power, dispatch=dispatch)


def _runs(
    name: str, unit: Generator, tracks: dict[str, Array], seen: Observation
) -> Iterator[_Part]:
    """Each stretch that the unit is on, with the start and the stop that it causes."""
    state, periods = seen.state.get(name, {}), np.arange(seen.day.periods)
    prices = Prices(seen.energy_price, seen.gas_price, seen.expected)
    running = seen.portfolio.running_costs(seen.gas_price, prices)[name]
    switches = np.flatnonzero(np.diff(tracks["on"].round(), prepend=0, append=0)).reshape(-1, 2)
    for number, (start, end) in enumerate(switches, start=1):
        power = tracks["power"].round(9) * ((start <= periods) & (periods < end))
        cost = running @ power * seen.day.hours
        if end < len(periods):
            cost += unit.stop_cost
        if start > 0 or not state.get("on", unit.initially_on):
            cost += unit.start_cost
        elif unit.ramp_down or state.get("hours", np.inf) < unit.min_up_hours:
            continue  # yesterday's run cannot just stop
        else:
            cost -= unit.stop_cost
        yield _Part(f"{name} run {number}", power, cost)


def _cycle(name: str, store: Battery, tracks: dict[str, Array], seen: Observation) -> _Part:
    """The day's charging and discharging. A change of level counts at the mean expected price."""
    before = seen.state.get(name, {}).get("level", store.initial_level * store.energy)
    if store.free_initial_level and "level" not in seen.state.get(name, {}):
        before = tracks["level"][-1]
    wear = store.cost * np.abs(tracks["power"]).sum() * seen.day.hours
    # Left alone, it would lose energy too. That is no cost of the cycle.
    if_idle = before * store.decay(seen.day.periods * seen.day.hours).of_level
    stored = (tracks["level"][-1] - if_idle) * seen.price().median.mean()
    return _Part(f"{name} cycle", tracks["power"].round(9), wear - stored)


def _priced(part: _Part, seen: Observation) -> list[Order]:
    """Purchases are bid at their expected price. Sales ask what covers those and the cost."""
    rules, price = seen.rules, seen.price()
    sales, purchases = part.power.clip(0), (-part.power).clip(0)
    bid = price.median @ purchases / max(purchases.sum(), _SMALLEST)
    bid = float(np.clip(bid, rules.price_floor, rules.price_cap))
    spent = bid * purchases.sum()
    # On each possible day, the highest ask at which the block would not lose.
    highest = (price.samples @ part.power + spent) / sales.sum()
    cost = np.array([(part.cost / seen.day.hours + spent) / sales.sum()])
    ask = limit_price(rules, Forecast.from_samples(highest[:, np.newaxis]), "sell", cost).item()
    orders = []
    for period in seen.periods:
        power = float(part.power[period])
        if power >= _SMALLEST:
            orders.append(Order(period, "sell", ask, power, block=part.name))
        elif power <= -_SMALLEST:
            orders.append(Order(period, "buy", bid, -power, block=part.name))
    return orders
