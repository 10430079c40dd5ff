start: 2025-06-02
days: 1
history_days: 2
currency: KRW
series:
  price: {daily: [20, 20, 20, 20, 20, 20, 20, 20, 200, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20], scale: 1500}
markets:
  da: {type: energy, price_cap: 4500000, price_floor: -750000, initial_price: 75000}
agents:
  plant:
    type: renewable
    strategy: deterministic
    value_of_lost_load: 7500000
    imbalance_aversion: 150000
    assets:
      engine: {type: generator, capacity: 10, min_power: 8, cost: 150000, min_up_hours: 6}
  rest: {type: residual, curves: {da: {price: price}}}
