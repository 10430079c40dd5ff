"""Scores a run's prices against real ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import for_json
from ...core.errors import InputError, suggest
from ...core.reading.series.frames import Frame
from ...core.words import number
from ..analysis.measured import Measured, each_replication
from ..analysis.price_score import PriceFigures, price_figures
from ..analysis.table import Table
from ..report.charts import COLOURS, INK
from ..report.local_time import on_clock, time_title
from ..results import Results, open_results
from ..studies.base import Section
from ..studies.figures import Trace, figure, line
from ..studies.findings import FORMAT, Findings
from .figure_table import figure_table
from .real_prices import RealPrices

REAL = "real prices"
_MOST_LINES = 6
_CURVE_POINTS = 401
_MANY_DAYS = 28
"""From this many, the sample weeks no longer show the whole run."""


@dataclass(frozen=True)
class Score(Findings):
    simulated: dict[str, PriceFigures]
    """By variant, the mean of its replications' figures."""
    real: PriceFigures

    def to_dict(self) -> dict[str, Any]:
        """The first variant's figures stand at the top."""
        variants = {name: figures._asdict() for name, figures in self.simulated.items()}
        figures = {**next(iter(variants.values())), "real": self.real._asdict()}
        return for_json(figures | {"variants": variants, "sentences": self.sentences})


def score(
    results: Results | str | Path,
    against: str | Path | pd.Series | pd.DataFrame,
    out: str | Path | None = None,
    *,
    market: str | None = None,
    **settings: Any,
) -> Score:
    """Compare a run's prices after the burn-in with `against`, a file or a pandas object.

    `market` is by default the day-ahead one. `settings` say how to read the file, as the keys of a
    series do. With `out`, the tables and report.html go there, in place of an earlier score's.
    """
    run = results if isinstance(results, Results) else open_results(results)
    given = Frame(against) if isinstance(against, pd.Series | pd.DataFrame) else against
    replications: dict[str, list[Any]] = {}
    file, real, figures, lacking = None, {}, {}, 0.0
    for measured in each_replication(run):
        file = file or RealPrices(given, measured.scenario["timezone"], settings)
        prices, minutes = _simulated(measured, market)
        actual = file.at(prices.index, minutes)
        if prices[actual.notna()].isna().all():
            raise InputError(
                f"'{measured.variant}' has no price in the periods of {file.source}, since nothing "
                "traded. Score another run, or another --market."
            )
        found = price_figures(prices, actual, minutes / 60)
        lacking = max(lacking, len(prices) * minutes / 60 - found.hours)
        replications.setdefault(measured.variant, []).append(prices)
        figures.setdefault(measured.variant, []).append(found)
        real = real or {"prices": actual.where(prices.notna()), "hours": minutes / 60}
    assert file is not None
    simulated = {
        name: PriceFigures(*np.mean(rows, axis=0).tolist()) for name, rows in figures.items()
    }
    of_real = price_figures(real["prices"], real["prices"], real["hours"])
    unit = f"{run.manifest['scenario']['currency']}/MWh"
    drawn = {name: runs[0] for name, runs in list(replications.items())[:_MOST_LINES]}
    sections = [
        _summary(simulated, of_real, unit, lacking, file.notes),
        _pictures(real["prices"].dropna(), drawn, unit),
    ]
    about = {"format": FORMAT, "study": "score", "agent": "", "settings": {"against": str(given)}}
    about |= {"title": f"Simulated prices against {Path(str(given)).name}"}
    about |= {"input_hashes": run.manifest["input_hashes"] | {str(given): file.digest}}
    kept = {
        key: run.manifest[key] for key in ("created", "scenario", "versions", "synthetic_series")
    }
    scored = Score(kept | about, sections, simulated, of_real)
    if out is not None:
        scored.write(out, overwrite=True)
    return scored


def _simulated(run: Measured, market: str | None) -> tuple[Any, int]:
    """The prices by local time, and the minutes of each."""
    energy = run.markets_of("energy")
    if (name := market or run.day_ahead) is None or name not in energy:
        hint = suggest(name, energy) if energy else "Score a run that has one."
        raise InputError(f"'{run.variant}' has no such energy market. {hint}")
    rows = run["prices"]
    prices = rows[rows.market == name].set_index("time").price
    return prices.tz_convert(run.scenario["timezone"]), run.markets[name]["minutes"]


def _summary(
    simulated: Mapping[str, PriceFigures],
    real: PriceFigures,
    unit: str,
    lacking: float,
    notes: list[str],
) -> Section:
    name, first = next(iter(simulated.items()))
    whose = f"'{name}'" if len(simulated) > 1 else "The simulation"
    sentences = [
        f"{whose} misses the real price by {number(first.mae, 2)} {unit} on average, over "
        f"{number(first.hours)} hours. It has {number(first.negative_hours)} hours below zero, "
        f"where the real market had {number(real.negative_hours)}."
    ]
    if lacking:
        sentences.append(f"Up to {lacking:,g} hours lack one of the two prices, and are left out.")
    sentences.append(f"How the file was read: {' '.join(notes)}")
    rows = dict(simulated) if len(simulated) > 1 else {"simulated": first}
    rows[REAL] = real._replace(mae=np.nan, rmse=np.nan, correlation=np.nan)
    note = "Means over replications. The daily range is the mean of each day's highest less lowest."
    table = figure_table(f"Errors and prices ({unit})", "prices", rows, note)
    return Section("Figures", sentences, {"figures": table})


def _pictures(real: Any, simulated: Mapping[str, Any], unit: str) -> Section:
    """Of each variant's first replication."""
    named = simulated if len(simulated) > 1 else {"simulated": next(iter(simulated.values()))}
    prices: Any = pd.DataFrame({REAL: real, **named}).reindex(real.index)
    colours = dict(zip(prices, (INK, *COLOURS), strict=False))

    def lines(table: Any) -> list[Trace]:
        traces = (line(name, table.index, table[name], colours[name]) for name in table)
        return [trace | {"mode": "lines"} for trace in traces]

    shares = np.linspace(0, 1, _CURVE_POINTS)
    duration = prices.quantile(1 - shares).set_axis(100 * shares).rename_axis("share_%")
    local: Any = prices.index
    shape = prices.groupby(local.hour + local.minute / 60).mean().rename_axis("hour")
    y, x = f"Price ({unit})", time_title(str(local.tz))
    daily = prices.groupby(local.tz_localize(None).normalize()).mean()
    figures = {"Each day's mean": figure(lines(daily), x, y)} if len(daily) >= _MANY_DAYS else {}
    figures |= {
        "Duration curve": figure(lines(duration), "Share of the time at or above (%)", y),
        "The mean day": figure(lines(shape), "Time of day (local hour)", y),
    }
    for caption, week in _sample_weeks(prices).items():
        figures[caption] = figure(lines(week.set_axis(on_clock(week.index))), x, y)
    tables = {
        "duration-curve": Table("Duration curve", duration.reset_index(), shown=False),
        "daily-shape": Table("The mean day", shape.reset_index(), shown=False),
    }
    return Section("Pictures", tables=tables, figures=figures)


def _sample_weeks(prices: Any) -> dict[str, Any]:
    """Chosen by the first variant's error, so that nobody picks them for their looks."""
    monday = prices.index.tz_localize(None).to_period("W").start_time
    weeks = [week for _, week in prices.groupby(monday)]
    weeks = [week for week in weeks if len(week) >= 0.9 * max(map(len, weeks))]
    weeks.sort(key=lambda week: (week.iloc[:, 1] - week[REAL]).abs().mean())
    places = {
        len(weeks) - 1: "The worst week",
        0: "The best week",
        len(weeks) // 2: "A middling week",
    }
    return {
        f"{name}, from {weeks[place].index[0]:%Y-%m-%d}": weeks[place]
        for place, name in reversed(places.items())
    }
