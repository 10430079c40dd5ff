"""Files in memory, for the tests of readers."""

import io
import zipfile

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
    book = Workbook()
    for row in rows:
        book.active.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


JUNK = st.binary(max_size=4) | st.text('0129 .,;:-/TZe"<>\n', max_size=5).map(str.encode)
