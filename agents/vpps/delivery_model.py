"""The optimisation model of a VPP's delivery, and the data that it reads.

    maximise    profit of the assets
              + value of the imbalance in power and gas
              + value of the usual calls on stores         (in a baseline only)
              - cost of missing reserve and of unmet calls
              - penalty on emissions above the cap
              - a tie-break on straying from the contract

Power is in MW per period, and positive into the grid.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.optimisation.model import Model, Scope, Vector, total
from ..assets.outside_trade import OutsideTrade
from ..assets.storage import Battery
from ..knowledge.observation import EmissionCap
from ..modelling.case import Case, Rank
from ..modelling.emission_cap import excess_penalty
from ..modelling.imbalance import ImbalanceRows, ImbalanceTerms
from ..participants.stakes import Stakes
from ..portfolios.carrier_worth import Prices, worth_of
from ..portfolios.carriers import further_carriers
from ..portfolios.portfolio import Conditions, Portfolio

Expression = Any
"""A Pyomo expression or a number. Pyomo has no type that covers both."""

_LEAST_KEPT = 0.01
"""Keeps a price within the solver's range, for a store that loses nearly all in a day."""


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

    def refillable(self, portfolio: Portfolio) -> Conditions:
        """What a store lacks at midnight counts at what it would cost to buy it back."""
        terms = self.power_terms
        price = self.day_ahead_price if self.day_ahead_price.any() else terms.shortfall
        of_energy = max(float(np.mean(price)), 0) + terms.aversion / 2
        conditions = {}
        for name, inputs in self.conditions.items():
            own = self._of_own_carrier(name, portfolio, energy_price=of_energy)
            conditions[name] = replace(inputs, refill_price=of_energy if own is None else own)
        return conditions

    def _of_own_carrier(self, name: str, portfolio: Portfolio, energy_price: float) -> float | None:
        """For a store of hydrogen, or of anything else that has a worth apart from electricity's.

        It lies a little above the best use of a MWh, or the store would be emptied for that.
        """
        assets, day = portfolio.assets, self.conditions[name].day
        store = assets[name]
        traded = [asset.carrier for asset in assets.values() if isinstance(asset, OutsideTrade)]
        if store.carrier not in (*further_carriers(assets), *traded):
            return None
        prices = Prices(np.full(day.periods, energy_price), self.gas_price, self._actual)
        best_use = max(float(worth_of(assets, store.carrier, prices).most.max()), 0)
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
        imbalance_value = ImbalanceRows(power, case.export, owed).value
        value = imbalance_value - self._cost_of_straying(stakes)
        if activation_minutes is not None:
            value += self._value_of_usual_calls(root)
            # The operator asks that a call can be met for one period.
            room = case.reserve(assets, activation_minutes, momentary=True)
            value -= self._cost_of_failing(stakes, "up", room.up, unmet=self._below_aim)
            value -= self._cost_of_failing(stakes, "down", room.down, unmet=self._above_aim)
        if portfolio.uses("gas"):
            gas = root.child("gas", lambda data: data.gas_terms)
            gas_sold = root.given(lambda data: data.gas)
            value += ImbalanceRows(gas, -case.gas, gas_sold).value
        if portfolio.most_premium:
            day_ahead_price = root.given(lambda data: data.day_ahead_price)
            value += total(day_ahead_price * case.premium) * hours
        if has_cap:
            value -= excess_penalty(root.child("own", lambda data: data.emission_cap), case)
        self.model.maximise(case.profit + value)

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
