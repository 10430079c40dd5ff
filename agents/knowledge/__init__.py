"""What participants know: published prices, forecasts and odds, gathered in an observation."""
