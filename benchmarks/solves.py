"""One VPP's solve, against its paper's model written the plain way, or against version 0.1."""

import sys
from collections.abc import Iterator
from time import process_time

import nemati_big_m
from measuring import RELEASED, Row, answer_of, require_same, without_peer
from vppsim.experiments import load_scenario
from vppsim.experiments.plans.planning import first_observation, first_plan

DAYS = 20


def renewable() -> Iterator[Row]:
    """New prices, forecasts and budget each day. The first day, which builds, is not counted."""
    cases = [nemati_big_m.Case.random(seed, budget=3 + seed % 7) for seed in range(DAYS + 1)]
    ours, theirs = [], []
    for case in cases:
        seen = first_observation(load_scenario(case.scenario()), "vpp")
        began = process_time()
        record = first_plan(seen).record
        between = process_time()
        optimum = nemati_big_m.optimum(case)
        ours.append(between - began)
        theirs.append(process_time() - between)
        assert record is not None
        require_same("The optimum", record.objective, optimum, 1e-6)
    mine, plain = (1e3 * sum(times[1:]) / DAYS for times in (ours, theirs))
    yield Row(
        "Renewable VPP, repeated day-ahead solve",
        f"{mine:.0f} ms",
        f"big-M, rebuilt {plain:.0f} ms",
        f"{plain / mine:.1f}× faster",
        "≥ 4× faster",
        plain >= 4 * mine,
    )


def multi_energy() -> Iterator[Row]:
    """Each release solves the case as it bundles it. Version 0.1's has no `neutral_reserve`."""
    case, work = {"scenario": "mevpp-italy", "agent": "mevpp"}, "`mevpp-italy` to a proven 1 %"
    ours = answer_of(sys.executable, "one_solve.py", case)
    if ours["gap"] > 0.01:
        raise SystemExit(f"mevpp-italy ends with a gap of {ours['gap']:.2%}.")
    taken = f"{ours['seconds']:.1f} s"
    if not (theirs := RELEASED.answer(case, "one_solve.py")):
        yield without_peer(RELEASED, work, taken, "≥ 3× faster")
        return
    baseline, ratio = (
        f"{RELEASED.name} {theirs['seconds']:.1f} s",
        theirs["seconds"] / ours["seconds"],
    )
    yield Row(work, taken, baseline, f"{ratio:.1f}× faster", "≥ 3× faster", ratio >= 3)
