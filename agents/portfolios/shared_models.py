"""One model for all portfolios that differ only in ratings, costs and the names of their series.

It is built for stand-ins of the assets, whose numbers are traced (core/optimisation/tracing.py).
Before each use its arrays are refilled, and the stand-ins take on the portfolio's own keys. So it
serves the portfolio for which it was last asked, and gives what a model of its own would give.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from threading import get_ident
from typing import Any, Generic, Protocol, TypeVar

from ...core.optimisation.model import Model, cached
from ...core.optimisation.tracing import Tape
from ...core.plugins import is_users
from .network_rows import network_rows
from .portfolio import AssetKey, Portfolio

FREE_KEYS = frozenset(
    {
        *("capacity", "electric_capacity", "peak", "energy", "power", "charge_power", "field"),
        *("vehicles", "battery", "charger", "quantity"),
        *("min_power", "ramp", "ramp_up", "ramp_down", "daily_energy"),
        *("cost", "start_cost", "stop_cost"),
        *("efficiency", "heat_efficiency", "charge_efficiency", "discharge_efficiency"),
    }
)
"""The numbers of built-in assets in which portfolios may differ and still share a model."""
SERIES_KEYS = frozenset({"profile", "outdoor", "source_temperature", "availability"})
_NO_SERIES = "(a stand-in's series)"
"""A build that kept this name would fail at once, and not read another portfolio's series."""
_MOST_VERSIONS = 32
"""Of one model. Ratings can change its rows, as when a ramp is so fast that it needs none."""


class HasModel(Protocol):
    model: Model


Built = TypeVar("Built", bound=HasModel)


def differing_keys(portfolios: Sequence[Portfolio]) -> list[tuple[AssetKey, ...]]:
    """For each portfolio, the keys in which it differs from those that are otherwise the same."""
    free = [_free_keys(portfolio) for portfolio in portfolios]
    shapes = [one.fingerprint_without(keys) for one, keys in zip(portfolios, free, strict=True)]
    values: defaultdict[tuple[str, AssetKey], set[float | str]] = defaultdict(set)
    for portfolio, keys, shape in zip(portfolios, free, shapes, strict=True):
        for key in keys:
            values[shape, key].add(_value(portfolio, key))
    return [
        tuple(key for key in keys if len(values[shape, key]) > 1)
        for keys, shape in zip(free, shapes, strict=True)
    ]


def model_for(portfolio: Portfolio, key: Hashable, build: Callable[[Portfolio], Built]) -> Built:
    """What `build` makes of the portfolio. With that, `key` must determine it wholly."""
    if not portfolio.differs_in:
        return cached((key, portfolio.fingerprint), lambda: build(portfolio))
    # A network's limits are left out where the ratings cannot reach them.
    limits = tuple(row.number for row in network_rows(portfolio))
    # Each thread has its own, or one could refill the model that another is solving.
    versions: list[_Shared[Built]] = cached((key, portfolio.shape, limits, get_ident()), list)
    shared = next((one for one in versions if one.take_on(portfolio)), None)
    if shared is None:
        shared = _Shared(portfolio, build)
    else:
        versions.remove(shared)
    versions[:] = [shared, *versions[: _MOST_VERSIONS - 1]]
    return shared.built


class _Shared(Generic[Built]):
    def __init__(self, portfolio: Portfolio, build: Callable[[Portfolio], Built]) -> None:
        from pyomo.common.gc_manager import PauseGC

        keys = portfolio.differs_in
        self._numbers = [key for key in keys if not isinstance(_value(portfolio, key), str)]
        self._tape = Tape([_value(portfolio, key) for key in self._numbers])
        traced = dict(zip(self._numbers, self._tape.inputs, strict=True))
        changes: defaultdict[str, dict[str, Any]] = defaultdict(dict)
        for name, key in keys:
            changes[name][key] = traced.get((name, key), _NO_SERIES)
        self._assets = {n: a.model_copy(update=changes[n]) for n, a in portfolio.assets.items()}
        self._portfolio = portfolio.model_copy(update={"assets": self._assets})
        # Under this name it finds the network's rows, which are worked out from plain numbers.
        vars(self._portfolio)["fingerprint"] = portfolio.fingerprint
        with PauseGC(), self._tape.recording():
            self.built = build(self._portfolio)
        self.built.model.tape = self._tape
        self._stand_in_for(portfolio)

    def take_on(self, portfolio: Portfolio) -> bool:
        """Serve this portfolio from now on, if the model fits it."""
        fits = self._tape.replay([_value(portfolio, key) for key in self._numbers])
        if fits:
            self._stand_in_for(portfolio)
        return fits

    def _stand_in_for(self, portfolio: Portfolio) -> None:
        """The functions that read a day's data are methods of the stand-ins."""
        object.__setattr__(self._portfolio, "__dict__", vars(portfolio))
        for name, asset in portfolio.assets.items():
            object.__setattr__(self._assets[name], "__dict__", vars(asset))


def _free_keys(portfolio: Portfolio) -> list[AssetKey]:
    """None beside a user's asset, whose code may do anything with a number."""
    if any(map(is_users, portfolio.assets.values())):
        return []
    return [
        (name, key)
        for name, asset in portfolio.assets.items()
        for key, value in asset
        if (key in FREE_KEYS and type(value) in (int, float))
        or (key in SERIES_KEYS and isinstance(value, str))
    ]


def _value(portfolio: Portfolio, key: AssetKey) -> Any:
    name, field = key
    return getattr(portfolio.assets[name], field)
