"""What to say where a file's rows do not fit the clock changes of the zone it is read in."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np

from ...arrays import Array
from ...zones import REGIONS, fixed_zone
from .clock_changes import DAY, EPOCH, all_readings
from .instants import Instants
from .settings import setting


def about_skipped_value(instants: Instants, index: int, values: Array) -> str:
    """The cause and remedy, if row `index` has a value in the hour that spring skips."""
    zone, stated_by = instants.zone, instants.zone_stated_by
    problem = f"clocks in {zone} skip this row's time."
    if not (instants.as_ends.left_out(values) & ~np.isnan(values)).any():
        other = "" if stated_by else f" Otherwise correct {setting('tz', 'ZONE')}."
        return (
            f"{problem} If times mark the ends of periods, give {setting('stamps', 'end')}.{other}"
        )
    if stated_by:
        return (
            f"{problem} That zone is from {stated_by}, so there is no such period. Remove the row."
        )
    if instants.as_starts.repeated.any():
        return f"{problem} The file follows them in autumn, so the row is a filler. Remove it."
    day = EPOCH + dt.timedelta(seconds=int(instants.walls[index]) - DAY)
    winter = fixed_zone(int((zone.utcoffset(day) or dt.timedelta()).total_seconds()))
    return (
        f"{problem} If the file keeps standard time all year, give {setting('tz', str(winter))}; "
        "if it is from elsewhere, give that zone. A value that only pads the day to 24 hours "
        "must be blank."
    )


def about_repeated_hour(instants: Instants, rows: Array, are_ends: bool) -> str | None:
    """The remedy, if these repeating `rows` are an hour that some other clock repeats."""
    if instants.has_offsets or instants.whole_days:
        return None
    ends = instants.as_ends.times
    fits_ends = not are_ends and len(np.unique(ends)) == len(ends)
    walls = instants.walls[rows]
    if not fits_ends and not _in_a_change(walls - are_ends, spring=False):
        return None
    remedies = ["That is an hour which clocks repeat in autumn."]
    if fits_ends:
        remedies.append(f"If times mark the ends of periods, give {setting('stamps', 'end')}.")
    if stated_by := instants.zone_stated_by:
        remedies += [] if fits_ends else [f"Correct {stated_by}, which says {instants.zone}."]
    else:
        lead = "Otherwise name" if fits_ends else f"Those in {instants.zone} do not, so name"
        remedies.append(f"{lead} the file's local zone with {setting('tz', 'ZONE')}.")
    return " ".join(remedies)


def about_missing_hour(instants: Instants, starts: Array) -> str:
    """A sentence, if the periods that are missing at `starts` are an hour that some clock skips."""
    if instants.zone_stated_by or instants.whole_days or len(starts) > 1000:
        return ""
    local = (dt.datetime.fromtimestamp(start, instants.zone) for start in starts.tolist())
    walls = np.array([(time.replace(tzinfo=None) - EPOCH).total_seconds() for time in local], int)
    if not _in_a_change(walls, spring=True):
        return ""
    return (
        f" That is an hour which some clocks skip in spring. If the file follows such a clock, "
        f"nothing is missing: name its zone with {setting('tz', 'ZONE')}."
    )


def _in_a_change(walls: Array, *, spring: bool) -> bool:
    """Whether the clocks of some region skip, or repeat, all of these times."""
    for region in REGIONS:
        before, after = all_readings(walls, ZoneInfo(region.zone))
        if (before > after if spring else before < after).all():
            return True
    return False
