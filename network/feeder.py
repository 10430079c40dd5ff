"""A radial feeder under linearised, lossless DistFlow (Baran and Wu 1989)."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from ..core.spec import NonNegative, Positive, Spec
from .limits import Bus, Limits, Network, require_connected


class Line(Spec):
    between: tuple[Bus, Bus] = Field(description="The two buses")
    r: NonNegative = Field(description="Resistance, ohm")
    x: NonNegative = Field(description="Reactance, ohm")
    rating: Positive | None = Field(default=None, description="Apparent power limit, MVA")
    length: NonNegative = Field(default=0, description="Length, km")
    open: bool = Field(default=False, description="A normally open tie, which carries nothing")


class Feeder(Network):
    """A radial distribution network with voltage and line limits."""

    type: str = "feeder"
    kv: Positive = Field(description="Nominal line-to-line voltage, kV")
    slack: Bus = Field(description="The bus that joins the feeder to the grid, held at 1 p.u.")
    lines: tuple[Line, ...] = Field(min_length=1, description="The lines")
    min_voltage: float = Field(default=0.95, gt=0, le=1, description="Lowest voltage, p.u.")
    max_voltage: float = Field(default=1.05, ge=1, description="Highest voltage, p.u.")
    sides: int = Field(
        default=12, ge=4, le=64, description="Sides of the polygon inside a line's rating"
    )

    @model_validator(mode="after")
    def _is_radial(self) -> Self:
        import networkx as nx

        graph = self.graph()
        require_connected(graph, self.slack)
        if not nx.is_tree(graph):
            loop = ", ".join(edge[0] for edge in nx.find_cycle(graph))
            raise ValueError(f"buses {loop} form a loop, but a feeder is radial. Remove a line.")
        for line in self.lines:
            if unknown := [bus for bus in line.between if bus not in graph]:
                raise ValueError(
                    f"the open tie {'-'.join(line.between)} ends at bus '{unknown[0]}', which no "
                    "closed line reaches. Correct its name."
                )
        return self

    def graph(self) -> Any:
        import networkx as nx

        closed = [line for line in self.lines if not line.open]
        return nx.MultiGraph([(*line.between, {"line": line}) for line in closed])

    def after_outage(self, line: Line) -> "tuple[set[str], list[Feeder]]":
        """The buses that losing a closed line cuts off, and a feeder per tie that restores them."""
        import networkx as nx

        if line.open or line not in self.lines:
            raise ValueError(f"{'-'.join(line.between)} is not a closed line of this feeder.")
        graph = self.graph()
        graph.remove_edge(*line.between)
        cut_off = set(graph) - nx.node_connected_component(graph, self.slack)
        left = [other for other in self.lines if other != line]
        restored = []
        for index, tie in enumerate(left):
            if tie.open and len(cut_off.intersection(tie.between)) == 1:
                lines = (*left[:index], tie.model_copy(update={"open": False}), *left[index + 1 :])
                restored.append(self.model_copy(update={"lines": lines}))
        return cut_off, restored

    def limits(self) -> Limits:
        import networkx as nx

        graph = self.graph()
        edges = list(nx.bfs_edges(graph, self.slack))
        buses = [self.slack, *(child for _, child in edges)]
        lines: list[Line] = [graph[parent][child][0]["line"] for parent, child in edges]
        # below[l, b] is 1 if bus b's injection reaches the slack through line l.
        below = np.zeros((len(lines), len(buses)))
        for index, (parent, _) in enumerate(edges):
            below[:, index + 1] = below[:, buses.index(parent)]
            below[index, index + 1] = 1
        r, x = (np.array([[getattr(line, part)] for line in lines]) for part in "rx")
        rise_p, rise_q = (2 * below.T @ (ohm * below) / self.kv**2 for ohm in (r, x))
        rows = []
        for bus, p, q in zip(buses[1:], rise_p[1:], rise_q[1:], strict=True):
            rows.append((f"max_voltage at bus {bus}", p, q, self.max_voltage**2 - 1))
            rows.append((f"min_voltage at bus {bus}", -p, -q, 1 - self.min_voltage**2))
        half = np.pi / self.sides
        for line, flow in zip(lines, below, strict=True):
            if line.rating is not None:
                name, limit = f"rating of line {'-'.join(line.between)}", line.rating * np.cos(half)
                for angle in half * (2 * np.arange(self.sides) + 1):
                    rows.append((name, np.cos(angle) * flow, np.sin(angle) * flow, limit))
        names, active, reactive, bound = zip(*rows, strict=True)
        return Limits(buses, list(names), np.array(active), np.array(reactive), np.array(bound))
