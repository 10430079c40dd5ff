start: 2025-01-13
days: 1
history_days: 2
markets:
  day_ahead: {type: energy}
  balancing: {type: balancing, minutes: 60, pricing: uniform, need: 50}
imbalance: {rule: single}
agents:
  vpp:
    type: renewable
    strategy: {type: "phantom.py:Phantom", size: 49, price: 0}
    assets: {engine: {type: generator, capacity: 0.1, cost: 900}}
  town: {type: demand, peak: 300}
  plant:
    type: fleet
    units:
      base: {capacity: 400, cost: 50}
      peaker: {capacity: 100, cost: 400, reserve_share: 1}
