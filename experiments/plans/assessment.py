"""Out-of-sample assessment: fixed bids against many outcomes (Nemati et al. 2025, appendix D)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...agents.assets.base import State
from ...agents.forecast import Forecast
from ...agents.modelling.emission_cap import EmissionCap
from ...agents.modelling.trading import lots_of
from ...agents.observation import Observation
from ...agents.strategies.base import Decision, Strategy
from ...agents.vpp import VppSpec
from ...core.arrays import Array, for_json
from ...core.errors import InputError, SolveError
from ...market.orders import DIRECTIONS, Book
from ...market.products import Lot
from ...market.screening import refusals
from ..analysis.display import count, describe_synthetic
from ..analysis.table import Table
from ..scenarios.loading import Overrides, ScenarioSource, load_scenario
from .draws import Draws, draw
from .planning import first_observation
from .redispatch import redispatch

MONEY = ("operating_profit", "penalty", "net_profit")
_KS_CAVEAT = "KS p-values are optimistic, since each fit is tested on the days it was fitted to."
_QUANTILES = (5, 25, 50, 75, 95)


@dataclass(frozen=True)
class Assessment:
    draws: pd.DataFrame
    """Per draw: `operating_profit`, `penalty`, `net_profit`, and the day's misses in MWh."""
    inputs: Draws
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
        describe_synthetic([name for name, spec in loaded.series.items() if spec.is_synthetic]),
        *drawn.notes,
        *bids.notes,
    ]
    table = evaluate(seen, bids, drawn, penalty)
    return Assessment(table, drawn, penalty, loaded.currency, [note for note in notes if note])


@dataclass(frozen=True)
class Bids:
    """What a strategy settles before the day: a plan's quantities or curves, or else its orders."""

    lots: Mapping[Lot, Array | Book]
    choices: Mapping[str, State]
    notes: list[str]
    emission_cap: EmissionCap | None = None


def fix_bids(seen: Observation, strategy: Strategy) -> Bids:
    """Ask the strategy about the day-ahead market and those that are planned with it."""
    # No intraday auction follows here, so no plan may count on one.
    open_ = {n: m for n, m in seen.markets.items() if m.type != "energy" or n in seen.planned}
    seen = replace(seen, markets=open_)
    lots, notes = list(lots_of(seen).values()), []
    markets = [name for name in seen.planned if any(lot[0] == name for lot in lots)]
    fixed: dict[Lot, Array | Book] = {}
    conditions = seen.conditions()
    choices = {n: a.default_choices(conditions[n]) for n, a in seen.portfolio.assets.items()}
    for name in sorted(markets, key=lambda name: name != seen.market):
        if all(lot in fixed for lot in lots if lot[0] == name):
            continue
        answer = strategy.bid(at_gate := replace(seen, market=name))
        decision = answer if isinstance(answer, Decision) else Decision(answer)
        if (plan := decision.plan) is not None:
            if plan.schedule is not None and not fixed:
                choices = plan.schedule.choices
            fixed |= {
                lot: seen.markets[lot[0]].averaged(seen.day, plan.sold[lot])
                for lot in lots
                if lot in plan.sold and lot not in fixed
            }
            seen = replace(seen, emission_cap=plan.emission_cap)
            if (name, "none") in plan.curves:
                fixed[name, "none"] = Book.of(decision.orders)
                notes.append(
                    f"{name}: the offer curves clear at each draw's prices. Any gas and reserve "
                    "stay at their expected quantities, whereas a run would plan them again."
                )
        else:
            book = Book.of(decision.orders)
            if book.has_blocks:
                raise InputError(
                    f"agents.{seen.agent}.strategy sends blocks without a plan, and draws cannot "
                    "clear those. Use `vppsim run` for it."
                )
            reasons = refusals(book, at_gate.rules, seen.day)
            for reason in dict.fromkeys(reasons[reasons != ""]):
                refused = count(int((reasons == reason).sum()), "order")
                notes.append(f"{name}: {refused} left out as {reason}.")
            for way in at_gate.rules.directions:
                fixed[name, way] = book[(reasons == "") & (book.direction == DIRECTIONS.index(way))]
        # A later market's orders start from what the median prices would award.
        position = seen.position
        for lot in (lot for lot in fixed if lot[0] == name):
            sold, _ = _award(seen, lot, fixed[lot], seen.prices[lot].median)
            position = position.plus(lot, at_gate.rules, sold)
        memory = seen.memory if decision.memory is None else decision.memory
        seen = replace(seen, position=position, memory=memory)
    planned = {lot[0] for lot, bid in fixed.items() if not isinstance(bid, Book) and bid.any()}
    notes += [
        f"{name} pays as bid, but the plan is valued at the marginal price, which flatters it."
        for name in markets
        if name in planned and seen.markets[name].pricing == "pay-as-bid"
    ]
    notes += [
        f"{name}: calls are not drawn. Offers count as accepted at the marginal price, in half "
        "of the periods in which the system has lately needed them."
        for name in markets
        if seen.markets[name].type == "balancing"
    ]
    return Bids(fixed, choices, notes, seen.emission_cap)


def evaluate(seen: Observation, bids: Bids, drawn: Draws, penalty: float) -> pd.DataFrame:
    """One row per draw."""
    assets, rows, starts = seen.portfolio.assets, [], {}
    state = {name: {**seen.state.get(name, {}), **bids.choices.get(name, {})} for name in assets}
    # For users' own stores: dearer than a shortfall, or they would be emptied to avoid the penalty.
    refill = max(seen.portfolio.value_of_lost_load, 5 * penalty)
    for number in range(drawn.count):
        prices = {lot: Forecast.certain(days[number]) for lot, days in drawn.prices.items()}
        came = replace(
            seen, state=state, prices={**seen.prices, **prices}, emission_cap=bids.emission_cap
        )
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
        position, profit = seen.position, 0.0
        for lot, bid in bids.lots.items():
            sold, income = _award(came, lot, bid, prices[lot].median)
            position, profit = position.plus(lot, seen.markets[lot[0]], sold), profit + income
        try:
            row = redispatch(replace(came, position=position), conditions, penalty, starts)
        except SolveError as error:
            raise SolveError(f"agent '{seen.agent}', draw {number}: {error}") from None
        profit += row.pop("running")
        charged = penalty * (row["undelivered_energy"] + row["undelivered_reserve"])
        rows.append(dict(zip(MONEY, (profit, charged, profit - charged), strict=True)) | row)
    return pd.DataFrame(rows, dtype=float).rename_axis("draw")


def _award(seen: Observation, lot: Lot, bid: Array | Book, price: Array) -> tuple[Array, float]:
    """MW sold per period at these prices, and the income."""
    rules, day = seen.markets[lot[0]], seen.day
    price = rules.averaged(day, price)
    if rules.type == "balancing":
        # Only called energy is paid. The redispatch counts its day-ahead value and its cost.
        if isinstance(bid, Book):
            bid = np.bincount(bid.period, bid.quantity, day.periods)[rules.product_start(day)]
        return bid, float(bid @ seen.pay(lot)) * day.hours
    if not isinstance(bid, Book):
        return bid, float(bid @ price) * day.hours
    marginal = price[bid.period]
    filled = np.where(bid.sell, bid.price <= marginal, bid.price >= marginal)
    sold = np.where(bid.sell, bid.quantity, -bid.quantity) * filled
    own_price = (rules.pricing == "pay-as-bid") & (bid.sell | (rules.buyers_pay == "bid"))
    income = float(sold @ np.where(own_price, bid.price, marginal)) * rules.hours
    return np.bincount(bid.period, sold, day.periods)[rules.product_start(day)], income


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
