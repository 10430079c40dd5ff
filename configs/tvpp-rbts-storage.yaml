description: tvpp-rbts with the paper's two stores, which have no losses and no end level.
extends: tvpp-rbts

# Published: 3 MW, 10 MWh and 0.05 MW/min in all. ASSUMED: the buses and the wear.
agents:
  tvpp:
    assets:
      storage_1: &storage
        {bus: B5, type: battery, power: 1.5, energy: 5, ramp: 3, cost: 1, power_factor: 0.9,
         charge_efficiency: 1, discharge_efficiency: 1, refills: false, closing_value: 0}
      storage_2: {<<: *storage, bus: B17}
