"""The end of a day: imbalance prices, the last payments, and the record of what was delivered."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...core.arrays import Array
from ...market.clearing import without_residue
from ...market.ledger import CUSTOMERS, OPERATOR, SUPPLIERS
from ...market.products import (
    DELIVERY,
    IMBALANCE,
    SHORTFALL,
    SURPLUS,
    GasMarket,
    Imbalance,
    ImbalancePrices,
    spread_around,
)
from ...market.round_trips import Trade, may_gain, resold_discount, unbacked_gain
from ..assets.base import CUSTOMER_ITEMS
from ..knowledge.context import Context
from ..knowledge.price_board import IF_LONG, IF_SHORT, SIDE
from ..participants.messages import Delivered, Output, Payment
from ..participants.participant import Participant
from ..portfolios.portfolio import TRADED
from .auction import Auction
from .calls import UNEARNED, Calls
from .records import Records
from .system_balance import SystemBalance, reference_price


class Settlement:
    """Makes the calls when created; `close` settles what was then delivered."""

    def __init__(
        self,
        context: Context,
        baselines: Mapping[Participant, Array],
        rules: Imbalance,
        records: Records,
        waiting: Mapping[str, Auction],
    ) -> None:
        """`baselines` are the MW that each participant delivers if it is not called."""
        self.context, self.rules, self.records = context, rules, records
        self._zero = np.zeros(context.day.periods)
        deviations = {
            agent: without_residue(baseline - agent.position(context.day).energy)
            for agent, baseline in baselines.items()
        }
        self.balance = SystemBalance(context, deviations, rules, waiting, records)
        self.calls = {
            agent: Calls(context, agent, baseline, self.balance.activations)
            for agent, baseline in baselines.items()
        }

    def close(self, outputs: Mapping[Participant, Output]) -> None:
        """Price the imbalance, and pay."""
        day, imbalances = self.context.day, {}
        for agent, output in outputs.items():
            owed = agent.position(day).energy + self.calls[agent].net.power
            imbalances[agent] = without_residue(output.export - owed)
        of_agents, called = sum(imbalances.values(), self._zero), self.balance.called
        unmet = {
            agent: np.sign(calls.net.power) * calls.unmet(outputs[agent])
            for agent, calls in self.calls.items()
        }
        system = self.balance.imbalance(of_agents + sum(unmet.values()))
        self.records.add(
            "balance",
            time=day.times,
            imbalance=system,
            outside=self.balance.outside,
            called=called,
            leftover=without_residue(of_agents + self.balance.outside + called),
        )
        prices = self._publish_prices(system, unmet)
        self._record_prices(prices, imbalances)
        for agent, output in outputs.items():
            imbalance = imbalances[agent]
            for payment in self._payments(agent, output, imbalance, prices[self._bus(agent)]):
                amount = payment.per_hour * day.hours
                self.records.pay(day, payment.market, agent.name, payment.item, amount, OPERATOR)
            self._record(agent, output, imbalance)

    def _bus(self, agent: Participant) -> str | None:
        """Whose prices it settles at; None for the system's."""
        return agent.spec.bus if agent.spec.bus in self.context.board.local else None

    def _publish_prices(
        self, system: Array, unmet: Mapping[Participant, Array]
    ) -> dict[str | None, ImbalancePrices]:
        """By bus."""
        day, rules, settled = self.context.day, self.rules, {}
        marginal = (
            self.balance.marginal_prices(unmet)
            if rules.follows_balancing(self.context.markets)
            else None
        )
        if rules.rule == "single":
            beyond_reach = np.select([system > 0, system < 0], [np.inf, -np.inf], 0)
            self.context.board.publish(SIDE, day, beyond_reach if self.balance.is_given else system)
        for bus in (None, *self.context.board.local):
            context = self.context.at_bus(bus)
            reference = reference_price(context, rules)
            prices = rules.prices(reference, context.actual)
            if marginal is not None:
                prices = self._by_activation(marginal, system, reference, prices)
            context.board.publish(IF_LONG, day, prices.surplus)
            context.board.publish(IF_SHORT, day, prices.shortfall)
            if rules.rule == "single":
                single = np.where(system == 0, reference, prices.for_side(system))
                prices = ImbalancePrices(single, single)
            context.board.publish(SURPLUS, day, prices.surplus)
            context.board.publish(SHORTFALL, day, prices.shortfall)
            settled[bus] = prices
        return settled

    def _by_activation(
        self, marginal: ImbalancePrices, system: Array, day_ahead: Array, by_spread: ImbalancePrices
    ) -> ImbalancePrices:
        """The system's side gets the marginal price, but never one better than day-ahead.

        Where no balancing energy was called, reserve has covered the imbalance at the day-ahead
        price; or else nothing has, and the spread stands in.
        """
        covered = without_residue(system + self.balance.called) * system <= 0
        without_balancing = np.where(covered, day_ahead, by_spread.for_side(system))
        activated = marginal.for_side(system)
        price = np.where(np.isnan(activated), without_balancing, activated)
        return ImbalancePrices(
            surplus=np.where(system > 0, np.minimum(price, day_ahead), day_ahead),
            shortfall=np.where(system < 0, np.maximum(price, day_ahead), day_ahead),
        )

    def _payments(
        self, agent: Participant, output: Output, imbalance: Array, prices: ImbalancePrices
    ) -> Iterator[Payment]:
        context, calls = self.context.at_bus(agent.spec.bus), self.calls[agent]
        yield Payment(IMBALANCE, "imbalance", prices.payment(imbalance))
        yield from calls.payments(output, imbalance, prices)
        of_trades = imbalance + np.sign(calls.net.power) * calls.unmet(output)
        yield Payment(IMBALANCE, UNEARNED, -_unearned(context, agent, "energy", of_trades, prices))
        for name, market in context.markets.items():
            if isinstance(market, GasMarket):
                unburnt = without_residue(-agent.position(context.day).gas - output.gas)
                gas_prices = spread_around(context.first_price("gas"), market.imbalance_spread)
                yield Payment(name, "gas imbalance", gas_prices.payment(unburnt))
                yield Payment(
                    name, UNEARNED, -_unearned(context, agent, "gas", unburnt, gas_prices)
                )
        delivered = Delivered(output, imbalance, prices, reference_price(context, self.rules))
        yield from agent.own_payments(context, delivered)

    def _record_prices(
        self, prices: Mapping[str | None, ImbalancePrices], imbalances: Mapping[Participant, Array]
    ) -> None:
        for side, (lot, sign) in enumerate(((SURPLUS, 1), (SHORTFALL, -1))):
            price, volume, beyond = prices[None][side], self._zero, self._zero
            for agent, part in imbalances.items():
                volume = volume + (power := (sign * part).clip(0))
                if (bus := self._bus(agent)) is not None:
                    beyond = beyond + power * (prices[bus][side] - price)
            paid = price + beyond / np.where(volume > 0, volume, 1)
            columns = {"price": price, "average_price": paid, "volume": volume, "unserved": 0.0}
            time = self.context.day.times
            self.records.add("prices", market=lot[0], direction=lot[1], time=time, **columns)

    def _record(self, agent: Participant, output: Output, imbalance: Array) -> None:
        day, records, name = self.context.day, self.records, agent.name
        position, call = agent.position(day), self.calls[agent].net
        for item, amount in output.cash.items():
            other = CUSTOMERS if item in CUSTOMER_ITEMS else SUPPLIERS
            records.pay(day, DELIVERY, name, item, amount, other)
        row = {"time": day.times, "agent": name}
        for (asset, carrier), power in output.flows.items():
            records.add("dispatch", **row, asset=asset, carrier=carrier, power=power)
        for (asset, quantity), value in output.states.items():
            records.add("states", **row, asset=asset, quantity=quantity, value=value)
        if checked := agent.network_check(day, output):
            records.add("network", agent=name, **checked)
        records.add(
            "positions",
            **row,
            energy=position.energy,
            reserve_up=position.up,
            reserve_down=position.down,
            called=call.power,
            delivered=output.export,
            imbalance=imbalance,
            gas=output.gas,
            emissions=output.emissions,
            bus=agent.spec.bus,
            baseline=call.baseline,
            missing_up=output.missing.get("up", 0.0),
            missing_down=output.missing.get("down", 0.0),
        )


def _unearned(
    context: Context, agent: Participant, product: str, imbalance: Array, prices: ImbalancePrices
) -> Array:
    """Per hour, what it gained by round trips among the auctions of a product and its imbalance."""
    trades = []
    for lot, award in agent.awards(context.day).items():
        if (market := context.markets[lot[0]]).type == product:
            discounted = (market.pricing == "pay-as-bid") & (award.sold < 0)
            discount = (context.price(lot).median - award.price).clip(0) * discounted
            trades.append(Trade(award.sold, award.price, discount))
    if agent.stands_for_many or not trades:
        return np.zeros(context.day.periods)
    gain = resold_discount(trades, imbalance)
    if may_gain(trades, imbalance, prices):
        # A product is traded whole, so it is backed by the best of its periods.
        coarsest = max(
            (m for m in context.markets.values() if m.type == product), key=lambda m: m.minutes
        )
        reach = agent.reach(context, TRADED[product])
        lowest = coarsest.over_products(context.day, reach.lowest, np.min)
        highest = coarsest.over_products(context.day, reach.highest, np.max)
        gain = gain + unbacked_gain(trades, imbalance, prices, lowest, highest)
    return gain.round(9)
