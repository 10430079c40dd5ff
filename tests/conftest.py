import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("VPPSIM_DATA")
    if not folder:
        pytest.skip("needs outside data: set VPPSIM_DATA")
    return Path(folder).resolve()
