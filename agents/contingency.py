"""The expected cost of losing any one line of a feeder (Pourghaderi et al. 2023, case V)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field

from ..core.model import Scope, Vector, total, vector
from ..core.spec import NonNegative, Positive, Spec
from ..network import Feeder
from .assets.base import Headroom
from .case import Case, network_rows

_HOURS_A_YEAR = 8760


class Contingency(Spec):
    failure_rate: NonNegative = Field(default=0.006, description="Faults per km of line and year")
    repair_hours: Positive = Field(default=5, description="Until the line is back")
    switching_hours: NonNegative = Field(default=1, description="Until a tie is closed")
    value_of_lost_load: Positive = Field(default=1000, description="Per MWh not supplied")
    anticipate: bool = Field(
        default=True, description="Whether the plan allows for outages, or only reports their cost"
    )


class Outages:
    """Each line's outage in each period, weighted by its probability.

    Buses beyond the fault are an island, fed by their own assets, until a tie is closed; without a
    tie, until the repair. Once tied, the limits of the new feeder hold. The scope's data are
    `Conditions`.
    """

    def __init__(self, scope: Scope, case: Case, rules: Contingency) -> None:
        self.case, self.rules, portfolio = case, rules, case.portfolio
        assert isinstance(portfolio.network, Feeder)
        self.feeder = portfolio.network
        self.assets = {n: a for n, a in portfolio.assets.items() if a.carrier == "electricity"}
        self.help = case.headroom(scope.child("emergency"), np.inf, sustain=1)
        self.islands: list[tuple[float, list[str]]] = []
        """The share of the time for which these assets are cut off."""
        lost = []
        for line in self.feeder.lines:
            if not line.open and line.length:
                lost += self._outage(scope.child("-".join(line.between)), line)
        self.cost: Any = rules.value_of_lost_load * scope.hours * total(lost)

    def unmet_request(
        self, scope: Scope, spare: Vector, offered: dict[str, Vector], penalty: float
    ) -> Any:
        """The expected penalty when islands hold more flexibility than is `spare`."""
        unmet = []
        for share, names in self.islands:
            missing = scope.var("unmet request")
            scope.at_most(
                "request during an outage", sum(offered[n] for n in names), spare + missing
            )
            unmet.append(share * total(missing))
        return penalty * total(unmet)

    def _outage(self, scope: Scope, line: Any) -> Iterator[Any]:
        rules, power = self.rules, self.case.power
        cut_off, tied = self.feeder.after_outage(line)
        names = [name for name, asset in self.assets.items() if asset.bus in cut_off]
        if not names:
            return
        rate = rules.failure_rate * line.length / _HOURS_A_YEAR
        alone = min(rules.switching_hours, rules.repair_hours) if tied else rules.repair_hours
        self.islands.append((rate * alone, names))
        shed = scope.var("shed in the island")
        scope.at_most("island", -sum(power[name] + self.help[name].up for name in names), shed)
        yield rate * alone * total(shed)
        if tied:
            # Of several ties, the one that leaves the fewest limits within reach.
            changed = (
                self.case.portfolio.model_copy(update={"network": feeder}) for feeder in tied
            )
            rows = min(map(network_rows, changed), key=len)
            yield rate * (rules.repair_hours - alone) * self._tied(scope, rows)

    def _tied(self, scope: Scope, rows: list[tuple[str, dict[str, float], float]]) -> Any:
        """MW shed to keep the new feeder's limits. Output can always be tripped for free."""
        usual = {str(row) for row in network_rows(self.case.portfolio)}
        rows = [row for row in rows if str(row) not in usual]
        involved = dict.fromkeys(n for _, weights, _ in rows for n in weights if weights[n])
        power: dict[str, Vector] = {}
        shed = []
        for name in involved:
            low, high = self.assets[name].power_range
            room: Headroom = self.help[name]
            power[name] = scope.var(name, low, high)
            cut = scope.var("shed", 0, -low)
            scope.at_most("reach", power[name], self.case.power[name] + room.up + cut)
            if high <= 0 or low < 0:
                # Demand and charging cannot be raised beyond their headroom to absorb output.
                floor = self.case.power[name] - room.down
                scope.at_most("reach", floor - max(high, 0), power[name])
            shed.append(total(cut))
        for label, weights, bound in rows:
            used = [weight * power[name] for name, weight in weights.items() if weight]
            scope.at_most(f"tied: {label}", vector(map(total, np.transpose(used))), bound)
        return total(shed)
