"""The three-stage model on a scenario tree: offer curves, intraday trades, and dispatch."""

from dataclasses import dataclass
from functools import partial
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Model, Scope, Vector, total, vector
from ...market.clearing import hair
from ..portfolios.portfolio import Portfolio
from ..portfolios.shifting import shifting
from .agenda import Agenda, lots_of
from .case import commit
from .gate_model import GateModel, Outlook
from .imbalance import ImbalanceRows
from .scenario_tree import intraday_after

ENERGY = ("energy", "none")
REGRET_SCALE = 1e4
"""Makes regret about as large as money, for which the solver's tolerances are meant."""

_LEAST_YARDSTICK = 1e-4


class Path(NamedTuple):
    """The branches on which decisions may depend. Later prices come too late for any."""

    price: int
    news: int
    weather: int


@dataclass(frozen=True)
class Shape:
    """With the portfolio, the key of a kept model."""

    agenda: Agenda
    paths: tuple[Path, ...]
    """One for each scenario."""
    intraday: int | None
    """The periods in an intraday product, if that auction follows."""
    early: tuple[str, ...]
    """The products that close before the energy price is out."""


@dataclass(frozen=True)
class Future:
    """The data of a `TreeModel`."""

    leaves: list[Outlook]
    probabilities: Array
    intraday_share: float
    cvar_weight: float = 0.0
    cvar_level: float = 0.0
    optima: Array | None = None
    """Each scenario's own best profit, if regret matters."""
    most_regret: float = 0.0
    least_regret: bool = False
    """Whether to minimise the largest regret instead."""


class _Intraday(NamedTuple):
    sold: Vector
    bought: Vector


class TreeModel:
    """Offers depend on the energy price alone, and intraday trades on that and the news.

    Commitments follow the energy price; the rest of the dispatch knows the weather.
    """

    def __init__(self, portfolio: Portfolio, shape: Shape) -> None:
        self.portfolio, self.shape = portfolio, shape
        self.model = Model(shape.agenda.periods, shape.agenda.hours)
        self.nodes: dict[Path, GateModel] = {}
        self.intraday: dict[tuple[int, int], _Intraday] = {}
        """By energy price scenario and news."""
        self._leaders: dict[int, GateModel] = {}
        """The first node of each energy price scenario."""
        self._gaps: dict[Path, list[ImbalanceRows]] = {}
        root = self.model.root
        self.profits = root.var("profit", None, size=len(shape.paths))
        self.unpaid = vector([0] * len(shape.paths))
        """The part of each that only steers the plan."""
        for index, path in enumerate(shape.paths):
            scope = root.child(f"scenario {index}", lambda x, index=index: x.leaves[index])
            if path not in self.nodes:
                self._add_node(scope, path)
            profit, self.unpaid[index] = self._profit(scope, path)
            root.equal("profit", self.profits[index], profit)
        self.model.tie_scale *= root.number(lambda x: not x.least_regret)
        self._keep_curves_rising()
        self._bound_regret()
        self._set_objective()

    def _add_node(self, scope: Scope, path: Path) -> None:
        agenda, commitments = self.shape.agenda, self._commitments(scope, path)
        minutes = agenda.activation_minutes
        node = GateModel(
            self.portfolio, agenda, minutes is not None, None, self.model, commitments, scope
        )
        self._tie_trades(node, path)
        self._tie_shifting(node, path)
        self.nodes[path] = node
        self._leaders.setdefault(path.price, node)
        if minutes is not None:
            node.hold(node.case.reserve(node.assets, minutes))
        node.profit += self._income(scope, node)
        self._gaps[path] = self._balance(scope, path)

    def _commitments(self, scope: Scope, path: Path) -> Any:
        if path.price in self._leaders:
            return self._leaders[path.price].case.commitments
        commitments = commit(scope.child("assets", lambda x: x.conditions), self.portfolio)
        for name, asset in self.portfolio.assets.items():
            # A demand profile is chosen with the offer, before any price is known.
            if asset.picks_one_source and self._leaders:
                scope.equal(
                    "one choice", commitments[name], self._leaders[0].case.commitments[name]
                )
        return commitments

    def _tie_trades(self, node: GateModel, path: Path) -> None:
        """Non-anticipativity: a trade is the same in all nodes that look alike at its gate."""
        trades = node.trades
        if path.price not in self._leaders:
            trades.keep_rules()
        for key, sold in trades.sold.items():
            leader = self._leaders.get(0 if key[0] in self.shape.early else path.price)
            if leader is not None:
                trades.scope.equal("not known yet", sold, leader.trades.sold[key])

    def _tie_shifting(self, node: GateModel, path: Path) -> None:
        """Periods clear one by one, so a store's curves could add up to a day it cannot deliver."""
        if (alike := self.nodes.get(path._replace(price=0))) is not None:
            for name in shifting(self.portfolio):
                node.assets.equal("at any price", node.case.power[name], alike.case.power[name])

    def _income(self, scope: Scope, node: GateModel) -> Any:
        """From the assets and from this gate's trades."""
        hourly = total(scope.given(lambda x: x.seen.energy_price) * node.case.premium)
        for key, sold in node.trades.sold.items():
            hourly += total(scope.given(lambda x, key=key: x.seen.pay(lots_of(x.seen)[key])) * sold)
        duty = total(node.duty().values())
        return node.case.profit + hourly * scope.hours - node.trades.export_fee + duty + node.impact

    def _balance(self, scope: Scope, path: Path) -> list[ImbalanceRows]:
        node = self.nodes[path]
        contracted = node.trades.energy
        if self.shape.intraday:
            if (known := (path.price, path.news)) not in self.intraday:
                self.intraday[known] = self._add_intraday(scope, self.shape.intraday, contracted)
            contracted = contracted + self.intraday[known].sold - self.intraday[known].bought
        gaps = [
            ImbalanceRows(scope.child("power", lambda x: x.terms[0]), node.case.export, contracted)
        ]
        if self.portfolio.uses("gas"):
            gas = scope.child("gas", lambda x: x.terms[1])
            gaps.append(ImbalanceRows(gas, -node.case.gas, node.trades.gas))
        return gaps

    def _add_intraday(self, scope: Scope, length: int, position: Vector) -> _Intraday:
        """Trades are bounded, or a price difference would be free money."""
        (low, high), size = self.portfolio.power_range, scope.periods // length
        sold, bought = (scope.var(side, size=size).repeat(length) for side in _Intraday._fields)
        self.model.tied += [sold, bought]
        covered = scope.given(lambda x: x.seen.markets[intraday_after(x.seen)].covers(x.seen.day))
        share = self.model.root.number(lambda x: x.intraday_share)
        scope.at_most("intraday_share", sold + bought, (high - low) * share * covered)
        most = scope.given(lambda x: np.maximum(x.seen.position.energy, high))
        least = scope.given(lambda x: np.minimum(x.seen.position.energy, low))
        scope.at_most("no more than could be made", position, most)
        scope.at_most("no more than could be used", least, position)
        return _Intraday(sold, bought)

    def _profit(self, scope: Scope, path: Path) -> tuple[Any, Any]:
        """A node's profit at one scenario's intraday and imbalance prices, and its unpaid part."""
        unpaid = self.nodes[path].unpaid
        profit = self.nodes[path].profit + scope.number(lambda x: x.seen.income)
        for carrier, gap in enumerate(self._gaps[path]):
            worth, steering = gap.worth(scope.child("imbalance", lambda x, n=carrier: x.terms[n]))
            profit, unpaid = profit + worth, unpaid + steering
        if self.shape.intraday:
            sold, bought = self.intraday[path.price, path.news]
            earns, costs = (scope.given(partial(_intraday_price, side)) for side in (+1, -1))
            profit += total(earns * sold - costs * bought) * scope.hours
        return profit, unpaid

    def _keep_curves_rising(self) -> None:
        root, leaf = self.model.root, {path.price: n for n, path in enumerate(self.shape.paths)}
        for (a, one), (b, other) in permutations(self._leaders.items(), 2):
            if ENERGY in one.trades.sold:
                dearer = root.given(partial(_is_dearer, leaf[a], leaf[b]))
                less, more = other.trades.sold[ENERGY], one.trades.sold[ENERGY]
                root.at_most("rising offer curve", dearer * less, dearer * more)

    def _bound_regret(self) -> None:
        """Without `optima` these rows are empty."""
        root, count = self.model.root, len(self.profits)
        self.regret = root.var("regret", size=1)
        optima = root.given(lambda x: 0 if x.optima is None else x.optima, count)
        scale = root.given(lambda x: 0 if x.optima is None else yardstick(x.optima), count)
        bounded = root.number(lambda x: x.optima is not None)
        root.at_most("regret", optima - scale * self.regret[0], bounded * self.profits)
        capped = root.number(lambda x: not x.least_regret)
        root.at_most("p", capped * self.regret[0], root.number(lambda x: x.most_regret))

    def _set_objective(self) -> None:
        root, count = self.model.root, len(self.profits)
        mean = root.given(
            lambda x: (1 - x.cvar_weight) * x.probabilities * (not x.least_regret), count
        )
        # The share of the optimum that is kept, so that `gap` means what it does for profit.
        kept = REGRET_SCALE * root.number(lambda x: x.least_regret) * (1 - self.regret[0])
        self.model.maximise(total(mean * self.profits) + self._weighted_cvar() + kept)

    def _weighted_cvar(self) -> Any:
        """Rockafellar and Uryasev's linear form."""
        root, count = self.model.root, len(self.profits)
        threshold, below = root.var("value at risk", None, size=1)[0], root.var("below", size=count)
        root.at_most("tail", threshold - self.profits, below)
        tail = root.given(lambda x: x.cvar_weight * x.probabilities / (1 - x.cvar_level), count)
        return root.number(lambda x: x.cvar_weight) * threshold - total(tail * below)


def yardstick(optima: Array) -> Array:
    """What regret is a share of. It is never quite 0, so that regret is always defined."""
    return np.maximum(np.abs(optima), _LEAST_YARDSTICK * np.abs(optima).max() or 1.0)


def curve_price(leaf: Outlook) -> Array:
    """The energy price of a scenario, as an order could name it."""
    lot = lots_of(leaf.seen)[ENERGY]
    return leaf.seen.markets[lot[0]].averaged(leaf.seen.day, leaf.seen.prices[lot].median).round(6)


def _is_dearer(one: int, other: int, future: Future) -> Array:
    return curve_price(future.leaves[one]) >= curve_price(future.leaves[other])


def _intraday_price(side: int, leaf: Outlook) -> Array:
    """What a sale (+1) earns or a purchase (-1) costs, per MWh."""
    price = leaf.seen.prices[str(intraday_after(leaf.seen)), "none"].median
    # A hair worse, so that at equal prices a trade is not put off.
    return price - side * hair(price) - (side > 0) * leaf.seen.portfolio.export_fee * np.abs(price)
