import csv
import errno

import numpy as np
import pytest
from numpy.testing import assert_allclose

from auditor.errors import InputError
from auditor.formats.output import whole_file, write_table
from auditor.formats.table import read_table

AWKWARD = ["=1+1", "-z", "@a", "2019", "NA", "# n", 'a "b", c', "a;b", "Au\nppm", "'q", "1 2", "µ", "3 m"]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space left"), InputError)],
)
def test_failure_keeps_the_old_file_and_leaves_nothing_else(tmp_path, failure, raised):
    path = tmp_path / "out.txt"
    path.write_text("old")
    with pytest.raises(raised), whole_file(path) as stream:
        stream.write("new")
        raise failure
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_permissions_are_the_usual_ones_or_those_of_the_old_file(tmp_path):
    usual, private, new = tmp_path / "usual", tmp_path / "private", tmp_path / "new"
    usual.touch()
    private.touch(0o600)
    before = private.stat().st_mode
    for path in (private, new):
        with whole_file(path, "wb") as stream:
            stream.write(b"\0")
        assert path.read_bytes() == b"\0"
    assert (new.stat().st_mode, private.stat().st_mode) == (usual.stat().st_mode, before)


@pytest.mark.parametrize(
    ("name", "message"), [("absent/a.csv", "cannot be written"), ("a.xlsx", "'.xlsx'"), ("d.csv", "folder")]
)
def test_bad_destinations(tmp_path, name, message):
    (tmp_path / "d.csv").mkdir()
    with pytest.raises(InputError, match=message):
        write_table(tmp_path / name, ["z"], [np.ones((1, 1))], title="")


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("name", ["a.csv", "a.DAT"])
def test_values_read_back(tmp_path, name, width):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, width)) * 10.0 ** rng.integers(-12, 12, (40, width))
    values[[0, 9, -1]] = values[5, 0] = np.nan
    values[1, 0] = 3761400.25
    write_table(tmp_path / name, "xyz"[:width], np.split(values, [0, 7]), title="Two\nlines")
    table = read_table(tmp_path / name, missing=[-99])
    assert_allclose(np.transpose([table.numbers(column) for column in table.names]), values, rtol=1e-14)
    assert table.numbers("x")[1] == 3761400.25
    assert table.warnings == []


def test_layout(tmp_path):
    for name in ("a.csv", "a.out"):
        write_table(tmp_path / name, ["x", "z"], [np.array([[0.1, np.nan]])], title="T", missing_code=-999)
    assert (tmp_path / "a.csv").read_text() == "x,z\n0.1,\n"
    assert (tmp_path / "a.out").read_text() == "T\n2\nx\nz\n0.1 -999\n"


@pytest.mark.parametrize("name", ["a.csv", "a.dat"])
@pytest.mark.parametrize("names", [AWKWARD, *([label] for label in AWKWARD), ["total"], ["a,"]], ids=str)
def test_names_read_back(tmp_path, name, names):
    write_table(tmp_path / name, names, [np.ones((2, len(names)))], title="7")
    table = read_table(tmp_path / name)
    assert table.names == tuple(label.replace("\n", " ") for label in names)
    assert len(table) == 2


def test_names_are_not_formulas(tmp_path):
    write_table(tmp_path / "a.csv", ["=A1", "\t+1+A1", "-A1", "@A1"], [], title="")
    assert next(csv.reader([(tmp_path / "a.csv").read_text()])) == ["'=A1", "'+1+A1", "'-A1", "'@A1"]
