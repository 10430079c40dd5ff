"""One run to disk, with its clocks. It uses only what every release of vppsim has.

Usage: one_run.py CASE.json ANSWER.json, with the Python of the release to be measured.
"""

import json
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch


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


def measure(scenario: Any, warm_up: Any = None, **options: Any) -> dict[str, float]:
    from pandas.util import hash_pandas_object
    from vppsim.experiments import run

    if warm_up:
        run(warm_up, days=1, backend="local", overrides=options.get("overrides", ()))
    with tempfile.TemporaryDirectory() as folder, highs_clock() as calls:
        cpu, wall = time.process_time(), time.perf_counter()
        results = run(scenario, Path(folder) / "out", **({"backend": "local"} | options))
        return {
            "cpu": time.process_time() - cpu,
            "wall": time.perf_counter() - wall,
            "in_highs": sum(calls),
            "megabytes": peak_megabytes(),
            "stored_megabytes": sum(f.stat().st_size for f in Path(folder).rglob("*.parquet"))
            / 2**20,
            "ledger_digest": int(hash_pandas_object(results.ledger).sum()),
        }


if __name__ == "__main__":
    given = json.loads(Path(sys.argv[1]).read_text())
    Path(sys.argv[2]).write_text(json.dumps(measure(**given)))
