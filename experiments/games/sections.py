"""What a search for equilibria found, as sentences and tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ...core.words import listing
from ..analysis import selection
from ..analysis.comparison import compare_or_explain, describe_intervals
from ..analysis.table import Table
from ..results import Results
from ..studies.base import Section
from ..text import outcome_tables
from ..text.outcome_tables import describe_marks, difference_cell, mean_cell
from ..text.summary_tables import describe_run
from ..text.text_table import TextTable
from .payoffs import CLEAR, INCOMPLETE, NOISY, Payoffs
from .plots import largest_gains, payoff_curves

TABLES = ("mixes", "payoffs", "gains", "outcomes", "differences")
_MOST_ROWS = 40


def run_name(variant: str, mix: str, variants: int) -> str:
    return f"{variant} | {mix}" if variants > 1 else mix


def sections(games: Mapping[str, Payoffs], results: Results) -> list[Section]:
    """`games` are by the scenario's variant."""
    mixes = _joined({variant: game.verdicts for variant, game in games.items()})
    mixes["run"] = [run_name(row.variant, row.mix, len(games)) for row in mixes.itertuples()]
    frames = {
        "mixes": mixes,
        "payoffs": _joined({variant: game.table for variant, game in games.items()}),
        "gains": _joined({variant: game.gains for variant, game in games.items()}),
    }
    sentences = [f"Simulated: {describe_run(results)}."]
    details = []
    for variant, game in games.items():
        prefix = f"{variant}: " * (len(games) > 1)
        sentences += [prefix + sentence for sentence in _verdict(game)]
        figures = {f"{prefix}the most that a member gains by switching alone": largest_gains(game)}
        if (curves := payoff_curves(game)) is not None:
            figures[f"{prefix}a member's profit, by what the others do"] = curves
        figures = {_capitalised(title, prefix): figure for title, figure in figures.items()}
        views = [_payoff_view(game, prefix), _gain_view(game, prefix)]
        details.append(Section(variant if prefix else "Payoffs and gains", (), {}, figures, views))
    sentences += dict.fromkeys(note for game in games.values() for note in _cautions(game))
    sentences += results.describe_unfinished()[:3]
    answer = Section("Stable mixes", sentences, _unshown(frames))
    return [answer, *_market(results, list(mixes.run[mixes.stable.eq(True)])), *details]


def _market(results: Results, stable: list[str]) -> list[Section]:
    if not stable:
        return []
    there = results._only(stable)
    means = selection.means(there.outcomes()).rename(columns={"variant": "run"})
    frames, notes = {"outcomes": means}, []
    views = [outcome_tables.variant_table(there, "The market at the stable mixes", "Mix")]
    if len(stable) > 1:
        comparison, notes = compare_or_explain(there)
        if comparison is not None:
            frames["differences"] = comparison.table
            views.append(outcome_tables.headline_table(comparison, "Mix"))
    return [Section("The market there", notes[:_MOST_ROWS], _unshown(frames), {}, views)]


def _verdict(game: Payoffs) -> Iterator[str]:
    mixes: Any = game.verdicts
    stable, left = mixes[mixes.stable.eq(True)], mixes[mixes.stable.eq(False)]
    if len(stable):
        verb = "is" if len(stable) == 1 else "are"
        yield f"{len(stable):,} of {len(mixes):,} mixes {verb} stable: {_named(stable)}."
    elif len(left):
        left = left.assign(mean=left.largest_gain, unit=game.unit)
        [closest] = left.nsmallest(1, "largest_gain").itertuples()
        yield (
            f"No mix was found stable. The nearest is [{closest.mix}], where a member still gains "
            f"{mean_cell(closest)} {game.unit}."
        )
    if len(doubtful := stable[stable.evidence == NOISY]):
        yield f"The intervals leave room for a gain in {_named(doubtful)}."
    if len(doubtful := left[left.evidence == NOISY]):
        yield f"Every gain is within the noise in {_named(doubtful)}, which may be stable."
    if len(unknown := mixes[mixes.stable.isna()]):
        yield f"Runs are missing to judge {_named(unknown)}."
    if len(partial := mixes[(mixes.evidence == INCOMPLETE) & mixes.stable.notna()]):
        yield f"Some runs are missing for {_named(partial)}, which may bias the verdict."


def _cautions(game: Payoffs) -> Iterator[str]:
    scenario, gains = game.mixes.scenario, game.gains.rename(columns={"gain": "difference"})
    days = scenario.days - scenario.burn_in_days
    for note in describe_intervals(gains, int(gains.n.max()), "replication", days):
        yield _capitalised(note, "")
    if (game.verdicts.evidence == NOISY).any():
        yield "More replications or days would narrow the intervals."
    if tolerance := scenario.equilibrium.tolerance:
        yield f"Gains of up to {tolerance:,g} {game.unit} count as none."


def _payoff_view(game: Payoffs, prefix: str) -> TextTable:
    columns: dict[str, dict[str, str]] = {}
    sizes = {role.name: len(role.members) for role in game.mixes.roles}
    payoffs: Any = game.table.rename(columns={"profit": "mean"}).assign(unit=game.unit)
    for row in payoffs.itertuples():
        words = [row.role] * (len(sizes) > 1 or sizes[row.role] == 1)
        words += [row.strategy] * (sizes[row.role] > 1)
        columns.setdefault("\n".join(words), {})[row.mix] = mean_cell(row)
    shown: Any = game.verdicts
    if len(shown) > _MOST_ROWS:
        shown = shown.sort_values("largest_gain", kind="stable").head(_MOST_ROWS)
    rows = []
    for row in _for_cells(shown, game, "largest_gain"):
        stable = "unknown" if pd.isna(row.stable) else "yes" if row.stable else "no"
        doubt = "" if row.evidence == CLEAR or pd.isna(row.stable) else f" ({row.evidence})"
        profits = [cells.get(row.mix, "-") for cells in columns.values()]
        rows.append([row.mix, stable + doubt, *profits, difference_cell(row)])
    header = ["Mix", "Stable", *columns, "Largest gain\nby switching"]
    note = describe_marks(shown) + _more(len(game.verdicts), "mixes", "payoffs")
    title = _capitalised(f"{prefix}profit per member, {game.unit}", prefix)
    return TextTable(title, header, rows, 2, note)


def _gain_view(game: Payoffs, prefix: str) -> TextTable:
    shown: Any = game.gains
    if len(shown) > _MOST_ROWS:
        largest = shown.groupby("mix").gain.transform("max")
        shown = shown.loc[largest.sort_values(kind="stable").index[:_MOST_ROWS]]
    rows = [
        [row.mix, row.role, row.strategy, row.switch_to, difference_cell(row)]
        for row in _for_cells(shown, game, "gain")
    ]
    note = describe_marks(shown) + _more(len(game.gains), "switches", "gains")
    title = _capitalised(f"{prefix}a member's gain by switching alone, {game.unit}", prefix)
    return TextTable(title, ["Mix", "Member of", "From", "To", "Gain"], rows, 4, note)


def _more(total: int, things: str, table: str) -> str:
    text = f" These are the {_MOST_ROWS} {things} nearest to stable; {table}.csv has all {total:,}."
    return text if total > _MOST_ROWS else ""


def _for_cells(frame: Any, game: Payoffs, gain: str) -> list[Any]:
    return list(frame.assign(difference=frame[gain], unit=game.unit).itertuples())


def _named(mixes: Any) -> str:
    return listing([f"[{name}]" for name in mixes.mix], 4)


def _capitalised(text: str, prefix: str) -> str:
    """A variant's name keeps its case."""
    return text if prefix else text[0].upper() + text[1:]


def _joined(frames: Mapping[str, pd.DataFrame]) -> Any:
    return pd.concat(frames, names=["variant"]).reset_index(level=0).reset_index(drop=True)


def _unshown(frames: Mapping[str, Any]) -> dict[str, Table]:
    return {name: Table(name, frame, shown=False) for name, frame in frames.items()}
