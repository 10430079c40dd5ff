"""The end of a day: imbalance prices, the last payments, and the record of what was delivered."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...core.arrays import Array
from ...market.clearing import without_residue
from ...market.ledger import CUSTOMERS, OPERATOR, SUPPLIERS
from ...market.products import (
    CAPACITY,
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
from ..modelling.supply_points import split_premium
from ..modelling.trading import TRADED
from ..observation import first_of
from ..participant import Moment, Output, Participant
from ..vpp import Vpp
from .auction import Auction
from .calls import UNEARNED, Calls, Payment
from .grid_check import check_feeder
from .price_board import IF_LONG, IF_SHORT, SIDE
from .records import Records
from .system_balance import SystemBalance, reference_price

EXPORT_FEE = "export fee"


class Settlement:
    """Makes the calls when created; `close` settles what was then delivered."""

    def __init__(
        self,
        at: Moment,
        baselines: Mapping[Participant, Array],
        rules: Imbalance,
        records: Records,
        waiting: Mapping[str, Auction],
    ) -> None:
        """`baselines` are the MW that each participant delivers if it is not called."""
        self.at, self.rules, self.records = at, rules, records
        self._zero = np.zeros(at.day.periods)
        deviations = {
            agent: without_residue(baseline - agent.position(at.day).energy)
            for agent, baseline in baselines.items()
        }
        self.balance = SystemBalance(at, deviations, rules, waiting, records)
        self.calls = {
            agent: Calls(at, agent, baseline, self.balance.activations)
            for agent, baseline in baselines.items()
        }

    def close(self, outputs: Mapping[Participant, Output]) -> None:
        """Price the imbalance, and pay."""
        day, imbalances = self.at.day, {}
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
        return agent.spec.bus if agent.spec.bus in self.at.board.local else None

    def _publish_prices(
        self, system: Array, unmet: Mapping[Participant, Array]
    ) -> dict[str | None, ImbalancePrices]:
        """By bus."""
        day, rules, settled = self.at.day, self.rules, {}
        marginal = (
            self.balance.marginal_prices(unmet)
            if rules.follows_balancing(self.at.markets)
            else None
        )
        if rules.rule == "single":
            beyond_reach = np.select([system > 0, system < 0], [np.inf, -np.inf], 0)
            self.at.board.publish(SIDE, day, beyond_reach if self.balance.is_given else system)
        for bus in (None, *self.at.board.local):
            at = self.at.at_bus(bus)
            reference = reference_price(at, rules)
            prices = rules.prices(reference, at.actual)
            if marginal is not None:
                prices = self._by_activation(marginal, system, reference, prices)
            at.board.publish(IF_LONG, day, prices.surplus)
            at.board.publish(IF_SHORT, day, prices.shortfall)
            if rules.rule == "single":
                single = np.where(system == 0, reference, prices.for_side(system))
                prices = ImbalancePrices(single, single)
            at.board.publish(SURPLUS, day, prices.surplus)
            at.board.publish(SHORTFALL, day, prices.shortfall)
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
        at, calls = self.at.at_bus(agent.spec.bus), self.calls[agent]
        yield Payment(IMBALANCE, "imbalance", prices.payment(imbalance))
        yield from calls.payments(output, imbalance, prices)
        of_trades = imbalance + np.sign(calls.net.power) * calls.unmet(output)
        yield Payment(IMBALANCE, UNEARNED, -_unearned(at, agent, "energy", of_trades, prices))
        for name, market in at.markets.items():
            if isinstance(market, GasMarket):
                unburnt = without_residue(-agent.position(at.day).gas - output.gas)
                gas_prices = spread_around(at.first_price("gas"), market.imbalance_spread)
                yield Payment(name, "gas imbalance", gas_prices.payment(unburnt))
                yield Payment(name, UNEARNED, -_unearned(at, agent, "gas", unburnt, gas_prices))
        if isinstance(agent, Vpp):
            fee = agent.spec.export_fee * np.abs(prices.surplus) * imbalance.clip(0)
            yield Payment(IMBALANCE, EXPORT_FEE, -fee)
            yield from _for_duty(at, agent, output)
            for item, power in split_premium(agent.spec.supply_points, output.states).items():
                yield Payment(DELIVERY, item, power * reference_price(at, self.rules))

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
            time = self.at.day.times
            self.records.add("prices", market=lot[0], direction=lot[1], time=time, **columns)

    def _record(self, agent: Participant, output: Output, imbalance: Array) -> None:
        day, records, name = self.at.day, self.records, agent.name
        position, call = agent.position(day), self.calls[agent].net
        for item, amount in output.cash.items():
            other = CUSTOMERS if item in CUSTOMER_ITEMS else SUPPLIERS
            records.pay(day, DELIVERY, name, item, amount, other)
        row = {"time": day.times, "agent": name}
        for (asset, carrier), power in output.flows.items():
            records.add("dispatch", **row, asset=asset, carrier=carrier, power=power)
        for (asset, quantity), value in output.states.items():
            records.add("states", **row, asset=asset, quantity=quantity, value=value)
        if checked := check_feeder(agent.spec, day, output.flows):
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
    at: Moment, agent: Participant, product: str, imbalance: Array, prices: ImbalancePrices
) -> Array:
    """Per hour, what it gained by round trips among the auctions of a product and its imbalance."""
    trades = []
    for lot, award in agent.awards(at.day).items():
        if (market := at.markets[lot[0]]).type == product:
            discounted = (market.pricing == "pay-as-bid") & (award.sold < 0)
            discount = (at.price(lot).median - award.price).clip(0) * discounted
            trades.append(Trade(award.sold, award.price, discount))
    if agent.stands_for_many or not trades:
        return np.zeros(at.day.periods)
    gain = resold_discount(trades, imbalance)
    if may_gain(trades, imbalance, prices):
        # A product is traded whole, so it is backed by the best of its periods.
        coarsest = max(
            (m for m in at.markets.values() if m.type == product), key=lambda m: m.minutes
        )
        reach = agent.reach(at, TRADED[product])
        lowest = coarsest.over_products(at.day, reach.lowest, np.min)
        highest = coarsest.over_products(at.day, reach.highest, np.max)
        gain = gain + unbacked_gain(trades, imbalance, prices, lowest, highest)
    return gain.round(9)


def _for_duty(at: Moment, vpp: Vpp, output: Output) -> Iterator[Payment]:
    if (contract := vpp.spec.capacity_contract) is None:
        return
    position, applies = vpp.position(at.day), contract.applies(at.day)
    # Not the sum: what went unsold day-ahead may be the very MW that is offered again.
    day_ahead = position.offered_in(first_of("energy", at.markets))
    offered = np.maximum(day_ahead, position.energy + position.up - output.missing.get("up", 0))
    lacking = without_residue(contract.capacity - np.minimum(offered, vpp.reach(at).highest))
    yield Payment(CAPACITY, "capacity fee", applies * contract.fee * contract.capacity)
    yield Payment(CAPACITY, "capacity penalty", applies * -contract.penalty * lacking.clip(0))
