start: 2025-06-10
days: 1
history_days: 1
series:
  h: {daily: [0,0,0,0,0,0,1,1,1,1,1,0,0,0,0,0,0,0,0,0,0,0,0,0]}
markets:
  da: {type: energy, gate: D-1 12:00}
  gas: {type: gas, gate: D-1 13:00}
agents:
  grid: {type: residual, curves: {da: {price: 150}, gas: {price: 30}}}
  v:
    type: multi-energy
    vent_heat: false
    assets:
      chp: {type: chp, capacity: 2, min_power: 1, efficiency: 0.4, heat_efficiency: 0.4, min_up_hours: 8}
      heat: {type: load, of: heat, peak: 2, profile: h}
