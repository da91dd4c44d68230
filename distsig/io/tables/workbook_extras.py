"""What a workbook holds that calamine does not report: failed cells, and the date system.

Calamine gives an error such as ``#N/A``, and a formula that was never calculated, as an empty
cell. A row of them would pass for an empty row, so they are looked up in the file itself.
"""

import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from distsig.io.tables.numbers import NOT_CALCULATED

FailedCells = dict[tuple[int, int], str]
"""The text of each failed cell, by its row and column, both counted from 0."""

_ERROR = re.compile(rb"""t=["']e["']""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_XLS_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_FORMULA_RECORD, _EOF, _DATE_1904, _BOUND_SHEET, _BOOL_OR_ERROR = 0x6, 0xA, 0x22, 0x85, 0x205
_LAST_SECTOR = 0xFFFFFFFA


class Extras(NamedTuple):
    """What calamine leaves out of one sheet."""

    failed: FailedCells
    dates_from_1904: bool = False


def sheet_extras(path: Path, index: int) -> Extras:
    """Look up the sheet that has this position in an xlsx, xls or ods workbook."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return _xls_extras(_workbook_stream(path.read_bytes()), index)
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return _xlsx_extras(archive, index)
        if "content.xml" in archive.namelist():
            return Extras(_ods_errors(archive.read("content.xml"), index))
    return Extras({})


def column_number(letters: str) -> int:
    """Return the number of a spreadsheet's column, counted from 1.

    >>> column_number("A"), column_number("AB")
    (1, 28)
    """
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(letters[::-1]))


def _attribute(element: ElementTree.Element | None, name: str) -> str:
    """Return an attribute, whatever its namespace; empty if there is none."""
    items = () if element is None else element.items()
    return next((value for key, value in items if key.rpartition("}")[2] == name), "")


def _xlsx_extras(archive: zipfile.ZipFile, index: int) -> Extras:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    sheet = book.findall("{*}sheets/*")[index]
    target = next(
        link.attrib["Target"] for link in links if link.get("Id") == _attribute(sheet, "id")
    )
    wanted = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower()
    member = next((name for name in archive.namelist() if name.lower() == wanted), None)
    stale = _attribute(book.find("{*}calcPr"), "fullCalcOnLoad") in ("1", "true")
    return Extras(
        {} if member is None else _xlsx_failed(archive, member, stale),
        _attribute(book.find("{*}workbookPr"), "date1904") in ("1", "true"),
    )


def _xlsx_failed(archive: zipfile.ZipFile, member: str, stale: bool) -> FailedCells:
    """Find a sheet's failed cells. `stale` says that the workbook asks to be calculated anew."""
    content = archive.read(member)
    if not (_ERROR.search(content) or _FORMULA.search(content)):
        return {}
    failed: FailedCells = {}
    zeros: FailedCells = {}
    row, calculated = 0, not stale
    with archive.open(member) as part:
        for _, element in ElementTree.iterparse(part):
            if not element.tag.endswith("}row"):
                continue
            space, row, column = element.tag[:-3], int(element.get("r", row + 1)), 0
            for cell in element:
                column = column_number(cell.get("r", "").rstrip("0123456789")) or column + 1
                value, kind = cell.findtext(f"{space}v"), cell.get("t")
                if kind == "e":
                    failed[row - 1, column - 1] = value or "#N/A"
                elif cell.find(f"{space}f") is None:
                    continue
                elif not value and kind not in ("str", "inlineStr"):
                    failed[row - 1, column - 1] = NOT_CALCULATED
                elif value == "0" and not calculated:
                    zeros[row - 1, column - 1] = NOT_CALCULATED
                else:
                    calculated = True
            element.clear()
    # XlsxWriter stores 0 for every formula, and leaves the calculation to the spreadsheet.
    return failed if calculated else failed | zeros


def _ods_errors(content: bytes, index: int) -> FailedCells:
    if b'value-type="error"' not in content:
        return {}
    table = ElementTree.fromstring(content).findall("{*}body/{*}spreadsheet/{*}table")[index]
    failed: FailedCells = {}
    row = 0
    for line in table.iterfind(".//{*}table-row"):
        rows, column = int(_attribute(line, "number-rows-repeated") or 1), 0
        for cell in line:
            columns = int(_attribute(cell, "number-columns-repeated") or 1)
            if any(key.endswith("}value-type") and kind == "error" for key, kind in cell.items()):
                text = "".join(cell.itertext()).strip()
                text = text if text.startswith("#") else "#VALUE!"
                # Of a repeated error, one row and one column are enough to be noticed.
                failed |= {(row + i, column): text for i in range(min(rows, 2**20))}
                failed |= {(row, column + i): text for i in range(min(columns, 2**14))}
            column += columns
        row += rows
    return failed


def _workbook_stream(file: bytes) -> bytes:
    """Take the workbook out of its compound file, a small file system that MS-CFB specifies."""
    size = 1 << struct.unpack_from("<H", file, 30)[0]
    directory, _, small_below, small_table, _, more = struct.unpack_from("<6I", file, 48)
    sectors = memoryview(file)[size:]

    def follow(start: int, links: np.ndarray, source: memoryview, width: int) -> bytes:
        parts: list[memoryview] = []
        while start < len(links) > len(parts):
            parts.append(source[start * width : (start + 1) * width])
            start = int(links[start])
        return b"".join(parts)

    listed = list(struct.unpack_from("<109I", file, 76))
    while more < _LAST_SECTOR and len(listed) < len(file) // size:
        *others, more = struct.unpack_from(f"<{size // 4}I", sectors, more * size)
        listed += others
    table = b"".join(sectors[i * size : (i + 1) * size] for i in listed if i < _LAST_SECTOR)
    links = np.frombuffer(table, "<u4")
    entries = follow(directory, links, sectors, size)
    streams = {
        name[: max(length - 2, 0)].decode("utf-16-le", "replace").lower(): (start, extent)
        for name, length, start, extent in struct.iter_unpack("<64sH50xII4x", entries)
    }
    start, extent = streams.get("workbook") or streams["book"]
    if extent >= small_below:
        return follow(start, links, sectors, size)[:extent]
    container = follow(struct.unpack_from("<I", entries, 116)[0], links, sectors, size)
    small_links = np.frombuffer(follow(small_table, links, sectors, size), "<u4")
    return follow(start, small_links, memoryview(container), 64)[:extent]


def _records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """Yield the type and content of each record from `start` to the end of its section."""
    while start + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, start)
        if kind == _EOF:
            return
        yield kind, stream[start + 4 : start + 4 + length]
        start += 4 + length


def _xls_extras(stream: bytes, index: int) -> Extras:
    """Read the records of an old workbook, as MS-XLS specifies them."""
    settings = list(_records(stream, 0))
    starts = [struct.unpack_from("<I", body)[0] for kind, body in settings if kind == _BOUND_SHEET]
    failed = {}
    for kind, body in _records(stream, starts[index]):
        if kind == _BOOL_OR_ERROR and body[7]:
            failed[struct.unpack_from("<HH", body)] = _XLS_ERRORS.get(body[6], "#N/A")
        elif kind == _FORMULA_RECORD and body[6] == 2 and body[12:14] == b"\xff\xff":
            failed[struct.unpack_from("<HH", body)] = _XLS_ERRORS.get(body[8], "#N/A")
    return Extras(failed, (_DATE_1904, b"\x01\x00") in settings)
