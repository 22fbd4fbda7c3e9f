import inspect
import pickle

import numpy as np
import pytest

import auditor
from auditor.values import DEFAULTS, Value
from tests.cases import ROOT, random_study

VALUES = [
    kind for name in auditor.__all__ if isinstance(kind := getattr(auditor, name), type) and issubclass(kind, Value)
]


@pytest.mark.parametrize("kind", [kind for kind in VALUES if kind is not auditor.Provenance])
def test_a_constructor_declares_the_fields_in_order_with_their_defaults(kind):
    declared = inspect.signature(kind).parameters
    assert list(declared) == list(kind.model_fields)
    for name, field in kind.model_fields.items():
        expected = (
            inspect.Parameter.empty if field.is_required() else DEFAULTS if field.default_factory else field.default
        )
        assert declared[name].default == expected


@pytest.mark.parametrize("name", ["gold.toml", "san-fernando.toml", "sgsim.par", "cosim.deck", "p-field/gampfield.par"])
def test_a_file_loads_as_one_value(name):
    first, second = (auditor.load(ROOT / "examples" / name) for _ in range(2))
    assert first == second == pickle.loads(pickle.dumps(first))
    assert len({first, second, first.replace(max_eta=0.123)}) == 2


def test_values_are_equal_only_if_their_arrays_are():
    studies = [random_study(seed, 2) for seed in range(8)]
    assert len({*studies, *(random_study(seed, 2) for seed in range(8))}) == 8
    data = auditor.Data([0.0, 1.0], [np.nan, 2.0])
    assert data == auditor.Data([-0.0, 1], [float("nan"), 2]) != data.replace(values=[1.0, 2.0])
    assert hash(auditor.Simulation()) == hash(auditor.Simulation(neighbours=20))
