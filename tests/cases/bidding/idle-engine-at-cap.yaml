start: 2025-01-13
days: 1
history_days: 2
markets:
  day_ahead: {type: energy, forecast: {none: 50}}
variants:
  deterministic: {}
  marginal-cost: {agents.vpp.strategy: marginal-cost}
agents:
  vpp:
    type: renewable
    strategy: deterministic
    assets:
      engine: {type: generator, capacity: 10, cost: 60}
      site: {type: load, peak: 10, tariff: 100}
  rest: {type: residual, curves: {day_ahead: {price: 150}}}
