import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import auditor
from auditor.errors import InputError
from auditor.programs.cosim import PROGRAM
from tests.cases import ROOT

EXAMPLE = ROOT / "examples" / "cosim.deck"
LINES = [
    *("2", "4 6 10. 10.", "140 -30", "12345.D0", "0", "1.5 5 40 0.1", "2 8 60 0", "1"),
    *("0.5 1.8 30 30 2", "0 1 30 30 2", "0.5 3.8 30 30 2", "1"),
    *("110 -12 4.5 0", "131 7 0 9", "0 0 0 0", "1", "3 120", "0 0"),
]


def read(**changes):
    """The small deck, with `line3="..."` in place of its third line."""
    lines = [changes.get(f"line{number}", line) for number, line in enumerate(LINES, 1)]
    return PROGRAM.read(ROOT / "small.deck", "\n".join(lines), {})


def test_a_deck_becomes_a_study():
    study = read()
    assert study.targets.shape == (6, 4)
    assert_array_equal(study.targets.coordinates[[0, -1]], [[-25, 105], [25, 135]])
    assert_array_equal(study.data.coordinates, [[-12, 110], [7, 131]])
    assert_array_equal(study.data.values, [[4.5, np.nan], [np.nan, 9]])
    assert_allclose(study.model.sill, [[1.8, 0.5], [0.5, 1]])
    own = study.simulation.cosim
    assert (study.simulation.seed, study.model.mean, own.test_points) == (12345, (5, 8), ((3, 120),))
    assert (own.variance, own.range, own.nugget, own.undersampled) == ((1.5, 2), (40, 60), (0.1, 0), True)


def test_no_break_spaces_are_spaces():
    text = "\n".join(["2 variables", *LINES[1:]]).replace(" ", "\xa0")
    assert PROGRAM.claim(EXAMPLE, text)
    assert PROGRAM.read(EXAMPLE, text, {}).simulation == read().simulation


def test_compare_keeps_the_deck_and_the_modern_method_sets_it_aside():
    study = read()
    assert auditor.compare(study).audits["turning-bands"].blocks == auditor.audit(study).blocks
    modern = auditor.audit(study.with_settings(preset="none"))
    assert modern.eta < 0.05 and any("simulation.cosim is ignored" in warning for warning in modern.warnings)


def test_the_angle_runs_anticlockwise_from_x():
    lag = 11.240382 / 30
    assert read().model.covariance([10, 5])[0, 0, 0] == pytest.approx(1.3 * (1 - 1.5 * lag + 0.5 * lag**3))


def test_zeros_are_values_without_the_flag():
    assert_array_equal(read(line12="0").data.values, [[4.5, 0], [0, 9]])


def test_without_conditioning_the_model_is_what_is_simulated():
    study = read(line8="0")
    assert study.data is None and "line 8" in study.provenance.warnings[0]
    assert_allclose(study.model.covariance([[0, 0], [30, 0]]), [np.diag([1.6, 2]), np.diag([0.12890625, 0.625])])
    hermite = read(line5="1", line6="3 2 .5 7*0 40", line7="0 1 8*0 40", line8="0").model
    assert hermite.mean == (3, 0)
    assert_allclose(hermite.sill, np.diag([4.5, 1]))


def test_a_study_file_reaches_the_same_preset():
    study, deck = auditor.load(ROOT / "examples" / "cosim.toml"), auditor.load(EXAMPLE)
    assert_allclose(auditor.simulate(study), auditor.simulate(deck.replace(data=None)))


@pytest.mark.parametrize(
    ("text", "claimed"),
    [
        ("2\n50,50,5,5\n", True),
        ("\n 2,  MVAR\n50 50 5 5 ! the grid\n", True),
        ("0 2 0 1\n10 10 250 250 5 5\n", False),
        ("1\n2\n3\n", False),
        ("[grid]\nshape = [5]\n", False),
        ("", False),
    ],
)
def test_only_cosim_decks_are_claimed(text, claimed):
    assert PROGRAM.claim(EXAMPLE, text) == claimed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"line1": "6"}, "line 1: MVAR is 6"),
        ({"line2": "4 0 10 10"}, "line 2: NCOL is 0"),
        ({"line4": "0.5"}, "line 4: the seed is 0.5"),
        ({"line5": "2"}, "line 5: ITRANS is 2"),
        ({"line6": "-1 5 40 0"}, "line 6: the variance is -1"),
        ({"line9": "2 1.8 30 0 1"}, "line 9: the sill is 1.8"),
        ({"line10": "0 1 30 0 0"}, "line 10: the ratio is 0"),
        ({"line11": "0.5 9 30 30 2"}, "small.deck: model.*no covariance"),
        ({"line13": "0 0 0 0"}, "line 13: the zeros that end the data"),
        ({"line17": "3 120\n" * 21}, "line 37: this is test point 21"),
        ({"line18": ""}, "the file ends before"),
    ],
)
def test_a_bad_deck_is_refused_at_its_line(changes, message):
    with pytest.raises(InputError, match=message):
        read(**changes)


def test_an_invalid_model_runs_on_request_but_is_not_audited():
    text = "\n".join(LINES).replace("0.5 3.8 30", "0.5 3.8 35")
    study = PROGRAM.read(EXAMPLE, text, {"model.allow_invalid": True})
    assert np.isfinite(auditor.simulate(study)).all()
    with pytest.raises(InputError, match="no covariance"):
        auditor.audit(study)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.integers(0, len(LINES) - 1), st.integers(0, 4), st.sampled_from(["", "0", "-1", "7", "1e300", "1e-300", "x"]))
def test_a_damaged_deck_runs_or_is_refused(line, place, word):
    words = LINES[line].split()
    words[place % len(words)] = word
    try:
        fields = auditor.simulate(read(**{f"line{line + 1}": " ".join(words)}).replace(provenance={}))
    except InputError:
        return
    assert np.isfinite(fields).all()
