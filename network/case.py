"""A network as a file describes it: the one structure that every reader gives."""

import cmath
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from ..core.errors import InputError, suggest


@dataclass(frozen=True)
class CaseBus:
    name: str
    kv: float
    """0 if the file does not say."""
    load: complex = 0
    """MW + j MVAr drawn."""
    shunt: complex = 0
    """Admittance to earth: MW drawn + j MVAr supplied at 1 p.u."""
    slack: complex | None = None
    """The voltage that the outside grid holds here, p.u."""
    min_voltage: float | None = None
    max_voltage: float | None = None
    guess: complex | None = None
    """The voltage stored in the file, as a start for the power flow."""
    area: str = ""


@dataclass(frozen=True)
class Branch:
    """A π section, behind an ideal transformer at its first bus. Values are p.u."""

    between: tuple[str, str]
    impedance: complex
    charging: complex = 0
    """Admittance to earth, half at each end."""
    tap: float = 1
    shift: float = 0
    """Degrees by which the second bus lags."""
    rating: float | None = None
    """MVA."""
    length: float = 0
    """km."""
    closed: bool = True
    live_from: str | None = None
    """The bus that still energises a branch that is open at its other end only."""

    @property
    def name(self) -> str:
        return "-".join(self.between)

    def admittances(self) -> tuple[complex, complex, complex, complex]:
        """The matrix, row by row, from the voltages at its ends to the currents that enter there.

        A branch without impedance shows only its charging: its ends count as one bus.
        """
        series = 1 / self.impedance if self.impedance else 0
        ratio, own = cmath.rect(self.tap, math.radians(self.shift)), series + self.charging / 2
        first, across, back = own / self.tap**2, -series / ratio.conjugate(), -series / ratio
        if self.closed:
            return first, across, back, own
        if self.live_from is None or not self.charging:
            return 0, 0, 0, 0
        if self.live_from == self.between[0]:
            return first - across * back / own, 0, 0, 0
        return 0, 0, 0, own - across * back / first


@dataclass(frozen=True)
class Cost:
    """Money per hour for a power in MW."""

    kind: Literal["polynomial", "piecewise"]
    terms: tuple[float, ...]
    """Coefficients from the highest power down, or the points MW, cost, MW, cost, ..."""
    start: float = 0
    stop: float = 0


@dataclass(frozen=True)
class CaseGenerator:
    name: str
    bus: str
    power: complex
    """MW + j MVAr supplied."""
    voltage: float | None = None
    """If given, it varies its reactive power to hold its bus at this, p.u."""
    active_range: tuple[float, float] = (-math.inf, math.inf)
    reactive_range: tuple[float, float] = (-math.inf, math.inf)
    cost: Cost | None = None
    in_service: bool = True


@dataclass(frozen=True)
class DcLink:
    between: tuple[str, str]
    injections: tuple[complex, complex]
    """MW + j MVAr supplied to each bus."""
    active_range: tuple[float, float]


@dataclass(frozen=True)
class GridCase:
    """Meshed or radial. Closed branches join every bus to a slack bus."""

    source: str
    base_mva: float
    buses: tuple[CaseBus, ...]
    branches: tuple[Branch, ...]
    generators: tuple[CaseGenerator, ...] = ()
    links: tuple[DcLink, ...] = ()
    notes: tuple[str, ...] = ()
    """What was assumed or left out while reading."""

    def __post_init__(self) -> None:
        import networkx as nx

        names = Counter(bus.name for bus in self.buses)
        if repeated := [name for name, count in names.items() if count > 1]:
            raise self.error(f"bus '{repeated[0]}' is listed more than once. Keep one.")
        users = [(f"line {branch.name}", branch.between) for branch in self.branches]
        users += [(f"generator {unit.name}", (unit.bus,)) for unit in self.generators]
        users += [(f"DC link {'-'.join(link.between)}", link.between) for link in self.links]
        for user, buses in users:
            if unknown := [bus for bus in buses if bus not in names]:
                hint = suggest(unknown[0], names)
                raise self.error(f"{user} is at the unknown bus '{unknown[0]}'. {hint}")
        for branch in self.branches:
            if branch.between[0] == branch.between[1]:
                raise self.error(f"line {branch.name} is a loop from a bus to itself. Correct it.")
            if not branch.impedance and (branch.tap != 1 or branch.shift):
                raise self.error(f"transformer {branch.name} has no impedance. Give it one.")
        if not self.slacks:
            raise self.error("no bus is a slack bus. Mark the one that the outside grid supplies.")
        if not self.branches:
            raise self.error("there are no lines. Add at least one.")
        graph = nx.Graph(branch.between for branch in self.branches if branch.closed)
        graph.add_nodes_from(names)
        slacks = {bus.name for bus in self.slacks}
        for part in nx.connected_components(graph):
            if not part & slacks:
                island = listed(name for name in names if name in part)
                raise self.error(
                    f"{'buses' if len(part) > 1 else 'bus'} {island}: an island with no slack bus. "
                    "Add or close a line to it, or remove it."
                )

    @property
    def slacks(self) -> list[CaseBus]:
        return [bus for bus in self.buses if bus.slack is not None]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source}: {problem}")


def listed(names: Iterable[str], most: int = 20) -> str:
    found = list(names)
    return ", ".join(found[:most]) + (f" and {len(found) - most} more" if found[most:] else "")
