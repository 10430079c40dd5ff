start: 2025-06-02
days: 2
history_days: 2
series:
  price: {daily: [10, 10, 10, 10, 10, 10, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 200, 200, 200, 200, 200, 200]}
markets:
  da: {type: energy}
agents:
  site: {type: renewable, strategy: deterministic, assets: {cells: {type: battery, energy: 40, power: 5, ramp: 1}}}
  rest: {type: residual, curves: {da: {price: price}}}
