start: 2025-04-07
days: 20
seed: 1
timezone: UTC
series:
  wind:
    daily: [0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5]
    error: {spread: 0.3, persistence: 0.97}
    min: 0
    max: 1
  late_price:
    daily: [50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50]
    below: [25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25]
    above: [25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25, 25]
markets:
  day_ahead: {type: energy, gate: D-1 12:00}
  intraday: {type: energy, gate: D-1 23:00}
imbalance: {spread: 0.1}
variants:
  deterministic: {}
  stochastic: {agents.vpp.strategy: stochastic}
agents:
  vpp:
    type: renewable
    strategy: deterministic
    imbalance_aversion: 0
    assets:
      farm: {type: wind, capacity: 100, profile: wind}
  rest: {type: residual, curves: {day_ahead: {price: 50}, intraday: {price: late_price}}}
