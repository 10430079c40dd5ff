"""A VPP that knows that its day-ahead sales move the price."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.model import cached, total
from ...core.optimisation.solver import solve
from ...market.clearing import hair
from ..knowledge.clock import clock_slots
from ..knowledge.forecast import Forecast
from ..knowledge.observation import Observation
from ..modelling.agenda import Agenda
from ..modelling.plan import Plan
from .base import Decision
from .robust import Banded, Deterministic, SingleStage

_SEGMENTS = 40


@dataclass(frozen=True)
class Curved(Banded):
    quantities: Array
    revenues: Array
    """Per hour, one row for each quantity; concave."""


class PriceMakerModel(SingleStage):
    def objective(self, profit: Any) -> Any:
        root, (low, high) = self.model.root, self.portfolio.power_range
        sold, width = self.trades.sold["energy", "none"], (high - low) / _SEGMENTS
        parts = [root.var("segment", 0, width) for _ in range(_SEGMENTS)]
        root.equal("sold", sold, low + sum(parts))
        revenue = total(root.given(lambda x: x.revenues[0]))
        for k, part in enumerate(parts):
            slope = root.given(lambda x, k=k: (x.revenues[k + 1] - x.revenues[k]) / width)
            revenue += total(slope * part)
        # In place of the price taker's income, which is in `profit`.
        taken = total(root.given(lambda x: x.bands["energy", "none"].centre) * sold)
        return profit + (revenue - taken) * root.hours


def concave_envelope(x: Array, y: Array) -> Array:
    hull: list[int] = []
    for k in range(len(x)):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (y[b] - y[a]) * (x[k] - x[a]) > (y[k] - y[a]) * (x[b] - x[a]):
                break
            hull.pop()
        hull.append(k)
    return np.interp(x, x[hull], y[hull])


class PriceMaker(Deterministic):
    """Sells day-ahead what is best against the others' recent orders, as in a Cournot game."""

    auction_days: ClassVar[int] = 366

    type: str = "price-maker"
    days: int = Field(default=7, ge=1, description="Recent auctions that the curve is drawn from")

    def bid(self, seen: Observation) -> Decision:
        """Orders are priced for the market as its own sales will leave it."""
        plan = self.plan(seen)
        if (expected := plan.details.get("expected_prices")) is not None:
            moved = Forecast.from_samples(seen.price().samples - seen.price().median + expected)
            seen = replace(seen, prices={**seen.prices, (seen.market, "none"): moved})
            plan = replace(plan, offers_spare=False)
        decision = Decision(self.orders(plan, seen), plan=plan)
        if expected is None or seen.rules.pricing != "uniform":
            return decision
        # It commits to quantities. Offers at cost would make flooding the market harmless to all.
        lowest = max(seen.rules.price_floor, 0)
        return decision.repriced(lambda o: min(o.price, lowest) if o.side == "sell" else o.price)

    def optimise(self, seen: Observation) -> Plan:
        if not seen.day_ahead or not seen.past_auctions:
            return super().optimise(seen)
        agenda, portfolio = Agenda.of(seen), seen.portfolio
        key = (PriceMakerModel, portfolio.fingerprint, agenda)
        built = cached(key, lambda: PriceMakerModel(portfolio, agenda))
        quantities = np.linspace(*portfolio.power_range, _SEGMENTS + 1)
        prices = self._curve(seen, quantities)
        revenues = np.transpose([concave_envelope(quantities, quantities * p) for p in prices])
        outlook = Curved(**vars(self.outlooks(seen)[0]), quantities=quantities, revenues=revenues)
        # The shortfall price follows the price that it makes, so selling short never pays.
        power, gas = outlook.terms
        shortfall = np.maximum(power.shortfall, prices.max(1) + hair(prices))
        outlook = replace(outlook, terms=(replace(power, shortfall=shortfall), gas))
        solution = solve(built.model, outlook, self.gap, self.nodes)
        plan = built.plan(solution, outlook, solution.record, {})
        sold = plan.sold[seen.market, "none"]
        expected = [
            np.interp(mw, quantities, curve) for mw, curve in zip(sold, prices, strict=True)
        ]
        return replace(plan, details={"expected_prices": expected})

    def _curve(self, seen: Observation, quantities: Array) -> Array:
        """The price for each period and net sale.

        The recent curves give the shape. The level moves as far as today's forecast stands from
        the middle of the recent prices.
        """
        day, rules, recent = seen.day, seen.rules, seen.past_auctions[-self.days :]
        slots, curves = clock_slots(day)[rules.product_start(day)], []
        for slot, expected in zip(slots, seen.price().median, strict=True):
            then = [(a, t) for a in recent for t in np.flatnonzero(clock_slots(a.day) == slot)[:1]]
            known = [a.residual_price(t, quantities) for a, t in then]
            known = [curve for curve in known if np.isfinite(curve).all()]
            if not known:
                curves.append(np.full(len(quantities), expected))
                continue
            traded = [a.price[t] for a, t in then if np.isfinite(a.price[t])]
            shift = expected - np.median(traded) if len(traded) == len(then) else 0
            # A mean over several days damps the swings of rivals who all answer at once.
            curves.append((np.mean(known, axis=0) + shift).clip(rules.price_floor, rules.price_cap))
        return np.array(curves)
