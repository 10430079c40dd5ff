"""The optimisation model of a VPP's delivery, and the data that it reads.

    maximise    profit of the assets
              + value of the imbalance in power and gas
              + value of the usual calls on stores         (in a baseline only)
              - cost of missing reserve and of unmet calls
              - penalty on emissions above the cap
              - a tie-break on straying from the contract
              - what stores lack at midnight, and what is earned by that   (see `Targets`)

Power is in MW per period, and positive into the grid.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Model, Scope, Vector, total
from ..assets.flows import MARKET_CARRIERS
from ..assets.storage import Battery
from ..knowledge.observation import EmissionCap
from ..modelling.case import Case, Rank
from ..modelling.emission_cap import excess_penalty
from ..modelling.imbalance import ImbalanceRows, ImbalanceTerms
from ..participants.stakes import Stakes
from ..portfolios.carrier_worth import Prices, worth_of
from ..portfolios.portfolio import Conditions, Portfolio

Expression = Any
"""A Pyomo expression or a number. Pyomo has no type that covers both."""

_LEAST_KEPT = 0.01
"""Keeps a price within the solver's range, for a store that loses nearly all in a day."""
_STILL_COUNTS = 1e-4
"""The share of earnings beyond `Targets.most_earned` that counts, so that none are thrown away."""


class Targets(NamedTuple):
    """On what terms stores may end the day below their targets."""

    are_kept: bool = False
    """Whether a lack counts as lost load does, and not at what it costs to buy it back."""
    most_earned: float | None = None
    """Earnings beyond this do not count. A lack then pays only by sparing a shortfall."""


@dataclass(frozen=True)
class DeliveryData:
    """What changes from one solve of a `DeliveryModel` to the next."""

    conditions: Conditions
    stakes: Stakes
    gas: Array
    """MW sold, so negative."""
    power_terms: ImbalanceTerms
    gas_terms: ImbalanceTerms
    day_ahead_price: Array
    """What the supply points' price factors apply to."""
    gas_price: Array
    emission_cap: EmissionCap | None
    targets: Targets = field(default=Targets(), kw_only=True)

    def refillable(self, portfolio: Portfolio) -> Conditions:
        """What a store lacks at midnight counts at what it would cost to buy it back."""
        terms = self.power_terms
        price = self.day_ahead_price if self.day_ahead_price.any() else terms.shortfall
        of_energy = max(float(np.mean(price)), 0) + terms.aversion / 2
        conditions = {}
        for name, inputs in self.conditions.items():
            own = self._of_own_carrier(name, portfolio, energy_price=of_energy)
            refill_price = max(of_energy if own is None else own, self._least_refill(portfolio))
            conditions[name] = replace(inputs, refill_price=refill_price)
        return conditions

    def _least_refill(self, portfolio: Portfolio) -> float:
        """No use of a MWh is worth more than lost load. A lack outweighs what counts of that."""
        if self.targets.are_kept:
            return portfolio.value_of_lost_load
        if self.targets.most_earned is not None:
            return _STILL_COUNTS * portfolio.value_of_lost_load
        return 0.0

    def _of_own_carrier(self, name: str, portfolio: Portfolio, energy_price: float) -> float | None:
        """For a store of heat, hydrogen or the like, if anything tells what that is worth."""
        assets, day = portfolio.assets, self.conditions[name].day
        store = assets[name]
        if store.carrier in MARKET_CARRIERS:
            return None
        prices = Prices(np.full(day.periods, energy_price), self.gas_price, self._actual)
        best_use = float(worth_of(assets, store.carrier, prices).most.max())
        if best_use <= 0:
            return None
        if isinstance(store, Battery):
            # Of a MWh that is drawn in the morning, less is missing at midnight.
            best_use /= max(store.decay(day.periods * day.hours).of_level, _LEAST_KEPT)
        return best_use + self.stakes.tie_break

    def _actual(self, source: float | str) -> Array:
        """In delivery all assets have the same series."""
        return next(iter(self.conditions.values())).value(source)


class DeliveryModel:
    """It is solved without a call for the baseline, and again with one."""

    def __init__(
        self,
        portfolio: Portfolio,
        periods: int,
        hours: float,
        activation_minutes: float | None,
        has_cap: bool,
    ) -> None:
        """`activation_minutes` is None if the VPP holds no reserve."""
        self.model = Model(periods, hours)
        self.not_ready: dict[str, Vector] = {}
        """MW that are held and not called, and that could not be, by direction."""
        self.assumed_calls: Expression = 0.0
        """The MW of calls on stores that a baseline assumes, summed over the day."""

        root = self.model.root
        assets = root.child("assets", partial(DeliveryData.refillable, portfolio=portfolio))
        self.case = Case(
            assets,
            portfolio,
            None,
            expects_calls=activation_minutes is not None,
            keeps_margin=False,
            keeps_targets=False,
        )
        case = self.case
        stakes = root.child("stakes", lambda data: data.stakes)
        self.model.tie_scale = stakes.number(lambda stakes: stakes.tie_break)

        owed = stakes.given(lambda stakes: stakes.owed)
        power = root.child("power", lambda data: data.power_terms)
        imbalance = ImbalanceRows(power, case.export, owed)
        value = imbalance.value - self._cost_of_straying(stakes)
        self.lacking: Expression = total(one.off_target for one in case.operations.values())
        """MWh by which the stores miss their targets."""
        self.earned: Expression = total(map(total, case.cash.values())) + case.closing
        """By the assets, and by surpluses. It holds no cost of falling short."""
        self.earned += _paid_for_surplus(power, imbalance, case.export - owed)
        if activation_minutes is not None:
            value += self._value_of_usual_calls(root)
            # The operator asks that a call can be met for one period.
            room = case.reserve(assets, activation_minutes, momentary=True)
            value -= self._cost_of_failing(stakes, "up", room.up, unmet=self._below_aim)
            value -= self._cost_of_failing(stakes, "down", room.down, unmet=self._above_aim)
        if portfolio.uses("gas"):
            gas = root.child("gas", lambda data: data.gas_terms)
            gas_sold = root.given(lambda data: data.gas)
            imbalance = ImbalanceRows(gas, -case.gas, gas_sold)
            value += imbalance.value
            self.earned += _paid_for_surplus(gas, imbalance, -case.gas - gas_sold)
        if portfolio.most_premium:
            day_ahead_price = root.given(lambda data: data.day_ahead_price)
            premium = total(day_ahead_price * case.premium) * hours
            value += premium
            self.earned += premium
        if has_cap:
            value -= excess_penalty(root.child("own", lambda data: data.emission_cap), case)
        self.has_targets = not isinstance(self.lacking, Real)
        if self.has_targets:
            value -= self._earned_too_much(root.child("targets", lambda data: data.targets))
        self.model.maximise(case.profit + value)

    def _earned_too_much(self, scope: Scope) -> Expression:
        """What does not count of the earnings: nearly all beyond `most_earned`, if that is set."""
        (beyond,) = scope.var("earned beyond", size=1)
        most = scope.number(lambda targets: targets.most_earned or 0.0)
        scope.at_most("earned", self.earned - beyond, most)
        share = scope.number(
            lambda targets: 0 if targets.most_earned is None else 1 - _STILL_COUNTS
        )
        return share * beyond

    def _cost_of_straying(self, scope: Scope) -> Expression:
        """Break ties in favour of the contract, or of the baseline plus the call.

        cost = tie_break * sum(above + below) * hours
        """
        aim = scope.given(lambda stakes: stakes.aim)
        self._above_aim = scope.var("above its aim")
        self._below_aim = scope.var("below its aim")
        # The export departs from its aim either upward or downward.
        scope.equal("aim", self.case.export - aim, self._above_aim - self._below_aim)
        tie_break = scope.number(lambda stakes: stakes.tie_break)
        return tie_break * total(self._above_aim + self._below_aim) * scope.hours

    def _value_of_usual_calls(self, scope: Scope) -> Expression:
        """A store buys ahead what calls will draw, so a baseline may allow for the usual ones.

        Otherwise it would fill up and spill, and no call could be met from there.

            value = sum(day-ahead price * (up - down) - tie_break / 2 * (up + down)) * hours
        """
        case = self.case
        stores = [
            name
            for name, asset in case.portfolio.electric_assets.items()
            if isinstance(asset, Battery)
        ]
        up = {name: scope.var("usual up call") for name in stores}
        down = {name: scope.var("usual down call") for name in stores}
        if stores:
            # The stores together count on no more than is usually called.
            usual_up = scope.given(lambda data: data.stakes.call_to_count_on("up"))
            scope.at_most("usual calls", sum(up.values()), usual_up)
            usual_down = scope.given(lambda data: data.stakes.call_to_count_on("down"))
            scope.at_most("usual calls", sum(down.values()), usual_down)
        drawn = {name: up[name] - down[name] for name in stores}
        case.expect_calls(drawn)
        self.assumed_calls = total([total(call) for call in (*up.values(), *down.values())])

        price = scope.given(lambda data: data.day_ahead_price)
        tie_break = scope.number(lambda data: data.stakes.tie_break / 2)
        energy_value = total([total(price * power) for power in drawn.values()])
        return (energy_value - tie_break * self.assumed_calls) * scope.hours

    def _cost_of_failing(
        self, scope: Scope, direction: str, room: Vector, unmet: Vector
    ) -> Expression:
        """The cost of reserve that is not there, and of calls left unmet, in one direction.

        `room` is the MW by which the assets could still move that way, and `unmet` the MW by which
        they stay behind their aim. The rows state `Held.missing` as inequalities.

            cost = sum(pay * missing + risk * not_ready + unmet_cost * unmet) * hours
        """
        reserve = scope.child(f"{direction} reserve", lambda stakes: stakes.held[direction])
        sold = reserve.given(lambda held: held.power)
        oversold = reserve.given(lambda held: held.oversold)
        called_share = reserve.given(lambda held: held.called_share)

        missing = reserve.var("missing")
        # No more can be missing than was sold.
        reserve.at_most("sold", missing, sold)
        # What is also sold as energy is missing in any case.
        reserve.at_most("sold twice", oversold, missing)

        not_ready = reserve.var("not ready")
        self.not_ready[direction] = not_ready
        self.model.tied.append(not_ready)
        # The uncalled share of the rest needs room, or else it is not ready.
        reserve.at_most("kept ready", (1 - called_share) * (sold - oversold) - not_ready, room)
        # What is not ready is the uncalled share of further missing MW.
        reserve.at_most("not ready", not_ready, (1 - called_share) * (missing - oversold))

        against_call = reserve.var("against the call")
        is_called = reserve.given(lambda held: held.called_share > 0)
        # Whoever fails a share of a call has failed that share of its reserve. To fail by more
        # than the whole call is to move against it, which is avoided before money counts.
        reserve.at_most("call", is_called * unmet - against_call, called_share * missing)
        self.model.avoid(Rank.RESERVE, total(against_call) * scope.hours)

        pay = reserve.given(lambda held: held.pay)
        unmet_cost = scope.given(
            lambda stakes: stakes.unmet_cost * (stakes.held[direction].called_share > 0)
        )
        # A little more, so that reserve with nothing at stake still counts as there.
        risk = scope.given(lambda stakes: stakes.held[direction].risk + stakes.tie_break / 2)
        return total(pay * missing + risk * not_ready + unmet_cost * unmet) * scope.hours


def _paid_for_surplus(scope: Scope, imbalance: ImbalanceRows, net: Vector) -> Expression:
    """`net` is the surplus less the shortfall, MW. The scope's data are `ImbalanceTerms`."""
    surplus = (imbalance.size + net) / 2
    return total(scope.given(lambda terms: terms.paid.clip(0)) * surplus) * scope.hours
