"""A portfolio on a day that is over: its weather is known, and so is where its run ended."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any, Self

from ...core.arrays import Array
from ...core.optimisation.model import Carry, Scope, Vector, total, vector
from ...market.products import Lot, Market, ReserveMarket, Standby
from ..assets.base import Operation
from ..assets.storage import Battery
from ..knowledge.context import Context
from ..modelling.case import Case, Rank
from ..modelling.users_assets import reading_loose_state
from ..participants.messages import Output
from ..participants.stakes import SIGNS
from ..portfolios.portfolio import Conditions, Portfolio
from ..vpps.vpp import Vpp

_STORED = ("level", "temperature")
"""The parts of a state that hold energy."""
_OF_ASSETS = (Rank.LIMITS, Rank.SERVICE)


@dataclass(frozen=True)
class Known:
    conditions: Conditions
    ends: Mapping[str, Mapping[str, float]]
    """By asset, how the run ended the day: the last value of each track that its state has."""
    has_state: Collection[str]
    """The assets that hand anything on to the next day."""
    breaches: Mapping[int, float]
    """The run's own, which the optimum may equal."""
    is_last: bool = False
    """Of the days that are solved together."""

    @classmethod
    def of(cls, vpp: Vpp, context: Context, output: Output) -> Self:
        actual = vpp.actual_conditions(context)
        ends = {}
        for name, asset in vpp.spec.assets.items():
            tracks = {
                key: values for (owner, key), values in output.states.items() if owner == name
            }
            tracks["power"] = output.flows[name, asset.carrier] / vpp.spec.flow(name, asset.carrier)
            ends[name] = {key: tracks[key][-1] for key in output.next_state[name] if key in tracks}
        return cls(
            conditions={n: replace(x, in_hindsight=True, ac=output.ac) for n, x in actual.items()},
            ends=ends,
            has_state=[name for name, state in output.next_state.items() if state],
            breaches=output.breaches,
        )

    def as_last(self) -> Self:
        return replace(self, is_last=True)


class KnownCase:
    """The same equations as at delivery. The scope's data are `Known`."""

    def __init__(self, scope: Scope, portfolio: Portfolio, markets: Mapping[str, Market]) -> None:
        self._scope, self._markets = scope, markets
        self._assets = scope.child("assets", attrgetter("conditions"))
        self.case = Case(self._assets, portfolio, keeps_margin=False, keeps_targets=False)
        self.carried: list[Carry] = []
        for name, operation in self.case.operations.items():
            self.carried += operation.carried or []
            self._end_like_the_run(name, operation)
        self._allow_the_runs_breaches()

    def baseline(self) -> Vector:
        """The MW of a second schedule from the same state, from which calls are measured.

        As in a run, a battery's may count on calls, as long as each period's could stay away.
        """
        scope, portfolio = self._assets.child("baseline"), self.case.portfolio
        case = Case(scope, portfolio, expects_calls=True, keeps_margin=False, keeps_targets=False)
        electric = portfolio.electric_assets.items()
        batteries = [name for name, asset in electric if isinstance(asset, Battery)]
        case.expect_calls({name: scope.var("call counted on", low=None) for name in batteries})
        for name, operation in case.operations.items():
            # The next day's baseline starts from where the delivery ends.
            pairs = zip(
                operation.carried or (), self.case.operations[name].carried or (), strict=True
            )
            self.carried += [Carry(own.start, delivered.end) for own, delivered in pairs]
        self._allow_the_runs_breaches()
        return case.export

    def _allow_the_runs_breaches(self) -> None:
        scope = self._scope
        for rank in _OF_ASSETS:
            scope.model.avoid(rank, -scope.number(lambda x, rank=rank: x.breaches.get(rank, 0)))

    def hold(self, held: Mapping[Lot, Vector], ready: Mapping[str, Any]) -> None:
        """Back the reserve that is `held`, of which some MW must be `ready` in each direction."""
        portfolio, scope = self.case.portfolio, self._scope
        minutes = {
            name: market.activation_minutes
            for name, market in self._markets.items()
            if isinstance(market, Standby)
        }
        room = self.case.reserve(self._assets, max(minutes.values()), momentary=True)
        electric = [asset for asset in portfolio.assets.values() if asset.carrier == "electricity"]
        for side, way in enumerate(SIGNS):
            scope.at_most("kept ready", ready[way], getattr(room, way))
            own = {name: power for (name, direction), power in held.items() if direction == way}
            for speed in {minutes[name] for name in own}:
                as_fast = sum(power for name, power in own.items() if minutes[name] <= speed)
                most = sum(asset.most_reserve(speed)[side] for asset in electric)
                scope.at_most("activation_minutes", as_fast, most)

    def caveats(self, known: Known) -> list[str]:
        """Why a result for that day is no proven bound."""
        loose = reading_loose_state(self._assets, known.conditions, self.carried)
        operations = self.case.operations
        unlinked = (n for n in known.has_state if operations[n].carried is None or n in loose)
        found = [f"'{name}' starts each day as it did in the run" for name in unlinked]
        if known.breaches.get(Rank.LIMITS, 0) > 1e-6:
            found.append("the run broke a unit's limits")
        return found

    def _end_like_the_run(self, name: str, operation: Operation) -> None:
        """So that what is left in store needs no price. Without `carried`, that holds every day."""
        scope, is_linked = self._scope, operation.carried is not None
        for key, values in (operation.tracks | {"power": operation.power}).items():
            if is_linked and key not in _STORED:
                continue
            miss, off = scope.var("miss", None, size=1)[0], scope.var("off", size=1)[0]
            target = scope.number(lambda x, key=key: x.ends[name].get(key, 0))
            binds = scope.number(partial(_binds, name, key, is_linked))
            scope.equal("end of the day", miss, values[-1] - target)
            scope.at_most("end of the day", vector([binds * miss, -binds * miss]), off)
            scope.model.avoid(Rank.TARGETS, off)


def _binds(name: str, key: str, is_linked: bool, known: Known) -> bool:
    return key in known.ends[name] and (known.is_last or not is_linked)


def reserve_lots(markets: Mapping[str, Market]) -> list[Lot]:
    names = (name for name, market in markets.items() if isinstance(market, ReserveMarket))
    return [(name, way) for name in names for way in SIGNS]


def wanted_reserve(context: Context, lot: Lot) -> Array:
    """The MW that the operator asked for."""
    market = context.markets[lot[0]]
    return market.averaged(context.day, context.actual(getattr(market, lot[1]))) * market.covers(
        context.day
    )


def cash_of(case: Case, without: Collection[str] = ()) -> Any:
    """Real money only: no penalty that steers a plan."""
    return total(total(amount) for item, amount in case.cash.items() if item not in without)
