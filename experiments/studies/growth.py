"""What becomes of prices, welfare and a VPP's earnings as one kind of VPP grows."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from pydantic import Field

from ...agents.assets.base import RETAIL
from ...agents.vpps.spec import VppSpec
from ...core.errors import InputError, suggest
from ...core.spec import Positive, Spec
from ...core.words import number
from ..analysis.measured import Measured, each_replication
from ..analysis.price_score import price_figures
from ..analysis.table import Table
from ..report.charts import COLOURS
from ..results import Results
from ..running import runner
from .base import Section, Setup, Study
from .figures import figure, line

_NONE = "none"
_GROWING = (
    *("capacity", "peak", "power", "charge_power", "energy", "min_power", "daily_energy"),
    *("ramp", "ramp_up", "ramp_down", "start_cost", "stop_cost", "rating"),
    *("electric_capacity", "import_limit", "export_limit", "gas_import_limit"),
)
_SHRINKING = ("r", "x")
"""As for lines side by side."""
_SCALABLE = (
    *("wind", "pv", "generator", "chp", "boiler", "electric-chiller", "absorption-chiller"),
    *("battery", "heat-store", "cold-store", "hydrogen-store", "load"),
    *("heat-pump", "electrolyser", "fuel-cell", "offtake", "supply"),
)


class Settings(Spec):
    sizes: tuple[Positive, ...] = Field(
        default=(1000, 2500, 5000, 10_000), min_length=1, description="Generating capacity, MW"
    )
    vpps: tuple[str, ...] = Field(
        default=("batteries", "renewable", "technical", "multi_energy"),
        min_length=1,
        description="The scenario's VPPs that grow, one at a time and without the others",
    )


def run(setup: Setup) -> list[Section]:
    settings, scenario = setup.settings, setup.scenario
    specs = {name: _scalable(setup, name) for name in settings.vpps}
    without = {f"agents.{name}": None for name in specs}
    variants, cases = {_NONE: without}, {}
    for name, spec in specs.items():
        for size in sorted(set(settings.sizes)):
            grown = _scaled(spec.model_dump(mode="json"), size / spec.generating_capacity)
            variants[label := f"{name} {size:g} MW"] = without | {f"agents.{name}": grown}
            cases[label] = name, size
    overrides = {"variants": variants}
    results = runner.run(
        scenario, overrides=overrides, backend=setup.backend, progress=setup.progress
    )
    if results.unfinished:
        raise InputError("\n".join(results.describe_unfinished()))
    return [_section(_table(results, cases), scenario.currency)]


def _scalable(setup: Setup, name: str) -> VppSpec:
    vpps = {key: one for key, one in setup.scenario.agents.items() if isinstance(one, VppSpec)}
    if name not in vpps:
        raise InputError(f"study.vpps: no VPP is named '{name}'. {suggest(name, vpps)}")
    spec = vpps[name]
    network = spec.network.model_dump() if spec.network else {}
    fixed = [key for key, asset in spec.assets.items() if asset.type not in _SCALABLE]
    fixed += ["network"] * bool(network and (network["type"] != "feeder" or network["shunts"]))
    fixed += ["capacity_contract"] * bool(spec.capacity_contract)
    if fixed or not spec.generating_capacity:
        why = f"cannot scale its {fixed[0]}" if fixed else "finds no generating capacity in it"
        raise InputError(f"study.vpps: the study {why}. Leave '{name}' out, or sweep its keys.")
    return spec


def _scaled(keys: Any, factor: float) -> Any:
    if isinstance(keys, list):
        return [_scaled(one, factor) for one in keys]
    if not isinstance(keys, dict):
        return keys
    scaled = {}
    for key, value in keys.items():
        if isinstance(value, int | float) and key in (*_GROWING, *_SHRINKING):
            scaled[key] = value * factor if key in _GROWING else value / factor
        else:
            scaled[key] = _scaled(value, factor)
    return scaled


def _table(results: Results, cases: Mapping[str, tuple[str, float]]) -> Any:
    """Means over replications. The first row is the system without any of the VPPs."""
    outcomes: Any = results.outcomes()
    welfare = outcomes[outcomes.outcome == "welfare"].groupby("variant").value.mean()
    rows = [_measure(run, cases.get(run.variant, ("", 0))[0]) for run in each_replication(results)]
    means: Any = pd.DataFrame(rows).groupby("variant", sort=False).mean()
    names, sizes = zip(*(cases.get(variant, (_NONE, 0.0)) for variant in means.index), strict=True)
    per_mw = 1 / pd.Series(sizes, means.index).where(lambda size: size > 0)
    columns = {
        "vpp": names,
        "MW": sizes,
        **{key: means[key] for key in ("mean_price", "daily_range", "negative_hours")},
        "welfare_gain": welfare - welfare[_NONE] + means.retail,
        "revenue_per MW": means.revenue * per_mw,
        "profit_per MW": means.profit * per_mw,
    }
    return pd.DataFrame(columns, index=means.index).reset_index(drop=True)


def _measure(run: Measured, vpp: str) -> dict[str, Any]:
    """Money is per day."""
    prices = run.price(str(run.day_ahead)).tz_convert(run.scenario["timezone"])
    figures = price_figures(prices, prices, run.hours)
    own = run["ledger"][run["ledger"].agent == vpp]
    for_electricity = own.market.isin([*run.markets_of("energy"), "imbalance"])
    return {
        "variant": run.variant,
        "mean_price": figures.mean,
        "daily_range": figures.daily_range,
        "negative_hours": figures.negative_hours,
        "revenue": own.amount[for_electricity].sum() / run.days,
        "profit": own.amount.sum() / run.days,
        "retail": own.amount[own["item"] == RETAIL].sum() / run.days,
    }


def _section(table: Any, currency: str) -> Section:
    base, grown = table.iloc[0], dict(list(table.iloc[1:].groupby("vpp", sort=False)))
    captions = {
        "mean_price": ("The mean price", f"{currency}/MWh"),
        "daily_range": ("The price's mean daily range", f"{currency}/MWh"),
        "welfare_gain": ("Welfare gained", f"{currency}/day"),
        "revenue_per MW": ("Revenue from electricity, less purchases", f"{currency}/MW/day"),
        "profit_per MW": ("Profit", f"{currency}/MW/day"),
    }
    figures = {}
    for key, (caption, unit) in captions.items():
        lines = [
            line(str(name), [0, *rows.MW], [base[key], *rows[key]], COLOURS[n % len(COLOURS)])
            for n, (name, rows) in enumerate(grown.items())
        ]
        figures[caption] = figure(lines, "Size of the VPP (MW)", unit)
    sentences = []
    for name, rows in grown.items():
        first, last = rows.iloc[0], rows.iloc[-1]
        sentences.append(
            f"{number(last.MW)} MW of '{name}' move the mean price from "
            f"{number(base.mean_price, 2)} to {number(last.mean_price, 2)} {currency}/MWh, and its "
            f"daily range from {number(base.daily_range, 1)} to {number(last.daily_range, 1)}. "
            f"A MW then earns {number(last['profit_per MW'], 1)} {currency} a day, against "
            f"{number(first['profit_per MW'], 1)} at {number(first.MW)} MW."
        )
    note = (
        f"Prices are in {currency}/MWh, and money in {currency} a day. Welfare counts what the "
        "VPP's own customers take at their tariff, and no cost of building."
    )
    shown = Table("As each VPP grows", table, digits=1, note=note)
    return Section("Growth", sentences, {"growth": shown}, figures)


STUDY = Study(
    "Prices, welfare and earnings as VPPs grow in Germany",
    run,
    scenario="germany-vpps",
    settings=Settings,
)
