"""Customers who take what they need (Wang et al. 2023, eqs. 66-72, 87 and 88)."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from ...core.arrays import Array
from ...core.optimisation.model import Scope, Vector
from ...core.spec import NonNegativeSource, Positive, Share, Source
from .base import CUSTOMER_FEE, MAX_SHARE, Carrier, Inputs, Margin, Operation, Reach
from .customer import Customer
from .flows import LookUp
from .headroom import Headroom


class _Parts(NamedTuple):
    """What `reserve` needs of the schedule, MW."""

    wanted: Vector
    net_curtailed: Vector


class Load(Customer):
    """Demand for electricity, heat, cooling or hydrogen that follows a profile."""

    type: str = "load"
    of: Literal["electricity", "heat", "cooling", "hydrogen"] = Field(
        default="electricity", description="Carrier"
    )
    peak: Positive = Field(description="Demand when the profile is 1, MW")
    profile: Source = Field(default=1.0, description="Demand, as a share of peak")
    decrease: Share = Field(default=0, description="Share of demand that may be curtailed")
    increase: Share = Field(default=0, description="Share by which demand may be raised")
    decrease_cost: NonNegativeSource = Field(
        default=0.0, description="Paid to customers per MWh curtailed"
    )
    increase_cost: NonNegativeSource = Field(
        default=0.0, description="Paid to customers per MWh added"
    )

    @property
    def carrier(self) -> Carrier:
        return self.of

    @property
    def power_range(self) -> tuple[float, float]:
        return -MAX_SHARE * self.peak * (1 + self.increase), 0.0

    @property
    def sources(self) -> dict[float | str, int]:
        return super().sources | {self.decrease_cost: 0, self.increase_cost: 0, self.profile: +1}

    @property
    def shares(self) -> dict[str, float | str]:
        return {"profile": self.profile}

    def uncontrolled(self, inputs: Inputs) -> Array:
        return -self.demand(inputs.value)

    def demand(self, look_up: LookUp) -> Array:
        """MW, before any is curtailed or added."""
        return self.peak * look_up(self.profile).clip(0, MAX_SHARE)

    def swing_limit(self, inputs: Inputs) -> Array:
        return -(self.decrease + self.increase) * self.uncontrolled(inputs)

    def reach(self, inputs: Inputs) -> Reach:
        power = self.uncontrolled(inputs)
        return Reach(lowest=(1 + self.increase) * power, highest=(1 - self.decrease) * power)

    def call_cost(self, sign: int, energy_value: float) -> float | str:
        return self.decrease_cost if sign > 0 else self.increase_cost

    def operate(self, scope: Scope, commitment: None) -> Operation:
        """Wang et al. 2023, eqs. 66-72.

            D    wanted      MW   peak · profile
            d−   curtailed   MW
            d+   added       MW

            −power = D − d− + d+ − unserved       (67), (68); (X1)
            0 ≤ d− ≤ decrease · D                 (69), (71)
            0 ≤ d+ ≤ increase · D                 (70), (72)
            power ≤ 0                             (X1)

        (66) follows from these. In a day-ahead baseline d− = d+ = 0. The paper's binary against
        having both at once is left out: both cost money, so an optimum never does.

        (X1) Demand that cannot be met goes `unserved`, up to all of it, so a run can go on.
        """
        unserved = scope.var("unserved")
        wanted = -scope.given(self.uncontrolled)
        # Customers are billed for what they wanted, so moving them earns the VPP no tariff.
        billed = wanted - unserved
        operation = Operation(-billed, self.sales(scope, billed), unserved, billed=billed)
        if self.decrease or self.increase:
            curtailed = scope.var("curtailed")
            added = scope.var("added")
            movable = scope.given(self._movable)
            scope.at_most("decrease", curtailed, self.decrease * movable)  # (69), (71)
            scope.at_most("increase", added, self.increase * movable)  # (70), (72)
            operation.power = operation.power + curtailed - added  # (67), (68)
            operation.parts = _Parts(wanted, net_curtailed=curtailed - added)
            decrease_cost = scope.given(lambda inputs: inputs.value(self.decrease_cost))
            increase_cost = scope.given(lambda inputs: inputs.value(self.increase_cost))
            fees_per_hour = decrease_cost * curtailed + increase_cost * added
            operation.cash[CUSTOMER_FEE] = -scope.hours * fees_per_hour
            # Shafiekhani et al. 2022, eq. 23, has the curtailed load on both sides.
            operation.margin = Margin(spare=curtailed, output=curtailed)
        scope.at_most("demand", operation.power, 0)  # (X1)
        return operation

    def reserve(self, scope: Scope, operation: Operation, room: Headroom) -> None:
        """Wang et al. 2023, eqs. 87 and 88.

        (d− − d+) + up ≤ decrease · D         (87)
        down − (d− − d+) ≤ increase · D       (88)
        power + up ≤ 0                        (X1)
        """
        parts: _Parts | None = operation.parts
        if parts is None:
            super().reserve(scope, operation, room)
            return
        wanted, net_curtailed = parts.wanted, parts.net_curtailed
        scope.at_most("decrease", net_curtailed + room.up, self.decrease * wanted)  # (87)
        scope.at_most("increase", room.down - net_curtailed, self.increase * wanted)  # (88)
        scope.at_most("demand", operation.power + room.up, 0)  # (X1)

    def _movable(self, inputs: Inputs) -> Array:
        """The MW of which `decrease` and `increase` are shares."""
        return np.zeros(inputs.day.periods) if inputs.held_back else -self.uncontrolled(inputs)
