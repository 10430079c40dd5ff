"""Run a scenario's replications on a backend, and keep the record."""

import time
from collections import ChainMap, Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ..results import Results
from ..scenarios.loading import ScenarioSource, Variant
from ..scenarios.overrides import Overrides
from ..storage.format import Key, key_of
from ..storage.writing import Store, labelled, open_store, write_held_files
from .backends import check_options, choose_backend
from .cluster import cluster_session
from .jobs import DayDone, Event, Failed, Finished, Job
from .manifest import new_manifest, package_versions
from .preparation import inputs_of, resolve, warn_of_lone_vpps


def run(
    scenario: ScenarioSource,
    out: str | Path | None = None,
    *,
    overrides: Overrides = (),
    data: str | Path | None = None,
    days: int | None = None,
    replications: int | None = None,
    seed: int | None = None,
    optimum: bool | None = None,
    record_plans: bool | None = None,
    backend: str = "auto",
    workers: int | None = None,
    address: str | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = False,
) -> Results:
    """Simulate every variant of a scenario into the folder `out`, or into memory.

    `optimum` also finds the planner's welfare, and each VPP's profit in hindsight.
    `record_plans` also fills the tables `forecasts` and `plans`.
    `address` is that of a Ray cluster. `resume` runs only the replications that `out` lacks,
    or whose files are damaged.
    If some replications fail, the rest are returned with an `IncompleteResultsWarning`.
    If all fail, the first one's error is raised.
    """
    variants = resolve(
        scenario,
        overrides,
        data,
        days=days,
        replications=replications,
        seed=seed,
        optimum=optimum,
        record_plans=record_plans,
    )
    warn_of_lone_vpps(variants)
    return run_variants(
        variants,
        out,
        backend=backend,
        workers=workers,
        address=address,
        overwrite=overwrite,
        resume=resume,
        progress=progress,
    )


def run_variants(
    variants: Mapping[str, Variant],
    out: str | Path | None,
    *,
    backend: str,
    workers: int | None,
    address: str | None,
    overwrite: bool,
    resume: bool,
    progress: bool,
) -> Results:
    check_options(backend, workers, address)
    if resume and overwrite:
        raise InputError("--resume keeps earlier results, and --overwrite drops them. Choose one.")
    if resume and out is None:
        raise InputError("resume needs the folder of the earlier run. Give `out`.")
    inputs = inputs_of(variants)
    jobs = [
        Job(name, number, variant.scenario, inputs[name])
        for name, variant in variants.items()
        for number in range(variant.scenario.replications)
    ]
    if address is None:  # Checked before --overwrite removes anything.
        choose_backend(backend, workers, [job.scenario for job in jobs]).require_available()
    manifest = new_manifest(variants, inputs, [job.key for job in jobs])
    with (
        nullcontext() if address is None else cluster_session(address, package_versions()),
        open_store(out, overwrite, manifest if resume else None) as store,
    ):
        entries = zip(jobs, manifest["replications"], strict=True)
        # By replication first, so that an interrupted run holds whole pairs.
        jobs = sorted((j for j, e in entries if e["status"] != "done"), key=lambda j: j.replication)
        chosen = choose_backend("ray" if address else backend, workers, [j.scenario for j in jobs])
        manifest["backend"] = asdict(chosen)
        store.save(manifest)
        if store.folder is not None:
            held = (variant.scenario._held_files for variant in variants.values())
            write_held_files(store.folder, ChainMap(*held))
        results = Results(manifest, store.folder, store.parts)
        with _progress_bar(jobs, progress) as advance, closing(chosen.events(jobs)) as events:
            failures = _record(events, store, manifest, advance)
    if not results.finished:
        raise failures[jobs[0].key].to_error()
    results.warn_if_incomplete()
    return results


def _record(
    events: Iterable[tuple[Job, Event]],
    store: Store,
    manifest: dict[str, Any],
    advance: Callable[[int], None],
) -> dict[Key, Failed]:
    """Store rows as they come, and keep the manifest up with them."""
    entries = {key_of(entry): entry for entry in manifest["replications"]}
    days_done: Counter[Key] = Counter()
    failures: dict[Key, Failed] = {}
    next_save = 0.0
    try:
        for job, event in events:
            match event:
                case DayDone(tables):
                    for name, rows in tables.items():
                        store.append(job.key, name, labelled(rows, job.key))
                    days_done[job.key] += 1
                    advance(1)
                    continue
                case Finished(seconds, node):
                    record = {"status": "done", "seconds": round(seconds, 3)}
                    record |= {"node": node} if node else {}
                    manifest["checksums"] |= store.commit(entries[job.key] | record)
                    entries[job.key].update(record)
                case Failed(message=message, trace=trace):
                    store.discard(job.key)
                    failures[job.key] = event
                    entries[job.key].update(status="failed", error=message, traceback=trace)
                    advance(job.scenario.days - days_done[job.key])
            # A large manifest is saved less often, so that saving takes a twentieth of the time.
            if (started := time.monotonic()) >= next_save:
                store.save(manifest)
                next_save = started + 20 * (time.monotonic() - started)
    except BaseException:
        with suppress(OSError):  # the first error is the one to report
            for key in entries:
                store.discard(key)
            store.save(manifest)
        raise
    store.save(manifest)
    return failures


@contextmanager
def _progress_bar(jobs: Sequence[Job], shown: bool) -> Iterator[Callable[[int], None]]:
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    with progress.Progress(
        "Simulating",
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "days",
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not (shown and jobs),
    ) as bar:
        task = bar.add_task("", total=sum(job.scenario.days for job in jobs))
        yield lambda days: bar.advance(task, days)
