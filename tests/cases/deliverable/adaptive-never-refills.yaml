start: 2025-06-10
days: 5
history_days: 1
series:
  need: {daily: [0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,10,0,0,0,0,0]}
markets:
  da: {type: energy, gate: D-1 12:00}
  flex: {type: flexibility, up: need, down: 0, called_up: need, called_down: 0, penalty: 1000, expected_call: 1}
agents:
  grid: {type: residual, curves: {da: {price: 50}, flex: {price: 30, down_price: 0}}}
  v:
    type: technical
    network: {type: feeder, kv: 11, slack: a, lines: [{between: [a, b], r: 0.01, x: 0.01}]}
    assets:
      b: {type: battery, bus: b, energy: 2, power: 1, cost: 1, charge_efficiency: 1, discharge_efficiency: 1}
