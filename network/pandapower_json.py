"""Reads what pandapower's `to_json` writes (Thurner et al. 2018), as plain JSON."""

import cmath
import json
import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

from ..core.errors import InputError
from .case import Branch, CaseBus, CaseGenerator, Cost, GridCase, listed

_READ = {"bus", "load", "storage", "shunt", "ext_grid", "gen", "sgen", "line", "trafo", "switch"}


@dataclass(frozen=True)
class _Element:
    """One row of one table."""

    source: str
    table: str
    name: str
    cells: dict[str, Any]

    def number(self, column: str, default: float | None = None) -> float:
        value = self.cells.get(column)
        if default is not None and (value is None or value != value):
            return default
        if not isinstance(value, int | float) or not math.isfinite(value):
            raise self.error(f"{column} should be a number; got {value!r:.60}. Correct it.")
        return float(value)

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) <= 0:
            raise self.error(f"{column} should be above 0; got {value:g}. Correct it.")
        return value

    def index(self, column: str) -> str:
        return f"{self.number(column):.15g}"

    def power(self) -> complex:
        return complex(self.number("p_mw"), self.number("q_mvar", 0)) * self.number("scaling", 1)

    def bounds(self, quantity: str) -> tuple[float, float]:
        return self.number(f"min_{quantity}", -math.inf), self.number(f"max_{quantity}", math.inf)

    @property
    def in_service(self) -> bool:
        return bool(self.cells.get("in_service", True))

    def refuse(self, column: str, usual: float = 0) -> None:
        if self.number(column, usual) != usual:
            raise self.error(f"{column} is not modelled. Set it to {usual:g}.")

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source}: {self.table} {self.name}: {problem}")


def parse_pandapower(text: str, source: str) -> GridCase:
    try:
        document = json.loads(text)
        if not isinstance(document, dict) or document.get("_class") != "pandapowerNet":
            raise InputError(f"{source}: not a pandapower network. Save one with its to_json.")
        net = document["_object"]
        net = json.loads(net) if isinstance(net, str) else net
        tables = {
            name: _elements(source, name, table)
            for name, table in net.items()
            if isinstance(table, dict)
            and table.get("_class") == "DataFrame"
            and not name.startswith(("res_", "_"))
        }
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{source}: damaged JSON ({error}). Save it again with to_json.") from None
    return _Net(_Element(source, "the", "network", net), defaultdict(list, tables)).case()


def _elements(source: str, table: str, stored: dict[str, Any]) -> list[_Element]:
    frame = json.loads(stored["_object"])
    if table not in _READ and not isinstance(frame.get("columns"), list):
        return []  # such as a table with several levels of index, which holds no elements
    return [
        _Element(source, table, str(index), dict(zip(map(str, frame["columns"]), row, strict=True)))
        for index, row in zip(frame["index"], frame["data"], strict=True)
    ]


class _Net:
    def __init__(self, settings: _Element, tables: dict[str, list[_Element]]) -> None:
        self.settings, self.tables = settings, tables
        self.base = settings.positive("sn_mva")
        self.kv = {bus.name: bus.positive("vn_kv") for bus in tables["bus"]}
        self.dead = [bus.name for bus in tables["bus"] if not bus.in_service]
        self.opened: dict[tuple[str, str], set[str]] = defaultdict(set)
        for switch in tables["switch"]:
            if not switch.cells.get("closed", True):
                key = str(switch.cells.get("et")), switch.index("element")
                self.opened[key].add(switch.index("bus"))

    def case(self) -> GridCase:
        notes = []
        for name, elements in self.tables.items():
            used = [e for e in elements if "in_service" in e.cells and e.in_service]
            if used and name in ("controller", "protection"):
                notes.append(f"The table '{name}' is not applied.")
            elif used and name not in _READ:
                raise used[0].error("this kind of element is not modelled. Take it out of service.")
        if self.settings.cells.get("user_pf_options"):
            notes.append("The file's user_pf_options are not applied.")
        if self.dead:
            notes.append(f"Left out the buses out of service, with lines: {listed(self.dead)}.")
        lines, trafos = self.tables["line"], self.tables["trafo"]
        couplers = [switch for switch in self.tables["switch"] if switch.cells.get("et") == "b"]
        branches = [*map(self._line, lines), *map(self._trafo, trafos)]
        branches += map(self._coupler, couplers)
        return GridCase(
            self.settings.source,
            self.base,
            self._buses(),
            tuple(b for b in branches if not set(b.between).intersection(self.dead)),
            self._generators(),
            notes=tuple(notes),
        )

    def _bus_of(self, element: _Element, column: str = "bus") -> str:
        if (bus := element.index(column)) not in self.kv:
            raise element.error(f"{column} is the unknown bus '{bus}'. Correct it.")
        return bus

    def _working(self, *tables: str) -> list[tuple[str, _Element]]:
        return [(self._bus_of(e), e) for name in tables for e in self.tables[name] if e.in_service]

    def _buses(self) -> tuple[CaseBus, ...]:
        loads: dict[str, complex] = defaultdict(complex)
        shunts: dict[str, complex] = defaultdict(complex)
        slacks: dict[str, complex] = {}
        for bus, load in self._working("load", "storage"):
            for column in load.cells:
                if column.startswith("const_"):
                    load.refuse(column)
            loads[bus] += load.power()
        for bus, shunt in self._working("shunt"):
            shunt.refuse("step_dependency_table")
            scale = (self.kv[bus] / shunt.positive("vn_kv", self.kv[bus])) ** 2
            shunts[bus] += shunt.power().conjugate() * shunt.number("step", 1) * scale
        for bus, unit in self._working("gen", "ext_grid"):
            if unit.table == "ext_grid" or unit.cells.get("slack"):
                angle = math.radians(unit.number("va_degree", 0))
                slacks[bus] = cmath.rect(unit.positive("vm_pu"), angle)
        return tuple(
            CaseBus(
                bus.name,
                self.kv[bus.name],
                load=loads[bus.name],
                shunt=shunts[bus.name],
                slack=slacks.get(bus.name),
                min_voltage=bus.number("min_vm_pu", 0) or None,
                max_voltage=bus.number("max_vm_pu", 0) or None,
                area=str(bus.cells.get("zone") or ""),
            )
            for bus in self.tables["bus"]
            if bus.in_service
        )

    def _generators(self) -> tuple[CaseGenerator, ...]:
        priced = self.tables["poly_cost"] + self.tables["pwl_cost"]
        costs = {
            (str(row.cells.get("et")), row.index("element")): _cost(row)
            for row in priced
            if row.cells.get("power_type", "p") == "p"
        }
        return tuple(
            CaseGenerator(
                f"{table} {unit.name}",
                self._bus_of(unit),
                0 if table == "ext_grid" else unit.power(),
                voltage=None if table == "sgen" else unit.positive("vm_pu"),
                active_range=unit.bounds("p_mw"),
                reactive_range=unit.bounds("q_mvar"),
                cost=costs.get((table, unit.name)),
                in_service=unit.in_service,
            )
            for table in ("sgen", "gen", "ext_grid")
            for unit in self.tables[table]
            if self._bus_of(unit) not in self.dead
        )

    def _line(self, line: _Element) -> Branch:
        ends = self._bus_of(line, "from_bus"), self._bus_of(line, "to_bus")
        kv, km, count = self.kv[ends[0]], line.positive("length_km"), line.positive("parallel", 1)
        ohm, omega = kv**2 / self.base, 2 * math.pi * self.settings.positive("f_hz")
        series = complex(line.number("r_ohm_per_km"), line.number("x_ohm_per_km"))
        earth = 1e-6 * line.number("g_us_per_km", 0) + 1e-9j * omega * line.number("c_nf_per_km", 0)
        rating = math.sqrt(3) * kv * line.number("max_i_ka", 0) * line.number("df", 1) * count
        branch = Branch(
            ends,
            series * km / count / ohm,
            earth * km * count * ohm,
            rating=rating if rating > 0 else None,
            length=km,
        )
        return self._switched(branch, line, "l")

    def _trafo(self, trafo: _Element) -> Branch:
        """pandapower's T model, turned into the equal π section."""
        ends = self._bus_of(trafo, "hv_bus"), self._bus_of(trafo, "lv_bus")
        for part in ("resistance", "reactance"):
            trafo.refuse(f"leakage_{part}_ratio_hv", 0.5)
        high, low = _tapped_kv(trafo)
        mva, count = trafo.positive("sn_mva"), trafo.positive("parallel", 1)
        z, r = trafo.number("vk_percent") / 100, trafo.number("vkr_percent") / 100
        if abs(r) > abs(z):
            raise trafo.error("vkr_percent is above vk_percent. Correct one.")
        iron, idle = trafo.number("pfe_kw", 0) / 1000 / mva, trafo.number("i0_percent", 0) / 100
        rebase = self.base / mva / count * (low / self.kv[ends[1]]) ** 2
        series = complex(r, math.copysign(math.sqrt(z**2 - r**2), z)) * rebase
        earth = complex(iron, -math.sqrt(max(idle**2 - iron**2, 0))) / rebase
        star = 1 + series * earth / 4
        branch = Branch(
            ends,
            series * star,
            earth / star,
            tap=high / low * self.kv[ends[1]] / self.kv[ends[0]],
            shift=trafo.number("shift_degree", 0),
            rating=mva * count * trafo.positive("df", 1),
        )
        return self._switched(branch, trafo, "t")

    def _coupler(self, switch: _Element) -> Branch:
        switch.refuse("z_ohm")
        ends = self._bus_of(switch), self._bus_of(switch, "element")
        return Branch(ends, 0, closed=bool(switch.cells.get("closed", True)))

    def _switched(self, branch: Branch, element: _Element, kind: str) -> Branch:
        live = [bus for bus in branch.between if bus not in self.opened[kind, element.name]]
        if not element.in_service or not live:
            return replace(branch, closed=False)
        return branch if len(live) == 2 else replace(branch, closed=False, live_from=live[0])


def _tapped_kv(trafo: _Element) -> tuple[float, float]:
    """The rated voltages at the tap's position."""
    kv = {"hv": trafo.positive("vn_hv_kv"), "lv": trafo.positive("vn_lv_kv")}
    trafo.refuse("tap_dependency_table")
    trafo.refuse("tap_dependent_impedance")
    trafo.refuse("tap2_pos", trafo.number("tap2_neutral", 0))
    neutral = trafo.number("tap_neutral", 0)
    steps = trafo.number("tap_pos", neutral) - neutral
    # Before version 3 every tap changer was of this kind, unless marked as a phase shifter.
    kind = trafo.cells.get("tap_changer_type", "Ratio")
    if steps and kind and (side := str(trafo.cells.get("tap_side"))) in kv:
        if kind != "Ratio":
            raise trafo.error(f"a tap changer of type {kind!r:.40} is not modelled. Use Ratio.")
        trafo.refuse("tap_phase_shifter")
        trafo.refuse("tap_step_degree")
        kv[side] *= 1 + steps * trafo.number("tap_step_percent", 0) / 100
    return kv["hv"], kv["lv"]


def _cost(row: _Element) -> Cost:
    if row.table == "poly_cost":
        columns = ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")
        return Cost("polynomial", tuple(row.number(column, 0) for column in columns))
    try:
        segments = [tuple(map(float, segment)) for segment in row.cells["points"]]
        terms = [segments[0][0], segments[0][0] * segments[0][2]]
        for start, end, slope in segments:
            terms += [end, terms[-1] + slope * (end - start)]
    except (LookupError, TypeError, ValueError):
        raise row.error("points should be a list of [from MW, to MW, price].") from None
    return Cost("piecewise", tuple(terms))
