description: The VPP of Shafiekhani et al. (2022), with three supply points, on assumed series and lines.
start: 2025-05-14
days: 1
history_days: 30
seed: 1
timezone: UTC
currency: USD
pollutant: NOx

# The paper shows its series only in figures. All of these are assumed, and sized after its daily
# totals: about 300 MWh of demand, 18 of wind and 29 of sun.
series:
  price:
    daily: [36, 33, 31, 30, 31, 34, 39, 46, 52, 56, 58, 57, 54, 51, 49, 49, 52, 58, 66, 70, 67, 59, 49, 41]
    error: {spread: 0.12}
  demand:
    daily: [.62, .58, .56, .55, .56, .6, .68, .78, .85, .88, .9, .9, .88, .86, .84, .84, .87, .93, .98, 1, .97, .88, .77, .68]
  curtailment_fee:
    daily: [40, 40, 40, 40, 40, 40, 40, 55, 55, 55, 55, 55, 55, 55, 55, 55, 55, 62, 62, 62, 62, 62, 55, 40]
  wind:
    weibull:
      scale: [5.6, 5.5, 5.4, 5.4, 5.4, 5.5, 5.7, 6, 6.4, 6.8, 7.2, 7.6, 7.9, 8.1, 8.2, 8.1, 7.9, 7.6, 7.2, 6.8, 6.4, 6.1, 5.9, 5.7]
      shape: 2
  sun:
    beta:
      mean: [0, 0, 0, 0, 0, .02, .1, .25, .42, .57, .68, .74, .74, .68, .57, .42, .25, .1, .02, 0, 0, 0, 0, 0]
      sd: [0, 0, 0, 0, 0, .01, .04, .09, .14, .17, .18, .18, .18, .18, .17, .14, .09, .04, .01, 0, 0, 0, 0, 0]
      temperature: [15, 14, 14, 13, 13, 13, 14, 16, 18, 20, 22, 24, 25, 26, 26, 26, 25, 24, 22, 20, 18, 17, 16, 15]

markets:
  day_ahead: {type: energy, gate: D-1 12:00, forecast: {none: price}}

agents:
  vpp:
    type: technical
    strategy: {type: igdt-robust, alpha: 0.25}
    reserve_margin: 0.02
    network:
      type: dc
      slack: 1
      supply_points:   # published
        - {bus: 1, limit: 12, price_factor: 0.95}
        - {bus: 11, limit: 24, price_factor: 1.05}
        - {bus: 16, limit: 40, price_factor: 1}
      lines:   # assumed: the paper gives no line data
        - {between: [1, 2], x: 0.13, rating: 16}
        - {between: [1, 3], x: 0.20, rating: 16}
        - {between: [1, 4], x: 0.26, rating: 16}
        - {between: [2, 5], x: 0.19, rating: 16}
        - {between: [3, 4], x: 0.20, rating: 10}
        - {between: [4, 6], x: 0.22, rating: 10}
        - {between: [4, 12], x: 0.20, rating: 10}
        - {between: [5, 11], x: 0.08, rating: 16}
        - {between: [6, 7], x: 0.13, rating: 10}
        - {between: [7, 8], x: 0.07, rating: 10}
        - {between: [8, 11], x: 0.21, rating: 16}
        - {between: [9, 10], x: 0.02, rating: 10}
        - {between: [9, 11], x: 0.07, rating: 16}
        - {between: [10, 11], x: 0.15, rating: 16}
        - {between: [10, 13], x: 0.18, rating: 10}
        - {between: [12, 13], x: 0.27, rating: 10}
        - {between: [13, 14], x: 0.33, rating: 10}
        - {between: [14, 15], x: 0.38, rating: 10}
        - {between: [14, 16], x: 0.21, rating: 16}
        - {between: [16, 17], x: 0.42, rating: 10}
        - {between: [16, 18], x: 0.60, rating: 10}
        - {between: [17, 18], x: 0.45, rating: 10}
    assets:
      # Table II, with NOx as the emissions, in tonnes per MWh. It gives no start costs or minimum
      # times, so there are none here. That units ramp down as fast as up is assumed.
      dg2: {type: generator, bus: 2, capacity: 4, cost: 40, ramp_up: 1, ramp_down: 1, emissions: 0.00544}
      dg7: {type: generator, bus: 7, capacity: 5, cost: 38, ramp_up: 1.25, ramp_down: 1.25, emissions: 0.00408}
      dg8: {type: generator, bus: 8, capacity: 5.5, cost: 35, ramp_up: 1.375, ramp_down: 1.375, emissions: 0.0068}
      dg14: {type: generator, bus: 14, capacity: 7, cost: 45, ramp_up: 1.75, ramp_down: 1.75, emissions: 0.00318}
      # Their buses are published, and their capacities assumed.
      wind: {type: wind, bus: 3, capacity: 2.5, profile: wind}
      pv: {type: pv, bus: 18, capacity: 6, profile: sun}
      # Published: the dispatchable 5 %, and that customers pay the market price (eq. 5).
      # The buses and peaks are assumed.
      load_4: &load
        {type: load, bus: 4, peak: 2.5, profile: demand, tariff: price, decrease: 0.05, decrease_cost: curtailment_fee}
      load_5: {<<: *load, bus: 5, peak: 2.4}
      load_6: {<<: *load, bus: 6, peak: 1.8}
      load_9: {<<: *load, bus: 9, peak: 3.2}
      load_13: {<<: *load, bus: 13, peak: 2.4}
      load_15: {<<: *load, bus: 15, peak: 1.2}
      load_17: {<<: *load, bus: 17, peak: 2.3}

  rest:
    type: residual
    curves:
      day_ahead: {price: price}
