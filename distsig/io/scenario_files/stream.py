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

from distsig.core.files import check_space
from distsig.cube.execute import compute
from distsig.errors import InputError
from distsig.io.scenario_files import pieces
from distsig.io.scenario_files.keys import is_summary
from distsig.io.scenario_files.pieces import Piece, RowFault, make_piece
from distsig.io.scenario_files.plan import Plan
from distsig.io.tables.files import as_cell, reading
from distsig.io.tables.numbers import is_number
from distsig.io.tables.sheet import Row, Sheet
from distsig.io.tables.text import MAX_LINE, TextFile, split_rows

PIECE_BYTES = 16 * 2**20
_FOOTER_LINES = 30


def _scratch(needed: int) -> Path:
    parent = Path(dask.config.get("temporary-directory", None) or tempfile.gettempdir()).resolve()
    check_space(parent, needed)
    parent.mkdir(parents=True, exist_ok=True)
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


def _is_footer(row: Row, plan: Plan) -> bool:
    """A total or a remark. A last row that is merely cut short has numbers, and is refused."""
    has_numbers = any(is_number(cell) for cell in row.cells[:50])
    is_remark = 2 * row.width <= plan.width and not is_number(row.at(0))
    return is_summary(row.at(0)) or not has_numbers or is_remark


def _without_footer(rows: list[Row], plan: Plan) -> list[Row]:
    end = len(rows)
    while end > max(1, len(rows) - _FOOTER_LINES) and _is_footer(rows[end - 1], plan):
        end -= 1
    if end < len(rows):
        plan.notes.append(f"Left out {len(rows) - end} line(s) of totals or remarks at the end.")
    return rows[:end]


def sheet_pieces(sheet: Sheet, plan: Plan) -> list[Piece]:
    """A table that is in memory already."""
    rows = _without_footer([row for row in sheet.rows if row.line >= plan.first_line], plan)
    try:
        return [make_piece(pieces.from_rows(rows, plan, plain=plan.mark == "."), plan, None, "")]
    except RowFault as fault:
        raise InputError(f"{sheet.where(fault.line)}: {fault.problem}") from None


@dataclass(frozen=True)
class _TextSource:
    """Text in a file of an ASCII-like encoding, whose lines end in a line feed."""

    file: Path | bytes
    encoding: str
    separator: str
    plan: Plan

    def open(self) -> Any:
        return io.BytesIO(self.file) if isinstance(self.file, bytes) else self.file.open("rb")

    def rows(self, text: bytes) -> Any:
        decoded = text.decode(self.encoding, errors="replace").removeprefix("\ufeff")
        return split_rows(io.StringIO(decoded, newline=None), self.separator, self.plan.source)

    def parse(self, start: int, stop: int, folder: Path | None) -> list[Piece]:
        with reading(self.plan.source), self.open() as file:
            file.seek(start)
            text = file.read(stop - start)
        plan = self.plan
        columns = pieces.from_plain_text(text, plan, self.separator)
        try:
            columns = columns or pieces.from_rows(self.rows(text), plan, plain=plan.mark == ".")
        except RowFault as fault:
            with self.open() as file:
                sizes = (min(2**20, start - done) for done in range(0, start, 2**20))
                line = fault.line + sum(file.read(size).count(b"\n") for size in sizes)
            raise InputError(f"{self.plan.source}, line {line}: {fault.problem}") from None
        return [make_piece(columns, plan, folder, str(start))]

    def edges(self) -> list[int]:
        """Where the pieces begin, and where the last ends: no header and no footer."""
        with self.open() as file:
            for _ in range(self.plan.first_line - 1):
                file.readline(MAX_LINE)
            start = file.tell()
            longest = len(file.readline(MAX_LINE))
            size = file.seek(0, io.SEEK_END)
            file.seek(max(start, size - 2**16 - 3 * longest))
            lines = file.read().splitlines(keepends=True)
            rows = [
                Row(i, row.cells)
                for i in range(max(1, len(lines) - 300), len(lines))
                for row in self.rows(lines[i].replace(b'"', b""))
            ]
            kept = _without_footer([Row(0, []), *rows], self.plan)[-1].line
            end = size - sum(map(len, lines[kept + 1 :]))
            edges = [start]
            while edges[-1] + PIECE_BYTES < end:
                file.seek(edges[-1] + PIECE_BYTES)
                file.readline(MAX_LINE)
                edges.append(file.tell())
        return [*(edge for edge in edges if edge < end), end]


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


def _parse_parquet(path: Path, plan: Plan, group: int, folder: Path | None) -> Any:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    parsed = []
    with reading(plan.source), ParquetFile(path, buffer_size=2**20, pre_buffer=False) as file:
        size = max(1, PIECE_BYTES // (8 * plan.width))
        line = 1 + sum(file.metadata.row_group(i).num_rows for i in range(group))
        for i, batch in enumerate(file.iter_batches(size, [group], use_threads=False)):
            types = [batch.schema.types[j] for j in plan.values]
            if all(pa.types.is_floating(t) or pa.types.is_integer(t) for t in types):
                columns = pieces.from_arrow(batch, range(batch.num_columns), plan)
            else:
                cells = zip(*(column.to_pylist() for column in batch.columns), strict=True)
                rows = [Row(line + j, [*map(as_cell, row)]) for j, row in enumerate(cells, start=1)]
                try:
                    columns = pieces.from_rows(rows, plan, plain=plan.mark == ".")
                except RowFault as fault:
                    raise InputError(f"{plan.source}, row {fault.line}: {fault.problem}") from None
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
