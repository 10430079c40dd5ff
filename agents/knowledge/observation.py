"""Everything that a strategy may know at a gate."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.random import stream
from ...core.time import Day
from ...market.clearing import Pricing
from ...market.products import Lot, Market, ReserveMarket, first_of
from ...market.settlement import Position
from ...market.support import Payout
from ...network.ac_correction import AcCorrection
from ..assets.base import Inputs, State
from ..assets.customer import Customer
from ..assets.tomorrow import Tomorrow
from ..portfolios.carrier_worth import Prices
from ..portfolios.portfolio import Conditions, Portfolio
from .forecast import Forecast
from .odds import BALANCING_WIN_SHARE
from .past_auction import PastAuction
from .price_impact import PriceImpact
from .turned_down import TurnedDown

Stressed = Mapping[tuple[str, str], tuple[Array, Array]]
"""By (asset, series): the value to plan with, and the value without its deviation."""


class UnobservedSeriesError(KeyError):
    def __str__(self) -> str:
        return str(self.args[0])  # a KeyError would put it in quotes


class Forecasts(dict[str, Forecast]):
    """By series. For one that it lacks, the error says how to ask."""

    def __missing__(self, name: str) -> Forecast:
        held = f"It holds {', '.join(self)}." if self else "It is empty."
        raise UnobservedSeriesError(
            f"seen.forecasts has no series {name!r}. {held} To see another of the scenario's "
            f"series, give the VPP `observes: [{name}]`, or return its name from the strategy's "
            "property `sources`."
        )


@dataclass(frozen=True)
class EmissionCap:
    tonnes: float = 0.0
    price: float = 0.0
    """What the VPP would give per tonne to stay within it. At 0 there is no cap."""


@dataclass(frozen=True)
class Observation:
    """All that a strategy may know at a gate. Every array has one value per period of `day`.

    It is plain data, copied for the strategy.
    """

    agent: str
    day: Day
    now: dt.datetime
    market: str
    """The name of the market that is closing."""
    markets: Mapping[str, Market]
    """The rules of all markets, in the order of their gates."""
    portfolio: Portfolio
    state: Mapping[str, State]
    """Per asset, at the start of `day`: measured if that is past, and otherwise expected."""
    position: Position
    forecasts: Mapping[str, Forecast]
    """Of the series that the assets read or that are asked for, and of the reserve needs."""
    prices: Mapping[Lot, Forecast]
    """By (market, direction); certain once published."""
    called: Mapping[Lot, Array]
    """The share of a reserve award that has lately been called."""
    memory: Mapping[str, Any]
    emission_cap: EmissionCap | None = None
    """If an earlier plan for this day has set one."""
    past_auctions: tuple[PastAuction, ...] = ()
    """This market's latest, oldest first, if the strategy asks for them with `auction_days`."""
    profits: Mapping[dt.date, float] = field(default_factory=dict)
    """Of the latest settled days."""
    _stream: tuple[int, int] = (0, 0)
    price_impact: PriceImpact | None = None
    """On the next energy auction, of its shifting assets and their like. None for a price taker."""
    tomorrow: Tomorrow | None = None
    """The expected day-ahead price of the day after `day`, and whether the run lasts that long."""
    indexed: tuple[str, ...] = ()
    """The series that stand for the day-ahead price. A tariff that names one moves with it."""
    measured: Mapping[str, State] = field(default_factory=dict)
    """The state at the last midnight that is past, or the initial one."""
    ac: AcCorrection | None = None
    """For its feeder, from the latest plan for this day."""
    _true_pricing: Pricing | None = None
    """This market's rule, where `under` has put another in its place."""
    turned_down: TurnedDown | None = None
    """Of its supported output, by the day's auctions so far."""

    def random(self) -> np.random.Generator:
        """The same numbers for this seed, replication, agent, market and day, on any backend."""
        return stream(*self._stream, f"strategy/{self.agent}/{self.market}", self.day.date)

    def under(self, pricing: Pricing) -> "Observation":
        """As if this market had another rule. Under `uniform`, optimisers offer at cost."""
        rules = self.rules.model_copy(update={"pricing": pricing})
        markets = {**self.markets, self.market: rules}
        return replace(self, markets=markets, _true_pricing=self.true_pricing)

    @property
    def true_pricing(self) -> Pricing | None:
        """The rule by which this market will pay, also after `under`."""
        return self._true_pricing or self.rules.pricing

    def backing(self, direction: str) -> Array:
        """The MW that its assets must move for a MW of reserve, given a feeder's losses."""
        known = {} if self.ac is None else self.ac.backing
        return known.get(direction, np.ones(self.day.periods))

    @property
    def rules(self) -> Market:
        return self.markets[self.market]

    @property
    def periods(self) -> list[int]:
        """The periods that take orders."""
        return np.flatnonzero(self.rules.opens(self.day)).tolist()

    def price(self, direction: str = "none") -> Forecast:
        """The forecast of this market's marginal price."""
        return self.prices[self.market, direction]

    def expected(self, source: float | str) -> Array:
        """The median of a series, or a constant."""
        if isinstance(source, str):
            return self.forecasts[source].median
        return np.full(self.day.periods, source)

    def call_share(self, lot: Lot) -> Array:
        """The energy that a MW of reserve is expected to be called for, per hour."""
        name, _ = lot
        market = self.markets[name]
        if not isinstance(market, ReserveMarket):
            return self.called[lot] * BALANCING_WIN_SHARE
        if market.expected_call is None:
            return self.called[lot]
        return self.expected(market.expected_call)

    def call_pay(self, lot: Lot) -> Array:
        """What that energy is worth at the day-ahead price, if it is paid for."""
        name, _ = lot
        market = self.markets[name]
        if isinstance(market, ReserveMarket) and not market.pays_energy:
            return np.zeros(self.day.periods)
        return self.call_share(lot) * self.energy_price

    def pay(self, lot: Lot) -> Array:
        """The median income per MW and hour sold, besides `call_pay`.

        It is the market's price, except for balancing offers, which earn only when called:

            up:   call share * (balancing price - day-ahead price)
            down: call share * (day-ahead price - balancing price)
        """
        name, direction = lot
        price = self.prices[lot].median
        if self.markets[name].type != "balancing":
            return price
        if direction == "up":
            return self.call_share(lot) * (price - self.energy_price)
        return self.call_share(lot) * (self.energy_price - price)

    @property
    def income(self) -> float:
        """What the day's awards so far bring in, at the marginal prices."""
        awards = self.position.awards.items()
        return sum(float(self.pay(lot) @ sold) for lot, sold in awards) * self.day.hours

    @property
    def day_ahead(self) -> bool:
        """Whether this is the day's first energy auction."""
        return self.market == first_of("energy", self.markets)

    @property
    def energy_price(self) -> Array:
        """The day-ahead price, or its median forecast."""
        return self._first_price("energy")

    @property
    def gas_price(self) -> Array:
        return self._first_price("gas")

    def payout(self, asset: str) -> Payout:
        """The terms of that asset's support contract, as forecast for this day."""
        return self.portfolio.support_contracts[asset].payout(self.expected)

    @property
    def support_payments(self) -> dict[str, Array]:
        """By asset with a contract: what a MWh is paid at the `energy_price`."""
        plants = self.portfolio.support_contracts
        return {name: self.payout(name).payment(self.energy_price) for name in plants}

    @property
    def net_costs(self) -> dict[str, Array]:
        """The running cost per MWh of each asset that makes electricity, less those payments."""
        prices = Prices(self.energy_price, self.gas_price, self.expected)
        costs = self.portfolio.running_costs(self.gas_price, prices)
        return costs | {name: costs[name] - paid for name, paid in self.support_payments.items()}

    def _first_price(self, product: str) -> Array:
        name = first_of(product, self.markets)
        return self.prices[name, "none"].median if name else np.zeros(self.day.periods)

    @property
    def planned(self) -> list[str]:
        """This market and the next one of each other product, which are planned together.

        Two auctions of one product never are: that would invite speculation between them.
        """
        waiting = {name: self.markets[name] for name in self.markets if not self.cleared(name)}
        chosen = {self.rules.type: self.market}
        for name, market in waiting.items():
            chosen.setdefault(market.type, name)
        return [name for name in waiting if name in chosen.values()]

    def cleared(self, market: str) -> bool:
        """Whether that market's gate for this day has passed."""
        return any(name == market for name, _ in self.position.awards)

    @property
    def uncertain(self) -> list[tuple[str, str, int]]:
        """Each asset's series whose errors matter, with the sign of a harmful one."""
        return [
            (name, source, harmful)
            for name, asset in self.portfolio.assets.items()
            for source, harmful in asset.sources.items()
            if isinstance(source, str) and harmful
        ]

    def conditions(self, stressed: Stressed | None = None) -> Conditions:
        """The assets' data for a plan: the medians, except where `stressed` says otherwise."""
        stressed = stressed or {}
        refill_price = self.portfolio.value_of_lost_load
        ahead = for_each_asset(self.tomorrow, self.portfolio, self.gas_price)
        conditions = {}
        for name, asset in self.portfolio.assets.items():
            values, medians = {}, {}
            for source in asset.sources:
                if isinstance(source, str):
                    is_tariff = isinstance(asset, Customer) and source == asset.tariff
                    follows_price = is_tariff and source in self.indexed
                    usual = self.energy_price if follows_price else self.expected(source)
                    values[source], medians[source] = stressed.get((name, source), (usual, usual))
            inputs = Inputs(self.day, self.state.get(name, {}), values, medians, refill_price)
            conditions[name] = replace(
                inputs, tomorrow=ahead.get(name), ac=self.ac, day_ahead_price=self.energy_price
            )
        return conditions


def for_each_asset(
    tomorrow: Tomorrow | None, portfolio: Portfolio, gas_price: Array
) -> dict[str, Tomorrow]:
    """Tomorrow as each electric asset sees it: with the cost of its fuel taken off the price."""
    if tomorrow is None:
        return {}
    costs = portfolio.running_costs(gas_price)
    by_asset = {}
    for name, asset in portfolio.assets.items():
        if asset.carrier == "electricity":
            fuel = costs[name] - asset.marginal_cost if asset.marginal_cost is not None else 0
            by_asset[name] = replace(tomorrow, price=tomorrow.price - fuel)
    return by_asset
