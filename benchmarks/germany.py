"""A year of the German back-test. It reads its files from VPPSIM_DATA."""

import os
from collections.abc import Iterator
from pathlib import Path

from measuring import Row, cost_of_run

ASSUME_SECONDS = 7
"""The least CPU time of a day in ASSUME 0.6's German example, measured apart on an Intel Xeon."""
DAYS = 351


def year() -> Iterator[Row]:
    work, target = "Germany 2019: 257 plants and pumped storage", "≥ 100×"
    folder = Path(os.environ.get("VPPSIM_DATA", ""), "germany", "2019")
    if not folder.is_dir():
        yield Row(work, "needs VPPSIM_DATA", "", "", target, None)
        return
    seconds = cost_of_run(
        "germany-backtest", data=Path(folder).absolute(), days=DAYS, backend="local"
    ).cpu
    ratio = ASSUME_SECONDS / (seconds / DAYS)
    ours = f"{1e3 * seconds / DAYS:.0f} ms a day, {seconds:.0f} s in all"
    baseline = f"ASSUME {ASSUME_SECONDS} s a day, in another run"
    yield Row(work, ours, baseline, f"{ratio:.0f}× faster", target, ratio >= 100)
