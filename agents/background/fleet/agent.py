"""A fleet's orders and its delivery."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import mesa
import numpy as np

from ....core.arrays import Array
from ....core.time import Day
from ....market.clearing import hair
from ....market.orders import Book, Direction, Side
from ....market.products import Lot, ReserveMarket, Standby
from ...assets.base import OPERATING_COST, START_COST, Carrier
from ...knowledge.context import Context
from ...knowledge.turned_down import Sources, SpillLimit
from ...participants.messages import Award, Call, Output, Stack
from ...participants.stakes import Stakes, stakes_of
from ...portfolios.portfolio import Reach
from ..base import Background
from ..steps import as_orders, on_ticks
from .balancing import Contract
from .offers import Offers
from .operation import PlantOperation, Running
from .plants import Limits
from .spec import FleetSpec
from .standby import UnitStandby
from .supply import Supply, UnitTable, as_rows

HOLDING_COST = "reserve holding cost"
_WAYS: tuple[Direction, ...] = ("up", "down")


@dataclass
class _OpenDay:
    standby: UnitStandby
    offers: Offers | None = None
    """Day-ahead, if it has plants."""


class Fleet(Background):
    """It meets its position in merit order, among the units that are on.

    Arrays have one row per unit, and one column per period.
    """

    spec: FleetSpec

    def __init__(self, model: mesa.Model, name: str, spec: FleetSpec) -> None:
        super().__init__(model, name, spec)
        self._units = UnitTable(list(spec.units.values()))
        self._days: dict[Day, _OpenDay] = {}
        self._plants: PlantOperation | None = None
        self._expected: tuple[object, Supply] | None = None

    def orders(self, context: Context, market: str) -> Book:
        rules = context.markets[market]
        if rules.type == "gas":
            return Book.of([])
        if rules.type != "energy":
            return self._standby_orders(context, market)
        if self._awaits_commitment(context):
            return self._plant_orders(context, market)
        return self._energy_orders(context, market)

    def award(self, context: Context, lot: Lot, award: Award) -> None:
        super().award(context, lot, award)
        today = self._open(context.day)
        if lot in today.standby.by_lot:
            supply = self._net_supply(context)
            today.standby.award(lot, award.sold, supply.marginal_cost(supply.available / 2))
        if lot == context.board.reference and today.offers is not None:
            market, _ = lot
            price, cap = context.first_price("energy"), context.markets[market].price_cap
            self._operation(context.day).commit(
                context.day,
                today.offers,
                Contract(award.sold, price, worth_of_keeping=cap),
                self._net_supply(context),
                needed=self._holds_reserve(context),
            )

    def expected_sources(self, context: Context) -> Sources | None:
        if not self.spec.support_contracts:
            return None
        price = context.at_bus(self.spec.bus).first_price("energy")
        return self.expected_supply(context).as_sources(price)

    def deliver(self, context: Context, call: Call | None) -> Output:
        day, standby = context.day, self._open(context.day).standby
        # Support steers the dispatch, but it is paid by the meter and is no part of the costs.
        real = self.actual_supply(context)
        supply = real.net_of_support(context.first_price("energy"))
        running = self._operation(day).running(day, supply)
        limits, stakes = running.limits, stakes_of(self, context, call)
        reserve = standby.held(context, ReserveMarket, called=call is not None)
        if call is None:
            spill_limit = self._spill_limit(context, real, stakes)
            aim = self._baseline(stakes, supply, limits, reserve["down"], spill_limit)
        else:
            aim = call.baseline + call.power
        power = _dispatch(supply, limits, aim, reserve)
        export = power.sum(0)

        room = {
            "up": np.minimum(standby.most, limits.highest - power),
            "down": np.minimum(standby.most, power - limits.lowest),
        }
        unmet = stakes.unmet(export)
        missing = {way: held.missing(room[way].sum(0), unmet) for way, held in stakes.held.items()}
        placed, uncalled = standby.placed(context, room, stakes.held)

        energy = power * day.hours
        energy_by_step = supply.in_steps(0.0, power) * day.hours
        holding = standby.holding_cost * (placed["up"] + placed["down"]) * day.hours
        cash = {
            OPERATING_COST: -as_rows(real.cost * energy_by_step).sum(0),
            HOLDING_COST: -holding.sum(0),
            START_COST: -(running.starts * running.start_cost).sum(0),
        }
        return Output(
            export=export,
            gas=np.zeros(day.periods),
            emissions=(self._units["emission_factor"] * energy).sum(0),
            cash=cash,
            flows=dict(zip(self._flow_keys, power, strict=True)),
            states=self._states(real, running, power, uncalled, day.hours),
            missing=missing,
        )

    def reach(self, context: Context, carrier: Carrier = "electricity") -> Reach:
        profile = self._units.series("profile", lambda source: context.extremes(source)[1])
        most = (self._units["capacity"] * profile.clip(0, 1)).sum(0)
        return Reach(np.zeros_like(most), most)

    def close(self, day: Day, output: Output, profit: float) -> None:
        super().close(day, output, profit)
        self._days.pop(day, None)
        self._operation(day).close(day, np.array(list(output.flows.values())))

    def actual_supply(self, context: Context) -> Supply:
        return self._units.supply(context.actual, read_terms=context.actual)

    def expected_supply(self, context: Context) -> Supply:
        moment = context.day, context.now
        if self._expected is None or self._expected[0] != moment:
            supply = self._units.supply(
                lambda name: context.forecast(name).median,
                # It knows no more of a contract's series than a VPP would.
                read_terms=lambda name: context.without_foresight().forecast(name).median,
            )
            self._expected = moment, supply
        return self._expected[1]

    @property
    def public_sides(self) -> tuple[Side, ...]:
        return ("sell",)

    def expected_stack(self, context: Context, market: str, side: Side) -> Stack:
        supply = self._offered_supply(context, market)
        return Stack(as_rows(supply.cost), as_rows(supply.width))

    def _net_supply(self, context: Context) -> Supply:
        """Expected, less the support at the day-ahead price, or until then at its forecast."""
        supply = self.expected_supply(context)
        if supply.payout is None:
            return supply
        return supply.net_of_support(context.at_bus(self.spec.bus).first_price("energy"))

    def _offered_supply(self, context: Context, market: str) -> Supply:
        """What each step is worth there. The day-ahead price settles the support as well."""
        if (market, "none") == context.board.reference:
            return self.expected_supply(context).at_break_even(context.markets[market])
        return self._net_supply(context)

    @cached_property
    def _flow_keys(self) -> list[tuple[str, str]]:
        return [(name, "electricity") for name in self.spec.units]

    def _open(self, day: Day) -> _OpenDay:
        if day not in self._days:
            self._days[day] = _OpenDay(UnitStandby(self._units, day.periods))
        return self._days[day]

    def _operation(self, day: Day) -> PlantOperation:
        if self._plants is None:
            self._plants = PlantOperation(list(self.spec.units.values()), day.hours)
        return self._plants

    def _holds_reserve(self, context: Context) -> Array:
        held = self._open(context.day).standby.held(context, Standby)
        return held["up"] + held["down"] > 0

    def _awaits_commitment(self, context: Context) -> bool:
        plants = self._operation(context.day)
        return bool(plants.is_plant.any()) and not plants.is_committed(context.day)

    def _orders(
        self,
        context: Context,
        market: str,
        side: Side,
        worth: Array,
        power: Array,
        way: Direction = "none",
        net_cost: Array | None = None,
    ) -> Book:
        book = as_orders(context, market, side, as_rows(worth), as_rows(power), way, net_cost)
        tick = self.spec.tick
        return book if tick is None else on_ticks(book, tick, context.markets[market])

    def _plant_orders(self, context: Context, market: str) -> Book:
        """Day-ahead, where the plants' starts and stops are decided."""
        today, supply = self._open(context.day), self.expected_supply(context)
        held = today.standby.held(context, Standby)
        floor = np.minimum(self._units["min_power"], supply.available)
        unsold = replace(
            supply, top=np.minimum(supply.top, np.maximum(supply.available - held["up"], floor))
        )
        needed = self._holds_reserve(context)
        today.offers = self._operation(context.day).offers(context, market, unsold, needed)
        price, power, unit = today.offers
        net_cost = None
        if supply.payout is not None:
            payout = supply.payout.changed(lambda rows: rows[unit])
            cost = supply.marginal_cost(supply.available / 2)[unit]
            rules, forecast = context.markets[market], context.first_price("energy")
            net_cost = payout.worth_at(price, cost, rules, forecast).net_cost
        return self._orders(context, market, "sell", price, power, net_cost=net_cost)

    def _energy_orders(self, context: Context, market: str) -> Book:
        """It sells what it has left at cost, and buys back what it runs for less."""
        rules, sold = context.markets[market], self.position(context.day).energy
        supply = self._offered_supply(context, market)
        _, limits, running = self._as_planned(context)
        held = self._open(context.day).standby.held(context, Standby)
        spare = supply.in_steps(running, limits.highest - running - held["up"])
        must_run = limits.lowest + held["down"]
        running_freely = supply.in_steps(must_run, running - must_run)
        # Just below cost, so that equal units do not swap their output.
        tie_break = hair(context.price((market, "none")).median)
        saving = (supply.cost - tie_break).clip(rules.price_floor)
        worth_stopping = running_freely * (supply.cost >= rules.price_floor)
        # Output sold and no longer expected must be bought back, whatever it costs.
        lacking = (sold - limits.highest.sum(0)).clip(0)
        real, net_cost = self.expected_supply(context), None
        if real.payout is not None and (market, "none") == context.board.reference:
            worth = real.payout.worth(real.cost, rules, context.first_price("energy"))
            net_cost = as_rows(worth.net_cost)
        books = [
            self._orders(context, market, "sell", supply.cost, spare, net_cost=net_cost),
            self._orders(context, market, "buy", saving, worth_stopping),
            self._orders(context, market, "buy", np.full_like(lacking, rules.price_cap), lacking),
        ]
        return Book.join(books)

    def _standby_orders(self, context: Context, market: str) -> Book:
        rules, standby = context.markets[market], self._open(context.day).standby
        day_ahead = context.board.reference
        if day_ahead is None or day_ahead in self.position(context.day).awards:
            supply, limits, running = self._as_planned(context)
        else:
            supply, limits, running = self._as_forecast(context, day_ahead)
        held, books = standby.held(context, Standby), []
        room = {"up": limits.highest - running, "down": running - limits.lowest}
        for way in _WAYS:
            offered = (np.minimum(standby.most, room[way]) - held[way]).clip(0)
            if isinstance(rules, ReserveMarket):
                offered = rules.over_products(context.day, offered, np.min)
            standby.by_lot[market, way] = rules.averaged(context.day, offered)
            if rules.type != "balancing":
                books.append(
                    self._orders(context, market, "sell", standby.holding_cost, offered, way)
                )
            elif way == "up":
                more = supply.in_steps(running, offered)
                books.append(self._orders(context, market, "sell", supply.cost, more, way))
            else:
                less = supply.in_steps(running - offered, offered)
                books.append(self._orders(context, market, "buy", supply.cost, less, way))
        return Book.join(books)

    def _as_planned(self, context: Context) -> tuple[Supply, Limits, Array]:
        """With the MW of each unit that meet the fleet's position."""
        day, supply = context.day, self._net_supply(context)
        limits = self._operation(day).running(day, supply).limits
        reserve = self._open(day).standby.held(context, ReserveMarket)
        return supply, limits, _dispatch(supply, limits, self.position(day).energy, reserve)

    def _as_forecast(self, context: Context, day_ahead: Lot) -> tuple[Supply, Limits, Array]:
        """Before the day-ahead auction: with the MW that would be in the money."""
        supply, plants = self._net_supply(context), self._operation(context.day)
        in_the_money = supply.cost <= context.price(day_ahead).median
        running = (supply.width * in_the_money).sum(axis=0)
        needed = self._holds_reserve(context)
        of_plants = plants.expected_output(context, self.expected_supply(context), needed)
        is_plant = plants.is_plant[:, np.newaxis]
        running = np.where(is_plant, of_plants, running)
        on = ~is_plant | (running > 0)
        return supply, Limits(on * self._units["min_power"], on * supply.available), running

    def _spill_limit(self, context: Context, real: Supply, stakes: Stakes) -> SpillLimit | None:
        turned_down = self.turned_down(context.day)
        if turned_down is None:
            return None
        actual = real.as_sources(context.first_price("energy"))
        return turned_down.spill_limit(actual, surplus_price=np.minimum(*stakes.prices))

    def _baseline(
        self,
        stakes: Stakes,
        supply: Supply,
        limits: Limits,
        down: Array,
        spill_limit: SpillLimit | None,
    ) -> Array:
        """The MW that a VPP with these units would deliver, with its reserve kept ready."""
        contracted, (surplus, shortfall) = stakes.owed, stakes.prices
        least, most = limits.lowest.sum(0), limits.highest.sum(0)
        room = supply.in_steps(limits.lowest, limits.room)
        cheaper_than_shortfall = supply.cost <= shortfall + stakes.tie_break
        worth_running = least + as_rows(room * cheaper_than_shortfall).sum(0)

        def earning_at(price: Array) -> Array:
            return least + as_rows(room * (supply.cost < price - stakes.tie_break)).sum(0)

        paid = np.minimum(surplus, shortfall)
        worth_spilling = earning_at(paid)
        if spill_limit is not None:
            with_support = np.minimum(worth_spilling, contracted + spill_limit.power)
            without_support = earning_at(paid - spill_limit.uncounted_support)
            worth_spilling = np.maximum(with_support, without_support)
        wind_and_sun = (limits.highest * self._units["is_wind_or_sun"]).sum(0)
        spilling = np.minimum(worth_spilling, contracted + wind_and_sun)
        export = np.minimum(np.maximum(contracted, spilling), worth_running)
        keeps_up_room = np.maximum(contracted, most - stakes.held["up"].power)
        keeps_down_room = np.maximum(
            least + down.sum(0), np.minimum(contracted, least + stakes.held["down"].power)
        )
        return np.maximum(np.minimum(export, keeps_up_room), keeps_down_room).clip(max=most)

    def _states(
        self,
        supply: Supply,
        running: Running,
        power: Array,
        uncalled: Mapping[str, Array],
        hours: float,
    ) -> dict[tuple[str, str], Array]:
        """What the operator's late cover could draw on. See docs/outcomes.md."""
        cost, spare = supply.marginal_cost(power), running.limits.highest - power
        if running.could_start.any():
            energy = np.where(running.could_start, supply.available * hours, np.inf)
            cost = cost + running.start_cost / energy
            spare = np.where(running.could_start, supply.available, spare)
        states = {}
        follows_weather = self._units["is_wind_or_sun"].ravel()
        for row, name in enumerate(self.spec.units):
            states[name, "cost"], states[name, "spare"] = cost[row], spare[row]
            if follows_weather[row]:
                states[name, "curtailed"] = spare[row]
        names = list(self.spec.units)
        kept = {"up": uncalled["up"], "down": uncalled["down"] + running.limits.lowest}
        for way, power_kept in kept.items():
            for row in np.flatnonzero(power_kept.any(axis=1)):
                states[names[row], f"kept_{way}"] = power_kept[row]
        return states


def _dispatch(supply: Supply, limits: Limits, amount: Array, reserve: Mapping[str, Array]) -> Array:
    """In merit order, but units that hold down reserve run first, and up reserve is used last."""
    for_down = np.minimum(reserve["down"], limits.room)
    free = (limits.room - reserve["up"] - for_down).clip(0)
    for_up = limits.room - for_down - free
    power, start = limits.lowest, limits.lowest
    for room in (for_down, free, for_up):
        if room.any():
            power = power + supply.filled(start, room, amount - power.sum(0))
            start = start + room
    return power
