"""A solar field, a heat store and a power block (Nemati et al. 2025, eq. 23, and their code)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector, total, vector
from ...core.spec import NonNegative, Positive, Share, Source
from .base import MAX_SHARE, OPERATING_COST, START_COST, Headroom, Inputs, Operation, State
from .commitment import Committed, Switching
from .storage import Stock, Store

Points = tuple[tuple[NonNegative, NonNegative], ...]


def _check_curve(points: Points) -> Points:
    heat, power = np.transpose(points)
    if points[0] != (0, 0) or (np.diff(heat) <= 0).any() or (np.diff(power) < 0).any():
        raise ValueError("should start at [0, 0], and rise in heat without falling in output.")
    if (power > heat).any():
        raise ValueError("gives more electricity than heat. Write each point as [heat, output].")
    return points


@dataclass(frozen=True)
class _Plant:
    on: Vector
    heat: Vector
    stock: Stock


class SolarThermal(Committed):
    """A concentrating solar plant with a heat store."""

    type: str = "solar-thermal"
    capacity: Positive = Field(description="Electric rating, on which reserve limits rest, MW")
    field: Positive = Field(description="Heat from the solar field when the profile is 1, MW")
    profile: Source = Field(description="Available heat, as a share of field")
    curve: Annotated[Points, Field(min_length=2), AfterValidator(_check_curve)] = Field(
        description="Points [heat into the power block, electricity], MW, joined by straight lines"
    )
    store: Store = Field(description="The heat store")
    cost: float = Field(default=0, description="Operating cost per MWh of electricity")
    start_heat: NonNegative = Field(default=0, description="Heat used in a start's first hour, MWh")
    reserve_heat: Positive | None = Field(
        default=None, description="Most change of heat for a reserve call, MW"
    )
    called_share: Share = Field(
        default=0.5,
        description="Share of the day's reserve that the store keeps energy and room for",
    )

    @property
    def power_range(self) -> tuple[float, float]:
        return 0.0, self.curve[-1][1]

    @property
    def rating(self) -> float:
        return self.capacity

    @property
    def sources(self) -> dict[float | str, int]:
        return {self.profile: -1}

    @property
    def shares(self) -> dict[str, float | str]:
        return {"profile": self.profile}

    @property
    def marginal_cost(self) -> float:
        return self.cost

    def uncontrolled(self, inputs: Inputs) -> Array:
        return np.interp(self._sun(inputs), *np.transpose(self.curve))

    def commit(self, scope: Scope) -> Switching:
        return self.switching(scope)

    def operate(self, scope: Scope, commitment: Switching) -> Operation:
        stock, unfilled = self.store.daily_stock(scope)
        collected, hour = scope.var("collected"), math.ceil(1 / scope.hours)
        scope.at_most("sunshine", collected, scope.given(self._sun))
        starts = (commitment.start[max(0, t + 1 - hour) : t + 1] for t in range(scope.periods))
        warming = self.start_heat * vector(map(total, starts))
        heat = collected + stock.discharge - stock.charge - warming
        power = self._convert(scope, heat, commitment.on)
        cash = {
            OPERATING_COST: -self.cost * scope.hours * power,
            START_COST: -self.switching_cost(commitment),
        }
        tracks = {"on": commitment.on, "level": stock.level, "block heat": heat}
        tracks["tripped"] = self.capacity * commitment.trip
        return Operation(
            power,
            cash,
            tracks=tracks,
            parts=_Plant(commitment.on, heat, stock),
            breach=scope.hours * total(tracks["tripped"]),
            off_target=unfilled,
            carried=[stock.carry, *commitment.carried],
        )

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        plant: _Plant = operation.parts
        store, stock, most = self.store, plant.stock, self.reserve_heat or self.curve[-1][0]
        more, less = scope.var("more heat", 0, most), scope.var("less heat", 0, most)
        for sign, change, offered in ((1, more, room.up), (-1, less, room.down)):
            called = self._convert(scope, plant.heat + sign * change, plant.on)
            scope.equal("called output", called, operation.power + sign * offered)

        # A call changes the store's flow, but never turns it round.
        charging = scope.var("charging", binary=True)
        scope.equal("mode", charging, stock.charging)
        scope.at_most("up call while charging", more, stock.charge + most * (1 - charging))
        scope.at_most("down call while discharging", less, stock.discharge + most * charging)
        spare_in, spare_out = max(0, most - store.intake), max(0, most - store.power)
        scope.at_most("charge_power", stock.charge + less, store.intake + spare_in * (1 - charging))
        scope.at_most("store power", stock.discharge + more, store.power + spare_out * charging)

        drawn, added = scope.var("called heat", 0, store.usable, size=2)
        scope.equal("called heat", drawn * store.discharge_efficiency, total(more) * scope.hours)
        scope.equal("called heat", added, store.charge_efficiency * total(less) * scope.hours)
        share = self.called_share
        store.bound_level(scope, stock.level - share * drawn, stock.level + share * added)

    def initial_state(self, inputs: Inputs) -> State:
        return {**super().initial_state(inputs), **self.store.first_level}

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        return {**super().next_state(tracks, inputs), "level": tracks["level"][-1]}

    def _sun(self, inputs: Inputs) -> Array:
        return self.field * inputs.value(self.profile).clip(0, MAX_SHARE)

    def _convert(self, scope: Scope, heat: Vector, on: Vector) -> Vector:
        """Output on the curve. It is not concave, so binaries fill its segments in order."""
        widths, rises = np.diff(self.curve, axis=0).T
        filled = [scope.var("segment", 0, 1) for _ in widths]
        scope.at_most("block is on", filled[0], on)
        for lower, upper in pairwise(filled):
            full = scope.var("full", binary=True)
            scope.at_most("segments in order", upper, full)
            scope.at_most("segments in order", full, lower)

        def along(steps: Array) -> Any:
            return vector(total(steps * column) for column in np.transpose(filled))

        scope.equal("block heat", heat, along(widths))
        return along(rises)
