"""A solar field, a heat store and a power block (Nemati et al. 2025, eq. 23, and their code)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector, total, vector
from ...core.spec import NonNegative, Positive, Share, Source
from .base import MAX_SHARE, OPERATING_COST, START_COST, Inputs, Operation, State
from .commitment import Committed, Switching
from .headroom import Headroom
from .stock import Stock, Store
from .supported import Supported

Points = tuple[tuple[NonNegative, NonNegative], ...]


def _check_curve(points: Points) -> Points:
    heat, power = np.transpose(points)
    if points[0] != (0, 0) or (np.diff(heat) <= 0).any() or (np.diff(power) < 0).any():
        raise ValueError("should start at [0, 0], and rise in heat without falling in output.")
    if (power > heat).any():
        raise ValueError("gives more electricity than heat. Write each point as [heat, output].")
    return points


@dataclass(frozen=True)
class _Parts:
    """What `reserve` needs of the schedule."""

    on: Vector
    heat: Vector
    stock: Stock


class SolarThermal(Committed, Supported):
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
        _, most_output = self.curve[-1]
        return 0.0, most_output

    @property
    def rating(self) -> float:
        return self.capacity

    @property
    def sources(self) -> dict[float | str, int]:
        return super().sources | {self.profile: -1}

    @property
    def shares(self) -> dict[str, float | str]:
        return {"profile": self.profile}

    @property
    def marginal_cost(self) -> float:
        return self.cost

    def uncontrolled(self, inputs: Inputs) -> Array:
        heat, output = np.transpose(self.curve)
        return np.interp(self._sun(inputs), heat, output)

    def commit(self, scope: Scope) -> Switching:
        return self.switching(scope)

    def operate(self, scope: Scope, commitment: Switching) -> Operation:
        """Nemati et al. 2025, eq. 23a. The paper omits the rest, so (X1)-(X7) follow their code.

            s      collected           MW of heat from the field
            c, d   charge, discharge   MW of heat, with the store's rows in `Store.daily_stock`
            q      heat                MW into the power block
            P      power               MW of electricity
            u, v   on, start           from `Committed.switching`

            0 ≤ s ≤ field · profile                                    (23a)
            q = s + d − c − start_heat · Σ v over the last hour        (X1)
            P = curve(q), with q = 0 unless u = 1                      (X2)

        A robust strategy takes the deviation y of (23a-h) off the profile beforehand.
        """
        stock, missing = self.store.daily_stock(scope)
        collected = scope.var("collected")
        scope.at_most("sunshine", collected, scope.given(self._sun))  # (23a)
        per_hour = math.ceil(1 / scope.hours)
        starts_in_last_hour = vector(
            total(commitment.start[max(0, t + 1 - per_hour) : t + 1]) for t in range(scope.periods)
        )
        warming = self.start_heat * starts_in_last_hour
        heat = collected + stock.discharge - stock.charge - warming  # (X1)
        power = self._convert(scope, heat, commitment.on)  # (X2)
        tripped = self.capacity * commitment.trip
        return Operation(
            power,
            cash={
                OPERATING_COST: -self.cost * scope.hours * power,
                START_COST: -self.switching_cost(commitment),
            },
            tracks={
                "on": commitment.on,
                "level": stock.level,
                "block heat": heat,
                "tripped": tripped,
                **stock.sunk_track,
            },
            parts=_Parts(commitment.on, heat, stock),
            breach=scope.hours * total(tripped) + stock.breach(scope.hours),
            off_target=missing,
            carried=[stock.carry, *commitment.carried],
        )

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        """A call changes the store's flow, but never turns it round.

        h+, h−   more, less     MW of heat for an up and a down call, 0 to reserve_heat
        A, B     drawn, added   MWh if the whole day's reserve is called, 0 to usable
        E        level          MWh
        ηc, ηd   the store's charge_efficiency and discharge_efficiency

        P + up = curve(q + h+),  P − down = curve(q − h−)                  (X3)
        while charging:      h+ ≤ c,  c + h− ≤ the store's charge_power    (X4)
        while discharging:   h− ≤ d,  d + h+ ≤ the store's power           (X5)
        A = Σ h+ · Δt / ηd,  B = ηc · Σ h− · Δt                            (X6)
        E − called_share · A and E + called_share · B keep its limits      (X7)

        A standing loss would let A and B fade. They do not, which errs on the safe side.
        """
        plant: _Parts = operation.parts
        store, stock = self.store, plant.stock
        full_load_heat, _ = self.curve[-1]
        most = self.reserve_heat or full_load_heat
        more = scope.var("more heat", 0, most)
        less = scope.var("less heat", 0, most)
        raised = self._convert(scope, plant.heat + more, plant.on)
        scope.equal("called output", raised, operation.power + room.up)  # (X3)
        lowered = self._convert(scope, plant.heat - less, plant.on)
        scope.equal("called output", lowered, operation.power - room.down)  # (X3)

        # The store's own mode is binary only where both its flows would run; here it always is.
        charging = scope.var("charging", binary=True)
        scope.equal("mode", charging, stock.charging)
        discharging = 1 - charging
        # In the other mode, each row is widened by just enough that it cannot bind.
        charge_max = store.intake + max(0, most - store.intake) * discharging
        discharge_max = store.power + max(0, most - store.power) * charging
        more_max = stock.charge + most * discharging
        less_max = stock.discharge + most * charging
        scope.at_most("up call while charging", more, more_max)  # (X4)
        scope.at_most("down call while discharging", less, less_max)  # (X5)
        scope.at_most("charge_power", stock.charge + less, charge_max)  # (X4)
        scope.at_most("store power", stock.discharge + more, discharge_max)  # (X5)

        drawn, added = scope.var("called heat", 0, store.usable, size=2)
        given_out = total(more) * scope.hours
        stored = store.charge_efficiency * total(less) * scope.hours
        scope.equal("called heat", drawn * store.discharge_efficiency, given_out)  # (X6)
        scope.equal("called heat", added, stored)  # (X6)
        share, level = self.called_share, stock.limited_level
        store.bound_level(scope, level - share * drawn, level + share * added)  # (X7)

    def initial_state(self, inputs: Inputs) -> State:
        return {**super().initial_state(inputs), **self.store.first_level}

    def next_state(self, tracks: Mapping[str, Array], inputs: Inputs) -> State:
        return {**super().next_state(tracks, inputs), "level": tracks["level"][-1]}

    def _sun(self, inputs: Inputs) -> Array:
        return self.field * inputs.value(self.profile).clip(0, MAX_SHARE)

    def _convert(self, scope: Scope, heat: Vector, on: Vector) -> Vector:
        """Output on the curve, (X2). It is not concave, so binaries fill its segments in order.

        heat = Σ width(k) · filled(k),  output = Σ rise(k) · filled(k),  over the segments k
        filled(1) ≤ u,  filled(k+1) ≤ full(k) ≤ filled(k),  with full(k) binary
        """
        widths, rises = np.diff(self.curve, axis=0).T
        filled = [scope.var("segment", 0, 1) for _ in widths]
        scope.at_most("block is on", filled[0], on)
        for lower, upper in pairwise(filled):
            full = scope.var("full", binary=True)
            scope.at_most("segments in order", upper, full)
            scope.at_most("segments in order", full, lower)

        def along(steps: Array) -> Vector:
            return vector(total(steps * of_segments) for of_segments in np.transpose(filled))

        scope.equal("block heat", heat, along(widths))
        return along(rises)
