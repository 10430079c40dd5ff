"""Possible outcomes of the day that a VPP bids for. They never depend on its strategy."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...agents.knowledge.forecast import Forecast
from ...agents.knowledge.observation import Observation
from ...agents.modelling.agenda import lots_of
from ...core.arrays import Array
from ...core.errors import InputError, suggest
from ...core.random import stream
from ...core.words import count
from ...market.products import SHORTFALL, SURPLUS, Lot
from ..analysis.labels import market_label
from ..running.simulation import prepare
from ..scenarios.scenario import Scenario
from ..series import Series
from ..series.noise import Noise
from ..series.timeline import Timeline
from ..series.world import Recorded, SeriesWorld
from . import weibull

MODELS = ("weibull", "errors")
_MOST_DRAWS = 100_000
_ENOUGH_DAYS = 10
_PARAMETERS = ("shape", "scale", "location", "share_at_location")
_FIT_COLUMNS = ("source", "time", "kind", *_PARAMETERS, "ks", "ks_p", "mae", "wasserstein")


@dataclass(frozen=True)
class Draws:
    """Each array has one row per draw and one column per period."""

    count: int
    model: str
    seed: int
    series: Mapping[str, Array]
    prices: Mapping[Lot, Array]
    notes: list[str]
    _fits: Mapping[str, list[weibull.Fit]] = field(repr=False)
    _times: Array = field(repr=False)

    @cached_property
    def fits(self) -> pd.DataFrame:
        """Each Weibull fit and its goodness, by source and period."""
        rows = [
            {"source": label, "time": time, "kind": fit.kind}
            | {name: getattr(fit, name) for name in _PARAMETERS}
            | fit.goodness()
            for label, fits in self._fits.items()
            for time, fit in zip(pd.DatetimeIndex(self._times, tz="UTC"), fits, strict=True)
        ]
        return pd.DataFrame(rows, columns=list(_FIT_COLUMNS))


@dataclass(frozen=True)
class _Source:
    label: str
    forecast: Forecast
    limits: tuple[float, float]
    spec: Series | None
    """None for a price that the VPP learns from the market."""

    @property
    def is_modelled(self) -> bool:
        """Whether the scenario says how it errs. A file's own forecast errors are only history."""
        return self.spec is not None and self.spec.forecast is None

    @property
    def is_certain(self) -> bool:
        spec = self.spec
        if spec is None or spec.distribution:
            return False
        return not (spec.forecast or spec.error or spec.synthetic or spec.below or spec.above)


def draw(
    scenario: Scenario,
    seen: Observation,
    draws: int = 100,
    model: str = "weibull",
    seed: int | None = None,
) -> Draws:
    """Outcomes of the VPP's series and of the prices that it plans with."""
    if model not in MODELS:
        raise InputError(f"--model: '{model}' is unknown. {suggest(model, MODELS)}")
    if not 1 <= draws <= _MOST_DRAWS:
        raise InputError(f"--draws: should be from 1 to {_MOST_DRAWS:,}; got {draws}.")
    seed = scenario.seed if seed is None else seed
    if seed < 0:
        raise InputError(f"--seed: should be 0 or more; got {seed}.")
    sources, keys = _sources(scenario, seen)
    uncertain = {key: source for key, source in sources.items() if not source.is_certain}
    values = {key: np.tile(source.forecast.median, (draws, 1)) for key, source in sources.items()}
    fits, notes = {}, []

    def levels(name: str | Lot, size: int) -> Array:
        streams = (stream(seed, n, f"assessment/{name!r}", seen.day.date) for n in range(draws))
        return np.array([generator.random(size) for generator in streams])

    if model == "weibull":
        from_history = uncertain
        for key, source in uncertain.items():
            each = [weibull.fit(column, *source.limits) for column in source.forecast.samples.T]
            columns = zip(each, levels(key, seen.day.periods).T, strict=True)
            values[key] = np.transpose([fit.quantile(column) for fit, column in columns])
            fits[source.label] = each
        notes.append(
            "Periods and sources are drawn independently, which understates the spread of profit "
            "where errors last for hours."
        )
    else:
        from_history = {key: source for key, source in uncertain.items() if not source.is_modelled}
        modelled = [str(key) for key in uncertain if key not in from_history]
        values |= _futures(scenario, seen, modelled, draws, seed)
        day, spare = levels(("history", "day"), 2).T
        day = (day * scenario.history_days).astype(int)
        for key, source in from_history.items():
            # All histories begin on the same day, but a price is known one day further.
            rows = source.forecast.samples
            values[key] = rows[np.where(day < len(rows), day, (spare * len(rows)).astype(int))]
        if labels := ", ".join(source.label for source in from_history.values()):
            notes.append(f"Without an error model, so drawn as whole days of history: {labels}.")
    days = min((len(s.forecast.samples) for s in from_history.values()), default=_ENOUGH_DAYS)
    if days < _ENOUGH_DAYS:
        notes.append(
            f"Some draws rest on only {count(days, 'day')} of history, too few to show the risk. "
            "Raise history_days."
        )
    series = {name: values[name] for name in seen.portfolio.series}
    prices = {lot: values[key] for lot, key in keys.items()}
    if seen.day_ahead:
        series |= {name: prices[seen.market, "none"] for name in series if name in seen.indexed}
    return Draws(draws, model, seed, series, prices, notes, fits, seen.day.times)


def as_drawn(seen: Observation, drawn: Draws, number: int) -> Observation:
    """With one draw's prices. Those of imbalance keep their mean distance from the energy price."""
    prices = {lot: Forecast.certain(days[number]) for lot, days in drawn.prices.items()}
    came = replace(seen, prices={**seen.prices, **prices})
    for lot in (SURPLUS, SHORTFALL):
        moved = seen.prices[lot].mean + came.energy_price - seen.energy_price
        prices[lot] = Forecast.certain(moved)
    return replace(seen, prices={**seen.prices, **prices})


def _sources(
    scenario: Scenario, seen: Observation
) -> tuple[dict[str | Lot, _Source], dict[Lot, str | Lot]]:
    """What is drawn, and the key of each price there. A series used twice is drawn once."""

    def of_series(name: str, forecast: Forecast) -> _Source:
        return _Source(name, forecast, scenario.series[name].limits, scenario.series[name])

    sources: dict[str | Lot, _Source] = {}
    for name in seen.portfolio.series:
        source = of_series(name, seen.forecasts[name])
        # One that gives a price away is known from its past alone, as a learned price is.
        is_withheld = source.is_certain and np.ptp(source.forecast.samples, axis=0).any()
        is_learned = is_withheld and name not in seen.indexed
        sources[name] = replace(source, spec=None) if is_learned else source
    keys: dict[Lot, str | Lot] = {}
    for lot in lots_of(seen).values():
        market = seen.markets[lot[0]]
        stated = market.forecast.get(lot[1])  # pyright: ignore
        keys[lot] = stated if isinstance(stated, str) else lot
        if isinstance(stated, str):
            sources[stated] = of_series(stated, seen.prices[lot])
        else:
            label, limits = f"{market_label(*lot)} price", (market.price_floor, market.price_cap)
            constant = None if stated is None else Series(daily=(stated,) * 24)
            sources[lot] = _Source(label, seen.prices[lot], limits, constant)
    return sources, keys


@dataclass(frozen=True)
class _Branch(Noise):
    """A replication's randomness, with other errors from the hour `parting` on."""

    other: Noise
    parting: int

    def draws(self, source: str, day: int) -> Array:
        own = super().draws(source, day)
        # The other sources make the weather that was forecast.
        if not source.startswith(("error/", "group/")) or 24 * (day + 1) <= self.parting:
            return own
        fresh = self.other.draws(f"assessment/{source}", day)
        return np.where(24 * day + np.arange(24) < self.parting, own, fresh)


def _futures(
    scenario: Scenario, seen: Observation, names: list[str], draws: int, seed: int
) -> dict[str | Lot, Array]:
    """The series in worlds that share the VPP's past, and part from it at the gate."""
    inputs, timeline = prepare(scenario.model_copy(update={"days": 1})), Timeline(*[seen.day] * 2)
    span, parting = inputs.timeline.span(seen.day), int(seen.now.timestamp() // 3600)
    files = {n: Recorded(r.actual[span], r.forecast[span]) for n, r in inputs.recorded.items()}
    branches = (_Branch(scenario.seed, 0, Noise(seed, n), parting) for n in range(draws))
    worlds = (SeriesWorld(inputs.series, files, timeline, 0, noise) for noise in branches)
    days = np.array([[world.actual(name, seen.day) for name in names] for world in worlds])
    return {name: days[:, index] for index, name in enumerate(names)}
