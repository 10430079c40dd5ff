"""Redispatch against the actuals: as close to the contract as physics and cost allow."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..core.errors import SolveError
from ..core.model import Model, kept, total
from ..core.plugins import blaming
from ..core.solver import SolveRecord, solve
from ..core.time import Day
from .modelling.case import Case, Schedule
from .modelling.emission_cap import EmissionCap, excess_penalty
from .modelling.imbalance import Deviation, Terms
from .portfolio import Conditions, Portfolio


@dataclass(frozen=True)
class Delivery:
    """One VPP's day, solved at once. Call it anywhere: it is a function of its fields."""

    agent: str
    day: Day
    portfolio: Portfolio
    conditions: Conditions
    energy: Array
    """MW sold."""
    called: Array
    """MW of reserve called, up positive."""
    penalty: Array
    """Per MWh of that call left unmet."""
    gas: Array
    """MW sold, so negative."""
    power_terms: Terms
    gas_terms: Terms
    day_ahead_price: Array | float = 0.0
    """What the supply points' price factors apply to."""
    emission_cap: EmissionCap | None = None

    @property
    def label(self) -> str:
        return self.agent

    def __call__(self) -> tuple[Schedule, SolveRecord]:
        day = self.day
        key = (
            "delivery",
            self.portfolio.fingerprint,
            day.periods,
            day.hours,
            self.emission_cap is None,
        )
        where = f"agent '{self.agent}', delivery on {day.date}"
        try:
            with blaming(where, self.portfolio.assets.values()):
                model, case = kept(key, self._build)
                solution = solve(model, self)
                return case.read(solution, self.conditions), solution.record
        except SolveError as error:
            raise SolveError(f"{where}: {error}") from None

    def _build(self) -> tuple[Model, Case]:
        model = Model(self.day.periods, self.day.hours)
        root = model.root
        assets = root.child("assets", Delivery._refillable)
        case = Case(assets, self.portfolio, keeps_margin=False, keeps_targets=False)
        owed = root.given(lambda x: x.energy + x.called)
        value = Deviation(root.child("power", Delivery._with_penalty), case.export, owed).value
        if self.portfolio.uses("gas"):
            gas = root.child("gas", lambda x: x.gas_terms)
            value += Deviation(gas, -case.gas, root.given(lambda x: x.gas)).value
        if self.portfolio.most_premium:
            value += total(root.given(lambda x: x.day_ahead_price) * case.premium) * root.hours
        if self.emission_cap is not None:
            value -= excess_penalty(root.child("own", lambda x: x.emission_cap), case)
        model.maximise(case.profit + value)
        return model, case

    def _with_penalty(self) -> Terms:
        terms = self.power_terms
        return replace(
            terms,
            surplus=terms.surplus - self.penalty * (self.called < 0),
            shortfall=terms.shortfall + self.penalty * (self.called > 0),
        )

    def _refillable(self) -> Conditions:
        """A store is drawn down to meet the contract, and refilled whenever that is easy."""
        terms = self.power_terms
        price = max(float(np.mean(terms.shortfall)), 0) + terms.aversion / 2
        return {name: replace(x, refill_price=price) for name, x in self.conditions.items()}
