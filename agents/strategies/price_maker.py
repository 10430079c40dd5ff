"""A VPP that knows that its day-ahead sales move the price. It follows none of the papers.

    q(t)      sold               MW sold, from the VPP's lowest power to its highest
    R(t, q)   Curved.revenues    revenue per hour: the concave envelope of q × the price at q
    s(t, k)   "segment"          MW in the k-th of equal segments of that range

    maximise  Σ R(t, q(t))·Δt − costs
    "sold"    q(t) = lowest + Σ s(t, k),  with 0 ≤ s(t, k) ≤ width
    R(t, q(t)) = R(t, lowest) + Σ slope(t, k)·s(t, k)

R also counts what the price at q does to its support payments, so it gains nothing by raising the
price of output under a CfD or a PPA.

R is concave, so the segments fill in order without binaries. All other rows are those of
`SingleStage` in robust.py, with Γ = 0.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.model import total
from ...core.optimisation.solver import solve
from ...market.clearing import hair
from ..knowledge.clock import clock_slots
from ..knowledge.forecast import Forecast
from ..knowledge.observation import Observation
from ..modelling.agenda import Agenda
from ..modelling.notation import ENERGY, Expression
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
    """The model at the top of this file. Its data are a `Curved`."""

    def objective(self, profit: Expression) -> Expression:
        root, sold = self.model.root, self.trades.sold[ENERGY]
        low, high = self.portfolio.power_range
        width = (high - low) / _SEGMENTS
        parts = [root.var("segment", 0, width) for _ in range(_SEGMENTS)]
        root.equal("sold", sold, low + sum(parts))

        revenue = total(root.given(lambda curve: curve.revenues[0]))  # At the lowest power.
        for k, part in enumerate(parts):
            slope = root.given(
                lambda curve, k=k: (curve.revenues[k + 1] - curve.revenues[k]) / float(width)
            )
            revenue += total(slope * part)
        # In place of the price taker's income, which is in `profit`.
        price_takers = total(root.given(lambda curve: curve.bands[ENERGY].centre) * sold)
        return profit + (revenue - price_takers) * root.hours


def concave_envelope(x: Array, y: Array) -> Array:
    """The lowest concave curve on or above the points. `x` must rise."""
    hull: list[int] = []
    for new in range(len(x)):
        while len(hull) > 1:
            before, last = hull[-2:]
            # The last point stays if it lies above the chord from the one before to the new one.
            rise_to_last, rise_to_new = y[last] - y[before], y[new] - y[before]
            if rise_to_last * (x[new] - x[before]) > rise_to_new * (x[last] - x[before]):
                break
            hull.pop()
        hull.append(new)
    return np.interp(x, x[hull], y[hull])


def _change_in_support(seen: Observation, quantities: Array, prices: Array) -> Array:
    """Per hour, against the median price. It and `prices` are by period and net sale.

    Supported plants are taken to be the first that run, for its own customers and for the sale.
    """
    change, unsteered = np.zeros_like(prices), seen.portfolio.uncontrolled(seen.conditions())
    drawn = -seen.portfolio.net("electricity", {n: mw.clip(max=0) for n, mw in unsteered.items()})
    wanted = (quantities[:, np.newaxis] + drawn).clip(0)
    for name, at_median in seen.support_payments.items():
        produced = np.minimum(wanted, unsteered[name])
        change += (produced * (seen.payout(name).payment(prices.T) - at_median)).T
        wanted = wanted - produced
    return change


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
        return decision.repriced(
            lambda order: min(order.price, lowest) if order.side == "sell" else order.price
        )

    def optimise(self, seen: Observation) -> Plan:
        if not seen.day_ahead or not seen.past_auctions:
            return super().optimise(seen)
        built = self.built(PriceMakerModel, seen.portfolio, Agenda.of(seen))
        low, high = seen.portfolio.power_range
        quantities = np.linspace(low, high, _SEGMENTS + 1)
        prices = self._curve(seen, quantities)
        earned = quantities * prices + _change_in_support(seen, quantities, prices)
        revenues = [concave_envelope(quantities, curve) for curve in earned]
        medians = self.outlooks(seen)[0]
        # The shortfall price follows the price that it makes, so selling short never pays.
        power, gas = medians.terms
        shortfall = np.maximum(power.shortfall, prices.max(axis=1) + hair(prices))
        outlook = Curved(
            seen,
            conditions=medians.conditions,
            terms=(replace(power, shortfall=shortfall), gas),
            bands=medians.bands,
            quantities=quantities,
            revenues=np.transpose(revenues),
        )
        solution = solve(built.model, outlook, self.gap, self.nodes)
        plan = built.plan(solution, outlook, solution.record, details={})
        sold = plan.sold[seen.market, "none"]
        expected = [
            np.interp(mw, quantities, curve) for mw, curve in zip(sold, prices, strict=True)
        ]
        return replace(plan, details=plan.details | {"expected_prices": expected})

    def _curve(self, seen: Observation, quantities: Array) -> Array:
        """The price for each period and net sale.

        The recent curves give the shape. The level moves as far as today's forecast stands from
        the middle of the recent prices.
        """
        day, rules, recent = seen.day, seen.rules, seen.past_auctions[-self.days :]
        slots, curves = clock_slots(day)[rules.product_start(day)], []
        for slot, expected in zip(slots, seen.price().median, strict=True):
            # The same time of day in each recent auction. A clock change may skip or repeat it.
            same_time = [
                (auction, period)
                for auction in recent
                for period in np.flatnonzero(clock_slots(auction.day) == slot)[:1]
            ]
            known = [auction.residual_price(period, quantities) for auction, period in same_time]
            known = [curve for curve in known if np.isfinite(curve).all()]
            if not known:
                curves.append(np.full(len(quantities), expected))
                continue
            cleared = [auction.price[period] for auction, period in same_time]
            shift = expected - np.median(cleared) if np.isfinite(cleared).all() else 0
            # A mean over several days damps the swings of rivals who all answer at once.
            curves.append((np.mean(known, axis=0) + shift).clip(rules.price_floor, rules.price_cap))
        return np.array(curves)
