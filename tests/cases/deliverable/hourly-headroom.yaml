start: 2025-06-10
days: 1
history_days: 1
series:
  need: {daily: [0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,10,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0]}
  share: {daily: [0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,1,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0]}
markets:
  da: {type: energy, gate: D-1 12:00}
  bal: {type: balancing, need: need, min_size: 2}
agents:
  grid: {type: residual, curves: {da: {price: 50}, bal: {price: 400, down_price: 0}}}
  v:
    type: multi-energy
    strategy: {up_share: share, down_share: 0, up_levels: [{price: 300, odds: 1}], down_levels: [{price: 0, odds: 0}]}
    assets:
      b: {type: battery, energy: 1, power: 2, charge_efficiency: 1, discharge_efficiency: 1}
