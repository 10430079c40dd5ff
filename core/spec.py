"""The base of every part of a scenario: frozen, strict, and helpful about misspellings."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from . import plugins
from .errors import suggest
from .zones import database_name, zone_named

Mistake = tuple[tuple[str | int, ...], str]


def mistakes(found: list[Mistake]) -> ValidationError:
    """An error for a validator to raise: several messages, each under its own key."""
    return ValidationError.from_exception_data(
        "scenario",
        [
            InitErrorDetails(
                type=PydanticCustomError("mistake", "{text}", {"text": text}), loc=path, input=None
            )
            for path, text in found
        ],
    )


def comma_in_number(value: Any) -> str | None:
    """What to tell somebody who wrote a number as 0,02 or 1,200. None for anything else."""
    if not isinstance(value, str):
        return None
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", value):
        return (
            f"'{value}' has a comma. Write {value.replace(',', '.')} if it is a decimal comma, "
            f"or {value.replace(',', '')} if it marks thousands."
        )
    if re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", value):
        return f"'{value}' has a decimal comma. Write it with a point: {value.replace(',', '.')}."
    return None


class Spec(BaseModel):
    # A scenario uses few of the classes, so each one's schema waits for its first instance.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **keys: Any) -> None:
        """A user's class is built at once, so that a fault in it shows at its own line."""
        if not cls.__module__.startswith("vppsim."):
            cls.model_rebuild(raise_errors=False)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        type(self).model_rebuild()
        super().__setstate__(state)

    @model_validator(mode="wrap")
    @classmethod
    def _explain(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        cls.model_rebuild()
        try:
            return handler(data)
        except ValidationError as error:
            found = [(item["loc"], cls._describe(item)) for item in error.errors()]
            raise mistakes(found) from None

    @field_validator("*", mode="before")
    @classmethod
    def _truth_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        wanted = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and not {bool, Any} & {wanted, *get_args(wanted)}:
            raise ValueError(f"cannot be {str(value).lower()}. Give a value.")
        return value

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A user's class travels with its source, for workers that do not have the file."""
        origin, name = plugins.origins.get(type(self).__module__), type(self).__qualname__
        if origin is None or "<locals>" in name:
            return super().__reduce_ex__(protocol)
        return plugins.restore, (origin, name), self.__getstate__()

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy without the cached properties, which an update would leave stale."""
        copy = super().model_copy(update=update, deep=deep)
        for name in set(vars(copy)) - set(type(self).model_fields):
            del vars(copy)[name]
        return copy

    @classmethod
    def _describe(cls, item: Mapping[str, Any]) -> str:
        match item["type"]:
            case "mistake":
                return item["msg"]
            case "extra_forbidden":
                return f"unknown key. {suggest(item['loc'][-1], cls.model_fields)}"
            case "missing":
                field = cls.model_fields.get(item["loc"][-1])
                meaning = f" ({field.description})" if field and field.description else ""
                return f"missing. Add this key{meaning}."
            case "value_error":
                return str(item["ctx"]["error"])
            case "float_parsing" | "int_parsing" if remedy := comma_in_number(item["input"]):
                return remedy
            case kind if kind.startswith("date_"):
                return f"should be a date, written YYYY-MM-DD; got {item['input']!r:.60}."
            case "model_type" | "dict_type":
                return f"should be a mapping of keys to values; got {item['input']!r:.60}."
        return f"{item['msg'].removeprefix('Input ')}; got {item['input']!r:.60}."


def build_by_type(
    kinds: Mapping[str, type[Spec]], data: Any, info: ValidationInfo, base: Any = None
) -> Spec:
    """Validate a mapping with the class that its `type` key names.

    With a `base`, that may also be a subclass of it in a user's file, module or package.
    """
    if isinstance(data, Spec):
        kind = vars(data).get("type", "")
        if base is None or kinds.get(kind) is type(data):
            return data
        return _typed(data, kind if ":" in kind else plugins.name_given(type(data)))
    if base is not None and isinstance(data, str):
        data = {"type": data}
    if not isinstance(data, Mapping):
        raise ValueError(f"should be a mapping with a 'type' key; got {data!r:.60}.")
    kind = data.get("type")
    if isinstance(kind, str) and kind in kinds:
        return kinds[kind].model_validate(data, context=info.context)
    if base is not None and isinstance(kind, type) and issubclass(kind, base):
        return _typed(
            kind.model_validate({**data, "type": ""}, context=info.context),
            plugins.name_given(kind),
        )
    offered = plugins.installed(base.plugin_group) if base is not None else {}
    try:
        kind, excluded = plugins.unmarked(kind) if isinstance(kind, str) else (kind, {})
    except ValueError as error:
        raise mistakes([(("type",), str(error))]) from None
    if base is None or not isinstance(kind, str) or ":" not in offered.get(kind, kind):
        problem = "missing" if kind is None else f"unknown type '{kind}'"
        own = " For a class of your own, write file.py:Class." if base is not None else ""
        raise mistakes([(("type",), f"{problem}. {suggest(kind, [*kinds, *offered])}{own}")])
    try:
        found = plugins.find(offered.get(kind, kind), base, (info.context or {}).get("folders", ()))
    except ValueError as error:
        raise mistakes([(("type",), str(error))]) from None
    return _typed(found.model_validate({**excluded, **data}, context=info.context), kind)


def _typed(part: Spec, reference: str) -> Spec:
    """A user's part, with a `type` from which it can be built again."""
    reference = plugins.marked(reference, part)
    return (
        part if vars(part).get("type") == reference else part.model_copy(update={"type": reference})
    )


def opened(part: Spec) -> dict[str, Any]:
    """The keys that would build it, so that one of them can be changed."""
    keys = {name: getattr(part, name) for name in part.model_fields_set}
    if "type" not in type(part).model_fields:
        return keys
    return keys | {"type": type(part) if plugins.is_users(part) else vars(part)["type"]}


def plugin_hashes(value: Any) -> dict[str, str]:
    """The SHA-256 of the source of each user's class within a part of a scenario, by its type."""
    found = {}
    if isinstance(value, Spec):
        if origin := plugins.origins.get(type(value).__module__):
            found[str(vars(value).get("type", type(value).__name__))] = origin.digest
        value = [getattr(value, name) for name in type(value).model_fields]
    for part in (
        value.values()
        if isinstance(value, dict)
        else value
        if isinstance(value, list | tuple)
        else ()
    ):
        found |= plugin_hashes(part) if isinstance(part, Spec | dict | list | tuple) else {}
    return found


def _number_or_series(value: Any, info: ValidationInfo) -> float | str:
    if isinstance(value, str):
        known = (info.context or {}).get("series")
        if known is not None and value not in known:
            raise ValueError(
                comma_in_number(value) or f"no series is named '{value}'. {suggest(value, known)}"
            )
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"should be a number or the name of a series; got {value!r:.60}.")
    return float(value)


def _zone_as_text(value: Any) -> Any:
    """YAML reads an offset such as +10 as a number."""
    return f"UTC{value:+}" if type(value) is int and abs(value) <= 14 else value


def _known_zone(name: str) -> str:
    zone_named(name)
    return name


Zone = Annotated[str, BeforeValidator(_zone_as_text), AfterValidator(_known_zone)]
"""A zone of the tz database, or a fixed offset. `zone_named` looks it up."""

DatabaseZone = Annotated[str, BeforeValidator(_zone_as_text), AfterValidator(database_name)]
"""The same, under a name that any library knows: UTC+10 becomes Etc/GMT-10."""

Source = Annotated[float | str, PlainValidator(_number_or_series)]
"""A constant, or the name of one of the scenario's series."""

SeriesName = Annotated[str, AfterValidator(_number_or_series)]

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]


def _not_negative(value: float | str) -> float | str:
    if not isinstance(value, str) and value < 0:
        raise ValueError(f"should be 0 or more; got {value:g}.")
    return value


NonNegativeSource = Annotated[Source, AfterValidator(_not_negative)]
