"""Parquet gives what CSV gives."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auditor
from auditor.formats.realisations.reading import read_realisations
from auditor.formats.table import parquet, read_table
from tests.cases import ROOT

pytest.importorskip("pyarrow")
FILE = "copper-domains.toml"


@pytest.fixture(autouse=True)
def example(cli):
    shutil.copytree(ROOT / "examples/copper-domains", ".", dirs_exist_ok=True)


@pytest.mark.parametrize(
    "kinds", [{}, {"CU": "float32", "SG": "float32", "ROCK": "category"}, {"CU": "str", "DX": "Int16"}]
)
def test_tables_of_any_types_give_the_same_deposit(kinds):
    for name in "holes", "blocks":
        table = pd.read_csv(f"{name}.csv")
        table.index = np.random.default_rng(0).permutation(len(table))
        table.astype({key: kind for key, kind in kinds.items() if key in table}).to_parquet(f"{name}.pq")
    ours, right = auditor.load(FILE, {"data.file": "holes.pq", "grid.file": "blocks.pq"}), auditor.load(FILE)
    for study, other in zip(ours.domains.values(), right.domains.values(), strict=True):
        assert (study.targets, study.checks) == (other.targets, other.checks)
        assert study.data.replace(source="holes.csv", lines=study.data.lines + 1) == other.data


def test_odd_cells_are_read_or_named():
    columns = {
        "a": [1.5, None, -99],
        "b": [1, np.inf, 2],
        "c": [[1], [2], None],
        "d": [True, False, None],
        "e": ["1", "<0.1", None],
    }
    pd.DataFrame(columns).to_parquet("t.parquet")
    table = read_table(Path("t.parquet"), missing=[-99])
    assert table.numeric_names() == ("a", "d")
    np.testing.assert_equal([table.numbers("a"), table.numbers("d")], [[1.5, np.nan, np.nan], [1, 0, np.nan]])
    with pytest.raises(auditor.InputError, match=r"line 2, column 'e': '<0.1' is a detection limit"):
        table.numbers("e")


def test_every_output_is_that_of_csv(cli, monkeypatch):
    monkeypatch.setattr(parquet, "_CELLS_AT_ONCE", 20_000)
    for suffix in "csv", "parquet":
        cli("simulate", FILE, "--realisations", 3, "--output", f"r.{suffix}", "--summary", f"s.{suffix}")
        cli("krige", FILE, "--output", f"k.{suffix}")
    for name in "rsk":
        pd.testing.assert_frame_equal(pd.read_parquet(f"{name}.parquet"), pd.read_csv(f"{name}.csv"), check_dtype=False)
    long = pd.read_parquet("r.parquet")
    assert long.realisation.dtype == np.int64
    wide = long.pivot(index=["x", "y", "z"], columns="realisation", values="CU").add_prefix("sim").reset_index()
    wide.assign(ROCK="ore").to_parquet("wide.parquet")
    for name in "r.parquet", "wide.parquet":
        fields = read_realisations(Path(name), auditor.load(FILE).targets, ["CU"]).fields
        assert np.array_equal(fields.ravel(), long.CU)


def test_a_damaged_file_is_refused(cli):
    pd.read_csv("holes.csv").to_parquet("whole.parquet")
    Path("cut.parquet").write_bytes(Path("whole.parquet").read_bytes()[:-100])
    for command in ("init", "cut.parquet"), ("measure", FILE, "cut.parquet"):
        ran = cli(*command)
        assert ran.status == 2 and "cut.parquet is damaged or cut short" in ran.err


def test_without_pyarrow_the_extra_is_named_before_any_work(cli, monkeypatch):
    pd.read_csv("holes.csv").to_parquet("holes.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    monkeypatch.setattr("auditor.methods.job.Job.problem", None)
    for command in ("init", "holes.parquet"), ("simulate", FILE, "--summary", "s.parquet"):
        ran = cli(*command)
        assert ran.status == 2 and "pip install '.[parquet]'" in ran.err
