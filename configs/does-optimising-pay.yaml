description: Three VPPs either just trade their forecast, or optimise and then sell reserve as well.
extends: demo
days: 2
replications: 6
optimum: true
record_plans: true

question:
  text: Do virtual power plants (VPPs) earn more when they optimise their bids?
  outcome: profit
  subject: all VPPs

variants:
  # Each trades its forecast, runs a generator when the price covers its cost, and sells no reserve.
  simple rule:
    agents.green.strategy: naive
    agents.town.strategy: naive
    agents.campus.strategy: naive
  # Each plans all its assets together against forecast errors, and sells reserve as well.
  optimised: {}
