"""Small scenarios whose answers can be worked by hand."""

import numpy as np
import pandas as pd
from vppsim.agents import Strategy
from vppsim.experiments import load_scenario, solve
from vppsim.experiments.running.simulation import Simulation, prepare
from vppsim.market import Order

FLAT = [50.0] * 24


def price_taker(assets, prices=FLAT, *, series=None, reserve=None, vpp=None, **top):
    """One VPP named `vpp`, against prices that repeat every day."""
    markets = {"da": {"type": "energy"}, "gas": {"type": "gas"}}
    curves = {"da": {"price": "price"}, "gas": {"price": 20}}
    if reserve is not None:
        reserve = dict(reserve)
        curves["reserve"] = {"price": reserve.pop("price")}
        markets["reserve"] = {"type": "reserve", "up": 100, "down": 100} | reserve
    scenario = {
        "start": "2024-06-03",
        "days": 1,
        "history_days": 3,
        "series": {"price": {"daily": list(prices)}} | (series or {}),
        "markets": markets | top.pop("markets", {}),
        "agents": {
            "rest": {"type": "residual", "curves": curves | top.pop("curves", {})},
            "vpp": {"type": "renewable", "strategy": "deterministic", "assets": assets}
            | (vpp or {}),
        },
    }
    return scenario | top


def plan(*arguments, **keywords):
    return solve(price_taker(*arguments, **keywords), "vpp")


def simulate(source, overrides=(), data=None, replication=0):
    """The result tables of one replication, by name."""
    scenario = load_scenario(source, overrides, data)
    simulation = Simulation(scenario, prepare(scenario), replication)
    for _ in range(scenario.days):
        simulation.step()
    return {name: table.to_pandas() for name, table in simulation.drain().items()}


def column(table, name, **where):
    """The values of one column in the rows that match."""
    rows = np.ones(len(table), bool)
    for key, value in where.items():
        rows &= (table[key] == value).to_numpy()
    return table[name].to_numpy()[rows]


def write_series(path, start="2024-05-28", days=12, **columns):
    """An hourly UTC table. Each column is a number, or a function of the times."""
    time = pd.date_range(start, periods=24 * days, freq="h", tz="UTC")
    values = {name: value(time) if callable(value) else value for name, value in columns.items()}
    pd.DataFrame({"time": time.map(pd.Timestamp.isoformat)} | values).to_csv(path, index=False)
    return str(path)


class AllDay(Strategy):
    """By market, rows of (side, price, MW) and perhaps a direction, for every hour."""

    orders: dict[str, list[tuple]]
    every: int = 1
    """Periods from one order to the next, at least."""
    block: bool = False
    """Whether its sales are one block, and its purchases another."""

    def bid(self, seen):
        rows = self.orders.get(seen.market, [])
        periods = [t for t in seen.periods if t % self.every == 0]
        return [Order(t, *row, block=row[0] * self.block) for row in rows for t in periods]
