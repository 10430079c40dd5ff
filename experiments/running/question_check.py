"""Refuses a `question` that no result could answer, before anything is simulated."""

from collections.abc import Iterator, Sequence

from ...agents.vpps.spec import VppSpec
from ...core.errors import InputError, suggest
from ..analysis import labels
from ..scenarios.scenario import Scenario


def check_question(scenarios: Sequence[Scenario]) -> None:
    """The question is the first variant's. It is enough that one variant has its subject."""
    if (question := scenarios[0].question) is None:
        return
    outcome, subject = question.outcome, question.subject
    if outcome not in labels.OUTCOMES:
        hint = suggest(outcome, labels.OUTCOMES)
        raise InputError(f"question.outcome: no outcome is named '{outcome}'. {hint}")
    if outcome in labels.NEED_OPTIMUM and not any(scenario.optimum for scenario in scenarios):
        raise InputError(f"question.outcome: {outcome} needs the optimum. Add `optimum: true`.")
    known = list(dict.fromkeys(name for one in scenarios for name in _subjects(one, outcome)))
    # An item follows its subject, as in "farm: energy sales".
    if subject is not None and not {subject, subject.rpartition(": ")[0]} & set(known):
        hint = suggest(subject, known) if known else "Choose another outcome."
        raise InputError(f"question.subject: '{subject}' has no outcome {outcome}. {hint}")


def _subjects(scenario: Scenario, outcome: str) -> Iterator[str]:
    if outcome in labels.OF_SYSTEM:
        yield labels.SYSTEM
    if outcome in labels.OF_MARKETS:
        for name, market in scenario.markets.items():
            ways = ("none",) if market.type in ("energy", "gas") else ("up", "down")
            yield from (labels.market_label(name, way) for way in ways)
    if outcome in labels.OF_PRODUCERS:
        for name, agent in scenario.agents.items():
            if isinstance(agent, VppSpec):
                yield labels.ALL_VPPS
            elif agent.type != "fleet":
                continue
            yield name
            if name.endswith("_1"):
                yield f"{name.removesuffix('_1')}_*"
