"""Reading parameter files as people write them, and refusing what sgsim would not run."""

import pickle
import re

import numpy as np
import pytest

import auditor
from auditor.errors import InputError
from auditor.programs import job_of
from auditor.programs.sgsim.files import read_rows
from auditor.summary.json import plain
from tests.programs.sgsim.files import line_of, parameter_text, scattered, write_geoeas, write_parameters


def described(study):
    return plain([study.targets, study.model, study.simulation, study.data and study.data.coordinates])


def loaded(folder, text):
    (folder / "other.par").write_bytes(text.encode())
    return auditor.load(folder / "other.par")


def test_the_records_reach_the_study(tmp_path):
    changes = {"x": "10 100.5 2", "grids": "1 2", "ndata": "1 5", "assign": 0, "octant": 3, "ktype": 1, "nsim": 7}
    study = auditor.load(write_parameters(tmp_path, scattered(5), radii="4 8 0", ranges="5 7 0", **changes))
    assert plain(study.targets) == {"shape": [10, 9], "spacing": [2, 1], "origin": [100.5, 0.5]}
    assert plain(study.model.structures) == [{"type": "spherical", "sill": [[0.9]], "range": [5, 7], "angles": [0] * 3}]
    assert plain(study.simulation) == {
        "path": "multigrid",
        "multigrid_levels": 2,
        "seed": 69069,
        "neighbours": 8,
        "data_neighbours": 5,
        "min_data": 1,
        "assign_data": False,
        "search": {"radius": [4, 8, 0], "angles": [0, 0, 0], "per_sector": 3},
        "lookup_table": [21, 21, 11],
        "kriging": "ordinary",
        "release": "2.907",
        "arithmetic": "strict",
    }
    assert job_of(pickle.loads(pickle.dumps(study))).realisations == 7
    assert study.data.coordinates.tolist() == scattered(5)[:, :2].tolist()


@pytest.mark.parametrize(
    "text",
    [
        parameter_text(comment=""),
        parameter_text(comment="   \\a comment, 1 2 3"),
        parameter_text().replace("\n", "\r\n"),
        parameter_text().replace("PARAMETERS:", "PARAMETER"),
        parameter_text(trimming="-1E+21,1d21", angles="3*0.d0", ranges="5\n\n.5e1 5."),
        parameter_text(columns="1 2 0 4 0 0", secondary=""),
        parameter_text(surplus="2 0.5 0 0 0", more="and words"),
    ],
)
def test_ways_of_writing_one_file(tmp_path, text):
    usual = auditor.load(write_parameters(tmp_path, scattered(5)))
    assert described(loaded(tmp_path, text)) == described(usual)


@pytest.mark.parametrize("comment", ["", "  \\comment"])
@pytest.mark.parametrize(("ktype", "secondary"), [("0", "none"), ("1 1 1", ""), ("0 0.6 1.0", "")])
def test_release_2_is_told_by_its_layout(tmp_path, comment, ktype, secondary):
    study = loaded(tmp_path, parameter_text(comment, table=None, ktype=ktype, secondary=secondary))
    assert (study.simulation.release, study.simulation.lookup_table) == ("2.0", (71, 71, 1))
    assert [labels["release"] for labels, _ in job_of(study).editions()] == ["2.0", "2.0"]


def test_files_are_sought_from_the_working_directory_and_then_beside_the_parameters(tmp_path, monkeypatch):
    for folder in "run/in", "in":
        (tmp_path / folder).mkdir(parents=True)
    path = write_parameters(tmp_path / "run", data="..\\run\\in\\a b.dat")
    write_geoeas(tmp_path / "run/in/a b.dat", scattered(3))
    assert len(auditor.load(path).data.values) == 3
    monkeypatch.chdir(tmp_path)
    write_geoeas(tmp_path / "in/a b.dat", scattered(4))
    assert len(auditor.load(write_parameters(tmp_path / "run", data="in\\a b.dat")).data.values) == 4


@pytest.mark.parametrize(("name", "hinted"), [("nodata", False), ("", False), ("data.dat -file with data", True)])
def test_a_missing_data_file_makes_the_run_unconditional(tmp_path, name, hinted):
    study = auditor.load(write_parameters(tmp_path, scattered(3), data=name, assign=0, ndata="4 8"))
    (warning,) = study.provenance.warnings
    assert "line 3" in warning
    assert "unconditionally" in warning
    assert ("'data.dat' does, but" in warning) == hinted
    assert not np.isnan(next(job_of(study).replay(1))).any()


def test_the_upper_trimming_limit_is_not_kept(tmp_path):
    rows = [[1, 1, 0.5, 0.1], [2, 2, 0.5, 0.3], [3, 3, 0.5, 0.7]]
    study = auditor.load(write_parameters(tmp_path, rows, trimming="0.1 0.7"))
    assert study.data.values.ravel().tolist() == [0.1, 0.3]
    assert (study.provenance.rows_read, study.provenance.rows_left_out) == (3, 1)


def test_data_off_the_plane_keep_their_height(tmp_path):
    assert auditor.load(write_parameters(tmp_path, [[1, 1, 3, 0.1]])).targets.shape == (10, 9, 1)


def test_an_unknown_structure_is_a_nugget(tmp_path):
    study = auditor.load(write_parameters(tmp_path, structure="7 0.9 0 0 0"))
    assert study.model.nugget == ((1.0,),)
    assert "unknown type 7" in study.provenance.warnings[-1]


@pytest.mark.parametrize(
    ("record", "value", "words"),
    [
        ("columns", "1 2 0 3 0", "first edition"),
        ("columns", "1 2 0 9 0 0", "column 9"),
        ("columns", "1 2 0 0 0 0", "column 0"),
        ("lower", "3 1", "option"),
        ("upper", "4 0.5", "1 or more"),
        ("nsim", "1.0", "integer"),
        ("x", "0 0 1", "nx"),
        ("y", "9 0 0", "ysiz"),
        ("z", "2000000000 0 1", "at most"),
        ("seed", 0, "seed"),
        ("seed", 2**30, "seed"),
        ("nodes", "12-nodes", "blank between"),
        ("radii", "0 1 1", "radius"),
        ("table", "0 21 11", "look-up table"),
        ("ktype", 5, "kriging type"),
        ("nst", "5 0", "1 to 4"),
        ("structure", "4 1 0 0 0", "power model"),
        ("ranges", "1e39 1 1", "within"),
    ],
)
def test_a_bad_record_is_refused_with_its_line(tmp_path, record, value, words):
    with pytest.raises(InputError, match=rf"sgsim.par, line {line_of(record)}: .*{words}"):
        auditor.load(write_parameters(tmp_path, scattered(3), **{record: value}))


@pytest.mark.parametrize("comment", ["", "   -comment"])
@pytest.mark.parametrize("record", ["columns", "nsim", "seed", "assign", "octant", "table", "ktype", "secondary"])
def test_a_fork_with_an_extra_record_is_refused(tmp_path, record, comment):
    lines = parameter_text(comment).splitlines()
    lines.insert(line_of(record), f"1{comment}")
    with pytest.raises(InputError, match=r"line \d+"):
        loaded(tmp_path, "\n".join(lines))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"itrans": 1}, "line 6: normal scores"),
        ({"itrans": 1, "ismooth": 1}, "line 9: the reference distribution"),
        ({"ktype": 2, "secondary": "absent"}, "line 31: the secondary file"),
        ({"ktype": 3, "field": np.ones(89)}, "secondary.dat, line 92: .* 89 rows"),
    ],
)
def test_files_that_sgsim_needs(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        auditor.load(write_parameters(tmp_path, **changes))


def test_overrides(tmp_path):
    changes = {"simulation.neighbors": 5, "simulation.release": 2.0, "simulation.search.radius": 3, "gate.max_eta": 0.1}
    more = {"grid.shape": [6, 6], "model.nugget": 0.2, "checks.block": 2, "recommend.neighbours": [4]}
    study = auditor.load(write_parameters(tmp_path), changes | more)
    own = study.simulation
    assert (own.neighbours, own.release, own.search.radius, own.lookup_table) == (5, "2.0", (3,), (71, 71, 1))
    assert (study.max_eta, study.checks.block, study.recommend.neighbours) == (0.1, (2,), (4,))
    written = write_parameters(tmp_path, nodes=5, radii="3 3 3", table=None, x="6 0.5 1", y="6 0.5 1", nst="1 0.2")
    assert auditor.audit(study).eta == auditor.audit(auditor.load(written)).eta


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("simulation.separate_nugget", True),
        ("simulation.method", "lu"),
        ("simulation.path", "midpoint"),
        ("simulation.neighbours", "all"),
        ("simulation.kriging", "universal"),
        ("simulation.kriging", "collocated"),
        ("simulation.search.sectors", 4),
        ("simulation.seed", 0),
        ("simulation.release", "4"),
        ("simulation", 3),
        ("model.mean", 1),
        ("model.structures[0].type", "cubic"),
        ("data.file", "x.csv"),
    ],
)
def test_what_sgsim_cannot_be_told_is_refused_by_name(tmp_path, key, value):
    with pytest.raises(InputError, match=rf"sgsim.par: {re.escape(key)}"):
        auditor.load(write_parameters(tmp_path), {key: value})


def test_geoeas_rows_are_list_directed(tmp_path):
    for body, lines in ("1 2 9\n\n3 4 x\n", [5, 7]), ("1,\n2 9\n3d0 2*4\n", [5, 7]):
        (tmp_path / "a.dat").write_text(f"Title\n2 and more\nx\ny\n{body}")
        rows = read_rows(tmp_path / "a.dat")
        assert (rows.numbers.tolist(), rows.lines.tolist()) == ([[1, 2], [3, 4]], lines)


@pytest.mark.parametrize("row", ["3", "3 four", "3 nan", "3 1e39", "3 1_0"])
def test_a_bad_row_is_refused_with_its_line(tmp_path, row):
    (tmp_path / "a.dat").write_text(f"Title\n2\nx\ny\n1 2\n{row}\n")
    with pytest.raises(InputError, match=r"a.dat, line 6"):
        read_rows(tmp_path / "a.dat")


def garbled(text, random):
    words = re.split(r"(\s+)", text)
    place = 2 * random.integers(len(words) // 2)
    if random.random() < 0.15:
        return "".join(words[:place])
    choices = ["", "0", "-1", "1", "2", "4", "0.5", "1e30", "1e-30", "-1e37", "1e99", "x", "\n", "/", ",,", "3*", "é"]
    words[place] = random.choice(choices)
    return "".join(words)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(10))
def test_a_garbled_file_is_run_or_refused(tmp_path, seed):
    random = np.random.default_rng(seed)
    changes = {"itrans": seed % 2, "ktype": f"{seed % 5} 0.5 1", "assign": seed // 5, "x": "5 1 2", "y": "4 1 2"}
    for _ in range(40):
        path = write_parameters(tmp_path, scattered(6), random.normal(size=20), comment="", **changes)
        victim = tmp_path / random.choice(["sgsim.par"] * 4 + ["data.dat", "secondary.dat"])
        victim.write_text(garbled(victim.read_text(), random), encoding="utf-8")
        try:
            study = auditor.load(path)
        except InputError as error:
            assert re.search(r"\.(par|dat), line \d+: ", str(error))
            continue
        assert next(job_of(study).replay(1)).shape == (1, study.targets.size)
        try:
            assert auditor.audit(study).eta >= 0
        except InputError as error:
            assert str(error).endswith(".")
