"""The studies by name, and running one."""

import datetime as dt
import platform
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...agents.vpps.spec import VppSpec
from ...core.errors import InputError, suggest
from ...core.spec import Spec
from ..running.backends import check_options
from ..running.manifest import package_versions
from ..running.simulation import prepare
from ..scenarios.loading import ScenarioSource, load_scenario
from ..scenarios.overrides import Overrides, as_changes
from ..scenarios.scenario import Scenario
from . import growth, igdt, mevpp, p_robust, pareto, rvpp, tvpp
from .base import Setup, Study
from .findings import FORMAT, Findings, check_folder

STUDIES: dict[str, Study] = {
    "rvpp": rvpp.STUDY,
    "tvpp": tvpp.STUDY,
    "mevpp": mevpp.STUDY,
    "p-robust": p_robust.STUDY,
    "igdt": igdt.STUDY,
    "pareto": pareto.STUDY,
    "growth": growth.STUDY,
}
"""The ready-made studies, by the names that `study` takes."""

_OWN = "study."


def study(
    name: str,
    out: str | Path | None = None,
    *,
    scenario: ScenarioSource | None = None,
    agent: str | None = None,
    overrides: Overrides = (),
    data: str | Path | None = None,
    backend: str = "auto",
    overwrite: bool = False,
    progress: bool = False,
) -> Findings:
    """Run a study, and write its tables and report.html if a folder `out` is given."""
    if name not in STUDIES:
        raise InputError(f"no study is named '{name}'. {suggest(name, STUDIES)}")
    check_options(backend, None, None)
    chosen, pairs = STUDIES[name], as_changes(overrides)
    own = {key.removeprefix(_OWN): value for key, value in pairs if key.startswith(_OWN)}
    others = {key: value for key, value in pairs if not key.startswith(_OWN)}
    settings = _settings(chosen, own)
    loaded = load_scenario(chosen.scenario if scenario is None else scenario, others, data)
    setup = Setup(loaded, _agent(chosen, loaded, agent), settings, progress, backend)
    if out is not None:
        check_folder(Path(out), overwrite)
    manifest = {
        "format": FORMAT,
        "study": name,
        "title": chosen.title,
        "agent": setup.agent,
        "settings": settings.model_dump(mode="json"),
        "created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "scenario": loaded.model_dump(mode="json"),
        "versions": {"python": platform.python_version(), **package_versions()},
        "input_hashes": prepare(loaded).hashes,
        "synthetic_series": [key for key, spec in loaded.series.items() if spec.is_synthetic],
    }
    findings = Findings(manifest, list(chosen.run(setup)))
    if out is not None:
        findings.write(out, overwrite)
    return findings


def _settings(chosen: Study, given: Mapping[str, Any]) -> Spec:
    try:
        return chosen.settings.model_validate(given)
    except ValidationError as error:
        lines = (f"--set {_OWN}{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors())
        raise InputError("\n".join(lines)) from None


def _agent(chosen: Study, scenario: Scenario, given: str | None) -> str:
    """The one that was asked for, else the study's own, else the scenario's only VPP."""
    if not chosen.agent:
        if given is not None:
            raise InputError("this study is not about one VPP. Leave out --agent.")
        return ""
    vpps = [name for name, spec in scenario.agents.items() if isinstance(spec, VppSpec)]
    if given is None and len(vpps) == 1:
        return vpps[0]
    name = chosen.agent if given is None else given
    if name not in vpps:
        raise InputError(
            f"{scenario.name} has no VPP named '{name}'. Name one with --agent. "
            f"{suggest(name, vpps)}"
        )
    return name
