start: 2025-06-02
days: 3
history_days: 2
series:
  price: {daily: [20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 150]}
markets:
  da: {type: energy}
agents:
  plant:
    type: renewable
    strategy: deterministic
    assets:
      engine: {type: generator, capacity: 10, min_power: 8, cost: 100, min_up_hours: 6}
  rest: {type: residual, curves: {da: {price: price}}}
