"""A meshed network under DC power flow (Nemati et al. 2025, appendix C)."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ..core.errors import suggest
from ..core.spec import Mistake, NonNegative, Positive, Spec, mistakes
from .limits import Bus, Limits, Network, require_connected


class DcLine(Spec):
    between: tuple[Bus, Bus] = Field(description="The two buses")
    x: NonNegative = Field(description="Reactance, p.u. on base_mva")
    rating: Positive | None = Field(default=None, description="Limit each way, MW")


class SupplyPoint(Spec):
    """A connection to the grid upstream (Shafiekhani et al. 2022, eq. 16)."""

    bus: Bus = Field(description="Where it joins the network")
    limit: Positive = Field(description="Most power each way, MW")
    price_factor: Positive = Field(
        default=1, description="Its price, as a multiple of the day-ahead price"
    )

    @property
    def name(self) -> str:
        return f"supply point {self.bus}"


class DcNetwork(Network):
    """A network, meshed or not, with lossless flows that follow the angle differences."""

    type: str = "dc"
    slack: Bus = Field(
        description="The bus with angle 0; without supply points, the trade is delivered there"
    )
    lines: tuple[DcLine, ...] = Field(min_length=1, description="The lines")
    base_mva: Positive = Field(default=100, description="Base of the reactances, MVA")
    supply_points: tuple[SupplyPoint, ...] = Field(
        default=(), description="Connections among which the VPP splits its export freely"
    )

    @model_validator(mode="after")
    def _is_connected(self) -> Self:
        import networkx as nx

        require_connected(nx.MultiGraph([line.between for line in self.lines]), self.slack)
        joints = nx.MultiGraph([line.between for line in self.lines if not line.x])
        if joints and not nx.is_forest(joints):
            loop = ", ".join(edge[0] for edge in nx.find_cycle(joints))
            raise ValueError(f"buses {loop} form a loop without reactance. Give a line some.")
        return self

    @model_validator(mode="after")
    def _points_have_buses(self) -> Self:
        buses = sorted({bus for line in self.lines for bus in line.between})
        found: list[Mistake] = []
        for index, point in enumerate(self.supply_points):
            key = ("supply_points", index, "bus")
            if point.bus not in buses:
                found.append((key, f"no bus is named '{point.bus}'. {suggest(point.bus, buses)}"))
            elif any(point.bus == other.bus for other in self.supply_points[:index]):
                found.append((key, f"bus '{point.bus}' has a supply point already. Merge them."))
        if found:
            raise mistakes(found)
        return self

    def limits(self) -> Limits:
        buses = list(dict.fromkeys([self.slack, *(b for line in self.lines for b in line.between)]))
        ends = np.zeros((len(self.lines), len(buses)))
        for row, line in zip(ends, self.lines, strict=True):
            row[buses.index(line.between[0])] += 1
            row[buses.index(line.between[1])] -= 1
        # Flows and angles are solved together, since a line may have no reactance.
        lines, free = len(self.lines), len(buses) - 1
        drop = np.diag([line.x / self.base_mva for line in self.lines])
        laws = np.block([[drop, -ends[:, 1:]], [ends[:, 1:].T, np.zeros((free, free))]])
        injections = np.vstack([0 * ends, np.eye(len(buses))[1:]])
        flows, angles = np.split(np.linalg.solve(laws, injections), [lines])
        angles = np.vstack([np.zeros(len(buses)), angles])
        rows = [
            (f"rating of line {'-'.join(line.between)}", flow, line.rating)
            for line, flow in zip(self.lines, flows, strict=True)
            if line.rating is not None
        ]
        rows += [(f"angle at bus {b}", a, np.pi) for b, a in zip(buses, angles, strict=True)]
        names, active, bound = zip(*rows, strict=True)
        both = np.vstack([active, np.negative(active)])
        return Limits(buses, list(names) * 2, both, 0 * both, np.tile(bound, 2))
