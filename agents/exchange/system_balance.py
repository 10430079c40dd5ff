"""The system's imbalance on one day, the calls that it sets, and its prices."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...market.clearing import without_residue
from ...market.orders import Direction
from ...market.products import BalancingMarket, Imbalance, ImbalancePrices, ReserveMarket
from ...market.settlement import share_of
from ..knowledge.context import Context
from ..knowledge.price_board import called_share
from ..participants.participant import Participant
from ..participants.stakes import SIGNS
from .auction import Auction
from .records import Records


@dataclass(frozen=True)
class Activation:
    """What one market calls in one direction."""

    market: str
    direction: Direction
    wanted: Array
    """MW, never negative."""
    power: dict[Participant, Array]
    """MW called, up positive."""
    price: dict[Participant, Array]
    """Per MWh called."""
    responds: bool
    """Whether it answers the agents' own deviations, and not a need that is stated."""


class SystemBalance:
    """Makes the calls when it is created. All power is MW into the grid: a shortfall is negative.

    Stated calls come first. What is then left goes to the other markets in the order of the gates.
    """

    def __init__(
        self,
        context: Context,
        deviations: Mapping[Participant, Array],
        rules: Imbalance,
        balancing_auctions: Mapping[str, Auction],
        records: Records,
    ) -> None:
        """`deviations` are each participant's baseline less its contract."""
        self._context = context
        self._rules = rules
        self._balancing_auctions = balancing_auctions
        self._records = records
        self._traders = list(deviations)
        self._zero = np.zeros(context.day.periods)
        self.activations: list[Activation] = []
        self._given = None if rules.need is None else -context.actual(rules.need)
        """The system's imbalance, if a series gives it. A balancing market's `need` sets it too."""

        total_deviation = sum(deviations.values(), self._zero)
        stated_need = self._call_as_stated()
        self._call_as_needed(total_deviation - stated_need if self._given is None else self._given)
        self.outside = -stated_need if self._given is None else self._given - total_deviation
        """The imbalance of those who are not simulated."""

    @property
    def called(self) -> Array:
        """The net MW of all calls so far, up positive."""
        called = self._zero
        for activation in self.activations:
            for power in activation.power.values():
                called = called + power
        return called

    def imbalance(self, of_agents: Array) -> Array:
        """The system's imbalance, given the sum of the agents' final ones without failed calls."""
        return without_residue(of_agents + self.outside if self._given is None else self._given)

    @property
    def is_given(self) -> bool:
        """Whether a series gives the system's imbalance, so that no agent can move it."""
        return self._given is not None

    def marginal_prices(self, unmet: Mapping[Participant, Array]) -> ImbalancePrices:
        """The lowest price of down energy called, and the highest of up energy; NaN without any.

        `unmet` is the MW of each net call that did not come, up positive.
        """
        lowest_down = np.full_like(self._zero, np.nan)
        highest_up = np.full_like(self._zero, np.nan)
        for activation in self.activations:
            if activation.market in self._balancing_auctions:
                price = self._marginal_price(activation, unmet)
                if activation.direction == "up":
                    highest_up = np.fmax(highest_up, price)
                else:
                    lowest_down = np.fmin(lowest_down, price)
        return ImbalancePrices(surplus=lowest_down, shortfall=highest_up)

    def _marginal_price(self, activation: Activation, unmet: Mapping[Participant, Array]) -> Array:
        """Whoever failed a call sets no price: the others would have had to give the rest."""
        market, direction = activation.market, activation.direction
        need_from_others = activation.wanted
        has_failed: dict[Participant, Array] = {}
        for agent, power in activation.power.items():
            called = np.abs(power)
            failed = (SIGNS[direction] * unmet[agent]).clip(0, called)
            if failed.any():
                has_failed[agent] = failed > 0
                delivered = called - failed
                need_from_others = need_from_others - np.where(has_failed[agent], delivered, 0.0)
        published = self._context.board.published((market, direction), self._context.day)
        if not has_failed:
            return published
        auction = self._balancing_auctions[market]
        price_of_others = auction.price_without(direction, need_from_others, barred=has_failed)
        anybody_failed = np.any(list(has_failed.values()), axis=0)
        return np.where(anybody_failed, price_of_others, published)

    def _call_as_stated(self) -> Array:
        """Make the calls that the scenario states. Return the net MW asked for, up positive."""
        net_need = self._zero
        for name, market in self._context.markets.items():
            if not isinstance(market, ReserveMarket):
                continue
            for direction in market.directions:
                source = market.stated_call(direction)
                if source is not None:
                    wanted = self._context.actual(source).clip(0)
                    self._call_pro_rata(name, market, direction, wanted, responds=False)
                    net_need = net_need + SIGNS[direction] * wanted
        return net_need

    def _call_as_needed(self, imbalance: Array) -> None:
        """Ask each market in turn for what the calls so far leave of the system's imbalance."""
        context = self._context
        for name, market in context.markets.items():
            if isinstance(market, BalancingMarket):
                if market.need is not None:
                    # This need is what the earlier calls have left, so they are added back.
                    self._given = -context.actual(market.need) - self.called
                    imbalance = self._given
                left = market.averaged(context.day, without_residue(imbalance + self.called))
                for direction in market.directions:
                    wanted = without_residue(_wanted(direction, left))
                    self._call_in_merit_order(name, direction, wanted, responds=not self.is_given)
            elif isinstance(market, ReserveMarket):
                left = without_residue(imbalance + self.called)
                for direction in market.directions:
                    if market.stated_call(direction) is None:
                        wanted = _wanted(direction, left)
                        self._call_pro_rata(
                            name, market, direction, wanted, responds=not self.is_given
                        )

    def _call_pro_rata(
        self, name: str, market: ReserveMarket, direction: Direction, wanted: Array, responds: bool
    ) -> None:
        """Call the same share of every award: share = min(1, MW wanted / MW procured)."""
        context, lot = self._context, (name, direction)
        held = {}
        for agent in self._traders:
            awards = agent.awards(context.day)
            if lot in awards:
                held[agent] = awards[lot].sold
        procured = sum(held.values(), self._zero)
        share = share_of(wanted, procured).clip(0, 1)
        context.board.publish(called_share(lot), context.day, share)
        power, price = {}, {}
        for agent, sold in held.items():
            if sold.any():
                power[agent] = SIGNS[direction] * share * sold
                day_ahead = reference_price(context.at_bus(agent.spec.bus), self._rules)
                price[agent] = day_ahead if market.pays_energy else self._zero
        self.activations.append(
            Activation(name, direction, wanted=wanted, power=power, price=price, responds=responds)
        )

    def _call_in_merit_order(
        self, name: str, direction: Direction, wanted: Array, responds: bool
    ) -> None:
        """Clear the balancing auction, which has waited since its gate, against the MW wanted."""
        context, lot = self._context, (name, direction)
        context.board.publish(called_share(lot), context.day, (wanted > 0).astype(float))
        awards = self._balancing_auctions[name].clear(direction, wanted, self._records)
        power = {agent: award.sold for agent, award in awards.items() if award.sold.any()}
        price = {agent: awards[agent].price for agent in power}
        self.activations.append(
            Activation(name, direction, wanted=wanted, power=power, price=price, responds=responds)
        )


def _wanted(direction: Direction, imbalance: Array) -> Array:
    """The MW to call, never negative: up against a shortfall, and down against a surplus."""
    if direction == "up":
        return (-imbalance).clip(0)
    return imbalance.clip(0)


def reference_price(context: Context, rules: Imbalance) -> Array:
    """The day-ahead price, or its forecast in a period where nothing traded.

    Without an energy market, it is the mean of the two given imbalance prices.
    """
    if context.board.reference is not None:
        return context.first_price("energy")
    assert rules.surplus_price is not None and rules.shortfall_price is not None
    return (context.actual(rules.surplus_price) + context.actual(rules.shortfall_price)) / 2
