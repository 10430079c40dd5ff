start: 2025-06-02
days: 1
history_days: 2
currency: JPY
markets:
  da: {type: energy, price_cap: 200000}
agents:
  site:
    type: renewable
    strategy: deterministic
    assets:
      works: {type: load, peak: 5}
  rest: {type: residual, curves: {da: {price: 11000}}}
