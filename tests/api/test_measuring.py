from itertools import permutations

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import ndtri
from scipy.stats import chi2

import auditor
from auditor import thresholds
from auditor.api.measuring import pairs, residuals, singles
from auditor.api.measuring.scores import flat_tails
from auditor.api.measuring.squares import SquaredDistance
from tests.cases import ROOT, random_study, sgsim_run
from tests.sampling import drawn

GRID, MODEL = auditor.Grid((12, 10)), "0.1 nugget + 0.9 spherical(5)"
EXACT = auditor.Study(GRID, MODEL, {"method": "lu"})
POOR = auditor.Study(GRID, MODEL, {"path": "random", "neighbours": 2})
SITES, VALUES = np.random.default_rng(0).uniform(0, (11, 9), (12, 2)), np.random.default_rng(1).normal(size=12)
GRADES = auditor.Data(np.vstack([SITES[2:], [[0, 0], [5, 5]]]), np.exp(VALUES), "normal-score")


def dense_square(first, second, target):
    """‖S − C‖², as a mean over all ordered fours of distinct realisations."""
    i, j, k, m = np.transpose(list(permutations(range(len(first)), 4)))
    one, other = (np.einsum("pi,pj->pij", first[a] - first[b], second[a] - second[b]) / 2 for a, b in [(i, j), (k, m)])
    return np.mean(np.sum((one - target) * (other - target), axis=(1, 2)))


def dense_mean_square(gaps):
    return np.mean([one @ other for one, other in permutations(gaps, 2)]) / gaps.shape[1]


def jackknife(statistic, *arrays):
    count = len(arrays[0])
    return (count - 1) * np.var([statistic(*(np.delete(each, i, axis=0) for each in arrays)) for i in range(count)])


@pytest.mark.parametrize(("seed", "variables"), [(0, 1), (1, 1), (2, 1), (5, 1), (0, 2), (3, 2)])
def test_every_figure_against_its_dense_twin(seed, variables, monkeypatch):
    for module, name, size in (pairs, "_TILE", 4), (pairs, "PIECE", 50), (residuals, "PIECE", 50):
        monkeypatch.setattr(module, name, size)
    monkeypatch.setattr(singles, "batch_width", lambda _: 1)
    monkeypatch.setattr(singles, "BATCH", 4)
    study, seen, of = random_study(seed, variables), [], SquaredDistance.of
    monkeypatch.setattr(SquaredDistance, "of", lambda *given: seen.append(5 * given[1].var()) or of(*given))
    law, nodes, sills = auditor.audit(study).target, study.targets.size, np.diag(study.model.sill)
    fields = np.random.default_rng(seed).normal(1, 1, (6, variables, nodes))
    found, target = auditor.measure(study, fields), law.covariance().reshape((variables, nodes) * 2)
    for block in found.blocks:
        a, b = map(study.model.names.index, block.variables)
        square = lambda first, second: dense_square(first, second, target[a, :, b])  # noqa: B023, E731
        assert block.eta_squared * np.sum(target[a, :, b] ** 2) == pytest.approx(square(fields[:, a], fields[:, b]))
        assert pytest.approx(jackknife(square, fields[:, a], fields[:, b])) in seen
    for a, own in enumerate(found.variables):
        gaps = fields[:, a] - law.mean.reshape(variables, -1)[a]
        assert own.mean_error**2 * sills[a] == pytest.approx(max(dense_mean_square(gaps), 0))
        assert pytest.approx(nodes**2 * jackknife(dense_mean_square, gaps)) in seen
        sides = np.cov(gaps.T), target[a, :, a]
        assert (own.variance.simulated, own.variance.target) == pytest.approx(
            [np.trace(each) / nodes for each in sides]
        )
        assert (own.domain_variance.simulated, own.domain_variance.target) == pytest.approx(list(map(np.mean, sides)))
        for lag in found.variogram if isinstance(study.targets, auditor.Grid) else ():
            places, step = (
                study.targets.coordinates,
                lag.distance * np.eye(study.targets.dimensions)["xyz".index(lag.axis)],
            )
            i, j = np.nonzero(np.abs(places[:, None] + step - places).max(axis=2) < 1e-9)
            gammas = [np.mean(each[i, i] + each[j, j] - 2 * each[i, j]) / 2 for each in sides]
            assert lag.variable != own.variable or (lag.simulated, lag.target, lag.pairs) == pytest.approx(
                [*gammas, len(i)]
            )


def test_a_wrong_mean_is_measured_apart_from_eta():
    fields = drawn(POOR, 300)
    right, wrong = auditor.measure(POOR, fields), auditor.measure(POOR, fields + np.tile([0.3, -0.3], 60))
    assert wrong.eta_interval == pytest.approx(right.eta_interval)
    assert right.variables[0].mean_error_interval[0] == 0 and wrong.mean_error == pytest.approx(0.3, abs=0.02)
    assert "The mean is typically 0.3 standard deviations off" in repr(wrong)


@pytest.mark.parametrize(("data", "neighbours"), [(None, 24), (auditor.Data(SITES, VALUES), 2)])
def test_the_errors_are_of_the_right_size(data, neighbours):
    study = POOR.replace(data=data).with_settings(neighbours=neighbours)
    found = [auditor.measure(study, each, threads=1).blocks[0] for each in np.split(drawn(study, 3600), 60)]
    gaps = np.array([each.eta_squared for each in found]) - auditor.audit(study).eta ** 2
    error = np.sqrt(np.mean([each.eta_squared_standard_error**2 for each in found]))
    assert abs(gaps.mean()) < 3.5 * error / 60**0.5 and 0.7 < gaps.std() / error < 1.3


def test_an_error_in_one_mode_does_not_hide_its_own_variance():
    """Realisations whose common shift happens to be small give a low estimate and a low jackknife together."""
    study, random = auditor.Study(auditor.Grid((5, 4)), "0.1 nugget + 0.9 spherical(4)"), np.random.default_rng(0)
    target = auditor.audit(study).target.covariance()
    eta, sets = 0.08 * 20 / np.linalg.norm(target), random.multivariate_normal(np.zeros(20), target + 0.08, (150, 200))
    lows, highs = np.transpose([auditor.measure(study, each, threads=1).eta_interval for each in sets])
    assert np.mean(highs < eta) < 0.06 > np.mean(lows > eta) and np.median(highs) < 2 * eta


def test_the_interval_of_a_huge_error_is_nearly_that_of_a_variance():
    """With one mode and a target of next to nothing, the root is a sample variance, whose interval is known."""
    study, values = auditor.Study(auditor.Grid((1,)), "1 nugget"), 100 * ndtri((np.arange(200) + 0.5) / 200)
    exact = 199 * values.var(ddof=1) / chi2.ppf([0.975, 0.025], 199)
    assert auditor.measure(study, values[:, None]).eta_interval == pytest.approx(exact, rel=0.06)


def test_a_probed_target_agrees_with_the_exact_one(monkeypatch):
    study = POOR.replace(data=auditor.Data(SITES, VALUES))
    exact = auditor.measure(study, fields := drawn(study, 400))
    monkeypatch.setattr(thresholds, "ALWAYS_EXACT", 0)
    probed = auditor.measure(study, fields)
    (ours,), (theirs,) = probed.blocks, exact.blocks
    carried = np.sqrt(ours.eta_squared_standard_error**2 - theirs.eta_squared_standard_error**2)
    assert 0 < abs(ours.eta_squared - theirs.eta_squared) < theirs.eta_squared_standard_error and carried > 0
    for lag, right in zip(probed.variogram, exact.variogram, strict=True):
        assert 0 < abs(lag.ratio - right.ratio) < 3 * lag.ratio_standard_error


def test_only_the_kind_of_kriging_counts():
    study, fields = POOR.replace(data=auditor.Data(SITES, VALUES)), drawn(POOR, 20)
    changes = {}, {"method": "turning-bands", "lines": 1}, {"kriging": "ordinary"}
    first, same, other = (auditor.measure(study.with_settings(**each), fields).as_dict() for each in changes)
    assert first == same != other
    assert auditor.measure(study, fields, threads=1).as_dict() == auditor.measure(study, fields, threads=3).as_dict()


@pytest.mark.parametrize(("study", "gate", "passes"), [(EXACT, 0.15, True), (POOR, 0.35, False)])
def test_the_gate_judges_the_whole_interval_and_says_how_many_would_decide(study, gate, passes):
    study = study.replace(max_eta=gate)
    few = auditor.measure(study, drawn(study, 40))
    assert few.eta_interval[0] < gate < few.eta_interval[1] and few.passed is False and not few.decided
    assert f"About {few.realisations_needed:,} realisations" in repr(few) and "smaller window" in repr(few).replace(
        "\n", " "
    )
    assert 40 < few.realisations_needed < 5000
    more = auditor.measure(study, drawn(study, 2 * few.realisations_needed))
    assert (more.decided, more.passed, more.realisations_needed) == (True, passes, None)


@pytest.mark.parametrize("estimate", [-0.02, 0.0, 0.01, 0.04])
def test_an_estimate_lost_in_noise_asks_for_what_would_show_a_right_run_to_pass(estimate):
    square = SquaredDistance(estimate, 0.0, (2 / 60) ** 2, 60, slope=8 * 0.02 / 60)
    assert 6 / 0.05**2 <= square.needed(0.05) < 1.5 * 6 / 0.05**2


def test_the_grade_tonnage_table_is_of_the_given_realisations():
    study = EXACT.replace(data=GRADES, checks={"cutoffs": [1.0], "block": 2}, max_bias=0.1, max_eta=0.5)
    fields = drawn(study, 400)
    blocks, found = fields.reshape(-1, 5, 2, 6, 2).mean(axis=(2, 4)), auditor.measure(study, fields)
    tonnage, metal = (np.mean((blocks > 1) * each, axis=(1, 2)) for each in (1, blocks))
    for row, own in zip(found.grade_tonnage, (tonnage, metal, metal / tonnage), strict=True):
        assert (row.simulated.mean, row.simulated.sd) == pytest.approx((own.mean(), own.std(ddof=1)))
        assert abs(row.bias) < 3 * row.bias_standard_error
    assert found.passed and "PASS" in repr(found)
    rich = auditor.measure(study.replace(max_eta=5), 1.3 * fields)
    assert rich.passed is False and "FAIL: the bias of area and content is beyond the gate of 10 %" in repr(rich)
    close = auditor.measure(study.replace(max_bias=0.01), fields)
    assert not close.decided and close.realisations_needed > 800


def test_flat_tails_are_told_and_allowed_for():
    study = EXACT.replace(data=GRADES)
    gaussian = np.random.default_rng(0).multivariate_normal(
        (law := auditor.audit(study).target).mean, law.covariance(), 2000
    )
    whole = auditor.measure(study, gaussian, gaussian=True)
    flat = auditor.measure(study, whole._problem.transforms[0].back(gaussian))
    assert not whole.warnings and "flat tails" in flat.warnings[0] and flat.flat_effect < 0.04
    assert abs(flat.eta - whole.eta) < flat.flat_effect and flat.eta_interval[0] == 0 and flat.mean_error < 0.02
    assert "--gaussian" in auditor.measure(study, gaussian[:50]).warnings[0]


def test_the_tails_of_a_normal_law_are_recovered():
    values = np.random.default_rng(0).normal([0, 0.8], [1, 0.5], (100_000, 2))
    shares, means, spreads = flat_tails(np.clip(values, -1.5, 1), (-1.5, 1))[:, 1]
    for column, own in enumerate(values.T):
        tail = own[own > 1]
        expected = len(tail) / len(own), tail.mean(), tail.var() / own.var()
        assert (shares[column], means[column], spreads[column]) == pytest.approx(expected, abs=0.01)


def test_dependent_realisations_are_told():
    fields = drawn(EXACT, 100)
    assert auditor.measure(EXACT, fields).independent
    repeated, chained = fields[[*range(90), *range(10)]], lfilter([0.95], [1, -0.3], fields, axis=0)
    for given, words in (repeated, "as number 91 does number 1"), (chained, "successive ones"):
        found = auditor.measure(EXACT, given)
        assert not found.independent and words in found.warnings[0]


def test_the_realisations_of_one_call_of_geone_are_called_dependent():
    geone = pytest.importorskip("geone")
    model = geone.covModel.CovModel2D(elem=[("spherical", {"w": 0.9, "r": [5.0, 5.0]}), ("nugget", {"w": 0.1})])
    settings = {"method": "simple_kriging", "nreal": 200, "seed": 1, "nproc": 1, "nthreads_per_proc": 1, "verbose": 0}
    fields = geone.geosclassicinterface.simulate(model, GRID.shape, **settings)["image"].val
    assert not auditor.measure(EXACT, fields).independent


def test_nodes_without_values_are_left_out_and_told():
    fields, kept = drawn(POOR, 40), np.arange(120) % 7 > 0
    masked = auditor.measure(POOR.replace(targets=GRID.replace(mask=kept)), fields)
    fields[::2, 0, ~kept], fields[1::4, 0, ~kept] = -999, np.nan
    found = auditor.measure(POOR, fields)
    assert found.eta_interval == pytest.approx(masked.eta_interval) and "missing at 18 nodes" in found.warnings[0]


def test_what_cannot_be_measured_is_refused():
    fields = drawn(EXACT, 8)
    for study, given, words in [
        (EXACT, fields[:4], "at least 5"),
        (EXACT, fields[..., :-1], "shape"),
        (EXACT, np.where(np.arange(8)[:, None, None] == 2, np.nan, fields), "realisation 3 lacks 120"),
        (EXACT.replace(data=GRADES.replace(transform="log")), fields, "not positive"),
    ]:
        with pytest.raises(auditor.InputError, match=words):
            auditor.measure(study, given)


def test_sgsim_is_measured_in_its_own_units():
    study = auditor.load(sgsim_run("5-two-part-octants") / "sgsim.par")
    found, exact = auditor.measure(study, drawn(study, 300)), auditor.audit(study.with_settings(paths=30))
    assert found.eta_interval[0] < exact.eta < found.eta_interval[1]


def test_the_command_reads_every_format_and_sets_the_status(cli):
    study, found = ROOT / "examples" / "gold.toml", []
    small = "--grid", "10x8", "--set", "grid.spacing=30"
    for file in "a.npy", "a.csv", "a.out":
        cli("simulate", study, *small, "--realisations", 40, "--output", file)
        ran = cli("measure", study, file, *small, "--json", "--cutoffs", "1", "--max-eta", "0.01")
        found.append(ran.json["eta_interval"])
        assert (ran.status, ran.json["passed"], ran.json["realisations"], len(ran.json["grade_tonnage"])) == (
            1,
            False,
            40,
            3,
        )
    assert found[0] == pytest.approx(found[1]) == found[2]
    assert (
        cli("measure", study, "a.npy", *small).status
        == 0
        == cli("measure", study, "a.npy", *small, "--max-eta", 0.9).status
    )


def test_the_report_has_the_verdict_and_the_figures(tmp_path):
    study = POOR.replace(data=GRADES, max_eta=0.05, checks={"cutoffs": [1.0]})
    auditor.write_report(auditor.measure(study, drawn(study, 200)), page := tmp_path / "a.html")
    for words in "above the gate of 0.05", "Coverage", "variogram, on average", "Sampling alone":
        assert words in page.read_text()
