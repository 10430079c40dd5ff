"""Run every mix of strategies, and find those that nobody would leave."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ..results import Results
from ..running import preparation, runner
from ..scenarios.loading import ScenarioSource, Variant, check_total_size, for_each_variant
from ..scenarios.overrides import Overrides, as_changes
from ..scenarios.paths import unquoted
from ..scenarios.sweeps import BASE, MOST_VARIANTS, as_label
from ..storage.stored_run import IncompleteResultsWarning
from ..studies.findings import FORMAT, Findings, check_folder
from .mixes import Mix, Mixes
from .payoffs import ByReplication, Payoffs
from .sections import TABLES, run_name, sections

RUNS = "runs"
"""The folder of the simulations, inside that of the findings."""


@dataclass(frozen=True)
class Equilibria(Findings):
    results: Results
    """Every mix is a variant."""


def equilibrium(
    scenario: ScenarioSource,
    out: str | Path | None = None,
    *,
    population: str | Sequence[str] | None = None,
    strategies: Sequence[Any] | Mapping[str, Any] | None = None,
    overrides: Overrides = (),
    data: str | Path | None = None,
    days: int | None = None,
    replications: int | None = None,
    seed: int | None = None,
    backend: str = "auto",
    workers: int | None = None,
    address: str | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = False,
) -> Equilibria:
    """Find the mixes of `strategies` from which no member of the `population` gains by switching.

    Both default to the scenario's `equilibrium` keys, and each of its variants is a game of its
    own. The other arguments are those of `run`.
    """
    keys = {"equilibrium.population": population, "equilibrium.strategies": strategies}
    keys |= {"days": days, "replications": replications, "seed": seed}
    changes = dict(as_changes(overrides)) | {k: v for k, v in keys.items() if v is not None}
    variants = preparation.resolve(scenario, changes, data)
    first = preparation.baseline(variants)
    distinct = _games(first.name, variants)
    games = {name: mixes for name, (_, mixes) in distinct.items()}
    runs = _runs(first.name, {name: variant for name, (variant, _) in distinct.items()}, games)
    if out is not None:
        check_folder(Path(out), overwrite or resume, [f"{name}.csv" for name in TABLES])
    results = runner.run_variants(
        runs,
        None if out is None else Path(out, RUNS),
        backend=backend,
        workers=workers,
        address=address,
        overwrite=overwrite,
        resume=resume,
        progress=progress,
    )
    _refuse_pooled_blocks(results, games)
    profits = _profits(results)
    payoffs = {
        variant: Payoffs(mixes, {mix: profits[_name(games, variant, mix)] for mix in mixes.all})
        for variant, mixes in games.items()
    }
    record = ("created", "versions", "input_hashes", "synthetic_series")
    manifest = {key: results.manifest[key] for key in record} | {
        "format": FORMAT,
        "study": "equilibrium",
        "title": "Which mixes of strategies nobody would leave",
        "agent": "",
        "settings": first.equilibrium.model_dump(mode="json"),
        "scenario": first.model_dump(mode="json"),
    }
    with warnings.catch_warnings(action="ignore", category=IncompleteResultsWarning):
        found = Equilibria(manifest, sections(payoffs, results), results)
    if out is not None:
        found.write(out, overwrite or resume)
    return found


def _name(games: Mapping[str, Mixes], variant: str, mix: Mix) -> str:
    return run_name(variant, games[variant].name(mix), len(games))


def _runs(
    where: str, variants: Mapping[str, Variant], games: Mapping[str, Mixes]
) -> dict[str, Variant]:
    total = sum(len(mixes.all) for mixes in games.values())
    if total > MOST_VARIANTS:
        raise InputError(
            f"{where} has {total:,} mixes over all variants, and {MOST_VARIANTS:,} is the most. "
            "Choose one with --set variant=NAME, or name fewer members or strategies."
        )
    runs = {
        _name(games, variant, mix): replace(run, changes=variants[variant].changes | run.changes)
        for variant, of_mixes in for_each_variant(where, games, Mixes.variants).items()
        for mix, run in of_mixes.items()
    }
    if len(runs) < total:
        raise InputError("equilibrium.strategies: two mixes get one name. Use plainer labels.")
    check_total_size(where, runs)
    return runs


def _games(where: str, variants: Mapping[str, Variant]) -> dict[str, tuple[Variant, Mixes]]:
    """Variants that differ only in the members' strategies are one game, named for the rest."""
    games, every = {}, for_each_variant(where, variants, lambda variant: Mixes(variant.scenario))
    for name, mixes in every.items():
        members = [member for role in mixes.roles for member in role.members]
        owners = {*members, *(member.rpartition("_")[0] for member in members)}
        replaced = tuple(f"agents.{owner}.strategy." for owner in owners)
        changes = variants[name].changes.items()
        rest = {
            path: value for path, value in changes if not f"{unquoted(path)}.".startswith(replaced)
        }
        games[name] = replace(variants[name], changes=rest), mixes
    if all(games[name][0].changes == variant.changes for name, variant in variants.items()):
        return games
    return {
        ", ".join(f"{path}={as_label(value)}" for path, value in game[0].changes.items())
        or BASE: game
        for game in games.values()
    }


def _refuse_pooled_blocks(results: Results, games: Mapping[str, Mixes]) -> None:
    """That a user's strategy sends blocks shows only once it has run."""
    roles = (role for mixes in games.values() for role in mixes.roles if len(role.members) > 1)
    pooled = [member for role in roles for member in role.members]
    for entry in results.finished if pooled else ():
        which = {"variant": entry["variant"], "replication": entry["replication"]}
        orders: Any = results.table("orders", columns=["agent", "block"], **which)
        if (orders.agent.isin(pooled) & (orders.block != "")).any():
            raise InputError(
                f"equilibrium: members send block orders in [{entry['variant']}]. Of equal blocks "
                "the first is taken, so like members do not fare alike. Add --set "
                "equilibrium.pools=false and --overwrite."
            )


def _profits(results: Results) -> dict[str, dict[str, ByReplication]]:
    """By run and agent."""
    profits: dict[str, dict[str, ByReplication]] = defaultdict(lambda: defaultdict(dict))
    rows: Any = results._daily_outcomes.query("level == 'agent' and outcome == 'profit'")
    for row in rows.itertuples():
        profits[row.variant][row.subject][row.replication] = row.days
    return profits
