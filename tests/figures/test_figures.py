"""What each figure draws is read back from its axes, and set beside the dense covariances."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import auditor
from auditor import Data, Grid, InputError, Simulation, Study, figures
from auditor.report.figure_lists import audit_figures
from tests.cases import random_study

MODEL = "0.5 nugget + 3.5 spherical(9, 5, 3, azimuth=30)"
SHAPE, SPACING, ORIGIN = np.array([7, 6, 5]), np.array([2.0, 1.0, 0.5]), np.array([500.0, -20.0, 3.0])


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def cube():
    random = np.random.default_rng(0)
    mask = np.ones(SHAPE, bool)
    mask[1, 2, 3] = False
    data = Data(ORIGIN + random.uniform(0, (SHAPE - 1) * SPACING, (25, 3)), random.normal(size=25))
    grid = Grid(SHAPE, SPACING, ORIGIN, mask)
    return auditor.audit(Study(grid, MODEL, Simulation(path="random", neighbours=4), data, 0.1))


@pytest.fixture(scope="module")
def pair():
    model = auditor.Intrinsic("spherical(6)", [[1, 0.6], [0.6, 1]]).model(variables=["$\\frac{$", "_Au\x1b"])
    data = Data([[1.5], [4.5], [9.5]], [[1, 2], [0, np.nan], [3, -1]])
    return auditor.audit(Study(Grid(20), model, Simulation(neighbours=2), data))


def assert_shows(ax, audit, values, plane, node):
    """Every node of the slice has its value in the pixel at its coordinates, and no other pixel has one."""
    (image,), places, shown = ax.images, audit.study.targets.coordinates, ["xyz".index(x) for x in plane]
    inside = places[:, 3 - sum(shown)] == places[node, 3 - sum(shown)]
    left, _, bottom, _ = image.get_extent()
    columns, rows = ((places[inside][:, shown] - [left, bottom]) // SPACING[shown]).astype(int).T
    pixels = image.get_array()
    assert image.origin == "lower" and pixels.count() == inside.sum()
    np.testing.assert_allclose(pixels[rows, columns], values[inside], atol=1e-10)
    assert (ax.get_xlabel(), ax.get_ylabel()) == tuple(plane)
    return image.get_clim()


@pytest.mark.parametrize("plane", ["xy", "xz", "yz"])
def test_slices_hold_the_right_values_on_centred_scales(cube, plane):
    place = ORIGIN + SPACING * [1, 3, 3]
    node = np.flatnonzero((cube.study.targets.coordinates == place).all(axis=1))[0]
    simulated, target = cube.law.covariance(), cube.target.covariance()
    turns = np.argsort(cube.matrices().path) * 100 / (cube.nodes - 1)
    for draw, options, values, centre in [
        (figures.variance_map, {"through": place}, np.diag(simulated) / np.diag(target), 1),
        (figures.mean_error_map, {"through": node}, (cube.law.mean - cube.target.mean) / 2, 0),
        (figures.path_map, {"through": place}, turns, 50),
        (figures.covariance_map, {"at": place}, simulated[node], 0),
        (figures.covariance_map, {"at": node, "show": "target"}, target[node], 0),
        (figures.covariance_map, {"at": node, "show": "difference"}, (simulated - target)[node], 0),
    ]:
        ax = Figure().add_subplot()
        assert draw(cube, ax, plane=plane, **options) is ax
        assert np.mean(assert_shows(ax, cube, values, plane, node)) == pytest.approx(centre)


def test_a_slice_marks_only_its_own_data(cube, ax):
    figures.variance_map(cube, ax, through=ORIGIN + SPACING * 2)
    sites = cube.study.data.coordinates
    np.testing.assert_allclose(ax.lines[-1].get_xydata(), sites[np.abs(sites[:, 2] - 4) <= 0.25, :2])


def test_a_sample_of_nodes_is_called_one(ax):
    audit = auditor.audit(Study(Grid((90, 90)), MODEL, checks={"precision": 0.5}), exact=False)
    figures.variance_map(audit, ax)
    np.testing.assert_array_equal(ax.collections[0].get_offsets(), audit.study.targets.coordinates[audit.checked_nodes])
    assert f"a sample of {len(audit.checked_nodes):,} nodes" in ax.texts[0].get_text()


def test_boxes_span_the_quartiles_of_the_dense_variogram(pair, ax):
    figures.variogram_boxes(pair, ax, variable=1)
    covariance = pair.law.covariance(np.arange(20, 40))
    gamma = (np.diag(covariance)[1:] + np.diag(covariance)[:-1]) / 2 - np.diag(covariance, 1)
    corners = ax.patches[0].get_path().vertices[:4]
    assert corners[:, 0].mean() == pytest.approx(1)
    np.testing.assert_allclose(np.unique(corners[:, 1]), np.quantile(gamma, [0.25, 0.75]))


def test_the_datas_variograms_use_the_samples_that_have_both_variables(pair, ax):
    figures.data_variogram(pair, ax)
    np.testing.assert_allclose(ax.collections[0].get_offsets(), [[3, 0.5], [5, 4.5], [8, 2]])
    np.testing.assert_allclose(ax.lines[0].get_ydata()[[0, 1, 3]], [0, 1.5 / 2 - 0.5 / 8, 1])
    crossed = figures.data_variogram(pair.study, Figure().add_subplot(), variables=(0, 1))
    np.testing.assert_allclose(crossed.collections[0].get_offsets(), [[8, -3]])


def test_the_datas_variogram_is_of_the_transformed_values(ax):
    figures.data_variogram(Study(Grid(9), MODEL, data=Data([0.5, 4.5], [1, np.e**2], "log")), ax)
    np.testing.assert_allclose(ax.collections[0].get_offsets(), [[4, 2]])


def test_blocks_are_drawn_and_names_stay_text(pair, ax):
    figures.cross_blocks(pair, ax).figure.draw_without_rendering()
    np.testing.assert_array_equal(ax.images[0].get_array().compressed(), [block.eta for block in pair.blocks])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["\\$\\frac{\\$", "_Au\\x1b"]


def test_an_audits_curve_is_that_of_audits_at_other_counts(cube, ax):
    study = cube.study.replace(recommend={"neighbours": [2, 9]})
    figures.eta_curves(auditor.audit(study), ax)
    expected = [[count, auditor.audit(study.with_settings(neighbours=count)).eta] for count in (2, 4, 9)]
    np.testing.assert_allclose(ax.lines[0].get_xydata().astype(float), expected)
    assert ax.lines[-1].get_ydata()[0] == 0.1


def test_the_variogram_is_the_average_of_the_realisations_own(pair, ax):
    figures.variogram_curves(pair, ax, variable=1)
    for line, law in zip(ax.lines, (pair.law, pair.target), strict=False):
        covariance, mean = law.covariance(np.arange(20, 40)), law.mean[20:]
        squares = np.diag(covariance)[1:] + np.diag(covariance)[:-1] - 2 * np.diag(covariance, 1) + np.diff(mean) ** 2
        assert line.get_xydata()[0] == pytest.approx([1, squares.mean() / 2])


def test_realisations_are_in_the_datas_units_on_one_scale():
    data = Data([[2, 3], [6, 1]], [10.0, 500.0], "log")
    audit = auditor.audit(Study(Grid((8, 7)), MODEL, Simulation(neighbours=2), data))
    ours, right = (
        figures.realisation_map(audit, Figure().add_subplot(), show=x).images[0] for x in ("simulated", "right")
    )
    assert ours.get_clim() == right.get_clim() and not np.allclose(ours.get_array(), right.get_array())
    for image in ours, right:
        np.testing.assert_allclose(image.get_array()[[3, 1], [2, 6]], [10, 500], rtol=1e-5)
    dots = figures.data_map(audit, Figure().add_subplot()).collections[0]
    np.testing.assert_allclose(np.column_stack([dots.get_offsets(), dots.get_array()]), [[2, 3, 10], [6, 1, 500]])


def test_grade_tonnage_curves_are_in_tonnes_and_pass_through_the_table(ax):
    checks = {"cutoffs": 0.5, "density": 2.0, "max_realisations": 512}
    audit = auditor.audit(Study(Grid((10, 10), 3.0), MODEL, Simulation(neighbours=2), checks=checks))
    row, tonnes = audit.grade_tonnage[0], 2.0 * 30 * 30
    figures.grade_tonnage_curves(audit, ax)
    drawn = [np.interp(0.5, *line.get_data()) for line in ax.lines[:4]]
    assert drawn == pytest.approx(
        tonnes * np.array([row.simulated.p50, row.target.p50, row.target.p10, row.target.p90]), rel=0.06
    )
    relative = figures.grade_tonnage_curves(audit, Figure().add_subplot(), relative=True)
    assert np.interp(0.5, *relative.lines[3].get_data()) == pytest.approx(100 * (drawn[3] / drawn[1] - 1))
    assert ax.get_ylabel() == "t"


def test_labels_of_colour_bars_stay_within_flat_sections():
    data = Data([[5, 5, 1], [20, 9, 2]], [1.0, 2.0])
    audit = auditor.audit(Study(Grid((16, 12, 4)), MODEL, Simulation(neighbours=2), data))
    figure = next(each for each in audit_figures(audit, None) if each.name == "variance").figure()
    figure.draw_without_rendering()
    for bar in (ax.images[0].colorbar for ax in figure.axes):
        side = bar.orientation == "vertical"
        label, box = (bar.ax.yaxis if side else bar.ax.xaxis).label.get_window_extent(), bar.ax.get_window_extent()
        assert label.size[int(side)] <= box.size[int(side)] and figure.bbox.contains(*label.p0)


def test_methods_and_directions(ax):
    comparison = auditor.compare(Study(Grid((8, 8)), MODEL, Simulation(neighbours=3, lines=5)))
    figures.eta_by_method(comparison, ax)
    assert [bar.get_width() for bar in ax.patches] == [each.eta for each in comparison.audits.values()]
    bands = comparison.audits["turning-bands"]
    line = figures.direction_errors(bands, Figure().add_subplot()).lines[0]
    np.testing.assert_allclose(line.get_ydata(), [100 * each["error"] for each in bands.details["directions"]])
    for draw in figures.path_map, figures.eta_curves, figures.direction_errors, figures.data_variogram:
        with pytest.raises(InputError):
            draw(comparison.audits["lu"], ax)


@pytest.mark.parametrize(
    ("draw", "options"),
    [
        (figures.variance_map, {"plane": "zx"}),
        (figures.variance_map, {"variable": "Cu"}),
        (figures.path_map, {"through": 10**6}),
        (figures.covariance_map, {"show": "both"}),
        (figures.variogram_boxes, {"axis": "w"}),
        (figures.realisation_map, {"show": "both"}),
        (figures.grade_tonnage_curves, {"quantity": "ore"}),
    ],
)
def test_bad_arguments_are_named(cube, ax, draw, options):
    with pytest.raises(InputError, match=next(iter(options))):
        draw(cube, ax, **options)


ODD = [
    Study(Grid(1), "nugget"),
    Study(Grid((5, 1, 4)), MODEL, data=Data([[1, 0, 1]], [0.5])),
    Study(Grid(3), MODEL, data=Data([0, 1, 2], [1, 1, 1]), checks={"cutoffs": [0.5, 9], "max_realisations": 64}),
    Study(Grid(9), MODEL, checks={"cutoffs": [-1, 99], "max_realisations": 64}),
    Study(auditor.Points(np.random.default_rng(0).uniform(0, 9, (40, 3))), MODEL, data=Data([[1, 2, 3], [4, 5, 6]])),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("study", [*ODD, *(random_study(seed, 1 + seed % 2) for seed in range(2))], ids=lambda _: "")
def test_any_audit_has_its_figures(study):
    listed = list(audit_figures(auditor.audit(study), None))
    assert len({each.name for each in listed}) == len(listed) >= 2
    for panel in (panel for each in listed for panel in each.panels):
        ax = panel(Figure().add_subplot())
        assert ax.has_data() and ax.get_title(loc="left") and np.isfinite(ax.axis()).all()
