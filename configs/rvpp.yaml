description: The renewable VPP of Nemati et al. (2025), case 1, on synthetic weather and assumed prices.
start: 2025-05-14
days: 1
history_days: 30
seed: 1
timezone: Europe/Madrid

# The paper shows its series only in figures. The weather here is synthetic; prices and demand
# profiles are assumed.
series:
  wind: {synthetic: wind}
  sun: {synthetic: solar}
  field: {synthetic: solar}
  price:   # now and then far below its usual level
    daily: [48, 44, 42, 41, 41, 44, 51, 58, 60, 55, 50, 47, 46, 45, 43, 42, 43, 46, 52, 59, 65, 67, 60, 53]
    error: {spread: 0.2, skew: -1}
  up_price:   # with occasional spikes
    daily: [16, 17, 18, 18, 18, 17, 16, 15, 13, 12, 12, 12, 12, 12, 13, 13, 13, 14, 15, 17, 19, 19, 17, 16]
    error: {spread: 0.35, skew: 1.5, group: reserve}
  down_price:
    daily: [18, 20, 21, 21, 21, 19, 16, 13, 12, 12, 13, 14, 14, 15, 15, 15, 14, 13, 12, 12, 12, 13, 14, 16]
    error: {spread: 0.35, skew: 1.5, group: reserve}
  # Each totals the published 360 MWh. Demand is certain in case 1.
  usual:
    daily: [.35, .3, .3, .3, .3, .35, .45, .55, .55, .5, .5, .5, .55, .55, .5, .5, .5, .55, .65, .7, .75, .75, .6, .45]
  early:
    daily: [.35, .35, .35, .35, .4, .55, .7, .75, .7, .6, .55, .5, .5, .5, .5, .45, .45, .5, .55, .55, .55, .5, .45, .35]
  midday:
    daily: [.35, .3, .3, .3, .3, .35, .4, .45, .5, .55, .65, .7, .75, .75, .75, .7, .6, .55, .5, .5, .5, .45, .45, .35]

markets:
  day_ahead: {type: energy, gate: D-1 12:00, forecast: {none: price}}
  reserve:
    {type: reserve, gate: D-1 16:00, up: 600, down: 600, forecast: {up: up_price, down: down_price}}

# Published: the capacities, the operating costs, the store's energy, and the demand's daily energy
# and band. Every other figure is assumed.
agents:
  rvpp:
    type: renewable
    strategy: {type: robust, budget: 5}
    reserve_up_share: 0.1
    up_per_down: 1
    assets:
      wind:
        {type: wind, capacity: 50, cost: 10, profile: wind, reserve_ramp_up: 0.2, reserve_ramp_down: 0.5}
      pv: {type: pv, capacity: 50, cost: 5, profile: sun, reserve_ramp_up: 0.3, reserve_ramp_down: 0.5}
      stu:
        type: solar-thermal
        capacity: 50
        cost: 15
        field: 250
        profile: field
        curve: [[0, 0], [130, 50]]
        start_heat: 65
        min_up_hours: 3
        min_down_hours: 2
        reserve_share: 0.3
        store: {energy: 1100, min_level: 0.1, power: 115, charge_power: 140}
      demand:
        type: flexible-demand
        capacity: 30
        min_energy: 360
        decrease: 0.1
        increase: 0.1
        profiles:
          usual: {profile: usual}
          early: {profile: early, fee: 100}
          midday: {profile: midday, fee: 200}

  rest:
    type: residual
    curves:
      day_ahead: {price: price}
      reserve: {price: up_price, down_price: down_price}
