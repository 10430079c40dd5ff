start: 2025-04-07
days: 1
seed: 1
timezone: UTC
series:
  price:
    daily: [60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60]
    below: [15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15]
    above: [15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15]
markets:
  day_ahead: {type: energy, gate: D-1 12:00, forecast: {none: price}}
agents:
  vpp:
    type: renewable
    strategy: {type: igdt-robust, alpha: 0.2}
    assets:
      engine: {type: generator, capacity: 10, cost: 30}
      customers: {type: load, peak: 10, tariff: price}
  rest: {type: residual, curves: {day_ahead: {price: price}}}
