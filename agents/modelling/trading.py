"""The market side of a plan: new trades on top of the position, and what they earn."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector, total
from ...market.products import Market, ReserveMarket
from ..knowledge.most_reserve import most_headroom, most_to_sell
from ..knowledge.observation import Observation
from ..portfolios.portfolio import TRADED, Portfolio
from .agenda import Agenda, Slot, lots_of, markets_by_product
from .case import Case, Rank, Reserve
from .imbalance import ImbalanceRows
from .offer_rules import keep_offer_rules


class Trades:
    """MW sold in each planned market. The scope's data are an `Observation`.

    The reserve product named `later` has no variable: it is whatever reserve is left over, in
    MW at the assets.
    """

    def __init__(
        self, scope: Scope, portfolio: Portfolio, agenda: Agenda, later: str | None = None
    ) -> None:
        self.scope, self.portfolio = scope, portfolio
        self.sold: dict[tuple[str, str], Vector] = {}
        self.offering: dict[tuple[str, str], Vector] = {}
        """1 in the periods with an offer, where the model needs to know."""
        self._later = next((slot for slot in agenda.slots if slot.product == later), None)
        self._slots = [slot for slot in agenda.slots if slot != self._later]
        for slot in self._slots:
            self.sold |= {key: self._add(slot, key) for key in slot.keys}
            self._keep_ratio(slot)
        energy, gas = (self.sold.get((product, "none"), 0) for product in TRADED)
        self.energy = scope.given(lambda x: x.position.energy) + energy
        self.gas = scope.given(lambda x: x.position.gas) + gas
        self.export_fee: Any = 0
        if portfolio.export_fee and ("energy", "none") in self.sold:
            exported = scope.var("exported")
            scope.at_most("exported", energy, exported)
            price = scope.given(lambda x: np.abs(x.prices[lots_of(x)["energy", "none"]].median))
            self.export_fee = portfolio.export_fee * scope.hours * total(price * exported)

    def most_reserve(self, direction: str) -> Vector:
        return self.scope.given(partial(most_headroom, direction))

    def keep_rules(
        self, always: str | None = None, formulate: Callable[..., Vector] = keep_offer_rules
    ) -> None:
        """Keep the minimum sizes and durations, and note when product `always` is offered."""
        for slot in self._slots:
            self._keep_rules(slot, always, formulate)

    def _keep_rules(self, slot: Slot, always: str | None, formulate: Callable[..., Vector]) -> None:
        if slot.is_reserve and (slot.min_size or slot.min_products > 1 or slot.product == always):
            length = slot.periods_per_product
            for key in slot.keys:
                most = partial(_most_per_product, slot, key[1])
                rules = (self.sold[key][::length], slot.min_size, slot.min_products, most)
                is_offered = formulate(self.scope.child(" ".join(key)), *rules)
                self.offering[key] = is_offered.repeat(length)

    def up_offered(self) -> Vector:
        new = sum(sold for (_, way), sold in self.sold.items() if way == "up")
        return self.scope.given(lambda x: x.position.up) + new

    def back_with(self, reserve: Reserve) -> None:
        """Cover new reserve in full, and held reserve if possible."""
        scope, slot = self.scope, self._later
        for direction in ("up", "down"):
            held = scope.given(lambda x, d=direction: getattr(x.position, d) * _to_come(x))
            missing = scope.var("missing reserve")
            new = sum(sold for (_, way), sold in self.sold.items() if way == direction)
            backed = held - missing + new
            if direction in reserve.backing:
                # A variable, so that a price may multiply what is left.
                gross, backed = reserve.backing[direction] * backed, scope.var("backed", None)
                scope.equal("reserve with its losses", backed, gross)
            left = getattr(reserve, direction) - backed
            scope.at_most("held reserve", missing, held)
            scope.model.avoid(Rank.RESERVE, scope.hours * total(missing))
            if slot is None:
                scope.equal(f"{direction} reserve", left, 0)
                continue
            self.sold[slot.product, direction] = left
            scope.at_most(f"{direction} reserve", 0, left)
            most = scope.given(lambda x, d=direction: self._most(slot, d, x) * x.backing(d))
            scope.at_most("window and need", left, most)
            if (length := slot.periods_per_product) > 1:
                scope.equal("whole products", left, left[::length].repeat(length))
        if slot is not None:
            self._keep_ratio(slot)
            self._keep_rules(slot, None, keep_offer_rules)
            for key in (key for key in slot.keys if key in self.offering and reserve.backing):
                least = slot.min_size * reserve.backing[key[1]] * self.offering[key]
                scope.at_most("minimum size", least, self.sold[key])

    def settle(self, scope: Scope, case: Case) -> Any:
        """The worth of what a case leaves unbalanced. The scope's data are `imbalance_terms`."""
        self.gaps = [ImbalanceRows(scope.child("power", lambda x: x[0]), case.export, self.energy)]
        if self.portfolio.uses("gas"):
            self.gaps.append(ImbalanceRows(scope.child("gas", lambda x: x[1]), -case.gas, self.gas))
        return total(gap.value for gap in self.gaps)

    def _add(self, slot: Slot, key: tuple[str, str]) -> Vector:
        scope, length, reach = self.scope, slot.periods_per_product, self._reach(slot)
        low, high = 0 if slot.is_reserve else -reach, 0 if slot.product == "gas" else reach
        sold = scope.var(" ".join(key), low, high, size=scope.periods // length)
        limit = scope.given(lambda x: self._most(slot, key[1], x)[::length], len(sold))
        scope.at_most("window and need", sold, limit)
        if low:
            scope.at_most("window", -limit, sold)
        scope.model.tied.append(sold)
        return sold.repeat(length)

    def _reach(self, slot: Slot) -> float:
        return 2 * self.portfolio.span(TRADED.get(slot.product, "electricity"))

    def _most(self, slot: Slot, direction: str, seen: Observation) -> Array:
        market = _market(seen, slot)
        need = seen.expected(getattr(market, direction, self._reach(slot)))
        most = market.averaged(seen.day, need * market.covers(seen.day))
        if isinstance(market, ReserveMarket):
            return np.minimum(most, most_to_sell(seen, market, direction))
        return most

    def _keep_ratio(self, slot: Slot) -> None:
        if slot.is_reserve and (ratio := self.portfolio.up_per_down) is not None:
            up, down = (self.sold[key] for key in slot.keys)
            self.scope.equal(
                "up_per_down", up, self.scope.given(lambda x: x.expected(ratio)) * down
            )


def _most_per_product(slot: Slot, direction: str, seen: Observation) -> Array:
    most = most_headroom(direction, seen) * _market(seen, slot).covers(seen.day)
    return most.reshape(-1, slot.periods_per_product).min(1)


def _market(seen: Observation, slot: Slot) -> Market:
    return seen.markets[markets_by_product(seen)[slot.product]]


def _to_come(seen: Observation) -> Array:
    return seen.day.times >= np.datetime64(seen.now.replace(tzinfo=None))
