"""The transmission grid that energy markets clear on: zones, or a nodal DC network."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.spec import Mistake, NonNegativeSource, Positive, Spec, mistakes
from .case import GridCase, listed
from .limits import Bus

MOST_BUSES = 5000
"""The flow factors are a dense matrix of lines by buses."""


class GridLine(Spec):
    """An AC line or transformer, whose flow follows the angles at its ends."""

    between: tuple[Bus, Bus] = Field(description="The two buses; flow from the first is positive")
    x: float = Field(description="Reactance times any tap ratio, in one unit for all lines")
    rating: Positive | None = Field(default=None, description="Limit each way, MW")


class Link(Spec):
    """A transfer that the market chooses freely: a border between zones, or an HVDC link."""

    between: tuple[Bus, Bus] = Field(description="The two zones or buses")
    limit: NonNegativeSource = Field(description="Most power from the first to the second, MW")
    reverse_limit: NonNegativeSource | None = Field(
        default=None, description="Most power the other way, MW; by default `limit`"
    )


class Grid(Spec):
    """Zones are buses that only links join. The key `case` adds a case file's lines and links."""

    lines: tuple[GridLine, ...] = Field(default=(), description="The lines of a nodal network")
    links: tuple[Link, ...] = Field(default=(), description="Borders between zones, or HVDC links")

    @model_validator(mode="after")
    def _is_one_grid(self) -> Self:
        import networkx as nx

        if not self.lines and not self.links:
            raise ValueError("has no lines and no links. Give some, or a `case` file.")
        found: list[Mistake] = [
            ((key, index, "between"), "joins a bus to itself. Name two different ones.")
            for key, branches in (("lines", self.lines), ("links", self.links))
            for index, branch in enumerate(branches)
            if branch.between[0] == branch.between[1]
        ]
        if found:
            raise mistakes(found)
        graph = nx.Graph(branch.between for branch in (*self.lines, *self.links))
        if len(graph) > MOST_BUSES:
            raise ValueError(f"has {len(graph):,} buses, and {MOST_BUSES:,} is the most.")
        if not nx.is_connected(graph):
            island = listed(sorted(min(nx.connected_components(graph), key=len)))
            raise ValueError(f"buses {island} are an island. Add a line or a link to the rest.")
        joints = nx.MultiGraph([line.between for line in self.lines if not line.x])
        if joints and not nx.is_forest(joints):
            loop = listed(edge[0] for edge in nx.find_cycle(joints))
            raise ValueError(f"buses {loop} form a loop without reactance. Give a line some.")
        return self

    @property
    def buses(self) -> list[str]:
        """In the order of their names, with numbers by their value."""
        names = {bus for branch in (*self.lines, *self.links) for bus in branch.between}
        return sorted(names, key=lambda name: (name.zfill(20) if name.isdigit() else name, name))

    @property
    def limits(self) -> list[tuple[float | str, float | str]]:
        """Forward and reverse, for the lines and then the links."""
        lines = [(line.rating or np.inf, line.rating or np.inf) for line in self.lines]
        return lines + [
            (link.limit, link.limit if link.reverse_limit is None else link.reverse_limit)
            for link in self.links
        ]


def grid_keys(case: GridCase) -> dict[str, Any]:
    """A case's closed branches with b = 1/(x·tap), and its DC links without their losses."""
    import networkx as nx

    closed = [branch for branch in case.branches if branch.closed]
    if shifters := [branch for branch in closed if branch.shift]:
        bridges = set(map(frozenset, nx.bridges(nx.MultiGraph([b.between for b in closed]))))
        for branch in shifters:
            if frozenset(branch.between) not in bridges:
                raise case.error(
                    f"transformer {branch.name} shifts the phase within a loop, which the market's "
                    "grid cannot do. Set the shift to 0."
                )
    links = []
    for link in case.links:
        least, most = link.active_range
        if not -np.inf < least <= 0 <= most < np.inf:
            raise case.error(
                f"the DC link {'-'.join(link.between)} runs from {least:g} to {most:g} MW. Give it "
                "a finite range that includes 0."
            )
        links.append({"between": link.between, "limit": most, "reverse_limit": abs(least)})
    lines = [
        {"between": b.between, "x": b.impedance.imag * b.tap, "rating": b.rating} for b in closed
    ]
    return {"lines": lines, "links": links}


@dataclass(frozen=True, eq=False)
class Transmission:
    """A grid as matrices. Its branches are the lines and then the links."""

    buses: list[str]
    names: list[str]
    """Of the branches; parallel ones are numbered."""
    ends: Array
    """The two buses of each branch, by index."""
    balance: Array
    """A row for each part that lines hold together; 1 at its buses."""
    factors: Array
    """Each line's flow per MW put in at each bus, where every part balances."""
    transfers: Array
    """What a MW on each link (column) puts in at each bus."""

    @classmethod
    def of(cls, grid: Grid) -> Self:
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components
        from scipy.sparse.linalg import splu

        buses, pairs, count = grid.buses, [b.between for b in (*grid.lines, *grid.links)], Counter()
        names, place = [], {bus: index for index, bus in enumerate(buses)}
        for name in map("-".join, pairs):
            count[name] += 1
            names.append(name if count[name] == 1 else f"{name} ({count[name]})")
        ends, lines = np.array([[place[bus] for bus in pair] for pair in pairs]), len(grid.lines)
        cells = np.arange(len(ends)).repeat(2), ends.ravel()
        leaving: Any = sparse.csr_array((np.tile([1.0, -1.0], len(ends)), cells))
        parts, part = connected_components(leaving[:lines].T @ leaving[:lines], directed=False)
        factors = np.zeros((lines, len(buses)))
        if lines:
            # Flows and angles are solved together, since a line may have no reactance.
            free = np.delete(np.arange(len(buses)), np.unique(part, return_index=True)[1])
            x, joins = np.array([line.x for line in grid.lines]), leaving[:lines][:, free]
            drop = sparse.diags_array(x / (np.abs(x).max() or 1))
            try:
                laws = splu(sparse.block_array([[drop, -joins], [joins.T, None]], format="csc"))
            except RuntimeError:
                raise InputError("grid: the reactances of a loop add up to 0. Check x.") from None
            factors[:, free] = laws.solve(np.eye(lines + len(free), len(free), -lines))[:lines]
            factors[np.abs(factors) < 1e-12] = 0
        balance = 1.0 * (part == np.arange(parts)[:, None])
        return cls(buses, names, ends, balance, factors, -leaving[lines:].toarray().T)

    @property
    def lines(self) -> int:
        return len(self.factors)

    def flows(self, injection: Array, on_links: Array) -> Array:
        """MW on every branch."""
        return np.concatenate([self.factors @ (injection + self.transfers @ on_links), on_links])

    def regions(self, usable: Array) -> Array:
        """A label for each bus, equal where the `usable` branches join them."""
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        first, second = self.ends[usable].T
        joined = sparse.coo_array((np.ones(len(first)), (first, second)), (len(self.buses),) * 2)
        return connected_components(joined, directed=False)[1]
