description: What format version 3 adds.
extends: scenario-v2.yaml
sweep: {}
record_plans: true

agents:
  farm: {observes: [load]}
