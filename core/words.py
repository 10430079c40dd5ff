"""Numbers and lists as they stand in a sentence."""

import math
from collections.abc import Sequence


def number(value: float | None, digits: int = 0) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:z,.{digits}f}"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listing(names: Sequence[str], most: int = 6) -> str:
    more, join = len(names) - most, ("; " if any("," in name for name in names) else ", ").join
    return join(names) if more <= 1 else f"{join(names[:most])} and {more:,} more"
