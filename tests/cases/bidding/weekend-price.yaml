start: 2025-04-13
days: 1
seed: 1
timezone: UTC
series:
  price: {synthetic: load, scale: 100, error: {spread: 0}}
markets:
  day_ahead: {type: energy, gate: D-1 12:00}
agents:
  vpp:
    type: renewable
    strategy: deterministic
    assets:
      farm: {type: wind, capacity: 1, profile: 1}
  rest: {type: residual, curves: {day_ahead: {price: price}}}
