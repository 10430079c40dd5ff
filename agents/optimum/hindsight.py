"""The most that a VPP could have earned, taking the prices that came about as given."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, Self

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.chain import joined
from ...core.optimisation.model import Model, Scope, Vector, cached, summed, total
from ...core.time import Day
from ...market.products import (
    SHORTFALL,
    SURPLUS,
    BalancingMarket,
    GasMarket,
    ImbalancePrices,
    Lot,
    Market,
    ReserveMarket,
    spread_around,
)
from ..exchange.market_operator import Settled
from ..exchange.support_payments import support_payments
from ..exchange.system_balance import reference_price
from ..knowledge.context import Context
from ..knowledge.price_board import called_share
from ..participants.stakes import SIGNS
from ..portfolios.portfolio import TRADED, Portfolio, Reach
from ..vpps.vpp import Vpp
from .known import Known, KnownCase, cash_of, reserve_lots, wanted_reserve


@dataclass(frozen=True)
class Quote:
    """What one auction came to, per period."""

    price: Array
    """Marginal; 0 where nothing traded."""
    volume: Array
    discount: Array
    """How much less than that buyers paid under pay-as-bid."""
    called_share: Array


@dataclass(frozen=True)
class Prices:
    """For one product: energy or gas."""

    auctions: Mapping[str, Quote]
    """In the order of the gates."""
    imbalance: ImbalancePrices
    reach: Reach
    """The positions that its assets stand behind."""

    @property
    def undoing(self) -> ImbalancePrices:
        """For imbalance that undoes intraday trades, since any gain on that is taken back."""
        later = [np.where(q.volume > 0, q.price, np.nan) for q in self.auctions.values()][1:]
        surplus = np.fmin(self.imbalance.surplus, np.fmax.reduce(later))
        return ImbalancePrices(surplus, np.fmax(self.imbalance.shortfall, np.fmin.reduce(later)))


@dataclass(frozen=True)
class HindsightDay:
    day: Day
    portfolio: Portfolio
    markets: Mapping[str, Market]
    known: Known
    products: Mapping[str, Prices]
    standby: Mapping[Lot, Quote]
    day_ahead_price: Array
    duty: float
    """The best that its capacity contract could bring."""
    as_buyer: float
    """What it paid under the PPAs of others' plants, whose output it cannot steer."""

    @classmethod
    def of(cls, vpp: Vpp, settled: Settled) -> Self:
        context = settled.context.at_bus(vpp.spec.bus)
        quotes = {
            lot: _quote(settled, context, lot)
            for lot in context.board.lots
            if lot[0] in context.markets
        }
        published = (context.board.published(lot, context.day) for lot in (SURPLUS, SHORTFALL))
        products = {"energy": _prices(vpp, context, "energy", quotes, ImbalancePrices(*published))}
        for market in context.markets.values():
            if isinstance(market, GasMarket) and vpp.spec.uses("gas"):
                imbalance = spread_around(context.first_price("gas"), market.imbalance_spread)
                products["gas"] = _prices(vpp, context, "gas", quotes, imbalance)
        return cls(
            day=context.day,
            portfolio=vpp.spec,
            markets=dict(context.markets),
            known=Known.of(vpp, context, settled.outputs[vpp]),
            products=products,
            standby={lot: quote for lot, quote in quotes.items() if lot[1] in SIGNS},
            day_ahead_price=reference_price(context, settled.rules),
            duty=_duty(vpp, context),
            as_buyer=_paid_as_buyer(vpp, settled),
        )

    def as_last(self) -> Self:
        return replace(self, known=self.known.as_last())

    def built(self) -> "Hindsight":
        rules = [(name, market.model_dump_json()) for name, market in self.markets.items()]
        products = [tuple(self.day.split(market.minutes)) for market in self.markets.values()]
        shape = self.day.periods, self.day.hours, *products
        key = Hindsight, self.portfolio.fingerprint, shape, *rules
        return cached(key, lambda: Hindsight(self))

    @property
    def turnover(self) -> float:
        """The order of size of the money that its decisions move."""
        return (
            self.portfolio.span("electricity") * np.abs(self.day_ahead_price).sum() * self.day.hours
        )


def _quote(settled: Settled, context: Context, lot: Lot) -> Quote:
    market, day = context.markets[lot[0]], context.day
    book, outcome = settled.auctions[lot[0]].outcome(lot[1])  # pyright: ignore[reportArgumentType]
    price, start = context.board.published(lot, day), market.product_start(day)
    discount, share = np.zeros((2, day.periods))
    if lot[1] == "none" and market.pricing == "pay-as-bid":
        paid = np.bincount(book.period, -outcome.payment * ~book.sell, day.periods)
        energy = np.where(outcome.volume > 0, outcome.volume * market.product_hours(day), np.nan)
        discount = np.nan_to_num(price - (paid / energy)[start]).clip(0)
    # A price taker trades any energy, but no more reserve or balancing than the operator wanted.
    volume = np.inf if lot[1] == "none" else outcome.volume[start]
    if isinstance(market, ReserveMarket):
        share, volume = (
            context.board.published(called_share(lot), day),
            wanted_reserve(context, lot),
        )
        # Where nothing was offered, the operator's bid at the cap stood open.
        price = np.where(np.isnan(price) & (volume > 0), market.price_cap, price)
    return Quote(np.nan_to_num(price), np.where(np.isnan(price), 0, volume), discount, share)


def _prices(
    vpp: Vpp,
    context: Context,
    product: str,
    quotes: Mapping[Lot, Quote],
    imbalance: ImbalancePrices,
) -> Prices:
    markets = {name: market for name, market in context.markets.items() if market.type == product}
    lowest, highest = vpp.reach(context, TRADED[product])
    for market in markets.values():
        lowest = market.over_products(context.day, lowest, np.min)
        highest = market.over_products(context.day, highest, np.max)
    reach = Reach(lowest.clip(max=0), highest.clip(0))
    return Prices({name: quotes[name, "none"] for name in markets}, imbalance, reach)


def _duty(vpp: Vpp, context: Context) -> float:
    """Offering costs nothing, so it lacks only what its assets could not have given."""
    if (contract := vpp.spec.capacity_contract) is None:
        return 0.0
    lacking = (contract.capacity - vpp.reach(context).highest).clip(0)
    hourly = contract.fee * contract.capacity - contract.penalty * lacking
    return float(contract.applies(context.day) @ hourly) * context.day.hours


def _paid_as_buyer(vpp: Vpp, settled: Settled) -> float:
    return sum(
        float(payment.amount.sum())
        for owner, output in settled.outputs.items()
        for payment in support_payments(settled.context, owner, output)
        if payment.payer == vpp.name
    )


class Hindsight:
    """One day's model. Its data are a `HindsightDay`, of which it keeps only the shape."""

    def __init__(self, like: HindsightDay) -> None:
        self._portfolio, self._markets = portfolio, markets = like.portfolio, like.markets
        self._lengths = {name: like.day.split(market.minutes) for name, market in markets.items()}
        self.model = Model(like.day.periods, like.day.hours)
        root = self.model.root
        self._known = KnownCase(root.child("known", attrgetter("known")), portfolio, markets)
        case = self._known.case
        self._hourly: list[Vector] = []
        """Income per hour."""

        called = self._sell_reserve(root) + self._sell_balancing(root)
        self._trade(root, "energy", case.export, called)
        if "gas" in like.products:
            self._trade(root, "gas", -case.gas, 0)
        self._hourly.append(root.given(attrgetter("day_ahead_price")) * case.premium)
        fixed = root.number(lambda x: x.duty - x.as_buyer)
        income = total(map(total, self._hourly)) * root.hours + fixed
        self.model.maximise(cash_of(case) + income)
        self.carry = joined(self._known.carried)

    def caveats(self, day: HindsightDay) -> list[str]:
        own_rules = (name for name, market in day.markets.items() if market.clearing is not None)
        found = [f"'{name}' has a clearing rule that may pay other prices" for name in own_rules]
        return found + self._known.caveats(day.known)

    def _per_product(self, scope: Scope, name: str, market: str) -> Vector:
        lengths = self._lengths[market]
        return scope.var(name, size=len(lengths)).repeat(lengths)

    def _sell_reserve(self, root: Scope) -> Any:
        """Returns the net MW called."""
        held, called = {}, 0
        ready: dict[str, Any] = dict.fromkeys(SIGNS, 0)
        for lot in reserve_lots(self._markets):
            name, way = lot
            scope = root.child(f"{name} {way}", lambda x, lot=lot: x.standby[lot])
            held[lot] = sold = self._per_product(scope, "sold", name)
            scope.at_most("volume", sold, scope.given(attrgetter("volume")))
            # Only what is there is paid, but all that is sold is called.
            there, share = scope.var("there"), scope.given(attrgetter("called_share"))
            scope.at_most("sold", there, sold)
            ready[way] = ready[way] + (1 - share) * there
            called = called + SIGNS[way] * share * sold
            self._hourly.append(scope.given(attrgetter("price")) * there)
            if getattr(self._markets[name], "pays_energy", False):
                pay = root.given(lambda x, lot=lot: x.standby[lot].called_share * x.day_ahead_price)
                self._hourly.append(SIGNS[way] * pay * sold)
        if held:
            self._known.hold(held, ready)
        return called

    def _sell_balancing(self, root: Scope) -> Any:
        """Returns the net MW called."""
        called = 0
        for name, market in self._markets.items():
            for way, sign in SIGNS.items() if isinstance(market, BalancingMarket) else ():
                scope = root.child(f"{name} {way}", lambda x, lot=(name, way): x.standby[lot])
                power = self._per_product(scope, "called", name)
                scope.at_most("volume", power, scope.given(attrgetter("volume")))
                self._hourly.append(sign * scope.given(attrgetter("price")) * power)
                called = called + sign * power
        return called

    def _trade(self, root: Scope, product: str, delivered: Vector, called: Any) -> None:
        scope = root.child(product, lambda x: x.products[product])
        lowest, highest = (
            scope.given(lambda x: x.reach.lowest),
            scope.given(lambda x: x.reach.highest),
        )
        fee = self._portfolio.export_fee * (product == "energy")
        most = self._most(product)
        position, trades, discounted = 0, [], []
        for name in (name for name, market in self._markets.items() if market.type == product):
            auction = scope.child(name, lambda x, name=name: x.auctions[name])
            sold, bought = (self._per_product(auction, side, name) for side in ("sold", "bought"))
            auction.at_most("open", sold + bought, most * auction.given(lambda x: x.volume > 0))
            position = position + sold - bought
            auction.at_most("reach", lowest, position)
            auction.at_most("reach", position, highest)
            self._hourly.append(auction.given(attrgetter("price")) * (sold - bought))
            self._hourly.append(-fee * auction.given(lambda x: np.abs(x.price)) * sold)
            trades.append(sold - bought)
            if self._markets[name].pricing == "pay-as-bid":
                used = auction.var("used")
                auction.at_most("bought", used, bought * auction.given(lambda x: x.discount > 0))
                self._hourly.append(auction.given(attrgetter("discount")) * used)
                discounted.append(used)
        if discounted:
            self._only_on_own_use(scope, summed(discounted), delivered, most)
        if np.ndim(called):
            baseline = self._known.baseline()
            scope.equal("baseline", delivered - called, baseline)
            scope.at_most("reach", lowest, baseline)
            scope.at_most("reach", baseline, highest)
        self._settle(scope, delivered - called - position, trades[1:], fee, 2 * most)

    def _only_on_own_use(self, scope: Scope, used: Vector, delivered: Vector, most: float) -> None:
        """The discount of pay-as-bid is lost on what is sold again."""
        given_out = scope.var("given out")
        scope.at_most("own use", used - given_out, -delivered)
        taking = scope.exclusive(used, most, given_out, most)
        scope.at_most("reach", used, -scope.given(lambda x: x.reach.lowest) * taking)
        scope.at_most("reach", given_out, scope.given(lambda x: x.reach.highest) * (1 - taking))

    def _settle(
        self, scope: Scope, imbalance: Vector, intraday: list[Vector], fee: float, most: float
    ) -> None:
        surplus, shortfall = scope.var("surplus"), scope.var("shortfall")
        scope.equal("imbalance", imbalance, surplus - shortfall)
        inverted = scope.given(lambda x: x.imbalance.surplus > x.imbalance.shortfall)
        scope.exclusive(inverted * surplus, most, inverted * shortfall, most)
        paid = scope.given(lambda x: x.imbalance.surplus - fee * np.abs(x.imbalance.surplus))
        charged = scope.given(lambda x: x.imbalance.shortfall)
        self._hourly.append(paid * surplus - charged * shortfall)
        if not intraday:
            return
        sold = summed(intraday)
        on_purchases = scope.given(lambda x: x.imbalance.surplus - x.undoing.surplus)
        on_sales = scope.given(lambda x: x.undoing.shortfall - x.imbalance.shortfall)
        self._hourly.append(-on_purchases * _smaller(scope, surplus, -sold, most))
        self._hourly.append(-on_sales * _smaller(scope, shortfall, sold, most))

    def _most(self, product: str) -> float:
        """A bound on the MW of any one trade."""
        if product == "gas":
            return self._portfolio.span("gas")
        lowest, highest = self._portfolio.power_range
        return max(highest, 0) - min(lowest, 0)


def _smaller(scope: Scope, first: Vector, second: Vector, most: float) -> Vector:
    """At least 0, and at least the smaller of the two."""
    smaller, rest_of_first, rest_of_second = (scope.var(n) for n in ("smaller", "rest", "rest"))
    scope.at_most("first", first - smaller, rest_of_first)
    scope.at_most("second", second - smaller, rest_of_second)
    scope.exclusive(rest_of_first, most, rest_of_second, most)
    return smaller
