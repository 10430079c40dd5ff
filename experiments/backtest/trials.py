"""One trial of a fit: a scenario with some numbers changed, simulated for its prices alone."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...market.products import first_of
from ..running.simulation import Simulation, prepare
from ..scenarios.loading import ScenarioSource, load_scenario


class Stretch(NamedTuple):
    start: dt.date
    days: int


@dataclass(frozen=True)
class Trial:
    """Call it in any process that can read the files."""

    source: ScenarioSource
    overrides: dict[str, Any]
    data: Path | None
    stretches: Sequence[Stretch]
    """Each is simulated by itself, after its own warm-up and the scenario's burn-in."""

    def __call__(self) -> Any:
        """The day-ahead prices of the first replication, by local time."""
        scenario = load_scenario(self.source, self.overrides, self.data)
        inputs, burn_in, parts = prepare(scenario), scenario.burn_in_days, []
        for start, days in self.stretches:
            span = {"start": start - dt.timedelta(days=burn_in), "days": burn_in + days}
            simulation = Simulation(scenario.model_copy(update=span | {"optimum": False}), inputs)
            simulation.records.tables = ("prices",)
            simulation.finish()
            rows = simulation.drain()["prices"].to_pandas()
            rows = rows[rows.market == first_of("energy", scenario.calendar)]
            prices = rows.set_index("time").price.tz_convert(scenario.timezone)
            parts.append(prices[prices.index.date >= start])
        return pd.concat(parts)
