"""The expected cost of losing any one line of a feeder.

Pourghaderi et al. (2023) describe it in words, as their case V, so these rows are our own:

    "island"                      −Σ of the most power of the assets that are cut off ≤ shed
    "reach"                       an asset's power once tied ≤ its most power + shed
    "tied: ..."                   the limits of the feeder with its tie closed
    "request during an outage"    Σ flexibility that is cut off ≤ offer − request + unmet

Each is weighted by the share of the time for which it holds: failure rate × length × duration.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pydantic import Field

from ...core.optimisation.model import Scope, Vector, total, vector
from ...core.spec import NonNegative, Positive, Spec
from ...network.feeder import Feeder, Line
from ..assets.base import Headroom
from ..portfolios.network_rows import Row, network_rows, uncached_rows
from .case import Case
from .notation import Expression

_HOURS_A_YEAR = 8760

Rows = list[Row]


class Contingency(Spec):
    failure_rate: NonNegative = Field(default=0.006, description="Faults per km of line and year")
    repair_hours: Positive = Field(default=5, description="Until the line is back")
    switching_hours: NonNegative = Field(default=1, description="Until a tie is closed")
    value_of_lost_load: Positive = Field(default=1000, description="Per MWh not supplied")
    anticipate: bool = Field(
        default=True, description="Whether the plan allows for outages, or only reports their cost"
    )


class _Island(NamedTuple):
    share: float
    """Of the time for which these assets are cut off."""
    assets: list[str]


class Outages:
    """Each line's outage in each period, weighted by its probability.

    Buses beyond the fault are an island, fed by their own assets, until a tie is closed; without a
    tie, until the repair. Once tied, the limits of the new feeder hold. The scope's data are
    `Conditions`.
    """

    def __init__(self, scope: Scope, case: Case, rules: Contingency) -> None:
        self.scope, self.case, self.rules = scope, case, rules
        portfolio = case.portfolio
        assert isinstance(portfolio.network, Feeder)
        self.feeder = portfolio.network
        self.assets = {n: a for n, a in portfolio.assets.items() if a.carrier == "electricity"}
        self._usual = {_limit(row) for row in network_rows(portfolio)}
        self._rooms: dict[int, dict[str, Headroom]] = {}
        self.islands: list[_Island] = []
        lost = []
        for line in self.feeder.lines:
            if not line.open and line.length:
                lost += self._outage(scope.child("-".join(line.between)), line)
        self.cost: Expression = rules.value_of_lost_load * scope.hours * total(lost)

    def unmet_request(self, scope: Scope, spare: Vector, offered: dict[str, Vector]) -> Expression:
        """The MWh expected to be missing when islands hold more flexibility than is `spare`."""
        unmet = []
        for island in self.islands:
            missing = scope.var("unmet request")
            cut_off = sum(offered[name] for name in island.assets)
            scope.at_most("request during an outage", cut_off, spare + missing)
            unmet.append(island.share * total(missing))
        return scope.hours * total(unmet)

    def _outage(self, scope: Scope, line: Line) -> Iterator[Expression]:
        """The MW expected to be shed, summed over the day: in the island, and then once tied."""
        rules = self.rules
        cut_off, tied = self.feeder.after_outage(line)
        names = [name for name, asset in self.assets.items() if asset.bus in cut_off]
        if not names:
            return
        rate = rules.failure_rate * line.length / _HOURS_A_YEAR
        alone = min(rules.switching_hours, rules.repair_hours) if tied else rules.repair_hours
        self.islands.append(_Island(share=rate * alone, assets=names))
        shed = scope.var("shed in the island")
        scope.at_most("island", -sum(self._most(name, alone) for name in names), shed)
        yield rate * alone * total(shed)
        if tied:
            changed = (self.case.portfolio.changed(network=new) for new in tied)
            rows = min(map(uncached_rows, changed), key=self._overload)
            yield rate * (rules.repair_hours - alone) * self._tied(scope, rows)

    def _most(self, name: str, hours: float) -> Vector:
        """The power that an asset can keep up for that long."""
        periods = max(1, math.ceil(hours / self.scope.hours - 1e-9))
        if periods not in self._rooms:
            emergency = self.scope.child("emergency")
            self._rooms[periods] = self.case.headroom(
                emergency, activation_minutes=np.inf, sustain=periods, recovers=True
            )
        return self.case.power[name] + self._rooms[periods][name].up

    def _overload(self, rows: Rows) -> float:
        """The most MW by which the assets could break any of these limits."""
        ranges = {name: np.array(asset.power_range) for name, asset in self.assets.items()}
        overloads = []
        for row in rows:
            most = sum(max(weight * ranges[name]) for name, weight in row.weights.items())
            overloads.append(most - row.bound)
        return max(overloads, default=0.0)

    def _tied(self, scope: Scope, rows: Rows) -> Expression:
        """MW shed to keep the new feeder's limits. Output can always be tripped for free."""
        rows = [row for row in rows if _limit(row) not in self._usual]
        involved = dict.fromkeys(n for row in rows for n, weight in row.weights.items() if weight)
        power: dict[str, Vector] = {}
        shed = []
        for name in involved:
            low, high = self.assets[name].power_range
            power[name] = scope.var(name, low, high)
            cut = scope.var("shed", 0, -low)
            scope.at_most("reach", power[name], self._most(name, self.rules.repair_hours) + cut)
            shed.append(total(cut))
        for row in rows:
            used = [weight * power[name] for name, weight in row.weights.items() if weight]
            scope.at_most(f"tied: {row.name}", vector(map(total, np.transpose(used))), row.bound)
        return total(shed)


def _limit(row: Row) -> str:
    return str((row.name, row.weights, row.bound))
