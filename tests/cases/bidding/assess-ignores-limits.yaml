start: 2025-04-07
days: 1
seed: 1
timezone: UTC
series:
  price:
    daily: [60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60]
    below: [20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20]
    above: [20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20]
markets:
  day_ahead: {type: energy, gate: D-1 12:00, forecast: {none: price}}
agents:
  vpp:
    type: renewable
    strategy: deterministic
    assets:
      engine: {type: generator, capacity: 10, cost: 55}
  rest: {type: residual, curves: {day_ahead: {price: price}}}
