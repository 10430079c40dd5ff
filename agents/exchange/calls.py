"""One participant's calls on one day, netted over the markets, and the payments for them.

Calls are in MW, up positive. A `Payment` is money per hour, and positive if the participant
receives it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...market.products import IMBALANCE, ImbalancePrices, ReserveMarket, Standby
from ...market.settlement import share_of, unsupplied
from ..knowledge.context import Context
from ..participants.messages import Call, Output, Payment
from ..participants.participant import Participant
from .system_balance import Activation

UNEARNED = "unearned gain"
MISSING_RESERVE = "missing reserve"


class _Called(NamedTuple):
    """All of a participant's calls in one direction."""

    power: Array
    """MW, never negative."""
    price: Array
    """The mean price per MWh."""


class Calls:
    """Nets the calls on one participant into `net`, and works out what they pay."""

    def __init__(
        self,
        context: Context,
        agent: Participant,
        baseline: Array,
        activations: Sequence[Activation],
    ) -> None:
        self._context = context
        self._agent = agent
        self._zero = np.zeros(context.day.periods)
        self._activations = [activation for activation in activations if agent in activation.power]

        powers = [activation.power[agent] for activation in self._activations]
        net_power = sum(powers, self._zero)
        along_net_call = [(np.sign(net_power) * power).clip(0) for power in powers]
        total_along = sum(along_net_call, self._zero)
        self._weights = [share_of(part, total_along) for part in along_net_call]
        """Each activation's share in the net call: only those in its direction have one."""

        prices = [activation.price[agent] for activation in self._activations]
        penalties = [self._market(activation).penalty for activation in self._activations]
        self.net = Call(
            power=net_power,
            baseline=baseline,
            price=self._weighted_mean(prices),
            penalty=self._weighted_mean(penalties),
        )

    def unmet(self, output: Output) -> Array:
        """The MW of the net call that did not come, measured from the baseline. Never negative."""
        return unsupplied(self.net.power, response=output.export - self.net.baseline)

    def signed_unmet(self, output: Output) -> Array:
        """The same MW with the sign of the call: positive for up, and negative for down."""
        return np.sign(self.net.power) * self.unmet(output)

    def payments(self, output: Output, imbalance: Array, prices: ImbalancePrices) -> list[Payment]:
        """All payments for the calls, per hour. Balancing energy has been paid in its auction.

        For each market and direction, with its `weight` in the net call:

            called energy      = MW called * price per MWh      (a down call pays the operator)
            unsupplied reserve = -penalty * weight * MW unmet
            unearned gain      = -weight * gain on the idle part of the call
        """
        unmet = self.unmet(output)
        gain = self._gain_on_idle_call(output, imbalance, prices)
        payments = [*self._for_missing_reserve(output), *self._for_cancelled_calls(output)]
        for activation, weight in zip(self._activations, self._weights, strict=True):
            name, market = activation.market, self._market(activation)
            if isinstance(market, ReserveMarket):
                energy_pay = activation.power[self._agent] * activation.price[self._agent]
                payments.append(Payment(name, "called energy", energy_pay))
            payments.append(Payment(name, "unsupplied reserve", -market.penalty * weight * unmet))
            payments.append(Payment(name, UNEARNED, -weight * gain))
        return payments

    def _gain_on_idle_call(
        self, output: Output, imbalance: Array, prices: ImbalancePrices
    ) -> Array:
        """The gain per hour on the part of the call that did nothing for the system.

        That `idle` part, in MW and up positive, was not met or only made up for the agent's own
        deviation. Without it, the agent's imbalance would have been `imbalance + idle`.

            gain = max(0, idle * call price + payment(imbalance) - payment(imbalance + idle))
        """
        if self._agent.stands_for_many:
            return self._zero
        call = self.net
        size = np.abs(call.power)
        # The agent's deviation cannot have caused a call whose size the scenario states.
        responds = [float(activation.responds) for activation in self._activations]
        responding = size * self._weighted_mean(responds)
        self_caused = np.minimum(self._deviation_against_call(), responding)
        idle = np.sign(call.power) * np.minimum(self.unmet(output) + self_caused, size)
        change_in_imbalance_pay = prices.payment(imbalance) - prices.payment(imbalance + idle)
        return (idle * call.price + change_in_imbalance_pay).round(9).clip(0)

    def _deviation_against_call(self) -> Array:
        """The MW by which the baseline falls short under an up call, or is long under a down call.

        A call answers the mean over its product, so that mean counts where it is greater.
        """
        day = self._context.day
        deviation = self.net.baseline - self._agent.position(day).energy
        deviations = [deviation]
        for activation in self._activations:
            deviations.append(self._market(activation).averaged(day, deviation))
        against_call = -np.sign(self.net.power) * np.array(deviations)
        return against_call.max(axis=0).clip(0)

    def _for_cancelled_calls(self, output: Output) -> Iterator[Payment]:
        """Opposite calls move nothing, so they earn only as far as both could have been met.

        payment = -missing share * min(MW up, MW down) * max(0, up price - down price)

        The missing share is that of the direction in which more of the reserve is missing.
        """
        missing_share = self._zero
        for direction in output.missing:
            missing_share = np.maximum(missing_share, self._missing_share(output, direction))
        if missing_share.any():
            up, down = self._called("up"), self._called("down")
            cancelled = np.minimum(up.power, down.power)
            margin = (up.price - down.price).clip(0)
            yield Payment(IMBALANCE, UNEARNED, -missing_share * cancelled * margin)

    def _for_missing_reserve(self, output: Output) -> Iterator[Payment]:
        """Reserve that was not there is not paid.

        payment = -missing share * MW sold * max(0, price per MW and hour)
        """
        for (name, direction), award in self._agent.awards(self._context.day).items():
            is_reserve = isinstance(self._context.markets[name], ReserveMarket)
            if is_reserve and direction in output.missing:
                share = self._missing_share(output, direction)
                yield Payment(name, MISSING_RESERVE, -share * award.sold * award.price.clip(0))

    def _missing_share(self, output: Output, direction: str) -> Array:
        """The share of all that the agent holds in that direction which was not there."""
        held = self._agent.position(self._context.day).held(direction)
        return share_of(output.missing[direction], held)

    def _called(self, direction: str) -> _Called:
        power, money = self._zero, self._zero
        for activation in self._activations:
            if activation.direction == direction:
                size = np.abs(activation.power[self._agent])
                power = power + size
                money = money + size * activation.price[self._agent]
        return _Called(power=power, price=share_of(money, power))

    def _weighted_mean(self, values: Sequence[Array | float]) -> Array:
        """The mean of one value per activation, by the activations' shares in the net call."""
        parts = [weight * value for weight, value in zip(self._weights, values, strict=True)]
        return sum(parts, self._zero)

    def _market(self, activation: Activation) -> Standby:
        market = self._context.markets[activation.market]
        assert isinstance(market, Standby)
        return market
