description: A battery that knows Germany's day-ahead prices, beside a published revenue. Needs --data.
# K. S. John (2026) gives 62,633 EUR for 2024 and 52,972 EUR for 2023: see docs/validation.md.
start: 2024-01-01
days: 366
history_days: 1
timezone: Europe/Berlin

series:
  price:
    file: market/smard/Gro_handelspreise_202301010000_202501010000_Stunde.csv
    column: Deutschland/Luxemburg
    about: Download it from Bundesnetzagentur | SMARD.de, as docs/data.md describes.

markets:
  day_ahead: {type: energy, gate: D-1 12:00, forecast: {none: price}}   # perfect foresight

agents:
  germany:
    type: residual
    curves:
      day_ahead: {price: price, slope: 0}

  owner:
    type: renewable
    strategy: deterministic
    assets:
      battery:
        type: battery
        power: 1
        energy: 2
        charge_efficiency: 0.948683   # a round trip of 90 %
        discharge_efficiency: 0.948683
        cycles_per_day: 1
        initial_level: 0.5
        refills: true
        # 2.5 per MWh discharged, spread over that MWh and the 1 / 0.9 MWh charged for it. The
        # published revenue is before this cost.
        cost: 1.184211
