"""What a unit could give beyond its plan, and what it cannot hold back."""

import math
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array
from ...market.products import SURPLUS
from ..assets.contracts import Contract
from ..assets.generator import Generator
from ..assets.renewable import Renewable
from ..observation import Observation
from ..plan import Dispatch

_RUNNING = 1e-6
"""MW."""


def least_output(name: str, seen: Observation, power: Array) -> Array:
    """The part of its planned MW that it cannot drop for one period alone."""
    asset = seen.portfolio.assets[name]
    if asset.moves_freely:
        return np.zeros_like(power)
    if isinstance(asset, Renewable):
        return np.minimum(power, asset.min_power)
    if not isinstance(asset, Generator) or len(asset.flows) > 1:
        return power
    before, after = _neighbours(name, seen, power)
    rise, fall = _ramps(asset, seen)
    return np.minimum(power, np.maximum(asset.min_power, np.maximum(before - fall, after - rise)))


def spare_capacity(
    name: str, seen: Observation, dispatch: Dispatch, cost: Array
) -> Iterator[tuple[Array, Array]]:
    """MW and their price, dearest first. Any of them may be sold in one period alone."""
    asset, power = seen.portfolio.assets[name], dispatch.power[name]
    if isinstance(asset, Renewable):
        yield (dispatch.unsteered[name] - power).clip(0), cost
    elif isinstance(asset, Generator):
        if not isinstance(asset, Contract) and not seen.portfolio.reserve_margin:
            yield from _of_generator(name, asset, seen, dispatch, cost)
    elif asset.moves_freely:
        yield (asset.reach(seen.conditions()[name])[1] - power).clip(0), cost


def _of_generator(
    name: str, unit: Generator, seen: Observation, dispatch: Dispatch, cost: Array
) -> Iterator[tuple[Array, Array]]:
    """Beyond what it can simply add, the price covers the start, and the hours that it forces."""
    power, hours = dispatch.power[name], seen.day.hours
    switches = unit.min_power or unit.start_cost or unit.stop_cost or unit.min_up_hours
    is_on = (power > _RUNNING) | (not switches and not unit.min_down_hours)
    room = (unit.capacity - power) * (is_on | _may_start(name, unit, seen, power))
    if unit.daily_energy is not None:
        left = unit.daily_energy / hours - (power + dispatch.held("up", name)).sum()
        room = room * np.clip(left / max(room.sum(), _RUNNING), 0, 1)
    if "heat" in unit.flows:
        room, cost = _with_its_heat(unit, seen, dispatch, room, cost)

    before, after = _neighbours(name, seen, power)
    rise, fall = _ramps(unit, seen)
    within_ramps = np.minimum(before + rise, after + fall) - power
    easy = is_on * np.minimum(room, within_ramps).clip(0)

    # Forced output is spilled.
    loss = (cost - seen.prices[SURPLUS].median).clip(0)
    forced = _forced(power + room - before, rise) + _forced(power + room - after, fall)
    ramping = forced * _worst_nearby(loss, math.ceil(unit.capacity / min(rise, fall)))
    ramping /= (room - easy).clip(_RUNNING)
    later = (np.roll(loss, -n) for n in range(1, math.ceil(unit.min_up_hours / hours)))
    start = unit.start_cost + unit.stop_cost + unit.min_power * hours * sum(later)
    yield room - easy, cost + ramping + ~is_on * start / (room.clip(_RUNNING) * seen.rules.hours)
    yield easy, cost


def _forced(change: Array, ramp: float) -> Array:
    """The MW, summed over the neighbouring periods, that such a change needs on the way."""
    periods = np.arange(1, math.ceil(change.max(initial=0) / ramp) + 1)[:, np.newaxis]
    return (change - periods * ramp).clip(0).sum(axis=0)


def _worst_nearby(loss: Array, periods: int) -> Array:
    """Tomorrow is taken to begin as today does."""
    reach = min(periods, len(loss))
    return np.max([np.roll(loss, n) for n in range(-reach, reach + 1)], axis=0)


def _may_start(name: str, unit: Generator, seen: Observation, power: Array) -> Array:
    """Not within its minimum rest of any other run."""
    hours, state = seen.day.hours, seen.state.get(name, {})
    time = np.arange(len(power)) * hours
    was_on = state.get("on", unit.initially_on)
    last_ran = -hours if was_on else -hours - state.get("hours", np.inf)
    runs = np.append(time[power > _RUNNING], last_ran)
    until = runs[:, np.newaxis] - time
    rest = np.where(until < 0, -until - hours, until - max(unit.min_up_hours, hours))
    return (rest.min(axis=0) >= unit.min_down_hours) | (not unit.min_down_hours)


def _with_its_heat(
    unit: Generator, seen: Observation, dispatch: Dispatch, room: Array, cost: Array
) -> tuple[Array, Array]:
    """`cost` credits the heat, which holds only as far as boilers can give way to it."""
    assets = seen.portfolio.assets.items()
    boilers = (n for n, asset in assets if asset.carrier == "heat" and "gas" in asset.flows)
    useful = sum((dispatch.power[name] for name in boilers), 0 * room) / unit.flows["heat"]
    if not seen.portfolio.vent_heat:
        return np.minimum(room, useful), cost
    without_credit = unit.cost - unit.flows["gas"] * seen.gas_price
    vented = 1 - np.minimum(useful / room.clip(_RUNNING), 1)
    return room, cost + vented * (without_credit - cost).clip(0)


def _neighbours(name: str, seen: Observation, power: Array) -> tuple[Array, Array]:
    """The MW in the period before, and in the one after. Tomorrow may begin as today does."""
    first = seen.state.get(name, {}).get("power", 0.0)
    return np.append(first, power[:-1]), np.append(power[1:], min(power[0], power[-1]))


def _ramps(unit: Generator, seen: Observation) -> tuple[float, float]:
    """Up and down, MW per period."""
    return (unit.ramp_up or np.inf) * seen.day.hours, (unit.ramp_down or np.inf) * seen.day.hours
