description: The published inputs of Nemati et al. (2025), for checking the optimiser. Needs --data.
start: 2025-01-15
days: 1
history_days: 1

series:
  price: &prices
    file: rvpp/prices.csv
    period: hour
    where: {market: DAM, product: energy}
    column: median
    below: dev_down
    above: dev_up
    about: &about >-
      The tables come from RVPP_data.xlsx in GitHub's hadinemati70/Renewable-based-Virtual-Power-Plant,
      v1.0.0. docs/renewable-vpp.md gives their layout.
  up_price: {<<: *prices, where: {market: DAM, product: reserve_up}, above: null}
  down_price: {<<: *prices, where: {market: DAM, product: reserve_down}, above: null}
  wind: &production
    file: rvpp/production.csv
    period: hour
    where: {market: DAM, unit: wind}
    column: median_mw
    below: dev_down_mw
    scale: 0.02   # of 50 MW
    min: 0
    about: *about
  pv: {<<: *production, where: {market: DAM, unit: pv}}
  field: {<<: *production, where: {market: DAM, unit: stu}, scale: 0.004}   # of 250 MW
  lp1: &demand
    file: rvpp/demand.csv
    period: hour
    where: {market: DAM, profile: lp1}
    column: median_mw
    above: dev_up_mw
    scale: 0.005555555555555556   # of 180 MW
    about: *about
  lp2: {<<: *demand, where: {market: DAM, profile: lp2}}
  lp3: {<<: *demand, where: {market: DAM, profile: lp3}}

markets:
  day_ahead: {type: energy, gate: D-1 12:00, forecast: {none: price}}
  reserve:
    {type: reserve, gate: D-1 16:00, up: 600, down: 600, activation_minutes: 15,
     forecast: {up: up_price, down: down_price}}

agents:
  basic: &basic
    type: renewable
    strategy: {type: robust, budget: 5, gap: 1e-6}
    reserve_up_share: 0.1
    up_per_down: 1
    assets: &assets
      wind: &wind
        {type: wind, capacity: 50, profile: wind, cost: 15, reserve_ramp_up: 0.2, reserve_ramp_down: 0.5}
      pv: &pv
        {type: pv, capacity: 50, profile: pv, cost: 10, reserve_ramp_up: 0.3, reserve_ramp_down: 0.5}
      demand: &flexible
        type: flexible-demand
        capacity: 180
        profiles: {lp1: {profile: lp1}, lp2: {profile: lp2}, lp3: {profile: lp3}}
        decrease: 0.1
        increase: 0.1
        min_energy: 1684
        loose_energy: true
        ramp_up: 180
        ramp_down: 180
        initial_power: 84
        reserve_ramp_up: 3
        reserve_ramp_down: 3

  solar-thermal:
    <<: *basic
    assets:
      <<: *assets
      stu: &stu
        type: solar-thermal
        capacity: 55
        field: 250
        profile: field
        cost: 25
        curve: [[0, 0], [18.99, 0], [19, 5.13], [40, 13.6], [70, 26.6], [140, 55.3]]
        start_heat: 140
        min_up_hours: 3
        min_down_hours: 2
        reserve_share: 0.3
        reserve_heat: 30
        store: {energy: 1100, min_level: 0.1, power: 115, charge_power: 140, free_initial_level: true}

  # The variations behind the day-ahead result that the authors stored with their data.
  authors:
    type: renewable
    strategy: {type: robust, budget: 12, budgets: {pv: 6, stu: 6}, gap: 1e-6}
    reserve_up_share: 0.1
    reserve_down_share: 0.1
    assets:
      wind: {<<: *wind, reserve_share: 0.05}
      pv: {<<: *pv, reserve_share: 0.05}
      stu: *stu
      demand: {<<: *flexible, band_day_ahead: true, min_energy_when_called: false}
      hydro:
        {type: generator, capacity: 50, min_power: 10, cost: 12.5, start_cost: 100, stop_cost: 50,
         daily_energy: 996, reserve_share: 0.5, reserve_ramp_up: 10, reserve_ramp_down: 10}
      biomass:
        {type: generator, capacity: 10, min_power: 2, cost: 60, start_cost: 300, stop_cost: 150,
         min_up_hours: 3, min_down_hours: 3, daily_energy: 240, reserve_share: 0.5,
         reserve_ramp_up: 0.2, reserve_ramp_down: 0.2}

  rest:
    type: residual
    curves:
      day_ahead: {price: price}
      reserve: {price: up_price, down_price: down_price}
