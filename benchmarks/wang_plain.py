"""The model of Wang et al. (2023) written the straightforward way, as a baseline and an oracle.

It has one constant big-M, a binary for every store and period, and no rounded start. The assets'
equations are the product's own. Run this file to time both on `mevpp-italy`.
"""

import argparse
import time
from typing import Any, ClassVar

import numpy as np
from pyomo.core import Binary  # pyright: ignore[reportAttributeAccessIssue]
from vppsim.agents.modelling.linked_schedules import BALANCING, LinkedSchedules, Shape
from vppsim.agents.portfolios.portfolio import Portfolio
from vppsim.agents.strategies.four_schedule import FourSchedule
from vppsim.core.optimisation.highs import run_highs
from vppsim.core.optimisation.model import Scope, Vector, previous
from vppsim.core.optimisation.solver import problem_of
from vppsim.experiments import load_scenario
from vppsim.experiments.plans.planning import first_observation

BIG_M = 100.0
"""MW: a round number above any offer."""

_HIGHS_DEFAULTS = {"mip_lp_solver": "choose", "mip_allow_restart": True} | {
    f"mip_heuristic_run_{name}": True
    for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}


def plain_rules(
    scope: Scope, offer: Vector, least: float, durations: tuple[int, ...], _most: Any
) -> Vector:
    """Eqs. 20-31: an offer may change only after it has been stable for `periods`."""
    count, periods = len(offer), max(durations)
    on, may_change = (scope.var(name, size=count, binary=True) for name in ("on", "may change"))
    scope.at_most("minimum size", least * on, offer)
    scope.at_most("largest offer", offer, BIG_M * on)
    step = offer - previous(offer, 0)
    for move in (step, -step):
        scope.at_most("change", move, BIG_M * may_change)
        for age in range(1, min(periods, count)):
            scope.at_most("stable", move[:-age], BIG_M * (1 - may_change[age:]))
    late = slice(max(0, count + 1 - periods), None)
    scope.at_most("too late to rise", step[late], 0)
    scope.at_most("too late to fall", -step[late], BIG_M * (1 - on[late]))
    return on


class PlainSchedules(LinkedSchedules):
    def __init__(self, portfolio: Portfolio, shape: Shape, extensions: Any) -> None:
        super().__init__(portfolio, shape, extensions)
        for rule in self.model.exclusions:
            for mode in rule.mode:
                mode.domain = Binary
        self.model.exclusions.clear()
        self.model.roundings.clear()

    def keep_rules(self) -> None:
        self.trades.keep_rules(BALANCING, plain_rules)

    def tighten(self, day_ahead: Any, room: Any) -> None:
        pass

    def largest_offer(self, way: str) -> Vector:
        return np.full(self.model.periods, BIG_M)


class Plain(FourSchedule):
    formulation: ClassVar[type[LinkedSchedules]] = PlainSchedules

    @classmethod
    def like(cls, strategy: Any) -> "Plain":
        return cls(**dict(strategy))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=float, default=4, help="plain time limit, in times ours")
    cap = parser.parse_args().cap
    seen = first_observation(load_scenario("mevpp-italy"), "mevpp")
    strategy: Any = getattr(seen.portfolio, "strategy")  # noqa: B009

    began, clock = time.process_time(), time.perf_counter()
    record = strategy.plan(seen).record
    ours, limit = time.process_time() - began, cap * (time.perf_counter() - clock)
    print(f"vppsim: {ours:.1f} CPU s, profit {record.objective:.1f}, gap {100 * record.gap:.2f} %")

    began = time.process_time()
    built, prospects = Plain.like(strategy).formulate(seen)
    problem = problem_of(built.model, built.model.read(prospects))
    building = time.process_time() - began
    for label, options in (("vppsim's options", {}), ("HiGHS's defaults", _HIGHS_DEFAULTS)):
        began = time.process_time()
        answer = run_highs(problem, strategy.gap, time_limit=limit, **options)
        plain = building + time.process_time() - began
        end = "gap not reached" if answer.values is None else f"profit {answer.objective:.1f}"
        print(f"plain, {label}: {plain:.1f} CPU s ({plain / ours:.1f} times), {end}")


if __name__ == "__main__":
    main()
