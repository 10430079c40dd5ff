"""Where the work runs: in this process, or on Ray by replication or by agent's solve."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

from ...agents.exchange.market_operator import MapTasks
from ...agents.vpps.spec import VppSpec
from ...core.errors import InputError, VppsimError, suggest
from ..scenarios.scenario import Scenario
from .jobs import DayDone, Event, Failed, Finished, Job, simulate
from .local_ray import ray_is_running, ray_session, require_known_ray

BACKENDS = ("auto", "local", "ray")
RETRIES = 3
"""Of a task whose worker dies. Ray runs it anew, and skips what it has already given."""
SECONDS_PER_SOLVE = 0.1
MOST_GAIN_BY_SOLVE = 10
"""The driver clears and settles alone, which is about a tenth of a replication's work."""
SECONDS_PER_BATCH = 0.025
"""Sending a task takes a few milliseconds, so shorter solves travel together."""
BATCHES_PER_WORKER = 4
"""A worker's share of the work that is left would fill this many batches."""
SECONDS_WORTH_RAY = 20
"""Ray must save this much: about twice what it takes to start it and warm up its workers."""


@dataclass(frozen=True)
class Backend:
    name: Literal["local", "ray"] = "local"
    parallel: Literal["nothing", "replications", "solves"] = "nothing"
    workers: int = 1

    def require_available(self) -> None:
        if self.name == "ray" and not ray_is_running():
            require_known_ray()

    def events(self, jobs: Sequence[Job]) -> Generator[tuple[Job, Event]]:
        """Run the jobs. Events of different jobs may interleave; each job's come in order."""
        if self.name == "local":
            yield from _one_by_one(jobs, None)
            return
        with ray_session(self.workers):
            if self.parallel == "replications":
                yield from _replications_on_ray(jobs, self.workers)
            else:
                yield from _one_by_one(jobs, partial(_map_on_ray, workers=self.workers, usual={}))


def check_options(name: str, workers: int | None, address: str | None) -> None:
    if name not in BACKENDS:
        raise InputError(f"backend: unknown backend '{name}'. {suggest(name, BACKENDS)}")
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise InputError(f"workers: should be a whole number, 1 or more; got {workers!r}.")
    if address is not None and name == "local":
        raise InputError("--address needs Ray. Leave out --backend local, or the address.")


def choose_backend(name: str, workers: int | None, scenarios: Sequence[Scenario]) -> Backend:
    """Pick the level that keeps more workers busy. `scenarios` has one entry per job."""
    if name == "local" or not scenarios:
        return Backend()
    workers = int(workers or available_cpus())
    by_job = min(workers, len(scenarios))
    by_solve = min(workers, max(map(_vpps, scenarios)))
    ray = (
        Backend("ray", "replications", by_job)
        if by_job >= min(by_solve, MOST_GAIN_BY_SOLVE)
        else Backend("ray", "solves", by_solve)
    )
    # One solve per VPP at each gate, and one at delivery.
    solves = sum(_vpps(s) * (len(s.markets) + 1) * s.days for s in scenarios)
    saved = solves * SECONDS_PER_SOLVE * (1 - 1 / ray.workers)
    return ray if name == "ray" or saved >= SECONDS_WORTH_RAY else Backend()


@contextmanager
def task_runner(name: str, workers: int | None) -> Iterator[MapTasks]:
    """For many long tasks of plain data. With one CPU, `auto` runs them in this process."""
    workers = workers or available_cpus()
    if name == "local" or (name == "auto" and workers == 1):
        yield lambda tasks: [task() for task in tasks]
    else:
        with ray_session(workers):
            yield partial(_map_on_ray, workers=workers)


def available_cpus() -> int:
    """CPUs of the user's Ray, or those that a scheduler or container leaves this process."""
    if ray_is_running():
        import ray

        return max(1, int(ray.cluster_resources().get("CPU", 1)))
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        count = min(count or 1, math.ceil(int(quota) / int(period)))
    return count or 1


def _vpps(scenario: Scenario) -> int:
    return sum(isinstance(agent, VppSpec) for agent in scenario.agents.values())


def _one_by_one(jobs: Sequence[Job], map_tasks: MapTasks | None) -> Iterator[tuple[Job, Event]]:
    return ((job, event) for job in jobs for event in simulate(job, map_tasks))


def _on_node(job: Job) -> Iterator[Event]:
    import ray

    node = ray.get_runtime_context().get_node_id()
    for event in simulate(job):
        yield replace(event, node=node) if isinstance(event, Finished) else event


def _replications_on_ray(jobs: Sequence[Job], workers: int) -> Iterator[tuple[Job, Event]]:
    import ray
    from ray.exceptions import RayError

    remote: Any = ray.remote(max_retries=RETRIES)(_on_node)
    waiting = deque(jobs)
    running: dict[Any, Job] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                job = waiting.popleft()
                running[remote.remote(job)] = job
            stream: Any = ray.wait(list(running))[0][0]
            try:
                event: Any = ray.get(next(stream))
            except RayError as error:
                event = Failed.of(_unwrap(error))
            job = running.pop(stream)
            if isinstance(event, DayDone):
                running[stream] = job  # now last in line, so that no stream starves the others
            yield job, event
    finally:
        for stream in running:
            ray.cancel(stream)


def _call(tasks: list[Callable[[], Any]]) -> list[tuple[Any, float]]:
    """Each task's answer, or the error that it raised on purpose, and its seconds."""
    answers = []
    for task in tasks:
        began = time.perf_counter()
        try:
            answer = task()
        except VppsimError as error:
            answer = error
        answers.append((answer, time.perf_counter() - began))
    return answers


def _batches(seconds: Sequence[float], workers: int) -> Iterator[list[int]]:
    """The longest tasks first, and ever smaller batches, so that the workers finish together."""
    left = sum(filter(math.isfinite, seconds))
    batch: list[int] = []
    taken = 0.0
    for index in sorted(range(len(seconds)), key=lambda index: -seconds[index]):
        batch.append(index)
        taken += seconds[index]
        if taken >= max(SECONDS_PER_BATCH, left / (BATCHES_PER_WORKER * workers)):
            yield batch
            left -= taken if math.isfinite(taken) else 0
            batch, taken = [], 0.0
    if batch:
        yield batch


def _map_on_ray(
    tasks: list[Callable[[], Any]], workers: int, usual: dict[Hashable, float] | None = None
) -> list[Any]:
    """`usual` learns how long the task with each `label` takes. No answer depends on that."""
    import ray
    from ray.exceptions import RayError

    usual = {} if usual is None else usual
    labels = [getattr(task, "label", None) for task in tasks]
    batches = list(_batches([usual.get(label, math.inf) for label in labels], workers))
    submitted: list[Any] = []
    running: list[Any] = []
    for batch in batches:
        if len(running) == workers:
            _, running = ray.wait(running)
        submitted.append(_remote_call().remote([tasks[index] for index in batch]))
        running.append(submitted[-1])
    answers: list[Any] = [None] * len(tasks)
    try:
        for batch, reference in zip(batches, submitted, strict=True):
            done: Any = ray.get(reference)
            for index, (answer, seconds) in zip(batch, done, strict=True):
                answers[index] = answer
                usual[labels[index]] = (usual.get(labels[index], seconds) + seconds) / 2
    except RayError as error:
        raise _unwrap(error) from error
    # Of several errors the first is raised, as it is in-process.
    for answer in answers:
        if isinstance(answer, VppsimError):
            raise answer
    return answers


@cache
def _remote_call() -> Any:
    import ray

    return ray.remote(max_retries=RETRIES)(_call)


def _unwrap(error: Exception) -> Exception:
    """The error that the task raised, or a plain account of what happened to its worker."""
    from ray.exceptions import RayTaskError

    if isinstance(error, RayTaskError) and isinstance(error.cause, Exception):
        return error.cause
    return VppsimError(
        f"Ray lost a worker: {error}\nIf memory ran out, use fewer --workers or --backend local."
    )
