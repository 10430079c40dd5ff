start: 2025-04-07
days: 30
seed: 1
timezone: UTC
series:
  price:
    daily: [45, 42, 40, 40, 40, 42, 48, 55, 58, 55, 50, 47, 45, 44, 44, 46, 50, 56, 62, 65, 62, 56, 50, 47]
    error: {spread: 0.2, persistence: 0.9}
markets:
  day_ahead: {type: energy, gate: D-1 12:00}
imbalance: {spread: 0.5}
variants:
  stochastic: {}
  deterministic: {agents.vpp.strategy: deterministic}
agents:
  vpp:
    type: renewable
    strategy: stochastic
    assets:
      battery: {type: battery, energy: 20, power: 10}
  rest: {type: residual, curves: {day_ahead: {price: price}}}
