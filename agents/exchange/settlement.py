"""The end of a day: reserve calls, imbalance prices and the last payments."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...core.arrays import Array
from ...market.ledger import CUSTOMERS, OPERATOR, SUPPLIERS
from ...market.products import (
    CAPACITY,
    DELIVERY,
    IMBALANCE,
    SHORTFALL,
    SURPLUS,
    BalancingMarket,
    GasMarket,
    Imbalance,
    ReserveMarket,
    Standby,
)
from ...market.settlement import imbalance_payment, spread_around, unsupplied
from ..assets.base import CUSTOMER_ITEMS
from ..modelling.supply_points import split_premium
from ..observation import first_of
from ..participant import Background, Call, Moment, Output, Participant
from ..vpp import Vpp
from .auction import Auction
from .grid_check import check_feeder
from .price_board import called_share
from .records import Records

EXPORT_FEE = "export fee"


class Settlement:
    """Makes the calls when created; `close` settles what was then delivered."""

    def __init__(
        self,
        at: Moment,
        traders: Sequence[Participant],
        rules: Imbalance,
        records: Records,
        waiting: Mapping[str, Auction],
    ) -> None:
        self.at, self.traders, self.rules, self.records = at, traders, rules, records
        self._zero = np.zeros(at.day.periods)
        self._reserves = {n: m for n, m in at.markets.items() if isinstance(m, Standby)}
        self._references = {bus: self._reference_price(bus) for bus in (None, *at.board.local)}
        self._by_market: dict[Participant, dict[str, Array]] = {agent: {} for agent in traders}
        rest = (agent.unplanned(at) for agent in traders if isinstance(agent, Background))
        need = -sum(rest, self._zero)
        for name, market in at.markets.items():
            if isinstance(market, ReserveMarket):
                need = need - self._call(name, market, need)
            elif isinstance(market, BalancingMarket):
                wanted = need if market.need is None else at.actual(market.need)
                need = need - self._balance(waiting[name], market.averaged(at.day, wanted).round(6))
        self.calls = {agent: self._combine(calls) for agent, calls in self._by_market.items()}

    def close(self, outputs: Mapping[Participant, Output]) -> None:
        at, day = self.at, self.at.day
        imbalances = {
            a: (outputs[a].export - a.position(day).energy - self.calls[a].power).round(6)
            for a in self.traders
        }
        system = sum(imbalances.values(), self._zero)
        prices = {bus: self._imbalance_prices(system, bus) for bus in self._references}
        for side, (lot, sign) in enumerate(((SURPLUS, 1), (SHORTFALL, -1))):
            for bus, pair in prices.items():
                at.at_bus(bus).board.publish(lot, day, pair[side])
            price, volume, beyond = prices[None][side], self._zero, self._zero
            for agent, part in imbalances.items():
                volume = volume + (power := (sign * part).clip(0))
                if (bus := self._bus(agent)) is not None:
                    beyond = beyond + power * (prices[bus][side] - price)
            paid = price + beyond / np.where(volume > 0, volume, 1)
            columns = {"price": price, "average_price": paid, "volume": volume, "unserved": 0.0}
            self.records.add("prices", market=lot[0], direction=lot[1], time=day.times, **columns)
        for agent in self.traders:
            output, imbalance = outputs[agent], imbalances[agent]
            surplus, shortfall = prices[bus := self._bus(agent)]
            payment = imbalance_payment(imbalance, surplus, shortfall)
            self._pay(IMBALANCE, agent.name, "imbalance", payment)
            self._settle_calls(agent, imbalance)
            self._settle_gas(agent, output)
            if isinstance(agent, Vpp):
                fee = agent.spec.export_fee * np.abs(surplus) * imbalance.clip(0)
                self._pay(IMBALANCE, agent.name, EXPORT_FEE, -fee)
                self._settle_duty(agent)
                for item, power in split_premium(agent.spec.supply_points, output.states).items():
                    self._pay(DELIVERY, agent.name, item, power * self._references[bus])
            self._record(agent, output, imbalance)
            agent.close(day)

    def _bus(self, agent: Participant) -> str | None:
        """Whose prices it settles at; None for the system's."""
        return agent.spec.bus if agent.spec.bus in self._references else None

    def _call(self, name: str, market: ReserveMarket, need: Array) -> Array:
        """Call the market's awards pro rata. Returns the net power called."""
        net = self._zero
        for way, sign, stated in (("up", 1, market.called_up), ("down", -1, market.called_down)):
            awards = {a: a.position(self.at.day).awards.get((name, way)) for a in self.traders}
            held = {agent: sold for agent, sold in awards.items() if sold is not None}
            procured = sum(held.values(), self._zero)
            wanted = sign * need if stated is None else self.at.actual(stated)
            share = (wanted / np.where(procured > 0, procured, np.inf)).clip(0, 1)
            self.at.board.publish(called_share((name, way)), self.at.day, share)
            for agent, sold in held.items():
                calls = self._by_market[agent]
                calls[name] = calls.get(name, self._zero) + sign * share * sold
            net = net + sign * share * procured
        return net

    def _balance(self, auction: Auction, need: Array) -> Array:
        """Accept offers in merit order. Returns the net power called."""
        net, name = self._zero, auction.market
        for way, wanted in zip(
            auction.rules.directions, (need.clip(0), (-need).clip(0)), strict=True
        ):
            self.at.board.publish(called_share((name, way)), self.at.day, 1.0 * (wanted > 0))
            for trader, award in auction.clear(way, wanted, self.records).items():
                calls = self._by_market[trader]
                calls[name] = calls.get(name, self._zero) + award.sold
                net = net + award.sold
        return net

    def _combine(self, calls: Mapping[str, Array]) -> Call:
        """One net call, with the mean penalty of the markets that call in its direction."""
        net = sum(calls.values(), self._zero)
        weights = self._weights(calls, net)
        penalty = (self._reserves[name].penalty * weight for name, weight in weights.items())
        return Call(net, sum(penalty, self._zero))

    def _weights(self, calls: Mapping[str, Array], net: Array) -> dict[str, Array]:
        along = {name: (np.sign(net) * power).clip(0) for name, power in calls.items()}
        whole = sum(along.values(), self._zero)
        return {name: part / np.where(whole > 0, whole, 1) for name, part in along.items()}

    def _settle_calls(self, agent: Participant, imbalance: Array) -> None:
        calls, net = self._by_market[agent], self.calls[agent].power
        unmet, price = unsupplied(net, imbalance), self._references[self._bus(agent)]
        for name, weight in self._weights(calls, net).items():
            market = self._reserves[name]
            if isinstance(market, ReserveMarket) and market.pays_energy:
                self._pay(name, agent.name, "called energy", calls[name] * price)
            self._pay(name, agent.name, "unsupplied reserve", -market.penalty * weight * unmet)

    def _settle_duty(self, vpp: Vpp) -> None:
        if (contract := vpp.spec.capacity_contract) is not None:
            position, applies = vpp.position(self.at.day), contract.applies(self.at.day)
            # Not the sum: what went unsold day-ahead may be the very MW that is offered again.
            day_ahead = position.offered_in(first_of("energy", self.at.markets))
            offered = np.maximum(day_ahead, position.energy + position.up)
            lacking = (contract.capacity - offered).round(5).clip(0)
            self._pay(
                CAPACITY, vpp.name, "capacity fee", applies * contract.fee * contract.capacity
            )
            self._pay(CAPACITY, vpp.name, "capacity penalty", applies * -contract.penalty * lacking)

    def _settle_gas(self, agent: Participant, output: Output) -> None:
        for name, market in self.at.markets.items():
            if isinstance(market, GasMarket):
                unburnt = (-agent.position(self.at.day).gas - output.gas).round(6)
                prices = spread_around(
                    self.at.price((name, "none")).median, market.imbalance_spread
                )
                self._pay(name, agent.name, "gas imbalance", imbalance_payment(unburnt, *prices))

    def _reference_price(self, bus: str | None) -> Array:
        """The day-ahead price, or its forecast in a period where nothing traded."""
        at, rules = self.at.at_bus(bus), self.rules
        if at.board.reference is not None:
            return at.price(at.board.reference).median
        assert rules.surplus_price is not None and rules.shortfall_price is not None
        return (at.actual(rules.surplus_price) + at.actual(rules.shortfall_price)) / 2

    def _imbalance_prices(self, system: Array, bus: str | None) -> tuple[Array, Array]:
        at, rules, reference = self.at, self.rules, self._references[bus]
        shift = 0 if rules.relative_to is None else reference - at.actual(rules.relative_to)
        surplus, shortfall = spread_around(reference, rules.spread)
        if rules.surplus_price is not None:
            surplus = at.actual(rules.surplus_price) + shift
        if rules.shortfall_price is not None:
            shortfall = at.actual(rules.shortfall_price) + shift
        if rules.rule == "dual":
            return surplus, shortfall
        single = np.select([system > 0, system < 0], [surplus, shortfall], reference)
        return single, single

    def _pay(self, market: str, agent: str, item: str, per_hour: Array) -> None:
        day = self.at.day
        self.records.pay(day, market, agent, item, per_hour * day.hours, OPERATOR)

    def _record(self, agent: Participant, output: Output, imbalance: Array) -> None:
        day, records, name = self.at.day, self.records, agent.name
        position = agent.position(day)
        for item, amount in output.cash.items():
            other = CUSTOMERS if item in CUSTOMER_ITEMS else SUPPLIERS
            records.pay(day, DELIVERY, name, item, amount, other)
        records.solved(day, DELIVERY, name, output.record)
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
            called=self.calls[agent].power,
            delivered=output.export,
            imbalance=imbalance,
            gas=output.gas,
            emissions=output.emissions,
            bus=agent.spec.bus,
        )
