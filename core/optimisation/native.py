"""What authors put on a block in Pyomo's own way, turned into plain variables and rows.

Whatever cannot be turned is refused, so that nothing is dropped in silence.
"""

import re
from collections.abc import Iterator
from typing import Any

import pyomo.core as pyomo_core
from pyomo.core.base.block import BlockData, ScalarBlock

from .authors import Author, Place, calling_author

pyo: Any = pyomo_core
"""Pyomo's annotations do not cover its modelling layer."""

_WITHOUT_EFFECT = (
    *(pyo.Param, pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Expression, pyo.Suffix),
    *(pyo.BuildAction, pyo.BuildCheck, pyo.BooleanVar),
)
_NUMBERING = re.compile(r"#\d+$")


class ScopeBlock(ScalarBlock):
    """A block that notes from which line each component is added."""

    def __init__(self) -> None:
        super().__init__()
        self._authors: dict[str, Author | None] = {}

    def add_component(self, name: str, val: Any) -> None:
        self._authors[name] = calling_author()
        super().add_component(name, val)


def place_of(item: Any) -> Place:
    """Of a component, or of one of its members."""
    names, author, component = [], None, item.parent_component()
    while component is not None and (block := component.parent_block()) is not None:
        names.append(plain_name(component))
        if author is None and isinstance(block, ScopeBlock):
            author = block._authors.get(component.local_name)
        component = block.parent_component()
    return Place(": ".join(reversed(names)), author)


def plain_name(component: Any) -> str:
    return _NUMBERING.sub("", component.local_name)


def components(block: Any, is_active: bool = True) -> Iterator[tuple[Any, bool]]:
    """All but the blocks, at any depth, each with whether it is in force."""
    for component in list(block.component_map().values()):
        in_force = is_active and component.active
        if not isinstance(component, pyo.Block):
            yield component, in_force
            continue
        # A Disjunct, or a Complementarity, is a block whose rows do not simply hold.
        is_plain = component.ctype in (pyo.Block, pyo.Piecewise)
        members = [one for one in component.values() if isinstance(one, BlockData)]
        if not is_plain and in_force and any(member.active for member in members):
            yield component, in_force
        for member in members:
            yield from components(member, in_force and member.active)


def check_kind(component: Any) -> None:
    """For a component in force that is no variable, constraint or special ordered set."""
    if component.ctype in _WITHOUT_EFFECT or not any(one.active for one in component.values()):
        return
    if component.ctype is pyo.Objective:
        raise place_of(component).refusal(
            "the model has an objective already. Put an asset's income and costs into its "
            "Operation's `cash`, and return an extension's terms."
        )
    raise place_of(component).refusal(
        f"a {component.ctype.__name__} cannot be solved as it is. Turn it into constraints first, "
        "as pyomo's TransformationFactory('gdp.bigm').apply_to(scope.block) does for disjunctions."
    )


def sides(constraint: Any) -> list[tuple[Any, bool]]:
    """Its rows: each a body, and whether that equals zero or is at most that."""
    relation = constraint.expr
    # Pyomo would refuse a range whose ends are data, since to it they are variables.
    is_range = relation.nargs() == 3
    low, body, high = relation.args if is_range else constraint.to_bounded_expression()
    if not is_range and constraint.equality:
        return [(body - high, True)]
    above = [] if low is None else [(low - body, False)]
    below = [] if high is None else [(body - high, False)]
    return above + below


def extent(variable: Any) -> tuple[float, float, bool]:
    """Its lower bound, its upper bound and whether it is a whole number."""
    if variable.fixed:
        if variable.value is None:
            raise place_of(variable).refusal("is fixed, but has no value. Write `fix(value)`.")
        return variable.value, variable.value, False
    is_whole = not variable.is_continuous()
    if is_whole and not variable.is_integer():
        raise place_of(variable).refusal(
            f"has the domain {variable.domain}, which is neither an interval nor a run of whole "
            "numbers. Write it as a sum of multiples of integer variables."
        )
    try:
        low, high = variable.bounds
    except ValueError:
        raise place_of(variable).refusal(
            "has a bound that is NaN, or infinite on the wrong side. Give a number, or None."
        ) from None
    if low is not None and high is not None and low > high:
        raise place_of(variable).refusal(f"has the bounds {low:g} to {high:g}. Swap them.")
    return -float("inf") if low is None else low, float("inf") if high is None else high, is_whole


def replace_by_binaries(ordered_sets: Any) -> None:
    """At most `level` neighbours of each set are not zero. Piecewise makes such sets by default.

    One binary for each run of neighbours chooses it, and a member outside the chosen run is zero.
    """
    home = ordered_sets.parent_block()
    _tighten_bounds(home)
    for number, ordered_set in enumerate(one for one in ordered_sets.values() if one.active):
        by_weight = sorted(ordered_set.get_items(), key=lambda item: item[1])
        members, level = [variable for variable, _ in by_weight], ordered_set.level
        runs = range(max(len(members) - level + 1, 1))
        block = pyo.Block(concrete=True)
        home.add_component(f"{ordered_sets.local_name} as binaries#{number}", block)
        block.chosen = pyo.Var(runs, domain=pyo.Binary)
        block.rows = pyo.ConstraintList()
        block.rows.add(sum(block.chosen.values()) <= 1)
        for position, member in enumerate(members):
            if member.lb is None or member.ub is None:
                raise place_of(ordered_sets).refusal(
                    f"{member.local_name} needs a lower and an upper bound. Give it both."
                )
            is_allowed = sum(block.chosen[run] for run in runs if run <= position < run + level)
            block.rows.add(member <= member.ub * is_allowed)
            block.rows.add(member >= member.lb * is_allowed)
    ordered_sets.deactivate()


def _tighten_bounds(block: Any) -> None:
    """By rows such as Σ weights = 1, which are all that bounds the weights of a Piecewise."""
    from pyomo.contrib.fbbt.fbbt import fbbt

    if not isinstance(block, ScopeBlock):
        for row in block.component_data_objects(pyo.Constraint, active=True, descend_into=False):
            if row.equality and pyo.is_constant(row.upper):
                fbbt(row)
