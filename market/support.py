"""Support contracts: what a plant is paid for each MWh that it produces. See docs/support.md.

The plant trades its output as any other does, and the contract pays on top. With p the day-ahead
price, the payment per MWh is `share` times

    premium     premium
    cfd         strike − reference, where the reference is p unless one is stated
    ppa         price − p
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny

from ..core.arrays import Array
from ..core.spec import Mistake, NonNegativeSource, Share, Source, Spec, build_by_type
from .clearing import Pricing, hair
from .ledger import OUTSIDE_BUYERS, SUPPORT_SCHEME
from .products import Market, first_of

Read = Callable[[float | str], Array]
"""Gives a constant or a series for each period of one day."""


class Worth(NamedTuple):
    """Of a MWh that is offered day-ahead, before its support payment is known."""

    break_even: Array
    """The marginal price from which on it pays. No offer goes below this."""
    net_cost: Array
    """Its cost, less the payment that is likely if it is accepted.

    Under pay-as-bid a sale earns its own price, while the payment follows the marginal one. So
    there the sale must bring in this.
    """

    def at_cost(self, pricing: Pricing | None) -> Array:
        """The price of an offer that adds no mark-up."""
        is_paid_as_bid = pricing == "pay-as-bid"
        return np.maximum(self.break_even, self.net_cost) if is_paid_as_bid else self.break_even


@dataclass(frozen=True)
class Payout:
    """A contract on one day. Arrays are by period; for several plants, by plant and period.

    payment(p) = max(fixed − hedged · p, least),  or 0 if p < 0 and it is `suspended` then
    """

    fixed: Array
    """Per MWh, at a price of 0."""
    hedged: Array
    """The share of the output whose payment falls as the day-ahead price rises."""
    least: Array
    """0 if the plant never pays back, and otherwise −∞."""
    suspended: Array
    """Whether nothing is paid at a negative price."""

    @classmethod
    def of(cls, contracts: Sequence["Support | None"], read: Read) -> Self:
        """With a row for each plant. One without a contract is paid nothing."""
        nothing = Premium(premium=0.0).payout(read)
        payouts = [nothing if one is None else one.payout(read) for one in contracts]
        names = [field.name for field in fields(cls)]
        return cls(**{name: np.array([getattr(one, name) for one in payouts]) for name in names})

    def changed(self, change: Callable[[Array], Array]) -> Self:
        """The same change to each array, such as a choice of rows."""
        return type(self)(**{name: change(values) for name, values in vars(self).items()})

    def payment(self, price: Array) -> Array:
        """Per MWh produced, at that day-ahead price. It is negative if the plant pays back."""
        due = np.maximum(self.fixed - self.hedged * price, self.least)
        return np.where(self.suspended & (price < 0), 0.0, due)

    def hedged_near(self, price: Array) -> Array:
        """The share of the output that a small change of that price leaves no better or worse."""
        is_at_least = self.fixed - self.hedged * price < self.least
        return np.where(is_at_least | (self.suspended & (price < 0)), 0.0, self.hedged)

    def break_even(self, cost: Array, rules: Market, fee: float = 0.0) -> Array:
        """The day-ahead price from which on p − fee · |p| + payment(p) covers `cost`.

        It is the floor if every price does, and lies beyond the cap if none does.
        """
        price = _price_that_leaves(cost - self.fixed, 1 - self.hedged, fee, rules)
        unsupported = _price_that_leaves(cost, 1.0, fee, rules)
        price = np.where(self.least == 0, np.minimum(price, unsupported), price)
        # A price of 0 is still supported. Below it, only a negative cost keeps the plant running.
        return np.where(self.suspended & (price <= 0), np.minimum(unsupported, 0), price)

    def worth(self, cost: Array, rules: Market, forecast: Array, fee: float = 0.0) -> Worth:
        return self._worth(cost, self.break_even(cost, rules, fee), forecast)

    def worth_at(self, break_even: Array, cost: Array, rules: Market, forecast: Array) -> Worth:
        """Of output whose break-even is given, since it bears more than its running `cost`.

        Many costs break even at the floor, or at 0 under suspension. There the running cost counts.
        """
        most = break_even + self.payment(break_even)
        is_at_zero = (break_even >= 0) & (break_even <= hair(forecast))
        is_shared = (break_even <= rules.price_floor) | (self.suspended & is_at_zero)
        return self._worth(np.where(is_shared, np.minimum(cost, most), most), break_even, forecast)

    def _worth(self, cost: Array, break_even: Array, forecast: Array) -> Worth:
        price_if_accepted = np.maximum(forecast, break_even)
        return Worth(break_even, net_cost=cost - self.payment(price_if_accepted))


def _price_that_leaves(amount: Array, kept: Array | float, fee: float, rules: Market) -> Array:
    """Solve kept · p − fee · |p| = amount for the price p."""
    slope = np.where(amount > 0, kept - fee, kept + fee)
    without_solution = np.where(amount > 0, rules.price_cap + amount, rules.price_floor)
    return np.where(slope > 0, amount / np.where(slope > 0, slope, 1), without_solution)


class Support(Spec):
    """What every support contract has."""

    item: ClassVar[str]
    """In the ledger."""

    type: str
    share: Share = Field(default=1, description="Share of the plant's output that it covers")
    paid_at_negative_prices: bool = Field(
        default=True, description="If false, no money moves while the day-ahead price is below 0"
    )

    @property
    def payer(self) -> str:
        """An account of the ledger, or an agent."""
        return SUPPORT_SCHEME

    @property
    @abstractmethod
    def sources(self) -> dict[str, float | str]:
        """The keys that may name a series, and their values."""

    @property
    def follows_price(self) -> bool:
        """Whether the day-ahead price is taken off what it pays."""
        return False

    @abstractmethod
    def payout(self, read: Read) -> Payout: ...

    def objections(self, markets: Mapping[str, Market]) -> list[Mistake]:
        needs_price = self.follows_price or not self.paid_at_negative_prices
        if needs_price and first_of("energy", markets) is None:
            return [
                ((), "depends on the day-ahead price, and there is none. Add an energy market.")
            ]
        return []

    def _payout(self, at_zero: Array, pays_back: bool = True) -> Payout:
        """`at_zero` is what a MWh that it covers is paid at a day-ahead price of 0."""
        periods = len(at_zero)
        return Payout(
            fixed=self.share * at_zero,
            hedged=np.full(periods, self.share if self.follows_price else 0.0),
            least=np.full(periods, -np.inf if pays_back else 0.0),
            suspended=np.full(periods, not self.paid_at_negative_prices),
        )


class Premium(Support):
    """A feed-in premium, on top of what the market pays."""

    item: ClassVar[str] = "feed-in premium"

    type: str = "premium"
    premium: NonNegativeSource = Field(description="Paid per MWh produced")

    @property
    def sources(self) -> dict[str, float | str]:
        return {"premium": self.premium}

    def payout(self, read: Read) -> Payout:
        return self._payout(read(self.premium))


class ContractForDifference(Support):
    """Pays the strike price less a reference price, per MWh produced."""

    item: ClassVar[str] = "contract for difference"

    type: str = "cfd"
    strike: NonNegativeSource = Field(description="Strike price per MWh")
    reference: Source | None = Field(
        default=None,
        description="Such as a monthly market value; by default each period's day-ahead price",
    )
    one_sided: bool = Field(
        default=False,
        description="Whether the plant keeps what the reference exceeds the strike by",
    )

    @property
    def sources(self) -> dict[str, float | str]:
        stated = {} if self.reference is None else {"reference": self.reference}
        return {"strike": self.strike} | stated

    @property
    def follows_price(self) -> bool:
        return self.reference is None

    def payout(self, read: Read) -> Payout:
        at_zero = read(self.strike) - read(self.reference or 0.0)
        return self._payout(at_zero, pays_back=not self.one_sided)


class PowerPurchase(Support):
    """Pay-as-produced: a buyer pays a fixed price for the output, and gets its day-ahead value."""

    item: ClassVar[str] = "power purchase agreement"

    type: str = "ppa"
    price: NonNegativeSource = Field(description="Paid per MWh produced")
    buyer: str | None = Field(
        default=None, description="An agent of the scenario; by default somebody outside it"
    )

    @property
    def payer(self) -> str:
        return OUTSIDE_BUYERS if self.buyer is None else self.buyer

    @property
    def sources(self) -> dict[str, float | str]:
        return {"price": self.price}

    @property
    def follows_price(self) -> bool:
        return True

    def payout(self, read: Read) -> Payout:
        return self._payout(read(self.price))


SUPPORTS: dict[str, type[Support]] = {
    "premium": Premium,
    "cfd": ContractForDifference,
    "ppa": PowerPurchase,
}
AnySupport = Annotated[SerializeAsAny[Support], BeforeValidator(partial(build_by_type, SUPPORTS))]
