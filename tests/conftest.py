import gc
import os
from pathlib import Path

import pytest

# Each full collection walks every kept model, and the suite keeps hundreds.
gc.set_threshold(50_000, 20, 100)


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("VPPSIM_DATA")
    if not folder:
        pytest.skip("needs outside data: set VPPSIM_DATA")
    return Path(folder).resolve()
