"""The three kinds of VPP. They hold position, state and memory; strategies do the thinking."""

import copy
import datetime as dt
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import mesa
import numpy as np
from pydantic import Field, model_validator

from ..core.arrays import Array
from ..core.spec import Mistake
from ..core.time import Day
from ..market.products import Lot, Market, Standby
from .ac_correction import AcCorrection
from .assets.base import Asset, Carrier, Inputs, State
from .assets.storage import PLANNED_LEVEL, Battery
from .assets.tomorrow import Tomorrow
from .bidding import Bid, Bidding, Shift
from .delivery import Delivery
from .exchange.price_archive import by_clock, clock_slots, fill
from .exchange.price_board import called_share
from .forecasters.base import AnyForecaster, Forecaster
from .forecasters.median import Median
from .forecasters.regression import Regression
from .modelling.emission_cap import EmissionCap
from .modelling.price_impact import PriceImpact, shifting
from .modelling.trading import expected_terms
from .observation import Observation, first_of, for_each_asset
from .participant import AgentSpec, Award, Call, Moment, Output, Participant
from .past_auction import PastAuction
from .portfolio import AnyNetwork, Conditions, Portfolio, Reach
from .stakes import stakes_of
from .strategies.base import AnyStrategy, Strategy
from .strategies.price_maker import PriceMaker

_PROFIT_DAYS = 30


class VppSpec(Portfolio, AgentSpec):
    default_strategy: ClassVar[str]

    strategy: AnyStrategy = Field(
        description="A strategy's name, or a mapping of its `type` and parameters"
    )

    forecaster: AnyForecaster | None = Field(
        default=None,
        description="Of the day-ahead price; by default `regression`, for price makers `median`",
    )

    @model_validator(mode="before")
    @classmethod
    def _name_the_strategy(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        strategy = data.get("strategy", {})
        if isinstance(strategy, str):
            strategy = {"type": strategy}
        elif isinstance(strategy, Mapping):
            strategy = {"type": cls.default_strategy, **strategy}
        return {**data, "strategy": strategy}

    def objections(self, markets: Mapping[str, Market]) -> list[Mistake]:
        found = [(("strategy", *key), why) for key, why in self.strategy.objections(self, markets)]
        if self.uses("gas") and first_of("gas", markets) is None:
            found.append(
                (("assets",), "burn gas, but no market sells it. Add a market of type gas.")
            )
        if self.most_premium and first_of("energy", markets) is None:
            text = "have price factors, but there is no day-ahead price. Add an energy market."
            found.append((("network", "supply_points"), text))
        return found

    @property
    def shares(self) -> dict[str, float | str]:
        assets = self.assets.items()
        return {f"assets.{n}.{key}": source for n, a in assets for key, source in a.shares.items()}


class RenewableSpec(VppSpec):
    """Wind, sun and flexible demand."""

    default_strategy: ClassVar[str] = "robust"
    type: str = "renewable"


class TechnicalSpec(VppSpec):
    """Generators, storage and customers on a distribution feeder."""

    default_strategy: ClassVar[str] = "adaptive"
    type: str = "technical"
    network: AnyNetwork = Field(description="The feeder")  # pyright: ignore


class MultiEnergySpec(VppSpec):
    """Electricity, gas, heat and cooling together."""

    default_strategy: ClassVar[str] = "four-schedule"
    type: str = "multi-energy"


def _usual_forecaster(strategy: Strategy) -> Forecaster:
    """Price makers who followed the latest prices would overshoot each other's answers."""
    makes_price = isinstance(getattr(strategy, "base", strategy), PriceMaker)
    return Median() if makes_price else Regression()


class Vpp(Participant):
    spec: VppSpec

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
        self.unusual_shift: Array | float = 0.0
        """By how many MW the latest of those differed from what was usual."""

    def trades_in(self, market: Market) -> bool:
        return market.type != "gas" or self.spec.uses("gas")

    def observe(self, at: Moment, market: str) -> Observation:
        at, position = at.at_bus(self.spec.bus), self.position(at.day)
        at = replace(at, board=at.board.through(self.forecaster))
        reserves = [lot for lot in at.board.lots if lot[1] in ("up", "down")]
        needs = [getattr(at.markets[name], direction, None) for name, direction in reserves]
        sources = [*self.spec.series, *needs, *self.spec.strategy.sources]
        impact = self._price_impact(at)
        return Observation(
            agent=self.name,
            day=at.day,
            now=at.now,
            market=market,
            markets=dict(at.markets),
            portfolio=self.spec,
            state=self._state(at.day),
            position=replace(position, awards=dict(position.awards)),
            forecasts={s: at.forecast(s) for s in sources if isinstance(s, str)},
            prices={lot: at.price(lot) for lot in at.board.lots},
            called={lot: at.board.usual(called_share(lot), at.day) for lot in reserves},
            memory=copy.deepcopy(self.memory),
            emission_cap=self._caps.get(at.day),
            past_auctions=self._past_auctions(at, market),
            profits=dict(self.profits),
            price_impact=impact,
            tomorrow=self._tomorrow(at, impact),
            indexed=at.indexed,
            ac=self._ac.get(at.day),
            measured=self._last_measured(at.day),
            _stream=at.stream,
        )

    def bidding(self, at: Moment, market: str) -> Bidding:
        return Bidding(self.strategy, self.observe(at, market))

    def remember(self, at: Moment, market: str, bid: Bid) -> None:
        if bid.memory is not None:
            self.memory = bid.memory
        if bid.emission_cap is not None:
            self._caps[at.day] = bid.emission_cap
        if bid.ac is not None:
            self._ac[at.day] = bid.ac
        if bid.schedule is not None:
            self._planned_ends[at.day] = bid.schedule.next_state
        self.unusual_shift = 0.0
        if bid.shift is not None:
            self._shifts[at.day] = bid.shift
        if market == first_of("energy", at.markets):
            self._choices[at.day] = bid.schedule.choices if bid.schedule else self._defaults(at)

    def award(self, at: Moment, lot: Lot, award: Award) -> None:
        super().award(at, lot, award)
        self._expected.pop(at.day.plus(1), None)
        if at.markets[lot[0]].type == "energy" and at.day in self._shifts:
            self._shifts[at.day] = shift = self._shifts[at.day].after(award.sold)
            if lot == at.board.reference:
                self.unusual_shift = shift.power - self._usual_shift(at)
                self._past_shifts.append(by_clock(at.day, shift.power))
                if len(self._past_shifts) > at.board.history_days:
                    self._past_shifts.popleft()

    def unsteered(self, at: Moment) -> Array:
        """The MW that its weather and its customers are forecast to feed in."""
        return self.spec.net("electricity", self._left_alone(at))

    def must_rehearse(self, day: Day) -> bool:
        """Whether that day is under way, and it has yet to work out how its awards will end it."""
        return self._has_state and bool(self.awards(day)) and day.plus(1) not in self._expected

    def expect(self, day: Day, state: Mapping[str, State]) -> None:
        self._expected[day] = state

    def delivery(self, at: Moment, call: Call | None) -> Delivery:
        """Without a call, it gives the baseline."""
        at, spec = at.at_bus(self.spec.bus), self.spec
        position, stakes = self.position(at.day), stakes_of(self, at, call, spec.trades_imbalance)
        conditions = self._with_aims(at, self.actual_conditions(at))
        gas_price = at.first_price("gas")
        power_terms, gas_terms = expected_terms(
            spec, at.markets, stakes.prices, gas_price, conditions, stakes.owed
        )
        holds = (at.markets[name] for (name, _), sold in position.awards.items() if sold.any())
        speeds = [market.activation_minutes for market in holds if isinstance(market, Standby)]
        return Delivery(
            agent=self.name,
            day=at.day,
            portfolio=spec,
            conditions=conditions,
            stakes=stakes,
            gas=position.gas,
            power_terms=power_terms,
            gas_terms=gas_terms,
            day_ahead_price=at.first_price("energy"),
            gas_price=gas_price,
            activation_minutes=max(speeds, default=None),
            emission_cap=self._caps.get(at.day),
            planned_ac=self._ac.get(at.day),
        )

    def actual_conditions(self, at: Moment) -> Conditions:
        return self._conditions(at.day, {name: at.actual(name) for name in self.spec.series})

    def reach(self, at: Moment, carrier: Carrier = "electricity") -> Reach:
        if carrier != "electricity":
            none = np.zeros(at.day.periods)
            return Reach(none - self.spec.span(carrier), none)
        extremes = {name: at.extremes(name) for name in self.spec.series}
        least = {name: ends[0] for name, ends in extremes.items()}
        most = {name: ends[1] for name, ends in extremes.items()}
        return self.spec.reach(self._conditions(at.day, series) for series in (least, most))

    def close(self, day: Day, output: Output) -> None:
        super().close(day, output)
        self._measured = output.next_state
        self._expected.pop(day.plus(1), None)
        self._choices.pop(day, None)
        self._caps.pop(day, None)
        self._planned_ends.pop(day, None)
        self._shifts.pop(day, None)
        self._ac.pop(day, None)

    def book_profit(self, day: Day, profit: float) -> None:
        self.profits = dict([*self.profits.items(), (day.date, profit)][-_PROFIT_DAYS:])

    def _left_alone(self, at: Moment) -> dict[str, Array]:
        medians = {name: at.forecast(name).median for name in self.spec.series}
        return self.spec.uncontrolled(self._conditions(at.day, medians))

    def _price_impact(self, at: Moment) -> PriceImpact | None:
        curve, cleared = at.board.curves.get(at.day), self.awards(at.day)
        if curve is None or not shifting(self.spec):
            return None
        energy = ((name, "none") for name, market in at.markets.items() if market.type == "energy")
        lot = next(lot for lot in energy if lot not in cleared)
        has_traded = lot != at.board.reference and at.day in self._shifts
        usual = self._shifts[at.day].power if has_traded else self._usual_shift(at)
        curve = curve.by_bus.get(self.spec.bus, curve)
        return PriceImpact.of(curve, self.spec, usual, at.price(lot).median)

    def _usual_shift(self, at: Moment) -> Array:
        if self._past_shifts:
            return fill(np.array(self._past_shifts), 0.0).mean(axis=0)[clock_slots(at.day)]
        unsteered = self._left_alone(at)
        return sum((unsteered[name] for name in shifting(self.spec)), np.zeros(at.day.periods))

    def _tomorrow(self, at: Moment, impact: PriceImpact | None = None) -> Tomorrow | None:
        """Only assets that hand on a state need it."""
        if not self._has_state or (price := at.board.day_after(at.day, at.now)) is None:
            return None
        return Tomorrow(price, not at.is_last_day, impact.slope if impact else 0.0)

    def _with_aims(self, at: Moment, conditions: Conditions) -> Conditions:
        """In delivery a battery aims at its planned level, and units look ahead as in a plan."""
        ends, aimed = self._planned_ends.get(at.day, {}), dict(conditions)
        ahead = for_each_asset(self._tomorrow(at), self.spec, at.first_price("gas"))
        for name, tomorrow in ahead.items():
            if not isinstance(self.spec.assets[name], Battery):
                aimed[name] = replace(aimed[name], tomorrow=tomorrow)
            elif "level" in ends.get(name, {}):
                state = {**aimed[name].state, PLANNED_LEVEL: ends[name]["level"]}
                aimed[name] = replace(aimed[name], state=state, tomorrow=tomorrow)
        return aimed

    def _past_auctions(self, at: Moment, market: str) -> tuple[PastAuction, ...]:
        if not (days := self.strategy.auction_days) or market not in at.markets:
            return ()
        kept = (
            list(at.board.auctions[market, way])[-days:] for way in at.markets[market].directions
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

    def _defaults(self, at: Moment) -> dict[str, State]:
        """The choices behind `Asset.uncontrolled`, for a strategy that made none."""
        conditions = self.observe(at, "").conditions()
        return {name: a.default_choices(conditions[name]) for name, a in self.spec.assets.items()}


class RenewableVPP(Vpp):
    spec_class = RenewableSpec


class TechnicalVPP(Vpp):
    spec_class = TechnicalSpec


class MultiEnergyVPP(Vpp):
    spec_class = MultiEnergySpec
