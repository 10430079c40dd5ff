"""Clocks, fresh processes and the optional peers, for every benchmark."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    baseline: str
    figure: str
    target: str
    met: bool | None
    """None where the baseline could not be measured."""


@dataclass(frozen=True)
class Peer:
    """A program in an environment of its own, whose Python an environment variable names."""

    name: str
    variable: str
    script: str

    def answer(self, case: dict[str, Any], script: str | None = None) -> dict[str, Any] | None:
        """None if no such Python is named."""
        python = os.environ.get(self.variable)
        return answer_of(python, script or self.script, case) if python else None


ASSUME = Peer("ASSUME", "ASSUME_PYTHON", "assume_peer.py")
PYPSA = Peer("PyPSA", "PYPSA_PYTHON", "pypsa_peer.py")
RELEASED = Peer("version 0.1", "RELEASED_PYTHON", "one_run.py")


def answer_of(python: str, script: str, case: dict[str, Any]) -> dict[str, Any]:
    """From a script of this folder, in a fresh process."""
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder) / "case.json", Path(folder) / "answer.json"
        given.write_text(json.dumps(case, default=str))
        command = [Path(python).absolute(), Path(__file__).with_name(script), given, answer]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"{script} failed:\n{done.stderr[-2000:]}")
        return json.loads(answer.read_text())


def cpu_seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The least of several tries, since other load only ever adds time."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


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


def cost_of_run(scenario: Any, **options: Any) -> Cost:
    """One run to disk in a fresh process, so that it builds its own models.

    A scenario given as `warm_up` runs first and off the clock, which leaves out the imports.
    """
    return Cost(**answer_of(sys.executable, "one_run.py", {"scenario": scenario} | options))


def released_cost(scenario: Any, **options: Any) -> Cost | None:
    answer = RELEASED.answer({"scenario": scenario} | options)
    return None if answer is None else Cost(**answer)


def without_peer(peer: Peer, work: str, ours: str, target: str) -> Row:
    return Row(work, ours, f"{peer.name}: set {peer.variable}", "", target, None)


def require_same(what: str, ours: float, theirs: float, tolerance: float) -> None:
    """A speed means nothing beside a different answer."""
    if abs(ours - theirs) > tolerance * abs(theirs):
        raise SystemExit(f"{what} differs: {ours} against the baseline's {theirs}.")
