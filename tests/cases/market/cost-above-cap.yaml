start: 2025-06-02
days: 1
history_days: 2
currency: JPY
markets:
  da: {type: energy}
agents:
  stations:
    type: fleet
    units:
      coal: {capacity: 100, cost: 8000}
      gas: {capacity: 100, cost: 14400}
  town: {type: demand, peak: 150}
