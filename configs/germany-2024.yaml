description: Three VPPs on Germany's 2024 prices and weather, from raw downloads. Needs --data.
start: 2024-03-30   # Easter: the clocks change on 31 March, and prices fall below zero
days: 7
seed: 1
timezone: Europe/Berlin
pricing: uniform

series:
  price:
    file: market/smard/Gro_handelspreise_202301010000_202501010000_Stunde.csv
    column: Deutschland/Luxemburg
    about: &smard Download it from Bundesnetzagentur | SMARD.de, as docs/data.md describes.
  # National series as shares of about 62 GW of onshore wind, 65 GW of solar output in full sun and
  # a 77 GW peak. A site departs from the national actual by an assumed `error`.
  wind:
    file: &actual market/smard/Realisierte_Erzeugung_202401010000_202501010000_Viertelstunde.xlsx
    column: Wind Onshore
    forecast:
      file: &forecast
        market/smard/Prognostizierte_Erzeugung_Day-Ahead_202301010000_202501010000_Stunde.csv
      column: Wind Onshore
    scale: 1.61e-5
    min: 0
    max: 1
    error: {spread: 0.15, persistence: 0.95, skew: -0.3}
    about: *smard
  sun:
    file: *actual
    column: Photovoltaik
    forecast: {file: *forecast, column: Photovoltaik}
    scale: 1.54e-5
    min: 0
    max: 1
    error: {spread: 0.1, skew: -0.8}
    about: *smard
  load:
    file: market/smard/Realisierter_Stromverbrauch_202401010000_202501010000_Viertelstunde.xlsx
    column: Netzlast
    scale: 1.3e-5
    min: 0
    error: {spread: 0.03}
    about: *smard
  # Hot water is 15 % of the peak. Heating adds to it below 16 °C, and reaches the peak at -9 °C.
  heat:
    file: market/open-meteo/open-meteo-50.09N8.65E117m.csv
    column: temperature_2m
    scale: -0.034
    offset: 0.694
    min: 0.15
    max: 1
    error: {spread: 0.04, absolute: true}   # a forecast that is off by about 1.2 °C
    about: Hourly air temperature in Frankfurt, from open-meteo.com, as docs/data.md describes.

markets:
  day_ahead: {type: energy, gate: D-1 12:00}
  gas: {type: gas, gate: D-1 17:00}

# The gas price, the imbalance rule and the VPPs' ratings, costs and tariffs are assumed.
agents:
  germany:
    type: residual
    curves:
      day_ahead: {price: price, slope: 0}   # EUR/MWh per MW; try 0.002
      gas: {price: 30}

  green:
    type: renewable
    strategy: {type: robust, budget: 6}
    assets:
      wind: {type: wind, capacity: 120, profile: wind, cost: 3}
      pv: {type: pv, capacity: 80, profile: sun, cost: 1}
      battery: {type: battery, energy: 40, power: 20, cost: 2}

  town:
    type: technical
    strategy: {type: adaptive, budget: 12}
    network:
      type: feeder
      kv: 30
      slack: substation
      lines:
        - {between: [substation, centre], r: 0.5, x: 1.0, rating: 40}
        - {between: [centre, works], r: 1.2, x: 1.5, rating: 22}
        - {between: [centre, village], r: 1.5, x: 1.7, rating: 20}
        - {between: [village, farm], r: 1.8, x: 1.6, rating: 18}
    assets:
      engine: {type: generator, bus: works, capacity: 18, cost: 85, ramp_up: 12, ramp_down: 12, emissions: 0.48}
      pv: {type: pv, bus: farm, capacity: 22, profile: sun}
      battery: {type: battery, bus: village, energy: 32, power: 8, cost: 2}
      centre: {type: load, bus: centre, peak: 14, profile: load, tariff: 95, power_factor: 0.95}
      village: {type: load, bus: village, peak: 5, profile: load, tariff: 95, power_factor: 0.95}

  district:
    type: multi-energy
    strategy: {type: four-schedule, budget: 24}
    assets:
      chp: {type: chp, capacity: 24, min_power: 8, efficiency: 0.38, heat_efficiency: 0.45, cost: 4,
            start_cost: 400, min_up_hours: 3, min_down_hours: 2}
      boiler: {type: boiler, capacity: 50}
      battery: {type: battery, energy: 16, power: 6, cost: 2}
      tank: {type: heat-store, energy: 80, power: 20, cost: 0.2}
      pv: {type: pv, capacity: 15, profile: sun}
      power: {type: load, peak: 12, profile: load, tariff: 95}
      heat: {type: load, of: heat, peak: 50, profile: heat, tariff: 45}
