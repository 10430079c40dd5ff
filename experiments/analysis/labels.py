"""What outcomes call a market and its unit."""


def market_label(market: str, direction: str) -> str:
    return market if direction == "none" else f"{market} {direction}"


def price_unit(currency: str, market_type: str) -> str:
    return f"{currency}/MW/h" if market_type in ("reserve", "flexibility") else f"{currency}/MWh"
