description: Three VPPs and a fleet in a small power system, on synthetic weather and load.
start: 2025-05-12
days: 7
replications: 2
seed: 1
timezone: Europe/Madrid
pricing: uniform

# Every series is synthetic, and every rating and cost is an illustration.
series:
  load: {synthetic: load}
  system_wind: {synthetic: wind}
  system_sun: {synthetic: solar}
  coast_wind: {synthetic: wind}
  plain_sun: {synthetic: solar}
  town_sun: {synthetic: solar}
  town_load: {synthetic: load}
  site_load: {synthetic: load}
  site_heat: {synthetic: heat, scale: 0.6, offset: 0.4}   # space heating on top of process heat
  site_cooling: {synthetic: cooling, scale: 0.7, offset: 0.3}
  day_shift:
    daily: [.3, .3, .3, .3, .3, .3, .5, .8, .9, .9, .9, .9, .9, .9, .9, .9, .8, .6, .5, .4, .3, .3, .3, .3]
    error: {spread: 0.05}
  night_shift:
    daily: [.9, .9, .9, .9, .9, .9, .8, .5, .3, .3, .3, .3, .3, .3, .3, .3, .3, .3, .3, .4, .6, .8, .9, .9]
    error: {spread: 0.05}

markets:
  day_ahead: {type: energy, gate: D-1 12:00}
  reserve: {type: reserve, gate: D-1 16:00, up: 60, down: 60}
  gas: {type: gas, gate: D-1 17:00}

imbalance: {rule: dual, spread: 0.25}

agents:
  green:
    type: renewable
    strategy: {type: robust, budget: 6}
    reserve_up_share: 0.1
    reserve_down_share: 0.1
    assets:
      wind: {type: wind, capacity: 120, profile: coast_wind, cost: 3}
      pv: {type: pv, capacity: 80, profile: plain_sun, cost: 1}
      factory:
        type: flexible-demand
        capacity: 20
        tariff: 80
        profiles:
          day: {profile: day_shift}
          night: {profile: night_shift, fee: 300}

  town:
    type: technical
    strategy: {type: adaptive, budget: 12}
    sustain_hours: 2
    network:
      type: feeder
      kv: 33
      slack: substation
      lines:
        - {between: [substation, centre], r: 0.6, x: 1.2, rating: 40}
        - {between: [centre, works], r: 1.4, x: 1.8, rating: 22}
        - {between: [centre, village], r: 1.8, x: 2.0, rating: 20}
        - {between: [village, farm], r: 2.2, x: 1.9, rating: 18}
    assets:
      engine: {type: generator, bus: works, capacity: 18, cost: 68, ramp_up: 12, ramp_down: 12, emissions: 0.48}
      peaker: {type: generator, bus: centre, capacity: 10, cost: 98, emissions: 0.6}
      pv: {type: pv, bus: farm, capacity: 22, profile: town_sun}
      battery: {type: battery, bus: village, energy: 32, power: 8, cost: 3}
      centre: {type: load, bus: centre, peak: 14, profile: town_load, tariff: 90, power_factor: 0.95}
      village: {type: load, bus: village, peak: 5, profile: town_load, tariff: 90, power_factor: 0.95}

  campus:
    type: multi-energy
    strategy: {type: four-schedule, budget: 24}
    sustain_hours: 2
    assets:
      chp: {type: chp, capacity: 24, min_power: 8, efficiency: 0.38, heat_efficiency: 0.45, cost: 4,
            start_cost: 400, min_up_hours: 3, min_down_hours: 2}
      boiler: {type: boiler, capacity: 35}
      chiller: {type: electric-chiller, capacity: 14}
      absorber: {type: absorption-chiller, capacity: 8}
      battery: {type: battery, energy: 16, power: 6, cost: 3}
      tank: {type: heat-store, energy: 50, power: 12, cost: 0.2}
      pv: {type: pv, capacity: 15, profile: town_sun}
      power: {type: load, peak: 12, profile: site_load, tariff: 90}
      heat: {type: load, of: heat, peak: 28, profile: site_heat, tariff: 42}
      cooling: {type: load, of: cooling, peak: 14, profile: site_cooling, tariff: 30}

  consumers: {type: demand, peak: 1200, profile: load}

  wind_and_sun:
    type: fleet
    units:
      wind: {capacity: 300, profile: system_wind}
      sun: {capacity: 250, profile: system_sun}

  stations:
    type: fleet
    units:
      nuclear: {capacity: 220, cost: 12, reserve_share: 0.2, reserve_cost: 25}
      river: {capacity: 60, cost: 18, reserve_share: 0.2, reserve_cost: 9}
      biomass: {capacity: 60, cost: 36}
      reservoir: {capacity: 80, cost: 47, reserve_share: 0.4, reserve_cost: 6}
      combined_1: {capacity: 90, cost: 56, emissions: 0.35, reserve_share: 0.25, reserve_cost: 7}
      combined_2: {capacity: 90, cost: 62, emissions: 0.36, reserve_share: 0.25, reserve_cost: 8}
      combined_3: {capacity: 90, cost: 69, emissions: 0.38, reserve_share: 0.25, reserve_cost: 10}
      coal_1: {capacity: 90, cost: 77, emissions: 0.85, reserve_share: 0.15, reserve_cost: 12}
      coal_2: {capacity: 90, cost: 86, emissions: 0.92, reserve_share: 0.15, reserve_cost: 14}
      turbine_1: {capacity: 110, cost: 102, emissions: 0.55, reserve_share: 0.4, reserve_cost: 16}
      turbine_2: {capacity: 130, cost: 124, emissions: 0.62, reserve_share: 0.4, reserve_cost: 20}
      oil: {capacity: 250, cost: 170, emissions: 0.78, reserve_share: 0.3, reserve_cost: 28}

  gas_suppliers:
    type: residual
    curves:
      gas: {price: 32}
