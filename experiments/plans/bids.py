"""A VPP's bids for one day, and what a price taker is awarded at any prices."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...agents.assets.base import State
from ...agents.knowledge.observation import EmissionCap, Observation
from ...agents.knowledge.turned_down import TurnedDown
from ...agents.modelling.agenda import lots_of
from ...agents.modelling.imbalance_terms import surplus_sources
from ...agents.modelling.plan import Plan
from ...agents.offers.pricing import orders_for
from ...agents.strategies.base import Decision, Strategy
from ...agents.vpps.bidding import Bidding
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.words import count
from ...market.orders import DIRECTIONS, Book
from ...market.products import Lot
from ...market.screening import refusals
from ...market.settlement import Position
from ...network.ac_correction import AcCorrection


@dataclass(frozen=True)
class Bids:
    """What a strategy settles before the day: its orders, or quantities at any price."""

    lots: Mapping[Lot, Array | Book]
    choices: Mapping[str, State]
    notes: list[str]
    emission_cap: EmissionCap | None = None
    around_reserve: tuple[Book, Book] | None = None
    """The plan's energy orders with, and without, the room that it means to sell as reserve."""
    ac: AcCorrection | None = None
    """The plan's, which then serves for every draw."""

    def cleared(self, seen: Observation) -> tuple[Position, float]:
        """The position and the income, at the median prices of `seen`."""
        position, income = seen.position, 0.0
        taken = {way: np.zeros(seen.day.periods) for way in ("up", "down")}
        if self.around_reserve is not None:
            offered, kept = (_award(seen, (seen.market, "none"), b)[0] for b in self.around_reserve)
            taken = {"up": (offered - kept).clip(0), "down": (kept - offered).clip(0)}
        for lot, bid in self.lots.items():
            sold, earned = _award(seen, lot, bid)
            if lot[1] in taken:
                # Room that went as energy is no longer there to be offered.
                given_up = np.minimum(sold, taken[lot[1]])
                sold, taken[lot[1]] = sold - given_up, taken[lot[1]] - given_up
                earned = earned * (1 - given_up / np.maximum(sold + given_up, 1e-12))
            position = position.plus(lot, seen.markets[lot[0]], sold)
            income += float(earned.sum())
        return position, income

    def turned_down(self, at_gate: Observation, came: Observation) -> TurnedDown | None:
        """Of the supported output that was expected `at_gate`, at the prices that `came`."""
        lot = at_gate.market, "none"
        book = self.lots.get(lot)
        is_at_stake = at_gate.rules.type == "energy" and at_gate.portfolio.support_contracts
        if not is_at_stake or not isinstance(book, Book):
            return None
        rules, day = at_gate.rules, at_gate.day
        is_left = _is_accepted(book, rules.averaged(day, came.prices[lot].median)) != book.sell
        cheapest = np.full(day.periods, np.inf)
        np.minimum.at(cheapest, book.period[is_left], book.price[is_left])
        conditions = replace(came, forecasts=at_gate.forecasts).conditions()
        expected = surplus_sources(at_gate.portfolio, conditions)
        return TurnedDown.in_auction(rules, day, cheapest[rules.product_start(day)], expected)


def without_intraday(seen: Observation) -> Observation:
    kept = {n: m for n, m in seen.markets.items() if m.type != "energy" or n in seen.planned}
    return replace(seen, markets=kept)


def fix_bids(seen: Observation, strategy: Strategy, first: Decision | None = None) -> Bids:
    """Ask the strategy about the day-ahead market and those that are planned with it.

    `first` is its answer at that gate, if it has been asked already.
    """
    # No intraday auction follows here, so no plan may count on one.
    seen = without_intraday(seen)
    markets = list(dict.fromkeys(name for name, _ in lots_of(seen).values()))
    conditions = seen.conditions()
    choices = {n: a.default_choices(conditions[n]) for n, a in seen.portfolio.assets.items()}
    first = first or Bidding(strategy, seen).decide()
    plan, books, notes, later = first.plan, {}, [], seen
    for name in sorted(markets, key=lambda name: name != seen.market):
        at_gate = replace(later, market=name)
        if name == seen.market:
            decision = first
        elif plan is not None and any(lot[0] == name for lot in plan.sold):
            decision = Decision(orders_for(plan, at_gate))
        else:
            decision = Bidding(strategy, at_gate).decide()
        own, refused = _screened(Book.of(decision.orders), at_gate)
        books, notes = books | own, notes + refused
        # A later market's orders start from what the median prices would award.
        position, _ = Bids(books, {}, []).cleared(seen)
        memory = later.memory if decision.memory is None else decision.memory
        later = replace(seen, position=position, memory=memory)
    if plan is not None and len(markets) > 1:
        notes.append(
            "Gas and reserve are bid as first planned, less any room that went as energy. "
            "A run would plan them again."
        )
    notes += [
        f"{name}: calls are not drawn. Offers count as accepted at the marginal price, in half "
        "of the periods in which the system has lately needed them."
        for name in markets
        if seen.markets[name].type == "balancing"
    ]
    if plan is None:
        return Bids(books, choices, notes)
    choices = plan.schedule.choices if plan.schedule else choices
    return Bids(books, choices, notes, plan.emission_cap, _around_reserve(plan, seen), plan.ac)


def _screened(book: Book, seen: Observation) -> tuple[dict[Lot, Book], list[str]]:
    if (
        book.has_blocks
        and ((book.all_terms["parent"] != "") | (book.all_terms["group"] != "")).any()
    ):
        raise InputError(
            f"agents.{seen.agent}.strategy sends linked or exclusive blocks, and draws cannot "
            "clear those. Use `vppsim run` for it."
        )
    reasons = refusals(book, seen.rules, seen.day)
    notes = [
        f"{seen.market}: {count(int((reasons == reason).sum()), 'order')} left out as {reason}."
        for reason in dict.fromkeys(reasons[reasons != ""])
    ]
    books: dict[Lot, Book] = {
        (seen.market, way): book[(reasons == "") & (book.direction == DIRECTIONS.index(way))]
        for way in seen.rules.directions
    }
    return books, notes


def _around_reserve(plan: Plan, seen: Observation) -> tuple[Book, Book] | None:
    if seen.rules.type != "energy" or all(lot[1] == "none" for lot in plan.sold):
        return None
    all_of_it = np.full(seen.day.periods, np.inf)
    sold_already = replace(seen, position=replace(seen.position, up=all_of_it, down=all_of_it))
    return Book.of(orders_for(plan, seen)), Book.of(orders_for(plan, sold_already))


def _is_accepted(book: Book, price: Array) -> Array:
    """Each order that does not lose at these prices. A block counts as a whole."""
    gain = np.where(book.sell, book.quantity, -book.quantity) * (price[book.period] - book.price)
    for block in set(book.all_terms["block"]) - {""}:
        rows = book.all_terms["block"] == block
        gain[rows] = gain[rows].sum()
    return gain >= 0


def _award(seen: Observation, lot: Lot, bid: Array | Book) -> tuple[Array, Array]:
    """MW sold in each period, and the income."""
    rules, day = seen.markets[lot[0]], seen.day
    price, start = rules.averaged(day, seen.prices[lot].median), rules.product_start(day)
    if rules.type == "balancing":
        # Only called energy is paid. The redispatch counts its day-ahead value and its cost.
        if isinstance(bid, Book):
            bid = np.bincount(bid.period, bid.quantity, day.periods)[start]
        return bid, bid * seen.pay(lot) * day.hours
    if not isinstance(bid, Book):
        return bid, bid * price * day.hours
    marginal, offered = price[bid.period], np.where(bid.sell, bid.quantity, -bid.quantity)
    sold = offered * _is_accepted(bid, price)
    own_price = (rules.pricing == "pay-as-bid") & (bid.sell | (rules.buyers_pay == "bid"))
    income = sold * np.where(own_price, bid.price, marginal) * day.hours
    by_period = (np.bincount(bid.period, values, day.periods)[start] for values in (sold, income))
    return next(by_period), next(by_period)
