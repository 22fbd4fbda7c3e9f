"""An audit as people read it: the answer first, findings by their cost, and the data's own names."""

import re

import numpy as np
import pytest

import auditor
from auditor import Data, Grid, Study
from auditor.checks.gates import Bounds
from auditor.summary.gates import against_bias_gate
from auditor.summary.text import Summary, as_html, as_text
from auditor.wording import Table, column_of, signed
from tests.cases import ROOT


def small(max_eta=None, max_bias=None, cutoffs=(), **settings):
    random = np.random.default_rng(3)
    data = Data(random.uniform(0, 15, (12, 2)), np.exp(random.normal(size=12)), "log")
    checks = {"cutoffs": cutoffs, "max_realisations": 256}
    study = Study(Grid((16, 16)), "0.1 nugget + 0.9 spherical(8)", settings, data, max_eta, checks, max_bias=max_bias)
    return auditor.audit(study)


def first_line(result):
    return " ".join(repr(result).split("\n\n")[0].split())


@pytest.fixture(scope="module")
def gold():
    return auditor.audit(auditor.load(ROOT / "examples/gold.toml"))


def test_the_answer_comes_first_and_the_costliest_errors_lead(gold):
    text = " ".join(repr(gold).split())
    blocks, domain = gold.block_variances
    order = [
        f"{100 * gold.eta:.1f} % off the model: η =",
        "WHAT IT COSTS",
        f"domain's average is {100 * (domain.ratio.mean - 1):.1f} % too high",
        f"block averages is up to {100 * (1 - blocks.ratio.min):.1f} % too low",
        "The variogram is",
        "WHAT TO CHANGE",
        "0.2 nugget + 0.8 spherical(120, 60, azimuth=30)",
        "EVIDENCE",
    ]
    places = list(map(text.index, order))
    assert places[0] == 0 and places == sorted(places)


def test_people_see_the_columns_name_and_programs_do_not(gold):
    assert "Variogram of au" in repr(gold) and not re.search(r"\bZ\b", gold.as_text(verbose=True))
    assert gold.as_dict()["variogram"][0]["variable"] == "Z"
    kriged = auditor.krige(gold.study.replace(targets=auditor.Points([[723800, 3761500]]), checks={}))
    assert "au_estimate" in repr(kriged) and "Z_estimate" in kriged.table() and "of Z" in kriged._title()
    named = gold.study.replace(model=gold.study.model.replace(variables=["gold"]))
    assert "kriging of gold" in repr(auditor.krige(named))


def test_verbose_adds_every_lag(gold, cli):
    details = gold.as_text(verbose=True).partition("DETAILS")[2]
    assert len(re.findall(r"^[xy] ", details, re.MULTILINE)) == len(gold.variogram) and "DETAILS" not in repr(gold)
    for command in "audit", "compare":
        arguments = command, "--grid", "9", "--model", "spherical(4)"
        assert "DETAILS" in cli(*arguments, "--verbose").out and "DETAILS" not in cli(*arguments).out


def test_a_perfect_simulation_looks_perfect_though_the_data_depart_from_the_model():
    result = small(method="lu")
    assert first_line(result).startswith("Right mean and covariance") and "Nothing needs to change" in repr(result)
    assert [lag.ratio for lag in result.variogram] == pytest.approx([1] * len(result.variogram))
    assert max(abs(lag.expected - lag.model) for lag in result.variogram) > 0.05


@pytest.mark.parametrize(
    ("gates", "pattern"),
    [
        ({}, r"(Content|Area) above 2 is [\d.]+ % too \w+: η = .*, above the usual 0.05; no gate is set"),
        ({"max_eta": 9}, r"PASS: η = .*, within the gate of 9; (content|area) above 2 is .*"),
        ({"max_bias": 0.9}, r"PASS: (content|area) above 2 .*, within the gate of 90 %"),
        ({"max_bias": 0.001, "max_eta": 9}, r"FAIL: .*, beyond the gate of 0.1 %; η = .*, within the gate of 9"),
        ({"max_bias": 0.9, "max_eta": 0.01}, r"FAIL: η = .*, above the gate of 0.01; .*, within the gate of 90 %"),
    ],
)
def test_the_first_line_names_what_decides(gates, pattern):
    assert re.fullmatch(pattern, first_line(small(**gates, cutoffs=2, neighbours=2)))


def test_a_small_eta_does_not_hide_a_wrong_mean():
    data = Data([[3.5], [4.5]], [9.0, -9.0])
    result = auditor.audit(Study(Grid(200), "0.9 nugget + 0.1 spherical(6)", {"data_neighbours": 1}, data))
    assert result.eta < 0.05 < result.mean_error
    assert first_line(result).startswith("The covariance is close, but the mean is off")
    assert "Nothing needs" not in repr(result)


@pytest.mark.parametrize(("value", "misplaced"), [(9.0, False), (90.0, True)])
def test_only_a_large_error_in_the_mean_is_said_to_misplace_highs_and_lows(value, misplaced):
    data = Data([[3.5], [4.5]], [value, -value])
    result = auditor.audit(Study(Grid(200), "0.9 nugget + 0.1 spherical(6)", {"data_neighbours": 1}, data))
    text = " ".join(repr(result).split())
    assert "standard deviations off kriging" in text
    assert ("misplaced" in text) == (result.mean_error > 0.2) == misplaced


@pytest.mark.parametrize(
    ("sizes", "side"),
    [([0.01], "within"), ([0.01, 0.05], "beyond"), ([0.02], "not shown to be within"), ([], "not shown to be within")],
)
def test_a_bias_is_beyond_its_gate_only_if_it_was_computed_and_clears_its_error(sizes, side):
    bounds = Bounds.of_largest(np.array(sizes), np.full(len(sizes), 0.001))
    assert against_bias_gate(bounds, 0.02) == f"{side} the gate of 2 %"


def test_a_spectral_audit_says_what_eta_leaves_out():
    text = " ".join(repr(small(method="spectral", waves=5)).split())
    assert (
        text.index("by construction")
        < text.index("does not show whether the field is Gaussian")
        < text.index("WHAT TO")
    )
    assert "but see the warnings" in text


def test_numbers_line_up_on_their_points():
    summary = Summary(
        "", [Table("", ["name", "x"], [["a", "1.5"], ["b", "-120.25"], ["c", "7"], ["d", "+3.0 ± 0.2 %"]])]
    )
    rows = as_text(summary).splitlines()[-4:]
    assert {rows[0].index("."), rows[1].index("."), rows[2].index("7") + 1, rows[3].index(".")} == {rows[0].index(".")}
    assert as_html(summary).count("text-align: right") == 5
    assert column_of([0.2911, 1.0, None]) == ["0.291", "1.000", ""] and column_of([1234.5, 2]) == ["1,234", "2"]
    assert [signed(-1e-9), signed(0.045, 0.003), signed(0.045, None)] == ["0.0 %", "+4.5 ± 0.3 %", "+4.5 ± ? %"]
