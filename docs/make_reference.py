"""Writes scenario-reference.md from the scenario's schema. Run it with `make reference`."""

import datetime as dt
import inspect
import json
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import Field
from pydantic.fields import FieldInfo
from vppsim.core.spec import Source, Spec
from vppsim.experiments.scenarios.network_cases import CaseLoads
from vppsim.experiments.scenarios.populations import Population
from vppsim.experiments.scenarios.rts_gmlc import RtsGmlc
from vppsim.experiments.scenarios.scenario import Scenario
from vppsim.experiments.scenarios.sweeps import Design
from vppsim.experiments.scenarios.table_keys import AgentTable

PAGE = Path(__file__).with_name("scenario-reference.md")
INTRODUCTION = """# Scenario reference

Every key of a [scenario](scenarios.md). `make reference` writes this page from the schema, so
change a key's description in the source, not here.

Power is in MW, energy in MWh and money in the scenario's `currency`. A share is a fraction: 0.2 is
20 %. A *series* is the name of one of the scenario's `series`. A key whose default is *none* may be
left out. Where a kind lists a key that it also shares with others, its own row holds.
"""

Kind = type[Spec]


# The loader takes these keys out before the schema sees them, so it has no classes for them.
class Extending(Spec):
    """At the top level. Mappings merge by key, a null removes one, a new `type` starts afresh."""

    extends: str | None = Field(
        default=None, description="A file or bundled scenario that this one is laid over"
    )


class NetworkFromCase(Spec):
    """Keys of a VPP's `network`, in place of its lines."""

    case: str = Field(description="Case file, looked up beside the scenario, then under --data")
    loads: CaseLoads | Literal["omit"] | None = Field(
        default=None, description="What becomes of the case's loads; required if it has any"
    )
    generators: Literal["omit"] | None = Field(
        default=None, description="Required if the case has generators away from the slack bus"
    )


ROOTS: dict[Kind, str] = {
    Scenario: "Top level",
    Extending: "Extending a scenario",
    Design: "Sweeps and variants",
    Population: "Populations",
    NetworkFromCase: "A network from a case file",
    AgentTable: "Under an agent's `table`",
    RtsGmlc: "Under `rts_gmlc`",
}
_PLAIN = {
    float: "number",
    int: "integer",
    str: "text",
    Path: "text",
    bool: "true or false",
    dt.date: "date",
    Any: "any value",
}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
_SERIES_CHECK = get_args(Source)[1].func


def _is_kind(value: Any) -> bool:
    return inspect.isclass(value) and get_origin(value) is None and issubclass(value, Spec)


def _type_names() -> dict[Kind, list[str]]:
    """From the registries: every constant mapping of names to classes in a module of vppsim."""
    names: dict[Kind, set[str]] = defaultdict(set)
    for name, module in list(sys.modules.items()):
        # A study's own labels for strategies are no types.
        if not name.startswith("vppsim.") or name.startswith("vppsim.experiments.studies"):
            continue
        for constant, table in vars(module).items():
            for key, kind in table.items() if constant.isupper() and type(table) is dict else ():
                if _is_kind(kind):
                    names[kind].add(key)
    return {kind: sorted(keys) for kind, keys in names.items()}


def _kinds_in(annotation: Any) -> Iterator[Kind]:
    if _is_kind(annotation):
        yield annotation
    for part in get_args(annotation):
        yield from _kinds_in(part)


def own_fields(kind: Kind) -> dict[str, FieldInfo]:
    """Those that it does not simply inherit. The heading gives `type`."""
    own = inspect.get_annotations(kind)
    return {k: field for k, field in kind.model_fields.items() if k in own and k != "type"}


def _ancestors(kind: Kind) -> list[Kind]:
    return [base for base in kind.__mro__[1:] if _is_kind(base) and own_fields(base)]


def _words(kind: Kind) -> str:
    words = re.findall(r"[A-Z][a-z0-9]*", kind.__name__.removesuffix("Spec"))
    return " ".join(word.upper() if word in ("Dc", "Vpp") else word.lower() for word in words)


def _title(kind: Kind) -> str:
    words = _words(kind)
    return words[0].upper() + words[1:]


class Reference:
    """The classes that a scenario can reach, in the order of the page."""

    def __init__(self) -> None:
        self.names = _type_names()
        self.headings: dict[Kind, tuple[int, str]] = {}
        self.shared: set[Kind] = set()
        self._chapters = [*ROOTS, *self._parts(Scenario)]
        for kind in self._chapters:  # grows on the way
            if kind not in self.headings:
                self._add_chapter(kind)

    def _members(self, base: Kind) -> list[Kind]:
        """The kinds that a `type` can choose, if `base` stands for several."""
        if base in self.names or "type" not in base.model_fields:
            return []
        return sorted((k for k in self.names if issubclass(k, base)), key=self.names.__getitem__)

    def _parts(self, kind: Kind) -> list[Kind]:
        return [part for f in own_fields(kind).values() for part in _kinds_in(f.annotation)]

    def _add_chapter(self, base: Kind) -> None:
        self.headings[base] = 2, ROOTS.get(base, _title(base))
        members = self._members(base)
        for kind in members:
            names = ", ".join(f"`{name}`" for name in self.names[kind])
            self.headings[kind] = 3, f"{_title(base)} {names}"
        for kind in [base, *members]:
            self._add_parts(kind)

    def _add_parts(self, kind: Kind) -> None:
        for base in _ancestors(kind):
            if base not in self.headings:
                self.headings[base] = 3, f"Shared keys: {_words(base)}"
                self.shared.add(base)
                self._add_parts(base)
        for part in self._parts(kind):
            if part in self.names or part in self._chapters:
                continue
            if "type" in part.model_fields:
                self._chapters.append(part)
            elif part not in self.headings:
                self.headings[part] = 3, _title(part)
                self._add_parts(part)

    def page(self) -> str:
        chapters = [kind for kind, (level, _) in self.headings.items() if level == 2]
        contents = "\n".join(f"- {self._link(kind)}" for kind in chapters)
        return (
            "\n\n".join([INTRODUCTION.strip(), contents, *map(self._section, self.headings)]) + "\n"
        )

    def _link(self, kind: Kind, text: str = "") -> str:
        title = self.headings[kind][1]
        anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
        return f"[{text or title}](#{anchor})"

    def _name_links(self, kinds: Iterable[Kind]) -> str:
        links = (self._link(k, f"`{name}`") for k in kinds for name in self.names.get(k, ()))
        return ", ".join(links)

    def _section(self, kind: Kind) -> str:
        level, title = self.headings[kind]
        parts = [f"{'#' * level} {title}"]
        # The docstring of a plug-in's base speaks to those who subclass it.
        pluggable = level == 2 and hasattr(kind, "plugin_group")
        if not pluggable and (summary := (kind.__doc__ or "").strip().partition("\n\n")[0]):
            parts.append(" ".join(summary.split()))
        takers = self._name_links(k for k in self.headings if issubclass(k, kind))
        if takers and kind in self.shared:
            parts.append(f"Taken by {takers}.")
        elif takers and level == 2:
            parts.append(f"The key `type` is one of {takers}.")
        if pluggable:
            parts.append("For [a class of your own](own-strategy.md), `type` is `file.py:Class`.")
        if bases := _ancestors(kind):
            links = (
                self._link(b, self.headings[b][1].removeprefix("Shared keys: ")) for b in bases
            )
            parts.append(f"Also takes the keys under: {', '.join(links)}.")
        if rows := self._rows(kind):
            parts.append(
                "\n".join(["| Key | Type | Default | Meaning |", "|---|---|---|---|", *rows])
            )
        return "\n\n".join(parts)

    def _rows(self, kind: Kind) -> list[str]:
        """Its own keys, and any that it has otherwise than the first base that lists them."""
        inherited: dict[str, str] = {}
        for base in reversed(_ancestors(kind)):
            inherited |= {key: self._row(base, key) for key in own_fields(base)}
        rows = {key: self._row(kind, key) for key in kind.model_fields if key != "type"}
        own = own_fields(kind)
        return [row for key, row in rows.items() if key in own or row != inherited.get(key)]

    def _row(self, kind: Kind, key: str) -> str:
        field = kind.model_fields[key]
        values = self._describe(field.annotation, field.metadata)
        cells = [f"`{field.alias or key}`", values, _default(kind, key), field.description or ""]
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"

    def _describe(self, annotation: Any, marks: Iterable[Any] = ()) -> str:
        """A type in the words of YAML, with its bounds."""
        origin, args = get_origin(annotation), get_args(annotation)
        marks = [inner for mark in marks for inner in getattr(mark, "metadata", [mark])]
        if origin is Annotated:
            return self._describe(args[0], [*args[1:], *marks])
        if any(getattr(mark, "func", None) is _SERIES_CHECK for mark in marks):
            return "series" if annotation is str else "number or series"
        if origin in (Union, UnionType):
            return " or ".join(self._describe(arg, marks) for arg in args if arg is not NoneType)
        if origin is Literal:
            return " or ".join(f"`{_yaml(arg)}`" for arg in args)
        if origin is tuple and args[-1] is not ...:
            return f"[{', '.join(map(self._describe, args))}]"
        if origin in (tuple, list, set, frozenset):
            return f"list of {self._nested(args[0])}{_lengths(marks)}"
        if origin is dict:
            keys = "name" if (keys := self._nested(args[0])) == "text" else keys
            return f"mapping of {keys} to {self._nested(args[1])}{_lengths(marks)}"
        if _is_kind(annotation):
            return self._link(
                annotation, self.headings[annotation][1].removeprefix("Shared keys: ")
            )
        bounds = [
            f"{sign} {value if isinstance(value, dt.date) else format(value, ',')}"
            for name, sign in _BOUNDS.items()
            for mark in marks
            if (value := getattr(mark, name, None)) is not None
        ]
        return f"{_PLAIN[annotation]} {' and '.join(bounds)}".strip()

    def _nested(self, annotation: Any) -> str:
        text = self._describe(annotation)
        return f"({text})" if " or " in text else text


def _lengths(marks: list[Any]) -> str:
    least = max((getattr(mark, "min_length", 0) for mark in marks), default=0)
    most = min((mark.max_length for mark in marks if hasattr(mark, "max_length")), default=None)
    if most is None:
        return f"; {least} or more" if least else ""
    return f"; exactly {most}" if least == most else f"; {least} to {most:,}"


def _default(kind: Kind, key: str) -> str:
    field, filled_in = kind.model_fields[key], f"default_{key}"
    if filled_in in kind.__class_vars__:
        return f"`{getattr(kind, filled_in)}`" if hasattr(kind, filled_in) else "by `type`"
    if field.is_required():
        return "**required**"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, Spec):
        named = {"type": vars(value)["type"]} if "type" in vars(value) else {}
        value = named | value.model_dump(mode="json", exclude_defaults=True)
    if isinstance(value, tuple) and len(value) > 2 and len(set(value)) == 1:
        return f"`{_yaml(value[0])}` throughout"
    return "none" if value is None else f"`{_yaml(value)}`"


def _yaml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, bool) or value in ("", None):
        return json.dumps(value)
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


if __name__ == "__main__":
    PAGE.write_text(Reference().page(), "utf-8")
