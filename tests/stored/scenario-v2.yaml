description: What format version 2 adds.
extends: scenario-v1.yaml
optimum: true
value_of_lost_load: 4000

imbalance: {late_premium: 0.2}

equilibrium:
  population: [farm]
  strategies: [deterministic, robust]

agents:
  farm:
    forecaster: {type: regression, inputs: [wind], days: 60}
  town:
    sustain_hours: 2
    recovers_after_call: true
    strategy: {type: static, single_stage: true}
    assets:
      battery: {refills: false, closing_value: 40, ramp: 1}
  works:
    gas_import_limit: 5
  consumers:
    curve: [{share: 0.9}, {share: 0.1, value: 150, falls_to: 20}]
