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
  short:   # 50 in 69 % of hours, 61.9 on average
    daily: [20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20]
    error: {spread: 60, absolute: true, persistence: 0.3}
    min: 50
markets:
  day_ahead: {type: energy, gate: D-1 12:00}
imbalance: {surplus_price: 47, shortfall_price: short}
variants:
  stochastic: {}
  deterministic: {agents.vpp.strategy: deterministic}
  told-the-mean: {imbalance.shortfall_price: 61.9}
agents:
  vpp:
    type: renewable
    strategy: {type: stochastic, scenarios: {prices: 1, weather: 15}}
    imbalance_aversion: 0
    assets:
      farm: {type: wind, capacity: 100, profile: wind}
  rest: {type: residual, curves: {day_ahead: {price: 50}}}
