"""The carriers that balance within a VPP: who makes, takes and keeps each of them."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real

from ...core.spec import Mistake
from ..assets.base import Asset
from ..assets.building import ThermalMass
from ..assets.flows import MARKET_CARRIERS, Carrier, Varying, factor_of
from ..assets.storage import Battery

Assets = Mapping[str, Asset]

THERMAL = ("heat", "cooling")
"""Their makers need no taker: heat can be vented, and a chiller stays idle."""


def inner_carriers(assets: Assets) -> list[Carrier]:
    """All that the assets name, but for those that are traded in markets."""
    named = dict.fromkeys(carrier for asset in assets.values() for carrier in asset.flows)
    return [carrier for carrier in named if carrier not in MARKET_CARRIERS]


def further_carriers(assets: Assets) -> list[Carrier]:
    """Hydrogen, and plug-ins' own."""
    return [carrier for carrier in inner_carriers(assets) if carrier not in THERMAL]


def buffers(assets: Assets, carrier: Carrier) -> dict[str, Asset]:
    """The stores and buildings that let a carrier be made at another time than it is needed."""
    return {
        name: asset
        for name, asset in assets.items()
        if asset.carrier == carrier and (is_store(asset) or isinstance(asset, ThermalMass))
    }


def makes(asset: Asset, carrier: Carrier) -> bool:
    return max(_injections(asset, carrier)) > 0 and not is_store(asset)


def takes(asset: Asset, carrier: Carrier) -> bool:
    return min(_injections(asset, carrier)) < 0


def carrier_mistakes(assets: Assets) -> list[Mistake]:
    """Flows that cannot be read; or else carriers that could never balance."""
    found = [(name, text) for name, asset in assets.items() for text in _wrong_flows(asset)]
    found = found or list(_unbalanced(assets))
    return [(("assets", name), text) for name, text in found]


def _injections(asset: Asset, carrier: Carrier) -> list[float]:
    """At the two ends of its range. Only their signs mean anything."""
    return [factor_of(asset.flows.get(carrier, 0)) * end for end in asset.power_range]


def is_store(asset: Asset) -> bool:
    """It gives only what it took. A plug-in is taken for one if it goes both ways alone."""
    low, high = asset.power_range
    return isinstance(asset, Battery) or (len(asset.flows) == 1 and low < 0 < high)


def _unbalanced(assets: Assets) -> Iterator[tuple[str, str]]:
    for carrier in inner_carriers(assets):
        makers = [name for name, asset in assets.items() if makes(asset, carrier)]
        takers = [name for name, asset in assets.items() if takes(asset, carrier)]
        if takers and not makers:
            remedy = f"Add one that does, or buy it with a `supply` that has `of: {carrier}`."
            yield takers[0], f"needs {carrier}, but no asset makes any. {remedy}"
        elif makers and carrier not in THERMAL and all(is_store(assets[n]) for n in takers):
            remedy = f"Add one that does, or sell it to an `offtake` that has `of: {carrier}`."
            yield makers[0], f"makes {carrier}, but no asset uses any. {remedy}"


def _wrong_flows(asset: Asset) -> Iterator[str]:
    for carrier, flow in asset.flows.items():
        key, factor = f"flows['{carrier}']", factor_of(flow)
        if isinstance(flow, str):
            yield (
                f"{key} is the bare name '{flow}', which leaves its sign open. Write Varying(-1, "
                f"'{flow}') if less `power` means more {carrier}, as in a heat pump, and otherwise "
                f"Varying(1, '{flow}'). Import it from vppsim.agents."
            )
        elif not isinstance(factor, Real) or not math.isfinite(factor):
            yield f"{key} is {flow!r:.40}. Give a finite number, or Varying(factor, series)."
        elif not isinstance(flow, Varying):
            continue
        elif carrier in (*MARKET_CARRIERS, asset.carrier):
            yield (
                f"{key} varies, but those of electricity, gas and the asset's `main` carrier "
                "cannot. Give a number, and let the other flows vary against it."
            )
        elif isinstance(flow.series, str) and flow.series not in asset.sources:
            yield f"{key} reads the series '{flow.series}'. List that in the asset's `sources`."
