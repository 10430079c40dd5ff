description: The technical VPP of Pourghaderi et al. (2023) on RBTS Bus 5, at full size.
start: 2025-07-15
days: 2
history_days: 3
currency: USD

# Published: the network's topology, lengths, ties and peak and average loads (Billinton and
# Jonnavithula 1996, through two public transcriptions); the totals of the generators, PV, responsive
# loads and EVs, the power factors, the retail and flexibility price factors, and the bounds on PV
# (9 %), temperature (8 %), energy need (10 %) and request (10 %) (Pourghaderi et al. 2023).
# Inferred: 0.106 + j0.310 ohm/km and the ratio of the ratings, from the transcription in IPEMS/SGRA. The
# ratings are scaled so that the schedule would load the fullest line to 84 %, as the paper states.
# ASSUMED: every daily shape and price, where the assets sit, the generators' costs, the buildings,
# the vehicles and their bounds, and the ties' impedance.
series:
  price: &price
    daily: [34, 32, 31, 30, 31, 34, 40, 47, 52, 54, 55, 55, 54, 53, 53, 55, 59, 65, 68, 66, 59, 51, 44, 38]
  retail: {<<: *price, scale: 1.2}
  up_price:
    daily: [12, 11, 10, 10, 11, 14, 19, 23, 22, 19, 17, 16, 16, 17, 19, 23, 28, 33, 34, 29, 23, 18, 15, 13]
  down_price:
    daily: [16, 17, 18, 18, 17, 14, 12, 12, 14, 17, 20, 22, 22, 21, 18, 14, 11, 10, 10, 11, 12, 13, 14, 15]
  up_request: &up
    daily: [4, 4, 4, 4, 5, 6, 7, 7, 6, 5, 5, 5, 5, 5, 6, 7, 8, 9, 9, 7, 6, 5, 4, 4]
    below: [0.4, 0.4, 0.4, 0.4, 0.5, 0.6, 0.7, 0.7, 0.6, 0.5, 0.5, 0.5, 0.5, 0.5, 0.6, 0.7, 0.8, 0.9, 0.9, 0.7, 0.6, 0.5, 0.4, 0.4]
    above: [0.4, 0.4, 0.4, 0.4, 0.5, 0.6, 0.7, 0.7, 0.6, 0.5, 0.5, 0.5, 0.5, 0.5, 0.6, 0.7, 0.8, 0.9, 0.9, 0.7, 0.6, 0.5, 0.4, 0.4]
  down_request: &down
    daily: [6, 6, 6, 6, 6, 6, 7, 8, 9, 10, 10, 10, 10, 9, 8, 7, 6, 6, 6, 7, 8, 8, 7, 6]
    below: [0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.7, 0.8, 0.9, 1.0, 1.0, 1.0, 1.0, 0.9, 0.8, 0.7, 0.6, 0.6, 0.6, 0.7, 0.8, 0.8, 0.7, 0.6]
    above: [0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.7, 0.8, 0.9, 1.0, 1.0, 1.0, 1.0, 0.9, 0.8, 0.7, 0.6, 0.6, 0.6, 0.7, 0.8, 0.8, 0.7, 0.6]
  up_called: {<<: *up, scale: 0.05}
  down_called: {<<: *down, scale: 0.05}
  # Each class's shape has its published ratio of average to peak.
  homes:
    daily: [0.357, 0.303, 0.282, 0.272, 0.282, 0.346, 0.489, 0.623, 0.595, 0.541, 0.515, 0.515, 0.528, 0.515, 0.515, 0.568, 0.681, 0.85, 1.0, 0.983, 0.899, 0.756, 0.582, 0.439]
  public:
    daily: [0.26, 0.24, 0.231, 0.231, 0.24, 0.28, 0.416, 0.664, 0.893, 0.982, 1.0, 1.0, 0.946, 0.964, 0.946, 0.875, 0.726, 0.547, 0.44, 0.391, 0.356, 0.322, 0.29, 0.27]
  shops:
    daily: [0.151, 0.136, 0.136, 0.136, 0.136, 0.159, 0.241, 0.405, 0.684, 0.894, 0.978, 1.0, 1.0, 1.0, 0.978, 0.957, 0.936, 0.894, 0.795, 0.615, 0.405, 0.262, 0.193, 0.168]
  offices:
    daily: [0.316, 0.306, 0.295, 0.295, 0.306, 0.348, 0.501, 0.763, 0.951, 1.0, 1.0, 0.983, 0.934, 0.967, 0.983, 0.951, 0.839, 0.662, 0.501, 0.428, 0.381, 0.359, 0.337, 0.327]
  sun:
    daily: [0, 0, 0, 0, 0, 0.03, 0.15, 0.35, 0.55, 0.72, 0.85, 0.92, 0.94, 0.9, 0.8, 0.65, 0.45, 0.25, 0.08, 0.01, 0, 0, 0, 0]
    below: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0027, 0.0135, 0.0315, 0.0495, 0.0648, 0.0765, 0.0828, 0.0846, 0.081, 0.072, 0.0585, 0.0405, 0.0225, 0.0072, 0.0009, 0.0, 0.0, 0.0, 0.0]
    above: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0027, 0.0135, 0.0315, 0.0495, 0.0648, 0.0765, 0.0828, 0.0846, 0.081, 0.072, 0.0585, 0.0405, 0.0225, 0.0072, 0.0009, 0.0, 0.0, 0.0, 0.0]
  outdoor:
    daily: [24, 23, 23, 22, 22, 22, 23, 25, 27, 29, 30, 32, 33, 34, 34, 34, 33, 32, 31, 29, 28, 27, 26, 25]
    below: [1.92, 1.84, 1.84, 1.76, 1.76, 1.76, 1.84, 2.0, 2.16, 2.32, 2.4, 2.56, 2.64, 2.72, 2.72, 2.72, 2.64, 2.56, 2.48, 2.32, 2.24, 2.16, 2.08, 2.0]
    above: [1.92, 1.84, 1.84, 1.76, 1.76, 1.76, 1.84, 2.0, 2.16, 2.32, 2.4, 2.56, 2.64, 2.72, 2.72, 2.72, 2.64, 2.56, 2.48, 2.32, 2.24, 2.16, 2.08, 2.0]
  need:
    daily: &ones [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
    below: &tenth [0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1]
    above: *tenth
  ev_present: {daily: *ones, below: *tenth, above: *tenth}
  ev_back: {daily: *ones, below: *tenth, above: *tenth, scale: 0.5}
  ev_off: {daily: *ones, below: *tenth, above: *tenth, scale: 0.8}

markets:
  day_ahead: {type: energy, gate: D-1 12:00}
  # As in the paper, the price covers the energy too, and plans count every MW as called.
  flexibility:
    {type: flexibility, gate: D-1 22:00, up: up_request, down: down_request, called_up: up_called,
     called_down: down_called, pays_energy: false, expected_call: 1, penalty: 1000}

agents:
  wholesale:
    type: residual
    curves:
      day_ahead: {price: price}
      flexibility: {price: up_price, down_price: down_price}

  tvpp:
    type: technical
    strategy:
      {type: adaptive, budget: 12, request_share: 0.2, value_shifted_energy: false}
    sustain_hours: 1   # the paper's; leave it out for flexibility that lasts
    recovers_after_call: true
    network:
      type: feeder
      kv: 11
      slack: B2
      lossless: true   # as in the paper
      lines:
        - {between: [B2, B3], length: 0.5, r: 0.053, x: 0.155, rating: 9.8}
        - {between: [B3, LP1], length: 0.8, r: 0.0848, x: 0.248, rating: 9.8}
        - {between: [B3, LP2], length: 0.8, r: 0.0848, x: 0.248, rating: 9.8}
        - {between: [B3, B4], length: 0.65, r: 0.0689, x: 0.2015, rating: 9.8}
        - {between: [B4, LP3], length: 0.8, r: 0.0848, x: 0.248, rating: 9.8}
        - {between: [B4, LP4], length: 0.5, r: 0.053, x: 0.155, rating: 9.8}
        - {between: [B4, B5], length: 0.65, r: 0.0689, x: 0.2015, rating: 9.8}
        - {between: [B5, LP5], length: 0.65, r: 0.0689, x: 0.2015, rating: 9.8}
        - {between: [B5, LP6], length: 0.5, r: 0.053, x: 0.155, rating: 9.8}
        - {between: [B5, B6], length: 0.8, r: 0.0848, x: 0.248, rating: 9.8}
        - {between: [B6, LP7], length: 0.8, r: 0.0848, x: 0.248, rating: 9.8}
        - {between: [B2, B7], length: 0.65, r: 0.0689, x: 0.2015, rating: 9.8}
        - {between: [B7, LP8], length: 0.5, r: 0.053, x: 0.155, rating: 9.8}
        - {between: [B7, B8], length: 0.5, r: 0.053, x: 0.155, rating: 9.8}
        - {between: [B8, LP9], length: 0.65, r: 0.0689, x: 0.2015, rating: 9.8}
        - {between: [B8, B9], length: 0.65, r: 0.0689, x: 0.2015, rating: 9.8}
        - {between: [B9, LP10], length: 0.8, r: 0.0848, x: 0.248, rating: 9.8}
        - {between: [B9, B10], length: 0.5, r: 0.053, x: 0.155, rating: 9.8}
        - {between: [B10, LP11], length: 0.65, r: 0.0689, x: 0.2015, rating: 9.8}
        - {between: [B10, B11], length: 0.8, r: 0.0848, x: 0.248, rating: 9.8}
        - {between: [B11, LP12], length: 0.5, r: 0.053, x: 0.155, rating: 9.8}
        - {between: [B11, LP13], length: 0.65, r: 0.0689, x: 0.2015, rating: 9.8}
        - {between: [B2, B12], length: 0.8, r: 0.0848, x: 0.248, rating: 5.75}
        - {between: [B12, LP14], length: 0.8, r: 0.0848, x: 0.248, rating: 5.75}
        - {between: [B12, B13], length: 0.5, r: 0.053, x: 0.155, rating: 5.75}
        - {between: [B13, LP15], length: 0.65, r: 0.0689, x: 0.2015, rating: 5.75}
        - {between: [B13, LP16], length: 0.5, r: 0.053, x: 0.155, rating: 5.75}
        - {between: [B13, B14], length: 0.65, r: 0.0689, x: 0.2015, rating: 5.75}
        - {between: [B14, LP17], length: 0.8, r: 0.0848, x: 0.248, rating: 5.75}
        - {between: [B14, B15], length: 0.65, r: 0.0689, x: 0.2015, rating: 5.75}
        - {between: [B15, LP18], length: 0.5, r: 0.053, x: 0.155, rating: 5.75}
        - {between: [B15, LP19], length: 0.8, r: 0.0848, x: 0.248, rating: 5.75}
        - {between: [B2, B16], length: 0.65, r: 0.0689, x: 0.2015, rating: 5.75}
        - {between: [B16, LP20], length: 0.8, r: 0.0848, x: 0.248, rating: 5.75}
        - {between: [B16, LP21], length: 0.5, r: 0.053, x: 0.155, rating: 5.75}
        - {between: [B16, B17], length: 0.5, r: 0.053, x: 0.155, rating: 5.75}
        - {between: [B17, LP22], length: 0.65, r: 0.0689, x: 0.2015, rating: 5.75}
        - {between: [B17, LP23], length: 0.8, r: 0.0848, x: 0.248, rating: 5.75}
        - {between: [B17, B18], length: 0.5, r: 0.053, x: 0.155, rating: 5.75}
        - {between: [B18, LP24], length: 0.65, r: 0.0689, x: 0.2015, rating: 5.75}
        - {between: [B18, B19], length: 0.8, r: 0.0848, x: 0.248, rating: 5.75}
        - {between: [B19, LP25], length: 0.5, r: 0.053, x: 0.155, rating: 5.75}
        - {between: [B19, LP26], length: 0.8, r: 0.0848, x: 0.248, rating: 5.75}
        - {between: [B6, B11], open: true, r: 0.0689, x: 0.2015, rating: 9.8}
        - {between: [B15, B19], open: true, r: 0.0689, x: 0.2015, rating: 5.75}
    assets:
      load_1: &load
        {bus: LP1, peak: 0.7625, profile: homes, type: load, tariff: retail, power_factor: 0.95}
      load_2: {<<: *load, bus: LP2, peak: 0.7625, profile: homes}
      load_3: {<<: *load, bus: LP3, peak: 1.11, profile: public}
      load_4: {<<: *load, bus: LP4, peak: 0.745, profile: homes}
      load_5: {<<: *load, bus: LP5, peak: 1.11, profile: public}
      load_6: {<<: *load, bus: LP6, peak: 0.745, profile: homes}
      load_7: {<<: *load, bus: LP7, peak: 0.74, profile: shops}
      load_8: {<<: *load, bus: LP8, peak: 1.11, profile: public}
      load_9: {<<: *load, bus: LP9, peak: 0.574, profile: homes}
      load_10: {<<: *load, bus: LP10, peak: 0.574, profile: homes}
      load_11: {<<: *load, bus: LP11, peak: 0.574, profile: homes}
      load_12: {<<: *load, bus: LP12, peak: 0.6167, profile: offices}
      load_13: {<<: *load, bus: LP13, peak: 0.574, profile: homes}
      load_14: {<<: *load, bus: LP14, peak: 0.74, profile: shops}
      load_15: {<<: *load, bus: LP15, peak: 0.745, profile: homes}
      load_16: {<<: *load, bus: LP16, peak: 0.6167, profile: offices}
      load_17: {<<: *load, bus: LP17, peak: 1.11, profile: public}
      load_18: {<<: *load, bus: LP18, peak: 0.74, profile: shops}
      load_19: {<<: *load, bus: LP19, peak: 0.6167, profile: offices}
      load_20: {<<: *load, bus: LP20, peak: 0.7625, profile: homes}
      load_21: {<<: *load, bus: LP21, peak: 0.7625, profile: homes}
      load_22: {<<: *load, bus: LP22, peak: 0.74, profile: shops}
      load_23: {<<: *load, bus: LP23, peak: 1.11, profile: public}
      load_24: {<<: *load, bus: LP24, peak: 0.74, profile: shops}
      load_25: {<<: *load, bus: LP25, peak: 0.745, profile: homes}
      load_26: {<<: *load, bus: LP26, peak: 0.574, profile: homes}
      generator_1: &generator
        {bus: B6, cost: 38, type: generator, capacity: 0.72, power_factor: 0.9, ramp_up: 3,
         ramp_down: 3, emissions: 0.55}
      generator_2: {<<: *generator, bus: B15, cost: 44}
      generator_3: {<<: *generator, bus: B19, cost: 50}
      pv_1: &pv
        {bus: B4, type: pv, capacity: 0.5, profile: sun, power_factor: 0.9}
      pv_2: {<<: *pv, bus: B5}
      pv_3: {<<: *pv, bus: B8}
      pv_4: {<<: *pv, bus: B10}
      pv_5: {<<: *pv, bus: B13}
      pv_6: {<<: *pv, bus: B14}
      pv_7: {<<: *pv, bus: B17}
      pv_8: {<<: *pv, bus: B18}
      responsive_1: &responsive
        {bus: LP1, capacity: 0.04995, energy: 0.4011, type: responsive-load, need: need, extra: 2,
         tariff: retail, reserve_fee: 0.7, power_factor: 0.95}
      responsive_2: {<<: *responsive, bus: LP2, capacity: 0.04995, energy: 0.4011}
      responsive_4: {<<: *responsive, bus: LP4, capacity: 0.05708, energy: 0.4584}
      responsive_6: {<<: *responsive, bus: LP6, capacity: 0.05708, energy: 0.4584}
      responsive_9: {<<: *responsive, bus: LP9, capacity: 0.04638, energy: 0.3724}
      responsive_10: {<<: *responsive, bus: LP10, capacity: 0.04638, energy: 0.3724}
      responsive_11: {<<: *responsive, bus: LP11, capacity: 0.04638, energy: 0.3724}
      responsive_13: {<<: *responsive, bus: LP13, capacity: 0.04638, energy: 0.3724}
      responsive_15: {<<: *responsive, bus: LP15, capacity: 0.05708, energy: 0.4584}
      responsive_20: {<<: *responsive, bus: LP20, capacity: 0.04995, energy: 0.4011}
      responsive_21: {<<: *responsive, bus: LP21, capacity: 0.04995, energy: 0.4011}
      responsive_25: {<<: *responsive, bus: LP25, capacity: 0.05708, energy: 0.4584}
      responsive_26: {<<: *responsive, bus: LP26, capacity: 0.04638, energy: 0.3724}
      ev_1: &ev
        {bus: LP1, vehicles: 42, type: ev-fleet, battery: 0.03, charger: 0.0037, tariff: retail,
         reserve_fee: 0.7, power_factor: 0.9, charge_efficiency: 1, discharge_efficiency: 1,
         availability: ev_present, arrival_level: ev_back, departure_level: ev_off,
         departures: [0, 0, 0, 0, 1, 4, 14, 26, 22, 10, 5, 3, 3, 3, 3, 2, 2, 1, 1, 0, 0, 0, 0, 0],
         arrivals: [1, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2, 3, 3, 4, 7, 12, 19, 17, 11, 8, 5, 4, 2]}
      ev_2: {<<: *ev, bus: LP2, vehicles: 42}
      ev_4: {<<: *ev, bus: LP4, vehicles: 48}
      ev_6: {<<: *ev, bus: LP6, vehicles: 48}
      ev_9: {<<: *ev, bus: LP9, vehicles: 39}
      ev_10: {<<: *ev, bus: LP10, vehicles: 39}
      ev_11: {<<: *ev, bus: LP11, vehicles: 39}
      ev_13: {<<: *ev, bus: LP13, vehicles: 39}
      ev_15: {<<: *ev, bus: LP15, vehicles: 48}
      ev_20: {<<: *ev, bus: LP20, vehicles: 42}
      ev_21: {<<: *ev, bus: LP21, vehicles: 42}
      ev_25: {<<: *ev, bus: LP25, vehicles: 48}
      ev_26: {<<: *ev, bus: LP26, vehicles: 39}
      hvac_7: &hvac
        {bus: LP7, type: building, capacity: 0.15, cop: 3, resistance: 40, capacitance: 0.25,
         outdoor: outdoor, tariff: retail, reserve_fee: 0.7, power_factor: 0.95}
      hvac_14: {<<: *hvac, bus: LP14}
      hvac_18: {<<: *hvac, bus: LP18}
      hvac_22: {<<: *hvac, bus: LP22}
      hvac_24: {<<: *hvac, bus: LP24}
