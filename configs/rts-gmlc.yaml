description: Three VPPs at nodal prices on the 73-bus RTS-GMLC system. Needs its files, under --data.
start: 2020-10-26
days: 3
history_days: 5
seed: 1
currency: USD

# The grid, the fleets, the loads and their series come from the RTS-GMLC data of DOE/NREL/ALLIANCE
# (https://github.com/GridMod/RTS-GMLC). The VPPs are illustrations, but for the wind farm.
rts_gmlc:
  omit: [309_WIND_1]

series:
  site_heat: {synthetic: heat, scale: 0.6, offset: 0.4}

markets:
  day_ahead: {type: energy, gate: D-1 12:00}
  gas: {type: gas, gate: D-1 17:00}
  intraday: {type: energy, gate: D-1 22:00}

imbalance: {rule: dual, spread: 0.25}

agents:
  green:
    type: renewable
    bus: 309
    strategy: {type: robust, budget: 6}
    assets:
      wind: {type: wind, capacity: 148.3, profile: 309_WIND_1}
      battery: {type: battery, energy: 120, power: 30, cost: 2}

  town:
    type: technical
    bus: 118
    strategy: {type: adaptive, budget: 12}
    network:
      type: feeder
      kv: 33
      slack: substation
      lines:
        - {between: [substation, centre], r: 0.6, x: 1.2, rating: 40}
        - {between: [centre, works], r: 1.4, x: 1.8, rating: 22}
        - {between: [centre, village], r: 1.8, x: 2.0, rating: 20}
    assets:
      engine: {type: generator, bus: works, capacity: 18, cost: 34, emissions: 0.47}
      pv: {type: pv, bus: village, capacity: 15, profile: 118_RTPV_1}
      battery: {type: battery, bus: village, energy: 32, power: 8, cost: 2}
      homes: {type: load, bus: centre, peak: 25, profile: load_1, tariff: 45, power_factor: 0.95}

  campus:
    type: multi-energy
    bus: 215
    strategy: {type: four-schedule, budget: 24}
    assets:
      chp: {type: chp, capacity: 24, min_power: 8, efficiency: 0.38, heat_efficiency: 0.45, cost: 2,
            start_cost: 200}
      boiler: {type: boiler, capacity: 35}
      tank: {type: heat-store, energy: 50, power: 12, cost: 0.2}
      pv: {type: pv, capacity: 15, profile: 215_PV_1}
      power: {type: load, peak: 20, profile: load_2, tariff: 45}
      heat: {type: load, of: heat, peak: 28, profile: site_heat, tariff: 18}

  gas_suppliers:
    type: residual
    curves:
      gas: {price: 13.26}   # the system's 3.887 USD/MMBTU
