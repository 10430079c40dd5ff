"""Units in columns' names, and their conversion to MW and to prices per MWh."""

import re
from dataclasses import dataclass

AS_IS = "as-is"
_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_SIGNS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "zł": "PLN", "kč": "CZK"}
_SIGNS |= {"$": "$", "¥": "¥", "kr": "kr", "ft": "HUF", "fr": "CHF"}
_HUNDREDTHS = {
    "EUR": r"(c|cts?|cents?)(€|eur|euro)|(€|eur|euro)(c|cts?|cents?)",
    "GBP": r"p|pence|gbx",
    "SEK": r"öre",
    "kr": r"øre|ore|oere",
    "CHF": r"rp|rappen",
    "PLN": r"gr|groszy?",
    "currency units": r"(us|au|nz|ca|za)?(c|¢|cents?)|cts?|snt|c[eé]nti(mo|me)s?",
}
"""A hundredth of each currency."""
_CURRENCIES = "eur|usd|gbp|chf|sek|nok|dkk|pln|czk|huf|ron|bgn|try|aud|nzd|cad|jpy|cny|inr|brl|zar"
_PRICE = re.compile(r"(?<![^\s\[(,])([^\s\[(,/]+) ?(?:/| per ) ?([km]wh)(?![\w/])", re.I)
_OF_A_PRICE = re.compile(r"(price|prei?s|pris|prix|precio|prezzo|prijs|tariff?|cost|rate|lmp)s?$")
_OF_AN_AMOUNT = re.compile(r"\b(at|volume|quantity|consumption|usage|cost|rate|tariff?)s?\b")
_MULTIPLE = re.compile(
    r"(([\[(/]|\b(in|per|x)) ?('000|10*([., ]000)*(?<=0)|0[.,]0*1)"
    r"|\b(thousands?|millions?|billions?|mio|mill|mrd|tsd)\.?( of)?) ?([^\s/]+/)?[kmg]?wh?\b",
    re.I,
)
_NOT_MEGA = re.compile(r"(?<![a-z])([kgt]wh|(?-i:[kg]w|kW|GW))(?![a-z])", re.I)
_NOT_A_FLOW = re.compile(
    r"soc|soe|level|stored|stock|reservoir|capacity|cumulative|register|reading|.*stand"
)
_OF_A_POWER = re.compile(r"power|leistung|potencia|potenza|puissance|p|pac|pdc")
_NO_UNIT_AFTER = re.compile(r"\d+|per|pro|je|[km]?(g|t|wh?|wp)|.*co2e?|iso|jahr|year|kalender")


@dataclass(frozen=True)
class Unit:
    written: str
    becomes: str
    factor: float = 1.0
    is_energy: bool = False
    """An amount for each row, which is divided by the row's hours."""


def parse_unit(written: str) -> Unit | None:
    text = re.sub(r" per ", "/", written, flags=re.I).replace(" ", "")
    if found := re.fullmatch(r"([kmg]?)w(h?)", text.casefold()):
        return Unit(written, "MW", _PREFIXES[found[1]], bool(found[2]))
    if not (found := re.fullmatch(r"(.+?)\.?/([km])wh", text, re.I)):
        return None
    money = "p" if found[1] == "GBp" else found[1].casefold().replace("-", "")
    per_mwh = 1000.0 if found[2] in "kK" else 1.0
    for currency, hundredth in _HUNDREDTHS.items():
        if re.fullmatch(hundredth, money):
            return Unit(written, f"{currency}/MWh", per_mwh / 100)
    if money in _SIGNS or re.fullmatch(r"(?!cen)[a-z]{3}|[a-z]{1,2}\$", money):
        return Unit(written, f"{_SIGNS.get(money, money.upper())}/MWh", per_mwh)
    return None


def unit_in(column: str) -> Unit | None:
    """From `Load [MW]`, `Load MWh`, `Price (c/kWh)`, `load_kw` or `price_eur_per_kwh`."""
    if _MULTIPLE.search(column):
        return None  # "1000 kWh" is no kWh
    for found in _PRICE.finditer(column):
        if "/" in found[0] or _is_money(found[1]):
            return parse_unit(found[0])
    texts = [*re.findall(r"[\[(]([^\[\]()]+)[\])]", column), *column.rstrip(")]").split()[-1:]]
    if re.search(r"(/|\bper)\s+\S+$", column) or re.search(r"(^|\s)w$", column, re.I):
        del texts[-1:]  # "kg per MWh" is no energy, and "Zone W" no power
    unit = next(filter(None, map(parse_unit, texts)), None)
    if unit is None:
        return _unit_in_identifier(column)
    name = column.rpartition(unit.written)[0].rstrip(" [(").casefold()
    return None if unit.is_energy and _names_a_price(name) else unit


def unconverted_unit(column: str) -> str | None:
    """In a name without a clear unit, what suggests that its numbers are not in MW or per MWh."""
    found = _MULTIPLE.search(column) or _NOT_MEGA.search(column)
    return found[0].lstrip("[(/") if found else None


def _names_a_price(name: str) -> bool:
    """`Price (kWh)` and `Spot EUR MWh` are prices, but `Volume at that price (MWh)` is none."""
    words = re.findall(r"[^\s\[(,]+", name)
    if words and (words[-1] in "€$£" or _is_currency(words[-1])):
        return True
    return bool(_OF_A_PRICE.search(name)) and (len(words) < 3 or not _OF_AN_AMOUNT.search(name))


def _unit_in_identifier(column: str) -> Unit | None:
    """A name without brackets says less clearly what is a unit, so doubt converts nothing."""
    spaced = re.sub(r"(?<=[a-z])(?=(kW|MW|GW)h?$)", "_", column)  # GrossConsumptionMWh
    written = re.split(r"[_.]+", spaced)
    words = [word.casefold() for word in written]
    for place, word in enumerate(words):
        before = [other for other in written[:place] if other.casefold() not in ("per", "pro")]
        if word in ("kwh", "mwh") and before and _is_money(before[-1]):
            # The p of p_kwh or the c of phase_c_kwh is money only in the name of a price.
            if len(before[-1]) > 1 or "per" in words or any(map(_OF_A_PRICE.search, words)):
                money = "".join(before[-2:]) if _is_money("".join(before[-2:])) else before[-1]
                return parse_unit(f"{money}/{written[place]}")
            return None
    *name, last = words
    unit = parse_unit(written[-1]) if name else None
    if unit is None or _NO_UNIT_AFTER.fullmatch(name[-1]):
        return None  # pv_5_kw is a plant's size, and co2_g_kwh a ratio
    if any(map(_OF_A_PRICE.search, name)) or any(map(_is_currency, name)):
        return None
    if unit.is_energy and any(map(_NOT_A_FLOW.fullmatch, name)):
        return None
    if last == "w" and not any(map(_OF_A_POWER.fullmatch, name)):
        return None  # west
    if written[-1] == "KW" and not column.isupper():
        return None  # Kalenderwoche or Kraftwerk
    return unit


def _is_currency(word: str) -> bool:
    return bool(re.fullmatch(_CURRENCIES, word.casefold()))


def _is_money(word: str) -> bool:
    text = word.casefold()
    is_hundredth = any(re.fullmatch(hundredth, text) for hundredth in _HUNDREDTHS.values())
    return is_hundredth or text in _SIGNS or _is_currency(text)


def known_unit(written: str) -> str:
    if written != AS_IS and parse_unit(written) is None:
        raise ValueError(
            f"unknown unit '{written}'. Choose from W, kW, MW, GW, Wh, kWh, MWh, GWh, c/kWh, "
            f"p/kWh, öre/kWh, EUR/kWh and EUR/MWh, or {AS_IS} to convert nothing."
        )
    return written
