"""A radial feeder under linearised DistFlow (Baran and Wu 1989), and what AC adds to that."""

from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ..core.arrays import Array
from ..core.errors import suggest
from ..core.spec import NonNegative, Positive, Spec
from .limits import Bus, Limits, Network, require_connected
from .radial import Phasors, Tree


class Line(Spec):
    between: tuple[Bus, Bus] = Field(description="The two buses")
    r: NonNegative = Field(description="Resistance, ohm")
    x: NonNegative = Field(description="Reactance, ohm")
    rating: Positive | None = Field(default=None, description="Apparent power limit, MVA")
    length: NonNegative = Field(default=0, description="Length, km")
    open: bool = Field(default=False, description="A normally open tie, which carries nothing")


class Shunt(Spec):
    mvar: float = Field(default=0, description="Reactive power supplied at 1 p.u., MVAr")
    mw: float = Field(default=0, description="Active power lost at 1 p.u., MW")


class BeyondLinear(NamedTuple):
    """One column per period; NaN where the AC power flow does not converge."""

    losses: Array
    """MW."""
    excess: Array
    """What AC adds to the left side of each row of `Feeder.limits`."""


class Feeder(Network):
    """A radial distribution network with voltage and line limits."""

    type: str = "feeder"
    kv: Positive = Field(description="Nominal line-to-line voltage, kV")
    slack: Bus = Field(description="The bus that joins the feeder to the grid")
    slack_voltage: Positive = Field(default=1, description="Voltage held at the slack, p.u.")
    lines: tuple[Line, ...] = Field(min_length=1, description="The lines")
    shunts: dict[Bus, Shunt] = Field(default={}, description="Capacitors and the like, by bus")
    min_voltage: float = Field(default=0.95, gt=0, le=1, description="Lowest voltage, p.u.")
    max_voltage: float = Field(default=1.05, ge=1, description="Highest voltage, p.u.")
    sides: int = Field(
        default=12, ge=4, le=64, description="Sides of the polygon inside a line's rating"
    )
    lossless: bool = Field(
        default=False,
        description="Plan, deliver and settle on the linear model alone, without AC corrections",
    )

    @model_validator(mode="after")
    def _is_radial(self) -> Self:
        import networkx as nx

        graph = self.graph()
        require_connected(graph, self.slack)
        if not nx.is_tree(graph):
            loop = ", ".join(edge[0] for edge in nx.find_cycle(graph))
            raise ValueError(f"buses {loop} form a loop, but a feeder is radial. Open a line.")
        for line in self.lines:
            if unknown := [bus for bus in line.between if bus not in graph]:
                raise ValueError(
                    f"the open tie {'-'.join(line.between)} ends at bus '{unknown[0]}', which no "
                    "closed line reaches. Correct its name."
                )
        if unknown := [bus for bus in self.shunts if bus not in graph]:
            raise ValueError(
                f"a shunt is at the unknown bus '{unknown[0]}'. {suggest(unknown[0], graph)}"
            )
        if not self.min_voltage <= self.slack_voltage <= self.max_voltage:
            raise ValueError(
                f"the slack is at {self.slack_voltage:g} p.u., outside min_voltage and max_voltage "
                f"({self.min_voltage:g} to {self.max_voltage:g}). Widen them, or set slack_voltage."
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

    def tree(self) -> Tree:
        import networkx as nx

        graph = self.graph()
        edges = list(nx.bfs_edges(graph, self.slack))
        buses = [self.slack, *(child for _, child in edges)]
        place = {bus: index for index, bus in enumerate(buses)}
        lines: list[Line] = [graph[parent][child][0]["line"] for parent, child in edges]
        shunts = {bus: complex(shunt.mw, shunt.mvar) for bus, shunt in self.shunts.items()}
        return Tree(
            buses,
            [0, *(place[parent] for parent, _ in edges)],
            np.array([0, *(complex(line.r, line.x) / self.kv**2 for line in lines)]),
            np.array([np.nan, *(line.rating or np.nan for line in lines)]),
            np.array([shunts.get(bus, 0j) for bus in buses]),
            self.slack_voltage,
        )

    def beyond_linear(self, tree: Tree, injection: Phasors) -> BeyondLinear:
        """For MW + j MVAr with a row for each bus of its `tree`."""
        ac = tree.sweep(injection)
        square, active, reactive = (model.at(injection) for model in tree.linear_model())
        higher = (ac.voltage**2 - square)[1:]
        of_voltages = np.stack([higher, -higher], axis=1).reshape(-1, injection.shape[1])
        heavier = (ac.flow - np.hypot(active, reactive))[np.isfinite(tree.rating)]
        of_ratings = heavier.repeat(self.sides, axis=0) * np.cos(np.pi / self.sides)
        return BeyondLinear(ac.losses.sum(axis=0), np.vstack([of_voltages, of_ratings]))

    def limits(self) -> Limits:
        tree, graph, rows = self.tree(), self.graph(), []
        square, active, reactive = tree.linear_model()
        for index, bus in enumerate(tree.buses[1:], start=1):
            p, q, idle = square.active[index], square.reactive[index], square.constant[index]
            rows.append((f"max_voltage at bus {bus}", p, q, self.max_voltage**2 - idle))
            rows.append((f"min_voltage at bus {bus}", -p, -q, idle - self.min_voltage**2))
        half = np.pi / self.sides
        for index, bus in enumerate(tree.buses[1:], start=1):
            line: Line = graph[tree.buses[tree.parents[index]]][bus][0]["line"]
            if line.rating is not None:
                name, limit = f"rating of line {'-'.join(line.between)}", line.rating * np.cos(half)
                for angle in half * (2 * np.arange(self.sides) + 1):
                    p, q, idle = (
                        np.cos(angle) * mw[index] + np.sin(angle) * mvar[index]
                        for mw, mvar in zip(active, reactive, strict=True)
                    )
                    rows.append((name, p, q, limit - idle))
        names, by_active, by_reactive, bound = zip(*rows, strict=True)
        return Limits(tree.buses, list(names), *map(np.array, (by_active, by_reactive, bound)))
