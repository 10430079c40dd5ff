"""What may deviate after the schedule is set, and which of a model's limits that moves.

The set is eq. 63 of Pourghaderi et al. (2023). Its effects are read off the model itself, so the
assets state their equations only once.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Model
from ..knowledge.observation import Observation
from ..portfolios.portfolio import Conditions
from .agenda import lots_of
from .gate_model import Outlook
from .imbalance_terms import imbalance_terms

if TYPE_CHECKING:
    from ...core.optimisation.second_stage import Deviations

FLEXIBILITY = "flexibility"
FULL_BUDGET = 24


@dataclass(frozen=True)
class Exposed(Outlook):
    later: Conditions
    """What the second stage meets."""
    request: Mapping[str, Array]
    """MW of flexibility that must be offered, by direction."""
    outage_weight: float


@dataclass(frozen=True)
class Deviation:
    group: str
    owner: str
    """The asset; empty if all assets feel it."""
    series: str
    period: int | None
    """None for a daily quantity."""
    sign: int


Effects = dict[Deviation, dict[int, float]]
"""What each deviation adds to the limits of rows."""


@dataclass(frozen=True)
class UncertaintySet:
    seen: Observation
    budget: Callable[[str], float]
    """A group's budget, in 24ths of its maximum."""
    spread: float
    request_share: float

    def outlook(self, outage_weight: float = 0) -> Exposed:
        """The day without deviations."""
        seen, conditions = self.seen, self.seen.conditions()
        request = {way: self._request(way, 0) for way in ("up", "down")}
        terms = imbalance_terms(seen, conditions)
        return Exposed(seen, conditions, terms, conditions, request, outage_weight)

    def with_least_output(self, outlook: Exposed) -> Exposed:
        """A schedule that is fixed beforehand must allow for wind and sun to fail in any period.

        The other deviations are guarded against in the second stage's limits already.
        """
        stressed = {
            (name, source): (self._bound(source, -1), self.seen.expected(source))
            for name, asset in self.seen.portfolio.assets.items()
            for group, source, *_ in asset.exposures
            if group == "pv" and isinstance(source, str) and self.budget(group)
        }
        conditions = self.seen.conditions(stressed)
        return replace(outlook, conditions=conditions, terms=imbalance_terms(self.seen, conditions))

    def effects(self, model: Model, outlook: Exposed, data: Array) -> Effects:
        """One reading per series and sign is enough, since a row feels only its own period."""
        effects: Effects = {}
        usual, exposed = model.limits(data), self._exposed_periods()
        for kind, moved in self._extremes(outlook):
            for period in [None] if kind.period is None else exposed:
                effects[replace(kind, period=period)] = {}
            change = model.limits(model.read(moved, like=(outlook, data))) - usual
            for row in np.flatnonzero(np.abs(change) > 1e-9).tolist():
                *_, name, period = model.rows[row]
                if kind.period is None:
                    effects[kind][row] = change[row]
                elif period < 0:
                    raise ValueError(f"'{name}' spans the day, so {kind.series} must be daily")
                elif period in exposed:
                    effects[replace(kind, period=period)][row] = change[row]
        return effects

    def budgeted(self, effects: Effects, rows: int) -> "tuple[list[Deviation], Deviations]":
        """The deviations that can do harm, by name and in numbers."""
        from scipy import sparse

        from ...core.optimisation.second_stage import Deviations

        budgets = self._budgets(effects)
        harmful = [
            deviation
            for deviation, changes in effects.items()
            if budgets[deviation.group] and min(changes.values(), default=0) < 0
        ]
        entries = [(row, k, c) for k, d in enumerate(harmful) for row, c in effects[d].items()]
        row, column, change = np.reshape(entries, (-1, 3)).T
        numbers: dict[Deviation, int] = {}
        return harmful, Deviations(
            sparse.csr_array((change, (row.astype(int), column.astype(int))), (rows, len(harmful))),
            np.array([numbers.setdefault(replace(d, sign=0), len(numbers)) for d in harmful], int),
            np.array([list(budgets).index(d.group) for d in harmful], int),
            np.array(list(budgets.values()), float),
        )

    def _budgets(self, effects: Effects) -> dict[str, int]:
        """As in the paper, a fleet's three series count once a period, and so do the requests."""
        places: dict[str, set[tuple[str, int | None]]] = {}
        for d in effects:
            place = "" if d.group == "request" else d.owner or d.series
            places.setdefault(d.group, set()).add((place, d.period))
        return {
            group: int(min(self.budget(group) / FULL_BUDGET, 1) * len(places[group]) + 1e-9)
            for group in places
        }

    def _exposed_periods(self) -> list[int]:
        """Those that any planned market trades."""
        seen = self.seen
        windows = [seen.markets[name].covers(seen.day) for name in seen.planned]
        return np.flatnonzero(np.any(windows, axis=0)).tolist()

    def _extremes(self, outlook: Exposed) -> Iterator[tuple[Deviation, Exposed]]:
        """Each series at a bound in all periods at once. Period 0 stands for every period."""
        users: dict[Deviation, list[str]] = {}
        for name, asset in self.seen.portfolio.assets.items():
            for group, source, signs, shared, daily in asset.exposures:
                if isinstance(source, str):
                    owner, period = "" if shared else name, None if daily else 0
                    for sign in signs:
                        kind = Deviation(group, owner, source, period, sign)
                        users.setdefault(kind, []).append(name)
        for kind, names in users.items():
            moved, later = {kind.series: self._bound(kind.series, kind.sign)}, dict(outlook.later)
            for name in names:
                later[name] = replace(later[name], values={**later[name].values, **moved})
            yield kind, replace(outlook, later=later)
        for way, request in outlook.request.items():
            if request.any():
                more = {**outlook.request, way: self._request(way, +1)}
                yield Deviation("request", "", way, 0, +1), replace(outlook, request=more)

    def _bound(self, source: float | str, sign: int) -> Array:
        median = self.seen.expected(source)
        if not isinstance(source, str) or not sign:
            return median
        forecast = self.seen.forecasts[source]
        return median + self.spread * ((forecast.high if sign > 0 else forecast.low) - median)

    def _request(self, direction: str, sign: int) -> Array:
        day, lot = self.seen.day, lots_of(self.seen).get((FLEXIBILITY, direction))
        if lot is None:
            return np.zeros(day.periods)
        market = self.seen.markets[lot[0]]
        expected, need = (
            market.averaged(day, self._bound(getattr(market, direction), way) * market.covers(day))
            for way in (0, sign)
        )
        # Plans offer no more than the expected need, so more could only be met by slack.
        return np.minimum(self.request_share * need, expected)
