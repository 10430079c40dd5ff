"""A strategy turns an observation into orders."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, SerializeAsAny, TypeAdapter, ValidationError

from ...core.spec import Mistake, Spec, build_by_type
from ...market.orders import Order
from ...market.products import Market
from ..knowledge.observation import Observation
from ..modelling.plan import Plan
from ..portfolios.portfolio import Portfolio


@dataclass(frozen=True)
class Decision:
    """A strategy's answer at one gate: its orders, and what it wants to remember."""

    orders: Iterable[Order]
    memory: Mapping[str, Any] | None = None
    """Comes back in the next observation. None keeps the old memory."""
    plan: Plan | None = None
    """Records the solve, and tells tomorrow's gates where today is expected to end."""

    def repriced(self, price: Callable[[Order], float]) -> "Decision":
        """The same quantities, each at the price that the function gives for its order."""
        return replace(
            self, orders=[replace(order, price=float(price(order))) for order in self.orders]
        )


class Strategy(Spec):
    """Subclass this, declare parameters as typed fields, and write `bid`."""

    plugin_group: ClassVar[str] = "strategies"
    auction_days: ClassVar[int] = 0
    """How many past auctions the observation should hold, up to the scenario's `history_days`."""

    type: str = ""

    @abstractmethod
    def bid(self, seen: Observation) -> Decision | Iterable[Order]:
        """Must depend on `seen` and the parameters alone."""

    @property
    def sources(self) -> list[float | str | None]:
        """Series, besides the assets' own, whose forecasts the observation should hold.

        One that sets a price is forecast from its past, until that price is published.
        """
        return []

    def objections(self, portfolio: Portfolio, markets: Mapping[str, Market]) -> list[Mistake]:
        """Why this strategy cannot serve that VPP in those markets, by key."""
        return []


STRATEGIES: dict[str, type[Strategy]] = {}
"""The built-in ones by name. This package fills it, because some of them take another as a key."""
AnyStrategy = Annotated[
    SerializeAsAny[Strategy], BeforeValidator(partial(build_by_type, STRATEGIES, base=Strategy))
]
_ANY = TypeAdapter(AnyStrategy)


def strategy(name: str, **parameters: Any) -> Any:
    """A strategy by the name and parameters that a scenario would give."""
    try:
        return _ANY.validate_python({"type": name, **parameters})
    except ValidationError as error:
        lines = (f"{'.'.join(map(str, item['loc']))}: {item['msg']}" for item in error.errors())
        raise ValueError(f"strategy '{name}': {' '.join(lines)}") from None
