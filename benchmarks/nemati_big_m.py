"""The day-ahead model of Nemati et al. (2025) as printed, with its big-M binaries and ε = 0.

It shares no code with the product, so it serves as a test oracle and as a speed baseline.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

HOURS = range(24)
BIG_M = 1000.0


@dataclass(frozen=True)
class Case:
    """Hourly rows. Prices are (median, fall, rise); the others are (median, deviation) in MW."""

    prices: dict[str, np.ndarray]
    plants: dict[str, np.ndarray]
    profiles: dict[str, np.ndarray]
    budget: int
    plant_capacity: float = 50
    plant_cost: float = 10
    plant_reserve: float = 4.5
    demand_capacity: float = 100
    flexibility: float = 0.1
    min_energy: float = 700
    kappa: float = 0.1
    up_per_down: float = 1.25

    @classmethod
    def random(cls, seed: int, budget: int, decimals: int = 3) -> "Case":
        """Fewer decimals give more ties between deviations."""
        rng = np.random.default_rng(seed)

        def rows(*ranges: tuple[float, float]) -> np.ndarray:
            return np.array([rng.uniform(*span, 24) for span in ranges]).round(decimals)

        prices = {"energy": rows((-10, 90), (0, 25), (0, 12))}
        prices |= {way: rows((10, 40), (0, 10), (0, 0)) for way in ("up", "down")}
        plants = {name: rows((20, 50), (0, 20)) for name in ("wind", "pv")}
        profiles = {name: rows((30, 70), (0, 15)) for name in ("a", "b", "c")}
        return cls(prices, plants, profiles, budget)

    def scenario(self) -> dict[str, Any]:
        """The same case for vppsim; the VPP is named `vpp`."""
        none = [0.0] * 24
        series = {
            name: {"daily": list(median), "below": list(fall), "above": list(rise)}
            for name, (median, fall, rise) in self.prices.items()
        }
        for group, rating, harmful, harmless in (
            (self.plants, self.plant_capacity, "below", "above"),
            (self.profiles, self.demand_capacity, "above", "below"),
        ):
            for name, (median, deviation) in group.items():
                bounds = {harmful: list(deviation), harmless: none}
                series[name] = {"daily": list(median), "scale": 1 / rating} | bounds
        ramps = dict.fromkeys(("reserve_ramp_up", "reserve_ramp_down"), self.plant_reserve / 15)
        plant = {"type": "wind", "capacity": self.plant_capacity, "cost": self.plant_cost} | ramps
        assets = {name: plant | {"profile": name} for name in self.plants}
        assets["demand"] = {
            "type": "flexible-demand",
            "loose_energy": True,
            "capacity": self.demand_capacity,
            "profiles": {name: {"profile": name} for name in self.profiles},
            "decrease": self.flexibility,
            "increase": self.flexibility,
            "min_energy": self.min_energy,
        }
        vpp = {"type": "renewable", "assets": assets, "up_per_down": self.up_per_down}
        vpp |= {"reserve_up_share": self.kappa, "strategy": {"budget": self.budget, "gap": 1e-7}}
        reserve = {"type": "reserve", "up": 500, "down": 500}
        return {
            "start": "2024-06-03",
            "history_days": 1,
            "series": series,
            "markets": {
                "da": {"type": "energy", "forecast": {"none": "energy"}},
                "reserve": reserve | {"forecast": {"up": "up", "down": "down"}},
            },
            "agents": {"vpp": vpp},
        }


def build(case: Case) -> Any:
    model: Any = pyo.ConcreteModel()
    model.free, model.positive = pyo.VarList(), pyo.VarList(bounds=(0, None))
    model.binary, model.rows = pyo.VarList(domain=pyo.Binary), pyo.ConstraintList()
    require = model.rows.add

    def hourly(kind: Any = model.positive) -> list[Any]:
        return [kind.add() for _ in HOURS]

    def deviating(deviation: Any) -> list[Any]:
        """Equations 19e-k and 22c-h."""
        y, eta, chi, v = hourly(), hourly(), hourly(model.binary), model.positive.add()
        for t in HOURS:
            require(y[t] <= deviation[t])
            require(y[t] <= BIG_M * chi[t])
            require(y[t] >= v + eta[t] - BIG_M * (1 - chi[t]))
            require(v + eta[t] >= deviation[t])
            require(eta[t] <= BIG_M * chi[t])
        require(sum(chi) == case.budget)
        return y

    traded = {"energy": hourly(model.free), "up": hourly(), "down": hourly()}
    profit, power, up, down = 0, [], [], []
    for median, deviation in case.plants.values():
        p, r_up, r_down, y = hourly(), hourly(), hourly(), deviating(deviation)
        for t in HOURS:
            require(r_up[t] <= case.plant_reserve)
            require(r_down[t] <= case.plant_reserve)
            require(p[t] - r_down[t] >= 0)
            require(p[t] + r_up[t] <= median[t] - y[t])
        profit -= case.plant_cost * sum(p)
        power.append(p), up.append(r_up), down.append(r_down)

    chosen = [model.binary.add() for _ in case.profiles]
    require(sum(chosen) == 1)
    median, deviation = (
        [
            sum(u * rows[part][t] for u, rows in zip(chosen, case.profiles.values(), strict=True))
            for t in HOURS
        ]
        for part in (0, 1)
    )
    y, r_up, r_down = deviating(deviation), hourly(), hourly()
    demand = [median[t] + y[t] for t in HOURS]
    require(sum(demand) - sum(r_up) >= case.min_energy)
    capacity = case.plant_capacity * len(case.plants)
    for t in HOURS:
        require(r_up[t] <= case.flexibility * median[t])
        require(r_down[t] <= case.flexibility * median[t])
        require(r_down[t] <= case.demand_capacity - demand[t])
        require(sum(p[t] for p in power) - demand[t] == traded["energy"][t])
        require(sum(r[t] for r in up) + r_up[t] == traded["up"][t])
        require(sum(r[t] for r in down) + r_down[t] == traded["down"][t])
        require(traded["up"][t] == case.up_per_down * traded["down"][t])
        require(traded["up"][t] <= case.kappa * capacity)

    for name, (price, fall, rise) in case.prices.items():
        v, eta, y = model.positive.add(), hourly(), hourly()
        for t in HOURS:
            require(v + eta[t] >= fall[t] * y[t])
            require(traded[name][t] <= y[t])
            require(rise[t] * traded[name][t] >= -fall[t] * y[t])
        profit += sum(price[t] * traded[name][t] for t in HOURS) - case.budget * v - sum(eta)
    model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return model


def optimum(case: Case) -> float:
    return Highs().solve(build(case), rel_gap=1e-7, threads=1).incumbent_objective
