start: 2025-06-10
days: 1
history_days: 1
markets:
  da: {type: energy, gate: D-1 12:00}
agents:
  grid: {type: residual, curves: {da: {price: 50}}}
  v:
    type: technical
    network: {type: feeder, kv: 11, slack: a, lines: [{between: [a, b], r: 0.01, x: 0.01}]}
    assets:
      ev: {type: ev-fleet, bus: b, vehicles: 100, discharges: false, arrival_level: 0.75, departure_level: 0.9, charge_efficiency: 1,
           arrivals: [0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,1,0,0,0,0,0], departures: [0,0,0,0,0,0,0,1,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0]}
