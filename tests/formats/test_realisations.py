import tracemalloc

import numpy as np
import pytest

import auditor
from auditor import thresholds
from auditor.formats.realisations import arranging, mapped
from auditor.formats.realisations.reading import read_realisations
from auditor.formats.realisations.writing import RealisationBlocks, write_realisations
from auditor.formats.table import streamed
from auditor.formats.table.parsing import plain_numbers
from tests.cases import pick, random_targets

GRID = auditor.Grid((4, 3), (2.0, 0.5), (500_000.0, -7.0))
MASKED = GRID.replace(mask=np.arange(12) % 3 > 0)
POINTS = auditor.Points([[0.1, 2, 3], [4, 5.5, 6], [7, 8, 9.25]])
FIELDS = np.random.default_rng(0).normal(size=(3, 1, 12)).round(4)
STUDY = "--grid", "12x10", "--model", "0.1 nugget + 0.9 spherical(4)"


def written(path, targets, names=("Z",), count=3):
    fields = np.random.default_rng(1).normal(size=(count, len(names), targets.size))
    write_realisations(path, RealisationBlocks(targets, names, count, [fields[:1], fields[1:]]))
    return fields


def read(tmp_path, text, targets=GRID, names=("Z",), columns=()):
    (tmp_path / "run.out").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_realisations(tmp_path / "run.out", targets, names, columns)[0]


def table(header, row, order=None):
    """FIELDS, with a row for each node of each realisation."""
    cells = [(r, node, *GRID.coordinates[node], FIELDS[r, 0, node]) for r in range(3) for node in range(12)]
    rows = [row.format(r=r + 1, node=node, x=x, y=y, v=v) for r, node, x, y, v in cells]
    return header + "".join(f"{rows[place]}\n" for place in (range(36) if order is None else order))


GEOEAS = table("SGSIM Realizations\n    1    4    3    1\nvalue\n", "{v:12.4f}")
CSV = table("realisation,x,y,Z\n", "{r},{x},{y},{v}")
SHUFFLED = np.random.default_rng(0).permutation(36)
BY_NODE = np.arange(36).reshape(3, 12).T.ravel()
WIDE = "".join(f"{x},{y},{a},{b},{c}\n" for x, y, a, b, c in np.column_stack([GRID.coordinates, FIELDS[:, 0].T]))
LAYOUTS = {
    "sgsim": GEOEAS,
    "release 3": table("SGSIM\n 1  4  3  1  0.0 0.0 0.0 2.0 0.5 1.0  3\nvalue\n", "{v:<14.8g}").replace("-0.", "-."),
    "Fortran's exponents": table("run\n1\nvalue\n", "{v:.6E}").replace("E", "D"),
    "no header": table("", "{v}"),
    "no last line feed": GEOEAS.rstrip(),
    "blank lines and comments": CSV.replace("\n2,500000.0,-7", "\n\n# next\n2,500000.0,-7") + ",,,\n\n",
    "Windows": GEOEAS.replace("\n", "\r\n") + "\x1a",
    "old Macintosh": GEOEAS.replace("\n", "\r"),
    "units": CSV.replace("Z\n", "Z\n-,m,m,g/t\n"),
    "UTF-16": CSV.encode("utf-16"),
    "decimal commas": "\ufeff" + CSV.replace(",", ";").replace(".", ","),
    "quotes and text": table('"","rock","X","Y","grade"\n', '"{node}","ore",{x},{y},"{v}"'),
    "Z is an axis": table("X Y Z value\n", "{x} {y} 0.5 {v}"),
    "Z is the value": table("X Y Z\n", "{x} {y} {v}"),
    "any order": table("realization,x,y,Z\n", "{r},{x},{y},{v}", SHUFFLED),
    "node after node": table("x,y,value\n", "{x},{y},{v}", BY_NODE),
    "labels only": table("sim,node,value\n", "{r},{node},{v}", BY_NODE),
    "side by side": "x,y,sim1,sim2,sim3\n" + WIDE,
    "a row each": "".join(" ".join(map(str, field[0])) + "\n" for field in FIELDS),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_programs_layouts_are_read(tmp_path, layout):
    assert np.array_equal(read(tmp_path, LAYOUTS[layout]), FIELDS)


@pytest.mark.parametrize("layout", ["sgsim", "Windows", "old Macintosh", "decimal commas", "blank lines and comments"])
def test_blocks_may_end_anywhere(tmp_path, monkeypatch, layout):
    for size in range(150, 180):
        monkeypatch.setattr(streamed, "_BLOCK_BYTES", size)
        assert np.array_equal(read(tmp_path, LAYOUTS[layout]), FIELDS)


def test_columns_can_be_chosen(tmp_path):
    for columns in ["SIM3", "sim1"], ["5", "3"]:
        assert np.array_equal(read(tmp_path, LAYOUTS["side by side"], columns=columns), FIELDS[[2, 0]])
    with pytest.raises(auditor.InputError, match="no column 'sim4'"):
        read(tmp_path, LAYOUTS["side by side"], columns=["sim4"])
    with pytest.raises(auditor.InputError, match="--column for each variable"):
        read(tmp_path, LAYOUTS["side by side"], names=("A", "B"))


@pytest.mark.parametrize("text", [GEOEAS, CSV])
def test_a_whole_grid_serves_a_masked_study(tmp_path, text):
    assert np.array_equal(read(tmp_path, text, MASKED), FIELDS[..., MASKED.mask])


@pytest.mark.parametrize("suffix", [".npy", ".csv", ".out"])
@pytest.mark.parametrize("seed", range(14))
def test_our_own_files_come_back(tmp_path, suffix, seed):
    targets = random_targets(np.random.default_rng(seed))
    names = [("Z",), ("Z", "Y"), ("x", "y", "z"), ("Au, g/t", "=1+1"), ("1", "2"), ("Y", "X"), ("sim",)][seed % 7]
    fields = written(path := tmp_path / f"run{suffix}", targets, names)
    back, warnings, _ = read_realisations(path, targets, names)
    np.testing.assert_allclose(back, fields, rtol=1e-14)
    assert not warnings


def test_the_files_are_what_other_programs_expect(tmp_path):
    fields = written(tmp_path / "a.npy", MASKED, ("Z", "Y"))
    assert np.array_equal(np.load(tmp_path / "a.npy"), fields)
    written(tmp_path / "a.dat", MASKED, ("Z", "Y"))
    assert (tmp_path / "a.dat").read_text().splitlines()[1:5] == ["2", "Z", "Y", "-99 -99"]
    cells = np.loadtxt(tmp_path / "a.dat", skiprows=4).reshape(3, 12, 2)
    np.testing.assert_allclose(cells[:, MASKED.mask], fields.transpose(0, 2, 1))
    written(tmp_path / "a.csv", MASKED, ("Z", "Y"))
    rows = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert rows.dtype.names == ("realisation", "x", "y", "Z", "Y")
    assert rows[9].tolist() == pytest.approx([2, *MASKED.coordinates[1], *fields[1, :, 1]])


@pytest.mark.parametrize("targets", [GRID, MASKED, POINTS, auditor.Grid((5,)), auditor.Grid((2, 3, 4))])
def test_vtk_reads_every_value_at_its_place(tmp_path, targets):
    reader = pytest.importorskip("vtkmodules.vtkIOLegacy").vtkDataSetReader()
    from vtkmodules.util.numpy_support import vtk_to_numpy

    names = "Z", "Au 5 % µ"
    fields = written(tmp_path / "a.vtk", targets, names, 10)
    reader.SetFileName(str(tmp_path / "a.vtk"))
    reader.Update()
    mesh = reader.GetOutput()
    places = np.array([mesh.GetPoint(point) for point in range(mesh.GetNumberOfPoints())])
    assert mesh.GetNumberOfCells()
    for number, field in enumerate(fields, 1):
        for name, values in zip(names, field, strict=True):
            found = vtk_to_numpy(mesh.GetPointData().GetArray(f"{name}_{number:02}"))
            assert np.array_equal(found[~np.isnan(found)], values)
            assert np.array_equal(places[~np.isnan(found), : targets.dimensions], targets.coordinates)


def with_line(text, line, content):
    lines = text.split("\n")
    return "\n".join([*lines[: line - 1], *content, *lines[line:]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GEOEAS[: -13 * 5], "line 34: the file ends after 7 of the 12 nodes of realisation 3"),
        (GEOEAS[:-3], "line 39 is cut short"),
        (with_line(GEOEAS, 20, ["************"]), "line 20: .*too narrow"),
        (with_line(GEOEAS, 4, ["0.4x12"]), "line 4: '0.4x12' is not a number"),
        (with_line(GEOEAS, 30, ["\0\0\0"]), "line 30: "),
        (with_line(GEOEAS, 9, ["0.1 0.2"]), "line 9"),
        (with_line(CSV, 37, ["3,500006.0"]), "line 37 has 2 cells"),
        (with_line(CSV, 20, []), "line 19: realisation 2 lacks node 6"),
        (with_line(CSV, 3, ["1,500000,-7,0.5"]), "line 3: realisation 1 repeats node 0"),
        (with_line(CSV, 9, ["1,500001,-7,0.5"]), r"line 9: the study has no node at \(500001, -7\)"),
        (with_line(CSV, 9, ["1,,-7,0.5"]), "line 9: a coordinate is missing"),
        (table("realisation,x,y\n", "{r},{x},{y}"), "values in no column"),
        ("title\n1\nvalue\n", "no rows"),
        ("", "no rows"),
        (b"\x93NUMPY\x01", "cut short"),
        (b"\x1f\x8b\x08", "compressed"),
    ],
)
def test_damage_is_reported_with_its_line(tmp_path, text, message):
    with pytest.raises(auditor.InputError, match=message):
        read(tmp_path, text)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", ["sgsim", "any order", "side by side", "labels only", "npy"])
def test_any_damage_gives_values_or_a_message(tmp_path, layout):
    written(tmp_path / "a.npy", GRID)
    whole = (tmp_path / "a.npy").read_bytes() if layout == "npy" else LAYOUTS[layout].encode()
    random, refused = np.random.default_rng(0), 0
    pieces = [b"", b"\n", b",", b" ", b"-", b"e999", b"nan", b"inf", b'"', b"\0", b"\xff", b"#", b"9" * 30, b"\r", b"("]
    for trial in range(60):
        start = random.integers(pick(random, 60, len(whole)))
        stop = start + pick(random, 0, 1, 1, 9, len(whole))
        targets = (GRID, MASKED)[trial % 2]
        try:
            assert (
                read(tmp_path, whole[:start] + pick(random, *pieces) + whole[stop:], targets).shape[2] == targets.size
            )
        except auditor.InputError as error:
            assert "run.out" in str(error)
            refused += 1
    assert refused


def test_memory_does_not_grow_with_the_number_of_realisations(cli):
    peaks = []
    cli("simulate", *STUDY, "--output", "a.npy")
    for count in 300, 1200:
        tracemalloc.start()
        cli("simulate", *STUDY, "--grid", "64x64", "--realisations", count, "--output", "a.npy", "--threads", 1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert np.load("a.npy", mmap_mode="r").shape == (1200, 1, 4096)
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize("file", ["a.npy", "a.csv", "a.out"])
def test_the_commands_work_together(cli, file):
    made = cli("simulate", *STUDY, "--realizations", 20, "--output", file, "--json")
    assert made.json == {
        "format": 1,
        "output": file,
        "realisations": 20,
        "variables": ["Z"],
        "nodes": 120,
        "warnings": [],
    }
    good, bad = (cli("verify", *STUDY, *other, file, "--json") for other in ([], ["--model", "spherical(4)"]))
    assert (good.status, good.json["passed"], good.json["realisations"]) == (0, True, 20)
    assert (bad.status, bad.json["passed"]) == (1, False)
    assert "FAIL" in cli("verify", *STUDY, "--model", "spherical(4)", file).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "s.toml", "--output", "holes.csv"], "is an input"),
        (["simulate", "s.toml", "--output", "a.xlsx"], "The choices are .npy"),
        (["simulate", "s.toml", "--output", "nowhere/a.npy"], "no folder"),
        (["simulate", "s.toml", "--output", "a.npy", "--realisations", 0], "realisations = 0"),
        (["simulate", "s.toml", "--grid", "99999", "--output", "a.npy", "--realisations", 10**8], "GB free"),
        (["verify", "s.toml"], "one file of realisations"),
        (["verify", "s.toml", "a.npy"], "does not exist"),
        (["verify", "s.toml", "."], "is a folder"),
    ],
)
def test_bad_input_writes_nothing(cli, tmp_path, arguments, message):
    (tmp_path / "holes.csv").write_text("x,z\n1,0.5\n")
    data = '[data]\nfile = "holes.csv"\ncoordinates = ["x"]\nvalues = ["z"]'
    (tmp_path / "s.toml").write_text(f'model = "spherical(3)"\n[grid]\nshape = [9]\n{data}')
    ran = cli(*arguments)
    assert (ran.status, message in ran.err) == (2, True), ran.err
    assert sorted(file.name for file in tmp_path.iterdir()) == ["holes.csv", "s.toml"]


@pytest.fixture
def all_large(monkeypatch):
    for module, name in (
        (thresholds, "FEWEST_BYTES_COMPILED"),
        (thresholds, "MOST_BYTES_IN_MEMORY"),
        (mapped, "_PIECE_BYTES"),
    ):
        monkeypatch.setattr(module, name, 64)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_large_files_are_read_as_small_ones_are(tmp_path, all_large, layout):
    assert np.array_equal(read(tmp_path, LAYOUTS[layout]), FIELDS)
    assert layout == "a row each" or np.array_equal(read(tmp_path, LAYOUTS[layout], MASKED), FIELDS[..., MASKED.mask])


def test_realisations_in_one_order_need_no_room_to_sort_them_all(tmp_path, all_large, monkeypatch):
    asked, turned = [], (12 * np.arange(3)[:, None] + SHUFFLED[SHUFFLED < 12]).ravel()
    monkeypatch.setattr(arranging, "require_memory", lambda size, *_: asked.append(size))
    header, row = "realisation,x,y,Z\n", "{r},{x},{y},{v}"
    assert np.array_equal(read(tmp_path, table(header, row, turned)), FIELDS) and len(asked) == 1
    for order in [*range(24), *range(35, 23, -1)], [*range(12), *range(24, 36), *range(12, 24)]:
        assert np.array_equal(read(tmp_path, table(header, row, order)), FIELDS) and asked[-1] > asked[0]
    with pytest.raises(auditor.InputError, match="realisation 3 repeats node 10"):
        read(tmp_path, table(header, row, [*range(35), 34]))


def test_a_large_array_is_masked_and_turned_in_pieces(tmp_path, all_large):
    np.save(tmp_path / "a.npy", FIELDS.reshape(3, 3, 4).transpose(0, 2, 1))
    assert np.array_equal(read_realisations(tmp_path / "a.npy", MASKED, ["Z"])[0], FIELDS[..., MASKED.mask])


@pytest.mark.parametrize(("delimiter", "mark"), [" .", ",.", "\t.", ";,"])
def test_the_compiled_reader_agrees_with_python_or_declines(delimiter, mark):
    random = np.random.default_rng(0)
    values = random.normal(size=300) * 10.0 ** random.integers(-6, 7, 300)
    for form, error in ("12.4f", 0), ("+.15g", 0), (".6E", 0), (".18e", 4e-16), (".30f", 4e-16):
        cells = [format(value, form) for value in values]
        text = "".join(f"{delimiter.join(row)}\n" for row in np.reshape(cells, (-1, 3))).replace(".", mark)
        np.testing.assert_allclose(plain_numbers(text, delimiter, mark, 3).ravel(), list(map(float, cells)), error)
    for _ in range(5000):
        line = "".join(random.choice([*"1207.,-+e \t", delimiter], random.integers(8)))
        if (found := plain_numbers(f"{line}\n", delimiter, mark, 2)) is not None:
            cells = line.replace(mark, ".").split(delimiter.strip(" ") or None)
            np.testing.assert_allclose(found, [list(map(float, cells))], 4e-16)
