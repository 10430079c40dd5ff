"""A VPP's best answer to one outcome, with its trades fixed (Nemati et al. 2025, eq. D.1)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...agents.knowledge.observation import EmissionCap, Observation
from ...agents.modelling.agenda import Agenda
from ...agents.modelling.emission_cap import excess_penalty
from ...agents.modelling.gate_model import GateModel, Outlook
from ...agents.modelling.imbalance_terms import expected_terms, planned_terms
from ...agents.portfolios.portfolio import Conditions, Portfolio
from ...core.arrays import Array
from ...core.optimisation.choice import using
from ...core.optimisation.model import Model, Vector, cached, total
from ...core.optimisation.ranked_limits import limits_first, solve_problem
from ...core.optimisation.solver import problem_of
from ...market.clearing import hair
from ...market.products import ImbalancePrices

_GAP = 1e-4


@dataclass(frozen=True)
class _Outcome(Outlook):
    penalty: float
    """Per MWh of energy that is not delivered."""
    reserve_penalty: float


def redispatch(
    seen: Observation, conditions: Conditions, penalty: float, starts: dict[Model, Array]
) -> dict[str, float]:
    """What running the assets earns before trading, and the day's misses in MWh.

    `seen` holds the awards and the prices that came about. `starts` keeps the last solution for
    the next outcome, which about halves the search.
    """
    _, gas = planned_terms(seen, conditions)
    # The penalty stands in for the settlement of power imbalance.
    zero = np.zeros(seen.day.periods)
    unsettled, _ = expected_terms(
        seen.portfolio,
        seen.markets,
        prices=ImbalancePrices(zero, zero),
        gas_price=seen.gas_price,
        conditions=conditions,
        contracted=seen.position.energy,
        turned_down=seen.turned_down,
    )
    unsettled = replace(unsettled, aversion=0.0)
    found = _solve(_Outcome(seen, conditions, (unsettled, gas), penalty, penalty), starts)
    del found["worth_tomorrow"]
    return found


class Settled(NamedTuple):
    profit: float
    """Beside its awards, if imbalance is paid for and missing reserve is not."""
    worth_tomorrow: float


def settled(seen: Observation, starts: dict[Model, Array]) -> Settled:
    conditions = seen.conditions()
    power, gas = planned_terms(seen, conditions)
    held = [lot for lot in seen.position.awards if lot[1] != "none"]
    forfeited = max((float(seen.pay(lot).max()) for lot in held), default=0.0)
    terms = replace(power, aversion=0.0), gas
    found = _solve(_Outcome(seen, conditions, terms, 0.0, max(forfeited, 0)), starts)
    profit = found["running"] - max(forfeited, 0) * found["undelivered_reserve"]
    return Settled(profit, found["worth_tomorrow"])


def _solve(outcome: _Outcome, starts: dict[Model, Array]) -> dict[str, float]:
    seen = outcome.seen
    position, agenda = seen.position, replace(Agenda.of(seen), slots=())
    if not position.up.any() and not position.down.any():
        agenda = replace(agenda, activation_minutes=None)
    key = (_Redispatch, seen.portfolio.fingerprint, agenda)
    built = cached(key, lambda: _Redispatch(seen.portfolio, agenda))
    model = built.model
    data = model.read(outcome)
    maximise = partial(solve_problem, model, data, gap=_GAP, nodes=None, start=starts.get(model))
    with using(seen.portfolio.solver):
        answer = limits_first(model, data, problem_of(model, data), maximise)
    assert answer.values is not None
    starts[model] = answer.values

    def value(expressions: Any) -> Array:
        return model.terms(expressions).evaluate(data, starts[model]).round(6) + 0.0

    def energy(power: Vector, most: Array | float = np.inf) -> float:
        return float(np.minimum(value(power), most).sum() * agenda.hours)

    unserved = (operation.unserved for operation in built.case.operations.values())
    missing = (energy(power, getattr(position, way)) for way, power in built.missing.items())
    return {
        "running": float(value(built.earned)[0]),
        "worth_tomorrow": float(value(built.case.closing)[0]),
        "undelivered_energy": energy(built.shortfall),
        "undelivered_reserve": sum(missing, 0.0),
        "surplus": energy(built.surplus),
        "unserved": sum((energy(power) for power in unserved if power is not None), 0.0),
    }


class _Redispatch(GateModel):
    """A gate at which nothing is left to trade. The model's data are an `_Outcome`."""

    keeps_margin = False

    def __init__(self, portfolio: Portfolio, agenda: Agenda) -> None:
        super().__init__(portfolio, agenda, expects_calls=agenda.activation_minutes is not None)
        root, case = self.model.root, self.case
        self.shortfall, self.surplus = root.var("shortfall"), root.var("surplus")
        root.equal("energy sold", case.export + self.shortfall - self.surplus, self.trades.energy)
        self.missing: dict[str, Vector] = {}
        if agenda.activation_minutes is not None:
            reserve = case.reserve(self.assets, agenda.activation_minutes)
            self.missing = {way: root.var(f"missing {way}") for way in ("up", "down")}
            up = reserve.up + self.missing["up"]
            down = reserve.down + self.missing["down"]
            root.equal("up reserve sold", up, root.given(lambda x: x.seen.position.up))
            root.equal("down reserve sold", down, root.given(lambda x: x.seen.position.down))
            self.hold(replace(reserve, up=up, down=down, backing={}))

        steering = total(gap.unpaid for gap in self.trades.gaps)
        self.earned = self.profit - case.profit - steering + total(map(total, case.cash.values()))
        """Without the terms that only steer the optimiser."""
        tie_break = root.number(lambda x: hair(x.seen.energy_price))
        charged = root.number(lambda x: x.penalty) * total(self.shortfall)
        charged += root.number(lambda x: x.reserve_penalty) * total(
            map(total, self.missing.values())
        )
        charged += tie_break * total(self.surplus)
        cap = root.child("own", lambda x: x.seen.emission_cap or EmissionCap())
        self.model.maximise(self.profit - charged * agenda.hours - excess_penalty(cap, case))
