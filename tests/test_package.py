"""`import vppsim` gives the main calls, and costs nothing until one is used."""

import subprocess
import sys
import tomllib

import pytest
import vppsim
import vppsim.experiments
from folders import ROOT


def test_it_offers_everything_that_experiments_does():
    for name in vppsim.experiments.__all__:
        assert name in dir(vppsim)
        assert getattr(vppsim, name) is getattr(vppsim.experiments, name)
    assert vppsim.InputError is vppsim.core.InputError
    with pytest.raises(AttributeError, match="rnu"):
        vppsim.rnu  # noqa: B018


def test_importing_it_loads_no_heavy_package():
    code = (
        "import sys, vppsim; print(vppsim.__version__);"
        "print(sorted({'numpy', 'pandas', 'mesa', 'pydantic'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert done.stdout.split() == [version, "[]"]
