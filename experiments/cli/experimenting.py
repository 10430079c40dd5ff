"""Commands that check, run and compare scenarios."""

import re
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...core.errors import InputError, VppsimError
from .options import (
    Address,
    Backend,
    Data,
    Days,
    Json,
    Overrides,
    Overwrite,
    Replications,
    Resume,
    Seed,
    Source,
    Workers,
)

if TYPE_CHECKING:
    from ..scenarios.scenario import Scenario


def run(
    scenario: Source,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Folder for the results. Default: results/NAME.")
    ] = None,
    days: Days = None,
    replications: Replications = None,
    seed: Seed = None,
    optimum: Annotated[
        bool, Option("--optimum", help="Also find the planner's welfare and hindsight profits.")
    ] = False,
    record_plans: Annotated[
        bool, Option("--record-plans", help="Also record each gate's forecasts and plans.")
    ] = False,
    backend: Backend = "auto",
    workers: Workers = None,
    address: Address = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    overrides: Overrides = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Simulate a scenario; write tables and report.html."""
    from ..running import preparation, runner
    from ..storage.resuming import RUN_AGAIN_FOR
    from ..storage.stored_run import IncompleteResultsWarning
    from ..text import printed_results, terminal
    from ..text.answer import answer

    keys = {"days": days, "replications": replications, "seed": seed}
    keys |= {"optimum": optimum or None, "record_plans": record_plans or None}
    variants = preparation.resolve(scenario, overrides or [], data, **keys)
    _warn_of_lone_vpps(variant.scenario for variant in variants.values())
    out = out or _default_folder(preparation.baseline(variants).name)
    with warnings.catch_warnings(action="ignore", category=IncompleteResultsWarning):
        results = runner.run_variants(
            variants,
            out,
            backend=backend,
            workers=workers,
            address=address,
            overwrite=overwrite,
            resume=resume,
            progress=True,
        )
    terminal.print_input_notes(results.manifest.get("input_notes", {}), warnings_only=True)
    for entry in results.manifest["replications"]:
        for fault in entry.get(RUN_AGAIN_FOR, ()):
            terminal.say(f"{fault}. Its replication was run again.", "yellow", stderr=True)
    report = results.report()
    if as_json:
        about = {key: results.manifest[key] for key in ("replications", "synthetic_series")}
        about["answer"] = answer(results).sentences
        paths = {"out": str(results.path), "report": str(report)}
        terminal.print_json({**paths, **about, **results.summary().to_dict()})
    else:
        printed_results.print_summary(results)
        terminal.say(f"\nResults: {out}\nReport:  {out / report.name}")
    _require_all(results.describe_unfinished())


def equilibrium(
    scenario: Source,
    population: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A VPP or population that chooses. Repeatable. Default: all."),
    ] = None,
    strategy: Annotated[
        list[str] | None,
        Option(
            metavar="[LABEL=]STRATEGY",
            help="One to choose from: robust, mine.py:Mine or '{type: robust, budget: 4}'. "
            "Repeatable. Default: the scenario's equilibrium.strategies.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Folder for the results. Default: results/NAME-equilibrium."),
    ] = None,
    days: Days = None,
    replications: Replications = None,
    seed: Seed = None,
    backend: Backend = "auto",
    workers: Workers = None,
    address: Address = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    overrides: Overrides = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Run every mix of strategies; find those that nobody would leave."""
    from ..games import search
    from ..scenarios.game import from_flags
    from ..storage.stored_run import IncompleteResultsWarning
    from ..studies.findings import announce

    out = out or _default_folder(f"{Path(scenario).stem}-equilibrium")
    with warnings.catch_warnings(action="ignore", category=IncompleteResultsWarning):
        found = search.equilibrium(
            scenario,
            out,
            population=population or None,
            strategies=from_flags(strategy) if strategy else None,
            overrides=overrides or [],
            data=data,
            days=days,
            replications=replications,
            seed=seed,
            backend=backend,
            workers=workers,
            address=address,
            overwrite=overwrite,
            resume=resume,
            progress=True,
        )
    announce(found, out, as_json)
    _require_all(found.results.describe_unfinished())


def _default_folder(name: str) -> Path:
    return Path("results", re.sub(r"[^\w.-]+", "-", name).strip(".-") or "run")


def _warn_of_lone_vpps(scenarios: Iterable["Scenario"]) -> None:
    from ..scenarios.counterparties import lone_vpp_warnings
    from ..text.terminal import say

    for text in lone_vpp_warnings(scenarios):
        say(f"Warning: {text}", "yellow", stderr=True)


def _require_all(unfinished: list[str]) -> None:
    if unfinished:
        raise VppsimError("\n".join(["The results lack these replications.", *unfinished]))


def validate(
    scenario: Source, overrides: Overrides = None, data: Data = None, as_json: Json = False
) -> None:
    """Check a scenario and its data files without solving."""
    from ...core.words import count
    from ..running import preparation
    from ..text import terminal

    loaded = preparation.resolve(scenario, overrides or [], data)
    notes = preparation.input_notes(loaded)
    variants = {name: variant.scenario for name, variant in loaded.items()}
    checked = next(iter(variants.values()))
    _warn_of_lone_vpps(variants.values())
    if as_json:
        dumps = {name: variant.model_dump(mode="json") for name, variant in variants.items()}
        baseline = checked.model_dump(mode="json")
        terminal.print_json(
            {"valid": True, "scenario": baseline, "variants": dumps, "input_notes": notes}
        )
        return
    terminal.say(
        f"{checked.name} is valid: {count(len(checked.agents), 'agent')}, "
        f"{count(len(checked.markets), 'market')}, {count(checked.days, 'day')} "
        f"from {checked.start}."
    )
    if len(variants) > 1:
        runs = count(sum(variant.replications for variant in variants.values()), "replication")
        title = f"That is the first of {len(variants):,} variants, with {runs} in all:"
        terminal.say("\n  ".join([title, *variants]))
    terminal.print_input_notes(notes)


def list_names(as_json: Json = False) -> None:
    """Name the bundled scenarios, studies, agents, assets and strategies."""
    from ...agents.catalogue import catalogue
    from ..scenarios.loading import bundled
    from ..studies import STUDIES
    from ..text import terminal

    studies = {name: entry.title for name, entry in STUDIES.items()}
    groups = {"scenarios": bundled(), "studies": studies, **catalogue()}
    if as_json:
        terminal.print_json(groups)
        return
    width = max(len(name) for names in groups.values() for name in names)
    for title, names in groups.items():
        terminal.say(title.capitalize(), "bold")
        for name, text in names.items():
            terminal.say(f"  {name:{width}}  {' '.join(text.split())}")


def compare(
    folders: Annotated[
        list[Path], Argument(metavar="DIR...", help="Folders that `vppsim run` wrote.")
    ],
    baseline: Annotated[
        str | None, Option(metavar="VARIANT", help="What to compare with. Default: the first.")
    ] = None,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV on standard output.")] = False,
    as_latex: Annotated[bool, Option("--latex", help="Print the main rows as LaTeX.")] = False,
    as_json: Json = False,
) -> None:
    """Compare variants or runs, with 95 % intervals."""
    from .. import results
    from ..storage.stored_run import IncompleteResultsWarning
    from ..text import printed_results, terminal

    if as_csv + as_latex + as_json > 1:
        raise InputError("Choose one of --csv, --latex and --json.")
    with warnings.catch_warnings(action="ignore", category=IncompleteResultsWarning):
        found = results.compare(folders, baseline)
    if as_json:
        terminal.print_json(found.to_dict())
    elif as_csv or as_latex:
        sys.stdout.buffer.write((found.to_csv() if as_csv else found.to_latex()).encode())
        terminal.say("\n".join(found.notes), "yellow", stderr=True)
    else:
        printed_results.print_comparison(found)


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that `vppsim run` wrote.")],
    variant: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Show in detail. Repeatable. Default: the first 12."),
    ] = None,
    tables: Annotated[
        Path | None, Option(metavar="DIR", help="Also write each table there, as CSV and LaTeX.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a run's report.html again."""
    from ..results import open_results
    from ..storage.stored_run import IncompleteResultsWarning
    from ..text import terminal

    with warnings.catch_warnings(action="ignore", category=IncompleteResultsWarning):
        results = open_results(folder)
    path = results.report(variants=variant or (), tables=tables)
    terminal.say("\n".join(results.describe_unfinished()), "yellow", stderr=True)
    if as_json:
        written = {"tables": str(tables.absolute())} if tables else {}
        terminal.print_json({"report": str(path), **written})
    else:
        terminal.say(f"Report: {folder / path.name}" + (f"\nTables: {tables}" if tables else ""))


def new(
    kind: Annotated[str, Argument(metavar="scenario|strategy", help="What to write.")],
    name: Annotated[str, Argument(metavar="NAME", help="The files' name, without an ending.")],
) -> None:
    """Write a working starter: NAME.yaml, and for a strategy NAME.py."""
    from ...core.errors import suggest
    from ..scenarios.starters import write_starter
    from ..text.terminal import say

    if kind not in (kinds := ("scenario", "strategy")):
        raise InputError(f"there is no starter for '{kind}'. {suggest(kind, kinds)}")
    files = write_starter(kind, name)
    say(f"Wrote {' and '.join(map(str, files))}. Next: vppsim run {files[-1]}")
