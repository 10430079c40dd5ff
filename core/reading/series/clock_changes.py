"""From times on a local clock to instants, across the hour that is skipped or repeated."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array

DAY = 86400
EPOCH = dt.datetime(1970, 1, 1)


@dataclass(frozen=True)
class Placed:
    times: Array
    """Seconds since 1970 UTC."""
    skipped: Array
    """Whether the row's time is one that spring's clock change leaves out."""
    twins: list[tuple[int, int]]
    """Pairs of rows that end at spring's change, by the clock before it and after it."""
    repeated: Array
    """Whether the row is in the second of autumn's like-named hours."""
    notes: list[str]

    def left_out(self, values: Array) -> Array:
        """The rows for which there is no period. Of twins, that is the blank one."""
        skipped = self.skipped.copy()
        for before, after in self.twins:
            skipped[before if np.isnan(values[before]) else after] = True
        return skipped


def readings(wall: int, zone: dt.tzinfo) -> tuple[int, int]:
    """The instant by the clock before a change and after it; the same on most days.

    A wall time is what the local clock shows, in seconds since it showed 1970.
    """
    time = EPOCH + dt.timedelta(seconds=wall)
    before, after = zone.utcoffset(time), zone.utcoffset(time.replace(fold=1))
    assert before is not None and after is not None
    return wall - int(before.total_seconds()), wall - int(after.total_seconds())


def all_readings(walls: Array, zone: dt.tzinfo) -> tuple[Array, Array]:
    """`readings` of many times. Only the days of a change are worked out row by row."""
    days, places = np.unique(walls - walls % DAY, return_inverse=True)
    offsets = np.array(
        [
            [wall - x for wall in (day, day + DAY) for x in readings(wall, zone)]
            for day in days.tolist()
        ],
        np.int64,
    ).reshape(-1, 4)
    before = walls - offsets[places, 0]
    after = before.copy()
    for index in np.flatnonzero(np.ptp(offsets, axis=1)[places]).tolist():
        before[index], after[index] = readings(int(walls[index]), zone)
    return before, after


def on_the_clock(
    walls: Array, zones: Sequence[dt.tzinfo], marked: Array, *, ends: bool = False
) -> Placed:
    """Each row's instant, in its own zone.

    A period that `ends` at a change may be written by either clock: where 02:00 becomes 03:00,
    the hour from 01:00 ends at 02:00 for some publishers and at 03:00 for others.
    """
    before, after = _in_zones(walls, zones)
    skipped, twins = (before > after) & (walls % DAY > 0), []
    early, late = before, np.maximum(before, after)
    edges = np.zeros(len(walls), int)
    if ends:
        # The same by the clock of the period's last second.
        own_before, own_after = (times + 1 for times in _in_zones(walls - 1, zones))
        skipped = (before > after) & (own_before > own_after)
        twins = _twins(before, (before == after) & (own_before > own_after))
        early = np.minimum(before, own_before)
        edges = (own_before < own_after).astype(int) - (before < after)
    repeated, notes = _second_time_round(walls, early < late, edges, marked)
    return Placed(np.where(repeated, late, early), skipped, twins, repeated, notes)


def _in_zones(walls: Array, zones: Sequence[dt.tzinfo]) -> tuple[Array, Array]:
    rows: dict[dt.tzinfo, list[int]] = defaultdict(list)
    for index, zone in enumerate(zones):
        rows[zone].append(index)
    before, after = walls.copy(), walls.copy()
    for zone, indices in rows.items():
        before[indices], after[indices] = all_readings(walls[indices], zone)
    return before, after


def _twins(times: Array, after_the_gap: Array) -> list[tuple[int, int]]:
    twins = []
    for time in np.unique(times[after_the_gap]):
        by_old_clock = np.flatnonzero((times == time) & ~after_the_gap).tolist()
        by_new_clock = np.flatnonzero((times == time) & after_the_gap).tolist()
        twins += zip(by_old_clock, by_new_clock, strict=False)
    return twins


def _second_time_round(
    walls: Array, doubtful: Array, edges: Array, marked: Array
) -> tuple[Array, list[str]]:
    """Which `doubtful` rows come after autumn's change, from their marks or else their order.

    `edges` is -1 for an end as the repeated hour opens, and 1 for an end as it closes.
    """
    second = np.zeros(len(walls), bool)
    if not doubtful.any():
        return second, []
    steps = np.diff(walls)
    newest_first = 2 * np.count_nonzero(steps < 0) > np.count_nonzero(steps)
    in_order = np.arange(len(walls))[:: -1 if newest_first else 1]
    # Some flag the repeated hour alone, and others all of summer time.
    marks_summer = marked[~doubtful].any() or marked[in_order[0]]
    copies: dict[int, list[int]] = defaultdict(list)
    went_back, latest = set(), None
    for index in in_order[doubtful[in_order]].tolist():
        wall = int(walls[index])
        copies[wall].append(index)
        if latest is not None and 0 < latest - wall <= 3600:
            went_back.add(index)
        else:
            latest = wall
    stretches = np.cumsum(~doubtful)
    by_marks = False
    for wall, rows in copies.items():
        marks, edge = marked[rows], edges[rows[0]]
        if marks.any() and not (marks.all() and marks_summer):
            second[rows], by_marks = marks != marks_summer, True
        elif edge and len(rows) < len(copies.get(wall - 3600 * edge, ())):
            second[rows] = edge > 0  # the other edge is the one that is written twice
        elif len(rows) <= 2:
            second[rows[-1]] = len(rows) == 2 or rows[0] in went_back
        else:
            # Rows that are given several times: half of each stretch of them is summer time.
            for stretch in np.unique(stretches[rows]):
                together = [row for row in rows if stretches[row] == stretch]
                second[together[(len(together) + 1) // 2 :]] = True
    which = "lower" if newest_first else "upper"
    if by_marks:
        which = "marked" if marks_summer else "unmarked"
    return second, [f"Of the hour that autumn repeats, took the {which} rows as summer time."]
