"""One replication as a stream of plain data, so that it runs here or on any worker."""

import time
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import pyarrow as pa

from ...agents.exchange.market_operator import MapTasks
from ...core.errors import VppsimError
from ..scenarios.scenario import Scenario
from ..series import Inputs
from .simulation import Simulation

CHUNK_DAYS = 7


@dataclass(frozen=True)
class Job:
    variant: str
    replication: int
    scenario: Scenario
    inputs: Inputs

    @property
    def key(self) -> tuple[str, int]:
        return self.variant, self.replication


@dataclass(frozen=True)
class DayDone:
    """One more day is simulated. The rows come along once every `CHUNK_DAYS`."""

    tables: dict[str, pa.Table] = field(default_factory=dict)


@dataclass(frozen=True)
class Finished:
    seconds: float
    node: str | None = None
    """The Ray node that ran the whole replication, if one did."""


@dataclass(frozen=True)
class Failed:
    kind: type[Exception]
    message: str
    trace: str = ""
    """Kept only for errors that vppsim did not raise on purpose."""

    @classmethod
    def of(cls, error: Exception) -> Self:
        if isinstance(error, VppsimError):
            return cls(type(error), str(error))
        trace = "".join(traceback.format_exception(error))
        return cls(RuntimeError, f"unexpected {type(error).__name__}: {error}", trace)

    def to_error(self) -> Exception:
        error = self.kind(self.message)
        if self.trace:
            error.add_note(self.trace)
        return error


Event = DayDone | Finished | Failed


def simulate(job: Job, map_tasks: MapTasks | None = None) -> Iterator[Event]:
    """Yield a `DayDone` for each day, and last `Finished` or `Failed`."""
    started, days = time.perf_counter(), job.scenario.days
    try:
        simulation = Simulation(job.scenario, job.inputs, job.replication, map_tasks)
        simulation.datacollector = None  # nobody reads it, and it would grow with the days
        for day in range(1, days + 1):
            simulation.step()
            yield DayDone(simulation.drain() if day % CHUNK_DAYS == 0 or day == days else {})
    except Exception as error:
        yield Failed.of(error)
    else:
        yield Finished(time.perf_counter() - started)
