"""What a unit could give beyond its plan, and what it cannot hold back."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..assets.commitment import Committed
from ..assets.contracts import Contract, CurtailmentContract, GenerationContract
from ..assets.converter import AbsorptionChiller, Boiler
from ..assets.generator import Generator
from ..assets.renewable import Renewable
from ..knowledge.observation import Observation
from ..modelling.plan import Dispatch
from ..portfolios.carriers import further_carriers
from .break_even import Run, break_even, spill_loss, start_burden

_RUNNING = 1e-6
"""MW."""


class Spare(NamedTuple):
    """MW beyond the plan, and the price per MWh at which they pay."""

    power: Array
    price: Array


class _Neighbours(NamedTuple):
    """For each period, a unit's MW in the period before and in the one after."""

    before: Array
    after: Array


class _Ramps(NamedTuple):
    """MW per period."""

    rise: float
    fall: float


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
    held_by_ramps = np.maximum(before - fall, after - rise)
    return np.minimum(power, np.maximum(asset.min_power, held_by_ramps))


def spare_capacity(
    name: str, seen: Observation, dispatch: Dispatch, cost: Array
) -> Iterator[Spare]:
    """MW and their price, dearest first. Any of them may be sold in one period alone."""
    asset, power = seen.portfolio.assets[name], dispatch.power[name]
    if isinstance(asset, Renewable):
        yield Spare((dispatch.unsteered[name] - power).clip(0), cost)
    elif isinstance(asset, Generator):
        # Nothing tells whether there is room for more of a plug-in's own fuel or product.
        if not further_carriers({name: asset}):
            yield from _of_generator(name, asset, seen, dispatch, cost)
    elif isinstance(asset, CurtailmentContract):
        may_start = _may_start(name, asset, seen, is_on=power > _RUNNING)
        room = np.where((power < _RUNNING) & may_start, asset.quantity, 0.0)
        run = _run(asset, seen, most=room, least=asset.quantity, cost=cost)
        yield Spare(room, break_even(seen, cost, partial(start_burden, seen, run)))
    elif asset.moves_freely:
        _, most = asset.reach(seen.conditions()[name])
        yield Spare((most - power).clip(0), cost)


def _of_generator(
    name: str, unit: Generator, seen: Observation, dispatch: Dispatch, cost: Array
) -> Iterator[Spare]:
    """Beyond what it can simply add, the price covers the start, and the hours that it forces."""
    power = dispatch.power[name]
    is_on = dispatch.on.get(name, np.ones_like(power)) > 0.5
    before, after = _neighbours(name, seen, power)
    rise, fall = _ramps(unit, seen)

    # Each limit in turn cuts the room: capacity, the ramp from midnight, margin, energy, gas, heat.
    room = (unit.capacity - power) * (is_on | _may_start(name, unit, seen, is_on))
    rises = np.full(len(power), rise)
    rises[0] = max(before[0] + rise, unit.min_power)
    room = np.minimum(room, (rises.cumsum() - power).clip(0))
    room = _within_margin(name, seen, dispatch, room, is_on)
    planned = power + dispatch.held("up", name)
    left = _daily_energy(unit, is_on) / seen.day.hours - planned.sum()
    room = room * np.clip(left / max(room.sum(), _RUNNING), 0, 1)
    if "gas" in unit.flows:
        room = np.minimum(room, gas_left(seen, dispatch) / -seen.portfolio.flow(name, "gas"))
    if "heat" in unit.flows:
        room, cost = _with_its_heat(name, unit, seen, dispatch, room, cost)
    room = room * (is_on | (room >= unit.min_power))

    # The easy part leaves the other periods as they are. The hard part needs a start or a ramp.
    within_ramps = np.minimum(before + rise, after + fall) - power
    easy = is_on * np.minimum(room, within_ramps).clip(0)
    hard = room - easy
    forced = _forced(power + room - before, rise) + _forced(power + room - after, fall)
    period = np.arange(len(power))[:, np.newaxis]
    nearby = np.abs(period - np.arange(2 * len(power))) <= unit.capacity / min(rise, fall)
    run = _run(unit, seen, most=room * ~is_on, least=unit.min_power, cost=cost)

    def burden(prices: Array) -> Array:
        loss = (spill_loss(seen, cost, prices) * nearby).max(axis=1)
        starting = 0 if is_on.all() else np.where(is_on, 0, start_burden(seen, run, prices))
        return np.where(hard > _RUNNING, forced * loss / hard.clip(_RUNNING) + starting, 0)

    yield Spare(hard, break_even(seen, cost, burden))
    yield Spare(easy, cost)


def _run(unit: Committed, seen: Observation, most: Array, least: float, cost: Array) -> Run:
    periods = max(math.ceil(unit.min_up_hours / seen.day.hours), 1)
    return Run(most, least, cost, start_cost=unit.start_cost + unit.stop_cost, periods=periods)


def _daily_energy(unit: Generator, is_on: Array) -> float:
    """MWh. A ration of fuel must also do for the planned starts, and one more."""
    most = np.inf if unit.daily_energy is None else unit.daily_energy
    if isinstance(unit, GenerationContract) and unit.fuel_limit is not None:
        starts = (np.diff(is_on.astype(int), prepend=0) > 0).sum() + 1
        most = min(most, (unit.fuel_limit - starts * unit.start_fuel) / unit.fuel_rate)
    return most


def _within_margin(
    name: str, seen: Observation, dispatch: Dispatch, room: Array, is_on: Array
) -> Array:
    """It keeps its own `reserve_margin`, and what the other units lack of theirs."""
    margin = seen.portfolio.reserve_margin
    if not margin:
        return room
    lacking = margin * dispatch.power[name]
    for other, unit in seen.portfolio.assets.items():
        if other != name and isinstance(unit, Generator):
            lacking = lacking + ((1 + margin) * dispatch.power[other] - unit.capacity).clip(0)
    return (room - lacking * is_on).clip(0) / (1 + margin)


def _forced(change: Array, ramp: float) -> Array:
    """The MW, summed over the neighbouring periods, that such a change needs on the way."""
    periods = np.arange(1, math.ceil(change.max(initial=0) / ramp) + 1)[:, np.newaxis]
    return (change - periods * ramp).clip(0).sum(axis=0)


def _may_start(name: str, unit: Committed, seen: Observation, is_on: Array) -> Array:
    """Whether it may start in each period: a rest away from other runs, as a contract allows."""
    hours, state = seen.day.hours, seen.state.get(name, {})
    time = np.arange(len(is_on)) * hours
    was_on = state.get("on", unit.initially_on)
    last_ran = -hours if was_on else -hours - state.get("hours", np.inf)
    runs = np.append(time[is_on], last_ran)
    until = runs[:, np.newaxis] - time
    rest = np.where(until < 0, -until - hours, until - max(unit.min_up_hours, hours))
    is_rested = (rest.min(axis=0) >= unit.min_down_hours) | (not unit.min_down_hours)
    if not isinstance(unit, Contract):
        return is_rested
    has_event = bool(was_on or is_on.any())
    return is_rested & unit.open_for_event(seen.day, seen.price().high, has_event)


def gas_left(seen: Observation, dispatch: Dispatch) -> Array:
    """One unit's share of what the plan leaves, since all of them may be taken at once."""
    if (limit := seen.portfolio.gas_import_limit) is None:
        return np.full(seen.day.periods, np.inf)
    assets = seen.portfolio.assets.values()
    # A boiler may stand in for a heat pump or a chiller whose purchase is not accepted.
    coupled = {coupling.other for coupling in seen.portfolio.couplings.values()}
    absorbs = any(isinstance(asset, AbsorptionChiller) for asset in assets)
    stands_in = "heat" in coupled or ("cooling" in coupled and absorbs)
    may_burn_more = Generator | Boiler if stands_in else Generator
    units = sum(isinstance(asset, may_burn_more) and "gas" in asset.flows for asset in assets)
    return (limit + seen.portfolio.net("gas", dispatch.power)).clip(0) / units


def _with_its_heat(
    name: str, unit: Generator, seen: Observation, dispatch: Dispatch, room: Array, cost: Array
) -> Spare:
    """`cost` credits the heat, which holds only as far as boilers can give way to it."""
    assets = seen.portfolio.assets.items()
    boilers = [one for one, asset in assets if asset.carrier == "heat" and "gas" in asset.flows]
    boiler_heat = sum((dispatch.power[one] for one in boilers), np.zeros_like(room))
    heat_per_mw = seen.portfolio.flow(name, "heat", seen.conditions())
    useful = boiler_heat / np.maximum(heat_per_mw, _RUNNING)
    if not seen.portfolio.vent_heat:
        return Spare(np.minimum(room, useful), cost)
    without_credit = unit.cost - seen.portfolio.flow(name, "gas") * seen.gas_price
    vented = 1 - np.minimum(useful / room.clip(_RUNNING), 1)
    return Spare(room, cost + vented * (without_credit - cost).clip(0))


def _neighbours(name: str, seen: Observation, power: Array) -> _Neighbours:
    """Tomorrow may begin as today does, or as it ends; the lower counts."""
    yesterday = seen.state.get(name, {}).get("power", 0.0)
    tomorrow = min(power[0], power[-1])
    return _Neighbours(
        before=np.append(yesterday, power[:-1]), after=np.append(power[1:], tomorrow)
    )


def _ramps(unit: Generator, seen: Observation) -> _Ramps:
    hours = seen.day.hours
    return _Ramps(rise=(unit.ramp_up or np.inf) * hours, fall=(unit.ramp_down or np.inf) * hours)
