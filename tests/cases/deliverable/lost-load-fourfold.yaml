start: 2025-06-10
days: 1
history_days: 1
series:
  h: {daily: [0,0,0,0,0,0,1,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0]}
markets:
  da: {type: energy, gate: D-1 12:00}
  gas: {type: gas, gate: D-1 13:00}
  bal: {type: balancing, minutes: 60, need: 0}
agents:
  grid: {type: residual, curves: {da: {price: 50}, gas: {price: 30}, bal: {price: 100, down_price: 10}}}
  v:
    type: multi-energy
    assets:
      boiler: {type: boiler, capacity: 1, efficiency: 1}
      heat: {type: load, of: heat, peak: 2, profile: h}
