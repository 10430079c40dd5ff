"""Commands that work on one file, without a scenario."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ...core.errors import InputError
from .options import Json, Sheet


def _text(metavar: str, meaning: str) -> Any:
    return Option(metavar=metavar, help=meaning)


def clear(
    book: Annotated[
        Path,
        Argument(
            metavar="BOOK", help="A table of order_id, participant, period, side, price, quantity."
        ),
    ],
    pricing: Annotated[str, Option(metavar="uniform|pay-as-bid", help="The rule.")] = "uniform",
    minutes: Annotated[float, Option(help="Length of a period.")] = 60,
    price_choice: Annotated[
        str, Option(metavar="lowest|midpoint|highest", help="Where several prices clear.")
    ] = "lowest",
    buyers_pay: Annotated[
        str, Option(metavar="average|bid", help="What buyers pay under pay-as-bid.")
    ] = "average",
    price_floor: Annotated[float | None, Option(help="Refuse orders priced below this.")] = None,
    price_cap: Annotated[float | None, Option(help="Refuse orders priced above this.")] = None,
    network: Annotated[
        Path | None,
        Option(metavar="FILE", help="A case file, or a grid in YAML. Needs the column bus."),
    ] = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Clear an order book."""
    from ... import market
    from ..text import terminal

    rules: dict[str, Any] = {
        "pricing": pricing,
        "price_choice": price_choice,
        "buyers_pay": buyers_pay,
    }
    if network is not None:
        from ..scenarios.network_cases import read_grid

        rules["network"] = read_grid(network)
    cleared = market.clear(
        book, minutes=minutes, sheet=sheet, price_floor=price_floor, price_cap=price_cap, **rules
    )
    terminal.say("\n".join(cleared.notes), stderr=True)
    if as_json:
        terminal.print_json(cleared.to_dict())
        return
    orders: Any = cleared.orders
    refused = orders[orders.refused.notna()]
    terminal.say(
        f"{book}: {len(orders):,} orders, {(orders.accepted > 0).sum():,} accepted in full or in "
        f"part, {len(refused):,} refused; {pricing} pricing",
        "bold",
    )
    terminal.print_frame("Periods (prices per MWh, volumes in MW)", cleared.periods)
    if cleared.bus_prices is not None:
        terminal.print_frame("Buses", cleared.bus_prices)
        terminal.print_frame("Flows (MW)", cleared.flows)
    totals = orders.groupby(["participant", "side"])[["accepted", "payment"]].sum().reset_index()
    terminal.print_frame("Participants (MW over all periods; payments received)", totals)
    if len(refused):
        terminal.print_frame("Refused", refused[["order_id", "refused"]])


def dcopf(
    case: Annotated[Path, Argument(metavar="CASE", help="MATPOWER .m or pandapower .json.")],
    as_json: Json = False,
) -> None:
    """Clear a case's generators and loads at nodal prices."""
    from ... import market
    from ..text import terminal

    found = market.dcopf(case)
    terminal.say("\n".join(found.notes), stderr=True)
    if as_json:
        terminal.print_json(found.to_dict())
        return
    figures = f"cost {found.objective:,.2f} and congestion rent {found.congestion_rent:z,.2f}"
    terminal.say(f"{case}: {figures} per hour", "bold")
    terminal.print_frame("Buses (prices per MWh, injections in MW)", found.buses)
    terminal.print_frame("Generators (MW, and cost per hour)", found.generators)
    if len(found.full_lines):
        terminal.print_frame("Lines at their limit (MW)", found.full_lines)


def powerflow(
    case: Annotated[
        Path,
        Argument(metavar="CASE", help="MATPOWER .m, pandapower .json, or bus and line tables."),
    ],
    as_json: Json = False,
) -> None:
    """Solve a network case by AC power flow."""
    from ... import network
    from ..text import terminal

    flow = network.powerflow(case)
    terminal.say("\n".join(flow.notes), stderr=True)
    if as_json:
        terminal.print_json(flow.to_dict())
    else:
        terminal.print_power_flow(str(case), flow)


def series(
    file: Annotated[Path, Argument(metavar="FILE", help="CSV, Excel, JSON, Parquet, XML or zip.")],
    sheet: Sheet = None,
    column: Annotated[str | None, _text("NAME", "The values. Default: the obvious one.")] = None,
    where: Annotated[list[str] | None, _text("COLUMN=TEXT", "Only such rows. Repeatable.")] = None,
    time: Annotated[str | None, _text("NAME", "The times, or 'Date + Hour'.")] = None,
    tz: Annotated[str | None, _text("ZONE", "Zone of the file's times without an offset.")] = None,
    dates: Annotated[str | None, _text("day-first|month-first", "For 01/02/2024.")] = None,
    stamps: Annotated[str | None, _text("start|end", "What a time marks of its period.")] = None,
    decimal: Annotated[str | None, _text("point|comma", "The decimal mark.")] = None,
    unit: Annotated[str | None, _text("MWh|c/kWh|...|as-is", "Of the file's numbers.")] = None,
    gaps: Annotated[
        str | None, _text("blank|interpolate|previous|zero", "For missing rows and blank cells.")
    ] = None,
    repeats: Annotated[str | None, _text("first|last|mean", "For rows with one time.")] = None,
    shift_days: Annotated[int, Option(help="Days to add to each date.")] = 0,
    swap_days: Annotated[
        bool, Option("--swap-days", help="Repair day and month swapped on days 1 to 12.")
    ] = False,
) -> None:
    """Show how a data file is read: CSV in UTC, and what was assumed."""
    from ..series.one_file import as_csv, read_periods
    from ..text import terminal

    conditions = [text.partition("=") for text in where or []]
    if not all(equals for _, equals, _ in conditions):
        raise InputError("--where: write it as COLUMN=TEXT.")
    periods, notes = read_periods(
        file,
        column,
        sheet=sheet,
        where={name.strip(): text for name, _, text in conditions},
        time=time,
        tz=tz,
        dates=dates,
        stamps=stamps,
        decimal=decimal,
        unit=unit,
        gaps=gaps,
        repeats=repeats,
        shift_days=shift_days,
        swap_days=swap_days,
    )
    terminal.say("\n".join(notes), stderr=True)
    sys.stdout.write(as_csv(periods))
