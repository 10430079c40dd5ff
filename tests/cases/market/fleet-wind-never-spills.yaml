start: 2025-01-13
days: 10
series:
  wind: {daily: [.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5,.5], error: {spread: 0.3, persistence: 0}}
markets:
  day_ahead: {type: energy}
  reserve: {type: reserve, up: 50, down: 50}
variants:
  as-fleet: {agents.farm: {type: fleet, units: {wind: {capacity: 100, profile: wind}}}}
  as-vpp: {agents.farm: {type: renewable, strategy: naive, assets: {wind: {type: wind, capacity: 100, profile: wind}}}}
agents:
  town: {type: demand, peak: 300}
  plant: {type: fleet, units: {gas: {capacity: 500, cost: 50, reserve_share: 0.2}}}
