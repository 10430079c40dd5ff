"""Says which inputs are not measurements."""

from collections.abc import Mapping
from typing import Any

from ...core.words import listing

_GENERATED = "Synthetic inputs, not measurements"
_TYPED = "Typed into the scenario, not read from data"
_DISTURBED = "Read from data, with invented random errors added"
_MOST_NAMES = 20


def describe_inputs(manifest: Mapping[str, Any]) -> str:
    """Of a run or a study."""
    sentences = [
        f"{origin}: {listing(names, _MOST_NAMES)}."
        for origin, names in invented_series(manifest).items()
    ]
    numbers = "Ratings, costs and prices that the scenario states are its own assumptions."
    return " ".join([*sentences, numbers])


def invented_series(manifest: Mapping[str, Any]) -> dict[str, list[str]]:
    """The names of all series that are not purely from data files, by their origin."""
    variants = [variant["scenario"] for variant in manifest.get("variants", {}).values()]
    found = {_GENERATED: list(manifest.get("synthetic_series", ())), _TYPED: [], _DISTURBED: []}
    for scenario in variants or [manifest["scenario"]]:
        for name, keys in scenario.get("series", {}).items():
            if origin := _origin(keys):
                found[origin].append(name)
    return {origin: _without_sites(names) for origin, names in found.items() if names}


def _origin(series: Mapping[str, Any]) -> str | None:
    if any(series.get(key) for key in ("synthetic", "weibull", "beta")):
        return _GENERATED
    if series.get("daily") or series.get("monthly"):
        return _TYPED
    return _DISTURBED if any(series.get(key) for key in ("error", "below", "above")) else None


def _without_sites(names: list[str]) -> list[str]:
    """A population's own sites, SERIES@MEMBER, go by their series."""
    distinct = dict.fromkeys(names)
    return [name for name in distinct if name.rpartition("@")[0] not in distinct]
