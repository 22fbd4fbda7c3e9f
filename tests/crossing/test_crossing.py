"""The first few studies of `make crossing`. To look into another, run `python -m experiments.crossing NUMBER 1`."""

import pytest

from tests.crossing.running import run_study


@pytest.mark.parametrize("number", range(10))
def test_the_verbs_agree_however_the_study_is_written(number):
    outcome = run_study(number)
    assert not outcome.failures, "\n".join(outcome.failures.values())
    assert outcome.made
