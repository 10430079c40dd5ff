"""How variants differ from a baseline, with confidence intervals."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ...core.errors import InputError, suggest
from ...core.words import count, listing
from . import intervals
from .analysed_run import AnalysedRun
from .outcomes import KEY, SYSTEM, with_every_item
from .over_days import FEWEST_DAYS
from .table import Table

FEW = 5
"""With fewer replications than this, a comparison says that they are few."""

_FIGURES = [
    *("baseline_mean", "mean", "difference", "low", "high"),
    *("n", "baseline_n", "paired", "interval"),
]
_DATES = ("start", "days", "burn_in_days", "timezone")


@dataclass(frozen=True)
class Differences:
    baseline: str
    table: pd.DataFrame
    """A row for each other variant and outcome. docs/outcomes.md describes the columns."""
    notes: list[str]
    """What to know before trusting the table."""
    complete: bool
    """Whether every replication of every variant finished."""

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, with null for what is missing."""
        rows = json.loads(self.table.to_json(orient="records", double_precision=15) or "")
        about = {"baseline": self.baseline, "confidence": intervals.CONFIDENCE}
        return {**about, "complete": self.complete, "notes": self.notes, "rows": rows}

    def to_csv(self) -> str:
        return Table("", self.table).as_csv()


@dataclass(frozen=True)
class _Variant:
    label: str
    results: AnalysedRun
    name: str
    outcomes: Any

    @cached_property
    def scenario(self) -> dict[str, Any]:
        return self.results.variants[self.name]

    @cached_property
    def finished(self) -> set[int]:
        return {e["replication"] for e in self.results.finished if e["variant"] == self.name}

    @cached_property
    def unfinished(self) -> list[dict[str, Any]]:
        return [entry for entry in self.results.unfinished if entry["variant"] == self.name]


def differences(
    runs: Sequence[AnalysedRun], baseline: str | None = None
) -> tuple[Differences, list[str]]:
    """From the first variant, or the one named; and a line for each that lacks replications."""
    variants = _variants(runs)
    base = _baseline(variants, baseline)
    others = [variant for variant in variants if variant is not base]
    if not others:
        raise InputError(
            "There is one variant and nothing to compare it with. Name a second folder, or give "
            "the scenario a `sweep` or `variants`."
        )
    for other in others:
        if (currency := other.scenario["currency"]) != base.scenario["currency"]:
            raise InputError(
                f"{other.label} is in {currency} and {base.label} in "
                f"{base.scenario['currency']}. Compare runs in one currency."
            )
    rows = with_every_item(pd.concat(v.outcomes.assign(variant=v.label) for v in variants))
    # Numbered in order of first appearance, which the table then keeps.
    figure = rows.groupby([*KEY, "unit"], sort=False).ngroup()
    names = rows[[*KEY, "unit"]].set_index(figure)[~figure.duplicated().to_numpy()]
    by_variant = dict(list(rows.assign(figure=figure).groupby("variant")))

    def sample(variant: _Variant) -> intervals.Sample:
        own = by_variant.get(variant.label, rows.assign(figure=figure).head(0))
        return intervals.Sample.of(own)

    tables, notes, reference = [], defaultdict(list), sample(base)
    for other in others:
        reasons = _why_unpaired(other, base)
        found = intervals.difference(
            sample(other), reference, is_paired=not reasons, same_days="dates" not in reasons
        )
        found["paired"] = not reasons
        table: Any = names.join(found[_FIGURES], how="inner")
        table = table.dropna(subset=["mean", "baseline_mean"], how="all")
        table.insert(0, "variant", other.label)
        table.insert(1, "baseline", base.label)
        tables.append(table)
        for note in _cautions(other, base, reasons, table):
            notes[note].append(other.label)
    failures = [line for variant in variants for line in _failures(variant)]
    cautions = [
        f"{'Every variant' if 1 < len(labels) == len(others) else listing(labels)}: {note}"
        for note, labels in notes.items()
    ]
    whole = pd.concat(tables, ignore_index=True)
    return Differences(base.label, whole, failures + cautions, not failures), failures


def compare_or_explain(results: AnalysedRun) -> tuple[Differences | None, list[str]]:
    """A sweep's comparison and its notes, or else why there is none."""
    try:
        comparison, _ = differences([results])
    except InputError as error:
        return None, [f"There is no comparison. {error}"]
    return comparison, comparison.notes


def _variants(runs: Sequence[AnalysedRun]) -> list[_Variant]:
    if not runs:
        raise InputError("There is nothing to compare. Give results, or their folders.")
    variants, seen = [], Counter()
    for run, title in zip(runs, _titles(runs), strict=True):
        outcomes = run._daily_outcomes
        for name in run.variants:
            label = name if len(runs) == 1 else f"{title}/{name}" if run.is_sweep else title
            seen[label] += 1
            label += f" ({seen[label]})" if seen[label] > 1 else ""
            variants.append(_Variant(label, run, name, outcomes[outcomes.variant == name]))
    return variants


def _titles(runs: Sequence[AnalysedRun]) -> list[str]:
    """The shortest ends of the folders' paths that tell them apart."""
    paths = [
        run.path.resolve().parts if run.path else (run.manifest["scenario"]["name"],)
        for run in runs
    ]
    depth = 1
    while len({path[-depth:] for path in paths}) < len(set(paths)):
        depth += 1
    return ["/".join(path[-depth:]) for path in paths]


def _baseline(variants: Sequence[_Variant], name: str | None) -> _Variant:
    found = [v for v in variants if name in (None, v.label)] or [
        v for v in variants if v.name == name
    ]
    if not found:
        labels = [variant.label for variant in variants]
        raise InputError(f"No variant is named '{name}'. {suggest(name, labels)}")
    if not found[0].finished:
        raise InputError(
            f"The baseline {found[0].label} has no finished replication. Choose another with "
            f"--baseline.\n{_failures(found[0])[0]}"
        )
    return found[0]


def _why_unpaired(variant: _Variant, base: _Variant) -> list[str]:
    """What keeps replications of one number from sharing their weather."""
    a, b = variant.scenario, base.scenario
    files = [v.results.manifest["input_hashes"] for v in (variant, base)]
    reasons = ["seed"] * (a["seed"] != b["seed"])
    reasons += ["dates"] * any(a[key] != b[key] for key in _DATES)
    for kind, (first, second) in {"series": (a["series"], b["series"]), "data": files}.items():
        shared = [name for name in first if name in second]
        if changed := [name for name in shared if first[name] != second[name]]:
            reasons.append(f"{kind} ({listing(changed)})")
        elif first and second and not shared:
            reasons.append(kind)
    return reasons


def _failures(variant: _Variant) -> list[str]:
    if not (lacking := variant.unfinished):
        return []
    numbers = listing([str(entry["replication"]) for entry in lacking])
    error = next((entry["error"] for entry in lacking if entry["status"] == "failed"), "")
    return [
        f"{variant.label} lacks {len(lacking)} of "
        f"{count(len(lacking) + len(variant.finished), 'replication')} ({numbers}), and paired "
        "figures leave out their partners too. If hard days caused that, the rest are biased. "
        + (f"First error: {error.partition(chr(10))[0]}" if error else "They did not finish.")
    ]


def _cautions(variant: _Variant, base: _Variant, reasons: list[str], table: Any) -> Iterator[str]:
    sizes = len(variant.finished), len(base.finished)
    used = min(sizes) if reasons else len(variant.finished & base.finished)
    if reasons:
        welch = " The intervals are Welch's, for independent runs."
        yield (
            f"not paired with {base.label}, because of other {', '.join(reasons)}."
            + welch * bool((table.interval == intervals.REPLICATIONS).any())
        )
    elif variant.scenario["replications"] != base.scenario["replications"]:
        yield f"only the {count(used, 'replication')} shared with {base.label} are used."
    days = variant.scenario["days"] - variant.scenario["burn_in_days"]
    noun = "replication" if reasons else "pair"
    yield from describe_intervals(table, used, noun, None if "dates" in reasons else days)
    smallest = table[["n", "baseline_n"]].min(axis=1)
    if partial := list(table.outcome[smallest.between(1, used - 1)].unique()):
        yield f"some replications have no value for {listing(partial)}; `n` counts those used."
    if variant.results.manifest["versions"] != base.results.manifest["versions"]:
        yield f"made with other package versions than {base.label}."
    if extra := _unvalued_change(table):
        yield (
            f"demand without a value differs by {extra:+,.4g} MWh/day, and welfare counts its "
            "cost but not its benefit."
        )


def describe_intervals(table: Any, used: int, noun: str, days: int | None) -> Iterator[str]:
    """Which kind they are, or why there is none. `days` are those that both sides share."""
    kinds, what = set(table.interval[table.difference.notna()]), count(used, noun)
    if used < 2:
        why = f"{what} is too few for an interval"
    elif intervals.REPLICATIONS not in kinds:
        why = f"the {what} came out alike, which gives no interval"
    else:
        if used < FEW:
            yield f"{what} are few, so the intervals are wide and rest on normal errors."
        why = "some figures do not vary between replications, which gives no interval"
    if intervals.DAYS in kinds:
        yield f"{why}. Those marked † are over the {days} days, and allow for their correlation."
    elif used < 2 or intervals.NONE in kinds:
        remedy = "Raise `replications`, or `days`." if used < 2 else "Raise `days`."
        if days is None:
            yield f"{why}. One over days needs equal dates."
        elif days < FEWEST_DAYS:
            yield f"{why}. One over days needs at least {FEWEST_DAYS} of them. {remedy}"
        else:
            yield f"{why}."


def _unvalued_change(table: Any) -> float:
    """In MWh/day; 0 if at the highest mean price it is under a tenth of the change in welfare."""
    system = table[table.level == SYSTEM].set_index("outcome")
    if not {"welfare", "unvalued_demand"} <= set(system.index):
        return 0.0
    demand = system.loc["unvalued_demand", ["mean", "baseline_mean"]].astype(float).fillna(0)
    extra = round(demand.iloc[0] - demand.iloc[1], 4)
    price = table.loc[table.outcome == "price", ["mean", "baseline_mean"]].abs().max(axis=None)
    return 0.0 if abs(extra) * price <= 0.1 * abs(system.difference["welfare"]) else extra
