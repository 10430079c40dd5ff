"""A mean or a difference in a sentence, which claims no more than its interval allows."""

import math
from typing import Any

from ...core.words import number
from ..analysis.intervals import DAYS
from ..analysis.labels import ONLY_AS_DIFFERENCE, OUTCOMES, SYSTEM
from .outcome_tables import change_digits, digits_for, is_clear, signed

MOST_SENTENCES = 3
"""With more variants than this, only the extremes get a sentence."""
_PLURALS = ("emissions", "network_violations")


def describe_differences(rows: Any) -> list[str]:
    """`rows` are a comparison's, for one figure."""
    each = list(rows.itertuples())
    if len(each) <= MOST_SENTENCES:
        return [_difference(row) for row in each]
    largest = max(each, key=lambda row: abs(row.difference))
    if largest.difference == 0:
        return [f"Against “{largest.baseline}”, no variant changes {_what(largest)}."]
    tally = {
        "clearly higher": int((rows.low > 0).sum()),
        "clearly lower": int((rows.high < 0).sum()),
        "not clearly different": sum(row.high >= row.low and not is_clear(row) for row in each),
        "without an interval": int(rows.low.isna().sum()),
    }
    counts = ", and ".join(f"{words} in {amount:,}" for words, amount in tally.items() if amount)
    return [
        f"Of the {len(each):,} variants beside the baseline, {_what(largest)} "
        f"{'are' if largest.outcome in _PLURALS else 'is'} {counts}.",
        f"The largest change: {_difference(largest)}",
    ]


def describe_means(rows: Any, name_variants: bool) -> list[str]:
    """`rows` are `means`, of one figure."""
    each = list(rows.itertuples())
    if len(each) <= MOST_SENTENCES:
        return [_mean(row, f"With “{row.variant}”, " * name_variants) for row in each]
    lowest, *_, highest = sorted(each, key=lambda row: row.mean)
    return [
        _mean(highest, f"At its highest, with “{highest.variant}”, "),
        _mean(lowest, f"At its lowest, with “{lowest.variant}”, "),
    ]


def describe_welfare_loss(rows: Any, name_variants: bool) -> list[str]:
    """`rows` are its `means`."""
    if not 0 < len(rows) <= MOST_SENTENCES:
        return []
    amounts = " and ".join(
        f"{number(row.mean, digits_for(row.unit, row.mean))} {row.unit}"
        + f" with “{row.variant}”" * name_variants
        for row in rows.itertuples()
    )
    return [f"Against a central planner who knows the weather, the welfare lost is {amounts}."]


def _difference(row: Any) -> str:
    digits, opening = change_digits(row), f"Against “{row.baseline}”, “{row.variant}”"
    estimate = f"{signed(row.difference, digits)} {_unit_of_change(row)}"
    interval = "95 % interval" + " over days" * (row.interval == DAYS)
    if row.difference == 0 and not row.high > row.low:
        return f"{opening} leaves {_what(row)} unchanged."
    if math.isnan(row.low):
        return (
            f"{opening} changes {_what(row)} by {estimate}. "
            "There is no interval, so this may be chance."
        )
    if not is_clear(row):
        return (
            f"{opening} makes no clear difference to {_what(row)}: the estimate is {estimate}, but "
            f"its {interval}, {signed(row.low, digits)} to {signed(row.high, digits)}, includes "
            "zero."
        )
    verb = "raises" if row.difference > 0 else "lowers"
    least, most = (number(end, digits) for end in sorted([abs(row.low), abs(row.high)]))
    size = f"{number(abs(row.difference), digits)} {_unit_of_change(row)}"
    ends = f"{least} to {most} {_unit_of_change(row)}"
    return f"{opening} {verb} {_what(row)} by {size}{_share(row)} ({interval}: {ends})."


def _share(row: Any) -> str:
    """Of the baseline, where that is a level with a true zero."""
    if row.outcome in ONLY_AS_DIFFERENCE or "%" in row.unit or row.baseline_mean <= 0:
        return ""
    percent = 100 * abs(row.difference) / row.baseline_mean
    return f", or {number(percent) if percent >= 10 else format(percent, '.2g')} %"


def _mean(row: Any, opening: str) -> str:
    digits = digits_for(row.unit, row.mean)
    ends = f" (95 % interval: {number(row.low, digits)} to {number(row.high, digits)})"
    what = _what(row)
    verb = "come" if row.outcome in _PLURALS else "comes"
    text = f"{opening}{what} {verb} to {number(row.mean, digits)} {row.unit}"
    return text[0].upper() + text[1:] + ("" if math.isnan(row.low) else ends) + "."


def _what(row: Any) -> str:
    name = OUTCOMES[row.outcome][0].lower() + (f" ({row.item})" if row.item else "")
    if row.level == SYSTEM:
        return name if row.outcome in ("welfare", "emissions") else f"the {name}"
    if row.level == "market":
        return f"the {name} in the {row.subject} market"
    return f"the {name} {'for' if ' of ' in name else 'of'} {row.subject}"


def _unit_of_change(row: Any) -> str:
    return "percentage points" if "%" in row.unit else row.unit
