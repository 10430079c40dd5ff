"""The energy balance and limits of everything that stores energy (Wang et al. 2023, eqs. 56-60)."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from pydantic import Field, model_validator

from ...core.optimisation.model import Carry, Scope, Vector, previous, total, vector
from ...core.spec import Efficiency, Positive, Share, Spec, mistakes
from .base import Inputs, Scalar, State
from .decay import Decay
from .headroom import Headroom

PLANNED_LEVEL = "planned level"
"""In a battery's state at delivery: the MWh at which its latest plan ends the day."""
SUNK = "below min_level"
"""The track of the MWh by which a standing loss has taken a store below its lowest level."""


class StoreState(NamedTuple):
    """What a store reads of its state. Each is None if the state does not give it."""

    level: float | None
    """MWh at the start of the day."""
    power: float | None
    """MW at the end of the day before."""
    planned_level: float | None

    @classmethod
    def of(cls, inputs: Inputs) -> "StoreState":
        state = inputs.state
        return cls(state.get("level"), state.get("power"), state.get(PLANNED_LEVEL))

    def level_or(self, default: float) -> float:
        return default if self.level is None else self.level


class Swing(NamedTuple):
    """The most by which calls can lower and raise the level, MWh."""

    drawn: Vector
    added: Vector


@dataclass(frozen=True)
class Stock:
    charge: Vector
    discharge: Vector
    level: Vector
    """MWh at the end of each period."""
    charging: Vector
    """1 while the store may charge, 0 while it may discharge."""
    carry: Carry
    sunk: Vector | None = None
    """MWh below `min_level`, for a store whose standing loss can take it there."""

    @property
    def tracks(self) -> dict[str, Vector]:
        flows = {"charge": self.charge, "discharge": self.discharge}
        return {"level": self.level, **flows, **self.sunk_track}

    @property
    def sunk_track(self) -> dict[str, Vector]:
        return {} if self.sunk is None else {SUNK: self.sunk}

    @property
    def limited_level(self) -> Vector:
        """The level to which the limits apply: `min_level` while it has sunk below that."""
        return self.level if self.sunk is None else self.level + self.sunk

    def breach(self, hours: float) -> Scalar:
        return 0.0 if self.sunk is None else hours * total(self.sunk)


class Losses(Spec):
    charge_efficiency: Efficiency = Field(default=0.95, description="Stored per unit taken in")
    discharge_efficiency: Efficiency = Field(default=0.95, description="Given out per unit drawn")
    standing_loss: float = Field(
        default=0, ge=0, lt=1, description="Share of the stored energy that is lost per hour"
    )

    @property
    def round_trip(self) -> float:
        return self.charge_efficiency * self.discharge_efficiency

    def decay(self, hours: float) -> Decay:
        return Decay.over(hours, self.standing_loss)

    def stock(
        self,
        scope: Scope,
        charge_max: float,
        discharge_max: float,
        initial: Scalar,
        inflow: Vector | float = 0,
        shift: Scalar = 0,
    ) -> Stock:
        """Add a store's flows and its energy balance. The caller bounds the level.

        Wang et al. 2023, eqs. 56-58; without losses, eqs. 18-21 of Pourghaderi et al. 2023.

            c, d     charge, discharge   MW
            x        charging            binary
            E        level               MWh at the end of the period; E(0) = initial + shift
            ηc, ηd   charge_efficiency, discharge_efficiency
            k, g     what the standing_loss leaves of a level and of a flow: see `Decay`

            0 ≤ c ≤ charge_max · x                             (56)
            0 ≤ d ≤ discharge_max · (1 − x)                    (57)
            E(t) = k·E(t−1) + g·((ηc·c − d/ηd) · Δt + inflow)  (58)

        In the papers k = g = 1, and there is no `inflow`: MWh that come otherwise during the
        period, such as in arriving vehicles.
        """
        charge = scope.var("charge")
        discharge = scope.var("discharge")
        charging = scope.exclusive(charge, charge_max, discharge, discharge_max)  # (56), (57)
        level = scope.var("level", low=None)
        net_mw = self.charge_efficiency * charge - discharge / self.discharge_efficiency
        decay = self.decay(scope.hours)
        kept = decay.of_level * previous(level, initial + shift)
        stored = decay.of_flow * (net_mw * scope.hours + inflow)
        scope.equal("level", level, kept + stored)  # (58)
        return Stock(charge, discharge, level, charging, Carry.one(initial, level[-1]))

    def swing(self, scope: Scope, room: Headroom) -> Swing:
        """Wang et al. 2023, eqs. 91 and 92, as distances from the scheduled level.

            drawn = up accumulated over a call · g · Δt / ηd        (91)
            added = down accumulated over a call · g · Δt / ηd      (92), (X1)

        Both fade by k each period: what a call has drawn can no longer be lost standing.

        (X1) The paper multiplies by ηc. But a down call may be met by discharging less, which
             saves more than charging would store.
        """
        decay = self.decay(scope.hours)
        mwh_per_mw = decay.of_flow * scope.hours / self.discharge_efficiency
        return Swing(
            drawn=mwh_per_mw * room.accumulated(scope, room.up, decay.of_level),  # (91)
            added=mwh_per_mw * room.accumulated(scope, room.down, decay.of_level),  # (92)
        )


class Store(Losses):
    energy: Positive = Field(description="Size, MWh")
    power: Positive = Field(description="Fastest discharge, MW")
    charge_power: Positive | None = Field(
        default=None, description="Fastest charge, MW; by default power"
    )
    min_level: Share = Field(default=0, description="Lowest level, as a share of energy")
    max_level: Share = Field(default=1, description="Highest level, as a share of energy")
    initial_level: Share = Field(
        default=0.5,
        description="Level at the start, and aimed at if it `refills`, as a share of energy",
    )
    refills: bool | None = Field(
        default=None,
        description="Whether it aims at initial_level each midnight. By default it does, but a "
        "battery only on the run's last day",
    )
    free_initial_level: bool = Field(
        default=False, description="On the first day, start at any level and end at the same"
    )

    @model_validator(mode="after")
    def _starts_within_limits(self) -> Self:
        if not self.min_level <= self.initial_level <= self.max_level:
            span = f"{self.min_level:g} to {self.max_level:g}"
            raise mistakes(
                [(("initial_level",), f"should lie from min_level to max_level, {span}.")]
            )
        return self

    @property
    def intake(self) -> float:
        return self.charge_power or self.power

    @property
    def usable(self) -> float:
        return (self.max_level - self.min_level) * self.energy

    @property
    def first_level(self) -> State:
        return {} if self.free_initial_level else {"level": self.initial_level * self.energy}

    def daily_stock(self, scope: Scope) -> tuple[Stock, Scalar]:
        """The store from yesterday's level, and the MWh by which it ends the day below target.

        The rows of `stock`, and Wang et al. 2023, eqs. 59 and 60:

            min_level · energy ≤ E + sunk ≤ max_level · energy       (59), (X4)
            E(last) ≥ target + shift − missing                       (60), (X2)

        (X2) The paper's day ends where it began. Here levels carry over, so it may end higher, and
             lower if it must. The target is initial_level · energy, for a store that has one.
        (X3) With `free_initial_level`, as in the code of Nemati et al. 2025, the first day starts
             from E(0) + shift and ends there too. `free` is `energy` on that day and 0 after it:

            |shift| ≤ free
            |E(last) − E(0) − shift| ≤ energy − free

        (X4) A standing loss takes a store that cannot be charged below its lowest level. The MWh
             `sunk` are a `breach`, so that happens only if nothing else is feasible.
        """
        target = scope.number(self._target)
        initial = scope.number(self._start_level)
        free: Scalar = 0
        shift: Scalar = 0
        if self.free_initial_level:
            free = scope.number(lambda inputs: self.energy if self._starts_anywhere(inputs) else 0)
            (shift,) = scope.var("shift", low=None, size=1)
            scope.at_most("initial level", vector([shift, -shift]), free)  # (X3)
        stock = self.stock(
            scope,
            charge_max=self.intake,
            discharge_max=self.power,
            initial=initial,
            shift=shift,
        )
        if self.free_initial_level:
            change = stock.level[-1] - initial - shift
            either_way = vector([change, -change])
            scope.at_most("same level at both ends", either_way, self.energy - free)  # (X3)
        if self.standing_loss and self.min_level:
            stock = replace(stock, sunk=scope.var(SUNK, 0, self.min_level * self.energy))  # (X4)
        self.bound_level(scope, stock.limited_level, stock.limited_level)  # (59)
        (missing,) = scope.var("missing", size=1)
        scope.at_most("level at midnight", target + shift - missing, stock.level[-1])  # (60)
        return stock, missing

    def _start_level(self, inputs: Inputs) -> float:
        return StoreState.of(inputs).level_or(self.initial_level * self.energy)

    def _starts_anywhere(self, inputs: Inputs) -> bool:
        return self.free_initial_level and StoreState.of(inputs).level is None

    @property
    def _no_target(self) -> float:
        """So low that (60) cannot bind, whatever the shift."""
        return -self.energy

    def _target(self, inputs: Inputs) -> float:
        """The least MWh that it aims at for midnight."""
        return self._no_target if self.refills is False else self.initial_level * self.energy

    def bound_level(self, scope: Scope, lowest: Vector, highest: Vector) -> None:
        """(59) for the schedule; (93) and (94) with the reserve called."""
        scope.at_most("min_level", self.min_level * self.energy, lowest)
        scope.at_most("max_level", highest, self.max_level * self.energy)
