"""One replication's rows after the burn-in, beside the scenario that they came from."""

import datetime as dt
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from ...core.time import Day
from .migration import gate_order, with_added_keys
from .results import Results

_REST_OF_SYSTEM = ("fleet", "demand", "residual", "replay")


def is_vpp(agent: dict[str, Any]) -> bool:
    return agent["type"] not in _REST_OF_SYSTEM


class Measured:
    """Keeps each table that it has read, so hold one of these at a time."""

    def __init__(self, results: Results, variant: str, replication: int) -> None:
        self.variant, self.replication = variant, replication
        scenario = results.variants[variant]
        self.format_version = results.format_version
        if self.format_version == 1:
            scenario = with_added_keys(scenario)
        self.scenario = scenario
        self.agents: dict[str, dict[str, Any]] = scenario["agents"]
        self.markets: dict[str, dict[str, Any]] = scenario["markets"]
        self.vpps = [name for name, agent in self.agents.items() if is_vpp(agent)]
        self.days: int = scenario["days"] - scenario["burn_in_days"]
        start = Day(dt.date.fromisoformat(scenario["start"]), scenario["timezone"])
        self._first = start.plus(scenario["burn_in_days"])
        self._results, self._tables = results, {}

    def __getitem__(self, table: str) -> Any:
        if table not in self._tables:
            rows = self.whole(table)
            if self.scenario["burn_in_days"]:
                rows = rows[rows.time >= self._first.start]
            self._tables[table] = rows
        return self._tables[table]

    def whole(self, table: str, columns: Sequence[str] | None = None) -> Any:
        """With the burn-in."""
        return self._results.table(
            table, variant=self.variant, replication=self.replication, columns=columns
        )

    def energy(self, quantity: str, agents: Sequence[str]) -> float:
        """The sum over time and assets of a quantity in `states` that is given per hour."""
        return self.energy_by_agent(quantity).reindex(agents).sum()

    def energy_by_agent(self, quantity: str) -> Any:
        states = self["states"]
        rows = states[states.quantity == quantity]
        return rows.groupby("agent").value.sum() * self.hours

    def of_type(self, *kinds: str) -> list[str]:
        return [name for name, agent in self.agents.items() if agent["type"] in kinds]

    def markets_of(self, *kinds: str) -> list[str]:
        """In the order of their gates."""
        names = (name for name, rules in self.markets.items() if rules["type"] in kinds)
        return sorted(names, key=lambda name: gate_order(self.markets[name]))

    @cached_property
    def day_ahead(self) -> str | None:
        return next(iter(self.markets_of("energy")), None)

    @cached_property
    def times(self) -> Any:
        return pd.DatetimeIndex(self["positions"].time.unique(), name="time").sort_values()

    @cached_property
    def hours(self) -> float:
        """Length of one period."""
        return (self.times[1] - self.times[0]) / pd.Timedelta(hours=1)

    def day_of(self, times: Any) -> Any:
        """The market day of each time, counted from the first that is measured."""
        starts = pd.DatetimeIndex([self._first.plus(day).start for day in range(self.days)])
        return starts.searchsorted(times, side="right") - 1

    def in_each_period(self, rows: Any, market: str) -> Any:
        """A market's rows, repeated for each period of their product."""
        offsets = range(0, self.markets[market]["minutes"], round(60 * self.hours))
        return pd.concat(rows.assign(time=rows.time + pd.Timedelta(minutes=m)) for m in offsets)

    def price(self, market: str, direction: str = "none") -> Any:
        """The marginal price in each period; missing where there is none."""
        prices = self["prices"]
        rows = prices[(prices.market == market) & (prices.direction == direction)]
        if market in self.markets:
            rows = self.in_each_period(rows, market)
        return rows.set_index("time").price.reindex(self.times)

    @cached_property
    def daily_profit(self) -> Any:
        """A row for each day, and a column for each VPP and fleet."""
        producers, ledger = [*self.vpps, *self.of_type("fleet")], self["ledger"]
        own = ledger[ledger.agent.isin(producers)]
        daily = own.amount.groupby([self.day_of(own.time), own.agent]).sum().unstack(fill_value=0.0)
        return daily.reindex(index=range(self.days), columns=producers, fill_value=0.0)


def each_replication(results: Results, variant: str | None = None) -> Iterator[Measured]:
    for entry in results.require_finished():
        if variant in (None, entry["variant"]):
            yield Measured(results, entry["variant"], entry["replication"])
