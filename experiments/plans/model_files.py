"""The problems that a VPP solves at one gate of a run, as LP or MPS files."""

import datetime as dt
from pathlib import Path

from ...core.errors import InputError, SolveError, suggest
from ...core.optimisation.model_files import SUFFIXES, Posed, noticing
from ...market.products import DELIVERY
from ..scenarios.loading import Overrides, ScenarioSource, load_scenario
from .planning import as_date, pause_before


def write_model(
    scenario: ScenarioSource,
    agent: str,
    path: Path | str,
    overrides: Overrides = (),
    data: Path | str | None = None,
    *,
    day: dt.date | str | None = None,
    market: str | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Simulate up to that gate, by default the first, and write each problem that the VPP poses.

    `market` may be "delivery". If the solve fails, the files are written before that is raised.
    """
    path = Path(path)
    if path.suffix not in SUFFIXES:
        raise InputError(f"{path}: the suffix chooses the format. End the name with .lp or .mps.")
    loaded = load_scenario(scenario, overrides, data)
    gates = [*loaded.calendar, DELIVERY]
    market = gates[0] if market is None else market
    if market not in gates:
        raise InputError(f"--market: no market is named '{market}'. {suggest(market, gates)}")
    date = loaded.start if day is None else as_date(day)
    vpp, context = pause_before(loaded, agent, date, None if market == DELIVERY else market)
    task = vpp.delivery(context, None) if market == DELIVERY else vpp.bidding(context, market)

    with noticing() as problems:
        try:
            if task is not None:
                task()
        except SolveError as error:
            names = ", ".join(map(str, _write(problems, path, overwrite)))
            raise SolveError(f"{error}\nWrote {names}.") from None
    if not problems:
        raise InputError(
            f"agent '{agent}' solves no model for '{market}' on {date}. Choose another --market, "
            "or a strategy that optimises."
        )
    return _write(problems, path, overwrite)


def _write(problems: list[Posed], path: Path, overwrite: bool) -> list[Path]:
    numbered = [path.with_stem(f"{path.stem}-{n}") for n in range(1, len(problems) + 1)]
    paths = [path] if len(problems) == 1 else numbered
    for one in paths:
        if one.exists() and not overwrite:
            raise InputError(f"{one} exists. Choose another --out, or give --overwrite.")
    for problem, one in zip(problems, paths, strict=True):
        try:
            one.parent.mkdir(parents=True, exist_ok=True)
            problem.write(one)
        except OSError as error:
            raise InputError(f"{one}: {error.strerror}. Choose another --out.") from None
    return paths
