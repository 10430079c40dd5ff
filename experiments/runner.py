"""Run a scenario's replications on a backend, and keep the record."""

import datetime as dt
import json
import platform
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow as pa

from .backends import Backend, choose_backend
from .jobs import DayDone, Event, Failed, Finished, Job
from .loading import ScenarioSource, Variant, for_each_variant, load_variants
from .overrides import Overrides
from .results import FORMAT_VERSION, Results
from .scenario import Scenario
from .series import Inputs
from .simulation import prepare
from .store import Key, Store, open_store

PACKAGES = ("vppsim", "highspy", "mesa", "numpy", "pandas", "pyarrow", "pyomo", "ray", "scipy")


def validate(
    scenario: ScenarioSource, overrides: Overrides = (), data: str | Path | None = None
) -> dict[str, Scenario]:
    """Check every variant and its data files without solving. Raises `InputError`."""
    variants = load_variants(scenario, overrides, data)
    _inputs(variants)
    return {name: variant.scenario for name, variant in variants.items()}


def resolve(
    scenario: ScenarioSource, overrides: Overrides, data: str | Path | None, **keys: int | None
) -> dict[str, Variant]:
    """Load the variants. Those of `keys` that are given win over `overrides`."""
    given = {key: value for key, value in keys.items() if value is not None}
    if isinstance(overrides, Mapping):
        return load_variants(scenario, {**overrides, **given}, data)
    texts = [overrides] if isinstance(overrides, str) else overrides
    return load_variants(scenario, [*texts, *(f"{k}={v}" for k, v in given.items())], data)


def baseline(variants: Mapping[str, Variant]) -> Scenario:
    return next(iter(variants.values())).scenario


def run(
    scenario: ScenarioSource,
    out: str | Path | None = None,
    *,
    overrides: Overrides = (),
    data: str | Path | None = None,
    days: int | None = None,
    replications: int | None = None,
    seed: int | None = None,
    backend: str = "auto",
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Results:
    """Simulate every variant of a scenario into the folder `out`, or into memory.

    If some replications fail, the rest are returned with an `IncompleteResultsWarning`.
    If all fail, the first one's error is raised.
    """
    variants = resolve(scenario, overrides, data, days=days, replications=replications, seed=seed)
    return run_variants(
        variants, out, backend=backend, workers=workers, overwrite=overwrite, progress=progress
    )


def run_variants(
    variants: Mapping[str, Variant],
    out: str | Path | None,
    *,
    backend: str,
    workers: int | None,
    overwrite: bool,
    progress: bool,
) -> Results:
    inputs = _inputs(variants)
    jobs = [
        Job(name, number, variant.scenario, inputs[name])
        for name, variant in variants.items()
        for number in range(variant.scenario.replications)
    ]
    chosen = choose_backend(backend, workers, [job.scenario for job in jobs])
    manifest = _manifest(variants, jobs, chosen)
    jobs.sort(key=lambda job: job.replication)  # so that an interrupted run holds whole pairs
    with (
        open_store(out, overwrite) as store,
        _progress_bar(jobs, progress) as advance,
        closing(chosen.events(jobs)) as events,
    ):
        results = store.save(manifest)
        failures = _record(events, store, manifest, advance)
    if not results.finished:
        raise failures[jobs[0].key].to_error()
    results.warn_if_incomplete()
    return results


def _inputs(variants: Mapping[str, Variant]) -> dict[str, Inputs]:
    return for_each_variant(baseline(variants).name, variants, lambda v: prepare(v.scenario))


def _manifest(
    variants: Mapping[str, Variant], jobs: Sequence[Job], backend: Backend
) -> dict[str, Any]:
    series = [item for variant in variants.values() for item in variant.scenario.series.items()]
    return {
        "format": "vppsim-results",
        "format_version": FORMAT_VERSION,
        "created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "scenario": baseline(variants).model_dump(mode="json"),
        "variants": {
            name: {
                "changes": json.loads(json.dumps(variant.changes, default=str)),
                "scenario": variant.scenario.model_dump(mode="json"),
            }
            for name, variant in variants.items()
        },
        "seeds": {job.variant: job.scenario.seed for job in jobs},
        "versions": {"python": platform.python_version(), **{p: version(p) for p in PACKAGES}},
        "input_hashes": {name: sha for job in jobs for name, sha in job.inputs.hashes.items()},
        "synthetic_series": list(dict.fromkeys(name for name, s in series if s.is_synthetic)),
        "backend": asdict(backend),
        "replications": [
            {"variant": job.variant, "replication": job.replication, "status": "pending"}
            for job in jobs
        ],
    }


def _record(
    events: Iterable[tuple[Job, Event]],
    store: Store,
    manifest: dict[str, Any],
    advance: Callable[[int], None],
) -> dict[Key, Failed]:
    """Store rows as they come, and save the manifest whenever a replication ends."""
    entries = {(e["variant"], e["replication"]): e for e in manifest["replications"]}
    days_done: Counter[Key] = Counter()
    failures: dict[Key, Failed] = {}
    try:
        for job, event in events:
            match event:
                case DayDone(tables):
                    for name, rows in tables.items():
                        store.append(job.key, name, _labelled(rows, job))
                    days_done[job.key] += 1
                    advance(1)
                    continue
                case Finished(seconds):
                    store.commit(job.key)
                    entries[job.key].update(status="done", seconds=round(seconds, 3))
                case Failed(message=message, trace=trace):
                    store.discard(job.key)
                    failures[job.key] = event
                    entries[job.key].update(status="failed", error=message, traceback=trace)
                    advance(job.scenario.days - days_done[job.key])
            store.save(manifest)
    finally:
        for key in entries:
            store.discard(key)
    return failures


def _labelled(rows: pa.Table, job: Job) -> pa.Table:
    rows = rows.add_column(0, "variant", pa.repeat(job.variant, len(rows)))
    return rows.add_column(1, "replication", pa.repeat(job.replication, len(rows)))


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
        disable=not shown,
    ) as bar:
        task = bar.add_task("", total=sum(job.scenario.days for job in jobs))
        yield lambda days: bar.advance(task, days)
