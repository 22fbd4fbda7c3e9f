from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import auditor
from auditor.programs.cokrig import PROGRAM
from tests.cases import ROOT

HEAD = """0 2 0 1
2 3 20. 60. 10. 5.
velocity  intensity
1.5 12 30 0 1 100 1
.5 1.8 30 0 1 100 1
2.1 17.8 30 0 1 100 1
"""
SAMPLES = [[10.2, 7, 12.5, 31], [0, 5, 18, 52.25], [3.8, 6, 0, 44]]


def cards(rows, form="{:10.3f}"):
    return "".join("".join(map(form.format, row)) + "\n" for row in [*rows, [0] * len(rows[0])])


@pytest.fixture
def load(tmp_path):
    def call(text, **overrides):
        (tmp_path / "deck").write_text(text)
        return auditor.load(tmp_path / "deck", overrides)

    return call


def test_the_example_deck_is_the_example_study():
    deck = auditor.load(ROOT / "examples/san-fernando.deck", {"krige.neighbours": "all"})
    first, second = auditor.krige(deck), auditor.krige(auditor.load(ROOT / "examples/san-fernando.toml"))
    assert first.variables == second.variables and not deck.provenance.warnings
    for name in "coordinates", "estimates", "error_covariances":
        np.testing.assert_allclose(getattr(first, name), getattr(second, name), atol=1e-10)


def test_grid_samples_and_settings(load):
    study = load(HEAD + cards(SAMPLES))
    assert study.targets.coordinates.tolist() == [[x, y] for y in (12.5, 17.5) for x in (35, 45, 55)]
    assert study.data.coordinates.tolist() == [[31, 12.5], [52.25, 18], [44, 0]]
    assert study.data.values.tolist() == [[10.2, 7], [0, 5], [3.8, 6]]
    settings = auditor.krige(study).settings
    assert (settings.kriging, settings.neighbours, settings.solver) == ("ordinary", 8, "direct")
    other = load(HEAD.replace("0 2 0 1", "1,2,1,0") + cards(SAMPLES))
    assert np.isnan(other.data.values[1, 0]) and other.krige.solver == "projection"


@pytest.mark.parametrize("form", ["{} ", "{},", "{}\t", "{:9.3f}", "{:11.3f}", "{:<10.3f}", "{:10.7f}", "{:10.3E}"])
def test_samples_in_other_layouts(load, form):
    study = load(HEAD + cards(SAMPLES, form))
    assert np.hstack([study.data.values, study.data.coordinates[:, ::-1]]).tolist() == SAMPLES
    assert not study.provenance.warnings


@pytest.mark.parametrize(
    ("text", "first", "warning"),
    [
        ("     10200     7.000    12.500    31.000\n0\n", [10.2, 7, 12.5, 31], "line 7: a number without a point"),
        ("               7.000    12.500    31.000\n0 0\n", [0, 7, 12.5, 31], None),
        ("    10.200     7.000    12.500\n0\n", [10.2, 7, 12.5, 0], "line 7: a blank coordinate"),
        ("    10.200     7.000    12.500    31.000     9.000\n0\n", SAMPLES[0], "what follows x"),
        ("    10.200     7.000    12.500    31.000".ljust(72) + "00000010\n0\n", SAMPLES[0], None),
        ("10.2 7 12.5 31\n", SAMPLES[0], "no card with y = x = 0"),
        ("10.2 7 12.5 31\n1 2 0 0\n1 2 3 4\n", SAMPLES[0], "line 8 and 9 went unread"),
    ],
)
def test_fortrans_rules_hold_and_surprises_are_pointed_out(load, text, first, warning):
    study = load(HEAD + text)
    assert np.hstack([study.data.values, study.data.coordinates[:, ::-1]]).tolist() == [first]
    assert [warning in each for each in study.provenance.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ("peak speed, MMI", ("peak speed", "MMI")),
        ("Cu Zn", ("Cu", "Zn")),
        ("PEAK SPEED XINTENSITY", ("PEAK SPEED X", "INTENSITY")),
        ("", ("Z1", "Z2")),
        ("a run of the San Fernando earthquake", ("Z1", "Z2")),
    ],
)
def test_labels(load, labels, names):
    assert load(HEAD.replace("velocity  intensity", labels) + cards(SAMPLES)).model.names == names


def one_variable(model):
    return f"0 1 0 1\n1 1 1 1 1 1\nZ\n{model}\n1 2 3\n0 0 0\n"


@pytest.mark.parametrize(
    ("code", "lag", "expected"), [(1, 15, 0.40625), (2, 15, 0.614077), (3, 15, 0.65), (3, 45, -0.65)]
)
def test_model_codes(load, code, lag, expected):
    model = load(one_variable(f"0.5 1.8 30 0 1 100 {code}")).model
    assert model.covariance([[0, 0], [lag, 0]])[:, 0, 0] == approx([1.8, expected], abs=1e-6)


def test_anisotropy(load):
    model = load(one_variable("0 1 1 30 2 100 3")).model
    assert 1 - model.covariance([10, 5])[0, 0, 0] == approx(11.240382, abs=1e-6)


@pytest.mark.parametrize("second", [(100, 1.5, 40), (30, 2, 25), (0, 1, 12)])
def test_the_eight_nearest_samples_within_every_variables_ellipse(load, second):
    random, ellipses = np.random.default_rng(0), [(30, 2, 50), second]
    rows = random.uniform(1, 60, (60, 4)).round(3)
    rows[::3, 1] = 0
    models = "".join(f"1 {2 + n} 30 {angle} {ratio} {radius} 1\n" for n, (angle, ratio, radius) in enumerate(ellipses))
    deck = f"1 2 0 1\n6 6 60 60 10 10\nA B\n{models}2 5 30 0 1 0 1\n{cards(rows)}"
    result = auditor.krige(load(deck, **{"model.allow_invalid": True}))
    for place, counts in zip(result.coordinates, result.neighbours, strict=True):
        dx, dy = rows[:, 3] - place[0], rows[:, 2] - place[1]
        turned = [(dx + 1j * dy) * np.exp(-1j * np.radians(angle)) for angle, _, _ in ellipses]
        distances = [np.hypot(lag.real, ratio * lag.imag) for lag, (_, ratio, _) in zip(turned, ellipses, strict=True)]
        kept = [row for row in np.argsort(distances[0]) if distances[0][row] <= 50 and distances[1][row] <= second[2]]
        assert counts.tolist() == np.count_nonzero(rows[kept[:8], :2], axis=0).tolist()


def test_three_variables_take_their_pairs_in_order(load):
    models = "".join(f"0 {sill} 9 0 1 99 1\n" for sill in (1, 2, 3, 3.2, 4.4, 5.6))
    sill = load(f"0 3 0 1\n1 1 1 1 1 1\nA B C\n{models}1 2 3 4 5\n0\n").model.sill
    assert sill == approx(np.array([[1, 0.1, 0.2], [0.1, 2, 0.3], [0.2, 0.3, 3]]))


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("0 2 0 1", "2 2 0 1", "line 1: IKRIG is 2"),
        ("0 2 0 1", "0 999999 0 1", "line 1: MVAR is 999999"),
        ("10. 5.", "10. -5.", "line 2: YDIM is -5"),
        ("2 3 20.", "99999 99999 20.", "past the limit"),
        ("1.5 12 30 0 1 100 1", "15 12 30 0 1 100 1", "line 4: the nugget of velocity is 15"),
        ("1.5 12 30 0 1 100 1", "1.5 12 30 0 0 100 1", "line 4: the ratio of velocity is 0"),
        ("1.8 30 0 1 100 1", "1.8 30 0 1 0 1", "line 5: the search radius of intensity is 0"),
        ("17.8 30 0 1 100 1", "17.8 30 0 1 100 4", r"line 6: the model code of the sum velocity \+ intensity is 4"),
        ("2.1 17.8", "0.05 2", "eigenvalue -0.095.*variogram of the sum"),
        ("    10.200", "    1O.200", "line 7: .* is no sample"),
        ("    10.200", "   1.0e999", "must be finite"),
        ("    10.200     7.000    12.500    31.000\n     0.000", "1 2 3 4\n          ", "line 8: .* only in fields"),
        (cards(SAMPLES), "", "no samples"),
    ],
)
def test_faulty_decks_are_refused(load, old, new, complaint):
    with pytest.raises(auditor.InputError, match=f"deck.*{complaint}"):
        load((HEAD + cards(SAMPLES)).replace(old, new))


def test_no_cut_of_a_deck_is_read_silently(load):
    text = HEAD + cards(SAMPLES[:2])
    for end in range(7, text.rindex("52.250") + 4):
        try:
            study = load(text[:end])
        except auditor.InputError:
            continue
        assert study.provenance.warnings or not text[:end].split("\n")[-1].strip(" 0.")  # zeros end a deck


@pytest.mark.parametrize("text", ["2\n50 50 5. 5.\n", "2   MVAR\n50, 50, 5, 5\n", "[grid]\n", "", "1.5 2 3 4\n"])
def test_other_files_are_not_claimed(text):
    assert not PROGRAM.claim(Path("deck"), text)
