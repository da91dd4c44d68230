"""Whether a file holds a history or scenarios."""

from distsig.io.examples import PREFIX
from distsig.io.histories.locate import SAMPLE_ROWS, date_columns
from distsig.io.histories.reshape import gather_dates, transposed
from distsig.io.scenario_files.times import split_numbered
from distsig.io.scenarios import is_store
from distsig.io.tables import words
from distsig.io.tables.files import file_format, read_sheet
from distsig.io.tables.sheet import Spelling

_HEADER_WITHIN = 20


def holds_scenarios(path: str, spelling: Spelling) -> bool:
    """A table with dates is a history, unless it speaks of paths or its series start as one."""
    if path.startswith(PREFIX):
        return False
    if is_store(path) or file_format(path) not in ("text", "Excel", "Parquet"):
        return True
    sheet = read_sheet(path, spelling, head=SAMPLE_ROWS)
    top = [row.cells[:20] for row in sheet.rows[:_HEADER_WITHIN] if row.width > 1]
    for cells in top:
        numbered = [part[0] for cell in cells if (part := split_numbered(cell))]
        if sum(map(words.names_paths, numbered)) > 1:
            return True
        if len(cells) > 2 and any(map(words.names_paths, cells)):
            return True
    if columns := date_columns(gather_dates(sheet)):
        index = columns[0].index
        starts = (cells[index + 1 :] or cells[:index] for cells in top[:2])
        return any(len(cells) > 10 and len(set(cells)) == 1 and cells[0] != "" for cells in starts)
    turned = transposed(sheet)
    if turned is not None:
        return len(turned.rows[1].cells) > 10 and len(set(turned.rows[1].cells[1:])) == 1
    return not any(words.key(cell) in words.DATE - {"period"} for cells in top for cell in cells)
