description: Four VPPs compete for a small system's imbalance in a pay-as-bid balancing market.
start: 2025-06-09
days: 4
history_days: 7
seed: 1
timezone: Europe/Rome

# Every series, rating and cost is an illustration.
series:
  price:
    daily: [78, 72, 68, 66, 67, 74, 88, 102, 110, 106, 98, 92, 84, 82, 86, 92, 100, 108, 118, 126, 122, 108, 94, 84]
    error: {spread: 0.05}
  system_shortfall:
    daily: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    error: {spread: 7, absolute: true, persistence: 0.5}
  wind: {synthetic: wind}
  site_load: {synthetic: load}

markets:
  day_ahead: {type: energy, gate: D-1 12:00}
  gas: {type: gas, gate: D-1 13:00}
  balancing:
    {type: balancing, gate: D-1 17:30, minutes: 15, min_size: 1, min_minutes: 120, penalty: 200,
     need: system_shortfall}

imbalance: {spread: 0.25}

agents:
  # Takes what the VPPs leave, at a price that worsens with each MW.
  rest:
    type: residual
    curves:
      day_ahead: {price: price}
      gas: {price: 35}
      balancing: {price: 150, down_price: 40, slope: 4, depth: 40}

  # Twins, but for what they ask.
  modest:
    type: multi-energy
    strategy: &plan
      type: four-schedule
      nodes: 0
      gap: 0.01
      up_levels: [{price: 135, odds: 0.8}]
      down_levels: [{price: 55, odds: 0.8}]
    assets: &engine
      engine: {type: generator, capacity: 4, cost: 95}

  bold:
    type: multi-energy
    strategy:
      <<: *plan
      up_levels: [{price: 160, odds: 0.8}]
      down_levels: [{price: 30, odds: 0.8}]
    assets: *engine

  # Learns three price levels and their odds from the market.
  works:
    type: multi-energy
    strategy: {type: four-schedule, levels: 3, nodes: 0, gap: 0.01}
    assets:
      chp: {type: chp, capacity: 4, efficiency: 0.38, heat_efficiency: 0.44, cost: 6}
      boiler: {type: boiler, capacity: 5}
      power: {type: load, peak: 3, profile: site_load, tariff: 130}
      heat: {type: load, of: heat, peak: 3, tariff: 50}

  # Marks its costs up by the recent marginal prices.
  green:
    type: renewable
    strategy: {type: robust, budget: 12, nodes: 0, gap: 0.01}
    sustain_hours: 2
    assets:
      wind: {type: wind, capacity: 10, profile: wind, cost: 3}
      battery: {type: battery, energy: 8, power: 2, cost: 4}
