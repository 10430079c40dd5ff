"""What a VPP expects a departure from its contract to be worth."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...market.clearing import hair
from ...market.products import (
    SHORTFALL,
    SURPLUS,
    GasMarket,
    ImbalancePrices,
    Market,
    first_of,
    spread_around,
)
from ..assets.converter import AbsorptionChiller
from ..assets.coupler import Coupler
from ..assets.generator import Generator
from ..assets.load import Load
from ..assets.renewable import Renewable
from ..assets.storage import Battery
from ..assets.supported import Supported
from ..knowledge.forecast import Forecast
from ..knowledge.observation import Observation
from ..knowledge.turned_down import Sources, TurnedDown
from ..portfolios.portfolio import Conditions, Portfolio
from ..portfolios.shifting import shifting
from .agenda import markets_by_product
from .imbalance import ImbalanceTerms


class PowerAndGas(NamedTuple):
    power: ImbalanceTerms
    gas: ImbalanceTerms


def expected_terms(
    portfolio: Portfolio,
    markets: Mapping[str, Market],
    prices: ImbalancePrices,
    gas_price: Array,
    conditions: Conditions,
    contracted: Array,
    turned_down: TurnedDown | None = None,
) -> PowerAndGas:
    """What power and gas imbalance are expected to be worth."""
    unsteered = portfolio.uncontrolled(conditions)
    spill = (portfolio.net("electricity", unsteered) - contracted).clip(0)
    surplus = prices.surplus - portfolio.export_fee * np.abs(prices.surplus)
    power = ImbalanceTerms(
        surplus=surplus,
        shortfall=prices.shortfall,
        aversion=portfolio.imbalance_aversion,
        natural_surplus=spill,
    )
    if not portfolio.trades_imbalance:
        power = replace(power, spillable=_spillable(portfolio, unsteered, contracted))
        if shifting(portfolio):
            # It does not spill what it bought, to draw that as a shortfall in a cheaper hour.
            was_bought = (contracted < 0) & (spill > 0)
            surplus = np.where(was_bought, np.minimum(surplus, prices.shortfall.min()), surplus)
            excusable = _excusable(portfolio, conditions, contracted)
            power = replace(power, surplus=surplus, excusable=excusable)
        if portfolio.support_contracts:
            power = _under_contracts(power, surplus_sources(portfolio, conditions), turned_down)
    for market in markets.values():
        if isinstance(market, GasMarket):
            gas = spread_around(gas_price, market.imbalance_spread)
            return PowerAndGas(power, ImbalanceTerms(surplus=gas.surplus, shortfall=gas.shortfall))
    return PowerAndGas(power=power, gas=power)


def surplus_sources(portfolio: Portfolio, conditions: Conditions) -> Sources:
    """With a row for each electric asset."""
    unsteered = portfolio.uncontrolled(conditions)
    power = np.array([unsteered[name] for name in portfolio.electric_assets])
    cost, payment = np.full(power.shape, -np.inf), np.zeros(power.shape)
    for row, (name, asset) in enumerate(portfolio.electric_assets.items()):
        if asset.marginal_cost is not None:
            cost[row] = asset.marginal_cost
        if isinstance(asset, Supported) and asset.support:
            payment[row] = asset.support_per_mw(conditions[name]) / conditions[name].day.hours
    return Sources(power, cost, payment)


def _under_contracts(
    terms: ImbalanceTerms, sources: Sources, turned_down: TurnedDown | None
) -> ImbalanceTerms:
    """Support is no reason to spill from a store, nor to spill what an auction turned down."""
    assert terms.spillable is not None
    highest_support = sources.payment.max(axis=0).clip(0)
    if turned_down is None:
        return replace(terms, uncounted_support=highest_support)
    limit = turned_down.spill_limit(sources, terms.paid)
    is_limited = limit.power < terms.spillable
    return replace(
        terms,
        spillable=np.where(is_limited, limit.power, terms.spillable),
        uncounted_support=np.where(is_limited, limit.uncounted_support, highest_support),
    )


def _spillable(portfolio: Portfolio, unsteered: Mapping[str, Array], contracted: Array) -> Array:
    """Units and stores run for the contract and for customers, and never only to spill.

    So a surplus is wind and sun, a purchase that is not used, or the rest of the minimum of a unit
    that is needed for more than half of it.
    """
    wind_and_sun = portfolio.net("electricity", {n: mw.clip(0) for n, mw in unsteered.items()})
    lacking = contracted - portfolio.net("electricity", unsteered)
    units = [asset for asset in portfolio.assets.values() if isinstance(asset, Generator)]
    capacity = sum(np.where(unit.min_power <= lacking, unit.capacity, 0) for unit in units)
    left = lacking - capacity  # After the units whose minimum fits.
    rests = [np.where(2 * left > unit.min_power, unit.min_power - lacking, 0) for unit in units]
    return np.max([wind_and_sun, -lacking, *rests], axis=0)


def _excusable(portfolio: Portfolio, conditions: Conditions, contracted: Array) -> Array:
    """The most shortfall with its stores idle. They would all pick the same hour to charge.

    So a heat pump or an electrolyser makes no more than demand and offtakes can take at once.
    """
    assets, power = portfolio.assets, portfolio.uncontrolled(conditions)
    makers = {name: one for name, one in assets.items() if isinstance(one, Coupler) and one.draws}
    for name, asset in assets.items():
        lowest, highest = asset.power_range
        if name in makers:
            power[name] = np.zeros(len(contracted))
        elif isinstance(asset, AbsorptionChiller):
            # Its power is the cooling that it gives, so it takes the most heat at the top.
            power[name] = np.full(len(contracted), highest)
        elif not isinstance(asset, Battery | Load | Renewable):
            power[name] = np.full(len(contracted), lowest)
    for name, maker in makers.items():
        power[name] = portfolio.following(name, maker.other, power, conditions)
    return (contracted - portfolio.net("electricity", power)).clip(0)


def planned_terms(seen: Observation, conditions: Conditions) -> PowerAndGas:
    """The expected terms at a gate. As in delivery, imbalance is no better than a trade."""
    surplus, shortfall = seen.prices[SURPLUS].median, seen.prices[SHORTFALL].median
    if not seen.portfolio.trades_imbalance and first_of("energy", seen.markets):
        surplus = np.minimum(surplus, seen.energy_price)
        shortfall = np.maximum(shortfall, seen.energy_price)
    return expected_terms(
        seen.portfolio,
        seen.markets,
        prices=ImbalancePrices(surplus, shortfall),
        gas_price=seen.gas_price,
        conditions=conditions,
        contracted=seen.position.energy,
        turned_down=seen.turned_down,
    )


def imbalance_terms(seen: Observation, conditions: Conditions) -> PowerAndGas:
    """The expected terms, made worse than any likely price wherever a market is still open."""
    power, gas = planned_terms(seen, conditions)
    planned = markets_by_product(seen)

    def discourage(terms: ImbalanceTerms, name: str | None, fee: float = 0) -> ImbalanceTerms:
        if name is None:
            return terms
        price: Forecast = seen.prices[name, "none"]
        traded = seen.markets[name].covers(seen.day)
        width = price.high - price.low
        # Wide enough for a band around the mean as well as one around the median.
        low = np.minimum(price.low, price.mean - width / 2) - hair(price.median)
        low = low - fee * np.abs(price.median)
        high = np.maximum(price.high, price.mean + width / 2) + hair(price.median)
        return replace(
            terms,
            surplus=np.where(traded, np.minimum(terms.surplus, low), terms.surplus),
            shortfall=np.where(traded, np.maximum(terms.shortfall, high), terms.shortfall),
            natural_surplus=np.where(traded, 0.0, terms.natural_surplus),
        )

    return PowerAndGas(
        power=discourage(power, planned.get("energy"), fee=seen.portfolio.export_fee),
        gas=discourage(gas, planned.get("gas")),
    )
