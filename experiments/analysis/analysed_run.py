"""A stored run, with the figures that follow from it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import pandas as pd

from ..storage.stored_run import StoredRun
from .outcomes import outcomes
from .summary import Summary, summarise


class AnalysedRun(StoredRun):
    def summary(self) -> Summary:
        return summarise(self)

    def outcomes(self) -> pd.DataFrame:
        """A row for each variant, replication and outcome, after the burn-in."""
        return self._daily_outcomes.drop(columns="days")

    @property
    def _question(self) -> dict[str, Any] | None:
        """The scenario's keys under `question`. Earlier format versions have none."""
        return self.manifest["scenario"].get("question")

    @cached_property
    def _daily_outcomes(self) -> pd.DataFrame:
        return outcomes(self)

    def _only(self, variants: Sequence[str]) -> Self:
        entries = [entry for entry in self.manifest["replications"] if entry["variant"] in variants]
        kept = {name: self.manifest["variants"][name] for name in variants}
        manifest = self.manifest | {"variants": kept, "replications": entries}
        part = type(self)(manifest, self.path, self._parts)
        part._daily_outcomes = self._daily_outcomes.loc[self._daily_outcomes.variant.isin(variants)]
        return part
