description: A technical VPP on the IEEE 33-bus feeder, whose voltage limit binds. Needs case33bw.m.
start: 2025-06-09
days: 7
history_days: 7
seed: 1
timezone: Europe/Madrid

# The lines and peak loads are those of Baran and Wu (1989), in MATPOWER's case file under --data.
# At those peaks the far end falls to 0.913 p.u. Everything else is synthetic or assumed.
series:
  load: {synthetic: load, scale: 0.85}
  sun: {synthetic: solar}
  price:
    daily: [48, 42, 38, 36, 36, 40, 52, 66, 70, 58, 44, 34,
            28, 26, 28, 34, 46, 62, 82, 98, 104, 90, 70, 56]
    error: {spread: 0.1}

markets:
  day_ahead: {type: energy, gate: D-1 12:00}

agents:
  feeder:
    type: technical
    network:
      type: feeder
      case: network/matpower/case33bw.m
      loads: {profile: load, tariff: 90}
      min_voltage: 0.94
      max_voltage: 1.05
    assets:
      pv_18: &pv {type: pv, bus: 18, capacity: 1.0, profile: sun}
      pv_25: {<<: *pv, bus: 25}
      pv_33: {<<: *pv, bus: 33}
      battery_18: &battery {type: battery, bus: 18, energy: 3, power: 0.6, cost: 2}
      battery_33: {<<: *battery, bus: 33}
      cars_14: &cars
        {type: ev-fleet, bus: 14, vehicles: 100, tariff: 90,
         departures: [0, 0, 0, 0, 1, 4, 14, 26, 22, 10, 5, 3, 3, 3, 3, 2, 2, 1, 1, 0, 0, 0, 0, 0],
         arrivals: [1, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2, 3, 3, 4, 7, 12, 19, 17, 11, 8, 5, 4, 2]}
      cars_31: {<<: *cars, bus: 31}

  wholesale:
    type: residual
    curves:
      day_ahead: {price: price}
