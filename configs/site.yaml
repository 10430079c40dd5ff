description: One site with PV, a battery, a heat pump, an electrolyser and vehicles, on invented inputs.
start: 2025-03-10
days: 3
replications: 2
seed: 1
timezone: Europe/Berlin

# Every series, rating, efficiency and price is invented. Hydrogen counts at its lower heating value.
series:
  price:
    daily: [72, 66, 62, 60, 63, 76, 104, 132, 120, 92, 64, 44,
            34, 32, 42, 66, 98, 138, 164, 150, 122, 102, 90, 80]
    error: {spread: 0.15}
  sun: {synthetic: solar}
  outdoor: {synthetic: temperature}
  use: {synthetic: load}
  refuelling:   # lorries, mostly in the morning and the evening
    daily: [.1, .1, .1, .1, .2, .6, 1, 1, .6, .3, .3, .3, .3, .3, .3, .4, .7, 1, 1, .6, .3, .2, .1, .1]
    error: {spread: 0.05}

markets:
  day_ahead: {type: energy, gate: D-1 12:00}
  reserve: {type: reserve, gate: D-1 16:00, up: 20, down: 20}

imbalance: {rule: dual, spread: 0.25}

agents:
  site:
    type: multi-energy
    strategy: deterministic
    sustain_hours: 1
    vent_heat: false
    # The site owns its building and its vehicles, so they pay no tariff. Only hydrogen is sold.
    assets:
      pv: {type: pv, capacity: 3, profile: sun}
      battery: {type: battery, energy: 2, power: 1, cost: 4, standing_loss: 0.0001}
      works: {type: load, peak: 0.6, profile: use}
      heat_pump: {type: heat-pump, electric_capacity: 0.5, source_temperature: outdoor, sink_temperature: 45}
      halls: {type: heated-building, capacity: 1.6, resistance: 25, capacitance: 1.2, outdoor: outdoor}
      electrolyser: {type: electrolyser, capacity: 1.5, efficiency: 0.65, cost: 3}
      tank: {type: hydrogen-store, energy: 10, power: 1}
      lorries: {type: load, of: hydrogen, peak: 0.8, profile: refuelling, tariff: 210}   # 7 per kg
      trailer: {type: offtake, of: hydrogen, capacity: 0.4, price: 120}                  # 4 per kg
      vans:
        type: ev-fleet
        vehicles: 40
        battery: 0.07
        charger: 0.011
        arrival_level: 0.4
        departures: [0, 0, 0, 0, 0, 1, 3, 3, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
        arrivals: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 2, 0, 0, 0, 0, 0, 0]

  rest:
    type: residual
    curves:
      day_ahead: {price: price}
      reserve: {price: 8}
