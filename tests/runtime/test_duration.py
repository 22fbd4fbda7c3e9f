import numpy as np
import pytest

import auditor
from auditor import thresholds
from auditor.runtime import duration
from auditor.runtime.threads import using_threads


@pytest.mark.parametrize(
    ("seconds", "words"), [(299, None), (301, "5 minutes"), (7_000, "117 minutes"), (9e3, "2 hours"), (2.6e5, "3 days")]
)
def test_a_job_of_over_five_minutes_says_so(capsys, seconds, words):
    with using_threads(2):
        duration.announce_if_long(2 * seconds * duration.MULTIPLY_ADDS_A_SECOND, "This", "Do less.")
    assert capsys.readouterr() == ("", f"This will take about {words} on 2 threads. Do less.\n" if words else "")


def stop(*_):
    raise TimeoutError


def test_a_forced_exact_audit_of_a_large_grid_says_so_before_its_sweep(capsys, monkeypatch):
    monkeypatch.setattr("auditor.api.auditing.run.exact_mismatch", stop)
    with pytest.raises(TimeoutError):
        auditor.audit(auditor.Study(auditor.Grid((600, 600)), "spherical(9)", {"neighbours": 8}), exact=True, threads=1)
    said = capsys.readouterr().err
    assert "Exact η of 360,000 values will take about" in said and "--exact" in said


def test_slow_conditioning_says_so_before_any_solve(capsys, monkeypatch):
    data = auditor.Data(np.random.default_rng(0).uniform(0, 30, (200, 2)))
    study = auditor.Study(auditor.Grid((30, 30)), "spherical(9)", data=data)
    monkeypatch.setattr(thresholds, "MANY_PAIRS", 0)
    monkeypatch.setattr("auditor.kriging.tolerance.target_error", stop)
    for long, expected in (duration.LONG, False), (1e-4, True):
        monkeypatch.setattr(duration, "LONG", long)
        with pytest.raises(TimeoutError):
            auditor.audit(study, threads=1)
        assert ("Kriging from all 200 data" in capsys.readouterr().err) == expected
