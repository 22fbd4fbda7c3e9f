import tomllib
from pathlib import Path

import numpy as np
import pytest

import auditor
from auditor.formats.examples import examples
from auditor.programs import job_of
from tests.cases import shared


def write_table(name, header, rows=40, **columns):
    table = np.random.default_rng(0).uniform(0, 90, (rows, len(header.split(",")))).round(2).astype(object)
    for column, cells in columns.items():
        table[: len(cells), header.split(",").index(column)] = cells
    Path(name).write_text("\n".join([header, *(",".join(map(str, row)) for row in table)]), encoding="utf-8")


def keys(table="data", file="study.toml"):
    return tomllib.loads(Path(file).read_text(encoding="utf-8"))[table]


@pytest.mark.parametrize("arguments", [[], ["my.toml"], ["--output", "my.toml"]])
def test_the_starter_loads_and_is_never_overwritten(cli, arguments):
    file = Path(arguments[-1] if arguments else "study.toml")
    assert cli("init", *arguments).status == 0
    assert auditor.load(file).targets.shape == (65, 65)
    file.write_text("mine")
    assert "exists already" in cli("init", *arguments).err
    assert file.read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "axes", "value"),
    [
        ("cluster", 2, "Primary"),
        ("jura-prediction", 2, "Cd"),
        ("jura-validation", 2, "Cd"),
        ("meuse", 2, "cadmium"),
        ("muestras", 3, "Ley de cobre [%Cu]"),
        ("walker", 2, "V variable, concentration in ppm"),
    ],
)
def test_published_data_give_a_study_that_runs(cli, name, axes, value):
    assert cli("init", shared(f"data/{name}.dat")).status == 0
    assert (len(keys()["coordinates"]), keys()["values"]) == (axes, [value])
    study = auditor.load("study.toml")
    assert (study.targets.nearest(job_of(study).problem().layout.positions[study.targets.size :]) >= 0).all()
    if axes == 2:
        ran = cli("audit", "study.toml", "--json", "--estimate", "--set", "checks.precision=0.2")
        assert ran.status == 0 and 0 < ran.json["eta"] < 1


def test_the_fit_to_meuse_zinc_is_near_the_published_one(cli):
    """gstat's manual has 0.04 nugget + 0.59 spherical(874) for the logarithm."""
    cli("init", shared("data/meuse.dat"), "--values", "ZINC")
    model = auditor.load("study.toml").model
    assert model.structures[0].range[0] == pytest.approx(874, rel=0.2)
    assert model.nugget_sill[0, 0] == pytest.approx(0.04 / 0.63, abs=0.07)


@pytest.mark.parametrize(
    ("header", "coordinates", "values"),
    [
        ("x,y,z", ["x", "y"], ["z"]),
        ("X,Y,Z,Zn", ["X", "Y", "Z"], ["Zn"]),
        ("BHID,Northing (m),Easting (m),RL,Au", ["Easting (m)", "Northing (m)", "RL"], ["Au"]),
        ("from,to,mid_x,mid_y,mid_z,yield", ["mid_x", "mid_y", "mid_z"], ["yield"]),
        ("depth,porosity", ["depth"], ["porosity"]),
        ("x,y", ["x", "y"], None),
        ("1.5,2.5,3.5", ["1", "2"], ["3"]),
    ],
)
def test_columns_are_told_by_their_names(cli, header, coordinates, values):
    write_table("holes.csv", header)
    assert cli("init", "holes.csv").status == 0
    assert (keys()["coordinates"], keys().get("values")) == (coordinates, values)
    assert auditor.load("study.toml").targets.dimensions == len(coordinates)


def test_options_and_awkward_names_reach_the_study(cli):
    Path("studies").mkdir()
    write_table('a {b} "c".csv', "u,v,Cu\\%,Au", u=[1, 1], v=[2, 2], Au=[3, 4, -999, "BDL"])
    options = "--coordinates u,2 --values cu\\%,au --missing -999 --missing BDL --output studies/s.toml"
    ran = cli("init", 'a {b} "c".csv', *options.split())
    assert ran.status == 0 and "averaged" in ran.err
    study = auditor.load("studies/s.toml")
    assert study.model.names == ("Cu\\%", "Au")
    assert np.isnan(study.data.values).sum() == 2 and study.data.duplicates == "average"
    assert "starting point" in Path("studies/s.toml").read_text(encoding="utf-8")


def test_doubtful_cells_are_named(cli):
    write_table("holes.csv", "hole,x,y,Au,Ag,Cu", hole=["A"] * 40, Au=["<0.01"], Ag=["BDL"], Cu=[-999])
    ran = cli("init", "holes.csv")
    assert keys()["values"] == ["Cu"] and "missing" not in keys()
    assert "'<0.01' is a detection limit" in ran.err and "-999 looks like a code" in ran.err
    assert "'Ag' was not taken" in ran.err and "'hole'" not in ran.err


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["absent.csv"], "absent.csv"),
        (["holes.csv"], "--coordinates"),
        (["holes.csv", "--coordinates", "a,q"], "no column 'q'"),
        (["holes.csv", "--coordinates", "a"], "one place"),
        (["holes.csv", "--output", "holes.csv"], "exists already"),
        (["holes.csv", "--output", "no/s.toml"], "no folder"),
        (["--values", "a"], "describes a data file"),
    ],
)
def test_bad_input_writes_nothing(cli, arguments, complaint):
    write_table("holes.csv", "a,b,c", a=[1] * 40)
    ran = cli("init", *arguments)
    assert ran.status == 2 and complaint in ran.err
    assert [path.name for path in Path().iterdir()] == ["holes.csv"]


@pytest.mark.parametrize("name", examples())
def test_an_example_is_copied_whole_and_never_over_a_file(cli, name):
    assert cli("init", "--example", name).status == 0
    study = Path(examples()[name][0].name)
    assert isinstance(auditor.load(study), auditor.Study)
    study.write_text("mine")
    ran = cli("init", "--example", name)
    assert (ran.status, study.read_text()) == (2, "mine") and "exists already" in ran.err


def test_a_misspelt_example_is_offered_the_right_one(cli):
    assert "Did you mean 'gold'?" in cli("init", "--example", "golf").err
