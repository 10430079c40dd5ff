"""Makes a linear model hold in AC, by solving it again around its own AC power flow.

Losses, and each limit's error, enter as constants. So a model knows how much is lost, but not
that moving an asset would lose less.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import cached
from ...network import Feeder
from ...network.ac_correction import SCHEDULED, STATES, AcCorrection
from ...network.feeder import BeyondLinear
from ...network.radial import Phasors
from .portfolio import Portfolio

T = TypeVar("T")
Power = Mapping[str, Array]
"""MW by asset."""

_TOLERANCE = 1e-3
"""Of the losses, and of each limit's error. Limits are kept on the safe side by as much."""
_NOISE = 1e-7
MOST_SOLVES = 10
_ONLY_TIGHTEN_FROM = 6
"""So that the limits hold in the end, even if the solutions jump between equally good ones."""
_MOST_BACKING = 2.0
"""MW that the assets may be asked to hold for a MW of reserve sold."""
_HALVINGS = 12
"""In the bisection for the most export."""


@dataclass(frozen=True)
class Loading:
    power: Power
    up: Power = field(default_factory=dict)
    down: Power = field(default_factory=dict)
    """The room kept for reserve."""

    @property
    def states(self) -> tuple[str, ...]:
        return STATES if self.up else (SCHEDULED,)

    def called(self, direction: str) -> Power:
        """With all reserve of one direction called."""
        if direction == "up":
            return {name: mw + self.up.get(name, 0) for name, mw in self.power.items()}
        return {name: mw - self.down.get(name, 0) for name, mw in self.power.items()}


class _Tightening(NamedTuple):
    """For one state: these two parts of an `AcCorrection`."""

    excess: Array
    ceiling: Array


class AcFeeder:
    def __init__(self, portfolio: Portfolio, feeder: Feeder) -> None:
        self.feeder = feeder
        self.tree = feeder.tree()
        self._limits = feeder.limits()
        self._electric = portfolio.electric_assets

    @staticmethod
    def of(portfolio: Portfolio) -> "AcFeeder | None":
        if not isinstance(feeder := portfolio.network, Feeder):
            return None
        return cached((AcFeeder, portfolio.fingerprint), lambda: AcFeeder(portfolio, feeder))

    def injection(self, power: Power) -> Phasors:
        """MW + j MVAr by bus and period."""
        injection = np.zeros((len(self.tree.buses), len(next(iter(power.values())))), complex)
        for name, asset in self._electric.items():
            bus = 0 if asset.bus is None else self.tree.buses.index(asset.bus)
            injection[bus] += power[name] * complex(1, np.tan(np.arccos(asset.power_factor)))
        return injection

    def beyond_linear(self, power: Power) -> BeyondLinear:
        return self.feeder.beyond_linear(self.tree, self.injection(power))

    def around(self, power: Power) -> AcCorrection:
        """A first guess."""
        losses, excess = map(np.nan_to_num, self.beyond_linear(power))
        bound = self._limits.bound.clip(0)[:, np.newaxis]
        return AcCorrection.as_scheduled(losses, np.minimum(_with_margin(excess), bound))

    def improved(
        self, used: AcCorrection, loading: Loading, may_relax: bool
    ) -> AcCorrection | None:
        """The correction for a solution that was found with `used`; None if that will do."""
        scheduled = self.beyond_linear(loading.power)
        is_off = np.abs(scheduled.losses - used.losses) > _TOLERANCE * scheduled.losses + _NOISE
        excess, backing = dict(used.excess), dict(used.backing)
        excess[SCHEDULED], ceiling = self._tightening(
            excess[SCHEDULED], scheduled.excess, loading.power, may_relax
        )
        for way, room in {"up": loading.up, "down": loading.down}.items():
            if not room:
                excess[way] = np.minimum(excess[way], excess[SCHEDULED])
                continue
            power = loading.called(way)
            called = self.beyond_linear(power)
            excess[way], if_called = self._tightening(excess[way], called.excess, power, may_relax)
            ceiling = np.minimum(ceiling, if_called)
            # More losses weaken an up call, and fewer losses weaken a down call.
            more_losses = called.losses - scheduled.losses
            taken = more_losses if way == "up" else -more_losses
            doubt = _TOLERANCE * (called.losses + scheduled.losses)
            held = np.sum([*room.values()], axis=0)
            backing[way] = _backing(backing[way], held, taken, doubt, may_relax)
        losses = np.where(is_off, scheduled.losses, used.losses)
        better = AcCorrection(losses, excess, backing, np.minimum(used.ceiling, ceiling))
        return None if better.equals(used, loading.states) else better

    def _tightening(self, used: Array, needed: Array, power: Power, may_relax: bool) -> _Tightening:
        """It changes where a limit is broken in AC, or binds too soon.

        `used` is the excess that the model had, and `needed` that of its solution in AC. Both have
        a row per limit and a column per period.
        """
        injection = self.injection(power)
        linear = self._linear(injection)
        safe = _with_margin(needed)
        room = self._limits.bound[:, np.newaxis] - linear
        is_broken = needed > room + _NOISE
        binds = room - used < _NOISE
        # By its row, the export eases such a limit. So tightening the row would only ask for more.
        is_blind = (is_broken & (linear < 0)) | np.isnan(needed)
        exports_too_much = is_blind.any(axis=0) & (injection.real.sum(axis=0) > 0)
        is_broken &= ~exports_too_much

        too_strict = binds & (used - safe > 2 * _TOLERANCE * np.abs(needed) + _NOISE)
        renewed = is_broken | (may_relax & too_strict.any(axis=0) & ~exports_too_much)
        # The next solution could break that limit in another period instead.
        elsewhere = np.where(is_broken, safe, -np.inf).max(axis=1, keepdims=True)
        otherwise = np.where(binds, used, np.maximum(used, elsewhere))
        ceiling = np.full(injection.shape[1], np.inf)
        if exports_too_much.any():
            ceiling[exports_too_much] = self._most_export(injection[:, exports_too_much])
        return _Tightening(excess=np.where(renewed, safe, otherwise), ceiling=ceiling)

    def _most_export(self, injection: Phasors) -> Array:
        """The MW at which these injections, scaled down, keep every limit in AC."""
        _, periods = injection.shape
        holds, fails = np.zeros(periods), np.ones(periods)
        for _ in range(_HALVINGS):
            scale = (holds + fails) / 2
            excess = self.feeder.beyond_linear(self.tree, scale * injection).excess
            loading = self._linear(scale * injection) + excess
            is_kept = (loading <= self._limits.bound[:, np.newaxis]).all(axis=0)
            holds, fails = np.where(is_kept, scale, holds), np.where(is_kept, fails, scale)
        return holds * injection.real.sum(axis=0)

    def _linear(self, injection: Phasors) -> Array:
        return self._limits.active @ injection.real + self._limits.reactive @ injection.imag


def _with_margin(excess: Array) -> Array:
    return excess + _TOLERANCE * np.abs(excess)


def _backing(used: Array, room: Array, taken: Array, doubt: Array, may_relax: bool) -> Array:
    """`taken` are the MW of a full call that go into losses, give or take `doubt`."""
    has_room = room > _NOISE

    def for_loss(lost: Array) -> Array:
        # Never below 1: the operator counts no more reserve than the assets have room for.
        return 1 / (1 - lost / room.clip(_NOISE)).clip(1 / _MOST_BACKING, 1)

    least, safe = for_loss(taken + doubt), for_loss(taken + 2 * doubt)
    too_low = has_room & (used < least)
    too_high = may_relax & has_room & (used > safe + _TOLERANCE)
    # Reserve would otherwise move to the periods whose losses are not known yet.
    typical = np.average(safe[too_low], weights=room[too_low]) if too_low.any() else 1
    otherwise = np.where(has_room, used, np.maximum(used, typical))
    return np.where(too_low | too_high, safe, otherwise)


def lossy_feeder(portfolio: Portfolio) -> AcFeeder | None:
    return None if getattr(portfolio.network, "lossless", True) else AcFeeder.of(portfolio)


def losses_of(portfolio: Portfolio, power: Power) -> Array | float:
    feeder = lossy_feeder(portfolio)
    return 0.0 if feeder is None else feeder.around(power).losses


def solved_in_ac(
    feeder: AcFeeder,
    first: AcCorrection,
    solve: Callable[[AcCorrection], T],
    loading_of: Callable[[T], Loading],
    most_solves: int = MOST_SOLVES,
) -> tuple[T, AcCorrection]:
    """The solution and its correction. If the losses never settled, they are the solution's own."""
    used = first
    for count in range(1, most_solves + 1):
        result = solve(used)
        better = feeder.improved(used, loading_of(result), may_relax=count < _ONLY_TIGHTEN_FROM)
        if better is None:
            return result, used
        if count == most_solves:
            return result, replace(used, losses=better.losses)
        used = better
    raise AssertionError("the last solve returns")
