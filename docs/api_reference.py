"""A Sphinx extension that fills api.md from the docstrings.

A heading there that is a package's name gets every name in the package's `__all__`, and one that is
a class's path gets that class. Docstrings are read as Markdown, in which an indented equation or
table stays as it is. Signatures are those of the source, with its short names for types.
"""

import ast
import inspect
import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from itertools import pairwise
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

import mesa
from pydantic import BaseModel
from sphinx.application import Sphinx
from vppsim.agents.assets import ASSETS
from vppsim.core.spec import Spec

_HEADING = re.compile(r"^## `(vppsim[\w.]*)`$", re.MULTILINE)

# Sphinx links a type by its bare name, and these two would lead to namesakes in vppsim.agents.
_SPELLED_OUT = {
    "inputs: Inputs | None": "inputs: ~vppsim.experiments.series.Inputs | None",
    "Source | Iterable[Source]": "Results | str | Path | Iterable[Results | str | Path]",
}


@cache
def _source(module: str) -> ast.Module:
    return ast.parse(inspect.getsource(sys.modules[module]))


def _definition(thing: Any) -> Any:
    body = _source(thing.__module__).body
    return next(node for node in body if getattr(node, "name", None) == thing.__name__)


def _assignments(body: list[ast.stmt]) -> Iterator[tuple[str, Any, str]]:
    """Each name that is assigned, with its statement and the docstring below that."""
    for node, after in pairwise([*body, None]):
        if isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            below = after.value if isinstance(after, ast.Expr) else None
            text = str(below.value) if isinstance(below, ast.Constant) else ""
            yield ast.unparse(target), node, inspect.cleandoc(text)


def _signature(node: ast.FunctionDef) -> str:
    arguments = re.sub(r"^(self|cls)\b(, )?", "", ast.unparse(node.args))
    for short, full in _SPELLED_OUT.items():
        arguments = arguments.replace(short, full)
    returns = ast.unparse(node.returns) if node.returns and node.name != "__init__" else ""
    return f"({arguments})" + (f" -> {returns}".replace("'", "") if returns else "")


def _entry(kind: str, head: str, text: str, *options: str, depth: int = 3) -> str:
    fence = "`" * depth
    return "\n".join([f"{fence}{{py:{kind}}} {head}", *options, "", text, fence, ""])


def _members(kind: type) -> Iterator[tuple[str, str]]:
    """By name, the entries of the fields and the documented methods that it defines itself."""
    body, unlisted = _definition(kind).body, ":no-contents-entry:"
    fields = kind.model_fields if issubclass(kind, BaseModel) else {}
    for name, node, text in _assignments(body):
        if name in fields:
            text = fields[name].description or text
        is_setting_of_the_class = isinstance(node, ast.Assign) or "ClassVar" in ast.unparse(node)
        if text or not (is_setting_of_the_class or name in fields):
            hint = ast.unparse(node.annotation) if isinstance(node, ast.AnnAssign) else ""
            options = [":type: " + hint.replace("'", "")] if hint else []
            yield name, _entry("attribute", name, text, unlisted, *options)
    for node in body:
        if not isinstance(node, ast.FunctionDef):
            continue
        text, marks = ast.get_docstring(node) or "", set(map(ast.unparse, node.decorator_list))
        if marks & {"property", "cached_property"}:
            hint = ast.unparse(node.returns).replace("'", "") if node.returns else "Any"
            yield node.name, _entry("property", node.name, text, unlisted, f":type: {hint}")
        elif text or "classmethod" in marks:
            options = [f":{mark}:" for mark in sorted(marks & {"classmethod", "abstractmethod"})]
            yield (
                node.name,
                _entry("method", node.name + _signature(node), text, unlisted, *options),
            )


def _class(name: str, kind: type) -> str:
    node, arguments = _definition(kind), ""
    parts = [ast.get_docstring(node) or ""]
    if types := sorted(key for key, asset in ASSETS.items() if asset is kind):
        title, anchor = " and ".join(f"`{key}`" for key in types), "-".join(["asset", *types])
        parts.append(f"It has the keys of [{title}](scenario-reference.md#{anchor}).")
    elif not issubclass(kind, mesa.Agent):  # An agent's methods are for the simulation to call.
        for start in (part for part in node.body if getattr(part, "name", "") == "__init__"):
            arguments = _signature(start)
            parts.append(ast.get_docstring(start) or "")
        members: dict[str, str] = {}
        for parent in kind.__mro__:
            if parent.__module__.startswith("vppsim.") and parent is not Spec:
                members |= {key: entry for key, entry in _members(parent) if key not in members}
        parts += [entry for key, entry in members.items() if not key.startswith("_")]
    role = "exception" if issubclass(kind, BaseException) else "class"
    return _entry(role, name + arguments, "\n\n".join(parts), depth=4)


def _constant(name: str, value: Any) -> str:
    """It does not know its own module, so this looks for the one that documents it."""
    for module in [key for key in sys.modules if key.startswith("vppsim.")]:
        if vars(sys.modules[module]).get(name) is value:
            for key, _, text in _assignments(_source(module).body):
                if key == name:
                    return _entry("data", name, text)
    raise LookupError(f"no module of vppsim defines {name}")


def _describe(name: str, thing: Any) -> str:
    if inspect.isclass(thing):
        return _class(name, thing)
    if inspect.isfunction(thing):
        node = _definition(thing)
        return _entry("function", name + _signature(node), ast.get_docstring(node) or "")
    return _constant(name, thing)


def _section(path: str, described: dict[int, str]) -> str:
    """A name that two packages offer is described under the first, which `described` keeps."""
    found = resolve_name(path)
    if isinstance(found, ModuleType):
        module, names = path, import_module(path).__all__
    else:
        module, names = found.__module__, [found.__name__]
    entries, repeated = [f"```{{py:currentmodule}} {module}\n```\n"], []
    for name in sorted(names, key=lambda name: (not name.islower(), name)):
        thing = getattr(sys.modules[module], name)
        if id(thing) in described:
            repeated.append(f"{{py:obj}}`~{described[id(thing)]}`")
        else:
            described[id(thing)] = f"{module}.{name}"
            entries.append(_describe(name, thing))
    return "\n".join([*entries, f"Described above: {', '.join(repeated)}.\n" if repeated else ""])


def fill(app: Sphinx, page: str, source: list[str]) -> None:
    if page != "api":
        return
    sections, described = re.split(r"^(?=## )", source[0], flags=re.MULTILINE), {}
    for place, section in enumerate(sections):
        if heading := _HEADING.match(section):
            sections[place] = f"{section}\n{_section(heading[1], described)}\n"
    source[0] = "".join(sections)


def setup(app: Sphinx) -> None:
    app.connect("source-read", fill)
