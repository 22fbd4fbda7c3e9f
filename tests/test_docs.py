"""Every command and snippet in the manual runs, page by page from the top, beside a copy of examples/."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import matplotlib
import pytest

import auditor
from tests.cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def load_fragment(text):
    """Laid over a small study, which supplies what the fragment leaves out."""
    tables = tomllib.loads(text)
    grid = "" if tables.keys() & {"grid", "points"} else "grid.shape = [40, 40]\n"
    model = "" if "model" in tables else 'model = "0.1 nugget + 0.9 spherical(10)"\n'
    Path("fragment.toml").write_text(grid + model + text, encoding="utf-8")
    return auditor.load("fragment.toml")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_page_runs(page, cli):
    matplotlib.use("agg")
    shutil.copytree(ROOT / "examples", "examples")
    namespace, printed = {}, ""
    for language, title, text in FENCE.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            if "gstools" in text:
                pytest.importorskip("gstools")
            exec(text, namespace)
        elif language == "toml":
            assert isinstance(load_fragment(text), auditor.Study)
        elif language == "sh":
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                ran = cli(*arguments)
                assert (program, ran.status) == ("auditor", int(line.endswith("# exit 1"))), (line, ran.err)
                printed = ran.out
        elif language == "output":  # an excerpt of what the last command printed
            assert set(text.splitlines()) <= set(printed.splitlines())
        else:
            assert language in ("text", "yaml", "shell")


@pytest.mark.parametrize("page", [*PAGES, *sorted((ROOT / "reports").glob("*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_readme_lists_every_page_and_its_make_commands_are_those_that_ci_runs():
    readme, ci = (ROOT / "README.md").read_text(encoding="utf-8"), (ROOT / ".ci" / "run").read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert set(re.findall(r"^make \w+", readme, re.MULTILINE)) == {"make demo", "make test"}
    assert {"make demo", "make test"} <= set(ci.splitlines())
