"""Named random streams: what one source draws never shifts what another one gets."""

import datetime as dt
import hashlib

import numpy as np


def stream(seed: int, replication: int, source: str, date: dt.date) -> np.random.Generator:
    """A fresh generator that gives the same numbers for the same arguments, in any process."""
    key = f"{seed:d}/{replication:d}/{date.toordinal()}/{source}"
    return np.random.default_rng(int.from_bytes(hashlib.sha256(key.encode()).digest()))
