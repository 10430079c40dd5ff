"""How to read a column: keys of a series, and equally the flags of `vppsim series`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError

from ...errors import InputError
from ...spec import Spec, Zone
from ..remedies import setting
from .units import known_unit

__all__ = ["Reading", "setting"]

_Text = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) in (int, float) else v)]


class Reading(Spec):
    file: str | None = Field(
        default=None,
        min_length=1,
        description="Data file, looked up beside the scenario, then under --data",
    )
    sheet: _Text | None = Field(
        default=None,
        description="Sheet of a workbook, or list in JSON; a final * joins all that begin so. By "
        "default those that hold the series",
    )
    column: _Text | None = Field(
        default=None, description="Column with the values; by default the obvious one"
    )
    where: dict[str, _Text] = Field(
        default={},
        description="Use only the rows with these texts in these columns; a final * is any ending",
    )
    time: str | None = Field(
        default=None, description="Column with the times, or 'Date + Hour'; by default it is found"
    )
    tz: Zone | None = Field(
        default=None,
        description="Time zone of times written without an offset, such as Europe/Madrid",
    )
    dates: Literal["day-first", "month-first"] | None = Field(
        default=None, description="How to read a date such as 01/02/2024"
    )
    stamps: Literal["start", "end"] | None = Field(
        default=None, description="Which end of its period a time marks; by default the start"
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="The decimal mark; by default the one that the file shows"
    )
    unit: Annotated[str, AfterValidator(known_unit)] | None = Field(
        default=None,
        description="Unit of the file's numbers, such as MWh or c/kWh, or as-is to convert "
        "nothing; by default the one in the column's name",
    )
    gaps: Literal["blank", "interpolate", "previous", "zero"] | None = Field(
        default=None, description="What to put in missing rows and blank cells; by default nothing"
    )
    repeats: Literal["first", "last", "mean"] | None = Field(
        default=None, description="What to keep of rows with the same time; by default an error"
    )
    shift_days: int = Field(
        default=0, ge=-366, le=366, description="Days added to each date, as from trade to delivery"
    )
    swap_days: bool = Field(
        default=False, description="Repair dates whose day and month were swapped on days 1 to 12"
    )

    @classmethod
    def checked(cls, settings: Mapping[str, Any]) -> Self:
        """From flags or arguments, with each mistake on a line of an `InputError`."""
        try:
            return cls.model_validate(settings)
        except ValidationError as error:
            lines = (f"{'.'.join(map(str, item['loc']))}: {item['msg']}" for item in error.errors())
            raise InputError("\n".join(lines)) from None

    @property
    def headers(self) -> list[str]:
        """Names that mark the header. Not `column`, which may be a text in a long table's rows."""
        return [*filter(None, [self.time]), *self.where]
