description: Four VPPs of 1 GW each in the German back-test. Needs --data.
extends: germany-backtest
start: 2019-03-11
days: 35
burn_in_days: 7

# ASSUMED: the VPPs' ratings, costs and forecast errors, and the installed 60 GW of wind and 46 GW of
# solar that turn national output into a share.
series:
  site_wind:
    file: series.csv
    columns: {wind_onshore: 1, wind_offshore: 1}
    scale: 1.67e-5
    min: 0
    max: 1
    error: {spread: 0.1, persistence: 0.95}
  site_sun: {file: series.csv, column: solar, scale: 2.17e-5, min: 0, max: 1, error: {spread: 0.08}}
  # Delivered, with its carbon. Heat sells at what a boiler of 90 % would burn for it.
  gas_price: {file: series.csv, columns: {natural_gas: 1, co2: 0.2}, offset: 2.722}
  heat_tariff: {file: series.csv, columns: {natural_gas: 1, co2: 0.2}, scale: 1.111, offset: 3.024}

markets:
  gas: {type: gas}

agents:
  gas_suppliers: {type: residual, curves: {gas: {price: gas_price}}}

  batteries:
    type: renewable
    strategy: deterministic
    assets:
      battery: {type: battery, power: 1000, energy: 2000, cost: 1}

  renewable:
    type: renewable
    strategy: {type: robust, budget: 3}
    assets:
      wind: {type: wind, capacity: 500, profile: site_wind}
      pv: {type: pv, capacity: 400, profile: site_sun}
      battery: {type: battery, power: 100, energy: 200, cost: 1}

  # A hundred equal feeders side by side.
  technical:
    type: technical
    strategy: {type: adaptive, budget: 12}
    network:
      type: feeder
      kv: 20
      slack: substation
      lines:
        - {between: [substation, town], r: 0.008, x: 0.012, rating: 800}
        - {between: [town, farm], r: 0.02, x: 0.02, rating: 400}
    assets:
      engines: {type: generator, bus: town, capacity: 300, cost: 55, emissions: 0.48}
      pv: {type: pv, bus: farm, capacity: 500, profile: site_sun}
      battery: {type: battery, bus: farm, power: 200, energy: 400, cost: 1}

  multi_energy:
    type: multi-energy
    strategy: four-schedule
    assets:
      chp: {type: chp, capacity: 1000, efficiency: 0.42, heat_efficiency: 0.43, cost: 4}
      boiler: {type: boiler, capacity: 2200}
      tank: {type: heat-store, energy: 6000, power: 1000}
      heat: {type: load, of: heat, peak: 1800, profile: heat, tariff: heat_tariff}
