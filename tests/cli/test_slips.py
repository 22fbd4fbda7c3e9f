"""Ordinary files and ordinary slips give the right number, or say what is wrong."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import auditor
from auditor.formats.table import read_table
from auditor.formats.table.codes import likely_codes
from tests.cases import ROOT, sgsim_run, shared

INPUTS = Path(__file__).with_name("inputs")
SMALL = "audit", "--grid", "12x10", "--model"


def eta(name, **keys):
    return round(auditor.audit(auditor.load(INPUTS / name / "study.toml", keys)).eta, 4)


def test_a_mask_in_another_order():
    assert eta("mask-row-order") == 0.29


@pytest.mark.parametrize(
    ("kind", "right"), [("strictly-collocated", 0.57), ("multi-collocated", 0.2261), ("full", 0.3034)]
)
def test_a_variable_known_everywhere_comes_first(kind, right):
    assert eta("secondary-everywhere", **{"simulation.cokriging": kind}) == right


@pytest.mark.parametrize("length", ["1e6", "1e20", "inf"])
def test_a_zonal_structure_does_not_shape_the_search(length):
    assert eta("zonal-range", model=f"0.1 nugget + 0.6 spherical(8) + 0.3 spherical({length}, 5)") == 0.2775


@pytest.mark.parametrize("method", ["sequential", "turning-bands", "p-field", "lu"])
def test_an_infinite_range_is_the_limit_of_long_ones(cli, method):
    found = [
        cli(
            *SMALL,
            f"0.7 spherical(6) + 0.3 exponential({length}, 4, azimuth=30)",
            "--json",
            "--report",
            "r.html",
            "--set",
            f"simulation.method={method}",
        ).json
        for length in ("1e12", "inf")
    ]
    assert found[0]["eta"] == pytest.approx(found[1]["eta"], abs=1e-6)


def test_the_audit_says_which_search_it_used(cli):
    said = " ".join(cli(*SMALL, "spherical(8, 4, azimuth=30)").out.split())
    assert "Search: unlimited, in the shape of the ranges 8×4, azimuth 30°." in said
    (search,) = cli(*SMALL, "spherical(8)", "--set", "simulation.search.radius=5", "--json").json["searches"]
    assert search["radius"] == search["shape"] == [5]


def test_zero_is_harmless_only_on_an_axis_of_one_node():
    flat = auditor.audit(auditor.Study(auditor.Grid((20, 15)), "0.1 nugget + 0.9 spherical(8)")).eta
    assert (
        eta("flat-third-axis") == eta("flat-third-axis", **{"simulation.search.radius": [50, 50, 0]}) == round(flat, 4)
    )
    for keys in {"grid.shape": [20, 15, 2]}, {"data.coordinates": [[1, 1, 3]]}, {"model": "spherical(8, 0, 8)"}:
        with pytest.raises(auditor.InputError, match="must be positive along each axis"):
            eta("flat-third-axis", **keys)


def test_near_duplicates_are_named(cli):
    said = cli("audit", INPUTS / "near-duplicates/study.toml").err
    assert "holes.csv, rows " in said and "1e-06 apart" in said and "fewer neighbours" not in said


@pytest.mark.parametrize(
    ("file", "options", "said"),
    [
        ("missing-codes/minus-nine.csv", (), "missing = [-9]"),
        ("missing-codes/sgems.csv", (), "missing = [-9966699]"),
        ("init-columns/hole-number.csv", (), "East and North. Values: Bitumen."),
        ("init-columns/block-index.csv", (), "XC and YC. Values: AU."),
        ("init-columns/no-header.dat", (), "2 and 3. Values: 4."),
        ("init-columns/comma-in-name.csv", ("--values", "Density, g/cm3"), "Values: Density, g/cm3."),
        ("init-columns/comma-in-name.csv", ("--values", "Porosity,Density, g/cm3"), "Porosity and Density, g/cm3."),
        ("degrees/stations.csv", (), "overstated by 11"),
        ("header-lines/blocks.csv", (), "skipped lines 2, 3 and 4"),
    ],
)
def test_init(cli, file, options, said):
    ran = cli("init", INPUTS / file, *options)
    assert ran.status == 0 and said in ran.out + ran.err
    assert all(
        line.removeprefix("Warning: ")[-40:] in str(auditor.load("study.toml").provenance.warnings)
        for line in ran.err.splitlines()
        if " are tied at " not in line
    )


def test_identifiers_are_known_by_their_values(cli):
    random = np.random.default_rng(0)
    rest = np.column_stack([random.uniform(0, 99, (40, 2)), random.lognormal(size=40)])
    for number, (header, first) in enumerate(
        [
            ("Sondaje", np.repeat(random.permutation(10) * 37, 4)),
            ("X", np.arange(40)),
            ("Probe", random.permutation(40)),
        ]
    ):
        np.savetxt("t.csv", np.column_stack([first, rest]), "%g", ",", header=f"{header},x,y,ley", comments="")
        assert "x and y. Values: ley." in cli("init", "t.csv", "--output", f"{number}.toml").out
    np.savetxt("t.dat", np.column_stack([auditor.Grid((8, 5)).coordinates[:, ::-1], rest[:, 1:]]), "%g")
    assert "1 and 2. Values: 3." in cli("init", "t.dat").out


def test_codes_are_known_by_their_pattern():
    random = np.random.default_rng(0)
    grades, elevations = random.lognormal(size=200).round(2), random.uniform(-1241, 1609, 200).round()
    for rest, added, codes in [
        (grades, [-1, -1], [-1]),
        (grades, [-9], [-9]),
        (grades, [-99, -999, -999], [-999, -99]),
        (grades, [9999, 9999], [9999]),
        (grades, [-7777, -7777], [-7777]),
        (grades, [0, 0, 0, 250], []),
        (2.7 + grades / 100, [0, 0], [0]),
        (elevations, [-99], []),
        (elevations, [-99] * 20, [-99]),
        (random.normal(size=200), [-1, -1], []),
        (np.tile([0.0, 1, 2, 3], 9), [-1] * 9, []),
    ]:
        assert likely_codes(np.append(rest, added), are_coordinates=False) == codes
    assert likely_codes(np.append(grades, [-20] * 9), are_coordinates=True) == []


def test_real_elevations_hold_no_code():
    table = read_table(shared("data/babbitt.csv"))
    assert -99 in table.numbers("z") and not table.warnings


@pytest.mark.parametrize(
    ("model", "options", "said"),
    [
        ("spherical(8)", ("--max-eta", "5"), "If 5 % is meant"),
        ("spherical(0.2)", (), "m, not km"),
        ("spherical(20)", ("--set", "simulation.search.radius=2"), "far under the range"),
        ("spherical(8, 4, 30)", (), "azimuth=30"),
        ("1 Exp(3)", (), "as in gstat"),
        (
            "40 spherical(8)",
            ("--set", 'data={coordinates=[[1,1],[3,4]],values=[1,5],transform="normal-score"}'),
            "variance of 1",
        ),
    ],
)
def test_slips_are_warned_of(cli, model, options, said):
    (warning,) = cli(*SMALL, model, *options, "--json").json["warnings"]
    assert said in warning


def test_a_gate_in_per_cent(cli):
    ran = cli(*SMALL, "spherical(8)", "--neighbours", 4, "--max-eta", "5%", "--json")
    assert (ran.status, ran.json["max_eta"], ran.json["warnings"]) == (1, 0.05, [])


def test_data_far_outside_a_mask():
    grid = auditor.Grid((60, 10), mask=np.tile(np.arange(60) > 50, 10))
    study = auditor.Study(grid, "spherical(5)", data=auditor.Data([[3, 4], [8, 2]]))
    assert "far outside the grid's mask" in auditor.audit(study).warnings[0]


def test_spellings(tmp_path):
    text = "[grid]\nshape\u00a0=\u00a0[9, 9]\n"
    text += '[model]\nexpression = "0.1 Nug(0) + 0.5\u00a0Sph(5) + 0.2 Exp(2) + 0.2 Gau(3)"\n'
    (tmp_path / "s.toml").write_text(text + '[simulation]\nmethod = "Two-Step"\npath = "RANDOM"\nneighbours = "All"')
    study = auditor.load(tmp_path / "s.toml")
    assert study.model == auditor.Model.parse(
        f"0.1 nugget + 0.5 spherical(5) + 0.2 exponential(6) + 0.2 gaussian({3 * 3**0.5})"
    )
    assert study.simulation == auditor.Simulation("two-step", "random", neighbours="all")
    terms = [
        {"type": "Nug", "sill": 0.1},
        {"type": "Exp", "sill": 1, "range": 2},
        {"type": "Cubic", "sill": 1, "range": 2},
    ]
    assert auditor.Model(terms) == auditor.Model.parse("0.1 nugget + exponential(6) + cubic(2)")


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("data.csv", "x,y,v\n1,2,3\n4,5,6\n", "auditor init data.csv"),
        ("s.toml", "[gate]\nmax_eta = .05\n", "0.05, not .05"),
        ("s.xml", '<parameters> <algorithm name="sgsim" />\n</parameters>', "SGeMS"),
        ("u.par", "   Parameters for USGSIM\n   ****\n\nSTART OF MAIN:\n1 -n\n", "usgsim"),
        ("g.inc", "-- made\nPORO\n3*0.2 0.25\n0.1 /\n", "GRDECL"),
        ("s.toml", 'model = "nugget"\ngrid.shape = 5\n[data]\nfile = "Holes.CSV"\ncoordinates = "x"', "holes.csv does"),
        ("s.toml", "a." * 20_000 + "a = 1", "dotted parts"),
    ],
    ids=lambda each: each[:20],
)
def test_the_cause_is_named(cli, name, text, said):
    Path("holes.csv").write_text("x\n1\n")
    Path(name).write_text(text)
    ran = cli("audit", name)
    assert ran.status == 2 and said in ran.err


def rewritten_workbook(change):
    book = openpyxl.Workbook()
    for row in [["x", "y", "v"], *([n, n % 3 + 0.5, f"=A{n + 1}*2"] for n in range(1, 9))]:
        book.active.append(row)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("t.xlsx", "w", zipfile.ZIP_DEFLATED) as changed:
        for name in plain.namelist():
            changed.writestr(name, change(plain.read(name)) if "worksheets" in name else plain.read(name))


def test_formulas_saved_as_zero_are_refused(cli):
    rewritten_workbook(
        lambda sheet: (
            sheet.replace(b"<v />", b"<v>0</v>").replace(b"<v></v>", b"<v>0</v>").replace(b"<v/>", b"<v>0</v>")
        )
    )
    assert openpyxl.load_workbook("t.xlsx", data_only=True).active["C2"].value == 0
    ran = cli("init", "t.xlsx")
    assert ran.status == 2 and "never calculated" in ran.err


def test_too_many_cells_are_counted_without_parsing(cli, monkeypatch):
    rewritten_workbook(
        lambda sheet: sheet.replace(
            b"</sheetData>", (b"<row>" + b"<c />" * 1000 + b"</row>") * 12_000 + b"</sheetData>"
        )
    )
    monkeypatch.setattr("auditor.formats.table.workbook._records", None)
    assert "over the limit" in cli("init", "t.xlsx", "--sheet", "Sheet").err


@pytest.mark.parametrize("shift", range(2))
def test_a_large_chinese_table_is_decoded_wherever_the_probe_ends(tmp_path, shift):
    rows = [f"{'这是一个灰色的中细粒砂岩和泥岩，其中有少量的黄铁矿。' * 3},{n % 10}" for n in range(500)]
    (tmp_path / "t.csv").write_bytes("\n".join(["岩性描述,品位" + " " * shift, *rows]).encode("gbk"))
    assert read_table(tmp_path / "t.csv").names == ("岩性描述", "品位")


def test_a_real_run_is_not_replaced(cli):
    shutil.copytree(sgsim_run("1-plain/sgsim.par").parent, ".", dirs_exist_ok=True)
    real, simulate = Path("sgsim.out").read_bytes(), ("simulate", "sgsim.par", "--output", "sgsim.out")
    assert "--force" in cli(*simulate).err and Path("sgsim.out").read_bytes() == real
    assert cli(*simulate, "--force").status == cli(*simulate).status == 0
    assert "written by auditor" in cli("verify", "sgsim.par", "sgsim.out").out


def test_a_secondary_file_out_of_order_is_warned_of(cli):
    shutil.copytree(sgsim_run("10-collocated-trimmed-3.001/sgsim.par").parent, ".", dirs_exist_ok=True)
    rows = np.column_stack([np.arange(36) / 7, auditor.Grid((6, 6), 5, 2.5).coordinates])
    for order, warned in (slice(None), False), (slice(None, None, -1), True):
        np.savetxt("secondary.dat", rows[order], header="title\n3\ns\nx\ny", comments="")
        assert ("not in grid order" in str(auditor.load("sgsim.par").provenance.warnings)) == warned


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux")
def test_standard_output_cannot_change_the_verdict():
    command = [sys.executable, "-m", "auditor", *SMALL, "spherical(4)", "--json", "--max-eta"]
    for gate, status in ("0.9", 0), ("0", 1):
        with subprocess.Popen([*command, gate], stdout=subprocess.PIPE) as process:
            process.stdout.close()
            assert process.wait() == status
    with Path("/dev/full").open("w") as full:
        ran = subprocess.run([*command, "0.9"], stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert ran.returncode == 2 and "No space left" in ran.stderr and "Traceback" not in ran.stderr


SMALL_DEPOSIT = ROOT / "tests/cli/inputs/small-deposit/study.toml"


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({}, None),
        ({"checks.cutoffs": [0.0, 1.2], "gate.max_bias": 0.2, "checks.block": [30, 10, 60]}, None),
        ({"checks.cutoffs": [0.006, 0.012]}, "below all or nearly all the data"),
        ({"data.values": ["Z"]}, "the samples' z coordinates"),
        ({"gate.max_bias": 0.5}, "If 0.5 % is meant"),
        ({"data.transform": "none"}, "positive and skewed"),
        ({"checks.block": [2, 2, 1]}, "smaller than a cell"),
        ({"checks.block": [25, 25, 15]}, "no whole number of cells"),
        ({"checks.block": 2000}, "holds the whole domain"),
        ({"checks.density": 2700}, "write 2.7"),
        ({"model": "1 nugget"}, "pure nugget"),
        ({"model": "0.2 nugget + 0.8 spherical(60000)"}, "all but constant"),
        ({"simulation.neighbours": 2000}, "has only 1,152 nodes"),
    ],
    ids=str,
)
def test_a_slip_that_empties_the_check_is_warned_of(changes, warning):
    warnings = auditor.load(SMALL_DEPOSIT, changes)._warnings
    assert any(warning in each for each in warnings) if warning else warnings == []


def test_nodes_that_all_lie_on_data_are_warned_of():
    places = [[0.0, 0], [1, 3], [4, 1]]
    study = auditor.Study(auditor.Points(places), "spherical(5)", data=auditor.Data(places))
    assert "nothing is simulated" in auditor.audit(study).warnings[-1]


def test_a_gate_that_is_no_number_gets_an_example(cli):
    ran = cli("audit", "--grid", "5x5", "--model", "spherical(3)", "--max-eta", "five")
    assert ran.status == 2 and "'five' is not a number. Give one such as 0.05" in ran.err
