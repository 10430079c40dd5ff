"""A feeder in matrices: its linear model, and its AC power flow for many periods at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array

Phasors = NDArray[np.complex128]

MOST_SWEEPS = 500
TOLERANCE = 1e-11


class Affine(NamedTuple):
    """`active @ p + reactive @ q + constant`, for injections in MW and MVAr."""

    active: Array
    reactive: Array
    constant: Array

    def at(self, injection: Phasors) -> Array:
        """With one column per period."""
        return (
            self.active @ injection.real + self.reactive @ injection.imag + self.constant[:, None]
        )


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
    impedance: Phasors
    """Of the line that feeds each bus; 0 at the slack."""
    rating: Array
    """Of that line; NaN if it has none."""
    shunt: Phasors
    slack_voltage: float

    def below(self) -> Array:
        """[a, b] is 1 if bus b's injection passes through the line that feeds bus a."""
        below = np.zeros((len(self.buses), len(self.buses)))
        for bus, parent in enumerate(self.parents[1:], start=1):
            below[:, bus] = below[:, parent]
            below[bus, bus] = 1
        return below

    def linear_model(self) -> tuple[Affine, Affine, Affine]:
        """Each bus's squared voltage, and its line's MW and MVAr towards the slack."""
        below, g, b = self.below(), self.shunt.real, self.shunt.imag
        r, x = (below.T * part @ below for part in (self.impedance.real, self.impedance.imag))
        # A shunt's power is proportional to the squared voltage, so it keeps the model linear.
        feedback = np.linalg.inv(np.eye(len(g)) + 2 * (r * g - x * b))
        square = Affine(2 * feedback @ r, 2 * feedback @ x, feedback.sum(1) * self.slack_voltage**2)
        p, q = ([below * y @ part for part in square] for y in (-g, b))
        return square, Affine(p[0] + below, p[1], p[2]), Affine(q[0], q[1] + below, q[2])

    def linear_voltage(self, injection: Phasors) -> Array:
        """p.u., for MW + j MVAr with one row per bus and one column per period."""
        return np.sqrt(self.linear_model()[0].at(injection).clip(0))

    def sweep(self, injection: Phasors) -> RadialFlow:
        """AC power flow: sum currents towards the slack, then voltage drops away from it."""
        from scipy import sparse

        below = sparse.csr_array(self.below())
        impedance, shunt = self.impedance[:, None], self.shunt[:, None]
        voltage = np.full(injection.shape, self.slack_voltage, complex)
        current, settled = 0 * voltage, np.zeros(injection.shape[1], bool)
        with np.errstate(all="ignore"):
            for _ in range(MOST_SWEEPS):
                current = below @ ((injection / voltage).conj() - shunt * voltage)
                last, voltage = voltage, self.slack_voltage + below.T @ (impedance * current)
                settled = abs(voltage - last).max(0) < TOLERANCE
                if settled.all():
                    break
        size, amperes = (np.where(settled, abs(part), np.nan) for part in (voltage, current))
        losses = impedance.real * amperes**2 + shunt.real * size**2
        return RadialFlow(size, amperes * np.maximum(size, size[self.parents]), losses)
