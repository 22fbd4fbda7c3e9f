"""`measure` and `verify` on files as programs write them."""

from pathlib import Path

import numpy as np
import pytest

import auditor

INPUTS = Path(__file__).with_name("inputs")


def run(cli, verb, file, *options):
    return cli(verb, (INPUTS / file).with_name("study.toml"), INPUTS / file, *options)


@pytest.mark.parametrize(
    ("file", "eta"),
    [
        ("cosim-columns/interleaved.csv", 0.386),
        ("cosim-columns/by-variable.csv", 0.386),
        ("cosim-columns/other-order.csv", 0.386),
        ("extra-columns/clean.csv", 0.110),
        ("extra-columns/export.csv", 0.110),
        ("declared-order/x-first.txt", 0.240),
        ("declared-order/y-first.txt", 0.240),
    ],
)
def test_the_layout_does_not_change_eta(cli, file, eta):
    found = run(cli, "measure", file, "--json").json
    assert round(found["eta"], 3) == eta
    assert not [warning for warning in found["warnings"] if Path(file).name in warning]


def test_an_extended_gslib_header(cli):
    found = run(cli, "measure", "extended-gslib/sims.gslib", "--json").json
    assert (found["realisations"], found["nodes"]) == (6, 30)


@pytest.mark.parametrize("verb", ["measure", "verify"])
def test_what_was_taken_and_left_is_said(cli, verb):
    assert run(cli, verb, "extra-columns/export.csv", "--column", "cu_sim*", "--json").json["columns"] == {
        "taken": {"CU": [f"CU_SIM{number}" for number in range(1, 41)]},
        "coordinates": ["XC", "YC"],
        "realisation": None,
        "left": ["CU_MEAN", "DENSITY"],
        "order": None,
    }
    said = " ".join(run(cli, verb, "extra-columns/export.csv").out.split())
    assert "CU_SIM1 to CU_SIM40 (40 columns) as CU; XC and YC to place the rows. Left out: CU_MEAN and DENSITY." in said
    assert "+y+x+z" in run(cli, verb, "declared-order/y-first.txt").out


def test_a_refusal_says_what_was_left(cli):
    ran = run(cli, "measure", "extra-columns/export.csv", "--column", "CU_MEAN")
    assert ran.status == 2 and "Columns read: CU_MEAN as CU" in ran.err and "from 1 realisation" in ran.err


def swap_warning(study, fields):
    return "".join(warning for warning in auditor.measure(study, fields).warnings if "swapped" in warning)


def swapped(fields, grid):
    return fields.reshape(*fields.shape[:2], *grid.counts[::-1]).swapaxes(-1, -2).reshape(fields.shape)


DATA = auditor.Data(np.random.default_rng(0).uniform(0, 15, (20, 2)), np.random.default_rng(1).normal(size=20))
SQUARE = auditor.Grid((16, 16))


@pytest.mark.parametrize(
    ("grid", "model", "data", "shows"),
    [
        (SQUARE, "0.1 nugget + 0.9 spherical(12, 4, azimuth=90)", None, "angles"),
        (SQUARE, "exponential(12, 4, azimuth=20)", DATA, "y running fastest"),
        (SQUARE, "0.1 nugget + 0.9 spherical(8)", DATA, "exchanged. The"),
        (auditor.Grid((16, 16), (1, 3)), "spherical(12)", None, "angles"),
        (auditor.Grid((8, 8, 4)), "spherical(9, 3, 3)", None, "angles"),
        (SQUARE, "spherical(8)", None, ""),
        (SQUARE, "spherical(12, 3, azimuth=45)", None, ""),
    ],
)
@pytest.mark.parametrize("simulation", [{"method": "lu"}, {"path": "random", "neighbours": 8}])
def test_swapped_axes_are_noticed_where_they_matter(grid, model, data, shows, simulation):
    study = auditor.Study(grid, model, simulation, data=data)
    fields = auditor.simulate(study, 100)
    assert not swap_warning(study, fields)
    warning = swap_warning(study, swapped(fields, grid))
    assert shows in warning and bool(shows) == bool(warning)


@pytest.mark.parametrize("made", ["spherical(12, 3)", "spherical(2)", "0.5 nugget + 2 spherical(30)"])
@pytest.mark.parametrize("model", ["spherical(8)", "spherical(12, 6)"])
def test_other_errors_are_not_blamed_on_the_axes(made, model):
    fields = auditor.simulate(auditor.Study(SQUARE, made, {"method": "lu"}), 30)
    assert not swap_warning(auditor.Study(SQUARE, model), fields)
