description: The demo with seven intraday auctions after the day-ahead and reserve markets.
extends: demo
days: 3

# The windows of the Spanish sequence in Nemati et al. (2025). The gate times are assumed.
markets:
  intraday_1: {type: energy, gate: D-1 18:45}
  intraday_2: {type: energy, gate: D-1 20:00}
  intraday_3: {type: energy, gate: D-1 21:45}
  intraday_4: {type: energy, gate: D 01:45, window: [4, 24]}
  intraday_5: {type: energy, gate: D 04:45, window: [7, 24]}
  intraday_6: {type: energy, gate: D 09:45, window: [12, 24]}
  intraday_7: {type: energy, gate: D 18:45, window: [20, 24]}
