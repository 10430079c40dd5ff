"""The three-stage model on a scenario tree: offer curves, intraday trades, and dispatch.

strategies/stochastic.py states the model. Equation numbers are those of the p-robust paper.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Model, Scope, Vector, total, vector
from ...market.clearing import hair
from ..knowledge.observation import Observation
from ..portfolios.portfolio import Portfolio
from ..portfolios.shifting import shifting
from .agenda import Agenda, lots_of, market_for
from .case import commit
from .extension import Extension, terms_of
from .gate_model import GateModel, Outlook
from .imbalance import ImbalanceRows, Worth
from .notation import ENERGY, Expression, TradeKey
from .scenario_tree import intraday_after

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
    seen: Observation | None = None
    """The gate's own, with the forecasts that the tree was grown from."""


class _Intraday(NamedTuple):
    sold: Vector
    bought: Vector


class _Gaps(NamedTuple):
    power: ImbalanceRows
    gas: ImbalanceRows | None


class TreeModel:
    """Offers depend on the energy price alone, and intraday trades on that and the news.

    Commitments follow the energy price; the rest of the dispatch knows the weather.
    """

    def __init__(self, portfolio: Portfolio, shape: Shape, extensions: Sequence[Extension]) -> None:
        self.portfolio, self.shape, self._extensions = portfolio, shape, extensions
        self.model = Model(shape.agenda.periods, shape.agenda.hours)
        self.nodes: dict[Path, GateModel] = {}
        self.intraday: dict[tuple[int, int], _Intraday] = {}
        """By energy price scenario and news."""
        self._leaders: dict[int, GateModel] = {}
        """The first node of each energy price scenario."""
        self._gaps: dict[Path, _Gaps] = {}
        root = self.model.root
        self.profits = root.var("profit", low=None, size=len(shape.paths))
        self.unpaid = vector([0] * len(shape.paths))
        """The part of each that only steers the plan."""
        for index, path in enumerate(shape.paths):
            scope = root.child(f"scenario {index}", lambda tree, index=index: tree.leaves[index])
            if path not in self.nodes:
                self._add_node(scope, path)
            profit, self.unpaid[index] = self._profit(scope, path)
            root.equal("profit", self.profits[index], profit)  # One scenario's part of eq. 38.
        # Ties are broken in money, so not while the aim is the least regret.
        self.model.tie_scale *= root.number(lambda tree: not tree.least_regret)
        self._keep_curves_rising()
        self._bound_regret()
        self._set_objective()

    def _add_node(self, scope: Scope, path: Path) -> None:
        agenda, commitments = self.shape.agenda, self._commitments(scope, path)
        minutes = agenda.activation_minutes
        node = GateModel(
            self.portfolio,
            agenda,
            expects_calls=minutes is not None,
            model=self.model,
            commitments=commitments,
            scope=scope,
        )
        self._tie_trades(node, path)
        self._tie_shifting(node, path)
        self.nodes[path] = node
        self._leaders.setdefault(path.price, node)
        if minutes is not None:
            node.hold(node.case.reserve(node.assets, minutes))
        node.extend(self._extensions)
        node.profit += self._income(scope, node)
        self._gaps[path] = self._balance(scope, path)

    def _commitments(self, scope: Scope, path: Path) -> Mapping[str, Any]:
        """On/off states and contracts' events, which all nodes of one price scenario share."""
        if path.price in self._leaders:
            return self._leaders[path.price].case.commitments
        commitments = commit(scope.child("assets", lambda leaf: leaf.conditions), self.portfolio)
        for name, asset in self.portfolio.assets.items():
            if asset.picks_one_source and self._leaders:
                # Our own: a demand profile is chosen with the offer, before any price is known.
                chosen = self._leaders[0].case.commitments[name]
                scope.equal("one choice", commitments[name], chosen)
        return commitments

    def _tie_trades(self, node: GateModel, path: Path) -> None:
        """Non-anticipativity: a trade is the same in all nodes that look alike at its gate."""
        trades = node.trades
        if path.price not in self._leaders:
            trades.keep_rules()
        for key, sold in trades.sold.items():
            product, _ = key
            # What closes before the energy price is out is the same in all price scenarios.
            leader = self._leaders.get(0 if product in self.shape.early else path.price)
            if leader is not None:
                trades.scope.equal("not known yet", sold, leader.trades.sold[key])  # Eq. 46.

    def _tie_shifting(self, node: GateModel, path: Path) -> None:
        """Our own: stores and flexible customers do the same in all price scenarios.

        Periods clear one by one, so a store's curves could add up to a day it cannot deliver.
        """
        if (alike := self.nodes.get(path._replace(price=0))) is not None:
            for name in shifting(self.portfolio):
                node.assets.equal("at any price", node.case.power[name], alike.case.power[name])

    def _income(self, scope: Scope, node: GateModel) -> Expression:
        """From the assets and from this gate's trades."""
        hourly = total(scope.given(lambda leaf: leaf.seen.energy_price) * node.case.premium)
        for key, sold in node.trades.sold.items():
            hourly += total(scope.given(partial(_pay, key)) * sold)  # Eq. 38: ρ·P_DA.
        duty = total(node.duty().values())
        return node.case.profit + hourly * scope.hours - node.trades.export_fee + duty + node.impact

    def _balance(self, scope: Scope, path: Path) -> _Gaps:
        node = self.nodes[path]
        contracted = node.trades.energy
        if self.shape.intraday:
            known = path.price, path.news
            if known not in self.intraday:
                self.intraday[known] = self._add_intraday(scope, self.shape.intraday, contracted)
            intraday = self.intraday[known]
            contracted = contracted + intraday.sold - intraday.bought  # Eq. 40.
        # Eqs. 41 and 42.
        power = scope.child("power", lambda leaf: leaf.power_terms)
        power_gap = ImbalanceRows(power, delivered=node.case.export, contracted=contracted)
        if not self.portfolio.uses("gas"):
            return _Gaps(power_gap, gas=None)
        gas = scope.child("gas", lambda leaf: leaf.gas_terms)
        gas_gap = ImbalanceRows(gas, delivered=-node.case.gas, contracted=node.trades.gas)
        return _Gaps(power_gap, gas_gap)

    def _add_intraday(self, scope: Scope, length: int, position: Vector) -> _Intraday:
        """Our own bounds on both auctions' trades, or a price difference would be free money."""
        low, high = self.portfolio.power_range
        sold = scope.var("sold", size=scope.periods // length).repeat(length)
        bought = scope.var("bought", size=scope.periods // length).repeat(length)
        self.model.tied += [sold, bought]
        covered = scope.given(_intraday_window)
        share = self.model.root.number(lambda tree: tree.intraday_share)
        scope.at_most("intraday_share", sold + bought, (high - low) * share * covered)
        most = scope.given(lambda leaf: np.maximum(leaf.seen.position.energy, float(high)))
        least = scope.given(lambda leaf: np.minimum(leaf.seen.position.energy, float(low)))
        scope.at_most("no more than could be made", position, most)
        scope.at_most("no more than could be used", least, position)
        return _Intraday(sold, bought)

    def _profit(self, scope: Scope, path: Path) -> Worth:
        """A node's profit at one scenario's intraday and imbalance prices, and its unpaid part."""
        node, gaps = self.nodes[path], self._gaps[path]
        profit = node.profit + scope.number(lambda leaf: leaf.seen.income)
        unpaid = node.unpaid
        # Eq. 38: the surplus and the shortfall, each at its price.
        worths = [gaps.power.worth(scope.child("imbalance", lambda leaf: leaf.power_terms))]
        if gaps.gas is not None:
            worths.append(gaps.gas.worth(scope.child("imbalance", lambda leaf: leaf.gas_terms)))
        for worth in worths:
            profit = profit + worth.value
            unpaid = unpaid + worth.unpaid
        if self.shape.intraday:
            # Eq. 38: P_IN at its price.
            sold, bought = self.intraday[path.price, path.news]
            earns = scope.given(_intraday_sale_price)
            costs = scope.given(_intraday_purchase_price)
            profit += total(earns * sold - costs * bought) * scope.hours
        return Worth(profit, unpaid)

    def _keep_curves_rising(self) -> None:
        """Eq. 45. At equal prices the row holds both ways round, which gives eq. 46."""
        root = self.model.root
        leaf_of = {path.price: index for index, path in enumerate(self.shape.paths)}
        for one, other in permutations(self._leaders, 2):
            if ENERGY in self._leaders[one].trades.sold:
                # 1 where `one` has the higher price. Elsewhere the row is empty.
                dearer = root.given(partial(_is_dearer, leaf_of[one], leaf_of[other]))
                more = self._leaders[one].trades.sold[ENERGY]
                less = self._leaders[other].trades.sold[ENERGY]
                root.at_most("rising offer curve", dearer * less, dearer * more)

    def _bound_regret(self) -> None:
        """Eq. 50 in two rows, so that the same model can also find the smallest p."""
        root, count = self.model.root, len(self.profits)
        self.regret = root.var("regret", size=1)
        (regret,) = self.regret
        # Z* − r·|Z*| ≤ Z. Without `optima` these rows are empty.
        optima = root.given(lambda tree: 0 if tree.optima is None else tree.optima, count)
        scale = root.given(lambda tree: 0 if tree.optima is None else yardstick(tree.optima), count)
        is_bounded = root.number(lambda tree: tree.optima is not None)
        root.at_most("regret", optima - scale * regret, is_bounded * self.profits)
        # r ≤ p, unless r is being minimised.
        is_capped = root.number(lambda tree: not tree.least_regret)
        root.at_most("p", is_capped * regret, root.number(lambda tree: tree.most_regret))

    def _set_objective(self) -> None:
        """The data switch on either the mean and CVaR, or the least regret."""
        root, (regret,) = self.model.root, self.regret
        weights = root.given(_weights_of_mean, len(self.profits))
        mean = total(weights * self.profits)  # Eqs. 38 and 49.
        # The share of the optimum that is kept, so that `gap` means what it does for profit.
        kept = REGRET_SCALE * root.number(lambda tree: tree.least_regret) * (1 - regret)
        objective = mean + self._weighted_cvar() + kept
        self.added = self._extension_terms()
        """What the users' extensions add for the tree as a whole."""
        self.model.maximise(objective + self.added)

    def _extension_terms(self) -> Expression:
        if not self._extensions:
            return 0.0
        root = self.model.root
        chances = root.given(lambda tree: tree.probabilities, len(self.profits))
        scope = root.child("extensions", lambda tree: tree.seen)
        (terms,) = scope.var("terms", low=None, size=1)
        added = terms_of(self._extensions, "add_to_tree", scope, self.profits.copy(), chances)
        scope.equal("terms", terms, added)
        return root.number(lambda tree: not tree.least_regret) * terms

    def _weighted_cvar(self) -> Expression:
        """w·CVaR, in Rockafellar and Uryasev's linear form. It is not in the paper."""
        root, count = self.model.root, len(self.profits)
        value_at_risk = root.var("value at risk", low=None, size=1)[0]
        below = root.var("below", size=count)
        root.at_most("tail", value_at_risk - self.profits, below)
        tail = root.given(
            lambda tree: tree.cvar_weight * tree.probabilities / (1 - tree.cvar_level), count
        )
        weight = root.number(lambda tree: tree.cvar_weight)
        return weight * value_at_risk - total(tail * below)


def yardstick(optima: Array) -> Array:
    """What regret is a share of. It is never quite 0, so that regret is always defined."""
    least = _LEAST_YARDSTICK * np.abs(optima).max()
    return np.maximum(np.abs(optima), least if least else 1.0)


def curve_price(leaf: Outlook) -> Array:
    """The energy price of a scenario, as an order could name it."""
    seen = leaf.seen
    price = seen.prices[lots_of(seen)[ENERGY]].median
    return market_for(seen, "energy").averaged(seen.day, price).round(6)


def _weights_of_mean(future: Future) -> Array | float:
    return 0.0 if future.least_regret else (1 - future.cvar_weight) * future.probabilities


def _pay(key: TradeKey, leaf: Outlook) -> Array:
    return leaf.seen.pay(lots_of(leaf.seen)[key])


def _is_dearer(one: int, other: int, future: Future) -> Array:
    return curve_price(future.leaves[one]) >= curve_price(future.leaves[other])


def _intraday_window(leaf: Outlook) -> Array:
    return leaf.seen.markets[str(intraday_after(leaf.seen))].covers(leaf.seen.day)


def _intraday_price(leaf: Outlook) -> Array:
    return leaf.seen.prices[str(intraday_after(leaf.seen)), "none"].median


def _intraday_sale_price(leaf: Outlook) -> Array:
    """A hair worse than the price, so that at equal prices a trade is not put off."""
    price = _intraday_price(leaf)
    return price - hair(price) - leaf.seen.portfolio.export_fee * np.abs(price)


def _intraday_purchase_price(leaf: Outlook) -> Array:
    """A hair worse likewise."""
    price = _intraday_price(leaf)
    return price + hair(price)
