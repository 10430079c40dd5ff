"""One VPP's first plan, with the building of its model. Any release of vppsim can run it.

Usage: one_solve.py CASE.json ANSWER.json, with the Python of the release to be measured.
"""

import json
import sys
import time
from importlib import import_module
from pathlib import Path

from vppsim.experiments import solve

if __name__ == "__main__":
    given = json.loads(Path(sys.argv[1]).read_text())
    for late_import in ("highspy", "pyomo.environ", "scipy.sparse"):
        import_module(late_import)
    began = time.process_time()
    plan = solve(given["scenario"], given["agent"])
    answer = {"seconds": time.process_time() - began, "gap": plan.gap}
    Path(sys.argv[2]).write_text(json.dumps(answer))
