"""The three kinds of VPP. They hold position, state and memory; strategies do the thinking."""

import copy
import datetime as dt
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import mesa
import numpy as np

from ...core.arrays import Array
from ...core.time import Day
from ...market.products import Lot, Standby, first_of
from ...network.ac_correction import AcCorrection
from ..assets.base import Asset, Carrier, Inputs, State
from ..assets.storage import PLANNED_LEVEL, Battery
from ..assets.tomorrow import Tomorrow
from ..knowledge.clock import by_clock, clock_slots, fill
from ..knowledge.context import Context
from ..knowledge.forecasters.base import Forecaster
from ..knowledge.forecasters.median import Median
from ..knowledge.forecasters.regression import Regression
from ..knowledge.observation import EmissionCap, Observation, for_each_asset
from ..knowledge.past_auction import PastAuction
from ..knowledge.price_board import called_share
from ..knowledge.price_impact import PriceImpact
from ..modelling.imbalance_terms import expected_terms
from ..participants.messages import Award, Call, Delivered, Fee, Output, Payment
from ..participants.participant import Participant
from ..participants.stakes import stakes_of, usual_call
from ..portfolios.feeder_check import check_feeder
from ..portfolios.portfolio import Conditions, Reach
from ..portfolios.shifting import shifting, shifting_range
from ..strategies.base import Strategy
from ..strategies.price_maker import PriceMaker
from .bidding import Bidding, PlannedBid, Shift
from .delivery import Delivery
from .own_terms import fees_on_award, payments_after_delivery
from .spec import MultiEnergySpec, RenewableSpec, TechnicalSpec, VppSpec

_PROFIT_DAYS = 30


def _usual_forecaster(strategy: Strategy) -> Forecaster:
    """Price makers who followed the latest prices would overshoot each other's answers."""
    makes_price = isinstance(getattr(strategy, "base", strategy), PriceMaker)
    return Median() if makes_price else Regression()


class Vpp(Participant):
    spec: VppSpec
    optimises = True

    def __init__(self, model: mesa.Model, name: str, spec: VppSpec) -> None:
        super().__init__(model, name, spec)
        self.strategy: Strategy = spec.strategy
        self.forecaster = spec.forecaster or _usual_forecaster(spec.strategy)
        self.memory: Mapping[str, Any] = {}
        self.profits: dict[dt.date, float] = {}
        self._has_state = any(
            type(asset).next_state is not Asset.next_state and not asset.moves_freely
            for asset in spec.assets.values()
        )
        self._measured: Mapping[str, State] = {}
        self._expected: dict[Day, Mapping[str, State]] = {}
        self._caps: dict[Day, EmissionCap] = {}
        self._choices: dict[Day, Mapping[str, State]] = {}
        self._planned_ends: dict[Day, Mapping[str, State]] = {}
        self._ac: dict[Day, AcCorrection] = {}
        self._shifts: dict[Day, Shift] = {}
        self._past_shifts: deque[Array] = deque()
        """Its shifting assets' MW in the recent day-ahead auctions, by time of day."""
        self._unusual_shift: Array | float = 0.0
        self._reserve_fees: Mapping[str, Array] = {}
        """Of its latest bid."""

    @property
    def swing(self) -> float:
        return float(np.ptp(shifting_range(self.spec)))

    @property
    def unusual_shift(self) -> Array | float:
        return self._unusual_shift

    @property
    def forecast_inputs(self) -> Sequence[str]:
        return self.forecaster.inputs or ()

    def observe(self, context: Context, market: str) -> Observation:
        context, position = context.at_bus(self.spec.bus), self.position(context.day)
        context = replace(context, board=context.board.through(self.forecaster))
        reserves = [lot for lot in context.board.lots if lot[1] in ("up", "down")]
        needs = [getattr(context.markets[name], direction, None) for name, direction in reserves]
        sources = [*self.spec.series, *needs, *self.spec.strategy.sources]
        impact = self._price_impact(context)
        return Observation(
            agent=self.name,
            day=context.day,
            now=context.now,
            market=market,
            markets=dict(context.markets),
            portfolio=self.spec,
            state=self._state(context.day),
            position=replace(position, awards=dict(position.awards)),
            forecasts={s: context.forecast(s) for s in sources if isinstance(s, str)},
            prices={lot: context.price(lot) for lot in context.board.lots},
            called={lot: context.board.usual(called_share(lot), context.day) for lot in reserves},
            memory=copy.deepcopy(self.memory),
            emission_cap=self._caps.get(context.day),
            past_auctions=self._past_auctions(context, market),
            profits=dict(self.profits),
            price_impact=impact,
            tomorrow=self._tomorrow(context, impact),
            indexed=context.indexed,
            ac=self._ac.get(context.day),
            measured=self._last_measured(context.day),
            _stream=context.stream,
        )

    def bidding(self, context: Context, market: str) -> Bidding | None:
        if context.markets[market].type == "gas" and not self.spec.uses("gas"):
            return None
        return Bidding(self.strategy, self.observe(context, market))

    def remember(self, context: Context, market: str, bid: PlannedBid) -> None:
        if bid.memory is not None:
            self.memory = bid.memory
        if bid.emission_cap is not None:
            self._caps[context.day] = bid.emission_cap
        if bid.ac is not None:
            self._ac[context.day] = bid.ac
        if bid.schedule is not None:
            self._planned_ends[context.day] = bid.schedule.next_state
        self._unusual_shift = 0.0
        self._reserve_fees = bid.reserve_fees
        if bid.shift is not None:
            self._shifts[context.day] = bid.shift
        if market == first_of("energy", context.markets):
            self._choices[context.day] = (
                bid.schedule.choices if bid.schedule else self._defaults(context)
            )

    def award(self, context: Context, lot: Lot, award: Award) -> None:
        super().award(context, lot, award)
        self._expected.pop(context.day.plus(1), None)
        if context.markets[lot[0]].type == "energy" and context.day in self._shifts:
            self._shifts[context.day] = shift = self._shifts[context.day].after(award.sold)
            if lot == context.board.reference:
                self._unusual_shift = shift.power - self._usual_shift(context)
                self._past_shifts.append(by_clock(context.day, shift.power))
                if len(self._past_shifts) > context.board.history_days:
                    self._past_shifts.popleft()

    def fees(self, context: Context, lot: Lot, award: Award) -> Iterable[Fee]:
        market, direction = lot
        customers_share = self._reserve_fees.get(direction, 0)
        return fees_on_award(self.spec, context, context.markets[market], award, customers_share)

    def own_payments(self, context: Context, delivered: Delivered) -> Iterable[Payment]:
        return payments_after_delivery(self, context, delivered)

    def network_check(self, day: Day, output: Output) -> Mapping[str, Array]:
        return check_feeder(self.spec, day, output.flows)

    def unsteered(self, context: Context) -> Array:
        return self.spec.net("electricity", self._left_alone(context))

    def rehearsal(self, context: Context) -> Delivery | None:
        is_known = context.day.plus(1) in self._expected
        if is_known or not self._has_state or not self.awards(context.day):
            return None
        return self.delivery(context, usual_call(self, context))

    def expect(self, day: Day, state: Mapping[str, State]) -> None:
        self._expected[day] = state

    def delivery(self, context: Context, call: Call | None) -> Delivery:
        """Without a call, it gives the baseline."""
        context, spec = context.at_bus(self.spec.bus), self.spec
        position, stakes = (
            self.position(context.day),
            stakes_of(self, context, call, spec.trades_imbalance),
        )
        conditions = self._with_aims(context, self.actual_conditions(context))
        gas_price = context.first_price("gas")
        power_terms, gas_terms = expected_terms(
            spec, context.markets, stakes.prices, gas_price, conditions, stakes.owed
        )
        holds = (context.markets[name] for (name, _), sold in position.awards.items() if sold.any())
        speeds = [market.activation_minutes for market in holds if isinstance(market, Standby)]
        return Delivery(
            agent=self.name,
            day=context.day,
            portfolio=spec,
            conditions=conditions,
            stakes=stakes,
            gas=position.gas,
            power_terms=power_terms,
            gas_terms=gas_terms,
            day_ahead_price=context.first_price("energy"),
            gas_price=gas_price,
            activation_minutes=max(speeds, default=None),
            emission_cap=self._caps.get(context.day),
            planned_ac=self._ac.get(context.day),
        )

    def actual_conditions(self, context: Context) -> Conditions:
        return self._conditions(
            context.day, {name: context.actual(name) for name in self.spec.series}
        )

    def reach(self, context: Context, carrier: Carrier = "electricity") -> Reach:
        if carrier != "electricity":
            none = np.zeros(context.day.periods)
            return Reach(none - self.spec.span(carrier), none)
        extremes = {name: context.extremes(name) for name in self.spec.series}
        least = {name: ends[0] for name, ends in extremes.items()}
        most = {name: ends[1] for name, ends in extremes.items()}
        return self.spec.reach(self._conditions(context.day, series) for series in (least, most))

    def close(self, day: Day, output: Output, profit: float) -> None:
        super().close(day, output, profit)
        self.profits = dict([*self.profits.items(), (day.date, profit)][-_PROFIT_DAYS:])
        self._measured = output.next_state
        self._expected.pop(day.plus(1), None)
        self._choices.pop(day, None)
        self._caps.pop(day, None)
        self._planned_ends.pop(day, None)
        self._shifts.pop(day, None)
        self._ac.pop(day, None)

    def _left_alone(self, context: Context) -> dict[str, Array]:
        medians = {name: context.forecast(name).median for name in self.spec.series}
        return self.spec.uncontrolled(self._conditions(context.day, medians))

    def _price_impact(self, context: Context) -> PriceImpact | None:
        curve, cleared = context.board.curves.get(context.day), self.awards(context.day)
        if curve is None or not shifting(self.spec):
            return None
        energy = (
            (name, "none") for name, market in context.markets.items() if market.type == "energy"
        )
        lot = next(lot for lot in energy if lot not in cleared)
        has_traded = lot != context.board.reference and context.day in self._shifts
        usual = self._shifts[context.day].power if has_traded else self._usual_shift(context)
        curve = curve.by_bus.get(self.spec.bus, curve)
        return PriceImpact.of(curve, self.spec, usual, context.price(lot).median)

    def _usual_shift(self, context: Context) -> Array:
        if self._past_shifts:
            return fill(np.array(self._past_shifts), 0.0).mean(axis=0)[clock_slots(context.day)]
        unsteered = self._left_alone(context)
        return sum((unsteered[name] for name in shifting(self.spec)), np.zeros(context.day.periods))

    def _tomorrow(self, context: Context, impact: PriceImpact | None = None) -> Tomorrow | None:
        """Only assets that hand on a state need it."""
        if (
            not self._has_state
            or (price := context.board.day_after(context.day, context.now)) is None
        ):
            return None
        return Tomorrow(price, not context.is_last_day, impact.slope if impact else 0.0)

    def _with_aims(self, context: Context, conditions: Conditions) -> Conditions:
        """In delivery a battery aims at its planned level, and units look ahead as in a plan."""
        ends, aimed = self._planned_ends.get(context.day, {}), dict(conditions)
        ahead = for_each_asset(self._tomorrow(context), self.spec, context.first_price("gas"))
        for name, tomorrow in ahead.items():
            if not isinstance(self.spec.assets[name], Battery):
                aimed[name] = replace(aimed[name], tomorrow=tomorrow)
            elif "level" in ends.get(name, {}):
                state = {**aimed[name].state, PLANNED_LEVEL: ends[name]["level"]}
                aimed[name] = replace(aimed[name], state=state, tomorrow=tomorrow)
        return aimed

    def _past_auctions(self, context: Context, market: str) -> tuple[PastAuction, ...]:
        if not (days := self.strategy.auction_days) or market not in context.markets:
            return ()
        kept = (
            list(context.board.auctions[market, way])[-days:]
            for way in context.markets[market].directions
        )
        cleared = sorted((one for part in kept for one in part), key=lambda one: one[0].date)
        return tuple(PastAuction.seen_by(self.name, *one) for one in cleared)

    def _conditions(self, day: Day, series: Mapping[str, Array]) -> Conditions:
        state = self._state(day)
        return {name: Inputs(day, state[name], series, series, 0) for name in self.spec.assets}

    def _state(self, day: Day) -> dict[str, State]:
        """Until the day before is delivered, only its rehearsal tells where it will end."""
        start = self._expected.get(day) or self._last_measured(day)
        choices = self._choices.get(day, {})
        return {name: {**start.get(name, {}), **choices.get(name, {})} for name in self.spec.assets}

    def _last_measured(self, day: Day) -> dict[str, State]:
        blank = Inputs(day, {}, {}, {}, 0)
        if not self._measured:
            return {name: asset.initial_state(blank) for name, asset in self.spec.assets.items()}
        return {name: dict(state) for name, state in self._measured.items()}

    def _defaults(self, context: Context) -> dict[str, State]:
        """The choices behind `Asset.uncontrolled`, for a strategy that made none."""
        conditions = self.observe(context, "").conditions()
        return {name: a.default_choices(conditions[name]) for name, a in self.spec.assets.items()}


class RenewableVPP(Vpp):
    spec_class = RenewableSpec


class TechnicalVPP(Vpp):
    spec_class = TechnicalSpec


class MultiEnergyVPP(Vpp):
    spec_class = MultiEnergySpec
