"""The report's charts one by one, as Plotly figures."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...core.errors import InputError, suggest
from ...core.words import count
from ..analysis.analysed_run import AnalysedRun
from ..analysis.comparison import differences
from ..analysis.measured import Measured, each_replication
from ..analysis.outcomes import ALL_VPPS, groups
from ..analysis.selection import subjects
from ..text.answer import answer
from ..text.invented_inputs import invented_series
from . import charts, stores, variant_charts
from .charts import Chart
from .comparison import difference_chart
from .curves import book_chart
from .feeders import feeder_charts
from .grid import grid_section
from .local_time import describe_span
from .sweep_charts import SweepCharts
from .vpp_day import VppDays, telling_days

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Plots:
    """`results.plot`. Each method gives one `plotly.graph_objects.Figure`.

    What is left out is the first: variant, finished replication, market, VPP or carrier.
    """

    def __init__(self, results: AnalysedRun) -> None:
        self._results = results

    def __repr__(self) -> str:
        names = [f"{name}()" for name in vars(Plots) if not name.startswith("_")]
        return f"<Figures: {', '.join(names)}>"

    def prices(self, market: str | None = None, *, variant: str | None = None) -> "Figure":
        """A market's price: the mean over the replications, in a band from lowest to highest."""
        runs, bands = self._finished(variant), variant_charts.PriceBands()
        for run in each_replication(self._results, runs[0].variant):
            bands.add(run)
        by_market = {chart.title: chart for chart in bands.charts(runs[0].scenario)}
        chart = by_market[_one("market", market or runs[0].day_ahead, by_market)]
        return self._figure(chart, runs, over_time=True)

    def curves(
        self,
        market: str | None = None,
        time: Any = None,
        direction: str | None = None,
        *,
        variant: str | None = None,
        replication: int | None = None,
    ) -> "Figure":
        """Supply and demand in one period, by default the dearest. A time without zone is UTC."""
        run = self._run(variant, replication)
        orders = run["orders"][run["orders"].refused == ""]
        market = _one("market with orders", market or run.day_ahead, orders.market.unique())
        orders = orders[orders.market == market]
        direction = _one("direction", direction, orders.direction.unique())
        orders = orders[orders.direction == direction]
        return self._figure(book_chart(run, orders, _instant(time)), [run])

    def dispatch(
        self,
        carrier: str | None = None,
        *,
        variant: str | None = None,
        replication: int | None = None,
    ) -> "Figure":
        """The whole system's electricity; or with a `carrier`, that one within the VPPs."""
        run = self._run(variant, replication)
        if carrier is None:
            return self._figure(variant_charts.system_dispatch(run), [run], over_time=True)
        by_carrier = variant_charts.dispatch_by_carrier(run)
        chart = by_carrier[_one("carrier of the VPPs", carrier, by_carrier)]
        return self._figure(chart, [run], over_time=True)

    def position(
        self,
        agent: str | None = None,
        *,
        variant: str | None = None,
        replication: int | None = None,
    ) -> "Figure":
        """What a VPP contracted and delivered, its reserve and its imbalance."""
        run = self._run(variant, replication)
        chart = variant_charts.position(run, [_one("VPP", agent, run.vpps)])
        return self._figure(chart, [run], over_time=True)

    def assets(
        self,
        agent: str | None = None,
        *,
        variant: str | None = None,
        replication: int | None = None,
    ) -> "Figure":
        """A VPP's electricity by asset."""
        run = self._run(variant, replication)
        chart = variant_charts.by_asset(run, _one("VPP", agent, run.vpps))
        return self._figure(chart, [run], over_time=True)

    def levels(
        self,
        agent: str | None = None,
        quantity: str = "level",
        *,
        variant: str | None = None,
        replication: int | None = None,
    ) -> "Figure":
        """A VPP's stored energy; or with `quantity="temperature"`, its rooms' temperatures."""
        run, quantity = self._run(variant, replication), _one("quantity", quantity, stores.TITLES)
        found = {
            vpp: chart for vpp in run.vpps if (chart := stores.state_chart(run, vpp, quantity))
        }
        chart = found[_one(f"VPP with {stores.TITLES[quantity][0]}", agent, found)]
        return self._figure(chart, [run], over_time=True)

    def day(
        self,
        agent: str | None = None,
        date: Any = None,
        *,
        variant: str | None = None,
        replication: int | None = None,
    ) -> "Figure":
        """One VPP's day from forecast to delivery. By default, the day of the highest price."""
        run = self._run(variant, replication)
        name, dates = _one("VPP", agent, run.vpps), [str(date) for date in run.dates]
        if date is not None and str(date)[:10] not in dates:
            raise InputError(f"date: should be from {dates[0]} to {dates[-1]}; got {date!r:.60}.")
        day = telling_days(run, 1)[0] if date is None else dates.index(str(date)[:10])
        panels = VppDays(run, name).charts(day)
        return self._figure(charts.as_panels(f"{name} on {dates[day]}", panels), [run])

    def profit(self, agent: str | None = None, *, variant: str | None = None) -> "Figure":
        """A VPP's profit by item of the ledger. By default, that of all VPPs together."""
        runs = self._finished(variant)
        vpps, currency = runs[0].vpps, runs[0].scenario["currency"]
        name = _one("VPP", agent, vpps)
        label, members = (ALL_VPPS, vpps) if agent is None and len(vpps) > 1 else (name, [name])
        items = self._results.summary().of(runs[0].variant).items
        return self._figure(charts.waterfall(label, items, members, currency), runs)

    def daily_profit(self, by: str = "vpp", *, variant: str | None = None) -> "Figure":
        """Box plots of the days' profits, `by` vpp, population or variant."""
        runs = self._finished(variant)
        currency = runs[0].scenario["currency"]
        if _one("grouping", by, ("vpp", "population", "variant")) == "variant":
            names = dict.fromkeys(entry["variant"] for entry in self._results.finished)
            totals = {
                name: self._daily_profits(name)[vpps].sum(axis=1)
                for name in names
                if (vpps := self._finished(name)[0].vpps)
            }
            _one("variant with a VPP", None, totals)
            return self._figure(variant_charts.profit_by_variant(totals, currency), [])
        days = self._daily_profits(runs[0].variant)
        found = variant_charts.distributions(days, runs[0].vpps, groups(runs[0]), currency)
        if not found:
            raise InputError("Box plots need a VPP, and two days or replications. Run more.")
        if by == "population" and len(found) == 1:
            raise InputError("by='population' needs two populations or more. Use by='vpp'.")
        return self._figure(found[-1 if by == "population" else 0], runs)

    def bus_prices(self, *, variant: str | None = None, replication: int | None = None) -> "Figure":
        """The day-ahead prices on a grid."""
        return self._of_grid(0, self._run(variant, replication))

    def flows(self, *, variant: str | None = None, replication: int | None = None) -> "Figure":
        """The day-ahead flows on a grid's busiest lines."""
        return self._of_grid(1, self._run(variant, replication))

    def voltages(
        self,
        agent: str | None = None,
        *,
        variant: str | None = None,
        replication: int | None = None,
    ) -> "Figure":
        """The highest and lowest voltage on a VPP's feeder."""
        return self._of_feeder(0, agent, self._run(variant, replication))

    def loading(
        self,
        agent: str | None = None,
        *,
        variant: str | None = None,
        replication: int | None = None,
    ) -> "Figure":
        """The loading of a feeder's busiest line, or its losses if no line has a rating."""
        return self._of_feeder(1, agent, self._run(variant, replication))

    def solver_time(self, *, variant: str | None = None) -> "Figure":
        """Seconds in the solver for each simulated day, by market."""
        runs = self._finished(variant)
        seconds = [variant_charts.solve_seconds(run) for run in runs]
        found = variant_charts.solve_times(seconds, runs[0].zone)
        if not found:
            raise InputError("Nothing was optimised in this variant. Choose another figure.")
        return self._figure(found[0], runs)

    def difference(
        self, outcome: str = "welfare", subject: str | None = None, *, baseline: str | None = None
    ) -> "Figure":
        """Each variant's difference from the baseline in one outcome, with its 95 % interval.

        `outcome` and `subject` are as in `results.outcomes()`. Where an outcome has several items,
        the subject is written "SUBJECT: ITEM".
        """
        compared, _ = differences([self._results], baseline)
        rows = _figure_in(compared.table.dropna(subset="difference"), outcome, subject)
        return self._figure(difference_chart(rows), [])

    def sweep(self, outcome: str = "welfare", subject: str | None = None) -> "Figure":
        """One outcome's difference from the baseline: curves over a numeric key, or a heat map.

        Its arguments are those of `difference`. If the baseline lacks the outcome, it shows means.
        """
        found = answer(self._results)
        drawn = SweepCharts(self._results, found)
        if not drawn.has_axes:
            raise InputError(
                "This needs a sweep over three numbers or more, or over two keys. "
                "Use plot.difference()."
            )
        if not (own := drawn.of(next(_figure_in(found.means, outcome, subject).itertuples()))):
            raise InputError(f"{outcome} is the same in every variant. Choose another outcome.")
        return self._figure(own[0], [])

    def _of_grid(self, place: int, run: Measured) -> "Figure":
        if (section := grid_section(run)) is None:
            raise InputError("This scenario has no `grid`. Use plot.prices() for its one price.")
        return self._figure(section["charts"][place], [run], over_time=True)

    def _of_feeder(self, place: int, agent: str | None, run: Measured) -> "Figure":
        rows = run["network"]
        name = _one("VPP with a feeder", agent, rows.agent.unique())
        found = feeder_charts(run, name, rows[rows.agent == name])
        return self._figure(found[place], [run], over_time=True)

    def _daily_profits(self, variant: str) -> Any:
        return pd.concat([run.daily_profit for run in each_replication(self._results, variant)])

    def _finished(self, variant: str | None) -> list[Measured]:
        """A variant's replications. None has read a table yet."""
        names = dict.fromkeys(entry["variant"] for entry in self._results.require_finished())
        return list(each_replication(self._results, _one("finished variant", variant, names)))

    def _run(self, variant: str | None, replication: int | None) -> Measured:
        by_number = {str(run.replication): run for run in self._finished(variant)}
        asked = None if replication is None else str(replication)
        return by_number[_one("finished replication", asked, by_number)]

    def _figure(self, chart: Chart, runs: list[Measured], over_time: bool = False) -> "Figure":
        """What the report says around a chart goes under the title."""
        facts = [runs[0].variant] if runs and self._results.is_sweep else []
        if len(runs) == 1:
            facts.append(f"replication {runs[0].replication}")
        elif runs:
            facts.append(count(len(runs), "replication"))
        if over_time and (span := describe_span(runs[0].times)):
            facts.append(f"each step is the mean of {span}")
        if invented_series(self._results.manifest):
            facts.append("some or all inputs are invented")
        return charts.as_figure(chart, "; ".join(facts))


def _one(what: str, asked: str | None, names: Iterable[str]) -> str:
    """The name that was asked for, or else the first."""
    known = list(names)
    if not known:
        raise InputError(f"These results have no {what}. Choose another figure.")
    if asked is not None and asked not in known:
        raise InputError(f"No {what} is named {asked!r}. {suggest(asked, known)}")
    return known[0] if asked is None else asked


def _figure_in(table: Any, outcome: str, subject: str | None) -> Any:
    rows = table[table.outcome == _one("outcome", outcome, table.outcome.unique())]
    names = subjects(rows)
    return rows[names == _one(f"subject of {outcome}", subject, names.unique())]


def _instant(time: Any) -> Any:
    if time is None:
        return None
    try:
        stamp: Any = pd.Timestamp(time)
    except (TypeError, ValueError):
        raise InputError(f"time: should be like '2025-06-02 18:00'; got {time!r:.60}.") from None
    return stamp.tz_localize("UTC") if stamp.tz is None else stamp.tz_convert("UTC")
