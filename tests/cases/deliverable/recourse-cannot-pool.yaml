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
  grid: {type: residual, curves: {da: {price: 1}, res: {price: 0, down_price: 30}}}
  v:
    type: technical
    strategy: {type: adaptive, budget: 0.06}
    network: {type: feeder, kv: 11, slack: a, lines: [{between: [a, b], r: 0.01, x: 0.01}]}
    assets:
      pv0: &pv {type: pv, bus: b, capacity: 1, profile: sun}
      pv1: *pv
      pv2: *pv
      pv3: *pv
      pv4: *pv
      pv5: *pv
      pv6: *pv
      pv7: *pv
      pv8: *pv
      pv9: *pv
      pv10: *pv
      pv11: *pv
      pv12: *pv
      pv13: *pv
      pv14: *pv
      pv15: *pv
      pv16: *pv
      pv17: *pv
