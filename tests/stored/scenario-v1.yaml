description: A little of everything that format version 1 can say.
start: 2025-03-30   # 23 hours
days: 1
history_days: 2
seed: 3
timezone: Europe/Madrid

series:
  load: {synthetic: load}
  wind: {synthetic: wind}
  heat: {daily: [.5, .5, .5, .5, .5, .5, .8, .8, .8, .8, .8, .8, .8, .8, .8, .8, .8, .8, .5, .5, .5, .5, .5, .5]}

grid:
  links: [{between: [north, south], limit: 30}]

markets:
  day_ahead: {type: energy, gate: D-1 12:00}
  reserve: {type: reserve, gate: D-1 16:00, up: 5, down: 5}
  gas: {type: gas, gate: D-1 17:00}

sweep:
  imbalance.spread: [0.1, 0.5]

agents:
  farm:
    count: 1
    type: renewable
    bus: north
    strategy: {type: robust, budget: 3}
    assets:
      wind: {type: wind, capacity: 20, profile: wind}
  town:
    type: technical
    bus: south
    network:
      type: feeder
      kv: 11
      slack: station
      lines: [{between: [station, centre], r: 0.2, x: 0.4, rating: 10}]
    assets:
      battery: {type: battery, bus: centre, energy: 4, power: 2}
  works:
    type: multi-energy
    bus: south
    assets:
      boiler: {type: boiler, capacity: 5}
      heat: {type: load, of: heat, peak: 3, profile: heat, tariff: 50}
  consumers: {type: demand, bus: south, peak: 100, profile: load}
  stations:
    type: fleet
    bus: south
    units:
      river: {capacity: 60, cost: 10, bus: north}
      turbine: {capacity: 150, cost: 70, emissions: 0.5, reserve_share: 0.2}
  suppliers_of_gas: {type: residual, curves: {gas: {price: 30}}}
