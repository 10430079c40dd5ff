"""Out-of-sample assessment: fixed bids against many outcomes (Nemati et al. 2025, appendix D)."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...agents.knowledge.observation import Observation
from ...agents.vpps.spec import VppSpec
from ...core.arrays import for_json
from ...core.errors import InputError, SolveError
from ...core.words import count
from ..analysis.table import Table
from ..scenarios.loading import Overrides, ScenarioSource, load_scenario
from ..text.invented_inputs import describe_inputs
from ..text.page_parts import Words, as_html
from ..text.text_table import TextTable
from .bids import Bids, fix_bids
from .draws import Draws, as_drawn, draw
from .planning import first_observation
from .redispatch import redispatch

MONEY = ("operating_profit", "penalty", "net_profit")
_KS_CAVEAT = "KS p-values are optimistic, since each fit is tested on the days it was fitted to."
_QUANTILES = (5, 25, 50, 75, 95)


@dataclass(frozen=True)
class Assessment:
    draws: pd.DataFrame
    """Per draw: `operating_profit`, `penalty`, `net_profit`, and the day's misses in MWh."""
    inputs: Draws = field(repr=False)
    """The prices and series that were drawn."""
    penalty: float
    currency: str
    notes: list[str]

    @property
    def summary(self) -> pd.DataFrame:
        """Each quantity's mean with its standard error, standard deviation and quantiles."""
        draws = self.draws
        columns = {"mean": draws.mean(), "se": draws.sem(), "sd": draws.std()}
        columns |= {f"q{level:02}": draws.quantile(level / 100) for level in _QUANTILES}
        return pd.DataFrame(columns).rename_axis("quantity")

    @property
    def fits(self) -> pd.DataFrame:
        """Each Weibull fit and its goodness, by source and period. Empty for `errors`."""
        return self.inputs.fits

    def describe(self) -> str:
        return (
            f"{count(len(self.draws), 'draw')} ({self.inputs.model}, seed {self.inputs.seed}), "
            f"with a penalty of {self.penalty:,g} {self.currency}/MWh"
        )

    def tables(self) -> list[Table]:
        summary = self.summary.rename(index=lambda name: name.replace("_", " ")).reset_index()
        note = "se is the mean's standard error, and q05 to q95 are quantiles."
        tables = [
            Table(f"Profit for the day ({self.currency})", summary.iloc[: len(MONEY)], note=note),
            Table("Misses (MWh)", summary.iloc[len(MONEY) :], digits=2),
        ]
        goodness = goodness_table(self.fits)
        return tables if goodness.frame.empty else [*tables, goodness]

    def _repr_html_(self) -> str:
        tables = map(TextTable.of, self.tables())
        notes = Words("\n".join(self.notes), "yellow")
        return as_html([Words(self.describe(), "bold"), *tables, notes])

    def to_dict(self) -> dict[str, Any]:
        fits = self.fits.assign(time=self.fits["time"].map(pd.Timestamp.isoformat))
        return for_json(
            {
                "model": self.inputs.model,
                "seed": self.inputs.seed,
                "penalty_price": self.penalty,
                "currency": self.currency,
                **self.summary.to_dict("index"),
                "draws": self.draws.reset_index().to_dict("records"),
                "fits": fits.to_dict("records"),
                "notes": self.notes + [_KS_CAVEAT] * (not fits.empty),
            }
        )


def assess(
    scenario: ScenarioSource,
    agent: str,
    *,
    draws: int = 100,
    model: str = "weibull",
    penalty: float = 1000,
    seed: int | None = None,
    overrides: Overrides = (),
    data: Path | str | None = None,
) -> Assessment:
    """Fix a VPP's first-day bids, and find what they earn on days that it has not seen.

    `seed` changes the draws alone, not the forecasts or the bids.
    """
    if not math.isfinite(penalty) or penalty < 0:
        raise InputError(f"--penalty: should be a price of 0 or more; got {penalty}.")
    loaded = load_scenario(scenario, overrides, data)
    seen = first_observation(loaded, agent)
    drawn = draw(loaded, seen, draws, model, seed)
    assert isinstance(seen.portfolio, VppSpec)
    bids = fix_bids(seen, seen.portfolio.strategy)
    notes = [
        describe_inputs({"scenario": loaded.model_dump(mode="json", include={"series"})}),
        *drawn.notes,
        *bids.notes,
    ]
    table = evaluate(seen, bids, drawn, penalty)
    return Assessment(table, drawn, penalty, loaded.currency, [note for note in notes if note])


def evaluate(seen: Observation, bids: Bids, drawn: Draws, penalty: float) -> pd.DataFrame:
    """One row per draw."""
    assets, rows, starts = seen.portfolio.assets, [], {}
    state = {name: {**seen.state.get(name, {}), **bids.choices.get(name, {})} for name in assets}
    # For users' own stores: dearer than a shortfall, or they would be emptied to avoid the penalty.
    refill = max(seen.portfolio.value_of_lost_load, 5 * penalty)
    for number in range(drawn.count):
        came = as_drawn(seen, drawn, number)
        came = replace(came, state=state, emission_cap=bids.emission_cap, ac=bids.ac)
        values = {
            (name, source): (drawn.series[source][number], seen.expected(source))
            for name, asset in assets.items()
            for source in asset.sources
            if isinstance(source, str)
        }
        conditions = {
            name: replace(inputs, refill_price=refill)
            for name, inputs in came.conditions(values).items()
        }
        position, profit = bids.cleared(came)
        came = replace(came, turned_down=bids.turned_down(seen, came))
        try:
            row = redispatch(replace(came, position=position), conditions, penalty, starts)
        except SolveError as error:
            raise SolveError(f"agent '{seen.agent}', draw {number}: {error}") from None
        profit += row.pop("running")
        charged = penalty * (row["undelivered_energy"] + row["undelivered_reserve"])
        rows.append(dict(zip(MONEY, (profit, charged, profit - charged), strict=True)) | row)
    return pd.DataFrame(rows, dtype=float).rename_axis("draw")


def goodness_table(fits: Any) -> Table:
    """`Assessment.fits` in one row per source."""
    fitted = fits[fits.kind == "weibull"]
    by_source = fitted.assign(rejected=fitted.ks_p < 0.05).groupby("source", sort=False)
    frame = by_source.agg(
        periods_fitted=("ks", "size"),
        periods_rejected=("rejected", "sum"),
        largest_KS=("ks", "max"),
        smallest_p=("ks_p", "min"),
        mean_MAE=("mae", "mean"),
        mean_Wasserstein=("wasserstein", "mean"),
    ).reset_index()
    note = f"A fit is rejected if its KS test gives p < 0.05. {_KS_CAVEAT}"
    return Table("Goodness of the Weibull fits", frame, digits=3, note=note)
