start: 2025-01-13
days: 1
history_days: 2
markets:
  day_ahead: {type: energy}
  reserve: {type: reserve, up: 100, down: 0}
variants:
  honest: {agents.vpp.strategy: deterministic}
  phantom: {}
agents:
  vpp:
    type: renewable
    strategy: {type: "phantom.py:Phantom", size: 99}
    assets: {engine: {type: generator, capacity: 0.1, cost: 200}}
  town: {type: demand, peak: 300}
  plant:
    type: fleet
    units: {gas: {capacity: 600, cost: 50, reserve_share: 0.5, reserve_cost: 20}}
