import zipfile

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from auditor.errors import InputError
from auditor.formats.table import read_table, workbook


@pytest.fixture
def book(tmp_path):
    def book(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "holes.xlsx")
        return tmp_path / "holes.xlsx"

    return book


@pytest.mark.parametrize("decimal", [None, ","])
def test_title_gaps_and_numbers_kept_as_text(book, decimal):
    rows = [["Survey"], [], ["id", "x", "z"], ["A", 1.234, "0,5"], [], ["B", -3761400.25], ["C", 1e-9, 7]]
    table = read_table(book(assays=rows), decimal=decimal)
    assert table.numbers("x").tolist() == [1.234, -3761400.25, 1e-9]
    assert_array_equal(table.numbers("z"), [0.5, np.nan, 7])
    assert table.lines.tolist() == [4, 6, 7]
    assert table.warnings == []


def test_table_away_from_the_corner_with_a_note_beside_it(book):
    rows = [[None] * 4 + row for row in [["x", "z"], [1, 2], [3, 4, None, "checked"], [5, 6]]]
    assert read_table(book(assays=rows)).numbers("z").tolist() == [2, 4, 6]


def test_choice_of_sheet(book):
    path = book(notes=[["Read me"]], assays=[["z"], [1]], collars=[["z"], [2]])
    assert read_table(path).numbers("z").tolist() == [1]
    assert "`sheet`" in read_table(path).warnings[0]
    assert read_table(path, sheet="Collars").numbers("z").tolist() == [2]
    with pytest.raises(InputError, match="Did you mean 'collars'"):
        read_table(path, sheet="colars")


def test_formula_gives_its_saved_result_and_never_a_silent_gap(book, tmp_path):
    path = book(assays=[["x", "z"], [1, "=A2*2"]])
    with pytest.raises(InputError, match=r"line 2.*=A2"):
        read_table(path).numbers("z")
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</f><v />", b"</f><v>2</v>"))
    assert read_table(tmp_path / "saved.xlsx").numbers("z").tolist() == [2]


@pytest.mark.parametrize("limit", ["MAX_UNPACKED_BYTES", "MAX_SHEET_ROWS", "MAX_SHEET_CELLS"])
def test_limits(book, monkeypatch, limit):
    monkeypatch.setattr(workbook, limit, 2)
    with pytest.raises(InputError, match="over the limit"):
        read_table(book(assays=[["z"], [1], [2]]))


def test_damaged_workbook(book):
    path = book(assays=[["z"], [1]])
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)
