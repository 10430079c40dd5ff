"""A plan as `solve` returns it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...core.arrays import for_json
from ...core.words import number
from ..text.page_parts import Part, Words, as_html
from ..text.terminal import cell_text, frame_table
from ..text.text_table import TextTable


@dataclass(frozen=True)
class Solved:
    objective: float
    """The profit that the strategy maximises."""
    bound: float
    gap: float
    status: str
    seconds: float
    schedule: pd.DataFrame
    """MW per period: what is sold in each market, then each asset's power."""
    details: dict[str, Any]
    basis: str = ""
    """In words: the day, and the state and history that its plan starts from."""

    def to_dict(self) -> dict[str, Any]:
        rows = self.schedule.assign(time=self.schedule["time"].map(pd.Timestamp.isoformat))
        return for_json(vars(self) | {"schedule": rows.to_dict("records")})

    def _repr_html_(self) -> str:
        return as_html(plan_parts(self, "Plan"))


def plan_parts(plan: Solved, title: str) -> Iterator[Part]:
    yield Words(f"{title}: {plan.status} in {number(plan.seconds, 2)} s", "bold")
    yield Words(
        f"Objective (profit) {number(plan.objective, 2)}, bound {number(plan.bound, 2)}, "
        f"gap {number(100 * plan.gap, 3)} %"
    )
    yield Words(plan.basis)
    yield from _details(plan.details)
    schedule = plan.schedule.assign(time=plan.schedule["time"].dt.strftime("%Y-%m-%d %H:%M"))
    yield frame_table("Schedule (time in UTC, power in MW, levels in MWh)", schedule)


def _details(details: dict[str, Any]) -> Iterator[Part]:
    """The single figures, then the lists of rows. Anything deeper is left to JSON."""
    single = {name: v for name, v in details.items() if isinstance(v, str | int | float)}
    yield Words("\n".join(f"{name.replace('_', ' ')}: {_figure(v)}" for name, v in single.items()))
    for name, rows in details.items():
        if isinstance(rows, list) and rows and isinstance(rows[0], dict):
            cells = [[str(n), *map(_figure, row.values())] for n, row in enumerate(rows, 1)]
            yield TextTable(name.capitalize(), ["", *rows[0]], cells, 1, "")


def _figure(value: Any) -> str:
    return cell_text(value, 4 if isinstance(value, float) and abs(value) < 10 else 2)
