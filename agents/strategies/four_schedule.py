"""Day-ahead, real-time, up and down schedules in one model (Wang et al. 2023)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.model import Model, Rounding, Scope, Vector, kept, total, vector
from ...core.rounding import surer_half
from ...core.solver import Solution, solve
from ...core.spec import Mistake, NonNegative, Source
from ...market.products import Market
from ..assets.base import UNSERVED
from ..case import Case, Reserve, commit
from ..gate_model import GateModel, Outlook
from ..imbalance import Deviation
from ..observation import Observation, first_of
from ..plan import Plan
from ..portfolio import Conditions, Portfolio
from ..trading import Agenda, imbalance_terms, lots_of
from .levels import Level, Levels
from .planner import Optimiser

BALANCING = "balancing"
_WAYS = (("up", 1), ("down", -1))


@dataclass(frozen=True)
class Prospects(Outlook):
    """`conditions` are those of real time."""

    baseline: Conditions
    levels: Mapping[str, Levels]
    requested: Mapping[str, Array]
    """The chance that the system needs each direction."""


class FourSchedules(GateModel):
    """The baseline fixes the trades; real time must keep the offers ready; deployment is paid for.

    After the day-ahead gate the awards stand in for the baseline.
    """

    def __init__(
        self, portfolio: Portfolio, agenda: Agenda, baseline: int | None, levels: tuple[int, int]
    ) -> None:
        """`baseline` is the periods in a day-ahead product, and `levels` how many up and down."""
        model = Model(agenda.periods, agenda.hours)
        first, commitments = None, None
        if baseline is not None:
            scope = model.root.child("day-ahead", lambda x: x.baseline, baseline)
            first = Case(scope, portfolio, commit(scope, portfolio))
            commitments = {
                name: asset.refine(first.commitments[name], baseline)
                for name, asset in portfolio.assets.items()
            }
        super().__init__(portfolio, agenda, False, model=model, commitments=commitments)
        self.items: dict[str, Any] = {}
        """Expected income by item."""
        self.chosen: dict[str, list[Vector]] = {}
        self.keep_rules()
        finals = self._deploy(levels)
        if first is not None and baseline is not None:
            self._follow_baseline(first, baseline)
        self._settle(finals, [self.case, *([first] if first else [])])
        model.maximise(self.profit + total(self.items.values()))

    def keep_rules(self) -> None:
        self.trades.keep_rules(BALANCING)

    def _deploy(self, counts: tuple[int, int]) -> list[tuple[Any, Case]]:
        """The final schedules, each with its probability in each period."""
        minutes, trades, root = self.agenda.activation_minutes, self.trades, self.model.root
        if minutes is None:
            return [(1.0, self.case)]
        room = self.case.reserve(self.assets, minutes)
        backed, deployed = {"up": room.up, "down": room.down}, {}
        for (way, sign), count in zip(_WAYS, counts, strict=True):
            if (offer := trades.sold.get((BALANCING, way))) is not None:
                scope = root.child(f"{way} offers")
                deployed[way], relief = self._offer(scope, way, sign, offer, count)
                backed[way] = backed[way] + relief
        self.hold(Reserve(backed["up"], backed["down"], room.assets), counts_calls=False)
        usual, paid = self._usual_calls()
        self.items["called energy"] = total(paid) * root.hours
        if not deployed:
            return [(1.0, self._final("reserve called", usual))]
        finals = [
            (
                root.given(lambda x, way=way: x.requested[way]),
                self._final(f"{way} deployed", usual + sign * deployed[way]),
            )
            for way, sign in _WAYS
        ]
        return [*finals, (1 - finals[0][0] - finals[1][0], self.case)]

    def _offer(
        self, scope: Scope, way: str, sign: int, offer: Vector, count: int
    ) -> tuple[Vector, Vector]:
        """Eqs. 3, 22 and 41-45. Returns the MW deployed, and the MW that need no headroom."""
        offers, most = self.trades.offering[BALANCING, way], self.trades.most_reserve(way)
        chosen = [scope.var("level", binary=True) for _ in range(count)]
        parts = [scope.var("at this level") for _ in range(count)]
        scope.equal("one level", sum(chosen), offers)
        scope.equal("offer", sum(parts), offer)
        deployed: Any = 0
        income = []
        for level, (picked, part) in enumerate(zip(chosen, parts, strict=True)):
            scope.at_most("level", part, most * picked)
            deployed = deployed + scope.given(lambda x, n=level: x.levels[way].odds[n]) * part
            expected = partial(_expected_pay, way, level)
            income.append(total(scope.given(expected) * part))
        self.items[f"{way} reserve"] = sign * total(income) * scope.hours
        self.chosen[way] = chosen
        odds = scope.given(lambda x: x.levels[way].odds.ravel(), count * scope.periods)
        reads = (offers, offer, deployed, odds)
        self.model.roundings.append(Rounding(1, np.concatenate(chosen), reads, _nearest_level))

        # While it offers, the VPP must first make up its own imbalance in that direction.
        lag, unsupplied = scope.var("own imbalance"), scope.var("unsupplied")
        behind = sign * (self.trades.energy - self.case.export)
        span = self.portfolio.span("electricity")
        scope.at_most("own imbalance", behind - span * (1 - offers), lag)
        scope.at_most("own imbalance", lag, span * offers)
        scope.at_most("unsupplied reserve", unsupplied, offer + lag)
        penalty = total(scope.given(partial(_penalty, way)) * unsupplied) * scope.hours
        self.items["unsupplied reserve"] = self.items.get("unsupplied reserve", 0) - penalty
        return deployed, unsupplied - lag

    def _usual_calls(self) -> tuple[Any, Vector]:
        """The net MW that other reserve is expected to be called for, and its pay per hour."""
        scope, power, paid = self.trades.scope, 0, 0
        for way, sign in _WAYS:
            held = scope.given(partial(_held_calls, way), 2 * scope.periods).reshape(2, -1)
            power, paid = power + sign * held[0], paid + sign * held[1]
            for key, sold in self.trades.sold.items():
                if key[1] == way and key[0] != BALANCING:
                    share = scope.given(lambda x, key=key: x.call_share(lots_of(x)[key]))
                    price = scope.given(lambda x, key=key: x.call_pay(lots_of(x)[key]))
                    power, paid = power + sign * share * sold, paid + sign * price * sold
        return power, np.asarray(paid)

    def _final(self, name: str, change: Any) -> Case:
        scope = self.model.root.child(name, lambda x: x.conditions)
        case = Case(scope, self.portfolio, self.case.commitments)
        # Reserve that cannot be delivered for this long is unsupplied.
        missed = scope.var("short"), scope.var("long")
        scope.equal("deployment", case.export + missed[0] - missed[1], self.case.export + change)
        self.profit -= self.portfolio.value_of_lost_load / 4 * scope.hours * total(missed[0] + missed[1])
        for asset_name, asset in self.portfolio.assets.items():
            if asset.reserve_share == 0:
                scope.equal("no reserve", case.power[asset_name], self.case.power[asset_name])
        return case

    def _follow_baseline(self, first: Case, length: int) -> None:
        """Eqs. 10-19: trades and offers must be possible on the day-ahead forecast too."""
        scope, trades = self.model.root.child("baseline", lambda x: x.seen), self.trades
        for product, planned in (("energy", first.export), ("gas", -first.gas)):
            if (sold := trades.sold.get((product, "none"))) is not None:
                traded = scope.given(partial(_traded_whole, product))
                scope.equal(product, traded * planned.repeat(length), traded * sold)
        if self.agenda.activation_minutes is not None:
            room = first.reserve(first.scope, self.agenda.activation_minutes)
            for way, _ in _WAYS:
                new = sum(sold for key, sold in trades.sold.items() if key[1] == way)
                scope.at_most(f"{way} reserve", new, getattr(room, way).repeat(length))
                if not isinstance(new, int):
                    in_product = vector(map(total, new.reshape(-1, length)))
                    scope.at_most("no idle reserve", getattr(room, way), in_product)

    def _settle(self, finals: list[tuple[Any, Case]], others: list[Case]) -> None:
        """Eqs. 1, 2, 4, 5, 7 and 8."""
        root, trades = self.model.root, self.trades
        for key, sold in trades.sold.items():
            if key[0] != BALANCING:
                price = root.given(lambda x, key=key: x.seen.prices[lots_of(x.seen)[key]].median)
                item = key[0] if key[1] == "none" else f"{key[1]} {key[0]}"
                self.items[item] = total(price * sold) * root.hours
        self.items["energy"] = self.items.get("energy", 0) - trades.export_fee
        power = root.child("power imbalance", lambda x: x.terms[0])
        self.items["power imbalance"] = Deviation(power, self.case.export, trades.energy).value
        if self.portfolio.uses("gas"):
            burnt: Any = sum(chance * case.gas for chance, case in finals)
            gas = root.child("gas imbalance", lambda x: x.terms[1])
            self.items["gas imbalance"] = Deviation(gas, -burnt, trades.gas).value
        for chance, case in finals:
            for item, amount in case.cash.items():
                if item != UNSERVED:
                    self.items[item] = self.items.get(item, 0) + total(chance * _flat(case, amount))
        # No schedule may fail a customer, however unlikely it is.
        cases = {id(case): case for case in [*others, *(case for _, case in finals)]}
        self.items["penalties"] = -total(case.failures for case in cases.values())
        self.items |= self.duty()


def _flat(case: Case, amount: Vector) -> Vector:
    """As variables, so that a probability may multiply what is already a product with data."""
    flat = case.scope.var("cash", None)
    case.scope.equal("cash", flat, amount)
    return flat


def _expected_pay(way: str, level: int, prospects: Prospects) -> Array:
    levels = prospects.levels[way]
    return prospects.requested[way] * levels.odds[level] * levels.paid[level]


def _penalty(way: str, prospects: Prospects) -> Array:
    """What is not supplied is not paid either."""
    seen = prospects.seen
    market: Any = seen.markets[lots_of(seen)[BALANCING, way][0]]
    return market.penalty + np.abs(prospects.levels[way].paid).max(0)


def _held_calls(way: str, seen: Observation) -> Array:
    held = {lot: mw for lot, mw in seen.position.awards.items() if lot[1] == way}
    parts = ([seen.call_share(lot) * mw, seen.call_pay(lot) * mw] for lot, mw in held.items())
    return np.ravel(sum(map(np.array, parts), np.zeros((2, seen.day.periods))))


def _traded_whole(product: str, seen: Observation) -> Array:
    """Where a market's products are those of the baseline."""
    market, energy = (seen.markets[lots_of(seen)[kind, "none"][0]] for kind in (product, "energy"))
    return market.covers(seen.day) * (market.minutes == energy.minutes)


def _nearest_level(
    _attempt: int, offers: Array, offer: Array, deployed: Array, odds: Array
) -> Array:
    """The level that deploys most nearly as much as the relaxed mix of levels did."""
    miss = np.abs(odds.reshape(-1, len(offer)) * offer - deployed)
    chosen = (np.arange(len(miss))[:, np.newaxis] == miss.argmin(0)) * offers.round()
    # What later rounds decide can make up for these.
    return np.where(surer_half(miss.min(0)), chosen, np.nan).ravel()


class FourSchedule(Optimiser):
    """Links day-ahead, real-time and deployed schedules, and picks a price level for each offer."""

    formulation: ClassVar[type[FourSchedules]] = FourSchedules

    type: str = "four-schedule"
    budget: NonNegative = Field(
        default=24, description="In real time wind and sun fall by this many 24ths of their band"
    )
    levels: int = Field(default=5, ge=1, le=20, description="How many price levels to learn")
    up_levels: tuple[Level, ...] = Field(default=(), description="Given levels, in place of those")
    down_levels: tuple[Level, ...] = Field(default=(), description="Likewise for down offers")
    up_share: Source | None = Field(
        default=None, description="Chance that the system needs up energy; by default as lately"
    )
    down_share: Source | None = Field(default=None, description="Likewise for down energy")
    gap: float = Field(default=0.002, ge=0, lt=1, description="Stop at this proven relative gap")

    @property
    def sources(self) -> list[float | str | None]:
        levels = (*self.up_levels, *self.down_levels)
        return [self.up_share, self.down_share, *(s for n in levels for s in (n.price, n.odds))]

    def objections(self, portfolio: Portfolio, markets: Mapping[str, Market]) -> list[Mistake]:
        shares = (self.up_share, self.down_share)
        if sum(share for share in shares if isinstance(share, float)) > 1 + 1e-9:
            return [(("up_share",), "and down_share add up to more than 1. Lower one.")]
        return []

    def optimise(self, seen: Observation) -> Plan:
        built, prospects = self.formulate(seen)
        solution = solve(built.model, prospects, self.gap, self.nodes)
        details = {"items": {item: float(solution[v][0]) for item, v in built.items.items()}}
        plan = built.plan(solution, prospects, solution.record, details)
        return replace(plan, prices=_asked(built, solution, prospects))

    def formulate(self, seen: Observation) -> tuple[FourSchedules, Prospects]:
        portfolio, lots, day_ahead = seen.portfolio, lots_of(seen), first_of("energy", seen.markets)
        length = None
        if day_ahead is not None and day_ahead in seen.planned:
            length = seen.markets[day_ahead].minutes // seen.day.minutes
        counts = len(self.up_levels) or self.levels, len(self.down_levels) or self.levels
        shape = Agenda.of(seen), length, counts
        key = (self.formulation, portfolio.fingerprint, *shape)
        built = kept(key, lambda: self.formulation(portfolio, *shape))

        share, stressed = min(self.budget / 24, 1), {}
        for name, asset in portfolio.assets.items():
            for exposure in asset.exposures:
                if exposure.group == "pv" and isinstance(exposure.source, str):
                    sun = seen.forecasts[exposure.source]
                    stressed[name, exposure.source] = (
                        sun.median - share * (sun.median - sun.low),
                        sun.median,
                    )
        conditions = seen.conditions(stressed)
        baseline = {
            name: inputs.baseline(length or 1) for name, inputs in seen.conditions().items()
        }
        levels, requested = {}, {}
        for way, given, stated in (
            ("up", self.up_levels, self.up_share),
            ("down", self.down_levels, self.down_share),
        ):
            if (lot := lots.get((BALANCING, way))) is not None:
                levels[way] = (
                    Levels.given(seen, given) if given else Levels.learned(seen, lot, self.levels)
                )
                requested[way] = (
                    seen.called[lot] if stated is None else seen.expected(stated).clip(0, 1)
                )
        together = np.maximum(sum(requested.values()), 1)
        requested = {way: chance / together for way, chance in requested.items()}
        terms = imbalance_terms(seen, conditions)
        return built, Prospects(seen, conditions, terms, baseline, levels, requested)


def _asked(built: FourSchedules, solution: Solution, prospects: Prospects) -> dict[Any, Array]:
    lots = lots_of(prospects.seen)
    return {
        lots[BALANCING, way]: (prospects.levels[way].asked * [solution[c] for c in chosen]).sum(0)
        for way, chosen in built.chosen.items()
    }
