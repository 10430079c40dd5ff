"""A scenario's series with their files read: plain data, ready to send to any worker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ...agents.forecast import World
from ...core.errors import InputError
from ...core.time import Day
from .files import Loader
from .noise import Noise
from .spec import Series
from .timeline import Timeline
from .world import Recorded, SeriesWorld


@dataclass(frozen=True, eq=False)
class Inputs:
    series: dict[str, Series]
    timeline: Timeline
    history_days: int
    recorded: dict[str, Recorded]
    hashes: dict[str, str]
    """The SHA-256 of each file, under its name in the scenario."""

    @classmethod
    def load(
        cls,
        series: Mapping[str, Series],
        first: Day,
        last: Day,
        history_days: int,
        folders: Sequence[Path],
    ) -> Self:
        """Read each file once, from the first folder that has it. Reports all problems together."""
        timeline = Timeline(first.plus(-history_days), last)
        loader = Loader(timeline, history_days, folders)
        for file in dict.fromkeys(spec.file for spec in series.values() if spec.file):
            loader.read(file, {name: spec for name, spec in series.items() if spec.file == file})
        if loader.problems:
            raise InputError("\n".join(f"{key}: {text}" for text, key in loader.problems.items()))
        return cls(
            {**series, **loader.typical}, timeline, history_days, loader.recorded, loader.hashes
        )

    def world(self, seed: int, replication: int) -> World:
        noise = Noise(seed, replication)
        return SeriesWorld(self.series, self.recorded, self.timeline, self.history_days, noise)
