"""Clears a case file's own generators against its loads: a DC optimal power flow."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from ..core.arrays import Array
from ..core.errors import InputError
from ..network import GridCase, read_case
from ..network.case import CaseGenerator, Cost, listed
from ..network.grid import Grid, Transmission, grid_keys
from .locational import GridOutcome, clear_on_grid
from .orders import Book, Order

if TYPE_CHECKING:
    import pandas as pd

AnyGrid = str | Path | GridCase | Grid | Mapping[str, Any]

_AT_ANY_PRICE = 1e7
"""The price of loads and of minimum outputs."""
_CURVE_STEPS = 1000


@dataclass(frozen=True)
class CaseDispatch:
    """What `dcopf` returns: the cheapest dispatch of a case, with its prices and flows."""

    objective: float
    """The generators' cost per hour."""
    congestion_rent: float
    buses: "pd.DataFrame"
    """`bus, price, injection`: generation less load, MW."""
    lines: "pd.DataFrame"
    """`line, from_bus, to_bus, flow, limit, reverse_limit, rent`."""
    generators: "pd.DataFrame"
    """`generator, bus, power, cost`."""
    notes: list[str]

    @property
    def full_lines(self) -> "pd.DataFrame":
        lines = self.lines
        return lines.loc[np.fmin(lines.limit - lines.flow, lines.reverse_limit + lines.flow) < 1e-5]

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON."""
        return {
            name: json.loads(value.to_json(orient="records", double_precision=15))
            if hasattr(value, "to_json")
            else value
            for name, value in vars(self).items()
        }


def dcopf(case: str | Path | GridCase) -> CaseDispatch:
    """The cheapest dispatch that serves a case's loads, and the price at each bus."""
    import pandas as pd

    case = case if isinstance(case, GridCase) else read_case(case)
    grid, limits = fixed_grid(case, 1)
    units = [unit for unit in case.generators if unit.in_service]
    if not units:
        raise case.error("no generator is in service. Give a case with generators and their costs.")
    loads = {bus.name: bus.load.real + bus.shunt.real for bus in case.buses}
    if cut_off := [bus for bus in [*loads, *(u.bus for u in units)] if bus not in grid.buses]:
        raise case.error(f"no closed line reaches bus {cut_off[0]}. Add one, or remove the bus.")
    ranges = np.array([*(unit.active_range for unit in units), *((p, p) for p in loads.values())])
    plenty = np.abs(ranges[np.isfinite(ranges)]).sum() + 1
    orders, owners = [], []
    for index, unit in enumerate(units):
        orders += (offers := _offers(case, unit, plenty))
        owners += [index] * len(offers)
    orders += [_fixed(-load) for load in loads.values()]
    owner, book = np.array(owners + [len(units)] * len(loads)), Book.of(orders)
    place = {name: index for index, name in enumerate(grid.buses)}
    bus = np.array([place[name] for name in [*(units[i].bus for i in owners), *loads]])
    cleared = clear_on_grid(book, bus, grid, limits)

    accepted = cleared.outcome.accepted
    if (unmet := (book.quantity - accepted) * (np.abs(book.price) == _AT_ANY_PRICE)).max() > 1e-5:
        where = listed(grid.buses[index] for index in np.unique(bus[unmet > 1e-5]))
        raise case.error(
            f"no dispatch meets all limits: {unmet.sum():.6g} MW of load or minimum output is left "
            f"over at buses {where}. Check the generators' ranges and the lines' ratings."
        )
    power = np.bincount(owner, np.where(book.sell, accepted, -accepted))[:-1]
    costs = [float(_cost(unit.cost, p)) for unit, p in zip(units, power, strict=True)]
    prices = np.where(np.abs(cleared.prices[0]) < _AT_ANY_PRICE / 10, cleared.prices[0], np.nan)
    injection = (cleared.sold - cleared.bought)[0].round(9)
    notes = list(case.notes)
    if any(_is_curved(unit.cost) for unit in units):
        notes.append(f"Curved costs were cut into {_CURVE_STEPS} steps, so prices are approximate.")
    if case.links:
        notes.append("DC links were taken as lossless.")
    names = {"generator": [unit.name for unit in units], "bus": [unit.bus for unit in units]}
    return CaseDispatch(
        sum(costs),
        float(cleared.rents.sum()),
        pd.DataFrame({"bus": grid.buses, "price": prices, "injection": injection}),
        pd.DataFrame(flow_columns(grid, limits, cleared)),
        pd.DataFrame(names | {"power": power, "cost": costs}),
        notes,
    )


def fixed_grid(network: AnyGrid, periods: int) -> tuple[Transmission, tuple[Array, Array]]:
    """A grid whose limits are numbers, and those limits in each period."""
    network = read_case(network) if isinstance(network, str | Path) else network
    source = network.source if isinstance(network, GridCase) else "network"
    try:
        keys = grid_keys(network) if isinstance(network, GridCase) else network
        grid = Grid.model_validate(keys)
    except ValidationError as error:
        lines = ([source, ".".join(map(str, e["loc"])), e["msg"]] for e in error.errors())
        raise InputError("\n".join(": ".join(filter(None, line)) for line in lines)) from None
    if named := [limit for pair in grid.limits for limit in pair if isinstance(limit, str)]:
        raise InputError(f"{source}: the limit '{named[0]}' is no number. Give it in MW.")
    forward, reverse = np.array(grid.limits).T[:, None].repeat(periods, 1)
    return Transmission.of(grid), (forward, reverse)


def flow_columns(
    grid: Transmission, limits: tuple[Array, Array], cleared: GridOutcome
) -> dict[str, Array]:
    """A row for each period and branch. A line without a limit has NaN for it."""
    periods, buses = len(cleared.flows), np.array(grid.buses, dtype=object)
    forward, reverse = (np.where(np.isinf(limit), np.nan, limit).ravel() for limit in limits)
    return {
        "line": np.tile(np.array(grid.names, dtype=object), periods),
        "from_bus": np.tile(buses[grid.ends[:, 0]], periods),
        "to_bus": np.tile(buses[grid.ends[:, 1]], periods),
        "flow": cleared.flows.ravel(),
        "limit": forward,
        "reverse_limit": reverse,
        "rent": cleared.rents.ravel(),
    }


def price_columns(grid: Transmission, cleared: GridOutcome) -> dict[str, Array]:
    """A row for each period and bus."""
    return {
        "bus": np.tile(np.array(grid.buses, dtype=object), len(cleared.prices)),
        "price": cleared.prices.ravel(),
        "sold": cleared.sold.ravel(),
        "bought": cleared.bought.ravel(),
    }


def _offers(case: GridCase, unit: CaseGenerator, plenty: float) -> list[Order]:
    """Its minimum output at any price, and the rest at marginal cost."""
    least, most = np.clip(unit.active_range, -plenty, plenty)
    name = f"generator {unit.name} at bus {unit.bus}"
    if least > most:
        raise case.error(f"{name} has a minimum above its maximum. Correct them.")
    if plenty >= 1e9:
        raise case.error("the loads and generators are absurdly large. Give them in MW.")
    if least == most:
        return [_fixed(least)]
    if unit.cost is None:
        raise case.error(f"{name} has no cost. Give it one, or take it out of service.")
    edges = np.linspace(least, most, 1 + (_CURVE_STEPS if _is_curved(unit.cost) else 1))
    if unit.cost.kind == "piecewise":
        points = np.array(unit.cost.terms[::2])
        if len(points) < 2 or not (np.diff(points) > 0).all():
            raise case.error(f"the cost of {name} needs two or more points, in rising MW.")
        edges = np.union1d(edges, points[(points > least + 1e-6) & (points < most - 1e-6)])
    slopes = np.diff(_cost(unit.cost, edges)) / np.diff(edges)
    if not np.abs(slopes).max() < _AT_ANY_PRICE / 100:
        raise case.error(f"the cost of {name} is absurdly large, or no number. Give it per hour.")
    # Tables of costs are rounded, which may bend a straight line by a little.
    if (np.diff(slopes) < -1e-3).any():
        raise case.error(
            f"the marginal cost of {name} falls with its output, which an auction of divisible "
            "offers cannot hold. Make it convex."
        )
    steps = zip(slopes, np.diff(edges), strict=True)
    return [_fixed(least), *(Order(0, "sell", slope, width) for slope, width in steps)]


def _fixed(injection: float) -> Order:
    if injection > 0:
        return Order(0, "sell", -_AT_ANY_PRICE, injection)
    return Order(0, "buy", _AT_ANY_PRICE, -injection)


def _is_curved(cost: Cost | None) -> bool:
    return cost is not None and cost.kind == "polynomial" and any(cost.terms[:-2])


def _cost(cost: Cost | None, power: Any) -> Any:
    """A piecewise cost runs on straight beyond its first and last points."""
    if cost is None or cost.kind == "polynomial":
        return np.polyval(cost.terms if cost else (), power)
    points, costs = np.reshape(cost.terms, (-1, 2)).T
    if len(points) < 2 or not (np.diff(points) > 0).all():
        return costs.max(initial=0)  # only a unit with a fixed output gets here
    piece = (np.searchsorted(points, power) - 1).clip(0, len(points) - 2)
    return costs[piece] + (power - points[piece]) * (np.diff(costs) / np.diff(points))[piece]
