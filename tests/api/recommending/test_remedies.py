import re
import tomllib

import pytest

import auditor
from auditor import Grid, Simulation, Study
from auditor.api.recommending import remedies
from auditor.api.recommending.remedies import Remedies
from tests.cases import ROOT


def study(gate, pin=(), **settings):
    choices = {"neighbours": [4, 8, 16], "lines": [5, 200], "pin": pin}
    return Study(Grid((14, 14)), "0.2 nugget + 0.8 spherical(8)", Simulation(**settings), None, gate, recommend=choices)


def advice(study):
    return Remedies(auditor.audit(study)).advice()


def changes(sentence):
    return tomllib.loads("\n".join(re.findall(r'[a-z_]+ = [\w"-]+', sentence)))


@pytest.mark.parametrize(
    ("failing", "keys"),
    [
        (study(0.11, neighbours=4), {"neighbours"}),
        (study(0.11, ["neighbours"], neighbours=16, path="row-wise"), {"path"}),
        (study(0.11, neighbours=4, path="row-wise"), {"path", "neighbours"}),
        (study(0.05, method="turning-bands", lines=3), {"lines"}),
    ],
    ids=lambda _: "",
)
def test_following_the_advice_passes_with_the_stated_eta(failing, keys):
    sentence = advice(failing)[0]
    mended = auditor.audit(failing.with_settings(**changes(sentence)))
    assert keys <= changes(sentence).keys() and not changes(sentence).keys() & set(failing.recommend.pin)
    assert mended.passed and f"η = {mended.eta:.4f}" in sentence


def test_a_pass_is_told_of_savings_only():
    assert changes(advice(study(0.11, neighbours=60))[1]) == {"neighbours": 16}
    assert advice(study(0.11, neighbours=16)) == ["Nothing needs to change: the settings are within 0.11."]


def test_a_gate_that_the_method_cannot_pass_has_another_method_for_its_cure():
    failing = study(1e-6, neighbours=4)
    nearest, cure, _ = advice(failing)
    assert (
        nearest.startswith("No setting of this method") and auditor.audit(failing.with_settings(**changes(cure))).passed
    )


def test_the_advice_for_a_parameter_file_passes():
    assert "η = 0.0486 (exact), within 0.05" in advice(auditor.load(ROOT / "examples/sgsim.par"))[0]


def test_the_search_keeps_to_its_budget(monkeypatch):
    monkeypatch.setattr(remedies, "usual_budget", lambda _: 0)
    found = Remedies(auditor.audit(study(0.01, neighbours=8).replace(recommend={"neighbours": [4, 12, 100]})))
    assert [notch.value for notch in found.curve] == [4, 8, 12]
