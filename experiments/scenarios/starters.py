"""Working files to start from."""

import re
from pathlib import Path

from ...core.errors import InputError

_SCENARIO = """\
# Run it with: vppsim run {name}.yaml
start: 2025-06-02
days: 7
replications: 5
timezone: Europe/Madrid
pricing: {pricing}

series:
  wind: {{synthetic: wind}}
  price:                       # by hour, with a random error of 15 %
    daily: [40, 38, 36, 36, 38, 42, 50, 62, 66, 60, 52, 46,
            42, 40, 40, 44, 52, 64, 78, 84, 76, 62, 52, 44]
    error: {{spread: 0.15}}

markets:
  day_ahead: {{type: energy, gate: D-1 12:00}}   # closes at noon on the day before

agents:
  farm:
    type: renewable
    strategy: {{type: robust, budget: 6}}   # plans for 6 bad hours a day
    assets:
      turbines: {{type: wind, capacity: 50, profile: wind, cost: 3}}
      battery: {{type: battery, energy: 40, power: 10, cost: 2}}
  rest:                        # all other traders: each MW sold to them lowers the price by 0.02
    type: residual
    curves:
      day_ahead: {{price: price, slope: 0.02}}
"""

_VARIANTS = """
# Both variants meet the same weather and prices, so they are compared in pairs.
variants:
  built-in: {{}}
  mine:
    agents.farm.strategy: {{type: "{name}.py:{title}", share: 0.9}}
"""

_STRATEGY = '''\
"""A bidding strategy for vppsim. Try it with: vppsim run {name}.yaml"""

from vppsim.agents import Decision, Observation, Strategy, strategy
from vppsim.market import Order


class {title}(Strategy):
    """Trades what the robust optimiser plans, but asks a price of its own for each sale."""

    # Its parameters. A scenario can set them, as {name}.yaml does with `share`.
    share: float = 0.9
    budget: float = 6

    def bid(self, seen: Observation) -> Decision:
        # This is called whenever an auction closes, and `seen` is all that the VPP knows then.
        # Told that pricing is uniform, the optimiser prices its orders at cost.
        planned = strategy("robust", budget=self.budget).bid(seen.under("uniform"))

        def price(order: Order) -> float:
            if order.side == "buy":
                return order.price
            # `low` is the forecast's 10 % quantile: nine times in ten, the price is higher.
            likely = seen.price(order.direction).low[order.period]
            return max(order.price, self.share * likely)

        # The same quantities, at those prices.
        return planned.repriced(price)
'''


def write_starter(kind: str, name: str) -> list[Path]:
    """Write NAME.yaml, and for a strategy NAME.py too. Nothing is overwritten."""
    path = Path(re.sub(r"\.(py|ya?ml)$", "", name))
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,60}", path.name):
        raise InputError(
            f"'{name}' cannot be a name. Start with a letter, then use letters, digits, _ or -."
        )
    title = "".join(word[:1].upper() + word[1:] for word in re.split("[_-]", path.name))
    if title in ("Decision", "Observation", "Order", "Strategy", "None", "True", "False"):
        title = f"My{title}"
    texts = (
        {".yaml": _SCENARIO}
        if kind == "scenario"
        else {".py": _STRATEGY, ".yaml": _SCENARIO + _VARIANTS}
    )
    pricing = "uniform" if kind == "scenario" else "pay-as-bid"
    files = {path.with_name(path.name + suffix): text for suffix, text in texts.items()}
    for file in filter(Path.exists, files):
        raise InputError(f"{file} exists already. Choose another name, or remove it.")
    for file, text in files.items():
        try:
            file.write_text(text.format(name=path.name, title=title, pricing=pricing), "utf-8")
        except OSError as error:
            raise InputError(f"{file} cannot be written: {error.strerror}.") from None
    return list(files)
