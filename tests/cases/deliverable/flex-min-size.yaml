start: 2025-06-10
days: 1
history_days: 1
markets:
  da: {type: energy, gate: D-1 12:00}
  flex: {type: flexibility, up: 10, down: 0, called_up: 0, called_down: 0, expected_call: 0, min_size: 2}
agents:
  grid: {type: residual, curves: {da: {price: 50}, flex: {price: 30, down_price: 0}}}
  v:
    type: technical
    network: {type: feeder, kv: 11, slack: a, lines: [{between: [a, b], r: 0.01, x: 0.01}]}
    assets:
      g: {type: generator, bus: b, capacity: 1, cost: 40}
