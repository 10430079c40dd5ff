description: The multi-energy VPP of Wang et al. (2023) on a north Italian summer day.
start: 2021-07-20
days: 2
history_days: 3
timezone: Europe/Rome

# Published: the kinds of device; 96 periods; five price levels with odds from 100 to 20-40 %; 30 cooling
# loads with a band of 21-24 °C, less 0.5 °C each way day-ahead; offers of at least 1 MW for 120 minutes;
# selling at half the buying price; about nine down requests to one up; PV at 12 EUR/MWh.
# The peak of `power` is chosen so that, as in section 3.2.7, the VPP has something to offer in the duty's hours.
# ASSUMED: every series, and every other rating, efficiency and cost. The paper's table is not available.
series:
  price: &price
    daily: [98, 92, 88, 86, 87, 94, 108, 122, 130, 126, 118, 112, 104, 102, 106, 112, 120, 128, 138, 146, 142, 128, 114, 104]
  sun:
    daily: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.002,
           0.008, 0.012, 0.018, 0.03, 0.05, 0.07, 0.09, 0.12, 0.16, 0.2, 0.24, 0.284, 0.331, 0.379,
           0.426, 0.473, 0.518, 0.562, 0.608, 0.648, 0.682, 0.718, 0.753, 0.78, 0.8, 0.82, 0.84,
           0.852, 0.857, 0.862, 0.867, 0.865, 0.855, 0.845, 0.835, 0.818, 0.792, 0.768, 0.742,
           0.711, 0.674, 0.636, 0.599, 0.556, 0.509, 0.461, 0.414, 0.366, 0.319, 0.271, 0.224,
           0.182, 0.148, 0.112, 0.078, 0.052, 0.038, 0.022, 0.008, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
           0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    below: &band [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
           0.001, 0.002, 0.003, 0.004, 0.007, 0.011, 0.013, 0.018, 0.024, 0.03, 0.036, 0.043, 0.05,
           0.057, 0.064, 0.071, 0.078, 0.084, 0.091, 0.097, 0.102, 0.108, 0.113, 0.117, 0.12, 0.123,
           0.126, 0.128, 0.129, 0.129, 0.13, 0.13, 0.128, 0.127, 0.125, 0.123, 0.119, 0.115, 0.111,
           0.107, 0.101, 0.095, 0.09, 0.083, 0.076, 0.069, 0.062, 0.055, 0.048, 0.041, 0.034, 0.027,
           0.022, 0.017, 0.012, 0.008, 0.006, 0.003, 0.001, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
           0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    above: *band
  power:
    daily: [0.58, 0.55, 0.53, 0.52, 0.53, 0.57, 0.68, 0.82, 0.93, 0.98, 1, 1, 0.96, 0.96, 0.98, 0.98, 0.97, 0.94, 0.9, 0.87, 0.83, 0.77, 0.7, 0.63]
  heat:
    daily: [0.5, 0.5, 0.5, 0.5, 0.55, 0.7, 0.9, 1, 0.95, 0.85, 0.8, 0.8, 0.8, 0.75, 0.7, 0.7, 0.75, 0.85, 0.9, 0.85, 0.75, 0.65, 0.55, 0.5]
  outdoor:
    daily: [23.0, 23.0, 22.88, 22.62, 22.38, 22.12, 21.94, 21.81, 21.69, 21.56, 21.44, 21.31, 21.19, 21.06,
           21.0, 21.0, 21.0, 21.0, 21.0, 21.0, 21.0, 21.0, 21.12, 21.38, 21.62, 21.88, 22.19, 22.56,
           22.94, 23.31, 23.69, 24.06, 24.44, 24.81, 25.25, 25.75, 26.25, 26.75, 27.19, 27.56,
           27.94, 28.31, 28.69, 29.06, 29.44, 29.81, 30.12, 30.38, 30.62, 30.88, 31.12, 31.38,
           31.62, 31.88, 32.06, 32.19, 32.31, 32.44, 32.5, 32.5, 32.5, 32.5, 32.44, 32.31, 32.19,
           32.06, 31.88, 31.62, 31.38, 31.12, 30.88, 30.62, 30.38, 30.12, 29.81, 29.44, 29.06,
           28.69, 28.31, 27.94, 27.56, 27.19, 26.88, 26.62, 26.38, 26.12, 25.88, 25.62, 25.38,
           25.12, 24.88, 24.62, 24.38, 24.12, 24.0, 24.0]
  # The levels' prices, as factors on the day-ahead price.
  up_1: {<<: *price, scale: 1.1}
  up_2: {<<: *price, scale: 1.3}
  up_3: {<<: *price, scale: 1.55}
  up_4: {<<: *price, scale: 1.9}
  up_5: {<<: *price, scale: 2.4}
  down_1: {<<: *price, scale: 0.6}
  down_2: {<<: *price, scale: 0.45}
  down_3: {<<: *price, scale: 0.3}
  down_4: {<<: *price, scale: 0.18}
  down_5: {<<: *price, scale: 0.08}
  # What a simulation clears against: roughly those odds and request shares.
  rival_up: {<<: *price, scale: 2, min: 0, error: {spread: 0.3, persistence: 0.5, skew: 0.5}}
  rival_down: {<<: *price, scale: 0.2, min: 0, error: {spread: 0.9, persistence: 0.5, skew: 0.5}}
  system_shortfall:
    daily: [-100, -100, -100, -100, -100, -100, -100, -100, -100, -100, -100, -100, -100, -100, -100, -100, -100, -100, -100, -100, -100, -100, -100, -100]
    error: {spread: 78, absolute: true, persistence: 0.7}

markets:
  day_ahead: {type: energy, gate: D-1 12:00}
  gas: {type: gas, gate: D-1 13:00}
  ancillary:
    {type: balancing, gate: D-1 17:30, minutes: 15, min_size: 1, min_minutes: 120, penalty: 200,
     need: system_shortfall}

imbalance: {spread: 0.2}

agents:
  italy:
    type: residual
    curves:
      day_ahead: {price: price}
      gas: {price: 35}
      ancillary: {price: rival_up, down_price: rival_down, depth: 1000}

  mevpp:
    type: multi-energy
    strategy:
      type: four-schedule
      budget: 24
      gap: 0.01
      nodes: 0   # keeps the rounded solution; where its gap stays open, a search would take minutes
      up_share: 0.1
      down_share: 0.9
      up_levels:
        - {price: up_1, odds: 1}
        - {price: up_2, odds: 0.9}
        - {price: up_3, odds: 0.7}
        - {price: up_4, odds: 0.5}
        - {price: up_5, odds: 0.3}
      down_levels:
        - {price: down_1, odds: 1}
        - {price: down_2, odds: 0.9}
        - {price: down_3, odds: 0.7}
        - {price: down_4, odds: 0.5}
        - {price: down_5, odds: 0.3}
    export_fee: 0.5
    vent_heat: false
    assets:
      pv: {type: pv, capacity: 6, profile: sun, cost: 12}
      chp:
        {type: chp, capacity: 4, min_power: 1, efficiency: 0.38, heat_efficiency: 0.44, cost: 6,
         ramp_up: 10, ramp_down: 10, start_cost: 60, stop_cost: 20, initially_on: true}
      boiler: {type: boiler, capacity: 4, efficiency: 0.9, cost: 2}
      chiller: {type: electric-chiller, capacity: 3, cop: 3.5, cost: 2}
      absorber: {type: absorption-chiller, capacity: 2, cop: 0.7, cost: 2}
      battery:
        {type: battery, energy: 3, power: 1, min_level: 0.1, max_level: 0.9, cost: 8,
         cycles_per_day: 1.1, neutral_reserve: true}
      tank: {type: heat-store, energy: 8, power: 2, min_level: 0.1, cost: 1}
      power:
        {type: load, peak: 5, profile: power, decrease: 0.1, increase: 0.1, decrease_cost: 160,
         increase_cost: 20}
      heat: {type: load, of: heat, peak: 3, profile: heat}
      # 30 cooling loads, of three kinds of construction.
      light: &cooled
        {type: building, of: cooling, count: 10, capacity: 0.12, resistance: 130, capacitance: 0.03,
         outdoor: outdoor, min_temperature: 21, max_temperature: 24, margin: 0.5}
      medium: {<<: *cooled, capacity: 0.16, resistance: 100, capacitance: 0.06}
      heavy: {<<: *cooled, capacity: 0.2, resistance: 80, capacitance: 0.12}
