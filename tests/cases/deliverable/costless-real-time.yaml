start: 2025-06-10
days: 1
history_days: 1
markets:
  da: {type: energy, gate: D-1 12:00}
  bal: {type: balancing, minutes: 60, need: 0}
agents:
  grid: {type: residual, curves: {da: {price: 50}, bal: {price: 400, down_price: 0}}}
  v:
    type: multi-energy
    strategy: {up_share: 0.5, down_share: 0.5, up_levels: [{price: 100, odds: 0.3}], down_levels: [{price: 10, odds: 0.3}]}
    assets:
      b: {type: battery, energy: 8, power: 2, charge_efficiency: 1, discharge_efficiency: 1}
      cheap: {type: generator, capacity: 1, cost: 20}
      dear: {type: generator, capacity: 1, cost: 300}
      l: {type: load, peak: 3}
