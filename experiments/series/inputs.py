"""A scenario's series with their files read: plain data, ready to send to any worker."""

import datetime as dt
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from ...agents.knowledge.forecast import World
from ...agents.knowledge.withheld import Withheld
from ...core.errors import InputError
from ...core.time import Day
from ...market.orders import Book
from .files import Loader
from .noise import Noise
from .spec import Series
from .timeline import Timeline
from .world import Recorded, SeriesWorld


@dataclass(frozen=True, eq=False)
class Inputs:
    """A scenario's series with their files read, which all its replications share."""

    series: dict[str, Series]
    timeline: Timeline
    history_days: int
    recorded: dict[str, Recorded]
    hashes: dict[str, str]
    """The SHA-256 of each file, under its name in the scenario."""
    notes: dict[str, list[str]] = field(default_factory=dict)
    """What was assumed in reading each file."""
    books: dict[str, dict[dt.date, Book]] = field(default_factory=dict)
    """Each replay agent's orders, by day."""
    run: str = field(default_factory=lambda: uuid.uuid4().hex)
    """Tells this reading from any other, so that users' models are not kept beyond their run."""
    withheld: Withheld = field(default_factory=Withheld)

    @classmethod
    def load(
        cls,
        series: Mapping[str, Series],
        first: Day,
        last: Day,
        history_days: int,
        folders: Sequence[Path],
        held_files: Mapping[str, bytes] | None = None,
    ) -> Self:
        """Read each file once, from the first folder that has it. Reports all problems together."""
        timeline = Timeline(first.plus(-history_days), last)
        loader = Loader(series, timeline, history_days, folders, held_files or {})
        loader.read()
        if loader.problems:
            raise InputError("\n".join(f"{key}: {text}" for text, key in loader.problems.items()))
        series = {**series, **loader.typical}
        return cls(series, timeline, history_days, loader.recorded, loader.hashes, loader.notes)

    def world(self, seed: int, replication: int) -> World:
        noise = Noise(seed, replication)
        return SeriesWorld(self.series, self.recorded, self.timeline, self.history_days, noise)
