description: Prices, welfare and emissions as more VPPs join a small power system.
extends: demo
days: 14
replications: 5

sweep:
  agents.vpp.count: [0, 2, 4, 8]

series:
  town_sun: null
  town_load: null
  site_load: null
  site_heat: null
  site_cooling: null
  day_shift: null
  night_shift: null

markets:
  gas: null

agents:
  green: null
  town: null
  campus: null
  gas_suppliers: null
  vpp:
    count: 1
    vary: {assets.wind.capacity: 0.2, assets.pv.capacity: 0.2}
    own_sites: [assets.wind.profile, assets.pv.profile]
    type: renewable
    strategy: {type: robust, budget: 3}
    sustain_hours: 2
    assets:
      wind: {type: wind, capacity: 40, profile: coast_wind, cost: 3}
      pv: {type: pv, capacity: 30, profile: plain_sun, cost: 1}
      battery: {type: battery, energy: 30, power: 10, cost: 3}
