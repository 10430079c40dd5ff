"""The market operator: auctions, public estimates, settlement and the record."""
