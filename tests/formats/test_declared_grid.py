"""A header that declares the grid or its order is obeyed, or refused if it is not the study's."""

from itertools import permutations, product

import numpy as np
import pytest

import auditor
from auditor.formats.realisations import mapped
from auditor.formats.realisations.reading import read_realisations
from auditor.formats.table import read_table

GRID = auditor.Grid((4, 3, 2), (10, 5, 2), (105, 202.5, 1))
MASKED = GRID.replace(mask=np.random.default_rng(0).random(24) < 0.7)
FIELDS = np.random.default_rng(0).normal(size=(5, 1, 24)).round(4)
HEADERS = {
    "geone": "# NX {0}\n# NY {1}\n# NZ {2}\n# SX {3}\n# SY {4}\n# SZ {5}\n# OX {6}\n# OY {7}\n# OZ {8}\nvalue\n",
    "geone's GSLIB": "{0} {1} {2}   {3} {4} {5}   {6} {7} {8}\n1\nvalue\n",
    "GSLIB": "SGSIM\n 1 {0} {1} {2} {6} {7} {8} {3} {4} {5} 5\nvalue\n",
    "extended": "run\ngrid\n{0} {1} {2}\n{6} {7} {8}\n{3} {4} {5}\n1\nvalue\n",
    "SGeMS": "my grid ({0}x{1}x{2})\n1\nvalue\n",
    "auditor": "Realisations: 5 of a grid of {0} x {1} x {2} nodes\n1\nvalue\n",
}


@pytest.fixture
def read(tmp_path):
    def read(header, rows=None, targets=GRID):
        rows = FIELDS.ravel() if rows is None else rows
        np.savetxt(tmp_path / "run.txt", rows, "%g", header=header.rstrip(), comments="")
        return read_realisations(tmp_path / "run.txt", targets, ["Z"])

    return read


def header(kind, shape=GRID.shape, spacing=GRID.spacing, origin=GRID.origin):
    return HEADERS[kind].format(*shape, *spacing, *origin)


def nodes_in_order(order):
    """By sorting the nodes' indices, with the slowest axis as the first key."""
    indices = dict(zip("xyz", auditor.Grid(GRID.shape).coordinates.T, strict=True))
    return np.lexsort([int(f"{sign}1") * indices[axis] for sign, axis in zip(order[::2], order[1::2], strict=True)])


@pytest.mark.parametrize("kind", HEADERS)
def test_the_studys_own_grid_draws_no_word(read, kind):
    for origin in GRID.origin, (100, 200, 0):
        found = read(header(kind, origin=origin))
        assert np.array_equal(found.fields, FIELDS) and not found.warnings


@pytest.mark.parametrize("kind", HEADERS)
def test_another_shape_is_refused(read, kind):
    with pytest.raises(auditor.InputError, match="declares a grid of 3×4×2 nodes, but the study has 4×3×2"):
        read(header(kind, shape=(3, 4, 2)))


@pytest.mark.parametrize("kind", list(HEADERS)[:4])
def test_another_spacing_is_refused_and_another_origin_warned_of(read, kind):
    with pytest.raises(auditor.InputError, match="a spacing of 5×10×2, but the study has 10×5×2"):
        read(header(kind, spacing=(5, 10, 2)))
    assert "the origin (115, 202.5, 1)" in read(header(kind, origin=(115, 202.5, 1))).warnings[0]
    assert "a spacing of 1×1×1" in read(header(kind, spacing=(1, 1, 1), origin=(0, 0, 0))).warnings[0]


def test_the_same_nodes_described_otherwise(read):
    assert np.array_equal(read(header("SGeMS", shape=GRID.spacing)).fields, FIELDS)
    assert np.array_equal(read(header("GSLIB", shape=(24, 1, 1))).fields, FIELDS)
    assert np.array_equal(read(header("GSLIB", shape=(6, 1, 4)), targets=auditor.Grid((6, 4))).fields, FIELDS)


@pytest.mark.parametrize("axes", list(permutations("xyz")))
@pytest.mark.parametrize("piece", [64, 2**25])
def test_every_order_in_every_layout(read, monkeypatch, axes, piece):
    monkeypatch.setattr(mapped, "_PIECE_BYTES", piece)
    for signs in product("+-", repeat=3):
        order = "".join(sign + axis for sign, axis in zip(signs, axes, strict=True))
        nodes = nodes_in_order(order)
        values = FIELDS[:, 0, nodes]
        inside = MASKED.mask[nodes]
        counted = np.column_stack([np.arange(24) + 1, values.T])
        for rows in values.ravel(), values.T, values, counted:
            assert np.array_equal(read(f"# SORTING {order.upper()}", rows).fields, FIELDS)
        for rows in np.where(inside, values, np.nan).ravel(), values.T, values[:, inside].T, values[:, inside]:
            assert np.array_equal(read(f"# SORTING {order}", rows, MASKED).fields, FIELDS[..., MASKED.mask])


def test_coordinates_outrank_the_header(read):
    rows = np.column_stack([GRID.coordinates, FIELDS[0, 0]])
    found = read("# NX 9\n# SORTING -y+x+z\nx y z v", rows)
    assert np.array_equal(found.fields, FIELDS[:1]) and found.layout.order is None


@pytest.mark.parametrize("order", ["+x+x+z", "yxz", "+x+y+z+"])
def test_an_impossible_order_is_refused(read, order):
    with pytest.raises(auditor.InputError, match="is no order of the cells"):
        read(f"# SORTING {order}\nvalue")


def test_the_files_that_geone_writes(tmp_path):
    img = pytest.importorskip("geone.img")
    names = [f"V0_real{number:05}" for number in range(5)]
    image = img.Img(4, 3, 2, 10.0, 5.0, 2.0, 100.0, 200.0, 0.0, nv=5, val=FIELDS.ravel(), varname=names)
    img.writeImageGslib(image, str(tmp_path / "a"))
    img.writeImageTxt(str(tmp_path / "b"), image, sorting="-z+x-y")
    img.writeImageTxt(str(tmp_path / "c"), image, sorting="+y+z+x", delimiter=",")
    img.writePointSetTxt(str(tmp_path / "d"), img.imageToPointSet(image))
    for name in "abcd":
        found = read_realisations(tmp_path / name, GRID, ["Z"])
        assert np.array_equal(found.fields, FIELDS) and not found.warnings


def test_an_extended_header_opens_as_any_table(tmp_path):
    (tmp_path / "mask.gslib").write_text("mask\nGrid\n3 1\n0 0\n1 1\n1\nore\n1\n0\n1\n")
    assert read_table(tmp_path / "mask.gslib").numbers("ore").tolist() == [1, 0, 1]
