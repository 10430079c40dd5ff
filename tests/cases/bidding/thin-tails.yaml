start: 2025-04-07
days: 1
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
imbalance: {spread: 0.5}
agents:
  vpp:
    type: renewable
    strategy: {type: stochastic, cvar_weight: 0.5}
    imbalance_aversion: 0
    assets:
      farm: {type: wind, capacity: 100, profile: wind}
  rest: {type: residual, curves: {day_ahead: {price: 50}}}
