description: Three VPPs on Spain's real 2018 prices, forecasts and actuals. Needs --data.
start: 2018-03-19
days: 7
seed: 1
timezone: Europe/Madrid
pricing: uniform

series:
  price: &spain
    file: tidy/spain-2018.csv
    column: day_ahead_price
    about: >-
      Hourly data for mainland Spain. Prices and reserve come from Red Eléctrica (ESIOS), load, wind
      and solar from the ENTSO-E Transparency Platform, and gas from MIBGAS. docs/data.md describes
      each column.
  reserve_price: {<<: *spain, column: reserve_price}
  surplus_price: {<<: *spain, column: surplus_price}
  shortfall_price: {<<: *spain, column: shortfall_price}
  gas_price: {<<: *spain, column: gas_price}
  up_required: {<<: *spain, column: reserve_up_required}
  down_required: {<<: *spain, column: reserve_down_required}
  up_used: {<<: *spain, column: reserve_up_used}
  down_used: {<<: *spain, column: reserve_down_used}
  # National series as shares of about 23 GW of wind, 7 GW of solar and a 41 GW peak. A site departs
  # from the national actual by an assumed `error`, which is what makes replications differ.
  wind:
    {<<: *spain, column: wind_actual, forecast: wind_forecast, scale: 4.35e-5, min: 0, max: 1,
     error: {spread: 0.15, persistence: 0.95, skew: -0.3}}
  sun:
    {<<: *spain, column: solar_actual, forecast: solar_forecast, scale: 1.43e-4, min: 0, max: 1,
     error: {spread: 0.1, skew: -0.8}}
  load:
    {<<: *spain, column: load_actual, forecast: load_forecast, scale: 2.44e-5, min: 0,
     error: {spread: 0.02}}
  # The file has no temperature, so these are synthetic or assumed.
  heat: {synthetic: heat, scale: 0.6, offset: 0.4}
  cooling: {synthetic: cooling, scale: 0.7, offset: 0.3}
  day_shift:
    daily: [.3, .3, .3, .3, .3, .3, .5, .8, .9, .9, .9, .9, .9, .9, .9, .9, .8, .6, .5, .4, .3, .3, .3, .3]
    error: {spread: 0.05}
  night_shift:
    daily: [.9, .9, .9, .9, .9, .9, .8, .5, .3, .3, .3, .3, .3, .3, .3, .3, .3, .3, .3, .4, .6, .8, .9, .9]
    error: {spread: 0.05}

markets:
  day_ahead: {type: energy, gate: D-1 12:00}
  reserve:
    {type: reserve, gate: D-1 16:00, up: up_required, down: down_required, called_up: up_used,
     called_down: down_used}
  gas: {type: gas, gate: D-1 17:00}

imbalance: {surplus_price: surplus_price, shortfall_price: shortfall_price, relative_to: price}

# The VPPs' ratings, costs and tariffs are assumed.
agents:
  spain:
    type: residual
    curves:
      day_ahead: {price: price, slope: 0}   # EUR/MWh per MW; try 0.002
      reserve: {price: reserve_price, slope: 0}
      gas: {price: gas_price}

  green:
    type: renewable
    strategy: {type: robust, budget: 6}
    reserve_up_share: 0.1
    reserve_down_share: 0.1
    assets:
      wind: {type: wind, capacity: 120, profile: wind, cost: 3}
      pv: {type: pv, capacity: 80, profile: sun, cost: 1}
      factory:
        type: flexible-demand
        capacity: 20
        tariff: 70
        profiles:
          day: {profile: day_shift}
          night: {profile: night_shift, fee: 300}

  town:
    type: technical
    strategy: {type: adaptive, budget: 12}
    sustain_hours: 2
    network:
      type: feeder
      kv: 33
      slack: substation
      lines:
        - {between: [substation, centre], r: 0.6, x: 1.2, rating: 40}
        - {between: [centre, works], r: 1.4, x: 1.8, rating: 22}
        - {between: [centre, village], r: 1.8, x: 2.0, rating: 20}
        - {between: [village, farm], r: 2.2, x: 1.9, rating: 18}
    assets:
      engine: {type: generator, bus: works, capacity: 18, cost: 52, ramp_up: 12, ramp_down: 12, emissions: 0.48}
      peaker: {type: generator, bus: centre, capacity: 10, cost: 72, emissions: 0.6}
      pv: {type: pv, bus: farm, capacity: 22, profile: sun}
      battery: {type: battery, bus: village, energy: 32, power: 8, cost: 2}
      centre: {type: load, bus: centre, peak: 14, profile: load, tariff: 75, power_factor: 0.95}
      village: {type: load, bus: village, peak: 5, profile: load, tariff: 75, power_factor: 0.95}

  campus:
    type: multi-energy
    strategy: {type: four-schedule, budget: 24}
    sustain_hours: 2
    assets:
      chp: {type: chp, capacity: 24, min_power: 8, efficiency: 0.38, heat_efficiency: 0.45, cost: 4,
            start_cost: 400, min_up_hours: 3, min_down_hours: 2}
      boiler: {type: boiler, capacity: 35}
      chiller: {type: electric-chiller, capacity: 14}
      absorber: {type: absorption-chiller, capacity: 8}
      battery: {type: battery, energy: 16, power: 6, cost: 2}
      tank: {type: heat-store, energy: 50, power: 12, cost: 0.2}
      pv: {type: pv, capacity: 15, profile: sun}
      power: {type: load, peak: 12, profile: load, tariff: 75}
      heat: {type: load, of: heat, peak: 28, profile: heat, tariff: 33}
      cooling: {type: load, of: cooling, peak: 14, profile: cooling, tariff: 25}
