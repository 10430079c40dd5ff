"""Small random scenarios. The same seed gives the same market at any scale of money and power."""

import numpy as np

OPTIMISERS = ["deterministic", "robust", "symmetric", "adaptive", "static", "four-schedule"]
OPTIMISERS += ["stochastic", "p-robust", "igdt-robust", "pareto"]
STRATEGIES = ["naive", "marginal-cost", *OPTIMISERS]
ASSETS = ["wind", "engine", "committed", "battery", "load", "heating", "responsive"]


def _ramped_battery(draw):
    battery = draw.assets("battery")["battery"] | {"ramp": draw.mw(0.5, 2)}
    return {"battery": battery | {"cycles_per_day": draw.share(0.5, 2)}}


def _cars(draw):
    leave, arrive = np.zeros((2, 24))
    leave[5:10], arrive[15:22] = draw.rng.random(5), draw.rng.random(7)
    trips = {"departures": leave.tolist(), "arrivals": arrive.tolist(), "vehicles": 500}
    return {"cars": {"type": "ev-fleet", "tariff": draw.price(50, 70)} | trips}


def _building(draw, **keys):
    room = {"type": "building", "capacity": draw.mw(2, 3), "outdoor": draw.daily(27, 33)}
    return room | {"resistance": draw.share(6, 10), "capacitance": draw.share(0.5, 2)} | keys


def _factory(draw):
    profiles = {name: {"profile": draw.daily(0.4, 0.8)} for name in ("early", "late")}
    demand = {"type": "flexible-demand", "capacity": 5, "min_energy": 60, "profiles": profiles}
    return {"factory": demand | {"ramp_up": 2.5, "ramp_down": 2.5, "band_day_ahead": True}}


def _cooling(draw):
    return draw.assets("heating") | {
        "rooms": _building(draw, of="cooling"),
        "chiller": {"type": "electric-chiller", "capacity": draw.mw(2, 3)},
        "absorber": {"type": "absorption-chiller", "capacity": draw.mw(0.5, 1)},
        "tank": {"type": "heat-store", "energy": draw.mw(4, 8), "power": draw.mw(1, 2)},
    }


def _solar_thermal(draw):
    plant = {"type": "solar-thermal", "capacity": 4, "field": 15, "profile": draw.daily(0, 0.8)}
    store = {"energy": draw.mw(20, 40), "power": 10}
    return {"tower": plant | {"curve": [[0, 0], [10, 4]], "store": store, "called_share": 1}}


def _contracts(draw):
    def event(kind, **keys):
        limits = {"max_starts": 1, "max_up_hours": 3, "start_cost": draw.price(1, 20)}
        return {"type": f"{kind}-contract"} | limits | keys

    return {
        "cut": event("curtailment", quantity=1, price=draw.price(40, 70)),
        "moved": event("shifting", quantity=1, price=5, window=[12, 24], recovery_window=[0, 8]),
        "standby": event("generation", capacity=2, cost=draw.price(40, 70), fuel_limit=5),
        "cells": event("storage", energy=2, power=1, price=draw.price(1, 5)),
    }


MORE = {"ramped battery": _ramped_battery, "cars": _cars, "factory": _factory}
MORE |= {"building": lambda draw: {"offices": _building(draw)}, "cooling": _cooling}
MORE |= {"solar thermal": _solar_thermal, "contracts": _contracts}


class Draw:
    """Every figure is drawn from a continuum, so that no two options tie by chance."""

    def __init__(self, seed, money=1.0, power=1.0, certain=False):
        self.rng, self.certain = np.random.default_rng(seed), certain
        self.money, self.power, self.series = money, power, {}
        # So that a few seeds cover everything: the first two have every market, under each rule.
        self.every_market, self.pricing = seed < 2, ("uniform", "pay-as-bid")[seed % 2]

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def maybe(self, chance=0.5):
        return bool(self.rng.random() < chance)

    def share(self, low, high):
        return float(self.rng.uniform(low, high))

    def price(self, low, high):
        return self.share(low, high) * self.money

    def mw(self, low, high):
        return self.share(low, high) * self.power

    def daily(self, low, high, scale=1.0, spread=0.0, **keys):
        """The name of a new series."""
        name = f"series_{len(self.series)}"
        self.series[name] = {"daily": self.rng.uniform(low, high, 24).tolist(), "scale": scale}
        if spread and not self.certain:
            self.series[name] |= {"error": {"spread": spread}} | keys
        return name

    def assets(self, kind):
        if kind == "wind":
            profile = self.daily(0.2, 0.7, spread=0.25, min=0, max=1)
            wind = {"capacity": self.mw(5, 15), "profile": profile, "cost": self.price(1, 4)}
            return {"wind": {"type": "wind"} | wind}
        if kind in ("engine", "committed"):
            unit = {"type": "generator", "capacity": self.mw(4, 8), "cost": self.price(25, 95)}
            if kind == "committed":
                unit |= {"min_power": self.mw(1, 3), "ramp_up": self.mw(3, 4)}
                unit["start_cost"] = self.price(10, 60) * self.power
            return {kind: unit}
        if kind == "battery":
            size = {"energy": self.mw(4, 12), "power": self.mw(1, 4), "cost": self.price(0.5, 3)}
            return {"battery": {"type": "battery"} | size}
        if kind == "load":
            load = {"peak": self.mw(2, 6), "profile": self.daily(0.4, 0.9, spread=0.1)}
            load |= {"tariff": self.price(70, 90), "decrease": 0.1}
            return {"load": {"type": "load", "decrease_cost": self.price(60, 120)} | load}
        if kind == "responsive":
            need = {"capacity": self.mw(1, 2), "energy": self.mw(5, 10), "extra": 0}
            return {"responsive": {"type": "responsive-load", "tariff": self.price(50, 70)} | need}
        if kind in MORE:
            return MORE[kind](self)
        heat = {"peak": self.mw(2, 4), "profile": self.daily(0.4, 0.9, spread=0.1)}
        chp = {"capacity": self.mw(1, 3), "efficiency": 0.4, "heat_efficiency": 0.45}
        return {
            "heat": {"type": "load", "of": "heat", "tariff": self.price(30, 40)} | heat,
            "boiler": {"type": "boiler", "capacity": self.mw(8, 9)},
            "chp": {"type": "chp", "cost": self.price(1, 5)} | chp,
        }

    def vpp(self, strategies=STRATEGIES, kinds=ASSETS):
        assets = {}
        for kind in self.rng.choice(kinds, self.pick([1, 2, 3]), replace=False):
            assets |= self.assets(str(kind))
        strategy = {"type": self.pick(strategies)}
        if strategy["type"] in OPTIMISERS:
            strategy["gap"] = 1e-9
        if strategy["type"] in ("stochastic", "p-robust"):
            strategy["scenarios"] = {"prices": 2, "weather": 2, "news": 1}
        if strategy["type"] == "pareto":
            strategy["points"] = 2
        return {"type": "renewable", "strategy": strategy, "assets": assets, "sustain_hours": 2}

    def markets(self, need=(8, 20)):
        """Day-ahead and gas, and any of the others."""
        money, limits = self.money, {"price_cap": 3000 * self.money}
        energy = limits | {"price_floor": -500 * money, "initial_price": 50 * money}
        markets = {
            "da": {"type": "energy"} | energy,
            "gas": {"type": "gas", "initial_price": 25 * money} | limits,
        }
        chance = 1 if self.every_market else 0.4
        if self.maybe(chance):
            markets["id"] = {"type": "energy", "gate": "D 08:00", "window": [10, 24]} | energy
        for kind in ("reserve", "flexibility"):
            if self.maybe(chance):
                markets[kind] = {"type": kind, "up": self.mw(*need), "down": self.mw(*need)}
                markets[kind] |= {"price_cap": 500 * money, "initial_price": 10 * money}
                markets[kind]["penalty"] = self.price(100, 200)
                if self.maybe(0.3):
                    markets[kind]["called_up"] = 0.2 * markets[kind]["up"]
        if self.maybe(chance):
            markets["bal"] = {
                "type": "balancing",
                "gate": "D-1 23:00",
                "minutes": 60,
                "penalty": self.price(100, 200),
            }
            markets["bal"] |= energy | {"pricing": self.pick(["uniform", "pay-as-bid"])}
        return markets

    def residual(self, markets, sloped=False):
        levels = {"energy": (30, 90), "gas": (20, 30), "balancing": (110, 150)}
        curves = {}
        for name, market in markets.items():
            low, high = levels.get(market["type"], (3, 15))
            curves[name] = {"price": self.daily(low, high, self.money, spread=0.05)}
            if sloped and name != "gas":
                curves[name]["slope"] = self.price(0.05, 0.2) / self.power
        if "bal" in curves:
            curves["bal"]["down_price"] = self.price(5, 20)
        return {"type": "residual", "curves": curves}

    def system(self, markets):
        """Stations, consumers and a gas supplier."""
        units = {
            f"unit_{n}": {"capacity": self.mw(30, 45), "cost": self.price(10 + 20 * n, 25 + 20 * n)}
            | {"reserve_share": 0.6, "reserve_cost": self.price(2, 12), "emissions": 0.1 * n}
            for n in range(6)
        }
        town = {"type": "demand", "peak": self.mw(150, 170)}
        town["profile"] = self.daily(0.55, 0.95, spread=0.05)
        if self.maybe(0.4):
            sloped = {"share": 0.2, "value": self.price(90, 130), "falls_to": self.price(10, 30)}
            town["curve"] = [{"share": 0.8}, sloped]
        return {
            "stations": {"type": "fleet", "units": units},
            "town": town,
            "wells": self.residual({"gas": markets["gas"]}),
        }

    def scenario(self, markets, agents, **keys):
        return {
            "start": "2025-03-03",
            "days": 2,
            "history_days": 3,
            "pricing": self.pricing,
            "imbalance": {"rule": self.pick(["dual", "single"])},
            "value_of_lost_load": 5000 * self.money,
            "series": self.series,
            "markets": markets,
            "agents": agents,
        } | keys

    def any_market(self, strategies=STRATEGIES):
        markets = self.markets()
        rest = (
            self.system(markets) if self.maybe() else {"rest": self.residual(markets, self.maybe())}
        )
        vpps = {name: self.vpp(strategies) for name in ("first", "second")}
        return self.scenario(markets, rest | vpps)
