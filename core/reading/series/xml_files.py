"""XML as a table: ENTSO-E's documents, and flat records such as GME's."""

import datetime as dt
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from ... import limits
from ...errors import InputError
from ..files import parse_xml
from ..table import Table
from .sheet import Sheet

GME = "GME", "Europe/Rome"
_PAGE = re.compile(r"<(html|!doctype html)[\s>]|<table\b.*<tr[\s>]|office:spreadsheet", re.I | re.S)
_Record = dict[str, str]


def read_xml(text: str, source: str) -> Sheet:
    if _PAGE.search(text[:2000]):  # some sites give such files the ending .xls
        raise InputError(
            f"{source}: is a web page or a spreadsheet in XML. If a spreadsheet program shows the "
            "data, save them as xlsx or CSV; otherwise download them again."
        )
    root = parse_xml(text, source)
    if root.tag.endswith("MarketDocument"):
        return _entsoe(root, source)
    records = [_leaves(element) for element in root if element.tag != "schema"]
    if not any({"Mercato", "NomeProdotto"} & record.keys() for record in records):
        return Sheet(_table(records, source))
    for record in records:
        if day := re.fullmatch(r"\w+-(\d{4}-\d\d-\d\d)", record.get("NomeProdotto", "")):
            record["delivery day"] = day[1]
    if products := [record for record in records if "delivery day" in record]:
        remark = (
            f"Dated {len(products)} of {len(records)} products by the gas day in their name, "
            "taken as a calendar day."
        )
        table = _table(products, source)
        return Sheet(table, *GME, mark=".", time="delivery day", remarks=(remark,))
    return Sheet(_table(records, source), *GME, fixed=True, mark=",", usual="^PUN$")


def _entsoe(root: Element, source: str) -> Sheet:
    records: list[_Record] = []
    omitted = 0
    for series in root.iter("TimeSeries"):
        labels = _leaves(series)
        for part in series:
            labels |= _leaves(part) if part.tag == "MktPSRType" else {}
        labels.pop("mRID", None)
        for period in series.iter("Period"):
            for record, is_repeat in _points(period, labels, source):
                records.append(record)
                omitted += is_repeat
                limits.at_most(limits.CELLS, len(records) * len(record), "cells", source)
    if not records:
        reason = " ".join((root.findtext("Reason/text") or "no time series").split())
        raise InputError(f"{source}: holds no data ({reason:.200}). Ask ENTSO-E for another span.")
    remark = f"Curve type A03 leaves out a value that repeats: restored {omitted} such periods."
    return Sheet(
        _table(records, source),
        "ENTSO-E",
        mark=".",
        time="time",
        usual=r"^(\w*price\.amount|quantity)",
        remarks=(remark,) if omitted else (),
    )


def _points(period: Element, labels: _Record, source: str) -> Iterator[tuple[_Record, bool]]:
    """A record for each position, and whether it repeats the one before."""
    resolution = (period.findtext("resolution") or "").strip()
    length = re.fullmatch(r"PT([1-9]\d{0,3})([MH])", resolution)
    if not length:
        raise InputError(
            f"{source}: resolution '{resolution}' is not in minutes or hours. Use CSV."
        )
    step = dt.timedelta(minutes=int(length[1]) * (60 if length[2] == "H" else 1))
    points: dict[int, list[_Record]] = {}
    try:
        start, end = (
            dt.datetime.fromisoformat((period.findtext(f"timeInterval/{key}") or "").strip())
            for key in ("start", "end")
        )
        count, rest = divmod(end - start, step)
        for point in map(_leaves, period.iter("Point")):
            position = int(point.pop("position", ""))
            points.setdefault(position, []).append(_with_units(point, labels))
        if rest or not all(1 <= position <= count for position in points):
            raise ValueError("its points do not fit its interval")
    except (ValueError, TypeError) as error:
        raise InputError(f"{source}: a Period is damaged ({error}). Download it again.") from None
    limits.at_most(limits.PERIODS, count, "periods", source)
    last: list[_Record] = []
    for position in range(1, count + 1):
        last = points.get(position, last if labels.get("curveType") == "A03" else [])
        time = f"{start + (position - 1) * step} - {start + position * step}"
        for point in last:
            record = {"time": time, **point, "resolution": resolution, **labels}
            yield record, position not in points


def _with_units(point: _Record, labels: _Record) -> _Record:
    quantity = labels.get("quantity_Measure_Unit.name", "").replace("MAW", "MW")
    per = labels.get("price_Measure_Unit.name", "").replace("MAW", "MW")
    price = f"{labels.get('currency_Unit.name', '')}/{per}".strip("/")
    units = {key: price if key.endswith(".amount") else "" for key in point}
    units["quantity"] = quantity
    return {f"{key} [{units[key]}]" if units[key] else key: text for key, text in point.items()}


def _leaves(element: Element) -> _Record:
    return {part.tag: (part.text or "").strip() for part in element if not len(part)}


def _table(records: list[_Record], source: str) -> Table:
    names = list(dict.fromkeys(name for record in records for name in record))
    limits.at_most(limits.CELLS, len(names) * len(records), "cells", source)
    rows = [(n, [record.get(name, "") for name in names]) for n, record in enumerate(records, 1)]
    return Table.of_rows(source, names, rows)
