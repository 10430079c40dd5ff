"""The AC power flow of a case, as tables."""

import json
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from ..core.arrays import Array
from ..core.errors import InputError
from .case import GridCase, listed
from .feeder import Feeder
from .from_case import feeder_keys
from .newton import AcState, solve_ac
from .reading import read_case

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class PowerFlow:
    """What `powerflow` returns. The manual's page Networks defines its fields and columns."""

    losses_kw: float
    load_mw: float
    slack_mw: float
    slack_mvar: float
    linear_error_pu: float | None
    iterations: int
    notes: list[str]
    buses: "pd.DataFrame"
    lines: "pd.DataFrame"

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, with null for what is missing. Bus numbers stay numbers."""
        frames = {"buses": self.buses, "lines": self.lines}
        if self.buses["bus"].str.fullmatch("0|[1-9][0-9]{0,14}").all():
            frames["buses"] = self.buses.astype({"bus": "int64"})
            frames["lines"] = self.lines.astype({"from_bus": "int64", "to_bus": "int64"})
        return vars(self) | {
            name: json.loads(frame.to_json(orient="records", double_precision=15) or "")
            for name, frame in frames.items()
        }


def powerflow(case: str | Path | GridCase) -> PowerFlow:
    """Solve a case file's AC power flow and, if it is radial, compare the linear model."""
    import pandas as pd

    case = case if isinstance(case, GridCase) else read_case(case)
    state = solve_ac(case)
    linear, why_not = _linear_voltage(case, state.injection)
    size, first = abs(state.voltage), state.entering[:, 0]
    ratings = np.array([branch.rating or np.nan for branch in case.branches])
    buses = {
        "bus": [bus.name for bus in case.buses],
        "vm_pu": size,
        "va_degree": np.angle(state.voltage, deg=True),
        "p_mw": state.injection.real,
        "q_mvar": state.injection.imag,
        "linear_vm_pu": np.nan if linear is None else linear,
    }
    lines = {
        "from_bus": [branch.between[0] for branch in case.branches],
        "to_bus": [branch.between[1] for branch in case.branches],
        "closed": [branch.closed for branch in case.branches],
        "p_mw": first.real,
        "q_mvar": first.imag,
        "losses_kw": 1000 * state.entering.real.sum(1),
        "loading": abs(state.entering).max(1) / ratings,
    }
    supply = state.injection + [bus.load for bus in case.buses]
    slack = supply[[bus.slack is not None for bus in case.buses]].sum()
    return PowerFlow(
        losses_kw=float(lines["losses_kw"].sum()),
        load_mw=sum(bus.load.real for bus in case.buses),
        slack_mw=float(slack.real),
        slack_mvar=float(slack.imag),
        linear_error_pu=None if linear is None else float(abs(linear - size).max()),
        iterations=state.iterations,
        notes=[*case.notes, *_generator_notes(case, state), *why_not],
        buses=pd.DataFrame(buses),
        lines=pd.DataFrame(lines),
    )


def _linear_voltage(case: GridCase, injection: Array) -> tuple[Array | None, list[str]]:
    """For the injections of the AC solution; or else the reason why there is none."""
    if sum(b.closed for b in case.branches) != len(case.buses) - len(case.slacks):
        return None, ["The case is meshed, so it has no linear feeder model."]
    try:
        tree = Feeder(**feeder_keys(case), min_voltage=1e-9, max_voltage=1e9).tree()
    except (InputError, ValidationError) as error:
        why = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
        return None, [f"No linear feeder model: {why.removeprefix(f'{case.source}: ')}"]
    place = {bus.name: index for index, bus in enumerate(case.buses)}
    order = [place[bus] for bus in tree.buses]
    return tree.linear_voltage(injection[order, None])[np.argsort(order), 0], []


def _generator_notes(case: GridCase, state: AcState) -> list[str]:
    """Where the solution departs from what the file says of its generators."""
    at = defaultdict(list)
    for unit in case.generators:
        if unit.in_service:
            at[unit.bus].append(unit)
    beyond, disputed = [], []
    for bus, power, voltage in zip(case.buses, state.injection, state.voltage, strict=True):
        holding = [unit for unit in at[bus.name] if unit.voltage]
        fixed = sum(unit.power.imag for unit in at[bus.name] if not unit.voltage)
        low, high = (fixed + sum(unit.reactive_range[end] for unit in holding) for end in (0, 1))
        if holding and not low - 1e-6 <= (power + bus.load).imag <= high + 1e-6:
            beyond.append(bus.name)
        if any(abs(unit.voltage - abs(voltage)) > 1e-6 for unit in holding):
            disputed.append(bus.name)
    texts = {
        "Reactive limits are not enforced, and are exceeded at these buses": beyond,
        "Generators disagree on the voltage, and the last one holds it, at these buses": disputed,
        "DC links are held at their stated powers": ["-".join(k.between) for k in case.links],
    }
    return [f"{text}: {listed(names)}." for text, names in texts.items() if names]
