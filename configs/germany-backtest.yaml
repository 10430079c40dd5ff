description: Germany's day-ahead market, from one year's plants, stores and series. Needs --data.
start: 2019-01-15
days: 28
history_days: 7
timezone: Etc/GMT-1   # the files' clock, which has no summer time

# The numbers named under `fit` are fitted to 2017 and 2019 together. See docs/backtest.md.
series:
  # Shares of 100 GW.
  load:
    file: series.csv
    column: load
    scale: 1.0e-5
    offset: -0.01542
    about: One year of Germany's hourly load, output, trade and fuel prices, as in docs/backtest.md.
  wind: {file: series.csv, columns: {wind_onshore: 1, wind_offshore: 1}, scale: 1.0279e-5}
  solar: {file: series.csv, column: solar, scale: 1.0279e-5}
  hydro_and_biomass: {file: series.csv, columns: {hydro: 1, biomass: 1}, scale: 1.0e-5}
  # MW.
  imports: {file: series.csv, column: imports, scale: 0.7691}
  exports: {file: series.csv, column: exports, scale: 0.7691}
  # Per MWh of fuel, and per tonne.
  uranium: {file: series.csv, column: uranium}
  lignite: {file: series.csv, column: lignite}
  hard_coal: {file: series.csv, column: hard_coal, offset: 1.104}
  natural_gas: {file: series.csv, column: natural_gas, offset: 2.722}
  oil: {file: series.csv, column: oil}
  co2: {file: series.csv, column: co2}
  # Follows the fuel and carbon cost of a gas plant with an efficiency of 50 %.
  neighbours_price: {file: series.csv, columns: {natural_gas: 2, co2: 0.4}, scale: 0.6177, offset: 10.3}
  # ASSUMED: the shape of a German heating year.
  heat: {monthly: [0.85, 0.81, 0.66, 0.44, 0.25, 0.14, 0.12, 0.12, 0.23, 0.44, 0.66, 0.81], offset: 0.151}

markets:
  day_ahead: {type: energy, gate: D-1 12:00}

# ASSUMED: imbalance settles 40 EUR/MWh worse than day-ahead.
imbalance: {relative_to: 0, surplus_price: -40, shortfall_price: 40}

agents:
  consumers: {type: demand, peak: 100000, profile: load, imports: imports, exports: exports}

  neighbours:
    type: residual
    public: true
    curves:
      day_ahead: {price: neighbours_price, slope: 0.02412, depth: 12000}

  # ASSUMED: one feed-in premium for each kind stands for the many rates of the real plants.
  renewables:
    type: fleet
    units:
      wind: {capacity: 100000, profile: wind, support: {type: premium, premium: 70}}
      solar: {capacity: 100000, profile: solar, support: {type: premium, premium: 100}}
      hydro_and_biomass:
        {capacity: 100000, profile: hydro_and_biomass, support: {type: premium, premium: 150}}

  thermal:
    type: fleet
    tick: 0.25
    table:
      file: plants.csv
      columns:
        capacity: capacity
        min_power: min_power
        efficiency: efficiency
        cost: cost
        fuel_price: fuel
        fuel_emissions: fuel_emissions
        ramp: {column: ramp_per_quarter_hour, scale: 4}
        start_cost: {column: hot_start_cost, times: capacity, scale: 1.223}
        cold_start_cost: {column: cold_start_cost, times: capacity, scale: 1.223}
        min_up_hours: min_up_hours
        min_down_hours: min_down_hours
        heat_led: {column: heat_capacity, scale: 0.7619, optional: true}
      values:
        carbon_price: co2
        profile: 0.7014
        heat_profile: heat
        heat_led_cost: -5.33
        peak_share: 0.1847
        peak_cost: 21.83
      groups:
        base_load:
          where: {fuel: [uranium, lignite]}
          optional: true
          columns:
            start_cost: {column: hot_start_cost, times: capacity, scale: 2.993}
            cold_start_cost: {column: cold_start_cost, times: capacity, scale: 2.993}
          values: {profile: 0.7842}
        nuclear:
          where: {fuel: uranium}
          optional: true
          columns:
            min_power: {column: min_power, scale: 1.5879}
          values: {cost: 1.93}
      outages: {file: availability.csv, time: from, unlisted: ignore}

  pumped_storage:
    type: renewable
    strategy: deterministic
    forecaster: {type: median, day_after: weekday}
    table:
      file: stores.csv
      pool: 1
      columns:
        power: {column: power, scale: 0.4596}
        charge_power: {column: charge_power, scale: 0.4596}
        energy: energy
        charge_efficiency: charge_efficiency
        discharge_efficiency: discharge_efficiency
      values: {type: battery}

fit:
  period: prices
  run_days: 14
  skip_days: 28
  duration_weight: 0.3
  negative_weight: 2
  numbers:
    load offset: {keys: series.load.offset, within: [-0.03, 0.03]}
    wind and solar coverage: {keys: [series.wind.scale, series.solar.scale], within: [0.95e-5, 1.15e-5]}
    fixed trade: {keys: [series.imports.scale, series.exports.scale], within: [0.3, 1]}
    trade slope: {keys: agents.neighbours.curves.day_ahead.slope, within: [0.005, 0.05]}
    neighbours' gas share: {keys: series.neighbours_price.scale, within: [0.2, 1.2]}
    neighbours' base price: {keys: series.neighbours_price.offset, within: [-10, 30]}
    coal delivery: {keys: series.hard_coal.offset, within: [0, 3]}
    gas delivery: {keys: series.natural_gas.offset, within: [0, 5]}
    nuclear cost: {keys: agents.thermal.table.groups.nuclear.values.cost, within: [0, 12]}
    nuclear minimum: {keys: agents.thermal.table.groups.nuclear.columns.min_power.scale, within: [1, 1.75]}
    availability: {keys: agents.thermal.table.values.profile, within: [0.6, 0.95]}
    base-load availability: {keys: agents.thermal.table.groups.base_load.values.profile, within: [0.72, 0.95]}
    start cost:
      keys:
        - agents.thermal.table.columns.start_cost.scale
        - agents.thermal.table.columns.cold_start_cost.scale
      within: [0.3, 3]
    base-load start cost:
      keys:
        - agents.thermal.table.groups.base_load.columns.start_cost.scale
        - agents.thermal.table.groups.base_load.columns.cold_start_cost.scale
      within: [0.5, 5]
    heat-led output: {keys: agents.thermal.table.columns.heat_led.scale, within: [0.2, 1.1]}
    summer heat: {keys: series.heat.offset, within: [0, 0.3]}
    heat-led cost: {keys: agents.thermal.table.values.heat_led_cost, within: [-30, 10]}
    peak share: {keys: agents.thermal.table.values.peak_share, within: [0.02, 0.3]}
    peak cost: {keys: agents.thermal.table.values.peak_cost, within: [0, 40]}
    stores' share:
      keys:
        - agents.pumped_storage.table.columns.power.scale
        - agents.pumped_storage.table.columns.charge_power.scale
      within: [0.2, 1]
