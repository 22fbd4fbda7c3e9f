import numpy as np
import pytest
from numpy.testing import assert_allclose

import auditor
from auditor.programs.cosim.listing import run_cosim
from experiments.cosim import DECK, Example, published


@pytest.fixture(scope="module")
def example():
    return Example()


def test_the_published_constants(example):
    listing = example.main
    assert (listing.bands, listing.bands_used, listing.streams[-1].last_seed) == (75, (4, 70), 1910554462)
    for stream in listing.streams:
        assert (stream.radius, sum(stream.histogram), stream.psi) == (8, 1380, pytest.approx(0.171, abs=0.001))


def test_the_published_histograms_count_for_count(example):
    _, theirs, ours = zip(*example.histograms(), strict=True)
    assert len(theirs) == 10 and ours == theirs


@pytest.mark.parametrize("row", published("statistics"), ids=lambda row: row["figure"])
def test_the_published_means_and_variances(example, row):
    stage = example.stage(row)
    assert_allclose(
        [stage.mean, stage.variance], [float(row["published_mean"]), float(row["published_variance"])], 5e-3
    )


def test_the_published_variograms(example):
    gaps = [abs(theirs - ours) for row, theirs, ours in example.variograms() if row["suspect_digit"] == "no"]
    assert len(gaps) == 154 and max(gaps) < 0.002


def test_the_first_node_and_the_test_points(example):
    corners = {each.name: each.values[0, 0] for each in example.main.stages}
    found = [corners[name] for name in ("raw Z1", "conditioned Z1", "conditioned Z2")]
    assert_allclose(found, [-0.843396, 4.604762, 5.072485], atol=1e-5)
    first, *_, last = example.main.test_points
    assert (first.row, first.column, last.row, last.column) == (38, 34, 30, 29)
    assert_allclose([first.values, last.values], [[6.5326, 3.2109], [6.6348, 9.5064]], atol=1e-4)


def test_the_maps_hold_the_histograms_and_the_maximum(cli):
    stages = cli("cosim", DECK, "--maps", "--json").json["stages"]
    for stage in stages:
        counts = np.bincount([int(digit) for row in stage["map"] for digit in row])
        assert (counts - stage["histogram"]).tolist() == [0] * 9 + [1]
    text = cli("cosim", DECK, "--maps").out
    assert "\n".join(stages[-1]["map"]) in text and "COSIM's 15 lines" in text and "1910554462" in text
    assert "Map of" not in cli("cosim", DECK).out


def test_simulate_gives_the_listed_fields(example):
    listed = [each.values[::-1].ravel() for each in example.main.stages[-3:-1]]
    assert_allclose(auditor.simulate(auditor.load(DECK))[0], listed)


@pytest.mark.parametrize(("shape", "lags"), [((1, 9), []), ((7, 3), [1, 2, 3, 4, 5, 6]), ((40, 2), [*range(2, 40, 2)])])
def test_lags_stop_at_the_end_of_a_row(shape, lags):
    listing = run_cosim(auditor.Study(auditor.Grid(shape), "1 spherical(4)"))
    assert listing.lags == lags and "raw Z" in repr(listing)
