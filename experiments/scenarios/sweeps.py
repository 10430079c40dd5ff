"""The keys that turn one scenario into several variants."""

import datetime as dt
import itertools
import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from pydantic import Field, model_validator

from ...core.errors import InputError, suggest
from ...core.spec import Mistake, Spec, mistakes
from .overrides import Change, set_key
from .paths import parts_of, same_key, unquoted

BASE = "base"
MOST_VARIANTS = 1000
MOST_RUNS = 100_000
"""Replications over all variants."""


class Design(Spec):
    """Top-level keys of a scenario. They are applied before the rest is checked."""

    sweep: dict[str, Any] = Field(
        default={}, description="A list of values for each key's path; every combination is run"
    )
    variants: dict[str, dict[str, Any] | None] = Field(
        default={}, description="By name, the keys' paths and values that each variant changes"
    )
    variant: str | int | None = Field(default=None, description="Use only the variant of this name")

    @model_validator(mode="after")
    def _check(self) -> Self:
        found: list[Mistake] = []
        for path, values in self.sweep.items():
            if not isinstance(values, list | tuple | range) or not values:
                text = f"should be a list of values, as in `a.b: [1, 2]`; got {values!r:.60}."
                found.append((("sweep", path), text))
            elif twice := _repeated(map(as_label, values)):
                found.append((("sweep", path), f"{twice[0]} stands twice. Remove one."))
        text = "a variant needs a name. Give it one."
        found += [(("variants",), text) for name in self.variants if not name.strip()]
        for name, changes in self.variants.items():
            text = "the sweep sets this key too. Remove one of the two."
            found += [(("variants", name, p), text) for p in changes or () if _among(p, self.sweep)]
        for where, paths in [(("sweep",), self.sweep)] + [
            (("variants", name), changes or ()) for name, changes in self.variants.items()
        ]:
            text = "cannot differ between variants. Remove it."
            found += [((*where, p), text) for p in paths if p.split(".")[0] in LOADING_KEYS]
        if found:
            raise mistakes(found)
        total = max(1, len(self.variants)) * math.prod(map(len, self.sweep.values()))
        if total > MOST_VARIANTS:
            text = f"gives {total:,} variants, and {MOST_VARIANTS:,} is the most. Split it."
            raise mistakes([(("sweep" if self.sweep else "variants",), text)])
        return self

    def changes(self) -> dict[str, dict[str, Any]]:
        """What each variant changes, by name. The last key of the sweep varies fastest."""
        labels, named = _labels(list(self.sweep)), []
        for name, changes in (self.variants or {"": None}).items():
            for values in itertools.product(*self.sweep.values()):
                point = dict(zip(self.sweep, values, strict=True))
                words = [f"{labels[path]}={as_label(value)}" for path, value in point.items()]
                title = ", ".join(filter(None, [name, *words])) or BASE
                named.append((title, (changes or {}) | point))
        if twice := _repeated(title for title, _ in named):
            raise InputError(f"variants: two would be named '{twice[0]}'. Rename one.")
        every = dict(named)
        if self.variant is None:
            return every
        if (chosen := str(self.variant)) not in every:
            raise InputError(f"variant: none is named '{chosen}'. {suggest(chosen, every)}")
        return {chosen: every[chosen]}


LOADING_KEYS = ("extends", *Design.model_fields)


def take_design(raw: dict[str, Any], overrides: Sequence[Change]) -> tuple[Design, list[Change]]:
    """Take the design out of a scenario and override it. Also gives the other overrides."""
    keys = {key: raw.pop(key) for key in Design.model_fields if key in raw}
    others = []
    for path, value in overrides:
        if path.partition(".")[0] in Design.model_fields:
            _override_design(keys, path, value)
        else:
            others.append((path, value))
    design = Design.model_validate({key: v for key, v in keys.items() if v is not None})
    for name, changes in design.variants.items():
        if clash := [path for path, _ in others if _among(path, changes or ())]:
            raise InputError(
                f"{clash[0]} is overridden, but the variant '{name}' sets it too. Override "
                f"variants.{name}.{clash[0]} instead, or drop the variants with variants=null."
            )
    pinned = {
        swept: [value] for path, value in others for swept in design.sweep if same_key(path, swept)
    }
    design = design.model_copy(update={"sweep": design.sweep | pinned})
    return design, [(path, value) for path, value in others if not _among(path, pinned)]


def _among(path: str, paths: Iterable[str]) -> bool:
    return any(same_key(path, other) for other in paths)


def changed(
    raw: Mapping[str, Any], changes: Mapping[str, Any], overrides: Sequence[Change]
) -> dict[str, Any]:
    """One variant, unchecked. Where one path lies inside another, it is set after that one."""
    result = dict(raw)
    replaced = tuple(f"{unquoted(path)}." for path, value in changes.items() if value is not None)
    late = [change for change in overrides if unquoted(change[0]).startswith(replaced)]
    for path, value in overrides:
        if not unquoted(path).startswith(replaced):
            set_key(result, path, value)
    steps = [(*change, "") for change in changes.items()] + [(*c, "--set ") for c in late]
    for path, value, origin in sorted(steps, key=lambda step: step[0].count(".")):
        set_key(result, path, value, origin)
    return result


def _override_design(keys: dict[str, Any], path: str, value: Any) -> None:
    """As `set_key`, but here the innermost key is a path itself, dots and all."""
    top, _, rest = path.partition(".")
    steps = [top, rest] if rest else [top]
    if top == "variants" and rest:
        known = keys.get(top) if isinstance(keys.get(top), Mapping) else {}
        names = [name for name in known or () if f"{rest}.".startswith(f"{name}.")]
        name = max(names, key=len, default=rest.partition(".")[0])
        steps = [top, name, *filter(None, [rest[len(name) + 1 :]])]
    *parents, last = steps
    node = keys
    for key in parents:
        child = node.get(key)
        node[key] = dict(child) if isinstance(child, Mapping) else {}
        node = node[key]
    if value is None and last in node:
        del node[last]
    elif value is None and len(steps) == 2:
        raise InputError(f"--set {path}: {top} has no '{last}'. {suggest(last, node)}")
    else:
        node[last] = value


def _labels(paths: Sequence[str]) -> dict[str, str]:
    """The shortest end of each path that tells it from the others."""
    labels = {}
    for path in paths:
        keys, others = parts_of(path), [f".{other}" for other in paths if other != path]
        ends = (".".join(keys[start:]) for start in reversed(range(len(keys))))
        clear = (e for e in ends if not any(other.endswith(f".{e}") for other in others))
        labels[path] = next((end for end in clear if not end[:1].isdigit()), path)
    return labels


def as_label(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {as_label(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_label, value))}]"
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        return str(value.date())
    return json.dumps(value) if value is None or isinstance(value, bool) else str(value)


def _repeated(texts: Iterable[str]) -> list[str]:
    return [text for text, times in Counter(texts).items() if times > 1]
