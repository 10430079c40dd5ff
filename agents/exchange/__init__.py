"""The market operator: auctions, published prices, settlement and the record."""
