"""Recognises publishers by the layout of their tables, and says what those leave unsaid."""

import re
from collections.abc import Collection
from dataclasses import replace

from ...errors import InputError
from ..cells import name_key
from ..files import decode
from ..formats import PARQUET_START, Content, parse_sheets
from ..sheets import Sheets
from ..table import Table
from ..xls import XLS_START
from .omie import OMIE, read_omie
from .sheet import Sheet
from .sheet_choice import Book
from .xml_files import GME, read_xml


def open_book(content: Content, source: str, expect: Collection[str]) -> Book:
    if isinstance(content, bytes) and not content.startswith((PARQUET_START, XLS_START)):
        text, _ = decode(content, source)
        is_xml = text.lstrip().startswith("<")
        if sheet := read_xml(text, source) if is_xml else read_omie(text, source):
            return Book(Sheets(source, {"": sheet.table}), {"": sheet})
    file = parse_sheets(content, source, expect, unit_row=True)
    return Book(file, {name: _recognise(table) for name, table in file.tables.items()})


def _recognise(table: Table) -> Sheet:
    names, titles = "\n".join(map(name_key, table.columns)), table.titles

    def has(*patterns: str) -> bool:
        return all(re.search(f"^({pattern})$", names, re.M) for pattern in patterns)

    if "utcoffsetseconds" in name_key(titles):
        ending = r"^(?!.*_instant).*(radiation|irradiance|precipitation|rain|snowfall|sunshine)"
        return Sheet(table, "Open-Meteo", _stated_offset(table), True, mark=".", ending=ending)
    if "renewables.ninja" in titles.casefold():
        units = re.findall(r"Units: ([^\n]*)", titles, re.I)
        said = " ".join(units[0].replace("\t", ", ").split()).strip(", ") if units else "none"
        remarks = (f"Units that the file states, which are not converted: {said}.",)
        return Sheet(table, "Renewables.ninja", "UTC", usual="^electricity$", remarks=remarks)
    if has(r"time(\(utc\))?", "t2m", "ws10m"):
        return Sheet(table, "PVGIS", "UTC", True, mark=".", usual="^P$", whole_hours=True)
    if re.search(r"^OM(IE|EL) [-–]", titles, re.M):
        return Sheet(table, *OMIE, True, day_first=True, mark=",")
    if has(r"(mtu|time)\([a-z/]+\)") and (has(r"mtu.*") or "|" in names):
        return Sheet(table, "ENTSO-E", day_first=True, mark=".", usual="^(day-ahead.*price|actual)")
    german = has("datumvon", "datumbis") or has("datum", "anfang|uhrzeit", r".*\[(€/)?mwh?\].*")
    if german or has("startdate", "enddate", r".*\[(€/)?mwh?\].*resolutions?") or "SMARD" in titles:
        usual = r"^(Deutschland/Luxemburg|Germany/Luxembourg|Netzlast|grid load) ?\["
        mark = "," if german else "."
        return Sheet(table, "SMARD", "Europe/Berlin", mark=mark, usual=usual)
    if has("geoid", "value", "datetime"):
        return Sheet(table, "ESIOS", "Europe/Madrid", mark=".", sums_repeated_hour=True)
    if has("date", "biddingzone", r".*totalload\[mw\]") or has("datariferimento", "macrozona"):
        usual = "^(Total Load|Prezzo di sbilanciamento)"
        return Sheet(table, "Terna", "Europe/Rome", day_first=True, usual=usual)
    if has("data|date") and (has("pun") or has("sardegna|sard", "sicilia|sici")):
        return Sheet(table, *GME, day_first=True, mark=",", usual="^(PUN|Italia)$")
    if has("fechadenegociacion", "productodemibgas"):
        return Sheet(table, "MIBGAS", "Europe/Madrid", day_first=True, trading_days=True)
    if has("datefrom", "typeofreserves", "product"):
        sheet = Sheet(table, "regelleistung.net", "Europe/Berlin", usual="^SETTLEMENT")
        return replace(sheet, time="DATE_FROM + PRODUCT")
    if has("forecastwindoffshoreedayahead", "priceactual"):
        return Sheet(table, "Kaggle, Spain", "Europe/Madrid", swapped="^(?!price actual)")
    return Sheet(table)


def _stated_offset(table: Table) -> str:
    """Open-Meteo names a zone, but keeps the offset of the day of the download all year."""
    rows = [line.split("\t") for line in table.titles.splitlines()]
    offsets = {
        cells[place]
        for number, names in enumerate(rows)
        for place, name in enumerate(names)
        if name_key(name) == "utcoffsetseconds"
        for cells in rows[number + 1 :]
        if len(cells) > place
    }
    offsets = {
        int(re.split("[.,]", text)[0])
        for text in offsets
        if re.fullmatch(r"[-+]?\d{1,5}([.,]0*)?", text)
    }
    if len(offsets) != 1 or abs(seconds := offsets.pop()) > 14 * 3600:
        raise InputError(
            f"{table.source}: needs one value under utc_offset_seconds. Download it again, in GMT."
        )
    hours, minutes = divmod(abs(seconds) // 60, 60)
    return f"UTC{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"
