"""What may deviate after the schedule is set, and which of a model's limits that moves.

The set is eq. 63 of Pourghaderi et al. (2023). For each uncertain quantity, in each period:

    value = median + ζ·(high − median) − ξ·(median − low)    `_bound`, times `spread`
    ζ + ξ ≤ 1                                                `Deviations.quantity`
    Σ (ζ + ξ) ≤ Γ over each group                            `_budgets`

A `Deviation` is one binary: ζ if its sign is +1, and ξ if it is -1. The paper prints ζ + ξ = 1,
with which the budgets would mean nothing. Its bounds are symmetric; these are the forecast's.

The effects are read off the model itself, so the assets state their equations only once.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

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
    """The data of a `TwoStageModel`."""

    later: Conditions
    """What the second stage meets."""
    request: Mapping[str, Array]
    """MW of flexibility that must be offered, by direction."""
    outage_weight: float
    """1 if the plan allows for outages, and 0 if it only reports their cost."""


@dataclass(frozen=True)
class Deviation:
    group: str
    owner: str
    """The asset; empty if all assets feel it."""
    series: str
    period: int | None
    """None for a daily quantity."""
    sign: int
    """+1 for the upper bound, and -1 for the lower."""


Effects = dict[Deviation, dict[int, float]]
"""What each deviation adds to the limits of rows."""


class Harmful(NamedTuple):
    by_name: list[Deviation]
    in_numbers: "Deviations"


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
        request = {way: self._request(way, sign=0) for way in ("up", "down")}
        return Exposed(
            seen,
            conditions,
            terms=imbalance_terms(seen, conditions),
            later=conditions,
            request=request,
            outage_weight=outage_weight,
        )

    def with_least_output(self, outlook: Exposed) -> Exposed:
        """A schedule that is fixed beforehand must allow for wind and sun to fail in any period.

        The other deviations are guarded against in the second stage's limits already.
        """
        stressed = {}
        for name, asset in self.seen.portfolio.assets.items():
            for exposure in asset.exposures:
                source = exposure.source
                if exposure.group == "pv" and isinstance(source, str) and self.budget("pv"):
                    stressed[name, source] = (
                        self._bound(source, sign=-1),
                        self.seen.expected(source),
                    )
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

    def budgeted(self, effects: Effects, rows: int) -> Harmful:
        """The deviations that can do harm, by name and in numbers."""
        from scipy import sparse

        from ...core.optimisation.second_stage import Deviations

        budgets = self._budgets(effects)
        harmful = [
            deviation
            for deviation, changes in effects.items()
            if budgets[deviation.group] and min(changes.values(), default=0) < 0
        ]
        rows_moved, columns, amounts = [], [], []
        for column, deviation in enumerate(harmful):
            for row, amount in effects[deviation].items():
                rows_moved.append(row)
                columns.append(column)
                amounts.append(amount)
        places = np.array(rows_moved, int), np.array(columns, int)

        # The rise and the fall of one quantity share a number.
        unsigned = [replace(deviation, sign=0) for deviation in harmful]
        number_of = {quantity: n for n, quantity in enumerate(dict.fromkeys(unsigned))}
        groups = list(budgets)
        in_numbers = Deviations(
            effect=sparse.csr_array((np.array(amounts, float), places), (rows, len(harmful))),
            quantity=np.array([number_of[quantity] for quantity in unsigned], int),
            group=np.array([groups.index(deviation.group) for deviation in harmful], int),
            budgets=np.array(list(budgets.values()), float),
        )
        return Harmful(harmful, in_numbers)

    def _budgets(self, effects: Effects) -> dict[str, int]:
        """Each group's Γ, as a share of its maximum.

        As in the paper, a fleet's three series count once a period, and so do the requests.
        """
        counted: dict[str, set[tuple[str, int | None]]] = {}
        for deviation in effects:
            place = "" if deviation.group == "request" else deviation.owner or deviation.series
            counted.setdefault(deviation.group, set()).add((place, deviation.period))
        budgets = {}
        for group, places in counted.items():
            share = min(self.budget(group) / FULL_BUDGET, 1)
            budgets[group] = int(share * len(places) + 1e-9)
        return budgets

    def _exposed_periods(self) -> list[int]:
        """Those that any planned market trades."""
        seen = self.seen
        windows = [seen.markets[name].covers(seen.day) for name in seen.planned]
        return np.flatnonzero(np.any(windows, axis=0)).tolist()

    def _extremes(self, outlook: Exposed) -> Iterator[tuple[Deviation, Exposed]]:
        """Each series at a bound in all periods at once. Period 0 stands for every period."""
        users: dict[Deviation, list[str]] = {}
        for name, asset in self.seen.portfolio.assets.items():
            for exposure in asset.exposures:
                if not isinstance(exposure.source, str):
                    continue
                for sign in exposure.signs:
                    kind = Deviation(
                        group=exposure.group,
                        owner="" if exposure.shared else name,
                        series=exposure.source,
                        period=None if exposure.daily else 0,
                        sign=sign,
                    )
                    users.setdefault(kind, []).append(name)
        for kind, names in users.items():
            moved = {kind.series: self._bound(kind.series, kind.sign)}
            later = dict(outlook.later)
            for name in names:
                later[name] = replace(later[name], values={**later[name].values, **moved})
            yield kind, replace(outlook, later=later)
        for way, request in outlook.request.items():
            if request.any():
                more = {**outlook.request, way: self._request(way, sign=+1)}
                kind = Deviation(group="request", owner="", series=way, period=0, sign=+1)
                yield kind, replace(outlook, request=more)

    def _bound(self, source: float | str, sign: int) -> Array:
        """The upper bound for sign +1, the lower for -1, and the median for 0."""
        median = self.seen.expected(source)
        if not isinstance(source, str) or not sign:
            return median
        forecast = self.seen.forecasts[source]
        extreme = forecast.high if sign > 0 else forecast.low
        return median + self.spread * (extreme - median)

    def _request(self, direction: str, sign: int) -> Array:
        """The right side of eq. 25 or 26: this VPP's share of the operator's need."""
        day, lot = self.seen.day, lots_of(self.seen).get((FLEXIBILITY, direction))
        if lot is None:
            return np.zeros(day.periods)
        name, _ = lot
        market = self.seen.markets[name]
        source, window = getattr(market, direction), market.covers(day)
        expected = market.averaged(day, self.seen.expected(source) * window)
        need = market.averaged(day, self._bound(source, sign) * window)
        # Plans offer no more than the expected need, so more could only be met by slack.
        return np.minimum(self.request_share * need, expected)
