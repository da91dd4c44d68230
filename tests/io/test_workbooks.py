"""What every reader of tables gets from a workbook."""

import struct
import zipfile

import openpyxl
import pytest
import xlwt
from openpyxl.chart import LineChart
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from distsig.errors import InputError
from distsig.io.tables.files import read_sheet, read_sheets
from distsig.io.tables.numbers import NOT_CALCULATED, is_error, is_missing
from distsig.io.tables.sheet import Spelling

TABLE = [[f"2020-01-{day:02}", 100.0 + day] for day in range(1, 11)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def cells(sheet):
    return {row.line: row.cells[: row.width] for row in sheet.rows}


def test_sheets_come_in_order_without_the_hidden_and_the_empty(tmp_path):
    book = workbook(first=TABLE, empty=[], secret=TABLE, last=[["a", "", "b"], [1, 2, 3]])
    book["secret"].sheet_state = "hidden"
    book.create_chartsheet("chart").add_chart(LineChart())
    book["last"].merge_cells("A1:B1")
    book.save(file := tmp_path / "book.xlsx")
    first, last = read_sheets(file, Spelling())
    assert (first.tab, first.notes) == ("first", [])
    assert first.other_tabs == ("empty", "secret", "last", "chart")
    assert (last.tab, last.merged, last.dates_from_1904) == ("last", ((1, 0, 1, 1),), False)
    assert [sheet.tab for sheet in read_sheets(file, Spelling(sheet="SECRET"))] == ["secret"]
    with pytest.raises(InputError, match=r"nothing in .*empty.*--sheet"):
        read_sheet(file, Spelling(sheet="empty"))


def test_a_cover_with_a_few_numbers_is_passed_over(tmp_path):
    cover = [["Edition", 3], ["Issued", "2020-02-01"], ["Rows", 10], ["Base", "2020-01-01", 100]]
    workbook(info=cover, data=TABLE, more=TABLE * 9).save(file := tmp_path / "book.xlsx")
    sheet = read_sheet(file, Spelling())
    assert sheet.tab == "data"
    assert "info" in sheet.notes[0]
    assert "more" in sheet.notes[0]


def test_errors_and_formulas_without_a_value_are_not_empty_cells(tmp_path):
    book = workbook(other=[[1]], data=[["a", 1, "#DIV/0!"], ["#N/A", "#REF!"], [], [2, "=A4+1"]])
    book.epoch = CALENDAR_MAC_1904
    book.save(file := tmp_path / "book.xlsx")
    sheet = read_sheet(file, Spelling(sheet="data"))
    assert cells(sheet) == {1: ["a", 1, "#DIV/0!"], 2: ["#N/A", "#REF!"], 4: [2, NOT_CALCULATED]}
    assert sheet.dates_from_1904


@pytest.mark.parametrize(
    ("stored", "expected"), [((b"0", b"0"), [NOT_CALCULATED] * 2), ((b"0", b"7"), [0, 7])]
)
def test_formulas_that_all_store_zero_were_not_calculated(tmp_path, stored, expected):
    workbook(data=[["=1-1", "=3+4"]]).save(tmp_path / "plain.xlsx")
    file = tmp_path / "book.xlsx"
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
            for value in stored:
                content = content.replace(b"<v />", b"<v>%b</v>" % value, 1)
            new.writestr(name, content)
    assert cells(read_sheet(file, Spelling())) == {1: expected}


@pytest.mark.parametrize("from_1904", [False, True])
def test_an_old_workbook_gives_its_errors_merged_cells_and_date_system(tmp_path, from_1904):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    book.add_sheet("other").row(0).set_cell_error(0, "#REF!")
    sheet = book.add_sheet("data")
    sheet.write_merge(0, 0, 0, 1, "title")
    sheet.write(1, 0, 1.5)
    sheet.write(1, 1, True)
    sheet.row(3).set_cell_error(1, "#DIV/0!")
    book.save(file := tmp_path / "book.xls")
    found = read_sheet(file, Spelling(sheet="data"))
    assert cells(found) == {1: ["title"], 2: [1.5, "True"], 4: ["", "#DIV/0!"]}
    assert (found.merged, found.dates_from_1904) == (((1, 0, 1, 1),), from_1904)


def test_an_old_workbook_so_small_that_it_is_kept_in_mini_sectors(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    sheet.write(0, 0, 1.5)
    sheet.row(0).set_cell_error(1, "#NUM!")
    stream = book.get_biff_data()
    end, free, minis = 0xFFFFFFFE, 0xFFFFFFFF, -(-len(stream) // 64)
    sectors = -(-minis // 8)

    def table(*links):
        return struct.pack("<128I", *links, *[free] * (128 - len(links)))

    def entry(name, kind, child, start, size):
        fields = (name.encode("utf-16-le"), 2 * len(name) + 2, kind, free, free, child, start, size)
        return struct.pack("<64sHBx3I36xII4x", *fields)

    fields = (0x3E, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, 2, 1, end, 0, 0, *[free] * 108)
    parts = [
        bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H6x118I", *fields),
        table(0xFFFFFFFD, end, end, *range(4, 3 + sectors), end),
        entry("Root Entry", 5, 1, 3, 64 * minis) + entry("Workbook", 2, free, 0, len(stream)),
        bytes(256),
        table(*range(1, minis), end),
        stream.ljust(512 * sectors, b"\0"),
    ]
    (file := tmp_path / "book.xls").write_bytes(b"".join(parts))
    assert cells(read_sheet(file, Spelling())) == {1: [1.5, "#NUM!"]}


def test_an_open_document_gives_its_errors(tmp_path):
    spaces = " ".join(f'xmlns:{n}="urn:{n}"' for n in ("office", "table", "text", "calcext"))
    number = '<table:table-cell office:value-type="float" office:value="2"/>'
    error = (
        '<table:table-cell office:value-type="string" office:string-value="" '
        'calcext:value-type="error"><text:p>#N/A</text:p></table:table-cell>'
    )
    rows = "".join(f"<table:table-row>{number}{c}</table:table-row>" for c in (number, error))
    with zipfile.ZipFile(file := tmp_path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="data">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    assert cells(read_sheet(file, Spelling())) == {1: [2, 2], 2: [2, "#N/A"]}


def test_errors_are_known_in_other_languages():
    for text in ("#N/A", "#NV", "#WERT!", "#¡DIV/0!", "#NOM?", "#N/A Invalid Security"):
        assert is_error(text)
        assert is_missing(text)
    assert not any(map(is_error, ("#", "#1", "# paths", "#path", "n/a", 1.0)))
    assert not is_missing(NOT_CALCULATED)
