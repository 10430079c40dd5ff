"""A pandas object as a data file that is held in memory, so that the rules for files apply."""

import hashlib
import io
import re
from functools import cached_property
from typing import Any, Self

from ...errors import InputError

FOLDER = "inputs"
"""Where such files are written, within a results folder."""
SOURCE = "the pandas object"
"""How the name that messages give to such a file begins."""

_LABELLED_AT_THE_END = re.compile(r"\d*(B?[MQY]E|W)(-\w+)?")


class Frame:
    """A copy of a Series or DataFrame, which later changes to the original do not reach."""

    def __init__(self, given: Any) -> None:
        if given.ndim == 1:
            given = given.to_frame("value" if given.name is None else given.name)
        self._table = given.copy()
        self._table.columns = [_column_name(label) for label in given.columns]

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __str__(self) -> str:
        """Its name in a variant's: its only column's, and enough of its hash to tell it apart."""
        return f"{self._stem}-{self._digest[:6]}"

    @property
    def file(self) -> str:
        """Its name in a scenario. Other values or times give another name."""
        return f"{FOLDER}/{self._stem}-{self._digest[:16]}.parquet"

    def by_column(self) -> dict[str, "Frame"]:
        self._refuse_repeated_names()
        return {name: Frame(self._table[name]) for name in self._table.columns}

    @cached_property
    def data(self) -> bytes:
        """The table as Parquet, with the index as its first columns."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        self._refuse_repeated_names()
        columns = _index_columns(self._table.index)
        for name, values in self._table.items():
            if name in columns:
                raise InputError(f"the index and a column are both named '{name}'. Rename one.")
            columns[name] = values.astype("Float64") if values.dtype.kind == "b" else values
        arrays = {}
        for name, values in columns.items():
            try:
                arrays[name] = pa.array(values, from_pandas=True)
            except (pa.ArrowException, TypeError, OverflowError):
                raise InputError(
                    f"column '{name}' mixes kinds of value, or holds neither numbers nor times. "
                    "Convert it with pandas.to_numeric, or drop it."
                ) from None
        file = io.BytesIO()
        pq.write_table(pa.table(arrays), file, compression="zstd")
        return file.getvalue()

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    @property
    def _stem(self) -> str:
        names = list(self._table.columns)
        words = re.findall(r"[A-Za-z0-9_]+", names[0]) if len(names) == 1 else []
        return "-".join(words)[:24] or "table"

    def _refuse_repeated_names(self) -> None:
        names = self._table.columns
        if names.has_duplicates:
            raise InputError(f"two columns are named '{names[names.duplicated()][0]}'. Rename one.")


def _column_name(label: object) -> str:
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)


def _index_columns(index: Any) -> dict[str, Any]:
    """What the index says of each row. Mere row numbers say nothing."""
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        starts, ends = index.start_time, (index + 1).start_time
        # The reader works out the length of a short period by the zone's clock.
        is_short = (ends - starts < pd.Timedelta(days=1)).all()
        return {"time": starts if is_short else _spans(starts, ends)}
    if isinstance(index, pd.IntervalIndex):
        return {"time": _spans(index.left, index.right)}
    if isinstance(index, pd.MultiIndex):
        names = [f"level {n}" if name is None else str(name) for n, name in enumerate(index.names)]
        return {name: index.get_level_values(n) for n, name in enumerate(names)}
    if isinstance(index, pd.DatetimeIndex):
        _refuse_labels_at_the_end(index)
    elif index.dtype.kind in "iuf" and index.name is None:
        return {}
    return {"time" if index.name is None else str(index.name): index}


def _spans(starts: Any, ends: Any) -> list[str]:
    return [f"{start} - {end}" for start, end in zip(starts, ends, strict=True)]


def _refuse_labels_at_the_end(index: Any) -> None:
    """`resample("ME")` gives January's mean the date 31 January. Read as a start, it is late."""
    step = index.freqstr or index.inferred_freq or ""
    # Weeks that begin on a Monday are common, and pandas' own end on a Sunday.
    is_from_monday = step.endswith("W-MON") and index.freqstr is None
    if _LABELLED_AT_THE_END.fullmatch(step) and not is_from_monday:
        raise InputError(
            f"its index has the frequency '{step}', which pandas labels with each period's last "
            "day, while a time here marks a start. Say which periods are meant with .to_period()."
        )
