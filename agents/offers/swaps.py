"""How a heat pump, an electrolyser or their like can depart from a plan, and at what price.

Its other carrier must still balance. So it swaps with a partner: for more `power` the partner gives
more of that carrier or takes less, and for less `power` the reverse. The partner's price, through
the coupler's ratio, is what the electricity is worth.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ...core.arrays import Array, in_merit_order
from ..assets.converter import AbsorptionChiller, Boiler
from ..assets.flows import Carrier
from ..knowledge.observation import Observation
from ..modelling.plan import Dispatch
from ..portfolios.carrier_worth import cheapest_seller, stated_prices
from ..portfolios.couplings import Coupling
from .spare_capacity import gas_left

Way = Literal["up", "down"]
WAYS: dict[Way, int] = {"up": 1, "down": -1}
"""With the sign of the change in `power`."""

_TINY = 1e-9
"""MW."""


class Partner(NamedTuple):
    name: str | None
    """None for heat that is vented."""
    room: Array
    """MW of the carrier."""
    price: Array
    """Per MWh of the carrier."""
    fed_by: str | None = None
    """The boiler or supply that moves with it, if it runs on heat."""


class Swap(NamedTuple):
    partner: str | None
    power: Array
    """MW by which the coupler's `power` moves."""
    price: Array
    """Per MWh of electricity. A swap up pays above it, and a swap down below it."""
    carrier: Array
    """MW by which the partner moves."""
    fed_by: str | None


class Swaps:
    """Those in one direction. The couplers are served in turn, so no room is given out twice."""

    def __init__(self, seen: Observation, dispatch: Dispatch, way: Way) -> None:
        self._seen, self._dispatch = seen, dispatch
        self._way: Way = way
        self._sign = WAYS[way]
        self._conditions = seen.conditions()
        self._given_out: dict[tuple[Carrier, str | None], Array] = {}

    def of(self, name: str, coupler: Coupling, buffers: Sequence[Partner] = ()) -> list[Swap]:
        """`buffers` are further partners, whose prices only a plan can tell."""
        partners = [*self.partners(coupler.other), *buffers]
        if not partners:
            return []
        flow = self._seen.portfolio.flow(name, coupler.other, self._conditions)
        ratio = np.maximum(-flow, _TINY)
        # These have a row for each partner.
        carrier_price = np.array([partner.price for partner in partners])
        given_out = [self._given_out.get((coupler.other, one.name), 0) for one in partners]
        room = np.array([one.room - gone for one, gone in zip(partners, given_out, strict=True)])
        room = room.clip(0)
        merit = self._sign * carrier_price
        room = room - in_merit_order(merit, room, self._for_others_reserve(name, coupler.other))
        room = room / ratio
        price = coupler.power_cost(flow, carrier_price)

        freely = in_merit_order(merit, room, self._free_range(name, coupler))
        switched, switch_price = self._switching(name, coupler, price, room - freely)
        for partner, moved in zip(partners, (freely + switched) * ratio, strict=True):
            key = coupler.other, partner.name
            self._given_out[key] = self._given_out.get(key, 0) + moved
        swaps = [
            Swap(partner.name, power[row], prices[row], power[row] * ratio, partner.fed_by)
            for power, prices in ((freely, price), (switched, switch_price))
            for row, partner in enumerate(partners)
        ]
        return [swap for swap in swaps if swap.power.max() > _TINY]

    def partners(self, carrier: Carrier) -> Iterator[Partner]:
        """Boilers, offtakes and supplies within their ranges, and the vent."""
        seen, power = self._seen, self._dispatch.power
        portfolio = seen.portfolio
        prices = stated_prices(portfolio.assets, carrier, seen.gas_price, seen.expected)
        for name, price in prices.items():
            asset = portfolio.assets[name]
            room = self.room_of(name)
            if isinstance(asset, Boiler) and self._way == "up":
                room = np.minimum(room, asset.efficiency * gas_left(seen, self._dispatch))
            partner = Partner(name, room, price)
            yield self._fed(partner, asset) if isinstance(asset, AbsorptionChiller) else partner
        if carrier == "heat" and portfolio.vent_heat:
            vented = portfolio.net("heat", power, self._conditions).clip(0)
            room = vented if self._way == "up" else self._most_heat()
            yield Partner(None, room, price=np.zeros(seen.day.periods))

    def room_of(self, name: str) -> Array:
        """The MW by which an asset's `power` can move this way, within its range."""
        low, high = self._seen.portfolio.assets[name].power_range
        power = self._dispatch.power[name]
        return (high - power if self._way == "up" else power - low).clip(0)

    def _fed(self, partner: Partner, chiller: AbsorptionChiller) -> Partner:
        """An absorption chiller moves only as far as the seller of its heat can."""
        sellers = {one.name: one for one in self.partners("heat") if one.name is not None}
        prices = {name: seller.price for name, seller in sellers.items()}
        source = cheapest_seller(self._seen.portfolio.assets, prices)
        assert source is not None  # Or else the chiller would have no stated price.
        room = np.minimum(partner.room, chiller.cop * sellers[source].room)
        return partner._replace(room=room, fed_by=source)

    def _most_heat(self) -> Array:
        """A bound on what could be vented on top, MW."""
        portfolio, most = self._seen.portfolio, np.zeros(self._seen.day.periods)
        for name, asset in portfolio.assets.items():
            flow = portfolio.flow(name, "heat", self._conditions)
            most = most + np.abs(flow) * np.ptp(asset.power_range)
        return most

    def _for_others_reserve(self, name: str, carrier: Carrier) -> Array:
        """The MW by which the partners must move this way if the other assets are called."""
        portfolio, needed = self._seen.portfolio, np.zeros(self._seen.day.periods)
        for other in (other for other in portfolio.electric_assets if other != name):
            flow = portfolio.flow(other, carrier, self._conditions)
            if_up = -flow * self._dispatch.held("up", other)
            if_down = flow * self._dispatch.held("down", other)
            needed = needed + np.maximum(self._sign * if_up, self._sign * if_down).clip(0)
        return needed

    def _lowers_load(self, coupler: Coupling) -> bool:
        return coupler.draws == (self._way == "up")

    def _is_on(self, name: str, coupler: Coupling) -> Array:
        if name in self._dispatch.on:
            return self._dispatch.on[name] > 0.5
        load = coupler.load(self._dispatch.power[name])
        return (load > _TINY) | (not coupler.switches)

    def _free_range(self, name: str, coupler: Coupling) -> Array:
        """The MW by which it can move without a start or a stop."""
        if self._lowers_load(coupler):
            return (self.room_of(name) - coupler.min_power).clip(0)
        return self.room_of(name) * self._is_on(name, coupler)

    def _switching(
        self, name: str, coupler: Coupling, price: Array, room: Array
    ) -> tuple[Array, Array]:
        """A start or a stop for one period alone: each partner's MW, and their prices.

        It cannot be taken in part. So all of it has one price: that of its worst partner, with
        the cost of switching there and back.
        """
        seen, dispatch, sign = self._seen, self._dispatch, self._sign
        if coupler.least_hours > seen.day.hours:
            return np.zeros_like(room), price
        if self._lowers_load(coupler):
            holds_reserve = dispatch.held("up", name) + dispatch.held("down", name) > _TINY
            most = least = np.minimum(self.room_of(name), coupler.min_power) * ~holds_reserve
        else:
            most, least = coupler.full_load * ~self._is_on(name, coupler), coupler.min_power
        shares = in_merit_order(sign * price, room, most)
        shares = shares * (shares.sum(axis=0) >= least - _TINY)

        energy = shares.sum(axis=0) * seen.day.hours
        is_possible = energy > _TINY
        worst = sign * np.where(shares > _TINY, sign * price, -np.inf).max(axis=0)
        burden = coupler.switching_cost / energy.clip(_TINY)
        at_once = np.where(is_possible, worst + sign * burden, 0.0)
        # If it pays at the forecast and the plan did not do it, that has a reason beyond the hour.
        is_refused = bool(dispatch.on) & (sign * at_once < sign * seen.energy_price)
        return shares * (is_possible & ~is_refused), np.broadcast_to(at_once, price.shape)
