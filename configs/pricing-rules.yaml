description: Uniform against pay-as-bid pricing, with VPPs that learn, optimise or use market power.
start: 2025-03-03
days: 70
burn_in_days: 42
replications: 6
seed: 1
timezone: Europe/Madrid

# Every series is synthetic, and every rating and cost is an illustration.
series:
  load: {synthetic: load}
  wind: {synthetic: wind}

markets:
  day_ahead: {type: energy, gate: D-1 12:00, price_cap: 500}

variants:
  learners: {}
  optimisers: {agents.learner.strategy: deterministic}
  price makers: {agents.learner.strategy: price-maker}

sweep:
  pricing: [uniform, pay-as-bid]

equilibrium:
  strategies:
    learner: {type: roth-erev, base: marginal-cost}
    optimiser: deterministic
    price maker: price-maker

agents:
  learner:
    count: 4
    own_sites: [assets.wind.profile]
    type: renewable
    strategy: {type: roth-erev, base: marginal-cost}
    assets:
      wind: {type: wind, capacity: 60, profile: wind, cost: 3}
      engine: {type: generator, capacity: 40, cost: 45, emissions: 0.45}
  consumers: {type: demand, peak: 1000, profile: load}
  # Under pay-as-bid the stations adapt too, by the odds of acceptance.
  stations:
    type: fleet
    units:
      nuclear: {capacity: 220, cost: 12}
      river: {capacity: 60, cost: 18}
      biomass: {capacity: 60, cost: 36}
      reservoir: {capacity: 80, cost: 47}
      combined_1: {capacity: 90, cost: 56, emissions: 0.35}
      combined_2: {capacity: 90, cost: 62, emissions: 0.36}
      combined_3: {capacity: 90, cost: 69, emissions: 0.38}
      coal: {capacity: 120, cost: 80, emissions: 0.88}
      turbine: {capacity: 150, cost: 105, emissions: 0.55}
      oil: {capacity: 250, cost: 170, emissions: 0.78}
