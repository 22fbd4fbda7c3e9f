"""Tables are placed by their coordinates, whatever the order of their rows and the names of their columns."""

from pathlib import Path

import numpy as np
import pytest

import auditor
from auditor.formats.realisations.reading import read_realisations

GRID = auditor.Grid((6, 5, 3), (10, 10, 5), (1005, 2005, 102.5))
KEYS = {"grid.shape": [6, 5, 3], "grid.spacing": [10, 10, 5], "grid.origin": [1005, 2005, 102.5]}
INDICES = auditor.Grid(GRID.shape).coordinates
PLACES = {
    "XC,YC,ZC": GRID.coordinates,
    "cota,norte,este": GRID.coordinates[:, ::-1],
    "a,b,c": GRID.coordinates[:, [1, 0, 2]] + 0.4,
    "IX,IY,IZ": INDICES + 1,
    "p,q,r": INDICES[:, ::-1],
    "i,j,k,east,north,rl": np.hstack([INDICES, GRID.coordinates]),
}
SHUFFLED = np.random.default_rng(0).permutation


def written(folder, header, *columns, order=None):
    rows = np.column_stack(columns)
    rows = rows[SHUFFLED(len(rows)) if order is None else order]
    np.savetxt(folder / "table.csv", rows, "%.10g", ",", header=header, comments="")
    return folder / "table.csv"


def loaded(folder, **keys):
    (folder / "study.toml").write_text('model = "spherical(30)"')
    return auditor.load(folder / "study.toml", KEYS | keys)


@pytest.mark.parametrize("names", PLACES)
def test_a_mask(tmp_path, names):
    ore = np.random.default_rng(1).random(GRID.size) < 0.6
    written(tmp_path, f"{names},ORE", PLACES[names], ore)
    assert np.array_equal(loaded(tmp_path, **{"grid.mask": {"file": "table.csv", "column": "ORE"}}).targets.mask, ore)


def test_a_mask_that_lists_only_the_ore(tmp_path):
    ore = np.random.default_rng(1).random(GRID.size) < 0.4
    written(tmp_path, "XC,YC,ZC", GRID.coordinates[ore])
    assert np.array_equal(loaded(tmp_path, **{"grid.mask": "table.csv"}).targets.mask, ore)


def test_a_mask_of_another_grid_is_refused_or_warned_of(tmp_path):
    written(tmp_path, "XC,YC,ZC,ORE", GRID.coordinates + 500, np.arange(GRID.size) < 7)
    study = loaded(tmp_path, **{"grid.mask": "table.csv"})
    assert study.targets.mask[:7].all() and "not its origin" in study.provenance.warnings[0]
    written(tmp_path, "XC,YC,ZC,ORE", GRID.coordinates[:40] + 500, np.ones(40))
    with pytest.raises(auditor.InputError, match=r"line 2: the study has no node at"):
        loaded(tmp_path, **{"grid.mask": "table.csv"})


def test_a_path(tmp_path):
    path, steps = SHUFFLED(GRID.size), np.arange(GRID.size)
    for header, columns, order, key in [
        ("XC,YC,ZC", [GRID.coordinates[path]], steps, "table.csv"),
        ("XC,YC,ZC,turn", [GRID.coordinates[path], steps + 1], None, {"file": "table.csv", "column": "turn"}),
        ("XC,YC,ZC,node", [GRID.coordinates[path], path], steps, {"file": "table.csv", "column": "node"}),
        ("step,node", [steps, path], steps, {"file": "table.csv", "column": "node"}),
    ]:
        written(tmp_path, header, *columns, order=order)
        assert np.array_equal(loaded(tmp_path, **{"simulation.path": key}).simulation.path, path)


@pytest.mark.parametrize("names", PLACES)
@pytest.mark.parametrize("count", [1, 3, 6])
def test_realisations(tmp_path, names, count):
    fields = np.random.default_rng(2).lognormal(size=(count, 1, GRID.size)).round(5)
    side_by_side = written(tmp_path, ",".join([names, *(f"s{n}" for n in range(count))]), PLACES[names], fields[:, 0].T)
    assert np.array_equal(read_realisations(side_by_side, GRID, ["Z"])[0], fields)
    if count > 1:
        numbers, places = np.repeat(np.arange(count) + 1, GRID.size), np.tile(PLACES[names], (count, 1))
        stacked = written(tmp_path, f"Lauf,{names},Gehalt", numbers, places, fields.ravel())
        assert np.array_equal(read_realisations(stacked, GRID, ["Z"])[0], fields)


@pytest.mark.parametrize("names", ["north,east", "Nord,Ost", "row,col"])
def test_on_a_square_grid_the_names_tell_x_from_y(tmp_path, names):
    grid, field = auditor.Grid((7, 7)), np.random.default_rng(3).normal(size=49).round(5)
    file = written(tmp_path, f"{names},v", grid.coordinates[:, ::-1], field)
    assert np.array_equal(read_realisations(file, grid, ["Z"])[0].ravel(), field)


def test_units_under_the_names_are_skipped(tmp_path):
    for header in "x,v\nm,g/t", "x,v\n[m],[-]", "x,v\n-,-", "x,v\nm,":
        file = written(tmp_path, header, np.arange(20), np.arange(20) ** 0.5)
        np.testing.assert_allclose(read_realisations(file, auditor.Grid(20), ["v"])[0].ravel() ** 2, range(20))
    file = written(tmp_path, "v\ng/t", np.arange(20) / 8, order=slice(None))
    assert read_realisations(file, auditor.Grid(20), ["v"])[0].ravel().tolist() == [n / 8 for n in range(20)]


def test_arrays_in_other_orders(tmp_path):
    fields = np.random.default_rng(4).normal(size=(4, 1, GRID.size))
    for array in fields.reshape(4, 3, 5, 6).transpose(0, 3, 2, 1), fields[:, 0].T:
        np.save(tmp_path / "run.npy", array)
        assert np.array_equal(read_realisations(tmp_path / "run.npy", GRID, ["Z"])[0], fields)


@pytest.mark.parametrize("suffix", ["csv", "dat"])
def test_a_turned_block_model_from_init_to_verify(cli, suffix):
    random, grid = np.random.default_rng(5), auditor.Grid((9, 7, 3), (10, 15, 5), (5e5, 7e6, 300), angles=25)
    rock, order = random.choice(["ore", "HG", "waste"], grid.size), SHUFFLED(grid.size)
    rows = [f"{n},{x:.2f},{y:.2f},{z:.2f},{rock[n]}" for n in order for x, y, z in [grid.coordinates[n]]]
    Path("blocks.csv").write_text("\n".join(["IJK,XC,YC,ZC,ROCK", *rows]))
    written(Path(), "x,y,z,cu", grid.coordinates[order[:40]] + 1, random.lognormal(size=40))
    assert "azimuth 25°" in cli("init", "table.csv", "blocks.csv", "--where", "ROCK=ore,HG").out
    study = auditor.load("study.toml")
    np.testing.assert_allclose(study.targets.coordinates, grid.coordinates[rock != "waste"], rtol=0, atol=0.01)
    assert cli("simulate", "study.toml", "--realisations", 8, "--output", f"run.{suffix}").status == 0
    assert cli("verify", "study.toml", f"run.{suffix}").status == 0
    assert cli("audit", "study.toml", "--report", "page.html").status == 0
    assert "The column holds" in cli("audit", "study.toml", "--set", "grid.where.ROCK=oar").err


def test_where_selects_data_and_points(tmp_path):
    (tmp_path / "holes.csv").write_text("x,zone,v\n1,1,0.5\n2,2,0.1\n3,1.0,0.7\n")
    table = {"file": "holes.csv", "coordinates": "x", "where": {"zone": 1}}
    (tmp_path / "study.toml").write_text('model = "spherical(3)"')
    study = auditor.load(tmp_path / "study.toml", {"points": dict(table), "data": table | {"values": "v"}})
    assert study.targets.coordinates.ravel().tolist() == [1, 3] and study.data.values.ravel().tolist() == [0.5, 0.7]
    frame = {"x": [1, 2, 3], "zone": [1, 2, 1]}
    assert auditor.Points.from_frame(frame, "x", where={"zone": 1}) == study.targets
    assert auditor.Data.from_frame(frame, "x", where={"zone": [1]}).where([1]) == "the frame, row 3"


@pytest.mark.parametrize(
    "text", ["x,inside,note\n2,1,a\n0,1,\n1,0,b", "inside,note\n1,a\n0,\n1,b", "sep=,\ninside\n1\n0\n1"]
)
def test_words_beside_a_mask_are_passed_over(tmp_path, text):
    (tmp_path / "table.csv").write_text(text)
    line = {"grid.shape": [3], "grid.spacing": 1, "grid.origin": 0, "grid.mask": "table.csv"}
    assert loaded(tmp_path, **line).targets.mask.tolist() == [True, False, True]


@pytest.mark.parametrize(("slip", "cause"), [(np.nan, "a coordinate is missing"), (-5.0, "the study has no node")])
def test_a_count_of_the_rows_does_not_stand_in_for_coordinates_with_a_slip(tmp_path, slip, cause):
    places, rows = GRID.coordinates[SHUFFLED(GRID.size)], np.arange(GRID.size)
    places[3, 0] = slip
    written(tmp_path, "ID,XC,YC,ZC,ORE", rows + 1, places, rows % 2, order=rows)
    with pytest.raises(auditor.InputError, match=f"line 5: {cause}"):
        loaded(tmp_path, **{"grid.mask": {"file": "table.csv", "column": "ORE"}})


def test_where_takes_any_spelling_of_a_code_and_warns_of_a_near_one(tmp_path):
    rocks = ["óxido", "o\u0301xido", "ＯＲＥ", "ore.", "waste"]
    (tmp_path / "holes.csv").write_text("x,rock\n" + "".join(f"{x},{rock}\n" for x, rock in enumerate(rocks)), "utf-8")
    (tmp_path / "study.toml").write_text('model = "spherical(30)"')
    points = {"file": "holes.csv", "coordinates": "x", "where": {"rock": ["Óxido", "ore"]}}
    study = auditor.load(tmp_path / "study.toml", {"points": points})
    assert study.targets.coordinates.ravel().tolist() == [0, 1, 2]
    assert "rows with 'ore.' were left out" in study.provenance.warnings[0]
