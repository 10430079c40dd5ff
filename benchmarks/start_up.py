"""How long the command line takes before it does any work."""

import compileall
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import vppsim
from measuring import Row

VPPSIM = Path(sys.executable).with_name("vppsim")
TRIES = 7


def least_cpu(*command: str | Path) -> float:
    def cpu_so_far() -> float:
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return used.ru_utime + used.ru_stime

    times = []
    for _ in range(TRIES):
        before = cpu_so_far()
        subprocess.run(command, check=True, capture_output=True)
        times.append(cpu_so_far() - before)
    return min(times)


def commands() -> Iterator[Row]:
    # An installed package is compiled, and a checkout may not be.
    for folder in Path(vppsim.__file__).parent.iterdir():
        if (folder / "__init__.py").is_file():
            compileall.compile_dir(folder, quiet=1)
    helping, bare = least_cpu(VPPSIM, "--help"), least_cpu(sys.executable, "-c", "pass")
    taken = f"{helping:.2f} s"
    baseline = f"bare Python {bare:.2f} s"
    yield Row("`vppsim --help`", taken, baseline, taken, "< 0.5 s", helping < 0.5)

    imports = least_cpu(sys.executable, "-c", "import pandas, pyarrow")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "day.csv"
        file.write_text("time,load\n" + "".join(f"2025-01-01T{h:02}:00Z,{h}\n" for h in range(24)))
        times = {
            "`vppsim series` on a small file": least_cpu(VPPSIM, "series", file),
            "`vppsim validate demo`": least_cpu(VPPSIM, "validate", "demo"),
        }
    for work, seconds in times.items():
        baseline, ratio = f"`import pandas, pyarrow` {imports:.2f} s", seconds / imports
        yield Row(work, f"{seconds:.2f} s", baseline, f"{ratio:.2f}×", "≤ 1.5×", ratio <= 1.5)
