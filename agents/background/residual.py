"""The rest of the system as a curve through given prices."""

import numpy as np

from ...core.arrays import Array
from ...market.orders import Book, Direction, Side
from ...market.products import BalancingMarket, Market, ReserveMarket
from ..knowledge.context import Context
from ..participants.messages import Call, Output, Stack
from ..participants.participant import Participant
from .base import Background
from .residual_spec import Curve, ResidualSpec

_STEPS = 40


class Residual(Background):
    """It stands for everybody else, whose orders make the price: so it reads the actual series."""

    spec: ResidualSpec
    stands_for_many = True
    offers_depth = True

    def brings_prices(self, context: Context, market: str) -> bool:
        return market in self.spec.curves and not self.spec.public

    @property
    def public_sides(self) -> tuple[Side, ...]:
        return ("sell", "buy") if self.spec.public else ()

    def expected_stack(self, context: Context, market: str, side: Side) -> Stack:
        assert context.board.reference is not None
        day_ahead, _ = context.board.reference
        curve = self.spec.curves[day_ahead]
        assert curve.price is not None
        edges, move = self._steps(curve, context.markets[day_ahead])
        given = context.forecast(curve.price).median
        price = given + move if side == "sell" else given - move
        return Stack(price, np.broadcast_to(np.diff(edges, axis=0), price.shape))

    def sets_price(self, market: str) -> bool:
        """Two at one bus cannot both have their price, so there a stated `depth` holds."""
        curve = self.spec.curves.get(market)
        if curve is None or curve.slope:
            return False
        has_rival = any(
            market in other.spec.curves and other.spec.bus == self.spec.bus
            for other in self.model.agents
            if isinstance(other, Residual) and other is not self
        )
        return curve.depth is None or not has_rival

    def orders(self, context: Context, market: str) -> Book:
        """It sells from the given price upward, and buys from it downward."""
        curve, rules = self.spec.curves.get(market), context.markets[market]
        if curve is None:
            return Book.of([])
        edges, move = self._steps(curve, rules)

        def steps(side: Side, price: Array, quantity: Array, direction: Direction) -> Book:
            limited = rules.averaged(context.day, price)
            # The step at the given price is left as it is, to be refused if it is out of range.
            limited[1:] = limited[1:].clip(rules.price_floor, rules.price_cap)
            return Book.steps(side, limited, quantity * rules.opens(context.day), direction)

        if curve.price is None:
            price = self._intraday_price(context, curve)
        else:
            price = context.actual(curve.price)
        down_price = price if curve.down_price is None else context.actual(curve.down_price)

        if isinstance(rules, ReserveMarket):
            # The need is met at the given price; what others sell displaces the top steps.
            edges[-1] = np.inf
            books = []
            for direction, given in zip(rules.directions, (price, down_price), strict=True):
                need = rules.averaged(context.day, context.actual(getattr(rules, direction)))
                width = np.diff(np.minimum(edges, need), axis=0)
                books.append(steps("sell", given - move, width, direction))
            return Book.join(books)
        width = np.diff(edges, axis=0)
        if isinstance(rules, BalancingMarket):
            selling = steps("sell", price + move, width, "up")
            buying = steps("buy", down_price - move, width, "down")
        else:
            selling = steps("sell", price + move, width, "none")
            buying = steps("buy", price - move, width, "none")
        return Book.join([selling, buying])

    def deliver(self, context: Context, call: Call | None) -> Output:
        """It keeps its contract and its call, but for the error in its last forecast of demand."""
        position = self.position(context.day)
        expected = context.as_last_traded(self._expected)
        demand = sum(mw * context.actual(name) for name, mw in self.spec.net_demand.items())
        called = 0 if call is None else call.power
        export = position.energy + called - (demand - expected)
        return Output(export=export, gas=-position.gas, emissions=np.zeros_like(export))

    def _steps(self, curve: Curve, rules: Market) -> tuple[Array, Array]:
        """The MW at which the steps meet, and how far each one's price is from the given one."""
        # Steps widen away from the given price, so that small and large VPPs both feel the slope.
        count = _STEPS if curve.slope else 1
        depth = curve.depth or self._depth(rules)
        edges = depth * np.linspace(0, 1, count + 1)[:, np.newaxis] ** 2
        # Each step has the price of its middle, but the first has the given price.
        move = curve.slope * (edges[1:] + edges[:-1]) / 2
        move[0] = 0
        return edges, move

    def _intraday_price(self, context: Context, curve: Curve) -> Array:
        """The day-ahead price, moved along the curve by its news and its trades since."""
        assert context.board.reference is not None
        position, day_ahead = self.position(context.day), context.board.reference
        market, _ = day_ahead
        rules = context.markets[market]
        news = self._expected(context) - self._expected(context.at_gate(rules))
        sold_since = position.energy - position.awards[day_ahead]
        price = context.price(day_ahead).median + curve.slope * (news + sold_since)
        return price.clip(rules.price_floor, rules.price_cap)

    def _expected(self, context: Context) -> Array:
        """The forecast of its own net demand, in MW."""
        demands = (mw * context.forecast(name).median for name, mw in self.spec.net_demand.items())
        return sum(demands, np.zeros(context.day.periods))

    def _depth(self, rules: Market) -> float:
        """Twice the MW that all participants together could trade."""
        carrier = "gas" if rules.type == "gas" else "electricity"
        traders = (agent for agent in self.model.agents if isinstance(agent, Participant))
        return 2 * sum(agent.spec.span(carrier) for agent in traders) or 1.0
