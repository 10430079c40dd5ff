start: 2025-06-10
days: 1
history_days: 1
markets:
  da: {type: energy, gate: D-1 12:00}
agents:
  grid: {type: residual, curves: {da: {price: 50}}}
  v:
    type: technical
    network: {type: feeder, kv: 11, slack: a, lines: [{between: [a, b], r: 3, x: 3}]}
    assets:
      l: {type: load, bus: b, peak: 3}
      g: {type: generator, bus: b, capacity: 2, cost: 90}
