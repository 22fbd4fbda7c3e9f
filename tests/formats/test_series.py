"""A realisation's columns go by their names, in the styles of real programs."""

import numpy as np
import pytest

import auditor
from auditor.formats.realisations.reading import read_realisations

GRID = auditor.Grid((4, 3), 10, 5)
COUNT = 11  # so that the order of the names' text is not that of their numbers
FIELDS = np.random.default_rng(0).normal(size=(COUNT, 2, GRID.size)).round(4)
STYLES = [
    *("{v}.sim{n}", "{v}__real{m}", "{v}_real{m:05}", "{V}_SIM{n}", "{V}_R{n:03}", "{V}{n}", "{V}SIM{n}", "{v}_{n}"),
    *("{v}[{n:05}]", "SIMU_{v}{{{n:05}}}", "Simu.{v}.{n}", "Simu.{v}.S{n}", "sim{n}_{v}", "S{n:03}_{V}", "SIM{V}{n}"),
    *("{v} (sim {n})", "{v} Realization {n} of 11", "{V}_PCT_SIM{n}", "{v}_2024_sim_{n}_v2", "sgs_{v}_{n}", "{v}"),
]
OTHERS = "CU_MEAN,CU_SD,CU_P10,CU_P50,CU_P90,CU_SIM_MEAN,CU_above_1.5,DENSITY,ZONE1,ZONE2,XINC,YINC,NX,volume,IJK"


def series(style, name, count=COUNT):
    return [style.format(v=name, V=name.upper(), n=number + 1, m=number) for number in range(count)]


@pytest.fixture
def read(tmp_path):
    def read(names, values, variables=("cu",), columns=(), labels=(), placed=True, order=slice(None)):
        """`values` are over (column, row); columns beyond them hold noise."""
        values = np.reshape(values, (-1, np.shape(values)[-1]))
        noise = np.random.default_rng(1).random((len(names) - len(values), values.shape[1]))
        rows = np.vstack([values, noise])[order].T
        names = np.array(names)[order].tolist()
        if placed:
            rows = np.hstack([np.resize(GRID.coordinates, (len(rows), 2)), rows])
            names = ["x", "y", *names]
        np.savetxt(tmp_path / "run.csv", rows, "%.10g", ",", header=",".join(names), comments="")
        return read_realisations(tmp_path / "run.csv", GRID, variables, columns, labels)

    return read


@pytest.mark.parametrize("placed", [True, False])
@pytest.mark.parametrize("style", STYLES)
def test_columns_say_their_variable_and_their_number_in_any_order(read, style, placed):
    names = series(style, "zn") + series(style, "cu") + series(style, "pb") + OTHERS.split(",")
    order = slice(None) if style == "{v}" else np.random.default_rng(2).permutation(len(names))
    for variables, right in (["zn", "cu"], FIELDS), (["CU", "ZN"], FIELDS[:, ::-1]), (["Cu"], FIELDS[:, 1:]):
        found = read(names, FIELDS.swapaxes(0, 1), variables, placed=placed, order=order)
        assert np.array_equal(found.fields, right) and not found.warnings
    assert found.layout.taken == {"Cu": series(style, "cu")}
    assert set(found.layout.left) == set(names) - set(series(style, "cu"))


@pytest.mark.parametrize(
    "style", ["sim{n}", "real{m}", "V{n}", "X{n}", "var1.sim{n}", "V0_real{m:05}", "z.sim{n}", "{m}"]
)
@pytest.mark.parametrize("variable", ["Z", "cu"])
def test_a_sole_series_need_not_name_the_variable(read, style, variable):
    found = read(series(style, "") + ["mean", "SG"] * (style != "{m}"), FIELDS[:, 0], [variable])
    assert np.array_equal(found.fields, FIELDS[:, :1]) and not found.warnings


@pytest.mark.parametrize(
    ("variables", "written"),
    [
        (["SiO2", "Al2O3"], ["SIO2", "AL2O3"]),
        (["Z1", "Z2"], ["Z1", "Z2"]),
        (["CU", "CU_SOL"], ["CU", "CU_SOL"]),
        (["zinc", "Ley de cobre [%Cu]"], ["Zn", "Cu"]),
        (["Au_ppm", "S"], ["AU", "S"]),
        (["x", "y"], ["x", "y"]),
        (["density", "P"], ["DENSITY", "P"]),
    ],
)
@pytest.mark.parametrize("style", ["{v}_{n}", "{v}_sim{n}", "real{m}_{v}"])
def test_awkward_variables(read, variables, written, style):
    names = series(style, written[1]) + series(style, written[0])
    found = read(names, FIELDS[:, ::-1].swapaxes(0, 1), variables)
    assert np.array_equal(found.fields, FIELDS) and not found.warnings


def test_a_variable_also_goes_by_its_column_of_data(read):
    found = read(series("AU_SIM{n}", "") + series("CU_SIM{n}", ""), FIELDS.swapaxes(0, 1), ["Z"], labels=["CU"])
    assert np.array_equal(found.fields, FIELDS[:, 1:]) and list(found.layout.taken) == ["Z"]


@pytest.mark.parametrize(("single", "variable"), [("CU", "CU"), ("Z", "Z"), ("CU_OK", "CU"), ("grade", "Z")])
def test_one_estimate_does_not_displace_the_realisations(read, single, variable):
    found = read([*series("CU_SIM{n}", ""), single], FIELDS[:, 0], [variable])
    assert np.array_equal(found.fields, FIELDS[:, :1]) and (found.layout.left, found.warnings) == ([single], [])


@pytest.mark.parametrize("names", ["value,density", "cu,au,PC1,PC2", "grade,ZONE1,ZONE2", "CU_SIM,CU_KRIG"])
def test_stacked_realisations_among_other_columns(read, names):
    found = read(names.split(","), FIELDS[:, 0].ravel())
    assert np.array_equal(found.fields, FIELDS[:, :1]) and not found.warnings


@pytest.mark.parametrize(
    ("names", "variables", "doubt"),
    [
        (series("CU_SIM{n}", "") + series("NS_CU_SIM{n}", ""), ["cu"], "but 'NS_CU_SIM*' could be meant"),
        ([*series("sgsim{n}_a", ""), "cu"], ["cu"], "but 'cu' could be meant"),
        ([f"field{letter}" for letter in "ABCDEFGHIJK"], ["cu"], "11 realisations side by side"),
        ([*series("cu_{n}", "", 10), "cu_2024"], ["cu"], "have gaps"),
        (series("V0_real{m}", "") + series("V1_real{m}", ""), ["zn", "cu"], "zn and cu, in that order"),
        (series("zn_{n}", "") + series("other_{n}", ""), ["zn", "cu"], "'other_*' stood in for cu"),
    ],
)
def test_a_doubt_is_warned_of(read, names, variables, doubt):
    found = read(names, FIELDS[:, : len(variables)].swapaxes(0, 1), variables)
    assert np.array_equal(found.fields, FIELDS[:, : len(variables)])
    assert len(found.warnings) == 1 and doubt in found.warnings[0]


def test_without_the_variables_names_columns_take_turns(read):
    found = read(series("sim{n}", "", 2 * COUNT), FIELDS, ["zn", "cu"])
    assert np.array_equal(found.fields, FIELDS) and "of zn and cu in turn" in found.warnings[0]


@pytest.mark.parametrize(
    ("names", "variables", "message"),
    [
        (series("CU_SIM{n}", "") + series("AU_SIM{n}", "", 6), ["Z"], r'do not tell .* --column "CU_SIM\*"'),
        (series("AU_SIM{n}", ""), ["cu"], "no column is named for cu"),
        (series("zn.sim{n}", "") + series("pb.sim{n}", ""), ["zn", "cu"], "no column is named for cu"),
        (series("zn.sim{n}", "", 12), ["zn", "cu"], "no column is named for cu"),
        (series("zn.sim{n}", "") + series("cu.sim{n}", "", 10), ["zn", "cu"], "only one has the number 11"),
        (series("zn.sim{n}", "") + series("cu.sim{m}", ""), ["zn", "cu"], "only one has the number 0"),
        (["Cd", "Co", "Cr", "Cu", "Ni"], ["Z"], "do not tell"),
    ],
)
def test_what_the_names_leave_open_is_refused(read, names, variables, message):
    with pytest.raises(auditor.InputError, match=f"run.csv: .*{message}"):
        read(names, FIELDS[0, 0], variables)


@pytest.mark.parametrize(
    ("columns", "variables", "places"),
    [
        (["CU_SIM*"], ["Z"], [1]),
        (["cu*"], ["Z"], [1]),
        (["ZN[*]"], ["cu"], [0]),
        (["zn[?????]"], ["Z"], [0]),
        (["ZN*", "CU_SIM*"], ["a", "b"], [0, 1]),
        (["CU_SIM*", "ZN*"], ["a", "b"], [1, 0]),
        (["CU_SIM*", "ZN*"], ["zn", "cu"], [0, 1]),
        (["*"], ["cu", "zn"], [1, 0]),
    ],
)
def test_column_takes_patterns(read, columns, variables, places):
    names = series("ZN[{n:05}]", "") + series("CU_SIM{n}", "") + OTHERS.split(",")
    found = read(names, FIELDS.swapaxes(0, 1), variables, columns, order=slice(None, None, -1))
    assert np.array_equal(found.fields, FIELDS[:, places]) and not found.warnings


def test_several_patterns_add_up_and_numbers_overrule_names(read):
    names = series("a_{n}", "") + series("b_{n}", "")
    assert np.array_equal(read(names, FIELDS.swapaxes(0, 1), columns=["b*", "a*"]).fields[COUNT:], FIELDS[:, :1])
    assert np.array_equal(read(["cu", "zn"], FIELDS[0], ["zn", "cu"], ["3", "4"]).fields, FIELDS[:1])
    with pytest.raises(auditor.InputError, match=r"no column 'c\*'"):
        read(names, FIELDS[0], columns=["c*"])


def test_the_pattern_that_a_warning_offers_settles_it(read):
    names = series("CU_SIM{n}", "") + series("CU_SIM{n}_NS", "")
    for place, pattern in enumerate(["CU_SIM*", "CU_SIM*_NS"]):
        found = read(names, FIELDS.swapaxes(0, 1), columns=[pattern])
        assert np.array_equal(found.fields[:, 0], FIELDS[:, place]) and not found.warnings
    assert "Left out: CU_SIM1 to CU_SIM11 (11 columns)." in found.layout.sentence({"cu": "cu"})


def test_realisations_that_are_told_apart_by_text_draw_a_warning(tmp_path):
    rows = [f"sim{number},{value}" for number in range(2) for value in FIELDS[number, 0]]
    (tmp_path / "run.csv").write_text("\n".join(["variable,value", *rows]))
    found = read_realisations(tmp_path / "run.csv", GRID, ["Z"])
    assert np.array_equal(found.fields, FIELDS[:2, :1]) and "'variable' holds text" in found.warnings[0]


def test_a_realisation_in_each_row(read):
    names = series("cu_{m}", "", GRID.size) + series("zn_{m}", "", GRID.size)
    rows = FIELDS[:, ::-1].reshape(COUNT, -1).T
    assert np.array_equal(read(names, rows, ["zn", "cu"], placed=False).fields, FIELDS)
    assert np.array_equal(read([*names, "seed"], rows, ["zn"], placed=False).fields, FIELDS[:, :1])


@pytest.mark.parametrize("index", [True, False])
def test_a_data_frame_that_counts_its_columns(tmp_path, index):
    pytest.importorskip("pandas").DataFrame(FIELDS[:, 0].T).to_csv(tmp_path / "run.csv", index=index)
    found = read_realisations(tmp_path / "run.csv", GRID, ["Z"])
    assert np.array_equal(found.fields, FIELDS[:, :1]) and not found.warnings


def test_text_matters_only_in_the_columns_that_are_used(tmp_path):
    rows = [f"{node % 3 if node != 9 else 'HG'},{a},{b}" for node, (a, b) in enumerate(FIELDS[:2, 0].T)]
    (tmp_path / "run.csv").write_text("\n".join(["ROCK,sim1,sim2", *rows]))
    assert np.array_equal(read_realisations(tmp_path / "run.csv", GRID, ["Z"]).fields, FIELDS[:2, :1])
    (tmp_path / "run.csv").write_text("\n".join(["sim3,sim1,sim2", *rows]))
    with pytest.raises(auditor.InputError, match="line 11: 'HG' is not a number"):
        read_realisations(tmp_path / "run.csv", GRID, ["Z"])


def test_a_column_of_rock_codes_that_is_asked_for_is_said_to_be_text(tmp_path):
    (tmp_path / "run.csv").write_text("\n".join(["sim1,ROCK", *(f"{value},HG" for value in FIELDS[0, 0])]))
    with pytest.raises(auditor.InputError, match=r"The column 'ROCK' holds text\. Name the columns of realisations"):
        read_realisations(tmp_path / "run.csv", GRID, ["Z"], ["ROCK"])
