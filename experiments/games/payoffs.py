"""From the runs of all mixes to payoffs, gains from switching, and which mixes are stable."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ..analysis import intervals
from .mixes import Mix, Mixes, Role

CLEAR, NOISY, UNMEASURED, INCOMPLETE = "clear", "within noise", "no interval", "runs missing"
"""How firm the verdict on a mix is."""

ByReplication = dict[int, Array]
"""Money for each day."""


class Payoffs:
    """`profits` are by mix and member. They lack the replications that did not finish."""

    def __init__(self, mixes: Mixes, profits: Mapping[Mix, Mapping[str, ByReplication]]) -> None:
        self.mixes = mixes
        self.unit = f"{mixes.scenario.currency}/day"
        self._profits = profits
        pure = (profits[mix] for mix in mixes.all if len({*itertools.chain(*mix)}) == 1)
        self._same_for_all = max(pure, key=lambda by_member: sum(map(len, by_member.values())))
        self._payoffs = {
            (mix, role, strategy): self._per_member(mix, role, players)
            for mix in mixes.all
            for (role, strategy), players in mixes.players(mix).items()
        }
        self.table = self._table()
        self.gains = self._gains()
        self.verdicts = self._verdicts()

    def _per_member(self, mix: Mix, role: Role, players: list[str]) -> ByReplication:
        own = _mean(self._profits[mix], players)
        if not role.has_own_sites:
            return own
        # A lucky site is no merit of a strategy. A mix in which all do the same shows it.
        first = self._same_for_all
        theirs, of_all = _mean(first, players), _mean(first, role.members)
        return {
            number: own[number] - theirs[number] + of_all[number]
            for number in own
            if number in theirs
        }

    def _table(self) -> pd.DataFrame:
        rows = [
            (
                self.mixes.name(mix),
                role.name,
                strategy,
                len(self.mixes.players(mix)[role, strategy]),
            )
            for mix, role, strategy in self._payoffs
        ]
        means = intervals.mean_interval(_sample(list(self._payoffs.values())).values)
        table = pd.DataFrame(rows, columns=["mix", "role", "strategy", "members"])
        return table.join(means.rename(columns={"mean": "profit"}))

    def _gains(self) -> pd.DataFrame:
        rows, before, after = [], [], []
        for mix in self.mixes.all:
            for role, old, new, leads_to in self.mixes.switches(mix):
                rows.append((self.mixes.name(mix), role.name, old, new))
                before.append(self._payoffs[mix, role, old])
                after.append(self._payoffs[leads_to, role, new])
        found = intervals.difference(
            _sample(after), _sample(before), is_paired=True, same_days=True
        )
        table = pd.DataFrame(rows, columns=["mix", "role", "strategy", "switch_to"])
        return table.join(found[["difference", "low", "high", "n", "interval"]]).rename(
            columns={"difference": "gain"}
        )

    def _verdicts(self) -> pd.DataFrame:
        tolerance, rows = self.mixes.scenario.equilibrium.tolerance, []
        for mix, gains in self.gains.groupby("mix", sort=False):
            best = gains.sort_values("gain", ascending=False, kind="stable").iloc[0]
            about = {"mix": mix, "largest_gain": best.gain, **best[["low", "high", "interval"]]}
            rows.append(about | {"n": gains.n.min()} | _verdict(gains, tolerance))
            if gains.n.min() < self.mixes.scenario.replications:
                rows[-1]["evidence"] = INCOMPLETE
        return pd.DataFrame(rows)


def _verdict(gains: Any, tolerance: float) -> dict[str, Any]:
    """`stable` goes by the mean gains, and `evidence` by their intervals."""
    if (gains.gain > tolerance).any():
        stable, deciding = False, gains[gains.gain > tolerance]
        is_clear = (deciding.low > tolerance).any()
        is_noisy = deciding.low.notna().all()
    elif gains.gain.isna().any():
        return {"stable": None, "evidence": UNMEASURED}
    else:
        stable = True
        is_clear = (gains.high <= tolerance).all()
        is_noisy = (gains.high > tolerance).any()
    return {"stable": stable, "evidence": CLEAR if is_clear else NOISY if is_noisy else UNMEASURED}


def _mean(profits: Mapping[str, ByReplication], members: Any) -> ByReplication:
    return {
        number: np.mean([profits[member][number] for member in members], axis=0)
        for number in profits.get(members[0], {})
    }


def _sample(figures: list[ByReplication]) -> intervals.Sample:
    days = pd.DataFrame(figures, dtype=object)
    return intervals.Sample(days.map(np.mean).astype(float), days)
