start: 2025-01-13
days: 1
history_days: 2
series:
  load: {daily: [.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,1,1,.5,.5,.5,.5]}
markets:
  day_ahead: {type: energy}
agents:
  town: {type: demand, peak: 120, profile: load, value: 8000}
  plant: {type: fleet, units: {gas: {capacity: 100, cost: 50}}}
