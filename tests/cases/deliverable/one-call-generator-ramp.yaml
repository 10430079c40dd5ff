start: 2025-06-10
days: 1
history_days: 1
series:
  need: {daily: [0,10,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0]}
markets:
  da: {type: energy, gate: D-1 12:00}
  flex: {type: flexibility, up: need, down: 0, called_up: need, called_down: 0, penalty: 1000, expected_call: 0}
agents:
  grid: {type: residual, curves: {da: {price: 50}, flex: {price: 30, down_price: 0}}}
  v:
    type: technical
    sustain_hours: 1
    network: {type: feeder, kv: 11, slack: a, lines: [{between: [a, b], r: 0.01, x: 0.01}]}
    assets:
      g: {type: generator, bus: b, capacity: 4, cost: 10, ramp_up: 1}
