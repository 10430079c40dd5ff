start: 2025-01-13
days: 60
burn_in_days: 45
history_days: 3
pricing: pay-as-bid
markets:
  day_ahead: {type: energy}
variants:
  apart:
    agents.vpp.assets.engine: null
    agents.second: {type: renewable, strategy: {type: roth-erev, base: marginal-cost}, assets: {engine: {type: generator, capacity: 10, cost: 45}}}
  together: {}
agents:
  vpp:
    type: renewable
    strategy: {type: roth-erev, base: marginal-cost}
    assets:
      wind: {type: wind, capacity: 10, profile: 1}
      engine: {type: generator, capacity: 10, cost: 45}
  rest: {type: residual, curves: {day_ahead: {price: 60}}}
