"""AC power flow of any case, by Newton-Raphson in polar form (Tinney and Hart 1967)."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import SolveError
from .case import GridCase
from .radial import Phasors

MOST_ITERATIONS = 30


@dataclass(frozen=True)
class AcState:
    """Complex values in the order of the case's buses and branches."""

    voltage: Phasors
    """p.u."""
    injection: Phasors
    """Generation less load, MW + j MVAr."""
    entering: Phasors
    """One row per branch: what enters it at each end, MW + j MVAr."""
    iterations: int


def solve_ac(case: GridCase) -> AcState:
    grid = _Grid(case)
    starts = [grid.start_from_angles()]
    stored = np.array([bus.guess or 1 for bus in case.buses], complex)
    if np.ptp(np.angle(stored)) > 0:
        starts.insert(0, stored[grid.leaders])
    for start in starts:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            if found := _iterate(grid, start):
                return grid.state(*found)
    load = sum(bus.load.real for bus in case.buses)
    raise SolveError(
        f"{case.source}: the AC power flow did not converge in {MOST_ITERATIONS} iterations. The "
        f"network may be unable to carry its load of {load:,.6g} MW. Check the units of loads and "
        "impedances, and the generators' set points."
    )


class _Grid:
    """A case in matrices. Buses that are joined without impedance make one node."""

    def __init__(self, case: GridCase) -> None:
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        self.case, count = case, len(case.buses)
        place = {bus.name: index for index, bus in enumerate(case.buses)}
        self.ends = np.array([[place[bus] for bus in b.between] for b in case.branches])
        self.two_ports = np.array([b.admittances() for b in case.branches], complex)
        self.joints = np.array([b.closed and not b.impedance for b in case.branches])
        self.shunts = np.array([bus.shunt for bus in case.buses], complex)
        unit: Any = sparse.eye_array(count, format="csr")
        self.incidence: Any = unit[self.ends[:, 0]] - unit[self.ends[:, 1]]
        joined = self.incidence[self.joints]
        nodes, self.node = connected_components(abs(joined.T @ joined), directed=False)
        self.gather: Any = sparse.csr_array((np.ones(count), (self.node, np.arange(count))))

        self.given = -np.array([bus.load for bus in case.buses], complex)
        units = [unit for unit in case.generators if unit.in_service]
        sources = [(unit.bus, unit.power) for unit in units]
        sources += [end for k in case.links for end in zip(k.between, k.injections, strict=True)]
        for bus, power in sources:
            self.given[place[bus]] += power
        self.wanted = self.gather @ self.given / case.base_mva

        # A node's leader is the bus that holds its voltage, and supplies whatever that takes.
        self.leaders = np.unique(self.node, return_index=True)[1]
        self.held = np.zeros(nodes, complex)
        self.is_slack = np.zeros(nodes, bool)
        for generator in units:
            if generator.voltage:
                index = place[generator.bus]
                self.held[self.node[index]] = generator.voltage
                self.leaders[self.node[index]] = index
        for bus in case.slacks:
            node = self.node[place[bus.name]]
            if self.is_slack[node] and self.held[node] != bus.slack:
                raise case.error(
                    f"the slack bus {bus.name} is joined without impedance to one at another "
                    "voltage. Give both the same."
                )
            self.held[node], self.leaders[node] = bus.slack, place[bus.name]
            self.is_slack[node] = True

        rows, columns = (self.node[self.ends[:, k]].ravel() for k in ([0, 0, 1, 1], [0, 1, 0, 1]))
        self.admittance: Any = sparse.csr_array(
            (self.two_ports.ravel(), (rows, columns)), shape=(nodes, nodes)
        ) + sparse.diags_array(self.gather @ self.shunts / case.base_mva)

    def start_from_angles(self) -> Array:
        """1 p.u. at the angles of a DC power flow, which follow the transformers' shifts."""
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        branches, free = self.case.branches, np.flatnonzero(~self.is_slack)
        weights = [1 / abs(b.impedance) if b.closed and b.impedance else 0.0 for b in branches]
        incidence = self.incidence @ self.gather.T
        weighted = incidence.T @ sparse.diags_array(weights)
        stiffness, angles = (weighted @ incidence).tocsr(), np.angle(self.held)
        push = self.wanted.real + weighted @ np.radians([b.shift for b in branches])
        if free.size:
            angles[free] = spsolve(stiffness[free][:, free], (push - stiffness @ angles)[free])
        return np.exp(1j * angles)

    def state(self, node_voltage: Array, iterations: int) -> AcState:
        from scipy.sparse.linalg import lsqr

        base, voltage = self.case.base_mva, node_voltage[self.node]
        at_ends = voltage[self.ends]
        currents = np.einsum("bij,bj->bi", self.two_ports.reshape(-1, 2, 2), at_ends)
        entering = base * at_ends * currents.conj()
        taken = self.shunts.conj() * abs(voltage) ** 2
        np.add.at(taken, self.ends, entering)
        missing = self.gather @ (taken - self.given)
        injection = self.given.copy()
        injection[self.leaders] += missing.real * self.is_slack + 1j * missing.imag * (
            self.held != 0
        )
        if self.joints.any():  # they carry what is left over at their buses
            joined, left = self.incidence[self.joints].T, injection - taken
            real, imaginary = (lsqr(joined, x, atol=0, btol=0)[0] for x in (left.real, left.imag))
            entering[self.joints] += np.outer(real + 1j * imaginary, [1, -1])
        return AcState(voltage, injection, entering, iterations)


def _iterate(grid: _Grid, start: Array) -> tuple[Array, int] | None:
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    admittance, diagonal = grid.admittance, sparse.diags_array
    turning, floating = np.flatnonzero(~grid.is_slack), np.flatnonzero(grid.held == 0)
    angle = np.angle(np.where(grid.is_slack, grid.held, start))
    size = abs(np.where(grid.held == 0, start, grid.held))
    # Next to a very short line, rounding alone leaves a larger mismatch.
    tolerance = (1e-11 + 1e-14 * abs(admittance).sum(axis=1))[np.r_[turning, floating]]
    for iteration in range(MOST_ITERATIONS + 1):
        voltage = size * np.exp(1j * angle)
        power = voltage * (admittance @ voltage).conj()
        excess = power - grid.wanted
        mismatch = np.r_[excess.real[turning], excess.imag[floating]]
        if (abs(mismatch) < tolerance).all():
            return voltage, iteration
        if not np.isfinite(mismatch).all():
            break
        coupling: Any = diagonal(voltage) @ (admittance @ diagonal(voltage)).conj()
        by_angle = (1j * (diagonal(power) - coupling)).tocsc()[:, turning]
        by_size = ((diagonal(power) + coupling) @ diagonal(1 / size)).tocsc()[:, floating]
        slopes: Any = sparse.hstack([by_angle, by_size], format="csr")
        jacobian = sparse.vstack([slopes[turning].real, slopes[floating].imag], format="csc")
        step: Any = spsolve(jacobian, mismatch)
        angle[turning] -= step[: turning.size]
        size[floating] -= step[turning.size :]
    return None
