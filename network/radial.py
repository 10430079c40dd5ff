"""A feeder in matrices: its linear model, and its AC power flow for many periods at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array

MOST_SWEEPS = 500
TOLERANCE = 1e-11


class Affine(NamedTuple):
    """`active @ p + reactive @ q + constant`, for injections in MW and MVAr."""

    active: Array
    reactive: Array
    constant: Array


@dataclass(frozen=True)
class RadialFlow:
    """One row per bus and one column per period; NaN in a period that did not converge."""

    voltage: Array
    """p.u."""
    flow: Array
    """MVA at the busier end of the line that feeds the bus."""
    losses: Array
    """MW lost in that line and in the bus's shunt."""


@dataclass(frozen=True, eq=False)
class Tree:
    """The slack comes first, and each other bus after its parent. Values are p.u. on 1 MVA."""

    buses: list[str]
    parents: list[int]
    """The slack is its own."""
    impedance: Array
    """Of the line that feeds each bus; 0 at the slack."""
    rating: Array
    """Of that line; NaN if it has none."""
    shunt: Array
    slack_voltage: float

    def below(self) -> Array:
        """[a, b] is 1 if bus b's injection passes through the line that feeds bus a."""
        below = np.zeros((len(self.buses), len(self.buses)))
        for bus, parent in enumerate(self.parents[1:], start=1):
            below[:, bus] = below[:, parent]
            below[bus, bus] = 1
        return below

    def shared_impedance(self) -> Array:
        """[a, b] is that of the lines which a and b share on their ways to the slack."""
        below = self.below()
        return below.T @ (self.impedance[:, None] * below)

    def linear_model(self) -> tuple[Affine, Affine, Affine]:
        """Each bus's squared voltage, and its line's MW and MVAr towards the slack."""
        below, shared = self.below(), self.shared_impedance()
        r, x, g, b = shared.real, shared.imag, self.shunt.real, self.shunt.imag
        # A shunt's power is proportional to the squared voltage, so it keeps the model linear.
        feedback = np.linalg.inv(np.eye(len(g)) + 2 * (r * g - x * b))
        square = Affine(2 * feedback @ r, 2 * feedback @ x, feedback.sum(1) * self.slack_voltage**2)
        p, q = ([below * y @ part for part in square] for y in (-g, b))
        return square, Affine(p[0] + below, p[1], p[2]), Affine(q[0], q[1] + below, q[2])


class Sweep:
    """Sums the currents towards the slack, then the voltage drops away from it, until settled."""

    def __init__(self, tree: Tree) -> None:
        self.tree, self._below = tree, tree.below()
        shared = tree.shared_impedance()
        feedback = np.linalg.inv(np.eye(len(tree.buses)) + shared * tree.shunt)
        self._rise = feedback @ shared
        self._unloaded = feedback.sum(1, keepdims=True) * tree.slack_voltage
        self._square = tree.linear_model()[0]

    def ac(self, injection: Array) -> RadialFlow:
        """`injection` is MW + j MVAr, with one row per bus and one column per period."""
        tree, voltage = self.tree, self._unloaded
        settled = np.zeros(injection.shape[1], bool)
        with np.errstate(all="ignore"):
            for _ in range(MOST_SWEEPS):
                last, voltage = voltage, self._unloaded + self._rise @ (injection / voltage).conj()
                settled = abs(voltage - last).max(0) < TOLERANCE
                if settled.all():
                    break
            voltage[:, ~settled] = np.nan
            size, shunt = abs(voltage), tree.shunt[:, None]
            current = abs(self._below @ ((injection / voltage).conj() - shunt * voltage))
        losses = tree.impedance.real[:, None] * current**2 + shunt.real * size**2
        return RadialFlow(size, current * np.maximum(size, size[tree.parents]), losses)

    def linear_voltage(self, injection: Array) -> Array:
        """What the linear model makes of the same injections, p.u."""
        model = self._square
        square = model.active @ injection.real + model.reactive @ injection.imag
        return np.sqrt((square + model.constant[:, None]).clip(0))
