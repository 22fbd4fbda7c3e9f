"""The quick route for large tables, against the row-by-row one."""

import random

import numpy as np
import pytest

from auditor import thresholds
from auditor.errors import InputError
from auditor.formats.table import read_table
from auditor.formats.table.printing import plain_rows
from auditor.formats.table.regular import RegularCells

ODD = ["", "NA", "Total", "# a", "-", "1e", "1e+", "+.5", "5.", ".", "1.2.3", "1,234", "1d2", "1e999", "<1", "é", "1_0"]
ODD += ['"7"', '"a b"', '"a,b"', '"', 'a"b', '""', '"a""b"', '"7" ', "7 ", " 7", "7\t", "\n", "\x0c", "-99", "x", "1 2"]


def outcome(path):
    try:
        table = read_table(path)
    except InputError as error:
        return str(error), False
    columns = []
    for column in range(len(table.names)):
        try:
            columns.append(table.numbers(column + 1).tobytes())
        except InputError as error:
            columns.append(str(error))
    return (table.names, table.lines.tolist(), columns, table.warnings), isinstance(table._cells, RegularCells)


def test_both_routes_give_the_same_values_warnings_and_errors(tmp_path, monkeypatch):
    rng, path, quick = random.Random(0), tmp_path / "table", 0
    for _ in range(500):
        width, delimiter = rng.randint(1, 4), rng.choice([",", ", ", ";", "\t", "|", " ", "  "])
        mark = "." if "," in delimiter else rng.choice(".,")
        body = [[f"{rng.uniform(-9, 99):.2f}".replace(".", mark) for _ in range(width)] for _ in range(8)]
        if rng.random() < 0.3:
            body = [[f"DH{rng.randint(1, 3)}", *row] for row in body]
        for _ in range(rng.randint(0, 2)):
            rng.choice(body)[rng.randrange(len(body[0]))] = rng.choice(ODD)
        names = list("xyzuv"[: len(body[0])])
        above = rng.choice([[], [delimiter.join(names)], ["Title", str(len(names)), *names]])
        path.write_text("\n".join(above + [delimiter.join(row) for row in body]) + "\n" * rng.randint(0, 2), "utf-8")
        monkeypatch.setattr(thresholds, "FEWEST_CELLS_IN_BULK", np.inf)
        expected, _ = outcome(path)
        monkeypatch.setattr(thresholds, "FEWEST_CELLS_IN_BULK", 0)
        found, scanned = outcome(path)
        assert found == expected, path.read_text("utf-8")
        quick += scanned
    assert quick > 200


@pytest.mark.parametrize("layout", [".4f", ".15g", ".17g", ".18e", "+.3E", ".0f"])
def test_numbers_are_rounded_as_python_rounds_them(layout):
    rng = np.random.default_rng(0)
    texts = [format(value, layout) for value in rng.normal(size=5000) * 10.0 ** rng.integers(-30, 30, 5000)]
    assert RegularCells.of("\n".join(texts), ",", 1).numbers(0, ".").tolist() == list(map(float, texts))


def test_many_numbers_are_written_as_few_are():
    rng = np.random.default_rng(0)
    values = rng.uniform(1.2, 10, (4000, 2)) * rng.choice([-1, 1], (4000, 2)) * 10.0 ** rng.integers(-8, 14, (4000, 2))
    np.testing.assert_allclose(np.loadtxt(plain_rows(values, ",").splitlines(), delimiter=","), values, rtol=6e-15)
    short = [format(value, f".{rng.integers(1, 16)}g") for value in values.ravel() if 1e-4 < abs(value) < 1]
    short += ["0", "-7", "500000", "4500000.25", "nan", "0.001", "99999999999999", "0.999999999999999"]
    assert plain_rows(np.array(short, float)[None], " ") == " ".join(short) + "\n"
    assert plain_rows(np.array([[0.1 + 0.2], [1 - 1e-16]]), " ") == "0.3\n1\n"
    assert all(plain_rows(np.array([[1.0, value]]), " ") is None for value in (1e-9, 1e14, np.inf))
