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
        ran = cli("audit", "study.toml", "--json", "--estimate", "--set", "checks={precision=0.2}")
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
        ("x,y,z,weight", ["x", "y"], ["z"]),
        ("x,y,perm_x", ["x", "y"], ["perm_x"]),
        ("X,Y,SG,SiO2_wt,MnO_wt", ["X", "Y"], ["SiO2_wt"]),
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


def write_holes(label, name="q", count=12, shuffled=False):
    """Bent, inclined holes, with a rock code and core boxes that come in runs too."""
    random = np.random.default_rng(0)
    hole, depth = np.divmod(np.arange(count * 24), 24)
    collars, leans = random.uniform(0, 200, (count, 3)) * [1, 1, 0], random.uniform(-0.5, 0.5, (count, 3)) - [0, 0, 2]
    places = (collars[hole] + leans[hole] * depth[:, None] + 0.005 * depth[:, None] ** 2).round(2)
    columns = depth // 8, hole * 4 + depth // 6, map(label, hole), *places.T, random.lognormal(size=len(hole)).round(3)
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    Path("t.csv").write_text(
        "\n".join([f"rock,box,{name},x,y,z,au", *(random.permutation(rows) if shuffled else rows)])
    )


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("label", [lambda hole: f"DDH-{hole}", lambda hole: hole * 37 % 101])
def test_the_hole_is_told_by_its_values(cli, label, shuffled):
    write_holes(label, shuffled=shuffled)
    assert "Holes: q." in cli("init", "t.csv", "--values", "au").out
    assert keys()["hole"] == "q" and len(set(auditor.load("study.toml").data.hole)) == 12


@pytest.mark.parametrize("label", [lambda hole: hole % 2, lambda hole: "one"])
def test_a_name_alone_makes_no_hole(cli, label):
    write_holes(label, name="hole")
    assert "Holes: hole" not in cli("init", "t.csv").out


@pytest.mark.parametrize("count", [1, 2])
def test_so_few_holes_fix_no_horizontal_range(cli, count):
    write_holes(str, count=count)
    said = cli("init", "t.csv").out
    assert "cannot fix the horizontal range" in said and ("Holes:" in said) == (count > 1)
    assert "a guessed range" in Path("study.toml").read_text()


def test_the_fit_to_babbitt_follows_the_variogram_down_the_holes(cli):
    assert "Holes: hole." in cli("init", shared("data/babbitt.csv")).out
    model = auditor.load("study.toml").model
    down = 1 - model.covariance(np.outer([10, 35, 220], [0, 0, 1.0])).ravel()
    np.testing.assert_allclose(down, [0.33, 0.61, 0.86], atol=0.06)


def test_the_cutoffs_are_quantiles_of_each_variable(cli):
    write_table("t.csv", "x,y,a,b", rows=41, a=np.arange(41) / 4, b=[0.5] * 35 + [0.7] * 6)
    cli("init", "t.csv", "--values", "a")
    assert keys("checks") == {"cutoffs": [5, 7.5, 9]}
    cli("init", "t.csv", "--values", "a,b", "--output", "both.toml")
    assert auditor.load("both.toml").checks.cutoffs == {"a": (5, 7.5, 9), "b": (0.6,)}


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
    assert isinstance(auditor.load(study), auditor.Study | auditor.Deposit)
    study.write_text("mine")
    ran = cli("init", "--example", name)
    assert (ran.status, study.read_text()) == (2, "mine") and "exists already" in ran.err


def test_a_misspelt_example_is_offered_the_right_one(cli):
    assert "Did you mean 'gold'?" in cli("init", "--example", "golf").err


INPUTS = Path(__file__).with_name("inputs")


@pytest.mark.parametrize(
    "file", sorted([*INPUTS.glob("init-location/*"), *INPUTS.glob("init-survey-*/*")]), ids=lambda file: file.name
)
def test_a_survey_column_is_no_grade_and_a_locality_no_coordinate(cli, file):
    ran = cli("init", file)
    assert [name.upper() for name in keys()["coordinates"][:2]] == ["X", "Y"] and not ran.err
    assert keys()["values"] == ["Pb" if "location" in file.parent.name else "CU"]
    assert keys().get("weights") == ("DCWEIGHT" if file.stem == "weight" else None)


NO_GRADES = (
    "AZIMUTH,Azi,BRG,DIP,TRDIPDIR,Inclination,rumbo,final_depth,MaxDepth,EOH,AT,DEPTH_FROM,SAMPFROM,To (m),LENGTH,"
    "Profundidad,Sample Weight,SampleWt_kg,WEI21 Recvd Wt.,Mass (g),Latitude,GPS_Long,UTM_E,local_x,X_WGS84,Collar RL,"
    "XINC,Year,SampleID,Cu_length,Position"
)


@pytest.mark.parametrize("name", NO_GRADES.split(","))
def test_these_are_never_taken_for_the_grade(cli, name):
    write_table("t.csv", f"X,Y,Z,{name},thing")
    assert "candidates" not in cli("init", "t.csv").out
    assert (keys()["coordinates"], keys()["values"], "weights" in keys()) == (["X", "Y", "Z"], ["thing"], False)


GRADES = "Au,AUPPM,Au (g/t),au_gpt,CuT,Cu%,Fe wt%,SiO2,Al₂O₃,MgO_pct,U3O8,S,As_ppm,Y_ppm,Zinc,Ley de oro,grade"


@pytest.mark.parametrize("name", GRADES.split(","))
def test_an_element_or_an_oxide_is_preferred_and_the_others_are_listed(cli, name):
    write_table("t.csv", f"X,Y,SG,moisture,NS_Zn,{name}")
    assert "Other candidates for --values: moisture, NS_Zn and SG." in cli("init", "t.csv").out
    assert keys()["values"] == [name]


def test_a_table_of_collars_has_no_grade(cli):
    write_table("t.csv", "X,Y,Z,DEPTH,AZIMUTH")
    assert "Not taken for a grade: DEPTH and AZIMUTH." in cli("init", "t.csv").out
    assert keys()["coordinates"] == ["X", "Y", "Z"] and "values" not in keys()


@pytest.mark.parametrize(
    "header", ["Longitude,Latitude,Easting,Northing,Cu", "Centre,Locality,Position,N,Easting,Northing,Cu"]
)
def test_projected_coordinates_come_before_lookalikes(cli, header):
    write_table("t.csv", header)
    cli("init", "t.csv")
    assert (keys()["coordinates"], keys()["values"]) == (["Easting", "Northing"], ["Cu"])


def test_a_position_is_known_by_its_values_too(cli):
    x, y = np.random.default_rng(1).uniform(0, 90, (2, 40)).round(2)
    write_table("t.csv", "x,y,section,thing", x=x, y=y, section=(0.6 * x + 0.8 * y).round(2))
    assert "Values: thing." in cli("init", "t.csv").out


CROWDED = np.repeat([[2.0], [90.0]], 20, axis=0) * np.random.default_rng(1).random((40, 2))
SPARSE_WEIGH_MORE = np.repeat([0.2, 3.1], 20)
ANY = np.random.default_rng(2).uniform(1, 4, 40).round(3)


@pytest.mark.parametrize(
    ("name", "weights", "used", "said"),
    [
        ("Declustering Weight", ANY, True, "Declustering weights: Declustering Weight."),
        ("declus_wt", ANY, True, ""),
        ("WT", SPARSE_WEIGH_MORE, True, ""),
        ("weight", ANY / 3, True, "If weight is the samples' mass"),
        ("CU_WT", ANY / ANY.sum(), True, ""),
        ("AU_WT", ANY / ANY.sum(), False, ""),
        ("Weight (kg)", ANY / ANY.mean(), False, ""),
        ("weight", ANY, False, "Not used as declustering weights: weight."),
        ("DCWT", [1.5, -99], False, "none of 0 or more on line 3."),
    ],
)
def test_declustering_weights_are_used_but_not_a_samples_mass(cli, name, weights, used, said):
    write_table("t.csv", f"x,y,{name},CU", x=CROWDED[:, 0], y=CROWDED[:, 1], **{name: weights})
    ran = cli("init", "t.csv")
    assert keys()["values"] == ["CU"] and said in ran.out + ran.err
    found = auditor.load("study.toml").data.weights
    assert np.allclose(found, weights) if used else found is None


def test_z_does_not_stand_in_for_an_assay_that_cannot_be_read(cli):
    write_table("t.csv", "x,y,z,Au", Au=["<0.01"])
    assert "'<0.01' is a detection limit" in cli("init", "t.csv").err
    assert keys()["coordinates"] == ["x", "y", "z"] and "values" not in keys()


def test_a_rock_code_is_not_called_a_slip(cli):
    write_table("t.csv", "x,y,ROCK,SG,Au", ROCK=["HG", "LG"] * 20, Au=["<0.01"])
    ran = cli("init", "t.csv")
    assert "ROCK" not in ran.err and "'Au' was not taken" in ran.err
    said = cli("init", "t.csv", "--values", "ROCK", "--output", "rock.toml").err
    assert "the column holds text, such as 'HG'" in said and "Correct it" not in said
