start: 2025-04-07
days: 20
seed: 1
timezone: UTC
series:
  wind:
    daily: [0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5]
    below: [0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192]
    above: [0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192, 0.192]
    min: 0
    max: 1
markets:
  day_ahead: {type: energy, gate: D-1 12:00}
imbalance: {surplus_price: 20, shortfall_price: 60}
variants:
  stochastic: {}
  no-aversion: {agents.vpp.imbalance_aversion: 0}
  deterministic: {agents.vpp.strategy: deterministic}
agents:
  vpp:
    type: renewable
    strategy: stochastic
    assets:
      farm: {type: wind, capacity: 100, profile: wind}
  rest: {type: residual, curves: {day_ahead: {price: 50}}}
