"""One participant's calls on one day, netted over the markets, and the payments for them."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.arrays import Array
from ...market.products import IMBALANCE, ImbalancePrices, ReserveMarket, Standby
from ...market.settlement import unsupplied
from ..knowledge.context import Context
from ..participants.messages import Call, Output, Payment
from ..participants.participant import Participant
from .system_balance import Activation

UNEARNED = "unearned gain"
MISSING_RESERVE = "missing reserve"


class Calls:
    def __init__(
        self,
        context: Context,
        agent: Participant,
        baseline: Array,
        activations: Sequence[Activation],
    ) -> None:
        self._context, self._agent, self._zero = context, agent, np.zeros(context.day.periods)
        self._activations = [one for one in activations if agent in one.power]
        net = sum((one.power[agent] for one in self._activations), self._zero)
        along = [(np.sign(net) * one.power[agent]).clip(0) for one in self._activations]
        whole = sum(along, self._zero)
        self._weights = [_share(part, whole) for part in along]
        """Each activation's share in the net call: only those in its direction have one."""
        price = self._mean([one.price[agent] for one in self._activations])
        penalty = self._mean([self._market(one).penalty for one in self._activations])
        self.net = Call(net, baseline, price, penalty)

    def unmet(self, output: Output) -> Array:
        """MW, never negative."""
        return unsupplied(self.net.power, output.export - self.net.baseline)

    def payments(self, output: Output, imbalance: Array, prices: ImbalancePrices) -> list[Payment]:
        """Balancing energy has been paid in its auction."""
        unmet, gain = self.unmet(output), self._unearned(output, imbalance, prices)
        payments = [*self._for_missing_reserve(output), *self._for_cancelled_calls(output)]
        for one, weight in zip(self._activations, self._weights, strict=True):
            market = self._market(one)
            if isinstance(market, ReserveMarket):
                energy = one.power[self._agent] * one.price[self._agent]
                payments.append(Payment(one.market, "called energy", energy))
            payments.append(
                Payment(one.market, "unsupplied reserve", -market.penalty * weight * unmet)
            )
            payments.append(Payment(one.market, UNEARNED, -weight * gain))
        return payments

    def _unearned(self, output: Output, imbalance: Array, prices: ImbalancePrices) -> Array:
        """The gain on a call that was not met, or that only made up for its own deviation."""
        agent, call = self._agent, self.net
        if agent.stands_for_many:
            return self._zero
        sign, size = np.sign(call.power), np.abs(call.power)
        deviation = call.baseline - agent.position(self._context.day).energy
        # A call answers the mean over its product.
        means = (
            self._market(one).averaged(self._context.day, deviation) for one in self._activations
        )
        against = np.max([-sign * one for one in (deviation, *means)], axis=0).clip(0)
        responding = size * self._mean([float(one.responds) for one in self._activations])
        idle = sign * np.minimum(self.unmet(output) + np.minimum(against, responding), size)
        saved = prices.payment(imbalance) - prices.payment(imbalance + idle)
        return (idle * call.price + saved).round(9).clip(0)

    def _for_cancelled_calls(self, output: Output) -> Iterator[Payment]:
        """Opposite calls move nothing, so they earn only as far as both could have been met."""
        agent, position = self._agent, self._agent.position(self._context.day)
        power, price, missing = {}, {}, self._zero
        for way in output.missing:
            calls = [one for one in self._activations if one.direction == way]
            power[way] = sum((np.abs(one.power[agent]) for one in calls), self._zero)
            money = sum((np.abs(one.power[agent]) * one.price[agent] for one in calls), self._zero)
            price[way] = _share(money, power[way])
            missing = np.maximum(missing, _share(output.missing[way], getattr(position, way)))
        if missing.any():
            margin = (price["up"] - price["down"]).clip(0)
            cancelled = np.minimum(power["up"], power["down"])
            yield Payment(IMBALANCE, UNEARNED, -missing * cancelled * margin)

    def _for_missing_reserve(self, output: Output) -> Iterator[Payment]:
        """Reserve that was not there is not paid."""
        position = self._agent.position(self._context.day)
        for (name, way), award in self._agent.awards(self._context.day).items():
            if way in output.missing and isinstance(self._context.markets[name], ReserveMarket):
                share = _share(output.missing[way], getattr(position, way))
                yield Payment(name, MISSING_RESERVE, -share * award.sold * award.price.clip(0))

    def _mean(self, values: Sequence[Array | float]) -> Array:
        return sum((w * value for w, value in zip(self._weights, values, strict=True)), self._zero)

    def _market(self, activation: Activation) -> Standby:
        market = self._context.markets[activation.market]
        assert isinstance(market, Standby)
        return market


def _share(part: Array, whole: Array) -> Array:
    return part / np.where(whole > 0, whole, np.inf)
