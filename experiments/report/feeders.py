"""The report's section for each feeder: a drawing of its worst state, and its course over time."""

import math
from dataclasses import dataclass
from itertools import count
from typing import Any

import pandas as pd

from ...core.words import number
from ..analysis.measured import Measured
from .charts import BLUE, INK, ORANGE, RED, Chart
from .time_charts import band, over_time, steps, unlisted

_NEAR_LIMIT = 0.8
"""Share of a rating, or of the way from 1 p.u. to a voltage limit, that is marked as close."""
_UNKNOWN = "#9aa5b1"
_PASSED = "#a4001d"  # far darker than the orange beside it
_ROW, _LETTER, _USUAL_WIDTH = 54, 7.2, 1100
"""Pixels."""


@dataclass(frozen=True)
class Drawing:
    """Pixels and finished texts for feeder.html.j2."""

    width: float
    height: float
    buses: list[dict[str, Any]]
    lines: list[dict[str, Any]]
    ties: list[dict[str, Any]]


@dataclass(frozen=True)
class FeederSection:
    agent: str
    network: dict[str, Any]
    drawing: Drawing
    charts: list[Chart]
    key: tuple[tuple[str, str], ...] = (
        (BLUE, "within limits"),
        (ORANGE, f"over {100 * _NEAR_LIMIT:.0f} % of the way to a limit"),
        (_PASSED, "limit passed"),
        (_UNKNOWN, "no rating or no result"),
    )


class Feeders:
    """The drawing covers every replication that is added, and the charts the first."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._first: dict[str, tuple[dict[str, Any], list[Chart]]] = {}
        self._extremes = []

    def add(self, run: Measured) -> None:
        rows = run["network"][run["network"].agent.isin(self._names)]
        if not self._first:
            for name, own in rows.groupby("agent", sort=False):
                self._first[name] = run.agents[name]["network"], feeder_charts(run, name, own)
        marked = rows.assign(
            low=rows.voltage,
            high=rows.voltage,
            bad_voltage=rows.violation.str.contains("voltage"),
            overload=rows.violation.str.contains("overload"),
        )
        self._extremes.append(_extremes(marked))

    def sections(self) -> list[FeederSection]:
        sections = []
        for name, own in _extremes(pd.concat(self._extremes)).groupby("agent", sort=False):
            network, charts = self._first[name]
            sections.append(FeederSection(name, network, _draw(own, network), charts))
        return sections


def _extremes(rows: Any) -> Any:
    highest = dict.fromkeys(["high", "flow", "loading", "bad_voltage", "overload"], "max")
    groups = rows.groupby(["agent", "bus", "fed_from"], sort=False, as_index=False)
    return groups.agg({"low": "min", **highest})


def feeder_charts(run: Measured, name: str, rows: Any) -> list[Chart]:
    network, rows = run.agents[name]["network"], run.local(rows)
    # The slack's voltage is fixed, and would hide the highest or lowest of the others.
    by_time = rows[rows.fed_from != ""].groupby("time")
    low, high = by_time.voltage.min(), by_time.voltage.max()
    traces = unlisted(band(low, high, "buses", BLUE))
    traces.append(steps(high, "highest bus", BLUE, how="max"))
    traces.append(steps(low, "lowest bus", INK, how="min", width=1.2))
    layout = _with_limits(
        "Voltage (p.u.)", run.zone, network["min_voltage"], network["max_voltage"]
    )
    layout["yaxis"]["hoverformat"] = ".4f"
    charts = [Chart(f"{name}: voltages", traces, layout)]
    if rows.loading.notna().any():
        busiest = steps(100 * by_time.loading.max(), "busiest line", BLUE, how="max")
        layout = _with_limits("Loading (% of rating)", run.zone, 100)
        layout["yaxis"]["rangemode"] = "tozero"
        return [*charts, Chart(f"{name}: line loading", [busiest], layout)]
    losses = steps(1000 * rows.groupby("time").losses.sum(min_count=1), "losses", BLUE)
    return [*charts, Chart(f"{name}: losses", [losses], over_time("Losses (kW)", run.zone))]


def _with_limits(title: str, zone: str, *limits: float) -> dict[str, Any]:
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1}
    dashed = {"line": {"color": RED, "width": 1, "dash": "dash"}}
    layout = over_time(title, zone)
    room = 0.05 * (max(limits) - min(limits) or max(limits))
    layout["yaxis"]["autorangeoptions"] = {"include": [min(limits) - room, max(limits) + room]}
    return layout | {"shapes": [{**across, **dashed, "y0": y, "y1": y} for y in limits]}


def tree_layout(parents: dict[str, str]) -> dict[str, tuple[int, int]]:
    """Each bus's column and row. Parents are listed before their children.

    The longest branch runs straight on. Each other one hangs from its parent, in the first row
    below whatever is already drawn over its columns, so that no lines cross.
    """
    root, *others = parents
    children: dict[str, list[str]] = {bus: [] for bus in parents}
    reach = dict.fromkeys(parents, 0)
    for bus in reversed(others):
        children[parents[bus]].insert(0, bus)
        reach[parents[bus]] = max(reach[parents[bus]], reach[bus] + 1)
    places: dict[str, tuple[int, int]] = {}
    lowest = [-1] * (reach[root] + 1)
    waiting = [(root, 0)]
    while waiting:
        bus, start = waiting.pop()
        row = 1 + max(lowest[start : start + reach[bus] + 1])
        for column in count(start):
            places[bus], lowest[column] = (column, row), row
            if not children[bus]:
                break
            bus, *side = sorted(children[bus], key=lambda child: -reach[child])
            waiting += [(child, column + 1) for child in side]
    return places


def _draw(worst: Any, network: dict[str, Any]) -> Drawing:
    rows = worst.to_dict("records")
    places = tree_layout({row["bus"]: row["fed_from"] for row in rows})
    columns, depth = (max(place[axis] for place in places.values()) for axis in (0, 1))
    label = _LETTER * max(5, *(len(_short(bus)) for bus in places))
    rated = bool(worst.loading.notna().any())
    step = max(label + (50 if rated else 18), min(220, (_USUAL_WIDTH - label - 20) / columns))
    margin = label / 2 + 10
    at = {bus: (round(margin + step * x), 26 + _ROW * y) for bus, (x, y) in places.items()}
    ties = [line["between"] for line in network["lines"] if line["open"]]
    return Drawing(
        round(2 * margin + step * columns),
        52 + _ROW * depth,
        [_bus(row, at[row["bus"]], network) for row in rows],
        [_branch(row, at[row["fed_from"]], at[row["bus"]], label) for row in rows[1:]],
        [_tie(a, b, at[a], at[b]) for a, b in ties],
    )


def _bus(row: dict[str, Any], at: tuple[int, int], network: dict[str, Any]) -> dict[str, Any]:
    """Shows whichever of its extremes came closer to a limit."""
    used = {
        row[end]: (row[end] - 1) / ((network[limit] - 1) or sign * 1e-9)
        for end, limit, sign in (("low", "min_voltage", -1), ("high", "max_voltage", 1))
        if row["low"] != row["high"] or (row[end] - 1) * sign >= 0
    }
    shown = max(used, key=lambda voltage: used[voltage])
    return {
        "x": at[0],
        "y": at[1],
        "name": _short(row["bus"]),
        "slack": not row["fed_from"],
        "text": number(shown, 3),
        "colour": _colour(used[shown], row["bad_voltage"]) if row["fed_from"] else INK,
        "title": f"Bus {row['bus']}: {number(row['low'], 4)} to {number(row['high'], 4)} p.u.",
    }


def _branch(
    row: dict[str, Any], start: tuple[int, int], end: tuple[int, int], label: float
) -> dict[str, Any]:
    # A side branch leaves clear of its parent's labels.
    turn = round(start[0] + label / 2 + 4)
    rated = not math.isnan(row["loading"])
    percent = f"{number(100 * row['loading'])} %" if rated else ""
    return {
        "path": f"M{start[0]} {start[1]}H{end[0]}"
        if start[1] == end[1]
        else f"M{turn} {start[1]}V{end[1]}H{end[0]}",
        "x": round((turn + end[0] - label / 2) / 2),
        "y": end[1],
        "text": percent,
        "colour": _colour(row["loading"], row["overload"]),
        "width": round(1.5 + 3 * min(row["loading"], 1), 1) if rated else 1.5,
        "title": f"Line {row['fed_from']}-{row['bus']}: up to {number(row['flow'], 3)} MVA"
        + (f", {percent} of its rating" if rated else ""),
    }


def _tie(a: str, b: str, start: tuple[int, int], end: tuple[int, int]) -> dict[str, Any]:
    (x0, y0), (x1, y1) = start, end
    bend_x, bend_y = -110 * (x0 == x1), 50 * (y0 == y1)
    middle = f"{(x0 + x1) / 2 + bend_x:g} {(y0 + y1) / 2 + bend_y:g}"
    return {"path": f"M{x0} {y0}Q{middle} {x1} {y1}", "title": f"Open tie {a}-{b}"}


def _colour(share_of_limit: float, violated: bool) -> str:
    if math.isnan(share_of_limit):
        return _UNKNOWN
    return _PASSED if violated else ORANGE if share_of_limit > _NEAR_LIMIT else BLUE


def _short(name: str) -> str:
    return name if len(name) <= 16 else f"{name[:15]}…"
