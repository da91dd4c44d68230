"""Delimited text: its compression, encoding and separator."""

import codecs
import csv
import gzip
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

from distsig.errors import InputError
from distsig.io.tables.dates import parse_stamp
from distsig.io.tables.numbers import is_number
from distsig.io.tables.sheet import Row
from distsig.io.tables.words import names_dates, quote_field

MAX_LINE = 2**26
_SAMPLE = 2**20
_SEPARATORS = ("\t", ";", ",", "|")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "mac-roman", "cp850")


@contextmanager
def open_bytes(path: Path) -> Iterator[Any]:
    """A file's bytes, unpacked if it is gzip or a zip archive of one file."""
    with path.open("rb") as file:
        magic = file.read(4)
        file.seek(0)
        if magic.startswith(b"\x1f\x8b"):
            yield gzip.GzipFile(fileobj=file)
        elif magic == b"PK\x03\x04":
            archive = zipfile.ZipFile(file)
            members = [m for m in archive.namelist() if not re.match(r"__MACOSX|.*/$", m)]
            if len(members) != 1:
                raise InputError(f"{path} is an archive of {len(members)} files. Unpack it first.")
            yield archive.open(members[0])
        else:
            yield file


@dataclass(frozen=True)
class TextFile:
    """A text file whose encoding and separator are known."""

    path: Path
    name: str
    encoding: str
    separator: str
    notes: tuple[str, ...]

    @classmethod
    def sniff(cls, path: Path, name: str, encoding: str | None) -> "TextFile":
        """Find both from the start of the file."""
        with open_bytes(path) as file:
            start = file.read(_SAMPLE)
        notes = []
        if encoding is None:
            encoding = _encoding(start)
            if encoding in _CODE_PAGES:
                notes.append(f"Not UTF-8, so read as {encoding} (--encoding).")
        text = start.decode(encoding, errors="replace").lstrip("\ufeff")
        if "\0" in text:
            raise InputError(f"{name} is not text, nor any other format that distsig reads.")
        if re.match(r"\s*(<(!doctype|html|\?xml|table)|[{\[]\s*[\"{\[])", text, re.IGNORECASE):
            raise InputError(
                f"{name} holds a web page, XML or JSON, not a table. Download or save it as CSV."
            )
        return cls(path, name, encoding, _separator(text), tuple(notes))

    @contextmanager
    def open(self) -> Iterator[IO[str]]:
        """The text, with every kind of line end as a line feed."""
        with open_bytes(self.path) as file:
            unmarked = "utf-8-sig" if self.encoding == "utf-8" else self.encoding
            yield io.TextIOWrapper(file, unmarked, errors="replace")

    def lines(self, stream: IO[str]) -> Iterator[str]:
        """The lines of an opened file, none of them endless."""
        while line := stream.readline(MAX_LINE):
            if len(line) == MAX_LINE:
                raise InputError(f"{self.name} has a line of more than {MAX_LINE:,} characters.")
            yield line


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can only garble a name.
        def known_words(page: str) -> int:
            cells = re.split(r'[\t;,|"\r\n]+', start[:2000].decode(page, errors="replace"))
            return sum(bool(quote_field(cell)) or names_dates(cell) for cell in cells)

        return max(_CODE_PAGES, key=known_words)
    return "utf-8"


def _separator(text: str) -> str:
    """The separator that leaves the most text in cells that are numbers or dates."""
    if declared := re.match(r'"?sep=(.)"?\s', text):
        return declared[1] if declared[1] in _SEPARATORS else ","
    lines = [line[:400] for line in islice(io.StringIO(text, newline=None), 200)]

    def score(separator: str) -> int:
        total = 0
        for line in lines:
            cells: list[str] = next(_reader([line], separator), [])
            if len(cells) > 1:
                stripped = (cell.strip() for cell in cells)
                total += sum(len(c) + 1 for c in stripped if is_number(c) or parse_stamp(c))
        return total

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if score(" ") > 2 * scores[best]:
        return " "
    return best if scores[best] else max((",", *_SEPARATORS), key=text.count)


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def split_rows(
    lines: Iterable[str],
    separator: str,
    name: str,
    *,
    blanked: bool = False,
    before: Callable[[], int] = lambda: 0,
) -> Iterator[Row]:
    """The rows that hold anything and, with `blanked`, those of nothing but separators.

    `before` counts the file's lines before these, which only a refusal needs to know.
    """
    reader, last = _reader(lines, separator), 0
    swallowed = re.compile(rf"\n.*{re.escape(separator)} *[-+.]?[0-9]")
    try:
        for cells in reader:
            stripped = [cell.strip() for cell in cells]
            if not any(stripped):
                if blanked and len(cells) > 1:
                    yield Row(reader.line_num, [])
            elif not stripped[0].startswith(("```", "sep=", "\x1a")) or any(stripped[1:]):
                # A header may run over lines, but rows swallowed by a stray quote must not vanish.
                if reader.line_num > last + 1 and any(swallowed.search(c) for c in stripped):
                    raise csv.Error("a quotation mark is not closed")
                stripped[0] = stripped[0].removeprefix("\ufeff")  # where files were joined
                yield Row(reader.line_num, list(stripped))
            last = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{name}, line {before() + last + 1}: not a table ({error}). Check its quotation marks."
        ) from None
