"""The market side of a plan: new trades on top of the position, and what they earn.

    energy = the position + new sales              Nemati et al. (2025), right side of eqs. 13-15
    "up reserve", "down reserve"
        the assets' headroom = held + new reserve  Nemati, eqs. 13-15 when called;
                                                   Pourghaderi et al. (2023), eqs. 27, 28;
                                                   Wang et al. (2023), eqs. 41, 42
    "up_per_down"    up = ϱ·down                   Nemati, eq. 16c
    "exported"       exported ≥ new sales, and 0   Wang, eqs. 1, 11

The other rows are our own. They keep trades within a market's window, need and products, and let
held reserve go uncovered if nothing else is possible.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector, total
from ...market.products import ReserveMarket
from ..knowledge.most_reserve import most_headroom, most_to_sell
from ..knowledge.observation import Observation
from ..portfolios.portfolio import TRADED, Portfolio
from .agenda import Agenda, Slot, lots_of, market_for
from .case import Case, Rank, Reserve
from .imbalance import ImbalanceRows
from .notation import ENERGY, Expression, TradeKey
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
        self.sold: dict[TradeKey, Vector] = {}
        self.offering: dict[TradeKey, Vector] = {}
        """1 in the periods with an offer, where the model needs to know."""
        self._later = next((slot for slot in agenda.slots if slot.product == later), None)
        self._slots = [slot for slot in agenda.slots if slot != self._later]
        for slot in self._slots:
            self.sold |= {key: self._add(slot, key) for key in slot.keys}
            self._keep_ratio(slot)
        new_energy = self.sold.get(ENERGY, 0)
        self.energy = scope.given(lambda seen: seen.position.energy) + new_energy
        """MW sold in all, with earlier gates."""
        self.gas = scope.given(lambda seen: seen.position.gas) + self.sold.get(("gas", "none"), 0)
        self.export_fee: Expression = 0
        if portfolio.export_fee and ENERGY in self.sold:
            # Wang eqs. 1 and 11: a sale earns less than a purchase costs.
            exported = scope.var("exported")
            scope.at_most("exported", new_energy, exported)
            price = scope.given(lambda seen: np.abs(seen.prices[lots_of(seen)[ENERGY]].median))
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
        has_rules = slot.min_size or max(slot.min_products) > 1
        if slot.is_reserve and (has_rules or slot.product == always):
            for key in slot.keys:
                _, direction = key
                scope, offer = self.scope.child(" ".join(key)), self.sold[key][slot.starts]
                most = partial(_most_per_product, slot, direction)
                is_offered = formulate(scope, offer, slot.min_size, slot.min_products, most)
                self.offering[key] = is_offered.repeat(slot.lengths)

    def new_reserve(self, direction: str) -> Expression:
        """MW per period in all planned markets, or 0 if there are none."""
        return sum(sold for (_, way), sold in self.sold.items() if way == direction)

    def up_offered(self) -> Vector:
        return self.scope.given(lambda seen: seen.position.up) + self.new_reserve("up")

    def back_with(self, reserve: Reserve) -> None:
        """Cover new reserve in full, and held reserve if possible."""
        scope, later = self.scope, self._later
        for direction in ("up", "down"):
            left = self._left_over(reserve, direction)
            if later is None:
                # The assets' headroom is exactly what has been sold.
                scope.equal(f"{direction} reserve", left, 0)
            else:
                self._offer_later(later, direction, left)
        if later is None:
            return
        self._keep_ratio(later)
        self._keep_rules(later, always=None, formulate=keep_offer_rules)
        for key in later.keys:
            _, direction = key
            if key in self.offering and reserve.backing:
                # The minimum must be left after a feeder's losses.
                least = later.min_size * reserve.backing[direction] * self.offering[key]
                scope.at_most("minimum size", least, self.sold[key])

    def _left_over(self, reserve: Reserve, direction: str) -> Vector:
        """The MW of headroom beyond held and new reserve."""
        scope = self.scope
        held = scope.given(lambda seen: getattr(seen.position, direction) * _to_come(seen))
        missing = scope.var("missing reserve")
        backed = held - missing + self.new_reserve(direction)
        if direction in reserve.backing:
            with_losses = reserve.backing[direction] * backed
            # A variable, so that a price may multiply what is left.
            backed = scope.var("backed", low=None)
            scope.equal("reserve with its losses", backed, with_losses)
        # Only held reserve may be missing: forecasts have changed since it was sold.
        scope.at_most("held reserve", missing, held)
        scope.model.avoid(Rank.RESERVE, scope.hours * total(missing))
        return getattr(reserve, direction) - backed

    def _offer_later(self, slot: Slot, direction: str, left: Vector) -> None:
        """Pourghaderi eqs. 27 and 28: the flexibility offer is all the headroom that is left."""
        scope = self.scope
        self.sold[slot.product, direction] = left
        scope.at_most(f"{direction} reserve", 0, left)
        most = scope.given(lambda seen: self._most(slot, direction, seen) * seen.backing(direction))
        scope.at_most("window and need", left, most)
        if max(slot.lengths) > 1:
            scope.equal("whole products", left, left[slot.starts].repeat(slot.lengths))

    def settle(self, scope: Scope, case: Case) -> Expression:
        """The worth of what a case leaves unbalanced. The scope's data are an `Outlook`."""
        power = scope.child("power", lambda outlook: outlook.power_terms)
        self.power_gap = ImbalanceRows(power, delivered=case.export, contracted=self.energy)
        self.gas_gap: ImbalanceRows | None = None
        self.gaps = [self.power_gap]
        if self.portfolio.uses("gas"):
            gas = scope.child("gas", lambda outlook: outlook.gas_terms)
            self.gas_gap = ImbalanceRows(gas, delivered=-case.gas, contracted=self.gas)
            self.gaps.append(self.gas_gap)
        return total(gap.value for gap in self.gaps)

    def _add(self, slot: Slot, key: TradeKey) -> Vector:
        """One variable per product, given back per period."""
        scope, starts, reach = self.scope, slot.starts, self._reach(slot)
        _, direction = key
        low = 0 if slot.is_reserve else -reach  # Reserve is only sold.
        high = 0 if slot.product == "gas" else reach  # Gas is only bought.
        sold = scope.var(" ".join(key), low, high, size=len(starts))
        limit = scope.given(lambda seen: self._most(slot, direction, seen)[starts], len(sold))
        scope.at_most("window and need", sold, limit)
        if low:
            scope.at_most("window", -limit, sold)
        scope.model.tied.append(sold)
        return sold.repeat(slot.lengths)

    def _reach(self, slot: Slot) -> float:
        """MW that no trade needs to exceed."""
        return 2 * self.portfolio.span(TRADED.get(slot.product, "electricity"))

    def _most(self, slot: Slot, direction: str, seen: Observation) -> Array:
        """MW that the market would take: its need, and 0 outside its window."""
        market = market_for(seen, slot.product)
        need = seen.expected(getattr(market, direction, self._reach(slot)))
        most = market.averaged(seen.day, need * market.covers(seen.day))
        if isinstance(market, ReserveMarket):
            return np.minimum(most, most_to_sell(seen, market, direction))
        return most

    def _keep_ratio(self, slot: Slot) -> None:
        if slot.is_reserve and (ratio := self.portfolio.up_per_down) is not None:
            up, down = (self.sold[key] for key in slot.keys)
            up_per_down = self.scope.given(partial(_mean_per_product, slot, ratio))
            self.scope.equal("up_per_down", up, up_per_down * down)  # Nemati eq. 16c.


def _most_per_product(slot: Slot, direction: str, seen: Observation) -> Array:
    most = most_headroom(direction, seen) * market_for(seen, slot.product).covers(seen.day)
    return np.minimum.reduceat(most, slot.starts)


def _mean_per_product(slot: Slot, source: float | str, seen: Observation) -> Array:
    return market_for(seen, slot.product).averaged(seen.day, seen.expected(source))


def _to_come(seen: Observation) -> Array:
    return seen.day.times >= np.datetime64(seen.now.replace(tzinfo=None))
