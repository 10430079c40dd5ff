description: germany-2024 with the real imbalance price and four-hour aFRR capacity. Needs --data.
extends: germany-2024   # The aFRR prices run from January to August 2024.

series:
  # Hourly means of a price that is really settled by the quarter-hour.
  imbalance_price:
    file: germany/balancing/Ausgleichsenergie_202401010000_202501020000_Stunde.xlsx
    column: Preis
    about: Download it from Bundesnetzagentur | SMARD.de, as docs/data.md describes.
  # aFRR is paid as bid. The VPPs are assumed to get the German average, in EUR per MW and hour.
  afrr_up: &afrr
    file: germany/balancing/RESULT_OVERVIEW_CAPACITY_MARKET_aFRR_2024-01-01_2024-08-31.xlsx
    column: GERMANY_AVERAGE_CAPACITY_PRICE_[(EUR/MW)/h]
    where: {PRODUCT: POS_*}
    about: Download it from regelleistung.net, as docs/data.md describes.
  afrr_down: {<<: *afrr, where: {PRODUCT: NEG_*}}

markets:
  # The need is assumed. Neither file has activations, so the capacity is never called.
  afrr:
    {type: reserve, gate: D-1 09:00, minutes: 240, activation_minutes: 5, up: 2000, down: 2000,
     called_up: 0, called_down: 0}

# One price for a surplus and a shortfall alike. The VPPs neither move it nor know it beforehand.
imbalance: {rule: single, surplus_price: imbalance_price, shortfall_price: imbalance_price}

agents:
  germany:
    curves:
      afrr: {price: afrr_up, down_price: afrr_down}
