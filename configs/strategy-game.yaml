description: For `vppsim equilibrium`. Which way of bidding do four VPPs settle on, under each pricing rule?
extends: pricing-rules
days: 7
burn_in_days: 0
replications: 5

agents:
  learner: null
  vpp:
    count: 4
    own_sites: [assets.wind.profile]
    type: renewable
    strategy: marginal-cost
    assets:
      wind: {type: wind, capacity: 60, profile: wind, cost: 3}
      engine: {type: generator, capacity: 40, cost: 45, emissions: 0.45}

equilibrium:
  population: vpp
  strategies: [marginal-cost, deterministic]
