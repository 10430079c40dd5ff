"""Fits numbers of a scenario to real prices, and tests the fit on days that it has not seen."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array, for_json
from ...core.errors import InputError
from ...core.words import listing, number
from ...market.products import first_of
from ..analysis.price_score import PriceFigures, price_figures
from ..analysis.table import Table
from ..running.backends import check_options, task_runner
from ..running.simulation import prepare
from ..scenarios.fit_keys import Fit
from ..scenarios.loading import ScenarioSource, load_scenario, unchecked
from ..scenarios.overrides import Overrides, as_changes, set_key
from ..scenarios.paths import first_key, parts_of
from ..series.files import find_file
from ..text import terminal
from ..text.page_parts import Words, as_html
from ..text.text_table import TextTable
from .figure_table import figure_table
from .fitted_file import check_free, write_fitted
from .real_prices import RealPrices
from .search import Search
from .trials import Stretch, Trial

Folders = str | Path | Sequence[str | Path] | None

_DIGITS = 4
"""Of a fitted number's range."""


@dataclass(frozen=True)
class Fitted:
    values: dict[str, float]
    """By each key's path. `run` takes them as `overrides`."""
    numbers: pd.DataFrame
    """A row for each number: its range, where it started, and where it ended."""
    errors: dict[str, PriceFigures]
    """Of whole runs with the fitted numbers, by data set and kind of day."""
    notes: list[str]
    unit: str

    def tables(self) -> list[Table]:
        shown = self.numbers.map(lambda cell: f"{cell:.6g}" if isinstance(cell, float) else cell)
        return [Table("Numbers", shown), figure_table(f"Errors ({self.unit})", "days", self.errors)]

    def _repr_html_(self) -> str:
        return as_html([*map(TextTable.of, self.tables()), Words("\n".join(self.notes), "yellow")])

    def to_dict(self) -> dict[str, Any]:
        errors = {name: figures._asdict() for name, figures in self.errors.items()}
        return for_json({"values": self.values, "errors": errors, "notes": self.notes})


class _DataSet:
    """One data folder, with its real prices and the days that are simulated."""

    def __init__(
        self,
        source: ScenarioSource,
        changes: Mapping[str, Any],
        folder: Path | None,
        against: str | Path,
        settings: Mapping[str, Any],
    ) -> None:
        self._source, self._folder = source, folder
        scenario = load_scenario(source, changes, folder)
        if (market := first_of("energy", scenario.calendar)) is None:
            raise InputError(f"{scenario.name} has no energy market, and so no price. Add one.")
        self.minutes = scenario.markets[market].minutes
        places = [*([folder] if folder else []), Path.cwd(), *scenario._folders]
        file = find_file(str(against), places, [], [])
        self.real = RealPrices(file, scenario.timezone, settings)
        self._changes = dict(changes)
        if scenario.fit.period == "prices":
            first, last = self.real.whole_days()
            if "start" in changes:
                start = scenario.start
            else:
                start = first + dt.timedelta(days=scenario.history_days)
            days = max((last - start).days + 1, 1)
            self._changes = {"start": start, "days": days} | self._changes
            scenario = load_scenario(source, self._changes, folder)
        prepare(scenario)
        self.scenario, rules = scenario, scenario.fit
        start = scenario.start + dt.timedelta(days=scenario.burn_in_days)
        self.whole = Stretch(start, scenario.days - scenario.burn_in_days)
        self.name = f"{start} to {start + dt.timedelta(days=self.whole.days - 1)}"
        offsets = range(0, self.whole.days, rules.run_days + rules.skip_days)
        self.stretches = [
            Stretch(start + dt.timedelta(days=n), min(rules.run_days, self.whole.days - n))
            for n in offsets
        ]
        self.fitted_days = {
            first + dt.timedelta(days=n) for first, days in self.stretches for n in range(days)
        }

    def trial(self, values: Mapping[str, float], stretches: Sequence[Stretch]) -> Trial:
        return Trial(self._source, self._changes | dict(values), self._folder, stretches)

    def real_for(self, prices: Any) -> Any:
        return self.real.at(prices.index, self.minutes)

    def figures(self, prices: Any) -> PriceFigures:
        real = self.real_for(prices)
        return price_figures(prices, real, self.minutes / 60)


def fit(
    scenario: ScenarioSource,
    against: str | Path,
    out: str | Path | None = None,
    *,
    numbers: Mapping[str, Any] | None = None,
    overrides: Overrides = (),
    data: Folders = None,
    test: Folders = None,
    rounds: int = 6,
    afresh: bool = False,
    backend: str = "auto",
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Fitted:
    """Fit the scenario's `fit.numbers`, or these `numbers`, and write the scenario to `out`.

    `against` is looked up in each folder of `data`, which are fitted together, and of `test`,
    which are only scored. `afresh` starts from the middle of each range. `settings` say how to
    read the prices, as the keys of a series do.
    """
    check_options(backend, workers, None)
    if rounds < 1:
        raise InputError(f"--rounds should be 1 or more; got {rounds}.")
    if out is not None:
        check_free(Path(out), scenario, overwrite)
    # Workers may have another working folder.
    source = Path(scenario).resolve() if _is_file(scenario) else scenario  # pyright: ignore
    changes = dict(as_changes(overrides)) | ({"fit.numbers": dict(numbers)} if numbers else {})
    fitting = [_DataSet(source, changes, one, against, settings) for one in _paths(data) or [None]]
    testing = [_DataSet(source, changes, one, against, settings) for one in _paths(test)]
    _check_sets(fitting, testing)
    ranges = _Ranges(fitting[0].scenario.fit, source, changes)
    for end in (0.0, 1.0):
        trial = fitting[0].trial(ranges.by_key(np.full(len(ranges.names), end)), [])
        load_scenario(trial.source, trial.overrides, trial.data)
    start = np.full(len(ranges.names), 0.5) if afresh else ranges.start
    unit = f"{fitting[0].scenario.currency}/MWh"

    def report(round_: int, error: float, point: Array) -> None:
        # At once, so that an interrupted fit keeps its best numbers.
        if out is not None:
            write_fitted(Path(out), scenario, dict(as_changes(overrides)) | ranges.by_key(point))
        if progress:
            text = (
                f"Round {round_} of {rounds}: off by {number(error, 2)} {unit} on the fitted days."
            )
            terminal.say(text, stderr=True)

    with task_runner(backend, workers) as run_all:
        search = _search(fitting, ranges, start, run_all, report)
        best = search.run(start, rounds)
        values = ranges.by_key(best)
        whole = run_all([one.trial(values, [one.whole]) for one in (*fitting, *testing)])
    errors = _errors(fitting, testing, whole)
    return Fitted(values, ranges.table(start, best), errors, ranges.notes(best, search), unit)


class _Ranges:
    """Between a number and its place in its range, from 0 to 1."""

    def __init__(self, rules: Fit, source: ScenarioSource, changes: Mapping[str, Any]) -> None:
        if not rules.numbers:
            raise InputError(
                "no number is named to fit. Give --number KEY=LEAST:MOST, or add `fit.numbers` to "
                "the scenario."
            )
        self.names = list(rules.numbers)
        self._keys = [one.keys or (name,) for name, one in rules.numbers.items()]
        paths = [path for keys in self._keys for path in keys]
        for path in (path for path in paths if paths.count(path) > 1):
            raise InputError(f"fit.numbers: {path} takes two numbers. Keep one.")
        self._least, self._most = np.transpose([one.within for one in rules.numbers.values()])
        raw, _, _ = unchecked(source)
        for path, value in changes.items():
            set_key(raw, path, value)
        for path in paths:
            set_key(dict(raw), path, 0, origin="fit.numbers: ")
        written = np.array([_number_at(raw, keys[0]) for keys in self._keys])
        place = (written - self._least) / (self._most - self._least)
        self.start = np.nan_to_num(place, nan=0.5).clip(0, 1)

    def numbers(self, places: Array) -> list[float]:
        width = self._most - self._least
        digits = (_DIGITS - np.ceil(np.log10(width))).astype(int).tolist()
        exact = (self._least + places * width).tolist()
        rounded = [round(value, n) for value, n in zip(exact, digits, strict=True)]
        return np.clip(rounded, self._least, self._most).tolist()

    def by_key(self, places: Array) -> dict[str, float]:
        pairs = zip(self._keys, self.numbers(places), strict=True)
        return {path: value for keys, value in pairs for path in keys}

    def table(self, start: Array, best: Array) -> pd.DataFrame:
        columns = {"number": self.names, "least": self._least, "most": self._most}
        return pd.DataFrame(columns | {"start": self.numbers(start), "fitted": self.numbers(best)})

    def notes(self, best: Array, search: Search) -> list[str]:
        names, notes = np.array(self.names), []
        if idle := names[~search.has_effect].tolist():
            notes.append(f"No price moved with {listing(idle)}, so the prices cannot tell that.")
        if bound := names[search.has_effect & (np.abs(best - 0.5) > 0.49)].tolist():
            notes.append(f"At an end of the range: {listing(bound)}. A wider one may fit better.")
        return notes


def _search(
    sets: Sequence[_DataSet],
    ranges: _Ranges,
    start: Array,
    run_all: Callable[[list[Any]], list[Any]],
    report: Callable[[int, float, Array], None],
) -> Search:
    done: dict[str, list[Any]] = {}

    def run(points: Sequence[Array]) -> list[list[Any]]:
        values = {repr(one): one for one in map(ranges.by_key, points)}
        new = [key for key in values if key not in done]
        found = iter(run_all([s.trial(values[key], s.stretches) for key in new for s in sets]))
        done.update({key: [next(found) for _ in sets] for key in new})
        return [done[repr(ranges.by_key(point))] for point in points]

    (first,) = run([start])
    real = [one.real_for(prices) for one, prices in zip(sets, first, strict=True)]

    def simulate(points: Sequence[Array]) -> list[list[Array]]:
        """A period without a trade counts at a price of zero, so that none is a way out."""
        return [
            [
                prices[known.notna()].fillna(0).to_numpy()
                for prices, known in zip(row, real, strict=True)
            ]
            for row in run(points)
        ]

    known_prices = [prices.dropna().to_numpy() for prices in real]
    return Search(simulate, known_prices, sets[0].scenario.fit, report)


def _errors(
    fitting: Sequence[_DataSet], testing: Sequence[_DataSet], whole: Sequence[Any]
) -> dict[str, PriceFigures]:
    errors = {}
    for one, prices in zip((*fitting, *testing), whole, strict=True):
        seen = np.array([day in one.fitted_days for day in prices.index.date]) & (one in fitting)
        has_real = one.real_for(prices).notna()
        for kind, days in (("fitted", seen), ("not fitted", ~seen)):
            if (days & has_real).any():
                name = f"{one.name}, {kind}"
                errors[f"{name} ({len(errors) + 1})" if name in errors else name] = one.figures(
                    prices[days]
                )
    return errors


def _check_sets(fitting: Sequence[_DataSet], testing: Sequence[_DataSet]) -> None:
    if not testing and all(len(one.fitted_days) == one.whole.days for one in fitting):
        raise InputError(
            f"all {fitting[0].whole.days} days would be fitted, and none left to test the fit. "
            "Raise `days`, lower `fit.run_days`, or name other data with --test."
        )
    for one in testing:
        if any(one.real.digest == o.real.digest and one.name == o.name for o in fitting):
            raise InputError(
                f"--test would score the fitted days of {one.real.source} again. Give a folder "
                "with other prices, and name the file by its place within the folders."
            )


def _number_at(raw: Any, path: str) -> float:
    """NaN if the scenario leaves the key to its default."""
    rest = parts_of(path)
    while rest:
        key, rest = first_key(raw, rest)
        if isinstance(raw, list) and key.isdecimal() and int(key) < len(raw):
            raw = raw[int(key)]
        else:
            raw = raw.get(key) if isinstance(raw, dict) else None
    return float(raw) if isinstance(raw, int | float) else np.nan


def _is_file(source: ScenarioSource) -> bool:
    return isinstance(source, str | Path) and Path(source).is_file()


def _paths(folders: Folders) -> list[Path]:
    several = [folders] if isinstance(folders, str | Path) else folders or []
    return [Path(folder).resolve() for folder in several]
