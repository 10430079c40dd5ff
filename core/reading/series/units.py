"""Units in columns' names, and their conversion to MW and to prices per MWh."""

import re
from dataclasses import dataclass

AS_IS = "as-is"
_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_CENTS = r"c|ct|cts|cents?|c€|€c|ceur|eurct|€ct|eurocents?"
_MONEY = {"€": "EUR", "euro": "EUR", "$": "$", "£": "GBP"}


@dataclass(frozen=True)
class Unit:
    written: str
    becomes: str
    factor: float = 1.0
    is_energy: bool = False
    """An amount for each row, which is divided by the row's hours."""


def parse_unit(written: str) -> Unit | None:
    text = written.casefold().replace(" ", "")
    if found := re.fullmatch(r"([kmg]?)w(h?)", text):
        return Unit(written, "MW", _PREFIXES[found[1]], bool(found[2]))
    if re.fullmatch(f"({_CENTS})/kwh", text):
        return Unit(written, "EUR/MWh", 10.0)
    if found := re.fullmatch(r"([€$£]|euro|[a-z]{3})/([km])wh", text):
        money = _MONEY.get(found[1], found[1].upper())
        if money not in ("ORE", "CEN"):
            return Unit(written, f"{money}/MWh", 1000.0 if found[2] == "k" else 1.0)
    return None


def unit_in(column: str) -> Unit | None:
    """From `Load [MW]`, `Price (c/kWh)` or `Load MWh`."""
    texts = [*re.findall(r"[\[(]([^\[\]()]+)[\])]", column), *column.rstrip(")]").split()[-1:]]
    if re.search(r"(/|\bper)\s+\S+$", column) or re.search(r"(^|\s)w$", column, re.I):
        texts.pop()  # "EUR per MWh" is no energy, and "Zone W" no power
    return next(filter(None, map(parse_unit, texts)), None)


def known_unit(written: str) -> str:
    if written != AS_IS and parse_unit(written) is None:
        raise ValueError(
            f"unknown unit '{written}'. Choose from W, kW, MW, GW, Wh, kWh, MWh, GWh, c/kWh, "
            f"EUR/kWh and EUR/MWh, or {AS_IS} to convert nothing."
        )
    return written
