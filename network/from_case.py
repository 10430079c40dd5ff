"""Turns a case into the keys of a VPP's network. What a model cannot hold is refused."""

import math
from collections import defaultdict
from typing import Any

from .case import Branch, GridCase


def feeder_keys(case: GridCase) -> dict[str, Any]:
    """All but the voltage limits. Impedances are referred to the commonest voltage level."""
    levels = [bus.kv or 1.0 for bus in case.buses]
    kv = max(sorted(set(levels)), key=levels.count)
    ohm = kv**2 / case.base_mva
    shunts = defaultdict(complex, {bus.name: bus.shunt for bus in case.buses})
    lines = []
    for branch in case.branches:
        if not math.isclose(branch.tap, 1):
            raise case.error(
                f"transformer {branch.name} has the ratio {branch.tap:.6g}, and a feeder has no "
                "taps. Set it to 1, or start the case below it, with the slack at that voltage."
            )
        _require_positive(case, branch, branch.impedance.real, branch.impedance.imag)
        first, _, _, second = branch.admittances()
        earthed = [branch.charging / 2] * 2 if branch.closed else [first, second]
        for bus, admittance in zip(branch.between, earthed, strict=True):
            shunts[bus] += admittance * case.base_mva
        r, x = _tidy(branch.impedance.real * ohm), _tidy(branch.impedance.imag * ohm)
        keys = {"rating": branch.rating, "length": branch.length, "open": not branch.closed}
        lines.append({"between": branch.between, "r": r, "x": x, **keys})
    slack, *others = case.slacks
    voltage = abs(slack.slack or 0)
    for other in others:
        if not math.isclose(abs(other.slack or 0), voltage):
            raise case.error(
                f"the slack buses {slack.name} and {other.name} differ in voltage, and a feeder "
                "has one substation. Give them the same."
            )
    return {
        "kv": kv,
        "slack": slack.name,
        "slack_voltage": _tidy(voltage),
        "lines": lines + [{**joint, "r": 0} for joint in _busbar(case)],
        "shunts": {b: {"mw": _tidy(y.real), "mvar": _tidy(y.imag)} for b, y in shunts.items() if y},
    }


def dc_keys(case: GridCase) -> dict[str, Any]:
    """A tap multiplies the reactance."""
    import networkx as nx

    if lossy := [bus.name for bus in case.buses if bus.shunt.real]:
        raise case.error(
            f"the shunt at bus {lossy[0]} draws active power, and a DC network is lossless. "
            "Make it a load."
        )
    closed = [branch for branch in case.branches if branch.closed]
    lines = [
        {"between": b.between, "x": _tidy(b.impedance.imag * b.tap), "rating": b.rating}
        for b in closed
    ] + _busbar(case)
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph([line["between"] for line in lines]))))
    for branch in closed:
        _require_positive(case, branch, branch.impedance.imag)
        if branch.shift and frozenset(branch.between) not in bridges:
            raise case.error(
                f"transformer {branch.name} shifts the phase within a loop, which a DC network "
                "here cannot do. Set the shift to 0."
            )
    return {"base_mva": case.base_mva, "slack": case.slacks[0].name, "lines": lines}


def _busbar(case: GridCase) -> list[dict[str, Any]]:
    """Lines without impedance that make one point of connection of several slack buses."""
    first, *others = case.slacks
    return [{"between": (first.name, other.name), "x": 0} for other in others]


def _require_positive(case: GridCase, branch: Branch, *parts: float) -> None:
    if min(parts) < 0:
        raise case.error(
            f"line {branch.name} has a negative resistance or reactance, which a VPP's network "
            "cannot have. Merge it with a line in series."
        )


def _tidy(value: float) -> float:
    """Without the residue of going to p.u. and back."""
    return float(f"{value:.13g}")
