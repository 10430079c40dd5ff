"""One colour for each technology, as energy charts usually have them."""

import re
import zlib
from collections import Counter
from collections.abc import Mapping
from typing import Any

from ...network.ac_correction import LOSSES

COLOUR_OF = {
    # In the order in which they are stacked, from the zero line outwards.
    "nuclear": "#c8372d",
    "lignite": "#8a6a3b",
    "coal": "#55565a",
    "biomass": "#4a9a45",
    "river": "#3dbfb0",
    "hydro": "#1f7a80",
    "chp": "#b3541e",
    "gas": "#ee8a2f",
    "gas turbine": "#f6b98a",
    "oil": "#1f1f1f",
    "wind": "#3f8fd8",
    "solar": "#f5c518",
    "solar thermal": "#d99a00",
    "boiler": "#d9776b",
    "heat pump": "#7fb800",
    "chiller": "#7fd0ec",
    "hydrogen": "#d9479b",
    "battery": "#8856b8",
    "heat store": "#e8a0c0",
    "cold store": "#3a55a4",
    "vehicles": "#a8b0f0",
    "vpps": "#5b3f9e",
    "trade": "#b5a892",
    "demand": "#9aa5b1",
    "flexible demand": "#6b7f99",
    "losses": "#2f3b48",
}
OF_ASSET = {
    "wind": "wind",
    "pv": "solar",
    "solar-thermal": "solar thermal",
    "chp": "chp",
    "boiler": "boiler",
    "heat-pump": "heat pump",
    "heat-store": "heat store",
    "cold-store": "cold store",
    "ev-fleet": "vehicles",
    "load": "demand",
    LOSSES: "losses",
    **dict.fromkeys(["generator", "generation-contract"], "gas"),
    **dict.fromkeys(["electric-chiller", "absorption-chiller"], "chiller"),
    **dict.fromkeys(["electrolyser", "fuel-cell", "hydrogen-store"], "hydrogen"),
    **dict.fromkeys(["battery", "storage-contract"], "battery"),
    **dict.fromkeys(["offtake", "supply"], "trade"),
    **dict.fromkeys(["flexible-demand", "responsive-load"], "flexible demand"),
    **dict.fromkeys(["building", "heated-building"], "flexible demand"),
    **dict.fromkeys(["curtailment-contract", "shifting-contract"], "flexible demand"),
}
"""By an asset's `type`."""
_WORDS = {
    "nuclear": {"nuclear", "uranium"},
    "lignite": {"lignite", "brown"},
    "coal": {"coal"},
    "oil": {"oil", "diesel"},
    "wind": {"wind", "onshore", "offshore"},
    "solar": {"solar", "sun", "pv", "rtpv"},
    "river": {"river", "ror"},
    "hydro": {"hydro", "reservoir"},
    "biomass": {"biomass", "biogas"},
    "chp": {"chp"},
    "gas turbine": {"turbine", "ocgt", "ct", "peaker"},
    "gas": {"gas", "combined", "ccgt", "cc"},
}
"""A station has no type, so its fuel's name or its own must tell. The first that fits holds."""
_UNKNOWN = ("#7a8f4e", "#a0729a", "#5f9ea0", "#b08968", "#6f7bb3", "#c27d7d", "#8c8c5a")
_SHADES = (0.0, 0.45, -0.35, 0.7, -0.6)
"""Towards white, or black: for several of one technology in one chart."""


def of_station(name: str, unit: Mapping[str, Any]) -> str:
    """A guess, which only chooses a colour. Empty if nothing tells."""
    for text in (unit.get("fuel_price"), name, unit.get("profile")):
        words = set(re.findall(r"[a-z]+", text.lower())) if isinstance(text, str) else set()
        if found := [technology for technology, known in _WORDS.items() if words & known]:
            return found[0]
    return ""


def asset_colours(vpp: Mapping[str, Any]) -> dict[str, str]:
    """By name. They are the same in all of this VPP's charts."""
    types = {name: asset["type"] for name, asset in vpp["assets"].items()} | {LOSSES: LOSSES}
    return colours({name: OF_ASSET.get(kind, "") for name, kind in types.items()})


def colours(technologies: Mapping[str, str]) -> dict[str, str]:
    """By label, in the order of stacking."""
    places = {technology: place for place, technology in enumerate(COLOUR_OF)}
    found, used = {}, Counter()
    for label in sorted(technologies, key=lambda name: places.get(technologies[name], len(places))):
        by_name = _UNKNOWN[zlib.crc32(label.encode()) % len(_UNKNOWN)]
        colour = COLOUR_OF.get(technologies[label], by_name)
        found[label] = _shaded(colour, _SHADES[used[colour] % len(_SHADES)])
        used[colour] += 1
    return found


def _shaded(colour: str, share: float) -> str:
    goal = 255 if share > 0 else 0
    channels = (round(own + abs(share) * (goal - own)) for own in bytes.fromhex(colour[1:]))
    return f"#{bytes(channels).hex()}"
