"""A VPP's assets and network, as plain data."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, SerializeAsAny, model_validator

from ...core import limits
from ...core.arrays import Array
from ...core.errors import suggest
from ...core.optimisation.choice import Solver
from ...core.optimisation.tracing import as_number
from ...core.plugins import fingerprint, is_users
from ...core.spec import NonNegative, Positive, Share, Source, Spec, build_by_type, mistakes
from ...market.products import VALUE_OF_LOST_LOAD, CapacityContract
from ...market.support import Support
from ...network import DcNetwork, Feeder
from ...network.ac_correction import LOSSES
from ...network.dc import SupplyPoint
from ...network.limits import Network
from ..assets import ASSETS
from ..assets.base import Asset, Carrier, Inputs, Reach
from ..assets.coupler import Coupler
from ..assets.flows import Varying, by_period
from ..assets.supported import Supported
from .carrier_worth import Prices, worth_of
from .carriers import carrier_mistakes, further_carriers, takes
from .couplings import Coupling, couplings
from .side_flows import side_flow_mistakes

NETWORKS: dict[str, type[Network]] = {"feeder": Feeder, "dc": DcNetwork}
TRADED: dict[str, Carrier] = {"energy": "electricity", "gas": "gas"}
"""The products that are delivered, rather than held in reserve, and their carriers."""

Conditions = Mapping[str, Inputs]
"""Each asset's data for one case."""
AssetKey = tuple[str, str]
"""An asset's name, and one of its keys."""

AnyAsset = Annotated[
    SerializeAsAny[Asset], BeforeValidator(partial(build_by_type, ASSETS, base=Asset))
]
AnyNetwork = Annotated[SerializeAsAny[Network], BeforeValidator(partial(build_by_type, NETWORKS))]


class Portfolio(Spec):
    assets: dict[str, AnyAsset] = Field(
        min_length=1, max_length=limits.ASSETS, description="The assets, by name"
    )
    network: AnyNetwork | None = Field(
        default=None, description="By default everything is at one bus"
    )
    import_limit: NonNegative | None = Field(default=None, description="Most power drawn, MW")
    export_limit: NonNegative | None = Field(default=None, description="Most power fed in, MW")
    gas_import_limit: NonNegative | None = Field(default=None, description="Most gas drawn, MW")
    reserve_up_share: Share | None = Field(
        default=None, description="Most up reserve, as a share of generating capacity"
    )
    reserve_down_share: Share | None = Field(
        default=None, description="Most down reserve, as a share of generating capacity"
    )
    reserve_margin: Share = Field(
        default=0,
        description="Spare capacity that plans keep on running generators, as a share of output",
    )
    up_per_down: Source | None = Field(
        default=None, description="Offer this many MW of up reserve for each MW of down reserve"
    )
    export_fee: Share = Field(
        default=0, description="Share of the price's magnitude charged on energy sold or spilled"
    )
    capacity_contract: CapacityContract | None = Field(default=None, description="A duty to offer")
    sustain_hours: Positive | None = Field(
        default=None,
        description="How long a reserve call must be possible, hours; by default all day",
    )
    recovers_after_call: bool = Field(
        default=False,
        description="As in Pourghaderi et al.: stores and rooms are taken to be back on schedule "
        "as soon as a call ends",
    )
    vent_heat: bool = Field(default=True, description="Whether surplus heat may be let go for free")
    value_of_lost_load: Positive = Field(
        default=VALUE_OF_LOST_LOAD,
        description="Paid to customers per MWh that they go without; by default the scenario's",
    )
    imbalance_aversion: NonNegative = Field(
        default=0,
        description="What the VPP would give per MWh, beyond the price, to avoid imbalance",
    )
    trades_imbalance: bool = Field(
        default=False,
        description="Whether it runs units and stores just to spill, and bets on imbalance prices",
    )
    solver: Solver | None = Field(
        default=None, description="Of its plans and deliveries; by default the scenario's"
    )

    _run: str = PrivateAttr("")

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        found = []
        buses = self.network.limits().buses if self.network else []
        for name, asset in self.assets.items():
            if asset.bus is not None and asset.bus not in buses:
                remedy = suggest(asset.bus, buses) if buses else "Add a network, or drop the key."
                found.append((("assets", name, "bus"), f"no bus is named '{asset.bus}'. {remedy}"))
        for name in self.assets.keys() & self.supply_points:
            found.append((("assets", name), "is the name of a supply point. Rename the asset."))
        if LOSSES in self.assets:
            found.append((("assets", LOSSES), "stands for a feeder's losses. Rename the asset."))
        found += carrier_mistakes(self.assets)
        found = found or list(side_flow_mistakes(self))
        if found:
            raise mistakes(found)
        return self

    def changed(self, **keys: Any) -> Self:
        """Built anew, because a copy would keep what was cached for this one."""
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        return self.model_construct(**fields | keys).in_run(self.run)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for portfolios that give the same model."""
        return self.fingerprint_without(())

    @cached_property
    def shape(self) -> str:
        """Equal for portfolios that may share a model."""
        return self.fingerprint_without(self.differs_in)

    def fingerprint_without(self, asset_keys: Sequence[AssetKey]) -> str:
        own = {name: fingerprint(asset) for name, asset in self.assets.items() if is_users(asset)}
        left_out: dict[str, Any] = dict.fromkeys(own, True)
        for name, key in asset_keys:
            left_out.setdefault(name, set()).add(key)
        keys = set(Portfolio.model_fields) - {"solver"}
        built_in = self.model_dump_json(include=keys, exclude={"assets": left_out})
        return f"{list(self.assets)}{list(asset_keys)}{built_in}{own}{self.run if own else ''}"

    @cached_property
    def differs_in(self) -> tuple[AssetKey, ...]:
        """How it differs from the portfolios of its run that share its models. A copy forgets."""
        return ()

    @property
    def run(self) -> str:
        """What it takes part in. Users' code may change between runs, and so its models too."""
        return self._run

    def in_run(
        self, run: str, usual_solver: Solver | None = None, differs_in: tuple[AssetKey, ...] = ()
    ) -> Self:
        copy = self.model_copy(update={"solver": self.solver or usual_solver})
        copy._run = run
        vars(copy)["differs_in"] = differs_in
        return copy

    @property
    def electric_assets(self) -> dict[str, Asset]:
        """Those whose `power` is electricity."""
        return {
            name: asset for name, asset in self.assets.items() if asset.carrier == "electricity"
        }

    @property
    def connected_assets(self) -> dict[str, Asset]:
        """All that take or give electricity, also beside another `main` carrier."""
        return {
            name: asset
            for name, asset in self.assets.items()
            if asset.carrier == "electricity" or asset.flows.get("electricity")
        }

    def electricity_per_mw(self, name: str) -> float:
        """Of a connected asset's `power`."""
        is_electric = self.assets[name].carrier == "electricity"
        return 1.0 if is_electric else self.flow(name, "electricity")

    def _electric_ranges(self) -> list[list[float]]:
        """Each connected asset's least and most electricity fed in, MW."""
        return [
            sorted(self.electricity_per_mw(name) * end for end in asset.power_range)
            for name, asset in self.connected_assets.items()
        ]

    @property
    def couplings(self) -> dict[str, Coupling]:
        return couplings(self.assets)

    @cached_property
    def power_range(self) -> tuple[float, float]:
        """The most that the assets could draw and feed in together, MW."""
        ranges = self._electric_ranges()
        return sum(low for low, _ in ranges), sum(high for _, high in ranges)

    @property
    def generating_capacity(self) -> float:
        assets = zip(self.connected_assets.items(), self._electric_ranges(), strict=True)
        return sum(
            abs(self.electricity_per_mw(name)) * asset.rating
            for (name, asset), (_, most) in assets
            if most > 0
        )

    @property
    def is_unconstrained(self) -> bool:
        """Whether nothing limits the flows between its assets and the grid."""
        return (self.network, self.import_limit, self.export_limit) == (None, None, None)

    @property
    def supply_points(self) -> dict[str, SupplyPoint]:
        points = self.network.supply_points if isinstance(self.network, DcNetwork) else ()
        return {point.name: point for point in points}

    @property
    def support_contracts(self) -> dict[str, Support]:
        """By asset."""
        plants = {name: one for name, one in self.assets.items() if isinstance(one, Supported)}
        return {name: plant.support for name, plant in plants.items() if plant.support}

    @property
    def most_premium(self) -> float:
        """A bound on the magnitude of `Case.premium`, MW."""
        return sum((abs(p.price_factor - 1) * p.limit for p in self.supply_points.values()), 0.0)

    def span(self, carrier: Carrier) -> float:
        """The widest swing of electricity or gas that the assets could make together, MW."""
        return sum(
            abs(self.flow(name, carrier)) * as_number(np.ptp(asset.power_range))
            for name, asset in self.assets.items()
        )

    @property
    def series(self) -> list[str]:
        sources = [self.up_per_down, *(s for asset in self.assets.values() for s in asset.sources)]
        return sorted({source for source in sources if isinstance(source, str)})

    def uses(self, carrier: Carrier) -> bool:
        return any(carrier in asset.flows for asset in self.assets.values())

    def flow(self, name: str, carrier: Carrier, conditions: Conditions | None = None) -> Any:
        """An asset's injection per MW of `power`: a number, or one per period if it varies."""
        flow = self.assets[name].flows.get(carrier, 0)
        if not isinstance(flow, Varying):
            return flow
        if conditions is None:
            raise ValueError(f"the {carrier} of '{name}' varies, so pass the `conditions` too")
        return by_period(flow, conditions[name].value)

    def net(
        self, carrier: Carrier, power: Mapping[str, Array], conditions: Conditions | None = None
    ) -> Array:
        """The assets' joint injection of a carrier, given each one's `power`."""
        return np.sum([self.flow(n, carrier, conditions) * p for n, p in power.items()], axis=0)

    def uncontrolled(self, conditions: Conditions) -> dict[str, Array]:
        """Each asset's `power` if nobody steers it. Heat pumps and electrolysers follow demand."""
        power = {name: asset.uncontrolled(conditions[name]) for name, asset in self.assets.items()}
        for name, asset in self.assets.items():
            if isinstance(asset, Coupler) and asset.draws:
                power[name] = self.following(name, asset.other, power, conditions)
        return power

    def following(
        self, name: str, carrier: Carrier, power: Mapping[str, Array], conditions: Conditions
    ) -> Array:
        """An asset's `power` if it also makes what is lacking of a carrier, as far as it can."""
        lacking = (-self.net(carrier, power, conditions)).clip(0)
        flow = self.flow(name, carrier, conditions)
        more = np.divide(lacking, flow, out=np.zeros(len(lacking)), where=flow != 0)
        return (power[name] + more).clip(*self.assets[name].power_range)

    def reach(self, extremes: Iterable[Conditions]) -> Reach:
        """No schedule under any of these conditions draws or feeds in more electricity."""
        cases = list(extremes)
        periods = next(iter(cases[0].values())).day.periods
        lowest, highest = np.zeros(periods), np.zeros(periods)
        for name, asset in self.connected_assets.items():
            reaches = np.array([asset.reach(conditions[name]) for conditions in cases])
            ends = self.electricity_per_mw(name) * reaches  # By case, end and period.
            lowest = lowest + ends.min(axis=(0, 1))
            highest = highest + ends.max(axis=(0, 1))
        most_in = np.inf if self.import_limit is None else self.import_limit
        most_out = np.inf if self.export_limit is None else self.export_limit
        return Reach(np.maximum(lowest, -most_in), np.minimum(highest, most_out))

    def running_costs(self, gas_price: Array, prices: Prices | None = None) -> dict[str, Array]:
        """Cost per MWh of each asset that makes electricity on demand.

        Heat made on the way is credited with the gas that the best boiler would burn for it.
        Heat that varies, and a fuel such as hydrogen, count only if the other `prices` are given.
        """
        boilers = [n for n, a in self.assets.items() if a.carrier == "heat" and "gas" in a.flows]
        gas_per_heat = min((-self.flow(name, "gas") for name in boilers), default=0.0)
        costs = {}
        for name, asset in self.assets.items():
            if asset.marginal_cost is None:
                continue
            heat = asset.flows.get("heat", 0)
            if isinstance(heat, Varying):
                heat = 0 if prices is None else by_period(heat, prices.look_up)
            gas = -self.flow(name, "gas") - gas_per_heat * heat
            costs[name] = asset.marginal_cost + gas * gas_price
            if prices is not None:
                costs[name] = costs[name] + self._further_fuel_cost(asset, prices)
        return costs

    def call_costs(
        self, sign: int, energy_price: Array, gas_price: Array, expected: Callable[[Source], Array]
    ) -> dict[str, Array]:
        """Cost per MWh of calling each electric asset up (+1) or down (-1)."""
        prices = Prices(energy_price, gas_price, expected)
        running_costs = self.running_costs(gas_price, prices)
        energy_value = float(energy_price.mean())
        costs = {}
        for name, asset in self.electric_assets.items():
            if isinstance(asset, Coupler):
                costs[name] = self._coupler_call_cost(name, sign, prices)
            elif name in running_costs:
                # An up call spends the running cost, and a down call saves it.
                costs[name] = running_costs[name] if sign > 0 else -running_costs[name]
            else:
                costs[name] = expected(asset.call_cost(sign, energy_value))
        return costs

    def _further_fuel_cost(self, unit: Asset, prices: Prices) -> Array | float:
        """Per MWh, of the hydrogen or a plug-in's own carrier that a unit uses."""
        cost = 0.0
        for carrier in further_carriers(self.assets):
            if takes(unit, carrier):
                used = -by_period(unit.flows[carrier], prices.look_up)
                cost = cost + used * worth_of(self.assets, carrier, prices).most
        return cost

    def _coupler_call_cost(self, name: str, sign: int, prices: Prices) -> Array:
        """An up call leaves the other carrier lacking, and a down call leaves some over."""
        coupler = self.couplings[name]
        flow = by_period(self.assets[name].flows[coupler.other], prices.look_up)
        worth = worth_of(self.assets, coupler.other, prices)
        if sign > 0:
            return coupler.power_cost(flow, worth.most)
        may_be_vented = coupler.other == "heat" and self.vent_heat
        return -coupler.power_cost(flow, worth.least.clip(max=0) if may_be_vented else worth.least)
