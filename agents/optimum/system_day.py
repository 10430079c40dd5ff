"""What the planner knows of a day: costs, values and needs, without any bid of a VPP or fleet."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Array, in_merit_order
from ...core.time import Day
from ...market.clearing import without_residue
from ...market.orders import Book, Direction
from ...market.products import SHORTFALL, SURPLUS, BalancingMarket, Lot, Market, Standby, first_of
from ...network.grid import Grid
from ..background.demand import Demand
from ..background.fleet.agent import Fleet
from ..background.fleet.spec import FleetSpec
from ..background.fleet.supply import Supply
from ..background.residual import Residual
from ..exchange.market_operator import Settled
from ..exchange.system_balance import reference_price
from ..knowledge.price_board import called_share
from ..participants.participant import Participant
from ..portfolios.portfolio import Portfolio, Reach
from ..vpps.vpp import Vpp
from .known import Known, reserve_lots, wanted_reserve

Place = str | None
"""A bus; None without a grid."""
NO_MARKET: Lot = ("", "none")
_EXACT_ROWS = 64


@dataclass(frozen=True)
class Steps:
    """Supply or demand at fixed prices: a row for each step, and a column for each period."""

    lot: Lot
    bus: Place
    sign: int
    """1 for supply, -1 for demand."""
    price: Array
    room: Array
    """MW."""

    @property
    def offered(self) -> Array:
        """The prices, with NaN where a step is empty."""
        return np.where(self.room > 0, self.price, np.nan)


class PlannedVpp(NamedTuple):
    portfolio: Portfolio
    bus: Place
    known: Known


class PlannedFleet(NamedTuple):
    spec: FleetSpec
    bus: Place
    supply: Supply


class Need(NamedTuple):
    """For reserve."""

    power: Array
    """The MW that the run procured, and that were there."""
    uncalled_share: Array


class Late(NamedTuple):
    """What was left to the run's operator. The planner may take it from residuals too."""

    lacking: Array
    """MW."""
    premium: Array
    """Per MWh."""


class Overflow(NamedTuple):
    """What the run's operator could not cover along the merit order, and the planner need not."""

    surplus: Array
    shortfall: Array
    """MW."""
    at_dearest: Array
    """The MW of that shortfall that were no lost load."""
    dearest: Array
    """The cost of the dearest step."""


@dataclass(frozen=True)
class SystemDay:
    day: Day
    markets: Mapping[str, Market]
    grid: Grid | None
    line_limits: Array
    """By branch, then forward or reverse, then period."""
    value_of_lost_load: float
    vpps: Sequence[PlannedVpp]
    fleets: Sequence[PlannedFleet]
    steps: Sequence[Steps]
    fixed: Mapping[Place, Array]
    """MW fed in that nobody steers."""
    needs: Mapping[Lot, Need]
    bought: Mapping[str, Reach]
    """By energy market, bounds on what residuals and replays can have sold once it has cleared."""
    late: Late
    overflow: Overflow
    dearest_gas: Array
    caveats: Sequence[str]
    """Where the planner's task follows from how the run went."""
    turnover: float
    """The order of size of the money that the VPPs' decisions move."""

    @classmethod
    def of(cls, settled: Settled, grid: Grid | None, value_of_lost_load: float) -> Self:
        context, outputs, view = settled.context, settled.outputs, _View(settled, grid)
        vpps = [agent for agent in outputs if isinstance(agent, Vpp)]
        fleets = [agent for agent in outputs if isinstance(agent, Fleet)]
        steps = [*view.curves(), *view.consumers(), *view.imbalance_prices()]
        limits = [
            [context.actual(limit) for limit in pair] for pair in (grid.limits if grid else ())
        ]
        span = sum(vpp.spec.span("electricity") for vpp in vpps)
        gas_prices = [
            one.offered for one in steps if one.lot[0] == first_of("gas", context.markets)
        ]
        return cls(
            day=context.day,
            markets=dict(context.markets),
            grid=grid,
            line_limits=np.array(limits),
            value_of_lost_load=value_of_lost_load,
            vpps=[PlannedVpp(v.spec, view.bus(v), Known.of(v, context, outputs[v])) for v in vpps],
            fleets=[PlannedFleet(f.spec, view.bus(f), f.actual_supply(context)) for f in fleets],
            steps=steps,
            fixed=view.fixed(),
            needs={lot: view.need(lot) for lot in reserve_lots(context.markets)},
            bought=view.positions(),
            late=view.late(steps),
            overflow=view.overflow(steps),
            dearest_gas=_extreme(np.fmax, gas_prices, view.none),
            caveats=list(view.caveats()),
            turnover=span
            * np.abs(reference_price(context, settled.rules)).sum()
            * context.day.hours,
        )

    def as_last(self) -> Self:
        return replace(self, vpps=[vpp._replace(known=vpp.known.as_last()) for vpp in self.vpps])


class _View:
    """A settled day, read as welfare reads it. See docs/outcomes.md."""

    def __init__(self, settled: Settled, grid: Grid | None) -> None:
        self._settled, self._context, self._grid = settled, settled.context, grid
        self.none = none = np.zeros(settled.context.day.periods)
        self._markets = [agent for agent in settled.outputs if agent.stands_for_many]
        self._others = [agent for agent in settled.outputs if not agent.stands_for_many]
        self._day_ahead = first_of("energy", self._context.markets)
        self._called = sum(map(self._called_reserve, self._markets), none)
        """From the residuals' reserve."""
        delivered = sum((output.export for output in settled.outputs.values()), settled.outside)
        self._lacking = -without_residue(delivered)
        self._cover = self._called + self._lacking
        """The MW that came along the merit order after the auctions."""

    def caveats(self) -> Iterator[str]:
        settled, day = self._settled, self._context.day
        outputs, called = settled.outputs.items(), settled.called
        off = [output.export - agent.position(day).energy for agent, output in outputs]
        if self._grid is not None and without_residue(np.array([settled.outside, *off])).any():
            yield "the run's imbalance was not held to the grid's limits"
        deviation = sum(off, self.none) - sum(called.values())
        if settled.is_balance_given and without_residue(deviation).any():
            yield "the system's imbalance is given, so the run's deviations became an outside need"
        units = [
            unit
            for one in settled.outputs
            if isinstance(one, Fleet)
            for unit in one.spec.units.values()
        ]
        if any(unit.min_power or unit.ramp for unit in units):
            yield "it runs the fleets without their minimum loads, starts and ramps"
        for name, way in reserve_lots(self._context.markets):
            procured = sum(agent.awards(day)[name, way].sold for agent in settled.outputs)
            if without_residue(wanted_reserve(self._context, (name, way)) - procured).clip(0).any():
                yield "it holds no more reserve than the run, which left some need unmet"

    def bus(self, agent: Participant) -> Place:
        return agent.spec.bus if self._grid else None

    def curves(self) -> Iterator[Steps]:
        """The orders of residuals and replays are taken for true costs and values."""
        lots: list[tuple[str, Direction]] = [
            (name, way) for name, rules in self._context.markets.items() for way in rules.directions
        ]
        for agent, (name, way) in itertools.product(self._markets, lots):
            auction = self._settled.auctions[name]
            book, accepted = auction.orders_of(agent, way)
            for sign, side in ((1, book.sell), (-1, ~book.sell)):
                if not side.any():
                    continue
                price, room = self._curve(agent, name, book[side], accepted[side], sign)
                if isinstance(auction.rules, BalancingMarket):
                    called = auction.outcome(way)[1].volume[
                        auction.rules.product_start(self._context.day)
                    ]
                    room = in_merit_order(sign * price, room, called)
                yield Steps((name, way), self.bus(agent), sign, price, room)

    def consumers(self) -> Iterator[Steps]:
        for agent in (agent for agent in self._others if isinstance(agent, Demand)):
            value, wanted = agent.actual_stack(self._context)
            if (valued := np.isfinite(value[:, 0])).any():
                yield Steps(NO_MARKET, self.bus(agent), -1, value[valued], wanted[valued])

    def imbalance_prices(self) -> Iterator[Steps]:
        """Without an energy market they are all that says what energy is worth."""
        if self._day_ahead is None:
            for sign, lot in ((1, SHORTFALL), (-1, SURPLUS)):
                price = self._context.board.published(lot, self._context.day)
                room = self._plenty("electricity")
                yield Steps(NO_MARKET, None, sign, price[np.newaxis], room[np.newaxis])

    def fixed(self) -> dict[Place, Array]:
        buses: list[Place] = list(self._grid.buses) if self._grid else [None]
        fixed = dict.fromkeys(buses, self._settled.outside / len(buses))
        for agent, output in self._settled.outputs.items():
            power = self.none
            if agent.stands_for_many:
                owed = agent.position(self._context.day).energy + self._settled.called[agent]
                power = without_residue(output.export - owed)
            elif isinstance(agent, Demand):
                value, wanted = agent.actual_stack(self._context)
                power = -(wanted * np.isinf(value)).sum(0)
            if power.any():
                fixed[self.bus(agent)] = fixed[self.bus(agent)] + power
        return fixed

    def need(self, lot: Lot) -> Need:
        day, there = self._context.day, self.none
        for agent, output in self._settled.outputs.items():
            sold = getattr(agent.position(day), lot[1])
            missing = output.missing.get(lot[1], 0) / np.where(sold > 0, sold, np.inf)
            there = there + agent.awards(day)[lot].sold * (1 - missing)
        return Need(there, 1 - self._context.board.published(called_share(lot), day))

    def positions(self) -> dict[str, Reach]:
        """Nobody holds more than its assets stand behind, so no outside need is bought ahead."""
        day, lowest, highest = self._context.day, self.none, self.none
        for agent in self._others:
            least, most = agent.reach(self._context)
            if isinstance(agent, Demand):
                least = -agent.actual_stack(self._context)[1].sum(0)
            lowest, highest = lowest + least.clip(max=0), highest + most.clip(0)
        bounds, sold = {}, self.none
        names = [name for name, market in self._context.markets.items() if market.type == "energy"]
        for name in names:
            sold = sold + sum(agent.awards(day)[name, "none"].sold for agent in self._markets)
            bounds[name] = Reach(np.minimum(-highest, sold), np.maximum(-lowest, sold))
        return bounds

    def late(self, steps: Sequence[Steps]) -> Late:
        sizes = [np.abs(one.offered) for one in steps if one.lot == (self._day_ahead, "none")]
        least = _extreme(np.fmin, sizes, self.none)
        return Late(self._lacking, self._settled.rules.late_premium * least)

    def overflow(self, steps: Sequence[Steps]) -> Overflow:
        if self._day_ahead is None:
            return Overflow(self.none, self.none, self.none, self.none)
        lot, day = (self._day_ahead, "none"), self._context.day
        curves = [one for one in steps if one.lot == lot]
        sold = sum((agent.awards(day)[lot].sold for agent in self._markets), self.none)
        up = sum((one.room.sum(0) for one in curves if one.sign > 0), -sold)
        down = sum((one.room.sum(0) for one in curves if one.sign < 0), sold)
        prices, kept = [one.offered for one in curves], self.none
        for output in self._settled.outputs.values():
            for unit in (unit for unit, quantity in output.states if quantity == "spare"):
                if (unit, "cost") in output.states:
                    kept_up, kept_down = (
                        output.states.get((unit, key), 0) for key in ("kept_up", "kept_down")
                    )
                    up = up + output.states[unit, "spare"] - kept_up
                    down = down + output.flows[unit, "electricity"] - kept_down
                    kept = kept + kept_up
                    prices.append(output.states[unit, "cost"][np.newaxis])
        shortfall = without_residue(self._cover - up).clip(0)
        return Overflow(
            surplus=without_residue(-self._cover - down).clip(0),
            shortfall=shortfall,
            at_dearest=np.minimum(shortfall, self._called.clip(0) + kept),
            dearest=_extreme(np.fmax, prices, self.none),
        )

    def _called_reserve(self, agent: Participant) -> Array:
        """Balancing energy has prices of its own."""
        called = self._settled.called[agent]
        auctions = self._settled.auctions.values()
        for auction in (one for one in auctions if isinstance(one.rules, BalancingMarket)):
            for way in auction.rules.directions:
                book, accepted = auction.orders_of(agent, way)
                sold = np.bincount(book.period, np.where(book.sell, 1, -1) * accepted, len(called))
                called = called - sold[auction.rules.product_start(self._context.day)]
        return called

    def _curve(
        self, agent: Participant, name: str, book: Book, accepted: Array, sign: int
    ) -> tuple[Array, Array]:
        market, day = self._context.markets[name], self._context.day
        start = market.product_start(day)
        curve = agent.spec.curves[name] if isinstance(agent, Residual) else None
        if curve is not None and curve.price is None:
            # Its prices follow from how the run went, so it has only what the run took.
            power = np.bincount(book.period, accepted, day.periods)
            money = np.bincount(book.period, accepted * book.price, day.periods)
            return (money / np.where(power > 0, power, 1))[None, start], power[None, start]
        price, room, last = _by_period(book, sign, day.periods)
        price, room, last = price[:, start], room[:, start], last[start]
        endless = curve is not None and (curve.depth is None or agent.sets_price(name))
        if endless and not isinstance(market, Standby):
            plenty = self._plenty("gas" if market.type == "gas" else "electricity")
            room[last, np.arange(day.periods)] += plenty * room.any(0)
        return price, room

    def _plenty(self, carrier: str) -> Array:
        """More MW than the planner could want of a curve that has no end."""
        spans = sum(agent.spec.span(carrier) for agent in self._others)  # pyright: ignore
        return spans + np.abs(self._cover) + np.abs(self._settled.outside)


def _by_period(book: Book, sign: int, periods: int) -> tuple[Array, Array, Array]:
    """Prices and MW with a row for each price, the best first; and each period's last row."""
    keys, step = np.unique(np.array([book.period, sign * book.price]), axis=1, return_inverse=True)
    period = keys[0].astype(int)
    row = np.arange(len(period)) - np.searchsorted(period, period)
    # A replay's books differ from day to day. Spare rows let them share a model.
    rows = row.max() + 1 if row.max() < _EXACT_ROWS else 2 ** int(row.max()).bit_length()
    price, room = np.zeros((2, rows, periods))
    price[row, period], room[row, period] = sign * keys[1], np.bincount(step.ravel(), book.quantity)
    return price, room, np.bincount(period, minlength=periods) - 1


def _extreme(choose: np.ufunc, prices: Sequence[Array], none: Array) -> Array:
    """Of all rows; 0 in a period without any."""
    return np.nan_to_num(choose.reduce(np.vstack([none + np.nan, *prices])))
