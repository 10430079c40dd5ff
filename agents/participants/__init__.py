"""The one interface between the market operator and everybody who trades."""
