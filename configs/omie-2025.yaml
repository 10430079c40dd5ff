description: A VPP bids with blocks into OMIE's real order book of 21 June 2025. Needs --data.
start: 2025-06-21
days: 1
seed: 1
timezone: Europe/Madrid

series:
  # One recorded day has no price history, so the forecast is stated. It is Spain's price on
  # 16 June 2024, a weekend day a year earlier (source: OMIE), with assumed 10 and 90 % bounds.
  last_june:
    daily: [35.01, 35, 35, 35, 35, 35, 35.01, 18.5, 0, -0.62, -1.01, -2,
            -2, -2, -2, -2, -2, -0.85, -0.01, 3.25, 16.8, 35.02, 41.26, 41.62]
    below: [15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15]
    above: [50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50]
  wind: {synthetic: wind}
  sun: {synthetic: solar}

markets:
  day_ahead: {type: energy, gate: D-1 12:00, forecast: {none: last_june}}

agents:
  iberia:
    type: replay
    format: omie-offers
    file: market/omie/DET_{date}.1
    headers: market/omie/CAB_{date}.1
    flows: market/omie/capacidad_inter_pbc_{date}.1
    fixed_terms: leave-out   # chosen for its fit on this day; see docs/replay.md
    about: OMIE publishes these files at omie.es. docs/replay.md describes them.

  # The VPP's ratings and costs are assumed.
  hybrid:
    type: renewable
    strategy: {type: deterministic, blocks: true}
    assets:
      wind: {type: wind, capacity: 150, profile: wind, cost: 2}
      pv: {type: pv, capacity: 100, profile: sun}
      battery: {type: battery, energy: 400, power: 100, cost: 2}
      biogas: {type: generator, capacity: 40, min_power: 20, cost: 25, start_cost: 600}
