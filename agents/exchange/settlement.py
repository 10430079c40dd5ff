"""The end of a day: the calls, the last payments, and the record of what was delivered.

Power is in MW per period, and positive into the grid. A `Payment` is money per hour, and positive
if the participant receives it. The rules are in docs/settlement.md.
"""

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
    Lot,
    spread_around,
)
from ...market.round_trips import Trade, may_gain, resold_discount, unbacked_gain
from ..assets.base import CUSTOMER_ITEMS
from ..knowledge.context import Context
from ..participants.messages import Delivered, Output, Payment
from ..participants.participant import Participant
from ..portfolios.portfolio import TRADED
from .auction import Auction
from .calls import UNEARNED, Calls
from .imbalance_prices import PricesByBus, publish_imbalance_prices
from .records import Records
from .support_payments import support_payments
from .system_balance import SystemBalance, reference_price


class Settlement:
    """Creating it makes the day's calls. `close` then settles what was delivered."""

    def __init__(
        self,
        context: Context,
        baselines: Mapping[Participant, Array],
        rules: Imbalance,
        records: Records,
        balancing_auctions: Mapping[str, Auction],
    ) -> None:
        """`baselines` are the MW that each participant delivers if it is not called."""
        self.context = context
        self.rules = rules
        self.records = records
        self._zero = np.zeros(context.day.periods)
        deviations = {
            agent: without_residue(baseline - agent.position(context.day).energy)
            for agent, baseline in baselines.items()
        }
        self.balance = SystemBalance(context, deviations, rules, balancing_auctions, records)
        self.calls = {
            agent: Calls(context, agent, baseline, self.balance.activations)
            for agent, baseline in baselines.items()
        }

    def close(self, outputs: Mapping[Participant, Output]) -> None:
        """Find each participant's imbalance and the system's, price them, pay, and record."""
        day = self.context.day
        imbalances = {agent: self._imbalance(agent, output) for agent, output in outputs.items()}
        unmet = {agent: calls.signed_unmet(outputs[agent]) for agent, calls in self.calls.items()}
        total_imbalance = sum(imbalances.values(), self._zero)
        # A failed call is its owner's imbalance, but no part of the system's before the calls.
        system_imbalance = self.balance.imbalance(total_imbalance + sum(unmet.values()))
        self._record_balance(system_imbalance, total_imbalance)

        prices = publish_imbalance_prices(
            context=self.context,
            rules=self.rules,
            balance=self.balance,
            system_imbalance=system_imbalance,
            unmet=unmet,
        )
        self._record_prices(prices, imbalances)

        for agent, output in outputs.items():
            imbalance = imbalances[agent]
            for payment in self._payments(agent, output, imbalance, prices[self._bus(agent)]):
                amount = payment.per_hour * day.hours
                self.records.pay(day, payment.market, agent.name, payment.item, amount, OPERATOR)
            self._pay_own_cash(agent, output)
            for item, amount, payer in support_payments(self.context, agent, output):
                self.records.pay(day, DELIVERY, agent.name, item, amount, payer)
            self._record_delivery(agent, output, imbalance)

    def _imbalance(self, agent: Participant, output: Output) -> Array:
        """imbalance = delivered - (sold + called), in MW. A surplus is positive."""
        owed = agent.position(self.context.day).energy + self.calls[agent].net.power
        return without_residue(output.export - owed)

    def _bus(self, agent: Participant) -> str | None:
        """The bus whose prices the agent settles at, or None for the system's prices."""
        return agent.spec.bus if agent.spec.bus in self.context.board.local else None

    def _payments(
        self, agent: Participant, output: Output, imbalance: Array, prices: ImbalancePrices
    ) -> Iterator[Payment]:
        """All that the operator pays one participant after delivery, per hour.

        imbalance payment = imbalance * (surplus price if imbalance > 0, else shortfall price)
        """
        context = self.context.at_bus(agent.spec.bus)
        calls = self.calls[agent]
        yield Payment(IMBALANCE, "imbalance", prices.payment(imbalance))
        yield from calls.payments(output, imbalance, prices)

        # The gain on a failed call has just been taken back, so that part is left out here.
        imbalance_of_trades = imbalance + calls.signed_unmet(output)
        gain = _round_trip_gain(context, agent, "energy", imbalance_of_trades, prices)
        yield Payment(IMBALANCE, UNEARNED, -gain)

        yield from _gas_payments(context, agent, output)
        delivered = Delivered(
            output=output,
            imbalance=imbalance,
            prices=prices,
            day_ahead_price=reference_price(context, self.rules),
        )
        yield from agent.own_payments(context, delivered)

    def _pay_own_cash(self, agent: Participant, output: Output) -> None:
        """Book the money of its own operation, which its customers and suppliers pay or get."""
        for item, amount in output.cash.items():
            counterparty = CUSTOMERS if item in CUSTOMER_ITEMS else SUPPLIERS
            self.records.pay(self.context.day, DELIVERY, agent.name, item, amount, counterparty)

    def _record_balance(self, system_imbalance: Array, total_imbalance: Array) -> None:
        outside, called = self.balance.outside, self.balance.called
        self.records.add(
            "balance",
            time=self.context.day.times,
            imbalance=system_imbalance,
            outside=outside,
            called=called,
            leftover=without_residue(total_imbalance + outside + called),
        )

    def _record_prices(self, prices: PricesByBus, imbalances: Mapping[Participant, Array]) -> None:
        self._record_side(
            SURPLUS,
            prices={bus: pair.surplus for bus, pair in prices.items()},
            volumes={agent: imbalance.clip(0) for agent, imbalance in imbalances.items()},
        )
        self._record_side(
            SHORTFALL,
            prices={bus: pair.shortfall for bus, pair in prices.items()},
            volumes={agent: (-imbalance).clip(0) for agent, imbalance in imbalances.items()},
        )

    def _record_side(
        self, lot: Lot, prices: Mapping[str | None, Array], volumes: Mapping[Participant, Array]
    ) -> None:
        """Record the surplus or the shortfall price. Its average weighs each bus by its MW."""
        system_price = prices[None]
        total_volume, above_system_price = self._zero, self._zero
        for agent, volume in volumes.items():
            total_volume = total_volume + volume
            bus = self._bus(agent)
            if bus is not None:
                above_system_price = above_system_price + volume * (prices[bus] - system_price)
        mean_difference = above_system_price / np.where(total_volume > 0, total_volume, 1)
        market, direction = lot
        self.records.add(
            "prices",
            market=market,
            direction=direction,
            time=self.context.day.times,
            price=system_price,
            average_price=system_price + mean_difference,
            volume=total_volume,
            unserved=0.0,
        )

    def _record_delivery(self, agent: Participant, output: Output, imbalance: Array) -> None:
        day, records = self.context.day, self.records
        row = {"time": day.times, "agent": agent.name}
        records.add_tracks("dispatch", day, agent.name, output.flows, ("carrier", "power"))
        records.add_tracks("states", day, agent.name, output.states, ("quantity", "value"))
        network_columns = agent.network_check(day, output)
        if network_columns:
            records.add("network", agent=agent.name, **network_columns)
        position = agent.position(day)
        call = self.calls[agent].net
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


def _gas_payments(context: Context, agent: Participant, output: Output) -> Iterator[Payment]:
    """Settle the gas that was bought and not burnt, or burnt and not bought, per hour.

    unburnt = bought - burnt, in MW of fuel
    payment = unburnt * (gas price less the spread if unburnt > 0, else plus the spread)
    """
    for name, market in context.markets.items():
        if isinstance(market, GasMarket):
            bought = -agent.position(context.day).gas
            unburnt = without_residue(bought - output.gas)
            prices = spread_around(context.first_price("gas"), market.imbalance_spread)
            yield Payment(name, "gas imbalance", prices.payment(unburnt))
            gain = _round_trip_gain(context, agent, "gas", unburnt, prices)
            yield Payment(name, UNEARNED, -gain)


def _round_trip_gain(
    context: Context, agent: Participant, product: str, imbalance: Array, prices: ImbalancePrices
) -> Array:
    """What the agent gained per hour by trades in `energy` or `gas` that it undid again.

    gain = pay-as-bid discount on MW sold again + gain on trades that no asset stood behind
    """
    trades = _trades(context, agent, product)
    if agent.stands_for_many or not trades:
        return np.zeros(context.day.periods)
    gain = resold_discount(trades, imbalance)
    if may_gain(trades, imbalance, prices):
        # A product is traded whole, so it is backed by the best of its periods.
        markets = [market for market in context.markets.values() if market.type == product]
        coarsest = max(markets, key=lambda market: market.minutes)
        reach = agent.reach(context, TRADED[product])
        lowest = coarsest.over_products(context.day, reach.lowest, np.min)
        highest = coarsest.over_products(context.day, reach.highest, np.max)
        gain = gain + unbacked_gain(trades, imbalance, prices, lowest=lowest, highest=highest)
    return gain.round(9)


def _trades(context: Context, agent: Participant, product: str) -> list[Trade]:
    """The agent's awards in the auctions of that product, in the order of their gates."""
    trades = []
    for lot, award in agent.awards(context.day).items():
        name, _ = lot
        market = context.markets[name]
        if market.type == product:
            below_marginal = (context.price(lot).median - award.price).clip(0)
            is_discounted = (market.pricing == "pay-as-bid") & (award.sold < 0)
            discount = np.where(is_discounted, below_marginal, 0.0)
            trades.append(Trade(sold=award.sold, price=award.price, discount=discount))
    return trades
