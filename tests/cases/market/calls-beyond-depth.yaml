start: 2025-01-13
days: 1
history_days: 1
markets:
  day_ahead: {type: energy}
  reserve: {type: reserve, up: 100, down: 0, called_up: 100, called_down: 0}
variants:
  deep: {agents.rest.curves.day_ahead.depth: 1000}
  default-depth: {}
agents:
  vpp: {type: renewable, strategy: naive, assets: {wind: {type: wind, capacity: 10, profile: 0.5}}}
  rest: {type: residual, curves: {day_ahead: {price: 50}, reserve: {price: 10}}}
