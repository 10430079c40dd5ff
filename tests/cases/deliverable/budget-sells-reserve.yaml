start: 2025-04-07
days: 5
seed: 1
timezone: UTC
series:
  use:
    daily: [0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5]
    below: [0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1]
    above: [0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1]
markets:
  day_ahead: {type: energy, gate: D-1 12:00}
  reserve: {type: reserve, gate: D-1 16:00, up: 100, down: 0, called_up: 100, called_down: 0, expected_call: 0}
variants:
  budget-0: {agents.vpp.strategy.budget: 0}
  budget-6: {}
  budget-24: {agents.vpp.strategy.budget: 24}
agents:
  vpp:
    type: renewable
    strategy: {type: robust, budget: 6}
    assets:
      plant: {type: flexible-demand, capacity: 100, decrease: 0.1, increase: 0.1, profiles: {only: {profile: use}}}
  rest: {type: residual, curves: {day_ahead: {price: 50}, reserve: {price: 10}}}
