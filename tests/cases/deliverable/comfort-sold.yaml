start: 2025-06-10
days: 1
history_days: 1
series:
  price: {daily: [100,100,100,100,100,100,100,100,100,100,100,100,100,100,100,100,100,300,300,300,300,300,300,300]}
markets:
  da: {type: energy, gate: D-1 12:00, minutes: 15}
agents:
  grid: {type: residual, curves: {da: {price: price}}}
  v:
    type: technical
    network: {type: feeder, kv: 11, slack: a, lines: [{between: [a, b], r: 0.01, x: 0.01}]}
    assets:
      b: {type: building, bus: b, capacity: 1, cop: 3, resistance: 10, capacitance: 2, outdoor: 35, min_temperature: 24, initial_temperature: 25}
