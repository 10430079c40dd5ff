"""Files in memory, for the tests of readers."""

import datetime as dt
import io
import zipfile

import xlwt
from hypothesis import settings
from hypothesis import strategies as st
from openpyxl import Workbook


def quick(count):
    return settings(derandomize=True, deadline=None, max_examples=count, database=None)


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return stream.getvalue()


def workbook(rows):
    return xlsx({"Sheet": rows})


def xlsx(sheets, hidden=()):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def xls(sheets, hidden=()):
    book, as_time = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name in hidden)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                if cell == "#REF!":
                    sheet.row(row).set_cell_error(column, cell)
                elif isinstance(cell, dt.date):
                    sheet.write(row, column, cell, as_time)
                elif cell is not None:
                    sheet.write(row, column, cell)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


JUNK = st.binary(max_size=4) | st.text('0129 .,;:-/TZe"<>\n', max_size=5).map(str.encode)
