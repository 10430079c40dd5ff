"""The keys that take an agent's units or assets from a user's table."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from ...core.reading.series.units import known_unit
from ...core.spec import Spec, Zone


class Column(Spec):
    """A column's name alone stands for this with its defaults."""

    column: str = Field(description="The column's name")
    scale: float = Field(default=1, description="Factor on its numbers")
    times: str | None = Field(
        default=None, description="Another column to multiply by, as for a cost per MW"
    )
    optional: bool = Field(
        default=False, description="Whether a blank cell leaves the key out, or is an error"
    )


def _named(value: Any) -> Any:
    return {"column": value} if isinstance(value, str) else value


def _texts(value: Any) -> Any:
    return [str(one) for one in value] if isinstance(value, list | tuple) else [str(value)]


def _sheet() -> Any:
    meaning = "Sheet of a workbook; by default the one with the columns"
    return Field(default=None, coerce_numbers_to_str=True, description=meaning)


class RowGroup(Spec):
    """Some rows of a table, and where their keys come from."""

    where: dict[str, Annotated[tuple[str, ...], BeforeValidator(_texts)]] = Field(
        default={}, description="By column, the text or texts that a row must have there"
    )
    columns: dict[str, Annotated[Column, BeforeValidator(_named)]] = Field(
        default={},
        description="By key of the unit or asset, such as support.strike, the column that holds it",
    )
    values: dict[str, Any] = Field(default={}, description="By key, one value for all these rows")
    optional: bool = Field(default=False, description="Whether the table may have no such row")


class Outages(Spec):
    """A row for each change in a unit's available MW. They replace a constant `profile`."""

    file: str = Field(min_length=1, description="Looked up like a series' file")
    sheet: str | None = _sheet()
    where: dict[str, Annotated[str, Field(coerce_numbers_to_str=True)]] = Field(
        default={}, description="Use only the rows with these texts in these columns"
    )
    name: str = Field(default="name", description="Column with the unit's name")
    time: str | None = Field(
        default=None, description="Column with the time of the change; by default it is found"
    )
    until: str | None = Field(
        default=None, description="Column with the time at which it ends; by default the next row's"
    )
    available: str = Field(default="available", description="Column with the MW from then on")
    tz: Zone | None = Field(default=None, description="Zone of times written without an offset")
    dates: Literal["day-first", "month-first"] | None = Field(
        default=None, description="How to read a date such as 01/02/2024"
    )
    unit: Annotated[str, AfterValidator(known_unit)] | None = Field(
        default=None, description="Of `available`, or as-is; by default the one in its name, or MW"
    )
    repeats: Literal["first", "last", "mean"] | None = Field(
        default=None, description="What to keep of a unit's rows with the same time"
    )
    unlisted: Literal["error", "ignore"] = Field(
        default="error", description="What to do with a name that the table of units lacks"
    )


class AgentTable(RowGroup):
    """Each row becomes a fleet's unit or a VPP's asset, before the scenario is checked."""

    file: str = Field(min_length=1, description="Looked up beside the scenario, then under --data")
    sheet: str | None = _sheet()
    name: str = Field(default="name", description="Column with each row's name")
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="The decimal mark; by default the one that the file shows"
    )
    groups: dict[str, RowGroup] = Field(
        default={}, description="By any name, rows that differ. A later group wins over an earlier"
    )
    owner: str | None = Field(
        default=None, description="Column that makes one agent for each text, named AGENT_TEXT"
    )
    outages: Outages | None = Field(default=None, description="For a fleet")
    pool: int | None = Field(
        default=None,
        ge=1,
        description="For batteries: merge an agent's into this many, by their hours of storage",
    )
