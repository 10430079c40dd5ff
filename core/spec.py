"""The base of every part of a scenario: frozen, strict, and helpful about misspellings."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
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

from .errors import suggest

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


class Spec(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="wrap")
    @classmethod
    def _explain(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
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
            case kind if kind.startswith("date_"):
                return f"should be a date, written YYYY-MM-DD; got {item['input']!r:.60}."
            case "model_type" | "dict_type":
                return f"should be a mapping of keys to values; got {item['input']!r:.60}."
        return f"{item['msg'].removeprefix('Input ')}; got {item['input']!r:.60}."


def build_by_type(kinds: Mapping[str, type[Spec]], data: Any, info: ValidationInfo) -> Spec:
    """Validate a mapping with the class that its `type` key names."""
    if isinstance(data, Spec):
        return data
    if not isinstance(data, Mapping):
        raise ValueError(f"should be a mapping with a 'type' key; got {data!r:.60}.")
    kind = data.get("type")
    if not isinstance(kind, str) or kind not in kinds:
        problem = "missing" if kind is None else f"unknown type '{kind}'"
        raise mistakes([(("type",), f"{problem}. {suggest(kind, kinds)}")])
    return kinds[kind].model_validate(data, context=info.context)


def _number_or_series(value: Any, info: ValidationInfo) -> float | str:
    if isinstance(value, str):
        known = (info.context or {}).get("series")
        if known is not None and value not in known:
            raise ValueError(f"no series is named '{value}'. {suggest(value, known)}")
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"should be a number or the name of a series; got {value!r:.60}.")
    return float(value)


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, available_timezones())
        raise ValueError(f"unknown time zone '{name}'. {hint}") from None
    return name


Zone = Annotated[str, AfterValidator(_known_zone)]

Source = Annotated[float | str, PlainValidator(_number_or_series)]
"""A constant, or the name of one of the scenario's series."""

SeriesName = Annotated[str, AfterValidator(_number_or_series)]

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
