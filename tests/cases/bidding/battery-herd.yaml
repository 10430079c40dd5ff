start: 2025-01-13
days: 12
history_days: 3
series:
  load: {daily: [.6,.6,.6,.6,.6,.6,.6,.6,.6,.6,.6,.6,.9,.9,.9,.9,.9,.9,.9,.9,.9,.9,.9,.9]}
sweep:
  agents.store.count: [0, 10]
markets:
  day_ahead: {type: energy}
agents:
  store:
    count: 10
    type: renewable
    strategy: deterministic
    assets: {battery: {type: battery, energy: 100, power: 50, initial_level: 0}}
  town: {type: demand, peak: 1000, profile: load}
  plant:
    type: fleet
    units:
      base: {capacity: 750, cost: 30}
      gas: {capacity: 300, cost: 80}
