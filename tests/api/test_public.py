"""What editors, type checkers and `help` see."""

import ast
import doctest
import inspect
import os
import subprocess
import sys

import matplotlib.pyplot as plt
import pytest

import auditor
from auditor import figures
from tests.cases import ROOT
from tests.test_docs import FENCE, PAGES

PUBLIC = [getattr(module, name) for module in (auditor, figures) for name in module.__all__]


def test_type_checkers_see_the_very_names_that_run():
    stub = ast.parse((ROOT / "auditor/__init__.pyi").read_text(encoding="utf-8"))
    homes = {each.names[0].name: each.module for each in stub.body if isinstance(each, ast.ImportFrom)}
    assert homes == {"figures": "auditor"} | {name: f"auditor.{home}" for name, home in auditor._MODULE_OF.items()}


@pytest.mark.parametrize("function", [*filter(inspect.isfunction, PUBLIC)], ids=lambda function: function.__name__)
def test_a_function_explains_each_parameter_and_its_example_runs(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    text = inspect.getdoc(function)
    listed = text.split("Parameters\n----------\n")[1].split("\n\nReturns\n")[0].splitlines()
    names = {name for line in listed if not line.startswith(" ") for name in line.split(", ")}
    assert names == set(inspect.signature(function).parameters)
    failed, attempted = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "", None, None))
    plt.close("all")
    assert attempted and not failed


def test_mypy_passes_the_manual_and_rejects_slips(tmp_path):
    pytest.importorskip("mypy")
    for page in PAGES:
        snippets = [
            text for language, _, text in FENCE.findall(page.read_text(encoding="utf-8")) if language == "python"
        ]
        (tmp_path / f"page_{page.stem.replace('-', '_')}.py").write_text("\n".join(snippets), encoding="utf-8")
    slips = ["auditor.audit(auditor.load('a')).etta", "auditor.Grid((3, 3), spaceing=2)", "auditor.simulat"]
    (tmp_path / "slips.py").write_text("\n".join(["import auditor", *slips]))
    options = ["--config-file", ROOT / "pyproject.toml", "--cache-dir", ROOT / ".mypy_cache", "--allow-untyped-defs"]
    command, environment = [sys.executable, "-m", "mypy", *options, "."], os.environ | {"MYPYPATH": str(ROOT)}
    printed = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout
    errors = [line.partition(": error")[0] for line in printed.splitlines() if ": error" in line]
    assert errors == ["slips.py:2", "slips.py:3", "slips.py:4"], printed
