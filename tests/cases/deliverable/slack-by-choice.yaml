start: 2025-06-10
days: 1
history_days: 1
series:
  sun: {daily: [0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8,0.8],
        below: [0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4,0.4],
        above: [0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0]}
markets:
  da: {type: energy, gate: D-1 12:00}
  res: {type: reserve, up: 0, down: 50, called_up: 0, called_down: 0, expected_call: 0}
agents:
  grid: {type: residual, curves: {da: {price: 1}, res: {price: 0, down_price: 50}}}
  v:
    type: technical
    strategy: {type: adaptive, budget: 1, gap: 0.0001, iterations: 30}
    network: {type: feeder, kv: 11, slack: a, lines: [{between: [a, b], r: 0.01, x: 0.01}]}
    assets:
      pv: {type: pv, bus: b, capacity: 1, profile: sun}
