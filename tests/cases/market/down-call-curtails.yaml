start: 2025-01-13
days: 5
series:
  wind: {daily: [.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5], error: {spread: 0.3, persistence: 0}}
markets:
  day_ahead: {type: energy}
  reserve: {type: reserve, up: 0, down: 100, called_up: 0, called_down: 1}
variants:
  no-call: {markets.reserve.called_down: 0}
  tiny-call: {}
agents:
  vpp:
    type: renewable
    strategy: deterministic
    reserve_down_share: 0.01
    assets: {wind: {type: wind, capacity: 100, profile: wind}}
  rest: {type: residual, curves: {day_ahead: {price: 50}, reserve: {price: 10}}}
