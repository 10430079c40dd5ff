"""One replication's rows after the burn-in, beside the scenario that they came from."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.time import Day
from ...market.support import SUPPORTS
from ..storage.migration import gate_order, with_added_keys
from ..storage.stored_run import StoredRun

_REST_OF_SYSTEM = ("fleet", "demand", "residual", "replay")


def is_vpp(agent: dict[str, Any]) -> bool:
    return agent["type"] not in _REST_OF_SYSTEM


class Measured:
    """Keeps each table that it has read, so hold one of these at a time."""

    def __init__(self, results: StoredRun, variant: str, replication: int) -> None:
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
        self.zone: str = scenario["timezone"]
        start = Day(dt.date.fromisoformat(scenario["start"]), self.zone)
        self._first = start.plus(scenario["burn_in_days"])
        self._results, self._tables = results, {}
        self._lengths: dict[int, Array] = {}

    def __getitem__(self, table: str) -> Any:
        """With a column `period`, counted from the first that is measured."""
        if table not in self._tables:
            rows = self._measured(table)
            self._tables[table] = rows.assign(period=self.times.searchsorted(rows.time))
        return self._tables[table]

    def _measured(self, table: str, columns: Sequence[str] | None = None) -> Any:
        rows = self.whole(table, columns)
        return rows[rows.time >= self._first.start] if self.scenario["burn_in_days"] else rows

    def whole(self, table: str, columns: Sequence[str] | None = None) -> Any:
        """With the burn-in."""
        return self._results.table(
            table, variant=self.variant, replication=self.replication, columns=columns
        )

    def local(self, rows: Any) -> Any:
        """The rows, with their `time` in the scenario's zone."""
        return rows.assign(time=rows.time.dt.tz_convert(self.zone))

    def by_period(self, rows: Any, values: Any) -> Array:
        """The sum of one value per row."""
        return np.bincount(rows.period, values, len(self.times)).astype(float)

    def by_day(self, rows: Any, values: Any) -> Array:
        return self.daily(self.by_period(rows, values))

    def daily(self, by_period: Array) -> Array:
        return np.bincount(self.day, by_period, self.days)

    def by_period_and_agent(self, rows: Any, values: Any) -> Array:
        """With a column for each of `agents`, and a last one for the other accounts."""
        shape = len(self.times), len(self.agents) + 1
        cell = rows.period.to_numpy() * shape[1] + self.agent_of(rows)
        return np.bincount(cell, values, shape[0] * shape[1]).reshape(shape)

    def by_key_and_day(self, rows: Any, keys: list[str], values: Any) -> dict[Any, Array]:
        """In order of first appearance. A key is a tuple of the values in those columns."""
        group = rows.groupby(keys, sort=False).ngroup().to_numpy()
        _, first = np.unique(group, return_index=True)
        cell = group * self.days + self.day[rows.period]
        sums = np.bincount(cell, values, len(first) * self.days).reshape(-1, self.days)
        names = zip(*(rows[key].iloc[first] for key in keys), strict=True)
        return dict(zip(names, sums, strict=True))

    def agent_of(self, rows: Any) -> Array:
        """Each row's place among `agents`; one past the last for the other accounts."""
        place = pd.Index(list(self.agents)).get_indexer(rows.agent)
        return np.where(place < 0, len(self.agents), place)

    def energy(self, quantity: str, agents: Sequence[str] | None = None) -> Array:
        """By day, the sum of a quantity in `states` that is given per hour. NaN if none has it."""
        states = self["states"]
        rows = states[states.quantity == quantity]
        rows = rows if agents is None else rows[rows.agent.isin(agents)]
        return self.by_day(rows, rows.value * self.hours) if len(rows) else self.missing

    @property
    def missing(self) -> Array:
        """An outcome that has no meaning here."""
        return np.full(self.days, np.nan)

    def of_type(self, *kinds: str) -> list[str]:
        return [name for name, agent in self.agents.items() if agent["type"] in kinds]

    @cached_property
    def support_payers(self) -> set[str]:
        """The accounts and agents that pay under its support contracts."""
        holders = (
            agent.get("units") or agent.get("assets") or {} for agent in self.agents.values()
        )
        contracts = (plant.get("support") for plants in holders for plant in plants.values())
        return {
            SUPPORTS[keys["type"]].model_validate(keys).payer
            for keys in contracts
            # A user's own asset may mean something else by that key.
            if isinstance(keys, dict) and keys.get("type") in SUPPORTS
        }

    def markets_of(self, *kinds: str) -> list[str]:
        """In the order of their gates."""
        names = (name for name, rules in self.markets.items() if rules["type"] in kinds)
        return sorted(names, key=lambda name: gate_order(self.markets[name]))

    @cached_property
    def day_ahead(self) -> str | None:
        return next(iter(self.markets_of("energy")), None)

    @cached_property
    def times(self) -> Any:
        times = self._measured("positions", ["time"]).time
        return pd.DatetimeIndex(times.unique(), name="time").sort_values()

    @cached_property
    def hours(self) -> float:
        """Length of one period."""
        return (self.times[1] - self.times[0]) / pd.Timedelta(hours=1)

    @cached_property
    def day(self) -> Array:
        """Of each period."""
        return self.day_of(self.times)

    @property
    def dates(self) -> list[dt.date]:
        return [self._first.plus(day).date for day in range(self.days)]

    def day_of(self, times: Any) -> Any:
        """The market day of each time, counted from the first that is measured."""
        starts = pd.DatetimeIndex([self._first.plus(day).start for day in range(self.days)])
        return starts.searchsorted(times, side="right") - 1

    def in_each_period(self, rows: Any, market: str) -> Any:
        """A market's rows, repeated for each period of their product."""
        lengths = self._product_lengths(market)[rows.period]
        if (lengths == 1).all():
            return rows
        step = pd.Timedelta(hours=self.hours)
        later = (
            rows.assign(time=rows.time + k * step, period=rows.period + k)[lengths > k]
            for k in range(lengths.max())
        )
        return pd.concat(later, ignore_index=True)

    def product_periods(self, rows: Any) -> Array:
        """For rows of any markets, the number of periods in each one's product."""
        periods = np.ones(len(rows), int)
        for market in self.markets:
            own = (rows.market == market).to_numpy()
            periods[own] = self._product_lengths(market)[rows.period[own]]
        return periods

    def by_duration(self, rows: Any) -> Any:
        """Rows of any markets, repeated so that means and shares weigh each product by its length.

        Only products of several hours need that, since a clock change makes them unequal.
        """
        long = [name for name, rules in self.markets.items() if rules["minutes"] > 60]
        if not long:
            return rows
        repeats = np.where(rows.market.isin(long), self.product_periods(rows), 1)
        return rows.iloc[np.arange(len(rows)).repeat(repeats)].reset_index(drop=True)

    def _product_lengths(self, market: str) -> Array:
        """For each period, how many its product has."""
        minutes = self.markets[market]["minutes"]
        if minutes not in self._lengths:
            first = replace(self._first, minutes=round(60 * self.hours))
            lengths = np.concatenate([first.plus(day).split(minutes) for day in range(self.days)])
            self._lengths[minutes] = lengths.repeat(lengths)
        return self._lengths[minutes]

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


def each_replication(results: StoredRun, variant: str | None = None) -> Iterator[Measured]:
    for entry in results.require_finished():
        if variant in (None, entry["variant"]):
            yield Measured(results, entry["variant"], entry["replication"])
