description: A wind farm with demand response contracts in three markets, on assumed wind and prices.
start: 2025-05-14
days: 1
history_days: 30
seed: 1
timezone: UTC
currency: USD

# The paper shows its series only in figures. All of these are assumed.
series:
  wind:
    weibull:
      scale: [9, 9, 9, 8.8, 8.6, 8.4, 8.2, 8, 7.8, 7.6, 7.6, 7.6, 7.8, 8, 8.2, 8.4, 8.6, 8.6, 8.6, 8.8, 8.8, 9, 9, 9]
      shape: 5   # of the speed given yesterday's forecast, so narrower than a climate's
    error: {persistence: 0.9, group: system, correlation: 0.5}
  price:
    daily: &usual [28, 25, 23, 22, 24, 28, 35, 46, 54, 58, 56, 52, 47, 44, 42, 42, 45, 53, 61, 65, 62, 54, 44, 34]
    error: {spread: 0.18, group: energy, correlation: 0.9}
  intraday_price:   # follows the day-ahead price closely
    daily: *usual
    error: {spread: 0.18, group: energy, correlation: 0.9}
  # Distances from the day-ahead price. When it is windy, a surplus fetches less.
  surplus_gap:
    daily: *usual
    scale: -0.2
    error: {spread: 0.5, skew: 1, group: system, correlation: 0.5}
  shortfall_gap:
    daily: *usual
    scale: 0.2
    error: {spread: 0.5, skew: 1}

markets:
  day_ahead: {type: energy, gate: D-1 12:00, forecast: {none: price}}
  intraday: {type: energy, gate: D-1 21:00}
imbalance: {surplus_price: surplus_gap, shortfall_price: shortfall_gap, relative_to: 0}

# Published in tables 3 to 6: all of the contracts' terms but those marked as assumed.
agents:
  vpp:
    type: renewable
    strategy: {type: p-robust, scenarios: {prices: 3, weather: 4}, gap: 0.002, nodes: 1}
    assets:
      wind: {type: wind, capacity: 50, profile: wind}   # assumed

      curtail_1: &curtail
        type: curtailment-contract
        quantity: 10
        start_cost: 100
        min_up_hours: 3
        max_up_hours: 6
        max_starts: 1
        price: 40   # assumed, as are the next two
      curtail_2: {<<: *curtail, price: 45}
      curtail_3: {<<: *curtail, price: 50}

      shift_1: &shift
        type: shifting-contract
        window: [10, 16]
        recovery_window: [4, 10]
        # Assumed: the prices, and that the terms of table 6 hold for shifting too.
        quantity: 10
        start_cost: 100
        min_up_hours: 3
        max_up_hours: 6
        max_starts: 1
        price: 10
      shift_2: {<<: *shift, window: [14, 20], recovery_window: [8, 14]}   # printed as 8-1
      shift_3: {<<: *shift, window: [16, 22], recovery_window: [10, 16]}

      onsite_1: &onsite
        type: generation-contract
        min_power: 1
        capacity: 10
        cost: 45
        start_cost: 100
        min_up_hours: 1
        min_down_hours: 1
        ramp_up: 10
        ramp_down: 10
        start_fuel: 20   # MBtu
        fuel_limit: 100
        fuel_rate: 1   # assumed; at an engine's real rate, ten times that, it would last under an hour
      onsite_2: {<<: *onsite}
      onsite_3: {<<: *onsite, cost: 50}

      storage_1: &storage
        type: storage-contract
        power: 10
        energy: 60
        discharge_efficiency: 0.9
        ramp: 20
        max_up_hours: 12   # the retention time
        # Assumed: the prices, and these.
        charge_efficiency: 0.95
        initial_level: 0.1
        max_starts: 1
        price: 10
      storage_2: {<<: *storage, price: 15}
      storage_3: {<<: *storage, price: 20}

  rest:
    type: residual
    curves:
      day_ahead: {price: price}
      intraday: {price: intraday_price}
