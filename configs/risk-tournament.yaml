description: Every built-in strategy on the same portfolio, weather and prices.
start: 2025-04-07
days: 10
replications: 6
seed: 1
timezone: Europe/Madrid

# Every series is synthetic or assumed.
series:
  wind: {synthetic: wind}
  sun: {synthetic: solar}
  price:
    daily: [40, 38, 36, 36, 38, 42, 50, 62, 66, 60, 52, 46,
            42, 40, 40, 44, 52, 64, 78, 84, 76, 62, 52, 44]
    error: {spread: 0.2, skew: 0.8}

markets:
  day_ahead: {type: energy, gate: D-1 12:00}

imbalance: {spread: 0.3}

variants:
  deterministic: {}
  naive: {agents.vpp.strategy: naive}
  marginal-cost: {agents.vpp.strategy: marginal-cost}
  robust: {agents.vpp.strategy: robust}
  symmetric: {agents.vpp.strategy: symmetric}
  adaptive: {agents.vpp.strategy: adaptive}
  static: {agents.vpp.strategy: static}
  four-schedule: {agents.vpp.strategy: four-schedule}
  stochastic: {agents.vpp.strategy: stochastic}
  cvar: {agents.vpp.strategy: {type: stochastic, cvar_weight: 0.5}}
  p-robust: {agents.vpp.strategy: p-robust}
  igdt-robust: {agents.vpp.strategy: igdt-robust}
  igdt-opportunity: {agents.vpp.strategy: igdt-opportunity}
  pareto: {agents.vpp.strategy: {type: pareto, points: 5}}
  roth-erev: {agents.vpp.strategy: roth-erev}
  price-maker: {agents.vpp.strategy: price-maker}
  # Here a shortfall costs 200, nearly four times the mean price.
  dear deterministic: &dear {imbalance.shortfall_price: 200}
  dear robust: {<<: *dear, agents.vpp.strategy: robust}
  dear symmetric: {<<: *dear, agents.vpp.strategy: symmetric}
  dear stochastic: {<<: *dear, agents.vpp.strategy: stochastic}
  dear cvar: {<<: *dear, agents.vpp.strategy: {type: stochastic, cvar_weight: 0.5}}
  dear p-robust: {<<: *dear, agents.vpp.strategy: p-robust}
  dear igdt-robust: {<<: *dear, agents.vpp.strategy: igdt-robust}

agents:
  vpp:
    type: renewable
    strategy: deterministic
    assets:
      wind: {type: wind, capacity: 50, profile: wind, cost: 3}
      pv: {type: pv, capacity: 30, profile: sun, cost: 1}
      engine: {type: generator, capacity: 15, cost: 55, emissions: 0.48}
      battery: {type: battery, energy: 30, power: 10, cost: 2}
  rest:
    type: residual
    curves:
      day_ahead: {price: price, slope: 0.05}
