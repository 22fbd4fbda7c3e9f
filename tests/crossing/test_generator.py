"""The generator reaches every key and every word of a study file, so that a new one fails here until it is crossed."""

from functools import cache

import pytest

import auditor
from auditor.formats.source_keys import BlocksFile, ColumnFile, DataFile, PointsFile, TableFile
from auditor.kriging.settings import Ellipsoid
from auditor.methods.settings import VariableSettings
from auditor.program_keys import CosimSettings
from auditor.space.paths import PATHS
from auditor.values import _choices
from tests.crossing.case import as_toml
from tests.crossing.generator import case_of

STUDIES = 600
# Under which keys each class's table stands.
HOMES = {
    auditor.Simulation: ["simulation"],
    auditor.Search: ["search"],
    VariableSettings: ["Z1", "Z2", "Z3", "Cu", "Au", "Mo"],
    CosimSettings: ["cosim"],
    auditor.Checks: ["checks"],
    auditor.Kriging: ["krige"],
    Ellipsoid: ["within"],
    auditor.Choices: ["recommend"],
    auditor.Data: ["data"],
    DataFile: ["data"],
    auditor.Grid: ["grid"],
    BlocksFile: ["grid"],
    auditor.Points: ["points"],
    PointsFile: ["points"],
    ColumnFile: ["mask"],
    auditor.Model: ["model"],
    auditor.Structure: ["structures"],
    auditor.Intrinsic: ["intrinsic"],
    auditor.Markov: ["markov"],
    auditor.Sums: ["sums"],
    auditor.Study: ["", "gate"],
    auditor.Deposit: [""],
}
EXEMPT = {
    # The reader sets these: from the file's name and rows, and from a `model.mean` that names a column.
    auditor.Data: {"source", "rows", "lines", "local_mean"},
    auditor.Grid: {"blocks", "local_mean"},
    auditor.Points: {"rows", "local_mean"},
    auditor.Study: {"targets", "provenance", "domain"},
    auditor.Deposit: {"refused", "provenance"},
    # One reader serves all tables. Only samples can lack a value, and a mask is always plain CSV.
    BlocksFile: {"missing"},
    PointsFile: {"missing"},
    ColumnFile: TableFile.model_fields.keys() - {"file"},
}


@cache
def cases():
    return [case_of(number) for number in range(STUDIES)]


@cache
def given_under(key):
    """Everything that the studies give under that key, with lists taken apart. "" is the top level."""
    found = [item for case in cases() for item in (case.values(key) if key else [case.tables])]
    return [each for item in found for each in (item if isinstance(item, list) else [item])]


@pytest.mark.parametrize("kind", HOMES, ids=lambda kind: kind.__name__)
def test_every_key_and_word_is_reached(kind):
    tables = [item for key in HOMES[kind] for item in given_under(key) if isinstance(item, dict)]
    fields = {name: field for name, field in kind.model_fields.items() if name not in EXEMPT.get(kind, ())}
    assert not fields.keys() - {key for table in tables for key in table}
    for name, field in fields.items():
        written = "".join(as_toml(table[name]) for table in tables if name in table)
        words = [word for word in _choices(field.annotation) if word != field.default]
        assert not [word for word in words if f'"{word}"' not in written], name


def test_every_path_and_every_kind_of_mean_and_density_is_reached():
    assert {*PATHS, 0} <= set(given_under("path"))
    for key in "mean", "density", "size":
        assert {str, float} <= set(map(type, given_under(key)))


def test_a_study_depends_only_on_its_number():
    for number in range(40, 0, -7):
        again = case_of(number)
        assert as_toml(again.tables) == as_toml(cases()[number].tables)
        assert all(frame.equals(cases()[number].files[name]) for name, frame in again.files.items())
