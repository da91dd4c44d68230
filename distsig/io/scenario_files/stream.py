"""Cutting a table into pieces and parsing them, on Dask if it is large.

A large table is parsed once, into scratch files that last as long as the process. Every later pass
reads those, in any order of rows, so time is linear in the file's size and memory is not.
"""

import atexit
import io
import shutil
import tempfile
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import dask
from dask.delayed import delayed

from distsig.core.files import check_space, scratch_folder
from distsig.cube.execute import compute
from distsig.errors import InputError
from distsig.io.scenario_files import pieces
from distsig.io.scenario_files.ledger import Ledger
from distsig.io.scenario_files.pieces import Columns, Piece, RowFault, make_piece
from distsig.io.scenario_files.plan import Plan
from distsig.io.tables.files import as_cell, reading
from distsig.io.tables.numbers import Cell
from distsig.io.tables.sheet import Row, Sheet
from distsig.io.tables.text import MAX_LINE, TextFile, split_rows

PIECE_BYTES = 16 * 2**20
_PART_BYTES = 2**17


def _scratch(needed: int) -> Path:
    shared = dask.config.get("temporary-directory", None)
    parent = Path(shared or tempfile.gettempdir()).resolve()
    check_space(parent, needed)
    if shared:  # workers may run as another user
        folder = scratch_folder(parent, "distsig-import-")
    else:  # the system's folder is open to all, so the data stays private there
        folder = Path(tempfile.mkdtemp(prefix="distsig-import-", dir=parent))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _on_dask(tasks: list[Any], folder: Path) -> list[Piece]:
    try:
        parsed = compute(delayed(list)(tasks, dask_key_name=f"gather-{folder.name}"), "Read file")
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return [piece for several in parsed for piece in several]


def sheet_pieces(sheet: Sheet, plan: Plan) -> list[Piece]:
    """A table that is in memory already."""
    before, last = plan.first_line - 1, sheet.rows[-1].line
    filled = {row.line: row.cells for row in sheet.rows}
    rows = (Row(line - before, filled.get(line, [])) for line in range(before + 1, last + 1))
    try:
        return [make_piece(pieces.from_rows(rows, plan, last - before), plan, None, "")]
    except RowFault as fault:
        raise InputError(f"{sheet.where(before + fault.line)}: {fault.problem}") from None


@dataclass(frozen=True)
class _TextSource:
    """Text in a file of an ASCII-like encoding, whose lines end in a line feed."""

    file: Path | bytes
    encoding: str
    separator: str
    plan: Plan

    def open(self) -> Any:
        return io.BytesIO(self.file) if isinstance(self.file, bytes) else self.file.open("rb")

    def parse(self, start: int, stop: int, folder: Path | None) -> list[Piece]:
        with reading(self.plan.source), self.open() as file:
            file.seek(start)
            text = file.read(stop - start)
        columns = pieces.from_plain_text(text, self.plan, self.separator)
        if columns is None:  # a footer or one odd row must not slow all the others
            cuts = pairwise(_cuts(text))
            columns = pieces.join([self.parse_part(text[a:b], start + a) for a, b in cuts])
        return [make_piece(columns, self.plan, folder, str(start))]

    def parse_part(self, text: bytes, start: int) -> Columns:
        if columns := pieces.from_plain_text(text, self.plan, self.separator):
            return columns
        lines = io.StringIO(text.decode(self.encoding, errors="replace"), newline=None)
        rows = split_rows(
            lines,
            self.separator,
            self.plan.source,
            blanked=True,
            before=lambda: self.lines_before(start),
        )
        try:
            return pieces.from_rows(rows, self.plan, pieces.count_lines(text))
        except RowFault as fault:
            line = self.lines_before(start) + fault.line
            raise InputError(f"{self.plan.source}, line {line}: {fault.problem}") from None

    def lines_before(self, position: int) -> int:
        with self.open() as file:
            sizes = (min(2**20, position - done) for done in range(0, position, 2**20))
            return sum(file.read(size).count(b"\n") for size in sizes)

    def edges(self) -> list[int]:
        """Where the pieces begin, and where the last ends. They hold all below the header."""
        with self.open() as file:
            for _ in range(self.plan.first_line - 1):
                file.readline(MAX_LINE)
            edges = [file.tell()]
            end = file.seek(0, io.SEEK_END)
            while edges[-1] + PIECE_BYTES < end:
                file.seek(edges[-1] + PIECE_BYTES)
                file.readline(MAX_LINE)
                edges.append(file.tell())
        return [edges[0], *(edge for edge in edges[1:] if edge < end), end]


def _cuts(text: bytes) -> list[int]:
    """Return where to cut a text into parts: at the ends of lines, outside quotation marks."""
    cuts = [0]
    while cut := text.find(b"\n", cuts[-1] + _PART_BYTES) + 1:
        if text.count(b'"', cuts[-1], cut) % 2:
            break
        cuts.append(cut)
    return [*cuts, len(text)]


def text_pieces(text: TextFile, plan: Plan) -> list[Piece]:
    """A text file of any size."""
    with text.path.open("rb") as file:
        start = file.read(2**20)
    is_plain = "0\n".encode(text.encoding) == b"0\n" and start[:2] not in (b"\x1f\x8b", b"PK")
    size = text.path.stat().st_size
    if is_plain and size > PIECE_BYTES and start.rstrip(b"\r").count(b"\r") == start.count(b"\r\n"):
        file_or_text: Path | bytes = text.path
    else:
        file_or_text = _transcoded(text)
    encoding = text.encoding if file_or_text == text.path else "utf-8"
    source = _TextSource(file_or_text, encoding, text.separator, plan)
    edges = source.edges()
    if isinstance(file_or_text, bytes):
        return source.parse(edges[0], edges[-1], None)
    with source.open() as file:
        file.seek(edges[0])
        lines = max(1, file.read(2**20).count(b"\n")) * edges[-1] // 2**20
    folder = _scratch(min(lines * (8 * len(plan.values) + 16), 8 * edges[-1]))
    shared = delayed(source, f"table-{folder.name}", traverse=False)
    tasks = [
        delayed(_TextSource.parse)(shared, a, b, folder, dask_key_name=(f"parse-{folder.name}", a))
        for a, b in pairwise(edges)
    ]
    try:
        return _on_dask(tasks, folder)
    finally:
        if file_or_text != text.path:
            shutil.rmtree(file_or_text.parent, ignore_errors=True)


def _transcoded(text: TextFile) -> Path | bytes:
    """The text unpacked, in UTF-8 and with line feeds: in memory if small, else a scratch file."""
    with text.open() as stream:
        chunk = stream.read(PIECE_BYTES).encode()
        if not (more := stream.read(PIECE_BYTES).encode()):
            return chunk
        target = _scratch(0) / "table.csv"
        with target.open("wb") as file:
            while chunk:
                check_space(target, file.tell() + 8 * PIECE_BYTES)  # the numbers need as much again
                file.write(chunk)
                chunk, more = more, stream.read(PIECE_BYTES).encode()
    return target


def _parquet_cell(value: object) -> Cell:
    """Return a value as a cell. pandas stores an empty cell as NaN."""
    return "" if value != value else as_cell(value)


def _parse_parquet(path: Path, plan: Plan, group: int, folder: Path | None) -> Any:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    parsed = []
    with reading(plan.source), ParquetFile(path, buffer_size=2**20, pre_buffer=False) as file:
        size = max(1, PIECE_BYTES // (8 * plan.width))
        line = 1 + sum(file.metadata.row_group(i).num_rows for i in range(group))
        for i, batch in enumerate(file.iter_batches(size, [group], use_threads=False)):
            types = [batch.schema.types[j] for j in plan.values]
            columns, count = None, batch.num_rows
            if all(pa.types.is_floating(t) or pa.types.is_integer(t) for t in types):
                ledger = Ledger(lines=count, seen=count)
                columns = pieces.from_arrow(batch, range(batch.num_columns), plan, ledger)
            if columns is None:
                cells = zip(*(column.to_pylist() for column in batch.columns), strict=True)
                rows = (Row(j, [*map(_parquet_cell, row)]) for j, row in enumerate(cells, start=1))
                try:
                    columns = pieces.from_rows(rows, plan, count)
                except RowFault as fault:
                    where = f"{plan.source}, row {line + fault.line}"
                    raise InputError(f"{where}: {fault.problem}") from None
            parsed.append(make_piece(columns, plan, folder, f"{group}-{i}"))
            line += batch.num_rows
    return parsed


def parquet_pieces(path: Path, plan: Plan) -> list[Piece]:
    """A Parquet file of any size, with a task for each row group."""
    from pyarrow.parquet import read_metadata

    metadata = read_metadata(path)
    size, groups = metadata.num_rows * plan.width * 8, range(metadata.num_row_groups)
    if size <= PIECE_BYTES:
        return [piece for group in groups for piece in _parse_parquet(path, plan, group, None)]
    folder = _scratch(size)
    shared = delayed(plan, f"table-{folder.name}", traverse=False)
    parse = delayed(_parse_parquet)
    tasks = [
        parse(path, shared, group, folder, dask_key_name=(f"parse-{folder.name}", group))
        for group in groups
    ]
    return _on_dask(tasks, folder)
