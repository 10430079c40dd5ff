"""Chooses the reader for a case file."""

import json
from pathlib import Path

from ..core.errors import InputError
from ..core.reading.files import read_bytes
from .case import GridCase
from .case_tables import read_case_tables
from .matpower import parse_matpower
from .pandapower_json import parse_pandapower

_PARSERS = {".m": parse_matpower, ".json": parse_pandapower}


def read_case(path: str | Path) -> GridCase:
    """Read a MATPOWER `.m` file, a pandapower `.json` file, or tables of buses and lines."""
    path = Path(path)
    try:
        data = read_bytes(path)
        if parse := _PARSERS.get(path.suffix.lower()):
            return parse(data.decode(json.detect_encoding(data), "replace"), str(path))
        return read_case_tables(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except ArithmeticError:
        raise InputError(f"{path}: a value is absurdly large or small. Check the units.") from None
