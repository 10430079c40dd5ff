"""Writes the RTS-GMLC test system into a scenario, from the user's copy."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, ValidationError

from ...core.errors import InputError, suggest
from ...core.reading.formats import read_table
from ...core.reading.table import Table
from ...core.spec import Positive, Spec, mistakes

KEY = "rts_gmlc"

_UNITS = "SourceData/gen.csv"
_LOAD = "Load/DAY_AHEAD_regional_Load.csv"
_WIND_FORECAST = "WIND/DAY_AHEAD_wind.csv"
_WEATHER = {
    "Wind": ("wind", "WIND/REAL_TIME_wind.csv"),
    "Solar PV": ("solar", "PV/DAY_AHEAD_pv.csv"),
    "Solar RTPV": ("rooftop_solar", "RTPV/DAY_AHEAD_rtpv.csv"),
    "Hydro": ("hydro", "Hydro/DAY_AHEAD_hydro.csv"),
}
"""The fleet and the file of each category."""
_LEFT_OUT = ("CSP", "Storage", "Sync_Cond")
_TONNES_PER_POUND = 0.45359237e-3
_RESERVE_MINUTES = 10


class RtsGmlc(Spec):
    """Adds the RTS-GMLC system's grid, fleets, loads and series before the scenario is checked."""

    omit: tuple[str, ...] = Field(
        default=(), description="Units to leave out of the fleets, by GEN UID; their series stay"
    )
    grid: bool = Field(default=True, description="Whether to add the grid, or leave one bus")
    rating_factor: Positive = Field(default=1, description="Factor on every AC line's rating")


def with_rts_gmlc(raw: dict[str, Any], folders: Sequence[Path]) -> dict[str, Any]:
    """A copy of an unchecked scenario, with the system's parts in place of the key."""
    if KEY not in raw:
        return raw
    raw = dict(raw)
    try:
        parts = _System(RtsGmlc.model_validate(raw.pop(KEY)), folders).parts()
    except ValidationError as error:
        raise mistakes([((KEY, *item["loc"]), item["msg"]) for item in error.errors()]) from None
    except InputError as error:
        raise mistakes([((KEY,), str(error))]) from None
    for key, added in parts.items():
        if isinstance(own := raw.get(key, {}), Mapping):
            if taken := [name for name in added if name in own]:
                raise mistakes([((key, taken[0]), f"`{KEY}` makes this itself. Rename your own.")])
            raw[key] = added | dict(own)
    return raw


class _System:
    def __init__(self, settings: RtsGmlc, folders: Sequence[Path]) -> None:
        self._settings, self._series = settings, {}
        self._base, self._root = _locate(folders)

    def parts(self) -> dict[str, dict[str, Any]]:
        parts = {"agents": self._fleets() | self._loads(), "series": self._series}
        return parts | ({"grid": self._grid()} if self._settings.grid else {})

    def _table(self, name: str, *expected: str) -> Table:
        return read_table(self._base / self._root / "SourceData" / f"{name}.csv", expected)

    def _reading(self, file: str, column: str) -> dict[str, Any]:
        path = (self._root / "timeseries_data_files" / file).as_posix()
        return {"file": path, "column": column, "time": "Year + Month + Day + Period", "tz": "UTC"}

    def _grid(self) -> dict[str, Any]:
        ac, dc = (self._table(name, "From Bus", "To Bus") for name in ("branch", "dc_branch"))
        tap = ac.numbers("Tr Ratio")
        reactances = (ac.numbers("X") * np.where(tap, tap, 1)).tolist()
        ratings = (ac.numbers("Cont Rating") * self._settings.rating_factor).tolist()
        lines = zip(_ends(ac), reactances, ratings, strict=True)
        links = zip(_ends(dc), dc.numbers("MW Load").tolist(), strict=True)
        return {
            "lines": [{"between": ends, "x": x, "rating": rating} for ends, x, rating in lines],
            "links": [{"between": ends, "limit": limit} for ends, limit in links],
        }

    def _loads(self) -> dict[str, Any]:
        table, areas = self._table("bus", "Bus ID", "MW Load"), {}
        loads = table.numbers("MW Load").tolist()
        for bus, area, load in zip(table.text("Bus ID"), table.text("Area"), loads, strict=True):
            if load:
                areas.setdefault(area, {})[bus] = load
        agents = {}
        for area, buses in areas.items():
            name, peak = f"load_{area}", sum(buses.values())
            self._series[name] = self._reading(_LOAD, area) | {"scale": 1 / (peak or 1)}
            agents[name] = {"type": "demand", "peak": peak, "profile": name, "buses": buses}
        return agents

    def _fleets(self) -> dict[str, Any]:
        table, fleets = self._table("gen", "GEN UID", "PMax MW"), {}
        names, capacities = table.text("GEN UID"), table.numbers("PMax MW").tolist()
        for name in self._settings.omit:
            if name not in names:
                raise mistakes([(("omit",), f"no unit is named '{name}'. {suggest(name, names)}")])
        heat = _full_load_heat_rate(table)
        cost = heat * table.numbers("Fuel Price $/MMBTU") + table.numbers("VOM")
        emissions = heat * table.numbers("Emissions CO2 Lbs/MMBTU") * _TONNES_PER_POUND
        room = np.minimum(
            _RESERVE_MINUTES * table.numbers("Ramp Rate MW/Min"),
            table.numbers("PMax MW") - table.numbers("PMin MW"),
        )
        rows = zip(names, table.text("Bus ID"), table.text("Category"), capacities, strict=True)
        for index, (name, bus, category, capacity) in enumerate(rows):
            if category in _LEFT_OUT:
                continue
            if capacity <= 0:
                raise table.error(index, "PMax MW", "should be above 0. Correct it.")
            if names.index(name) != index:
                raise table.error(index, "GEN UID", f"'{name}' is listed twice. Keep one.")
            unit: dict[str, Any] = {"bus": bus, "capacity": capacity}
            if category in _WEATHER:
                fleet, file = _WEATHER[category]
                unit["profile"] = name
                self._series[name] = self._reading(file, name) | {"scale": 1 / capacity}
                if fleet == "wind":
                    forecast = self._reading(_WIND_FORECAST, name)
                    self._series[name] |= {"forecast": forecast, "min": 0, "max": 1}
            else:
                fleet = category.lower().replace(" ", "_")
                if not heat[index] > 0:
                    problem = f"'{category}' is no known kind, and the unit has no heat rate."
                    raise table.error(index, "Category", f"{problem} Correct either.")
                unit["cost"], unit["emissions"] = round(cost[index], 2), round(emissions[index], 4)
                unit["reserve_share"] = round(room[index] / capacity, 4)
            if name not in self._settings.omit:
                fleets.setdefault(fleet, {"type": "fleet", "units": {}})["units"][name] = unit
        return fleets


def _full_load_heat_rate(table: Table) -> Any:
    """MMBTU per MWh: the average up to the first point, and the increments after it."""
    rates = ["HR_avg_0", *(f"HR_incr_{n}" for n in range(1, 5))]
    points = np.array([table.numbers(f"Output_pct_{n}", blanks=n > 0) for n in range(len(rates))])
    widths = np.diff(points, axis=0, prepend=0)
    heat = widths * [table.numbers(column, blanks=True) for column in rates]
    return np.where(np.isnan(widths), 0, heat).sum(0) / 1000


def _ends(table: Table) -> list[tuple[str, str]]:
    return list(zip(table.text("From Bus"), table.text("To Bus"), strict=True))


def _locate(folders: Sequence[Path]) -> tuple[Path, Path]:
    """A data folder, and the way from there to the folder that holds SourceData."""
    for depth in range(3):
        for folder in folders:
            if found := sorted(folder.glob("*/" * depth + _UNITS)):
                return folder, found[0].parent.parent.relative_to(folder)
    raise InputError(
        f"cannot find {_UNITS}{''.join(f' in {folder}' for folder in folders[-1:])}. Get the "
        "folder RTS_Data from https://github.com/GridMod/RTS-GMLC, and name it, or a folder up "
        "to two levels above it, with --data DIR or VPPSIM_DATA."
    )
