start: 2025-01-13
days: 1
history_days: 2
markets:
  day_ahead: {type: energy}
  reserve: {type: reserve, up: 10, down: 0}
sweep:
  markets.reserve.up: [10.1, 10]
agents:
  vpp:
    type: renewable
    strategy: deterministic
    assets: {engine: {type: generator, capacity: 10, cost: 90}}
  rest: {type: residual, curves: {day_ahead: {price: 50}, reserve: {price: 20, slope: 0}}}
