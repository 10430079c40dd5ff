"""Clocks, fresh processes and the optional peer, for every benchmark."""

import json
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest.mock import patch

from vppsim.experiments import run

PEER = "ASSUME_PYTHON"


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    baseline: str
    figure: str
    target: str
    met: bool | None
    """None where the baseline could not be measured."""


def cpu_seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The least of several tries, since other load only ever adds time."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def peak_megabytes() -> float:
    """From Linux's own count, since `getrusage` starts at the parent process's peak."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


@contextmanager
def highs_clock() -> Iterator[list[float]]:
    """The CPU seconds of each call of HiGHS's `run`. Passing it the model is not counted."""
    import highspy

    calls, original = [], highspy.Highs.run

    def timed(highs: Any) -> Any:
        began = time.process_time()
        status = original(highs)
        calls.append(time.process_time() - began)
        return status

    with patch.object(highspy.Highs, "run", timed):
        yield calls


@dataclass(frozen=True)
class Cost:
    cpu: float
    """Seconds, of the driver alone."""
    wall: float
    in_highs: float
    megabytes: float
    """Peak resident memory."""
    stored_megabytes: float
    ledger_digest: int


def _cost_here(scenario: Any, options: dict[str, Any]) -> Cost:
    from pandas.util import hash_pandas_object

    if warm_up := options.pop("warm_up", None):
        run(warm_up, days=1, backend="local")

    with tempfile.TemporaryDirectory() as folder, highs_clock() as calls:
        cpu, wall = time.process_time(), time.perf_counter()
        results = run(scenario, Path(folder) / "out", **({"backend": "local"} | options))
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
        peak = peak_megabytes()
        stored = sum(path.stat().st_size for path in Path(folder).rglob("*.parquet")) / 2**20
        digest = int(hash_pandas_object(results.ledger).sum())
    return Cost(cpu, wall, sum(calls), peak, stored, digest)


def cost_of_run(scenario: Any, **options: Any) -> Cost:
    """One run to disk in a fresh process, so that it builds its own models.

    A scenario given as `warm_up` runs first and off the clock, which leaves out the imports.
    """
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_cost_here, scenario, options).result()


def peer(case: dict[str, Any]) -> dict[str, float] | None:
    """ASSUME's answer to a case, or None if no Python with ASSUME is named."""
    if not (python := os.environ.get(PEER)):
        return None
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder) / "case.json", Path(folder) / "answer.json"
        given.write_text(json.dumps(case))
        command = [
            Path(python).absolute(),
            Path(__file__).with_name("assume_peer.py"),
            given,
            answer,
        ]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"ASSUME failed:\n{done.stderr[-2000:]}")
        return json.loads(answer.read_text())


def without_peer(work: str, ours: str, target: str) -> Row:
    return Row(work, ours, f"ASSUME: set {PEER}", "", target, None)


def require_same(what: str, ours: float, theirs: float, tolerance: float) -> None:
    """A speed means nothing beside a different answer."""
    if abs(ours - theirs) > tolerance * abs(theirs):
        raise SystemExit(f"{what} differs: {ours} against the baseline's {theirs}.")
