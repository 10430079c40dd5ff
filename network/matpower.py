"""Reads version 2 of the MATPOWER case format (Zimmerman et al. 2011)."""

import cmath
import math
from typing import Any

import numpy as np

from ..core.errors import InputError
from .case import Branch, CaseBus, CaseGenerator, Cost, DcLink, GridCase, listed
from .matlab import Value, read_assignments

_COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status",
    "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax",
}
_MAY_BE_INFINITE = {"Pmax", "Pmin", "Qmax", "Qmin", "Vmax", "rateA", "rateB", "rateC"}
_UNUSED = {"mBase", "zone", "rateB", "rateC", "Vf", "Vt"}
_NOT_NEGATIVE = {"baseKV", "rateA", "ratio", "Vm", "Vg"}
_PQ, _PV, _SLACK, _ISOLATED = 1, 2, 3, 4

_Row = dict[str, float]


def parse_matpower(text: str, source: str) -> GridCase:
    fields: dict[str, Any] = read_assignments(text, source)
    if not isinstance(version := fields.get("version", "2"), str) or version != "2":
        raise InputError(f"{source}: mpc.version is not '2'. Convert the case with savecase.")
    base = fields.get("baseMVA")
    if not isinstance(base, np.ndarray) or base.size != 1 or not 0 < base.item() < math.inf:
        raise InputError(f"{source}: mpc.baseMVA is missing or not a positive number. Give one.")
    bus_rows, unit_rows, branch_rows, link_rows = (_rows(fields, key, source) for key in _COLUMNS)
    kinds = {_name(row["bus_i"]): row["type"] for row in bus_rows}
    isolated = [name for name, kind in kinds.items() if kind == _ISOLATED]
    labels = fields.get("gen_name")
    if not isinstance(labels, list) or len(labels) != len(unit_rows):
        labels = [[str(number + 1)] for number in range(len(unit_rows))]
    units = [
        _generator(label[0], row, kinds.get(_name(row["bus"])), cost)
        for label, row, cost in zip(
            labels, unit_rows, _costs(fields.get("gencost"), len(unit_rows), source), strict=True
        )
    ]
    held = {unit.bus: unit.voltage for unit in units if unit.in_service and unit.voltage}
    return GridCase(
        source,
        base.item(),
        tuple(_bus(row, held, source) for row in bus_rows if row["type"] != _ISOLATED),
        tuple(b for b in map(_branch, branch_rows) if not set(b.between).intersection(isolated)),
        tuple(unit for unit in units if unit.bus not in isolated),
        tuple(_link(row) for row in link_rows if row["status"] > 0),
        (f"Left out the buses marked as isolated: {listed(isolated)}.",) if isolated else (),
    )


def _rows(fields: dict[str, Value], key: str, source: str) -> list[_Row]:
    columns = _COLUMNS[key].split()
    matrix = fields.get(key, np.zeros((0, 0)) if key == "dcline" else None)
    if not isinstance(matrix, np.ndarray) or (matrix.size and matrix.shape[1] < len(columns)):
        raise InputError(
            f"{source}: mpc.{key} is missing or too narrow. It needs the columns {_COLUMNS[key]}."
        )
    rows = [dict(zip(columns, row, strict=False)) for row in matrix.tolist() if row]
    for number, row in enumerate(rows, start=1):
        for column, value in row.items():
            usable = math.isfinite(value) or (column in _MAY_BE_INFINITE and math.isinf(value))
            if column not in _UNUSED and (not usable or (column in _NOT_NEGATIVE and value < 0)):
                raise InputError(
                    f"{source}: mpc.{key}, row {number}: {column} cannot be {value:g}. Correct it."
                )
    return rows


def _name(number: float) -> str:
    return f"{number:.15g}"


def _bus(row: _Row, held: dict[str, float], source: str) -> CaseBus:
    name, angle = _name(row["bus_i"]), math.radians(row["Va"])
    if row["type"] not in (_PQ, _PV, _SLACK):
        raise InputError(f"{source}: bus {name} has type {row['type']:g}. Give 1, 2, 3 or 4.")
    slack = cmath.rect(held.get(name, row["Vm"]), angle) if row["type"] == _SLACK else None
    if slack == 0:
        raise InputError(f"{source}: the slack bus {name} has no voltage. Give its generator a Vg.")
    return CaseBus(
        name,
        row["baseKV"],
        load=complex(row["Pd"], row["Qd"]),
        shunt=complex(row["Gs"], row["Bs"]),
        slack=slack,
        min_voltage=row["Vmin"] or None,
        max_voltage=_limit(row["Vmax"]),
        guess=cmath.rect(row["Vm"], angle) or None,
        area=_name(row["area"]),
    )


def _limit(value: float) -> float | None:
    return value if 0 < value < math.inf else None


def _generator(name: str, row: _Row, kind: float | None, cost: Cost | None) -> CaseGenerator:
    return CaseGenerator(
        name,
        _name(row["bus"]),
        complex(row["Pg"], row["Qg"]),
        voltage=row["Vg"] if kind in (_PV, _SLACK) else None,
        active_range=(row["Pmin"], row["Pmax"]),
        reactive_range=(row["Qmin"], row["Qmax"]),
        cost=cost,
        in_service=row["status"] > 0,
    )


def _branch(row: _Row) -> Branch:
    return Branch(
        (_name(row["fbus"]), _name(row["tbus"])),
        complex(row["r"], row["x"]),
        charging=1j * row["b"],
        tap=row["ratio"] or 1,
        shift=row["angle"],
        rating=_limit(row["rateA"]),
        closed=row["status"] > 0,
    )


def _link(row: _Row) -> DcLink:
    injections = complex(-row["Pf"], row["Qf"]), complex(row["Pt"], row["Qt"])
    return DcLink((_name(row["fbus"]), _name(row["tbus"])), injections, (row["Pmin"], row["Pmax"]))


def _costs(matrix: Value | None, units: int, source: str) -> list[Cost | None]:
    """Those of active power. Any rows after them price reactive power."""
    if not isinstance(matrix, np.ndarray) or not matrix.size:
        return [None] * units
    if len(matrix) < units or matrix.shape[1] < 4:
        raise InputError(f"{source}: mpc.gencost needs a full row for each of {units} generators.")
    costs: list[Cost | None] = []
    for number, (model, start, stop, count, *terms) in enumerate(matrix[:units].tolist(), start=1):
        needed = count * (2 if model == 1 else 1)
        if model not in (1, 2) or needed not in range(len(terms) + 1):
            raise InputError(
                f"{source}: mpc.gencost, row {number}: give model 1 or 2, and as many terms as "
                "the fourth column says."
            )
        kind = "piecewise" if model == 1 else "polynomial"
        costs.append(Cost(kind, tuple(terms[: int(needed)]), start, stop))
    return costs
