"""What a study is given, and what it returns."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from ...core.spec import Spec
from ..analysis.table import Table
from ..scenarios.loading import load_scenario
from ..scenarios.scenario import Scenario
from ..text.text_table import TextTable

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

T = TypeVar("T")


@dataclass(frozen=True)
class Setup:
    scenario: Scenario
    agent: str
    """Empty for a study that is not about one VPP."""
    settings: Any
    """An instance of the study's `settings`."""
    progress: bool
    backend: str = "auto"
    """For a study that simulates."""

    def vary(self, overrides: Mapping[str, Any]) -> Scenario:
        return load_scenario(self.scenario, overrides)

    def strategy_keys(self, kind: type[Spec]) -> dict[str, Any]:
        """What the VPP's own strategy says about the keys of `kind`, such as the solver's gap."""
        own: Any = self.scenario.agents[self.agent]
        return own.strategy.model_dump(include=set(kind.model_fields) - {"type", "on_failure"})

    def track(self, steps: Sequence[T], label: str) -> Iterable[T]:
        """The steps, behind a progress bar if one is wanted."""
        from rich.console import Console
        from rich.progress import track

        return track(steps, label, console=Console(stderr=True)) if self.progress else steps


@dataclass(frozen=True)
class Section:
    title: str
    sentences: Sequence[str] = ()
    """Computed from the results, so that they hold for any scenario."""
    tables: Mapping[str, Table] = field(default_factory=dict)
    """By the name of each one's file, less `.csv`."""
    figures: Mapping[str, "Figure"] = field(default_factory=dict)
    """By caption."""
    views: Sequence[TextTable] = ()
    """Tables that are only shown."""

    @property
    def shown(self) -> list[TextTable]:
        return [
            *(TextTable.of(table) for table in self.tables.values() if table.shown),
            *self.views,
        ]


@dataclass(frozen=True)
class Study:
    title: str
    run: Callable[[Setup], Sequence[Section]]
    scenario: str
    agent: str = ""
    settings: type[Spec] = Spec
    """Its own keys, which users change with `--set study.KEY=VALUE`."""
