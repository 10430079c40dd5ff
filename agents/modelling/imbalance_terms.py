"""What a VPP expects a departure from its contract to be worth."""

from collections.abc import Mapping
from dataclasses import replace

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
from ..assets.generator import Generator
from ..assets.load import Load
from ..assets.renewable import Renewable
from ..assets.storage import Battery
from ..knowledge.forecast import Forecast
from ..knowledge.observation import Observation
from ..portfolios.portfolio import Conditions, Portfolio
from ..portfolios.shifting import shifting
from .agenda import markets_by_product
from .imbalance import ImbalanceTerms


def expected_terms(
    portfolio: Portfolio,
    markets: Mapping[str, Market],
    prices: ImbalancePrices,
    gas_price: Array,
    conditions: Conditions,
    contracted: Array,
) -> tuple[ImbalanceTerms, ImbalanceTerms]:
    """What power and gas imbalance are expected to be worth."""
    unsteered = portfolio.uncontrolled(conditions)
    spill = (portfolio.net("electricity", unsteered) - contracted).clip(0)
    surplus = prices.surplus - portfolio.export_fee * np.abs(prices.surplus)
    power = ImbalanceTerms(surplus, prices.shortfall, portfolio.imbalance_aversion, spill)
    if not portfolio.trades_imbalance:
        power = replace(power, spillable=_spillable(portfolio, unsteered, contracted))
        if shifting(portfolio):
            # It does not spill what it bought, to draw that as a shortfall in a cheaper hour.
            was_bought = (contracted < 0) & (spill > 0)
            surplus = np.where(was_bought, np.minimum(surplus, prices.shortfall.min()), surplus)
            excusable = _excusable(portfolio, unsteered, contracted)
            power = replace(power, surplus=surplus, excusable=excusable)
    for market in markets.values():
        if isinstance(market, GasMarket):
            return power, ImbalanceTerms(*spread_around(gas_price, market.imbalance_spread))
    return power, power


def _spillable(portfolio: Portfolio, unsteered: Mapping[str, Array], contracted: Array) -> Array:
    """Units and stores run for the contract and for customers, and never only to spill.

    So a surplus is wind and sun, a purchase that is not used, or the rest of the minimum of a unit
    that is needed for more than half of it.
    """
    wind_and_sun = portfolio.net("electricity", {n: mw.clip(0) for n, mw in unsteered.items()})
    lacking = contracted - portfolio.net("electricity", unsteered)
    units = [asset for asset in portfolio.assets.values() if isinstance(asset, Generator)]
    left = lacking - sum(unit.capacity * (unit.min_power <= lacking) for unit in units)
    rests = [(unit.min_power - lacking) * (2 * left > unit.min_power) for unit in units]
    return np.max([wind_and_sun, -lacking, *rests], axis=0)


def _excusable(portfolio: Portfolio, unsteered: Mapping[str, Array], contracted: Array) -> Array:
    """The most shortfall with its batteries idle. They would all pick the same hour to charge."""
    least = dict(unsteered)
    for name, asset in portfolio.assets.items():
        if not isinstance(asset, Battery | Load | Renewable):
            least[name] = np.full(len(contracted), asset.power_range[0])
    return (contracted - portfolio.net("electricity", least)).clip(0)


def planned_terms(
    seen: Observation, conditions: Conditions
) -> tuple[ImbalanceTerms, ImbalanceTerms]:
    """The expected terms at a gate. As in delivery, imbalance is no better than a trade."""
    surplus, shortfall = seen.prices[SURPLUS].median, seen.prices[SHORTFALL].median
    if not seen.portfolio.trades_imbalance and first_of("energy", seen.markets):
        surplus = np.minimum(surplus, seen.energy_price)
        shortfall = np.maximum(shortfall, seen.energy_price)
    prices, contracted = ImbalancePrices(surplus, shortfall), seen.position.energy
    return expected_terms(
        seen.portfolio, seen.markets, prices, seen.gas_price, conditions, contracted
    )


def imbalance_terms(
    seen: Observation, conditions: Conditions
) -> tuple[ImbalanceTerms, ImbalanceTerms]:
    """The expected terms, made worse than any likely price wherever a market is still open."""
    power, gas = planned_terms(seen, conditions)
    planned = markets_by_product(seen)

    def discourage(terms: ImbalanceTerms, name: str | None, fee: float = 0) -> ImbalanceTerms:
        if name is None:
            return terms
        price: Forecast = seen.prices[name, "none"]
        traded, reach = seen.markets[name].covers(seen.day), price.high - price.low
        # Wide enough for a band around the mean as well as one around the median.
        low = np.minimum(price.low, price.mean - reach / 2) - hair(price.median)
        low = low - fee * np.abs(price.median)
        high = np.maximum(price.high, price.mean + reach / 2) + hair(price.median)
        return replace(
            terms,
            surplus=np.where(traded, np.minimum(terms.surplus, low), terms.surplus),
            shortfall=np.where(traded, np.maximum(terms.shortfall, high), terms.shortfall),
            natural_surplus=terms.natural_surplus * ~traded,
        )

    power = discourage(power, planned.get("energy"), seen.portfolio.export_fee)
    return power, discourage(gas, planned.get("gas"))
