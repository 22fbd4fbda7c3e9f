import numpy as np
import pytest

import auditor
from auditor import thresholds
from auditor.api.simulating.notice import drawing_work
from auditor.programs import job_of
from auditor.runtime import duration
from auditor.runtime.threads import using_threads
from tests.cases import ROOT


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


@pytest.mark.parametrize(
    ("side", "settings", "count", "expected"),
    [
        (1000, {"method": "spectral"}, 10, False),
        (1000, {"method": "spectral"}, 4_000, True),
        (1000, {"method": "turning-bands", "lines": 1000}, 4_000, True),
        (1000, {"neighbours": 32}, 20_000, True),
        (1000, {"neighbours": 32}, 1_000, False),  # the kriging systems are solved once
        (50, {"method": "lu"}, 10_000, False),  # and so is the factor
        (200, {"method": "lu"}, 10, False),  # it is too large, and will be refused
    ],
)
def test_long_draws_say_so_before_the_law_is_built(capsys, monkeypatch, side, settings, count, expected):
    monkeypatch.setattr("auditor.api.simulating.run.draw_study", stop)
    with pytest.raises(TimeoutError):
        auditor.simulate_summary(auditor.Study(auditor.Grid((side, side)), "spherical(9)", settings), count, threads=1)
    said = capsys.readouterr().err
    assert (f"Drawing {count:,} realisations on {side**2:,} nodes will take about" in said) == expected
    assert ("fewer realisations" in said) == expected


def test_the_draws_of_a_deposit_s_domains_count_together(capsys, monkeypatch):
    deposit = auditor.load(ROOT / "examples/copper-domains/copper-domains.toml")
    seconds = [drawing_work(job_of(study), 50) / duration.MULTIPLY_ADDS_A_SECOND for study in deposit.domains.values()]
    monkeypatch.setattr(duration, "LONG", 1.001 * max(seconds))
    monkeypatch.setattr("auditor.api.simulating.run.draw_deposit", stop)
    with pytest.raises(TimeoutError):
        auditor.simulate(deposit, 50, threads=1)
    assert capsys.readouterr().err.count("Drawing 50 realisations") == 1


@pytest.mark.parametrize(("neighbours", "expected"), [(16, False), (400, True)])
def test_an_audit_of_many_large_systems_says_so_before_its_first_path(capsys, monkeypatch, neighbours, expected):
    monkeypatch.setattr("auditor.api.auditing.run._other_paths", stop)
    settings = {"path": "random", "neighbours": neighbours}
    with pytest.raises(TimeoutError):
        auditor.audit(auditor.Study(auditor.Grid((500, 500)), "spherical(9)", settings, max_eta=0.1), threads=1)
    assert ("Auditing 250,000 nodes on 5 paths will take" in capsys.readouterr().err) == expected


@pytest.mark.parametrize(("side", "expected"), [(100, False), (2000, True)])
def test_a_long_search_says_so_before_it_starts(capsys, monkeypatch, side, expected):
    monkeypatch.setattr("auditor.api.recommending.search.SettingsSearch.run", stop)
    with pytest.raises(TimeoutError):
        auditor.recommend(auditor.Study(auditor.Grid((side, side)), "spherical(9)"), threads=1)
    assert ("The search among" in capsys.readouterr().err) == expected
