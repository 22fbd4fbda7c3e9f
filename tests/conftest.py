import json
import os
from typing import NamedTuple

import pytest

from auditor.cli import run


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `auditor ...` in this process, with an empty folder as the working directory."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Ran(status, *capsys.readouterr())

    return call


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _without_excuse((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _without_excuse((yield))


def _without_excuse(report):
    """CI installs all that the tests need, so only the files that may not enter the project can be missing."""
    if report.skipped and os.environ.get("AUDITOR_NO_SKIPS") and "../shared/" not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"An unexpected skip: {report.longrepr}"
    return report
