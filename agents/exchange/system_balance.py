"""The system's imbalance on one day, the calls that it sets, and its prices."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...market.clearing import without_residue
from ...market.orders import Direction
from ...market.products import BalancingMarket, Imbalance, ImbalancePrices, ReserveMarket, Standby
from ..knowledge.context import Context
from ..knowledge.price_board import called_share
from ..participants.participant import Participant
from .auction import Auction
from .records import Records

WAYS: tuple[tuple[Direction, int], ...] = (("up", 1), ("down", -1))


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

    @property
    def sign(self) -> int:
        return dict(WAYS)[self.direction]


class SystemBalance:
    """Makes the calls when it is created. All power is MW into the grid: a shortfall is negative.

    Stated calls come first. What is then left goes to the other markets in the order of the gates.
    """

    def __init__(
        self,
        context: Context,
        deviations: Mapping[Participant, Array],
        rules: Imbalance,
        waiting: Mapping[str, Auction],
        records: Records,
    ) -> None:
        """`deviations` are each participant's baseline less its contract."""
        self._context, self._rules, self._waiting, self._records = context, rules, waiting, records
        self._traders, self._zero = list(deviations), np.zeros(context.day.periods)
        self.activations: list[Activation] = []
        deviation = sum(deviations.values(), self._zero)
        stated = self._call_as_stated()
        self._given = None if rules.need is None else -context.actual(rules.need)
        self._call_as_needed(deviation - stated if self._given is None else self._given)
        self.outside = -stated if self._given is None else self._given - deviation
        """The imbalance of those who are not simulated."""

    @property
    def called(self) -> Array:
        return sum((mw for one in self.activations for mw in one.power.values()), self._zero)

    def imbalance(self, of_agents: Array) -> Array:
        """The system's, given the sum of the agents' final ones, failed calls aside."""
        return without_residue(of_agents + self.outside if self._given is None else self._given)

    @property
    def is_given(self) -> bool:
        """Whether a series gives it, so that no agent can move it."""
        return self._given is not None

    def marginal_prices(self, unmet: Mapping[Participant, Array]) -> ImbalancePrices:
        """Of the balancing energy called down and up; NaN where there was none.

        `unmet` is the MW of each net call that did not come, up positive.
        """
        price = {sign: np.full_like(self._zero, np.nan) for _, sign in WAYS}
        for one in self.activations:
            if one.market in self._waiting:
                further = np.fmax if one.sign > 0 else np.fmin
                price[one.sign] = further(price[one.sign], self._marginal_price(one, unmet))
        return ImbalancePrices(surplus=price[-1], shortfall=price[1])

    def _marginal_price(self, one: Activation, unmet: Mapping[Participant, Array]) -> Array:
        """Whoever failed a call sets no price: the others would have had to give the rest."""
        need, barred = one.wanted, {}
        for agent, power in one.power.items():
            failed = (one.sign * unmet[agent]).clip(0, np.abs(power))
            if failed.any():
                barred[agent] = failed > 0
                need = need - barred[agent] * (np.abs(power) - failed)
        published = self._context.board.published((one.market, one.direction), self._context.day)
        if not barred:
            return published
        of_others = self._waiting[one.market].price_without(one.direction, need, barred)
        return np.where(np.any(list(barred.values()), axis=0), of_others, published)

    def _call_as_stated(self) -> Array:
        """Returns the net MW that the stated calls ask for."""
        net = self._zero
        for name, market in self._context.markets.items():
            if isinstance(market, ReserveMarket):
                for way, sign in WAYS:
                    if (source := market.stated_call(way)) is not None:
                        wanted = self._context.actual(source).clip(0)
                        self._call_pro_rata(name, market, way, wanted, responds=False)
                        net = net + sign * wanted
        return net

    def _call_as_needed(self, imbalance: Array) -> None:
        context = self._context
        for name, market in context.markets.items():
            if isinstance(market, BalancingMarket) and market.need is not None:
                imbalance = self._given = -context.actual(market.need) - self.called
            if isinstance(market, Standby):
                left = without_residue(imbalance + self.called)
                for way, sign in WAYS:
                    wanted, responds = (-sign * left).clip(0), self._given is None
                    if isinstance(market, BalancingMarket):
                        wanted = (-sign * market.averaged(context.day, left)).clip(0)
                        self._call_in_merit_order(name, way, without_residue(wanted), responds)
                    elif isinstance(market, ReserveMarket) and market.stated_call(way) is None:
                        self._call_pro_rata(name, market, way, wanted, responds)

    def _call_pro_rata(
        self, name: str, market: ReserveMarket, way: Direction, wanted: Array, responds: bool
    ) -> None:
        """The same share of every award."""
        context, sign = self._context, dict(WAYS)[way]
        awards = {agent: agent.awards(context.day).get((name, way)) for agent in self._traders}
        held = {agent: award.sold for agent, award in awards.items() if award is not None}
        procured = sum(held.values(), self._zero)
        share = (wanted / np.where(procured > 0, procured, np.inf)).clip(0, 1)
        context.board.publish(called_share((name, way)), context.day, share)
        power = {agent: sign * share * sold for agent, sold in held.items() if sold.any()}
        price = {
            agent: market.pays_energy * reference_price(context.at_bus(agent.spec.bus), self._rules)
            for agent in power
        }
        self.activations.append(Activation(name, way, wanted, power, price, responds))

    def _call_in_merit_order(
        self, name: str, way: Direction, wanted: Array, responds: bool
    ) -> None:
        self._context.board.publish(
            called_share((name, way)), self._context.day, (wanted > 0).astype(float)
        )
        awards = self._waiting[name].clear(way, wanted, self._records)
        power = {agent: award.sold for agent, award in awards.items() if award.sold.any()}
        price = {agent: awards[agent].price for agent in power}
        self.activations.append(Activation(name, way, wanted, power, price, responds))


def reference_price(context: Context, rules: Imbalance) -> Array:
    """The day-ahead price, or its forecast in a period where nothing traded."""
    if context.board.reference is not None:
        return context.first_price("energy")
    assert rules.surplus_price is not None and rules.shortfall_price is not None
    return (context.actual(rules.surplus_price) + context.actual(rules.shortfall_price)) / 2
