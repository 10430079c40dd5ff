start: 2025-01-13
days: 1
history_days: 2
pricing: pay-as-bid
markets:
  day_ahead: {type: energy}
agents:
  vpp:
    type: renewable
    strategy: {type: "phantom.py:Wash", size: 1000, price: 80}
    assets: {engine: {type: generator, capacity: 0.1, cost: 900}}
  town: {type: demand, peak: 300}
  plant:
    type: fleet
    units:
      base: {capacity: 280, cost: 10}
      gas: {capacity: 200, cost: 80}
