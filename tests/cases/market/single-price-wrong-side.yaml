start: 2025-01-13
days: 3
series:
  wind: {daily: [.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5], error: {spread: 0.3, persistence: 0}}
markets:
  day_ahead: {type: energy}
  reserve: {type: reserve, up: 1000, down: 0, called_up: 800, called_down: 0}
sweep:
  imbalance.rule: [dual, single]
agents:
  vpp:
    type: renewable
    strategy: naive
    assets: {wind: {type: wind, capacity: 10, profile: wind}}
  rest: {type: residual, curves: {day_ahead: {price: 50}, reserve: {price: 10}}}
