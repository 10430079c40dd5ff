"""The keys of `vppsim equilibrium`: who chooses, and between which strategies."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field, field_validator

from ...agents.strategies.base import AnyStrategy, Strategy
from ...core.errors import InputError
from ...core.spec import Spec
from .sweeps import as_label
from .yaml_file import parse_yaml


class Game(Spec):
    """Only `vppsim equilibrium` reads these keys."""

    population: tuple[str, ...] = Field(
        default=(), description="The VPPs or populations that choose; by default every VPP"
    )
    strategies: dict[str, AnyStrategy] = Field(
        default={}, description="What each may choose, by a label of your own, or as a list"
    )
    tolerance: float = Field(
        default=0, ge=0, description="Nobody switches for a gain up to this, in money per day"
    )

    pools: bool = Field(
        default=True, description="Whether like members count as interchangeable, for fewer mixes"
    )

    @field_validator("population", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("strategies", mode="before")
    @classmethod
    def _labelled(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            pairs = [(label_of(strategy), strategy) for strategy in given]
        elif isinstance(given, Mapping):
            pairs = [(str(label), strategy) for label, strategy in given.items()]
        else:
            raise ValueError("should be a list of strategies, as in [deterministic, robust].")
        labelled = {}
        for label, strategy in pairs:
            if not label.strip():
                raise ValueError("a strategy has an empty label or type. Give it one.")
            if label in labelled:
                raise ValueError(f"'{label}' stands twice. Remove one, or label them.")
            labelled[label] = {"type": strategy} if isinstance(strategy, str) else strategy
        return labelled


def from_flags(texts: Sequence[str]) -> dict[str, Any]:
    """By label, from `STRATEGY` or `LABEL=STRATEGY`."""
    strategies = {}
    for text in texts:
        label, equals, rest = text.partition("=")
        is_labelled = equals and "{" not in label
        strategy = parse_yaml(rest if is_labelled else text, f"--strategy {text}")
        label = label.strip() if is_labelled else label_of(strategy)
        if label in strategies:
            raise InputError(f"--strategy: '{label}' stands twice. Remove one, or label them.")
        strategies[label] = strategy
    return strategies


def label_of(strategy: Any) -> str:
    """Its name, with any parameters that were given."""
    if isinstance(strategy, Strategy):
        name = strategy.type if ":" not in strategy.type else ""
        strategy = strategy.model_dump(exclude_unset=True) | {
            "type": name or type(strategy).__name__
        }
    if not isinstance(strategy, Mapping):
        strategy = {"type": strategy}
    name = str(strategy.get("type", "")).rpartition(":")[2]
    given = [f"{key}={as_label(value)}" for key, value in strategy.items() if key != "type"]
    return f"{name}({', '.join(given)})" if given else name
