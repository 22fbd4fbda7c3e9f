"""The manual is true: its commands and snippets run, page by page from the top, and it names every key and option."""

import math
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
FROM_NOTHING = "README.md", "tutorial.md"  # the others run beside a copy of examples/
FIGURE = re.compile(r"([-+]?\d+[.,]\d+|\d+(?= %| ±))")


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def load_fragment(text):
    """Laid over a small study, which supplies what the fragment leaves out."""
    tables = tomllib.loads(text)
    grid = "" if tables.keys() & {"grid", "points"} else "grid.shape = [40, 40]\n"
    model = "" if "model" in tables else 'model = "0.1 nugget + 0.9 spherical(10)"\n'
    Path("fragment.toml").write_text(grid + model + text, encoding="utf-8")
    return auditor.load("fragment.toml")


def edit(file, diff):
    """As a reader would: each line that is kept or removed must be there, whatever its comment."""

    def bare(line):
        return re.sub(r" {2,}#.*", "", line).strip()

    lines, place = file.read_text(encoding="utf-8").splitlines(), 0
    for mark, line in ((each[0], each[1:]) for each in diff.splitlines() if each):
        if mark != "+":
            place = [*map(bare, lines)].index(bare(line), place)
        lines[place : place + (mark != "+")] = [] if mark == "-" else [line]
        place += mark != "-"
    file.write_text("\n".join(lines) + "\n", encoding="utf-8")


def is_quoted(line, printed):
    """The words must be the same. Figures that come from random draws may differ a little on another processor."""

    def close(ours, theirs):
        last_digit = 10.0 ** -len(ours.partition(".")[2])
        figures = (float(each.replace(",", "")) for each in (ours, theirs))
        return math.isclose(*figures, rel_tol=0.005, abs_tol=4.1 * last_digit)

    parts = FIGURE.split(" ".join(line.split()))
    pattern = r"([-+]?\d+(?:[.,]\d+)?)".join(map(re.escape, parts[::2]))
    found = re.finditer(f"(?={pattern})", " ".join(printed.split()))
    return any(all(map(close, parts[1::2], each.groups())) for each in found)


def run_page(page, cli):
    namespace, printed = {}, ""
    for language, title, text in FENCE.findall(page.read_text(encoding="utf-8")):
        if language == "diff":
            edit(Path(title), text)
        elif title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, namespace)
        elif language == "toml":
            assert isinstance(load_fragment(text), auditor.Study | auditor.Deposit)
        elif language == "sh":
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                ran = cli(*arguments)
                assert (program, ran.status) == ("auditor", int(line.endswith("# exit 1"))), (line, ran.err)
                printed = ran.out
        elif language == "output":  # an excerpt of what the last command printed
            assert [line for line in text.splitlines() if not is_quoted(line, printed)] == [], printed
        else:
            assert language in ("text", "yaml", "shell")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_page_runs(page, cli):
    matplotlib.use("agg")
    if page.name not in FROM_NOTHING:
        shutil.copytree(ROOT / "examples", "examples")
    run_page(page, cli)


def test_the_tutorial_has_the_same_verdicts_and_advice_on_another_seed(cli, tmp_path):
    """Only η is the seed's own, and the spread and coverage in the table."""
    text = text_of("tutorial.md").replace('+path = "random"\n', '+path = "random"\n-seed = 0\n+seed = 5\n')
    text = re.sub(r": η = .*|(?<=%) +[\d.]+ ± [\d.]+ +\d+ ± \d+ %$", "", text, flags=re.MULTILINE)
    (page := tmp_path / "tutorial.md").write_text(text, encoding="utf-8")
    run_page(page, cli)
    assert auditor.load("study.toml").simulation.seed == 5


def test_a_quotation_with_other_words_or_figures_is_caught():
    printed = "Metal above 1.2 is 4.4 % too\nlow, in 61 % of runs"
    assert is_quoted("is 4.3 % too low, in 62 %", printed)
    assert not any(is_quoted(line, printed) for line in ("is 5.4 % too low", "is 4.4 % too high", "in 71 %"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {"", *(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)}


@pytest.mark.parametrize("page", [*PAGES, *sorted((ROOT / "reports").glob("*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / file if file else page
        assert linked.exists() and (not anchor or anchor in anchors(linked)), (file, anchor)


def test_the_manual_names_every_key_of_a_study():
    tables = auditor.Grid, auditor.Model, auditor.Simulation, auditor.Search, auditor.Checks, auditor.Choices
    words = set(re.findall(r"\w+", " ".join(re.findall("`[^`\n]+`", text_of("study-file.md")))))
    assert {key for table in tables for key in table.model_fields} - words == {"cosim"}  # which has its own page


def test_the_manual_names_every_key_of_the_json():
    data = auditor.Data([[1.5, 2], [4, 5.5], [3, 0.2]], [0.1, 1, -1])
    study = auditor.Study(auditor.Grid((6, 6)), "spherical(4)", data=data, checks={"cutoffs": 0}, max_eta=0.5)
    study = study.replace(recommend=auditor.Choices(pin=["method", "path", "neighbours"]))
    results = [verb(study) for verb in (auditor.audit, auditor.recommend, auditor.compare, auditor.krige)]
    results += [verb(study, auditor.simulate(study, 30)) for verb in (auditor.measure, auditor.verify)]
    keys = {key for result in results for key in result.as_dict()} | {*results[0].as_dict()["grade_tonnage"][0]}
    assert [key for key in keys if f"`{key}`" not in text_of("json.md")] == []


def test_the_manual_names_every_command_and_option(cli):
    commands = re.findall(r"^  (\w+) ", cli("--help").out.partition("Commands:")[2], re.MULTILINE)
    options = {option for command in commands for option in re.findall(r"--[a-z-]*\w", cli(command, "--help").out)}
    manual = text_of("commands.md")
    assert "measure" in commands
    assert [each for each in [*options, *(f"auditor {name}" for name in commands)] if each not in manual] == []


def test_the_readme_lists_every_page_and_its_make_commands_are_those_that_ci_runs():
    readme, ci = (ROOT / "README.md").read_text(encoding="utf-8"), (ROOT / ".ci" / "run").read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert set(re.findall(r"^make \w+", readme, re.MULTILINE)) == {"make demo", "make test"}
    assert {"make demo", "make test"} <= set(ci.splitlines())
