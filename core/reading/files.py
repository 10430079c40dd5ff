"""Opens users' files within the limits: bytes, text, zips and XML."""

import codecs
import io
import re
import unicodedata
import zipfile
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from .. import limits
from ..errors import InputError
from ..limits import at_most

ZIP_START = b"PK\x03\x04"


def read_bytes(path: str | Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        at_most(limit, Path(path).stat().st_size, "bytes", path)
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)  # a pipe does not tell its size
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({cause}). Check the path.") from None
    at_most(limit, len(data), "bytes", path)
    return data


def decode(data: bytes, source: str) -> tuple[str, list[str]]:
    """A file's text, and what was assumed about its encoding."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32", "replace")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif b"\0" in data[:2]:
        text = data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    else:
        text = data.decode("utf-8", "surrogateescape")
    if "\0" in text:
        raise InputError(f"{source}: holds binary data, not text. Save it as CSV, xlsx or Parquet.")
    # Byte by byte, since a file edited in two programs can mix UTF-8 with a code page.
    text, legacy = re.subn(
        "[\udc80-\udcff]+",
        lambda found: found[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"),
        text,
    )
    note = "Read as Windows-1252. If letters look wrong, save the file as UTF-8."
    return normal(text).rstrip("\x1a"), [note] if legacy else []


def normal(text: str) -> str:
    """One spelling for text that looks the same."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\xa0", " ")


def unzip(data: bytes, source: str) -> dict[str, bytes]:
    """The files of a zip, in the order of their names, without those that systems hide in it."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            at_most(limits.ZIP_MEMBERS, len(members), "files in it", source)
            size = sum(member.file_size for member in members)
            at_most(limits.UNPACKED_BYTES, size, "bytes once unpacked", source)
            files = {}
            for member in members:
                if member.is_dir() or re.search(r"__MACOSX/|\.DS_Store$", member.filename):
                    continue
                # Only these two methods can be stopped at the size that the zip declares.
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise ValueError("packed with another method than Deflate")
                if member.filename in files:
                    raise ValueError(f"it holds {member.filename} twice")
                with archive.open(member) as file:
                    files[member.filename] = file.read(member.file_size + 1)
            return files
    except InputError:
        raise
    except Exception as error:  # a damaged zip fails in many ways
        raise InputError(
            f"{source}: not a readable xlsx workbook or zip ({error}). Save or download it again."
        ) from None


def parse_xml(text: str, source: str) -> Element:
    """The root, with tags free of their namespaces. A DTD is refused, and with it all entities."""
    at_most(limits.XML_ELEMENTS, text.count("<") - text.count("</"), "XML elements", source)
    builder, parser, depth = TreeBuilder(), expat.ParserCreate(), 0

    def start(tag: str, _: object) -> None:
        nonlocal depth
        at_most(limits.NESTING, depth := depth + 1, "levels of nesting", source, "Flatten it.")
        builder.start(tag.rpartition(":")[2], {})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def refuse(*_: object) -> None:
        raise InputError(f"{source}: XML with a DTD is not read. Remove its <!DOCTYPE> part.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse
    try:
        parser.Parse(text.lstrip(), True)
    except (expat.ExpatError, ValueError) as error:
        raise InputError(f"{source}: damaged XML ({error}). Download it again.") from None
    return builder.close()
