start: 2025-04-07
days: 20
seed: 1
timezone: UTC
series:
  price:
    daily: [60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60, 60]
    below: [20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20]
    above: [20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20]
markets:
  day_ahead: {type: energy, gate: D-1 12:00, forecast: {none: price}}
variants:
  robust: {}
  marginal-cost: {agents.vpp.strategy: marginal-cost}
  deterministic-at-61: {agents.vpp.strategy: deterministic, agents.vpp.assets.engine.cost: 61}
  marginal-cost-at-61: {agents.vpp.strategy: marginal-cost, agents.vpp.assets.engine.cost: 61}
agents:
  vpp:
    type: renewable
    strategy: robust
    assets:
      engine: {type: generator, capacity: 10, cost: 56}
  rest: {type: residual, curves: {day_ahead: {price: price}}}
