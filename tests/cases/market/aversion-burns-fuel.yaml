start: 2025-01-13
days: 5
series:
  wind: {daily: [.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5], error: {spread: 0.3, persistence: 0}}
markets:
  day_ahead: {type: energy}
variants:
  no-diesel: {agents.vpp.assets.diesel: null}
  diesel: {}
agents:
  vpp:
    type: renewable
    strategy: deterministic
    assets:
      wind: {type: wind, capacity: 100, profile: wind}
      diesel: {type: generator, capacity: 30, cost: 150, emissions: 0.8}
  rest: {type: residual, curves: {day_ahead: {price: 50}}}
