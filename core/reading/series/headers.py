"""What a column's name says about the times in it, in several languages."""

import re

from ..cells import name_key

_HOUR = re.compile(
    r"(delivery|trading|trade|operating|opr?|market|local)?"
    r"(hour(ending|end|beginning|starting|ofday)?|he?|hb|hr|hora|ora|stunde|heure|uur)"
    r"([(\[].*|utc|gmt|(ae|[ecmp])[sdp]t|cet)?"
)
_PERIOD = re.compile(
    r"(settlement|trading)?period[oe]?|per[íi]odo|quarter|(delivery|opr)?interval|isp|mtu|ptu"
)
_MINUTE = re.compile(r"minut[eo]")
_FLAG = re.compile(r"(is)?(dst|repeatedhour|summertime|sommerzeit)(flag)?")

# Words may be run together, as in INTERVALENDTIME.
_BEFORE = "(?:hour|interval|period|time|date|datetime|timestamp|read|reading|delivery)?"
_AFTER = "(?:time|date|datetime|timestamp|zeit|zeitpunkt|datum|tijd|tid)?"
_END = re.compile(
    rf"{_BEFORE}(end|ends|ende|ending|ended|einde?|slutt?){_AFTER}"
    r"|he|bis|until|till|tot|fin|fine|fim|hasta|koniec"
)
_START = re.compile(
    rf"{_BEFORE}(start|starts|starting|begin|beginn|beginning|anfang){_AFTER}"
    r"|hb|from|von|van|fra|från|ab|desde|inicio|início|inizio|début|debut"
)
_DELIVERY = re.compile(r"deliver|valid|target|liefer|livraison|entrega|consegna")
_PUBLICATION = re.compile(
    r"publi[cs]|creat|updat|modif|(?<!ex)chang|revis|issue|posted|retriev|download|export|insert|receiv"
    r"|generated|version|asof|^run(date|time)|erstell|veröffentl|aktualis|änder|actualiz|creaci"
    r"|pubblic|aggiorn|création|miseàjour"
)


def words(column: str) -> list[str]:
    """In lower case: `GMTIntervalEnd` has three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", column)
    return re.findall(r"[^\W\d_]+", spaced.casefold())


def names_an_end(column: str) -> bool:
    named = words(column)
    # "Valid to" and "To date" name an end; "Time converted to UTC" does not.
    has_to = "to" in named[:1] + words(re.split(r"[(\[]", column)[0])[-1:]
    is_final = "final" in named and bool({"hora", "fecha", "data"}.intersection(named))
    return (has_to or is_final or any(map(_END.fullmatch, named))) and not names_a_start(column)


def names_a_start(column: str) -> bool:
    return any(map(_START.fullmatch, words(column)))


def names_a_publication(column: str) -> bool:
    """Whether it tells when a row was made, and not when it applies."""
    return bool(_PUBLICATION.search(name_key(column)))


def names_a_delivery(column: str) -> bool:
    """Whether it tells when a row applies, and not when it was traded or forecast."""
    return bool(_DELIVERY.search(name_key(column)))


def names_an_hour(column: str) -> bool:
    return bool(_HOUR.fullmatch(name_key(column)))


def names_a_minute(column: str) -> bool:
    return bool(_MINUTE.fullmatch(name_key(column)))


def names_a_period(column: str) -> bool:
    return names_an_hour(column) or bool(_PERIOD.fullmatch(name_key(column)))


def names_a_clock_flag(column: str) -> bool:
    """Whether it marks summer time, or the hour that autumn repeats."""
    return bool(_FLAG.fullmatch(name_key(column)))
