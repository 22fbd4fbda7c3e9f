import numpy as np
import pytest
from numpy.testing import assert_array_equal

from auditor.errors import InputError
from auditor.formats.table import raw, read_table
from tests.cases import shared

VALUES = [[1.5, 20, 0.25], [3, 1200.5, -4]]
ROWS = "1.5,20,0.25\n3,1200.5,-4\n"
BLANK_ROWS = ROWS.replace(",", " ")


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "holes.csv"
        path.write_text(text, encoding="utf-8")
        return read_table(path, **options)

    return read


def values(table, columns="xyz"):
    return np.column_stack([table.numbers(column) for column in columns]).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "x,y,z\n" + ROWS,
        " X , Y ,Z \n1.5, 20, 0.25\n3 , 1200.5 , -4",
        "x;y;z\n1,5;20;0,25\n3;1.200,5;-4\n",
        "x\ty\tz\n1,5\t20\t0,25\n3\t1 200,5\t−4\n",
        "x y z\n1,5 20 0,25\n3 1200,5 -4\n",
        "x|y|z\n1.5|20|.25\n3.|1'200.5|-0.4D+01\n",
        "x y z\n1.5\t20   0.25\n 3\t1200.5\t-4\n",
        '"x","y","z"\n"1.5","20","0.25"\n"3","1,200.5","-4"\n',
        'x,y,z\n"1,5",20,"0,25"\n3,"1200,5",-4\n',
        "x,y,z,\n1.5,20,0.25,\n3,1200.5,-4,\n",
        "x,y,z\n1.5,20,0.25,\n3,1200.5,-4,\n",
        "Survey 2024,,\n,,\nx,y,z\n\n1.5,20,0.25\n,,\n3,1200.5,-4\n\n",
        "North pit, second campaign\nx,y,z\n" + ROWS,
        "The pit\nx y z\n" + BLANK_ROWS,
        "sep=:\nx:y:z\n" + ROWS.replace(",", ":"),
        "# x y z\n" + BLANK_ROWS,
        "# made by hand\n#x,y,z\n" + ROWS,
        ",x,y,z\n0,1.5,20,0.25\n1,3,1200.5,-4\n",
        'hole x y z\n"DH 1" 1.5 20 0.25\n"DH 2" 3 1200.5 -4\n',
        "hole\tx\ty\tz\nDH 1\t1.5\t20\t0.25\nDH 2\t3\t1200.5\t-4\n",
        'hole,x,y,z,note\n#1,1.5,20,0.25,"wet,\nsoft"\n#2,3,1200.5,-4,6" core\n',
        "Title\n3\nx\ny\nz\n" + BLANK_ROWS,
        "\n3\nx\ny\nz\n" + BLANK_ROWS,
        "2024\n3\nx\ny\nz\n" + BLANK_ROWS,
        "Title\n3  2 1 1  0.5 0.5 0.5\nx\ny\nz\n" + BLANK_ROWS,
        "Title,,\n3,,\nx,,\ny,,\nz,,\n" + ROWS,
    ],
)
def test_forms_of_one_table(read, text):
    table = read(text)
    assert values(table) == VALUES
    assert table.warnings == []


@pytest.mark.parametrize("text", [ROWS, BLANK_ROWS, "Survey\n" + ROWS, "1,5;20;0,25\n3;1200,5;-4"])
def test_without_a_header_columns_go_by_number(read, text):
    table = read(text)
    assert values(table, [1, 2, "3"]) == VALUES
    with pytest.raises(InputError, match="number from 1 to 3"):
        table.numbers("x")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("x,y,z\nm,m,g/t\n" + ROWS, "line 2 as text"),
        ("x,y,z\neast,north,gold\n" + ROWS, "line 2 as text"),
        ("The north pit\nx y z\n" + BLANK_ROWS, "line 1 was skipped as a title"),
        ("x,y,z\n-,-,-\n" + ROWS, "line 2 as dashes"),
        ("x,y,z\n(m),(m),\n" + ROWS, "line 2 as text"),
        ("x,y,z\n1.5,20,0.25\nx,y,z\n3,1200.5,-4\n", "line 3 as a repeat"),
        ("x,y,z\n1.5,20,0.25\n# 9,9,9\n3,1200.5,-4\n", "line 3 as a comment"),
        ("x,y,z\n" + ROWS + "Total,1220.5,-3.75\n", "line 4 as a total"),
        ("id,x,y,z\nA,1.5,20,0.25\nB,3,1200.5,-4\nMean,2,610,-2\n", "line 4 as a total"),
        ("x,y,z\n" + ROWS + "\nSource: the laboratory,,\n", "line 5 as text"),
        ("x y z\n" + BLANK_ROWS + "Exported on 3 March\n", "line 4 as text"),
    ],
)
def test_skipped_lines_are_reported(read, text, warning):
    table = read(text)
    assert values(table) == VALUES
    assert len(table.warnings) == 1
    assert warning in table.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,z\n" + ROWS + "5,6\n", "line 4 has 2 cells"),
        ("x,y,z\n5,6\n" + ROWS, "line 2 has 2 cells"),
        ("5\n" + ROWS, "line 1 has 1 cell"),
        ("x,y,z\n" + ROWS + "5,6,7,8\n", "line 4 has 4 cells"),
        ("x,y,z\n" + ROWS + "5,6,7,\n" + ROWS, "line 4 has 4 cells"),
        ("x,y,z\n1,5,20,0,25\n3,5,12,4,5\n", "line 2 has 5 cells"),
        ("x,y\n1,5,20,25\n3,5,12,4\n", "line 2 has 4 cells"),
        ("x y Au ppm\n" + BLANK_ROWS, "line 2 has 3 cells.*quotes"),
        ('x,y,z,note\n1,2,3,"wet\n4,5,6,dry\n7,8,9,wet"\n', "line 2.*quote"),
        ("Title\n4\nx\ny\nz\n" + BLANK_ROWS, "line 2.*announces"),
        ("Title\n2\nx\ny\nz\n" + BLANK_ROWS, "line 6 has 3 cells"),
        ("x,y,z\n", "no rows"),
        ("", "no rows"),
        ("1 " * 600_000, "line 1 is over the limit"),
        ("1," * 20_000, "over the limit"),
    ],
    ids=lambda text: text[:30],
)
def test_misshapen_files_are_refused(read, text, message):
    with pytest.raises(InputError, match=f"holes.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("<0.01", "detection limit"),
        ("inf", "not finite"),
        ("1e999", "not finite"),
        ("trace", "not a number"),
        ("1_000", "not a number"),
        ("1,234", "could be 1234 or 1.234.*`decimal`"),
    ],
)
def test_bad_cell_matters_only_in_a_column_that_is_asked_for(read, cell, message):
    table = read(f"x;z\n\n1;{cell}\n2;5\n")
    assert table.numbers("x").tolist() == [1, 2]
    assert table.numeric_names() == ("x",)
    with pytest.raises(InputError, match=f"holes.csv, line 3, column 'z': '{cell}'.*{message}"):
        table.numbers("z")


def test_first_row_of_text_below_the_names_is_not_taken_for_them(read):
    table = read("hole,x,z\nA,lost,lost\nB,1,2\nC,3,4\n")
    assert table.names == ("hole", "x", "z")
    assert "line 2" in table.warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "expected", "warned"),
    [
        ("x;z\n1;1,234\n", {"decimal": ","}, 1.234, False),
        ("x;z\n1;1,234\n", {"decimal": "."}, 1234, False),
        ("x;z\n1;1,234\n2;0,5\n", {}, 1.234, False),
        ("x;z\n1,5;1,234\n", {}, 1.234, False),
        ("x;z\n1,5;1.234\n", {}, 1234, True),
        ("x;z\n1;1.234\n", {}, 1.234, True),
        ("x,z\n1,1.234\n", {}, 1.234, False),
        ("z y\n1,5 200,5\n", {}, 1.5, False),
        ("x\tz\n1\t1.234\n", {}, 1.234, True),
        ("z\n1,5\n2,25\n", {}, 1.5, False),
    ],
)
def test_decimal_mark(read, text, options, expected, warned):
    table = read(text, **options)
    assert table.numbers("z")[0] == expected
    assert bool(table.warnings) == warned


def test_column_with_both_marks_is_refused(read):
    with pytest.raises(InputError, match=r"line 4.*decimal mark"):
        read("x;z\n1;1.5\n2;2.5\n3;3,5\n").numbers("z")


def test_missing_values(read):
    table = read("x,z\n1,\n2,NA\n3,-999.0\n4,BDL\n5,9.9999998e30\n6,7\n", missing=[-999, "bdl", "1E31"])
    assert_array_equal(table.numbers("z"), [np.nan] * 5 + [7])
    assert table.warnings == []


def test_undeclared_code_warns_once_and_only_when_asked_for(read):
    table = read("x,z\n1,-999\n2,3\n")
    assert table.numeric_names() == ("x", "z")
    assert table.warnings == []
    assert table.numbers("z").tolist() == table.numbers(2).tolist() == [-999, 3]
    assert len(table.warnings) == 1
    assert "`missing = [-999]`" in table.warnings[0]


def test_gaps_in_a_single_column_are_reported(read):
    table = read("Au ppm\n1\n\n2\n")
    assert table.numbers("au ppm").tolist() == [1, 2]
    assert "write NA" in table.warnings[0]


def test_lines_are_those_of_an_editor(read):
    assert read('Title\n\nx,note\n1,"a\nb"\n\n2,c\n').lines.tolist() == [4, 7]


def test_finding_columns(read):
    table = read("East,Au,Au,CU\n1,2,3,4\n")
    assert table.name(" east ") == table.name(1) == "East"
    for column, message in [("cu%", "Did you mean 'CU'"), ("au", "2 and 3"), (0, "1 to 4"), ("q", "'East'")]:
        with pytest.raises(InputError, match=message):
            table.numbers(column)


def test_file_of_several_blocks(read):
    table = read("x,y\n" + "".join(f"{row},{row}.25\n" for row in range(110_000)))
    assert_array_equal(table.numbers("y"), np.arange(110_000) + 0.25)
    assert_array_equal(table.lines, np.arange(110_000) + 2)


def test_too_many_cells(read, monkeypatch):
    monkeypatch.setattr(raw, "MAX_CELLS", 20)
    with pytest.raises(InputError, match="limit of 20 cells"):
        read(ROWS * 4)


@pytest.mark.parametrize(
    ("name", "rows", "columns", "warnings"),
    [
        ("cluster", 140, 5, 0),
        ("walker", 470, 6, 1),
        ("meuse", 155, 8, 0),
        ("jura-prediction", 259, 11, 0),
        ("muestras", 2376, 6, 0),
    ],
)
def test_public_data(name, rows, columns, warnings):
    path = shared(f"data/{name}.dat")
    table = read_table(path)
    assert len(table) == rows
    assert_array_equal(values(table, table.names), np.loadtxt(path, skiprows=2 + columns))
    assert len(table.warnings) == warnings


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "2", "HG"] * 10, "seems to hold codes: '1', '2' and 'HG'.*`where`.*`missing`"),
        (["1.1", "1.2", "2A", ""] * 10, "seems to hold codes: '1.1', '1.2' and '2A'"),
        (["10", "HG", *["10", "20", "30"] * 3_000], "seems to hold codes: '10', '20', '30' and 'HG'"),
        (["HG", "LG"] * 10, "holds text, such as 'HG'"),
        ([*(f"0.{n}" for n in range(30)), "BDL"], "'BDL' is not a number"),
        (["0.01", "0.02", "<0.01"] * 10, "detection limit"),
    ],
)
def test_a_column_of_codes_is_told_from_grades_with_a_bad_cell(read, cells, message):
    table = read("x,y,ROCK\n" + "".join(f"{row},5,{cell}\n" for row, cell in enumerate(cells)))
    with pytest.raises(InputError, match=message):
        table.numbers("ROCK")
