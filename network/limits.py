"""What every network model comes down to: linear limits on the buses' injections."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator

from ..core.arrays import Array
from ..core.spec import Spec


def _as_name(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


Bus = Annotated[str, BeforeValidator(_as_name)]


@dataclass(frozen=True)
class Limits:
    """`active @ p + reactive @ q <= bound`, for injections in MW and MVAr, one column per bus."""

    buses: list[str]
    """The first is the point of connection."""
    names: list[str]
    active: Array
    reactive: Array
    bound: Array


class Network(Spec):
    type: str

    @abstractmethod
    def limits(self) -> Limits: ...


def require_connected(graph: Any, slack: str) -> None:
    import networkx as nx

    if slack not in graph:
        raise ValueError(f"no line reaches the slack bus '{slack}'. Correct its name.")
    if island := set(graph) - nx.node_connected_component(graph, slack):
        raise ValueError(f"buses {', '.join(sorted(island))} are an island. Add a line.")
