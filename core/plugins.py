"""Users' own classes: finding them, sending them to workers, and pointing at their faults."""

import hashlib
import importlib
import linecache
import pickle
import re
import sys
import traceback
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import reduce
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import BaseModel

from .errors import NO_VALUE_YET, InputError, ModelError, VppsimError, suggest

_NOT_THE_USERS = ("vppsim.", "pydantic.", "builtins", "abc", "typing")


@dataclass(frozen=True)
class Origin:
    """A module's text, from which a worker without the file can make the module again."""

    module: str
    file: str
    text: str

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    def load(self) -> ModuleType:
        if self.module not in sys.modules:
            with suppress(ImportError):
                importlib.import_module(self.module)
        if self.module not in sys.modules:
            module = sys.modules[self.module] = ModuleType(self.module)
            module.__file__ = self.file
            linecache.cache[self.file] = (
                len(self.text),
                None,
                self.text.splitlines(True),
                self.file,
            )
            try:
                exec(compile(self.text, self.file, "exec"), vars(module))
            except BaseException:
                del sys.modules[self.module]
                raise
        origins[self.module] = self
        return sys.modules[self.module]


origins: dict[str, Origin] = {}
"""By module name."""
_given: dict[str, type] = {}
_excluded: dict[str, dict[str, Any]] = {}
_MARK = re.compile(r"#[0-9a-f]{32}$")


def name_given(kind: type) -> str:
    """A reference by which a class that was handed over in Python can be found again."""
    _given[reference := f"{kind.__module__}:{kind.__qualname__}"] = kind
    return reference


def installed(group: str) -> dict[str, str]:
    """The `module:Class` behind each name that a package offers in an entry point group."""
    return {point.name: point.value for point in entry_points(group=f"vppsim.{group}")}


def find(reference: str, base: type, folders: Sequence[Path]) -> Any:
    """The class that `file.py:Class` or `module:Class` names. Raises ValueError."""
    if reference in _given:
        return _given[reference]
    place, _, name = reference.rpartition(":")
    try:
        module = _from_file(place, folders) if place.endswith(".py") else _imported(place)
    except _Missing as error:
        raise ValueError(str(error)) from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        top_level = [frame for frame in frames if frame.name == "<module>"]
        raise ValueError(f"{place} cannot be loaded. {_describe(error, top_level[:1])}") from None
    fitting = [k for k, v in vars(module).items() if isinstance(v, type) and issubclass(v, base)]
    if name not in fitting:
        own = (k for k in fitting if vars(module)[k].__module__ == module.__name__)
        raise ValueError(
            f"{place} has no subclass of {base.__name__} named '{name}'. {suggest(name, own)}"
        )
    if missing := sorted(vars(module)[name].__abstractmethods__):
        raise ValueError(f"{name} in {place} lacks {', '.join(missing)}. Define it in the class.")
    return vars(module)[name]


class _Missing(Exception):
    pass


def _from_file(name: str, folders: Sequence[Path]) -> ModuleType:
    for path in (folder / name for folder in [*folders, Path.cwd()]):
        if path.is_file():
            from importlib.util import decode_source

            text = decode_source(path.read_bytes())
            # Named by its text, so that an edited file is loaded anew and no real module is hidden.
            return Origin(f"plugin_{Origin('', '', text).digest[:16]}", str(path), text).load()
    raise _Missing(f"cannot find {name}. Put it beside the scenario, or give its full path.")


def _imported(name: str) -> ModuleType:
    try:
        module = importlib.import_module(name)
    except ModuleNotFoundError as error:
        if f"{name}.".startswith(f"{error.name}."):
            raise _Missing(
                f"no module '{name}' is installed. For a file, write {name}.py."
            ) from None
        raise
    if (file := module.__file__ or "").endswith(".py") and not name.startswith("vppsim."):
        origins[name] = Origin(name, file, "".join(linecache.getlines(file)))
    return module


def restore(origin: Origin, name: str) -> Any:
    """An empty instance, for unpickling."""
    kind: Any = reduce(getattr, name.split("."), origin.load())
    return kind.__new__(kind)


@contextmanager
def users_code(where: str, parts: Iterable[object]) -> Iterator[None]:
    """Turn an exception that passed through the users' code behind `parts` into a plain error."""
    try:
        yield
    except ModelError as error:
        raise InputError(f"{where}: {error}") from None
    except VppsimError:
        raise
    except (Exception, SystemExit) as error:
        modules = {kind.__module__ for part in _with_members(parts) for kind in type(part).__mro__}
        theirs = {module for module in modules if not module.startswith(_NOT_THE_USERS)}
        frames = zip(
            traceback.walk_tb(error.__traceback__),
            traceback.extract_tb(error.__traceback__),
            strict=True,
        )
        own = [
            summary for (frame, _), summary in frames if frame.f_globals.get("__name__") in theirs
        ]
        if not own:
            raise
        raise InputError(f"{where}: {_describe(error, own[-1:])}") from error


def _with_members(parts: Iterable[object]) -> Iterator[object]:
    """And what they hold, such as a strategy's base strategy and its extensions."""
    for part in parts:
        yield part
        if isinstance(part, BaseModel):
            yield from _with_members(getattr(part, name) for name in type(part).model_fields)
        elif isinstance(part, tuple | list):
            yield from _with_members(part)


def is_users(part: object) -> bool:
    return not type(part).__module__.startswith("vppsim.")


def fingerprint(part: BaseModel) -> str:
    """Equal only for two of one class that hold the same, whatever a dump would leave out."""
    return f"{id(type(part))}:{_digest((dict(part), part.__pydantic_private__))}"


def _digest(value: object) -> str:
    """What cannot be pickled, such as a lambda, is taken to be unlike anything else."""
    try:
        return hashlib.sha256(pickle.dumps(value)).hexdigest()[:32]
    except Exception:
        return uuid.uuid4().hex


def marked(reference: str, part: BaseModel) -> str:
    """The reference, with a mark for any fields that a dump of the part leaves out.

    Scenarios are dumped and loaded again, which would give such fields their defaults.
    """
    fields = type(part).model_fields
    excluded = {
        name: getattr(part, name) for name in sorted(part.model_fields_set) if fields[name].exclude
    }
    reference = _MARK.sub("", reference)
    if not excluded:
        return reference
    _excluded[mark := f"#{_digest(excluded)}"] = excluded
    return reference + mark


def unmarked(reference: str) -> tuple[str, dict[str, Any]]:
    """The plain reference, and the fields that its mark stands for. Raises ValueError."""
    if (mark := _MARK.search(reference)) is None:
        return reference, {}
    if mark[0] not in _excluded:
        raise ValueError(
            f"{mark[0]} stands for fields with exclude=True, which were not stored. Give them "
            "again, and remove the mark."
        )
    return reference[: mark.start()], _excluded[mark[0]]


def bad_answer(where: str, method: Any, problem: str) -> InputError:
    """For what a user's method returned."""
    at = f"{method.__code__.co_filename}, line {method.__code__.co_firstlineno}"
    return InputError(f"{where}: {method.__qualname__} {problem}\n  at {at}")


def _describe(error: BaseException, frames: Sequence[traceback.FrameSummary]) -> str:
    if isinstance(error, SyntaxError):
        return f"SyntaxError: {error.msg}\n  at {error.filename}, line {error.lineno}"
    at = (f"\n  at {frame.filename}, line {frame.lineno}: {frame.line}" for frame in frames)
    is_about_data = "given#" in str(error) or "Potentially variable" in str(error)
    hint = f"\n  {NO_VALUE_YET}" if is_about_data else ""
    return f"{type(error).__name__}: {error}{hint}{''.join(at)}"
