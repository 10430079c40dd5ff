"""The events of a simulated day: each market's gate, and then the delivery."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

from ...core.time import Day
from ...market.products import Market


@dataclass(frozen=True)
class Gate:
    """A market closes for the delivery day `day`."""

    time: dt.datetime
    day: Day
    market: str
    rank: int
    """The market's place in the calendar, from 1. It orders gates that close at the same time."""


@dataclass(frozen=True)
class Delivery:
    """`day` has ended, and is delivered and settled."""

    time: dt.datetime
    day: Day


Event = Gate | Delivery


def events_of(day: Day, calendar: Mapping[str, Market]) -> list[Event]:
    """The gates for that delivery day, in the order of the calendar, and then its delivery."""
    times = [day.at(market.gate_hour) for market in calendar.values()]
    gates = []
    for index, market in enumerate(calendar):
        # A gate in the hour that the clocks skip must not overtake a later one.
        time = min(times[index:])
        gates.append(Gate(time=time, day=day, market=market, rank=index + 1))
    return [*gates, Delivery(time=day.end, day=day)]


def clock_order(event: Event) -> tuple[dt.datetime, int]:
    """The key to sort events by. A delivery comes before a gate at the same time."""
    return event.time, event.rank if isinstance(event, Gate) else 0
