"""Which series would give a price away before its time, and until when each is withheld.

A series with no `forecast`, `error` or bounds is its own forecast. If it sets a price, that
forecast is the price to come, and so is the forecast of any series that reads the same data.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...agents.background.fleet.spec import FleetSpec
from ...agents.background.residual_spec import ResidualSpec
from ...agents.knowledge.withheld import END_OF_DAY, Withheld
from ...agents.vpps.spec import VppSpec
from ...core.arrays import Array
from ...market.products import BalancingMarket, Market, ReserveMarket, first_of
from ..series import Inputs, Series
from .scenario import Scenario

_FLEET_PRICES = ("cost", "fuel_price", "carbon_price", "heat_led_cost")
_SAME_DATA = 0.99999
"""The correlation from which one column counts as a copy of another, though scaled or rounded."""
_ROUNDING_STEPS = 0.7
"""Rounding is off by half a step at most, and the fitted line by a little more."""
_FEWEST_LEVELS = 8
"""With fewer distinct values, two columns may move in step by chance."""

Origin = str
"""Names the data behind a series, such as one column of one file."""


class _Use(NamedTuple):
    """One way in which a series sets a price."""

    source: float | str | None
    market: Market | None
    """Whose gate publishes it; None if it comes out in delivery."""
    is_ingredient: bool = False
    """Whether it is one of several that make the price, as a fuel's cost or a term of a sum is."""


def with_withheld(scenario: Scenario, inputs: Inputs) -> Inputs:
    """Also notes, for each file, which of its series a VPP asks for and may not foresee."""
    until = _withheld_until(scenario, inputs)
    notes = dict(inputs.notes)
    for name in _read_by_vpps(scenario):
        if name in until and (file := scenario.series[name].file):
            note = f"Series '{name}' would give a price away, so VPPs forecast it from its past."
            notes[file] = [*notes.get(file, []), note]
    withheld = Withheld(until, inputs.timeline.first.date, scenario.history_days)
    return replace(inputs, withheld=withheld, notes=notes)


def _withheld_until(scenario: Scenario, inputs: Inputs) -> dict[str, float]:
    uses: dict[Origin, list[_Use]] = defaultdict(list)
    for use in _uses(scenario):
        if isinstance(use.source, str):
            origins = _secret_origins(use.source, inputs)
            for origin in origins:
                uses[origin].append(use._replace(is_ingredient=True) if len(origins) > 1 else use)
    copies = _copies(set(uses), scenario, inputs)
    uses = _joined(uses, copies)

    # A market's stated forecast is foresight that the scenario asks for.
    for market in scenario.markets.values():
        for stated in market.forecast.values():
            for origin in _foreseen_origins(stated, inputs) if isinstance(stated, str) else ():
                uses.pop(copies.get(origin, origin), None)

    hours = {origin: _known_after(its_uses, scenario) for origin, its_uses in uses.items()}
    until = {}
    for name in inputs.series:
        origins = [copies.get(origin, origin) for origin in _foreseen_origins(name, inputs)]
        if secret := [hours[origin] for origin in origins if origin in hours]:
            until[name] = max(secret)
    return until


def _uses(scenario: Scenario) -> Iterator[_Use]:
    day_ahead = scenario.markets.get(first_of("energy", scenario.calendar) or "")
    for agent in scenario.agents.values():
        if isinstance(agent, ResidualSpec):
            for name, curve in agent.curves.items():
                market = scenario.markets[name]
                at_gate = None if isinstance(market, BalancingMarket) else market
                yield from (_Use(curve.price, at_gate), _Use(curve.down_price, at_gate))
        elif isinstance(agent, FleetSpec):
            for unit in agent.units.values():
                for key in _FLEET_PRICES:
                    yield _Use(getattr(unit, key), day_ahead, is_ingredient=True)
    imbalance = scenario.imbalance
    yield _Use(imbalance.relative_to, day_ahead)
    # The system's need decides which of the imbalance and balancing prices holds.
    in_delivery = [imbalance.surplus_price, imbalance.shortfall_price, imbalance.need]
    for market in scenario.markets.values():
        if isinstance(market, BalancingMarket):
            in_delivery.append(market.need)
        elif isinstance(market, ReserveMarket):
            in_delivery += [market.called_up, market.called_down]
    yield from (_Use(source, None) for source in in_delivery)


def _known_after(uses: list[_Use], scenario: Scenario) -> float:
    """The hour at which a market publishes the data itself, or else the last price it is in."""
    if publishers := [use.market for use in uses if not use.is_ingredient]:
        return _first_to_publish(publishers, scenario)
    return max(_first_to_publish([use.market], scenario) for use in uses)


def _first_to_publish(markets: list[Market | None], scenario: Scenario) -> float:
    """The hour of the first gate that gives the whole day, as finely as any of them needs it."""
    finest = min(market.minutes if market else scenario.first_day.minutes for market in markets)
    gates = [m.gate_hour for m in markets if m and m.window == (0, 24) and m.minutes == finest]
    return min(gates, default=END_OF_DAY)


def _secret_origins(name: str, inputs: Inputs) -> list[Origin]:
    """The data that gives a series' actual values, unless the scenario says how it is forecast."""
    series = inputs.series[name]
    if _has_random_error(series):
        return []
    stated = _foreseen_origins(name, inputs) if series.forecast else []
    return [origin for origin in _origins(name, inputs, "column") if origin not in stated]


def _foreseen_origins(name: str, inputs: Inputs) -> list[Origin]:
    """The data that a series' forecast starts from."""
    return _origins(name, inputs, "forecast" if inputs.series[name].forecast else "column")


def _origins(name: str, inputs: Inputs, key: str) -> list[Origin]:
    series = inputs.series[name]
    if name in inputs.recorded:
        columns = inputs.recorded[name].columns
        return [column.origin for of, column in columns.items() if of.startswith(key)]
    if series.monthly:
        return [f"monthly {series.monthly}"]
    if series.synthetic:
        return [f"synthetic {name}"]
    return []  # a day that repeats holds nothing that its past does not


def _has_random_error(series: Series) -> bool:
    spread = series.error.spread if series.error else None
    if series.is_synthetic:
        return spread != 0
    return bool(spread or series.distribution or series.below)


def _copies(secret: set[Origin], scenario: Scenario, inputs: Inputs) -> dict[Origin, Origin]:
    """For each column that repeats a secret one, as `1.2 * price` does in pandas: that one.

    A sum of columns is compared too, and stands for all of them. Only the warm-up is compared, so
    that the answer does not depend on what is to come. Load and weather are never copies: an
    invented price may be made from them.
    """
    warm_up = slice(inputs.timeline.elapsed(scenario.first_day.start))
    shares = {source for agent in scenario.agents.values() for source in agent.shares.values()}
    data: dict[tuple[Origin, ...], Array] = {}
    for name, recorded in inputs.recorded.items():
        columns = recorded.columns.values()
        own: dict[tuple[Origin, ...], Array] = {(one.origin,): one.values for one in columns}
        if inputs.series[name].columns:
            own[tuple(one.origin for one in columns)] = recorded.actual
        for origins, values in own.items():
            if name not in shares or secret.issuperset(origins):
                data[origins] = values[warm_up]
    originals = [origins for origins in data if secret.issuperset(origins)]
    copies = {}
    for origins, values in data.items():
        original = next((one for one in originals if _move_in_step(values, data[one])), origins)
        if original != origins and (len(origins) == 1 or not secret.issuperset(origins)):
            copies |= dict.fromkeys(origins, original[0])
    return copies


def _move_in_step(copy: Array, original: Array) -> bool:
    """Whether one is a multiple of the other plus a constant, but for rounding."""
    levels = np.unique(copy)
    if min(len(levels), len(np.unique(original))) < _FEWEST_LEVELS:
        return False
    fitted = np.polyval(np.polyfit(original, copy, deg=1), original)
    is_rounded = np.abs(copy - fitted).max() <= _ROUNDING_STEPS * np.diff(levels).min()
    return is_rounded or abs(np.corrcoef(copy, original)[0, 1]) >= _SAME_DATA


def _joined(
    uses: dict[Origin, list[_Use]], copies: dict[Origin, Origin]
) -> dict[Origin, list[_Use]]:
    """The uses of a copy count as those of its original."""
    joined = defaultdict(list)
    for origin, its_uses in uses.items():
        joined[copies.get(origin, origin)] += its_uses
    return joined


def _read_by_vpps(scenario: Scenario) -> list[str]:
    names: list[str] = []
    for agent in scenario.agents.values():
        if isinstance(agent, VppSpec):
            names += agent.observed_series
            names += (agent.forecaster and agent.forecaster.inputs) or ()
    return list(dict.fromkeys(names))
