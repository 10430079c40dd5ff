start: 2025-01-13
days: 10
series:
  wind: {daily: [.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5], error: {spread: 0.3, persistence: 0}}
markets:
  day_ahead: {type: energy}
imbalance: {spread: 0.25}
variants:
  deterministic: {}
  stochastic: {agents.vpp.strategy: {type: stochastic, scenarios: {prices: 1, weather: 9}}}
  stochastic-no-aversion: {agents.vpp.strategy: {type: stochastic, scenarios: {prices: 1, weather: 9}}, agents.vpp.imbalance_aversion: 0}
agents:
  vpp:
    type: renewable
    strategy: deterministic
    assets: {wind: {type: wind, capacity: 100, profile: wind}}
  rest: {type: residual, curves: {day_ahead: {price: 50}}}
