"""What outcomes and markets are called, and their units. This needs no pandas."""

KEY = ["level", "subject", "outcome", "item"]
"""The columns that tell one figure of a replication from another."""
SYSTEM = "system"
ALL_VPPS = "all VPPs"
TAIL = 0.05
"""The share of the days that CVaR averages."""

_MONEY, _ENERGY = "{currency}/day", "MWh/day"
OF_SYSTEM = {
    "welfare": ("Welfare", _MONEY),
    "optimal_welfare": ("Optimal welfare", _MONEY),
    "welfare_loss": ("Welfare lost", _MONEY),
    "consumer_cost": ("Consumer cost", _MONEY),
    "consumer_value": ("Consumer value", _MONEY),
    "producer_surplus": ("Producer surplus", _MONEY),
    "residual_surplus": ("Residual's surplus", _MONEY),
    "operator_surplus": ("Operator's surplus", _MONEY),
    "support_cost": ("Cost of support", _MONEY),
    "outside_buyer_surplus": ("Outside buyers' surplus", _MONEY),
    "congestion_rent": ("Congestion rent", _MONEY),
    "reserve_cost": ("Reserve cost", _MONEY),
    "activation_cost": ("Activation cost", _MONEY),
    "imbalance_cost": ("Imbalance cost", _MONEY),
    "imbalance": ("Imbalance", _ENERGY),
    "leftover_imbalance": ("Imbalance left to the operator", _ENERGY),
    "leftover_cost": ("Cost of the imbalance left", _MONEY),
    "curtailment": ("Curtailment", _ENERGY),
    "unserved_energy": ("Unserved energy", _ENERGY),
    "tripped_energy": ("Tripped energy", _ENERGY),
    "vented_heat": ("Vented heat", _ENERGY),
    "missing_reserve": ("Missing reserve", "MW·h/day"),
    "unvalued_demand": ("Demand without a value", _ENERGY),
    "emissions": ("Emissions", "t {gas}/day"),
    "network_violations": ("Network violations", "% of periods"),
}
OF_MARKETS = {
    "price": ("Marginal price", "{price}"),
    "planner_price": ("Planner's price", "{price}"),
    "price_volatility": ("Volatility of the marginal price", "{price}"),
    "paid_price": ("Price paid", "{price}"),
    "paid_volatility": ("Volatility of the price paid", "{price}"),
    "concentration": ("Concentration", "HHI"),
}
OF_PRODUCERS = {
    "profit": ("Profit", _MONEY),
    "hindsight_profit": ("Hindsight profit", _MONEY),
    "hindsight_share": ("Share of hindsight profit", "%"),
    "profit_per_member": ("Profit per member", _MONEY),
    "profit_cvar": (f"Profit on the worst {100 * TAIL:g} % of days", _MONEY),
    "profit_item": ("Profit item", _MONEY),
    "acceptance_rate": ("Acceptance rate", "%"),
    "imbalance_cost": OF_SYSTEM["imbalance_cost"],
}
OUTCOMES = OF_SYSTEM | OF_MARKETS | OF_PRODUCERS
"""The title and unit of each."""
NEED_OPTIMUM = (
    "optimal_welfare",
    "welfare_loss",
    "planner_price",
    "hindsight_profit",
    "hindsight_share",
)
ONLY_AS_DIFFERENCE = ("welfare", "optimal_welfare")
"""Their level lacks the worth of all demand that has no `value`, so it says nothing by itself."""


def market_label(market: str, direction: str) -> str:
    return market if direction == "none" else f"{market} {direction}"


def price_unit(currency: str, market_type: str) -> str:
    return f"{currency}/MW/h" if market_type in ("reserve", "flexibility") else f"{currency}/MWh"
