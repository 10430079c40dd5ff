"""The three kinds of VPP. They hold position, state and memory; strategies do the thinking."""

import copy
import datetime as dt
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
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
from ..knowledge.observation import EmissionCap, Forecasts, Observation, for_each_asset
from ..knowledge.past_auction import PastAuction
from ..knowledge.price_board import called_share
from ..knowledge.price_impact import PriceImpact
from ..knowledge.turned_down import Sources
from ..modelling.imbalance_terms import expected_terms, surplus_sources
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


@dataclass
class _OpenDay:
    """What a VPP remembers about one delivery day, from its first gate until it is settled."""

    expected_start: Mapping[str, State] | None = None
    """Where the rehearsal of the day before ended, for as long as that rehearsal holds."""
    choices: Mapping[str, State] = field(default_factory=dict)
    """What the day-ahead plan fixed for the whole day, by asset."""
    planned_end: Mapping[str, State] = field(default_factory=dict)
    """The state at which the latest plan ends the day."""
    emission_cap: EmissionCap | None = None
    ac: AcCorrection | None = None
    shift: Shift | None = None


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
        """The state at the end of the last settled day."""
        self._open_days: defaultdict[Day, _OpenDay] = defaultdict(_OpenDay)
        self._past_shifts: deque[Array] = deque()
        """Its shifting assets' MW in the recent day-ahead auctions, by time of day."""
        self._unusual_shift: Array | float = 0.0
        self._reserve_fees: Mapping[str, Array] = {}
        """The customers' share in the reserve sales of its latest bid, by direction."""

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
        """Gather all that the strategy may know at that market's gate."""
        context = context.at_bus(self.spec.bus).without_foresight()
        context = replace(context, board=context.board.through(self.forecaster))
        position = self.position(context.day)
        open_day = self._open_days[context.day]
        reserves = [(name, way) for name, way in context.board.lots if way in ("up", "down")]
        needs = [getattr(context.markets[name], direction, None) for name, direction in reserves]
        sources = [*self.spec.series, *needs, *self.spec.observed_series]
        names = [source for source in dict.fromkeys(sources) if isinstance(source, str)]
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
            forecasts=Forecasts({name: context.forecast(name) for name in names}),
            prices={lot: context.price(lot) for lot in context.board.lots},
            called={lot: context.board.usual(called_share(lot), context.day) for lot in reserves},
            memory=copy.deepcopy(self.memory),
            emission_cap=open_day.emission_cap,
            past_auctions=self._past_auctions(context, market),
            profits=dict(self.profits),
            price_impact=impact,
            tomorrow=self._tomorrow(context, impact),
            indexed=context.indexed,
            ac=open_day.ac,
            measured=self._last_measured(context.day),
            turned_down=self.turned_down(context.day),
            _stream=context.stream,
        )

    def bidding(self, context: Context, market: str) -> Bidding | None:
        if context.markets[market].type == "gas" and not self.spec.uses("gas"):
            return None
        return Bidding(self.strategy, self.observe(context, market), context.records_plans)

    def remember(self, context: Context, market: str, bid: PlannedBid) -> None:
        open_day = self._open_days[context.day]
        if bid.memory is not None:
            self.memory = bid.memory
        if bid.emission_cap is not None:
            open_day.emission_cap = bid.emission_cap
        if bid.ac is not None:
            open_day.ac = bid.ac
        if bid.schedule is not None:
            open_day.planned_end = bid.schedule.next_state
        self._unusual_shift = 0.0
        self._reserve_fees = bid.reserve_fees
        if bid.shift is not None:
            open_day.shift = bid.shift
        if market == first_of("energy", context.markets):
            open_day.choices = bid.schedule.choices if bid.schedule else self._defaults(context)

    def award(self, context: Context, lot: Lot, award: Award) -> None:
        super().award(context, lot, award)
        # A new award changes how the day will end, so the day must be rehearsed again.
        self._open_days[context.day.plus(1)].expected_start = None
        market, _ = lot
        open_day = self._open_days[context.day]
        if context.markets[market].type == "energy" and open_day.shift is not None:
            open_day.shift = open_day.shift.after(award.sold)
            if lot == context.board.reference:
                self._note_day_ahead_shift(context, open_day.shift.power)

    def expected_sources(self, context: Context) -> Sources | None:
        if not self.spec.support_contracts:
            return None
        return surplus_sources(self.spec, self._priced(context, self._expected_conditions(context)))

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
        is_rehearsed = self._open_days[context.day.plus(1)].expected_start is not None
        if is_rehearsed or not self._has_state or not self.awards(context.day):
            return None
        return self.delivery(context, usual_call(self, context))

    def expect(self, day: Day, state: Mapping[str, State]) -> None:
        self._open_days[day].expected_start = state

    def delivery(self, context: Context, call: Call | None) -> Delivery:
        """Without a call, it gives the baseline."""
        spec = self.spec
        context = context.at_bus(spec.bus)
        open_day = self._open_days[context.day]
        stakes = stakes_of(self, context, call, spec.trades_imbalance)
        conditions = self._with_aims(context, self.actual_conditions(context))
        gas_price = context.first_price("gas")
        power_terms, gas_terms = expected_terms(
            spec,
            context.markets,
            prices=stakes.prices,
            gas_price=gas_price,
            conditions=conditions,
            contracted=stakes.owed,
            turned_down=self.turned_down(context.day),
        )
        return Delivery(
            agent=self.name,
            day=context.day,
            portfolio=spec,
            conditions=conditions,
            stakes=stakes,
            gas=self.position(context.day).gas,
            power_terms=power_terms,
            gas_terms=gas_terms,
            day_ahead_price=context.first_price("energy"),
            gas_price=gas_price,
            activation_minutes=self._slowest_activation(context),
            emission_cap=open_day.emission_cap,
            planned_ac=open_day.ac,
        )

    def actual_conditions(self, context: Context) -> Conditions:
        actuals = {name: context.actual(name) for name in self.spec.series}
        return self._priced(context, self._conditions(context.day, actuals))

    def reach(self, context: Context, carrier: Carrier = "electricity") -> Reach:
        if carrier != "electricity":
            zero = np.zeros(context.day.periods)
            return Reach(lowest=zero - self.spec.span(carrier), highest=zero)
        least, most = {}, {}
        for name in self.spec.series:
            least[name], most[name] = context.extremes(name)
        return self.spec.reach(self._conditions(context.day, series) for series in (least, most))

    def close(self, day: Day, output: Output, profit: float) -> None:
        super().close(day, output, profit)
        profits = [*self.profits.items(), (day.date, profit)]
        self.profits = dict(profits[-_PROFIT_DAYS:])
        self._measured = output.next_state
        # The next day now starts from what was measured.
        self._open_days[day.plus(1)].expected_start = None
        self._open_days.pop(day, None)

    def _slowest_activation(self, context: Context) -> float | None:
        """The longest `activation_minutes` of the markets in which it holds reserve, if any."""
        minutes = []
        for (name, _), sold in self.position(context.day).awards.items():
            market = context.markets[name]
            if isinstance(market, Standby) and sold.any():
                minutes.append(market.activation_minutes)
        return max(minutes, default=None)

    def _left_alone(self, context: Context) -> dict[str, Array]:
        """The MW that each asset is forecast to feed in if nobody steers it."""
        return self.spec.uncontrolled(self._expected_conditions(context))

    def _expected_conditions(self, context: Context) -> Conditions:
        known = context.without_foresight()
        medians = {name: known.forecast(name).median for name in self.spec.series}
        return self._conditions(context.day, medians)

    def _priced(self, context: Context, conditions: Conditions) -> Conditions:
        """With the day-ahead price of its bus, on which support depends."""
        price = context.at_bus(self.spec.bus).first_price("energy")
        return {name: replace(one, day_ahead_price=price) for name, one in conditions.items()}

    def _price_impact(self, context: Context) -> PriceImpact | None:
        """How the price of the day's next energy auction will answer to its shifting."""
        curve = context.board.curves.get(context.day)
        if curve is None or not shifting(self.spec):
            return None
        energy_markets = [name for name, rules in context.markets.items() if rules.type == "energy"]
        cleared = self.awards(context.day)
        lot = next((name, "none") for name in energy_markets if (name, "none") not in cleared)
        # Intraday prices have taken in what it has traded so far.
        shift = self._open_days[context.day].shift
        is_intraday = lot != context.board.reference
        usual = shift.power if is_intraday and shift is not None else self._usual_shift(context)
        curve = curve.by_bus.get(self.spec.bus, curve)
        return PriceImpact.of(curve, self.spec, usual, context.price(lot).median)

    def _note_day_ahead_shift(self, context: Context, power: Array) -> None:
        self._unusual_shift = power - self._usual_shift(context)
        self._past_shifts.append(by_clock(context.day, power))
        if len(self._past_shifts) > context.board.history_days:
            self._past_shifts.popleft()

    def _usual_shift(self, context: Context) -> Array:
        """Its shifting assets' mean MW in the recent day-ahead auctions, or else unsteered."""
        if self._past_shifts:
            return fill(np.array(self._past_shifts), 0.0).mean(axis=0)[clock_slots(context.day)]
        unsteered = self._left_alone(context)
        return sum((unsteered[name] for name in shifting(self.spec)), np.zeros(context.day.periods))

    def _tomorrow(self, context: Context, impact: PriceImpact | None = None) -> Tomorrow | None:
        """The outlook for the day after. Only assets that hand on a state need it."""
        if not self._has_state:
            return None
        price = self._price_the_day_after(context)
        if price is None:
            return None
        return Tomorrow(price, not context.is_last_day, impact.slope if impact else 0.0)

    def _price_the_day_after(self, context: Context) -> Array | None:
        board = context.board
        if self.forecaster.day_after == "weekday" and board.reference is not None:
            return board.day_after_by_weekday(context.day, context.now)
        return board.day_after(context.day, context.now)

    def _with_aims(self, context: Context, conditions: Conditions) -> Conditions:
        """In delivery a battery aims at its planned level, and units look ahead as in a plan."""
        ends = self._open_days[context.day].planned_end
        aimed = dict(conditions)
        ahead = for_each_asset(self._tomorrow(context), self.spec, context.first_price("gas"))
        for name, tomorrow in ahead.items():
            if not isinstance(self.spec.assets[name], Battery):
                aimed[name] = replace(aimed[name], tomorrow=tomorrow)
            elif "level" in ends.get(name, {}):
                state = {**aimed[name].state, PLANNED_LEVEL: ends[name]["level"]}
                aimed[name] = replace(aimed[name], state=state, tomorrow=tomorrow)
        return aimed

    def _past_auctions(self, context: Context, market: str) -> tuple[PastAuction, ...]:
        """That market's latest auctions, oldest first, as many as the strategy asks for."""
        days = self.strategy.auction_days
        if not days or market not in context.markets:
            return ()
        latest = []
        for direction in context.markets[market].directions:
            latest += list(context.board.auctions[market, direction])[-days:]
        latest.sort(key=lambda auction: auction.day.date)
        return tuple(
            PastAuction.seen_by(self.name, past.day, past.book, past.owners, past.outcome)
            for past in latest
        )

    def _conditions(self, day: Day, series: Mapping[str, Array]) -> Conditions:
        state = self._state(day)
        return {name: Inputs(day, state[name], series, series, 0) for name in self.spec.assets}

    def _state(self, day: Day) -> dict[str, State]:
        """Until the day before is delivered, only its rehearsal tells where it will end."""
        open_day = self._open_days[day]
        start = open_day.expected_start or self._last_measured(day)
        choices = open_day.choices
        return {name: {**start.get(name, {}), **choices.get(name, {})} for name in self.spec.assets}

    def _last_measured(self, day: Day) -> dict[str, State]:
        blank = Inputs(day, {}, {}, {}, 0)
        if not self._measured:
            return {name: asset.initial_state(blank) for name, asset in self.spec.assets.items()}
        return {name: dict(state) for name, state in self._measured.items()}

    def _defaults(self, context: Context) -> dict[str, State]:
        """The choices behind `Asset.uncontrolled`, for a strategy that made none."""
        conditions = self.observe(context, "").conditions()
        return {
            name: asset.default_choices(conditions[name])
            for name, asset in self.spec.assets.items()
        }


class RenewableVPP(Vpp):
    """The Mesa agent of a VPP of the type `renewable`, which bids with `robust` by default."""

    spec_class = RenewableSpec


class TechnicalVPP(Vpp):
    """The Mesa agent of a VPP of the type `technical`, whose assets sit on a network."""

    spec_class = TechnicalSpec


class MultiEnergyVPP(Vpp):
    """The Mesa agent of a VPP of the type `multi-energy`, with gas, heat or cooling too."""

    spec_class = MultiEnergySpec
