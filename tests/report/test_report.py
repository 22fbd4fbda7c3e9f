import hashlib
import html
import os
import re
import shlex
import shutil
import subprocess
import sys
from base64 import b64decode
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import auditor
from auditor.report import figure_lists, page, write_report
from auditor.report.chapter import Chapter, ReportSection
from auditor.report.markdown import as_markdown
from auditor.summary.text import Bullets, Code, Summary
from auditor.wording import Table
from tests.cases import ROOT, sgsim_run

NAME = "<script>alert(1)</script> $x^$ | 铜"
STUDY = f"""\
grid.shape = [12, 10]
model = {{ variables = ["{NAME}"], expression = "0.1 nugget + 0.9 spherical(6)" }}
data = {{ file = "holes.md", coordinates = ["x", "y"], values = ["v"] }}
simulation = {{ neighbours = 4, seed = 4711 }}
recommend = {{ neighbours = [8, 60], pin = ["path"], greedy = false }}
gate.max_eta = 0.05
"""
SMALL = ["--grid", "9", "--model", "spherical(4)"]


def write_study(folder):
    (folder / "holes.md").write_text("x,y,v\n1.5,2,0.3\n7,7.5,-1\n10.2,1,0.8\n3,8.1,0.1\n")
    (folder / "s.toml").write_text(STUDY, encoding="utf-8")
    return folder / "s.toml"


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path).name


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    result = auditor.audit(auditor.load(write_study(folder)))
    assert write_report(result, folder / "r.html") == [folder / "r.html"]
    return result, folder / "r.html"


def text_of(file):
    return Path(file).read_text(encoding="utf-8")


def pictures(text):
    return [b64decode(each) for each in re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', text)]


def test_the_page_leads_with_the_verdict_and_ends_with_the_record(report):
    result, file = report
    text, checksum = html.unescape(text_of(file)), hashlib.sha256((file.parent / "holes.md").read_bytes()).hexdigest()
    wanted = [
        "<b>Fail</b>",
        f"{result.eta:.4f} (exact), above",
        "What it costs",
        "What to change",
        "→ 60",
        "<img",
        checksum,
        "4711",
    ]
    places = [text.index(each, text.index("<body>")) for each in wanted]
    assert places == sorted(places)
    assert auditor.__version__ in text and "simulation.search.sectors" in text


def test_the_page_is_self_contained_and_names_stay_text(report):
    text = text_of(report[1])
    assert "<script" not in text and NAME in html.unescape(text)
    assert not re.search(r'(src|href)="(?!data:|#)|url\(|@import', text)
    assert len(pictures(text)) == 11
    for svg in pictures(text):
        links = [x for node in ElementTree.fromstring(svg).iter() for key, x in node.items() if key.endswith("href")]
        assert all(link.startswith(("#", "data:")) for link in links)


def chromium(folder, *arguments):
    if (program := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("Chromium is not on the PATH")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = [
        "--headless",
        "--no-first-run",
        f"--user-data-dir={folder / 'profile'}",
        *(f"--disable-{x}" for x in quiet),
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    return subprocess.run([program, *flags, *arguments], capture_output=True, encoding="utf-8", check=True, timeout=180)


def test_chromium_shows_every_figure_within_the_window(report, tmp_path):
    """The page allows no script, so one in a frame around it takes the measurements."""
    shutil.copy(report[1], tmp_path)
    (tmp_path / "frame.html").write_text("""<iframe src="r.html" width="700"></iframe><script>onload = () => {
        const page = frames[0].document, root = page.documentElement;
        page.querySelectorAll("details").forEach(each => each.open = true);
        document.title = [[...page.images].filter(each => each.naturalWidth && each.width > 200).length,
            page.scripts.length, root.scrollWidth - root.clientWidth, page.querySelector(".verdict b").innerText];
    }</script>""")
    shown = chromium(tmp_path, "--allow-file-access-from-files", "--dump-dom", (tmp_path / "frame.html").as_uri())
    assert "<title>11,0,0,Fail</title>" in shown.stdout
    assert "Content Security Policy" not in shown.stderr


@pytest.fixture(scope="module")
def copper(tmp_path_factory):
    study = auditor.load(
        ROOT / "examples/copper/copper.toml", {"gate.max_bias": 0.02, "recommend.neighbours": [12, 24]}
    )
    study = study.replace(
        recommend=study.recommend.replace(pin=list(auditor.Simulation.model_fields.keys() - {"neighbours"}))
    )
    return auditor.write_report(auditor.audit(study, exact=False), tmp_path_factory.mktemp("copper") / "r.html")[0]


def test_on_a_phone_every_cell_of_the_costs_is_on_the_screen(copper):
    (frame := copper.with_name("frame.html")).write_text("""<iframe src="r.html" width="360"></iframe><script>
        onload = () => {
            const cells = [...frames[0].document.querySelector("table").querySelectorAll("td")];
            const biases = cells.filter(each => each.dataset.name == "Bias" && each.offsetWidth > 0);
            document.title = [biases.length, cells.filter(each => each.getBoundingClientRect().right > 360).length];
        }</script>""")
    assert (
        "<title>6,0</title>"
        in chromium(copper.parent, "--allow-file-access-from-files", "--dump-dom", frame.as_uri()).stdout
    )


def test_in_print_no_page_ends_with_a_heading(copper):
    from pypdf import PdfReader

    chromium(copper.parent, "--no-pdf-header-footer", f"--print-to-pdf={copper.with_suffix('.pdf')}", copper.as_uri())
    headings = set(re.findall("<h2>(.*?)</h2>", text_of(copper)))
    pages = [page.extract_text(extraction_mode="layout") for page in PdfReader(copper.with_suffix(".pdf")).pages]
    last_lines = [[line.strip(" ▶▸") for line in page.splitlines() if re.search("[a-z]", line)][-1] for page in pages]
    assert "Grade–tonnage curves" in headings and len(pages) <= 9 and not headings & set(last_lines)


def test_chromium_prints_a_few_pages(report, tmp_path):
    chromium(tmp_path, f"--print-to-pdf={tmp_path / 'r.pdf'}", report[1].as_uri())
    assert 3 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "r.pdf").read_bytes())) <= 8


def test_a_million_nodes_of_noise_fit_in_the_room():
    """A random path is the picture that compresses least."""
    settings = auditor.Simulation(path="random", neighbours=1)
    checks = auditor.Checks(lags=[1], max_probes=16, precision=1)
    result = auditor.audit(auditor.Study(auditor.Grid((1000, 1000)), "spherical(9)", settings, checks=checks))
    sizes = [len(figure.image("svg", page._RESOLUTIONS[0])) for figure in figure_lists.audit_figures(result, None)]
    assert sum(sizes) < 0.75 * page._ROOM and page._ROOM * 4 / 3 < 4.5e6


def test_matplotlib_is_not_loaded_until_a_figure_is_wanted():
    code = "import sys, auditor.report; print('matplotlib' in sys.modules)"
    ran = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert ran.stdout.strip() == "False"


def test_figures_past_the_room_are_left_out_and_named(cli, monkeypatch):
    monkeypatch.setattr(page, "_ROOM", 70_000)
    monkeypatch.setattr(page, "_RESOLUTIONS", (40,))
    cli("audit", *SMALL, "--set", "simulation.method=lu", "--report", "r.html")
    assert 0 < sum(map(len, pictures(text_of("r.html")))) <= 70_000
    assert "Left out to keep this page small" in text_of("r.html")


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [("recommend", 0, "Audit of the recommended settings"), ("compare", 1, "η of each method")],
)
def test_other_commands_report(cli, command, status, words):
    arguments = [*SMALL, "--neighbours", 1, "--max-eta", 0.01, "--report", "r.html", "--report", "r.xml"]
    assert cli(command, *arguments).status == status
    assert words in text_of("r.html") and len(pictures(text_of("r.html"))) >= 4
    assert ElementTree.parse("r.xml").getroot().get("failures") == str(status)


@pytest.mark.parametrize("command", ["verify", "measure"])
def test_realisations_have_reports(cli, study, command):
    cli("simulate", study, "--realisations", 30, "--output", "run.npy")
    status = cli(command, study, "run.npy", "--report", "r.html", "--report", "r.xml", "--report", "r.md").status
    case = ElementTree.parse("r.xml").find("testsuite/testcase")
    assert (case.get("classname"), case.get("name"), case[0].tag == "failure") == (f"auditor.{command}", study, status)
    assert pictures(text_of("r.html")) and f"auditor {command} {study} run.npy\n" in text_of("r.md")
    assert hashlib.sha256(Path("run.npy").read_bytes()).hexdigest() in text_of("r.md")
    assert cli(command, study, "run.npy", "--report", "holes.md").status == 2


def test_a_gate_on_bias_alone_is_shown_and_recorded(cli):
    cli("audit", *SMALL, "--set", "simulation.method=lu", "--cutoffs", 0.5, "--max-bias", "20%", "--report", "r.html")
    text = html.unescape(text_of("r.html"))
    order = [
        "<b>Pass</b>",
        "gate of 20 %",
        "What it costs",
        "Coverage",
        "What to change",
        "What the realisations show",
        "Right P50",
        "Evidence",
    ]
    places = list(map(text.index, order))
    assert places == sorted(places) and "<td>gate.max_bias</td><td>0.2</td>" in text


def test_a_gslib_parameter_file_has_a_report(cli):
    ran = cli("audit", sgsim_run("4-assigned-data-ordinary/sgsim.par"), "--json", "--report", "r.html")
    assert f"{ran.json['eta']:.4f}" in text_of("r.html") and len(pictures(text_of("r.html"))) >= 5


def test_figures_get_files_of_their_own_that_never_vary(cli):
    arguments = [*SMALL, "--set", "simulation.method=lu", "--report"]
    cli("audit", *arguments, "a.PNG", "--report", "a.svg", "--report", "b.svg")
    for name in "variogram", "covariance", "variance":
        assert Path(f"a-{name}.PNG").read_bytes().startswith(b"\x89PNG")
        assert Path(f"a-{name}.svg").read_bytes() == Path(f"b-{name}.svg").read_bytes()
    assert len(list(Path().iterdir())) == 15


def test_the_recorded_command_repeats_the_audit(cli, study):
    options = ["--estimate", "--set", 'simulation.path="random"', "--set", "checks.seed=3", "--neighbours", 5]
    first = cli("audit", study, *options, "--json", "--threads", 1, "--report", "r.md")
    (command,) = re.findall("^auditor audit .*", text_of("r.md"), re.MULTILINE)
    assert cli(*shlex.split(command)[1:], "--json").json == first.json
    assert STUDY in text_of("r.md")


@pytest.mark.parametrize(
    ("path", "complaint"),
    [("r.pdf", "ends in .html"), ("no/r.html", "no folder"), ("holes.md", "is an input"), ("dir.xml", "a folder")],
)
def test_a_bad_path_is_refused_before_the_work(cli, study, path, complaint):
    Path("dir.xml").mkdir()
    ran = cli("audit", study, "--report", "fine.md", "--report", path)
    assert (ran.status, ran.out) == (2, "") and complaint in ran.err
    assert not Path("fine.md").exists() and text_of("holes.md").startswith("x,y,v")


def test_several_studies_in_one_call(cli, study):
    Path("pass.toml").write_text('grid.shape = 9\nmodel = "nugget"\ngate.max_eta = 0.05')
    Path("open.toml").write_text('grid.shape = 9\nmodel = "nugget"')
    Path("bad.toml").write_text('grid.shape = 9\nmodel = "<b>\\uffff\\u001b"')
    assert cli("audit", "pass.toml", "open.toml").status == 0
    assert cli("audit", study, "pass.toml").status == 1
    files = ["bad.toml", study, "pass.toml", "open.toml"]
    ran = cli("audit", *files, "--json", "--report", "r.xml", "--report", "r.md")
    assert ran.status == 2 and "bad.toml" in ran.err
    assert [each.pop("study") for each in ran.json["studies"]] == files
    assert ran.json["studies"][1] == {"study": study} | cli("audit", study, "--json").json
    suite = ElementTree.parse("r.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "errors", "failures", "skipped")] == ["4", "1", "1", "1"]
    assert [(case.get("name"), case[0].tag) for case in suite] == list(
        zip(files, ["error", "failure", "system-out", "skipped"], strict=True)
    )
    assert NAME in suite[1][0].text
    assert re.findall(r"^## .*: (.*)", text_of("r.md"), re.MULTILINE) == [
        "Not audited",
        "Fail",
        "Pass",
        "Right mean and covariance",
    ]


def test_the_data_of_a_refused_study_are_not_overwritten(cli, study):
    Path("bad.toml").write_text(STUDY + "gate.max = 1", encoding="utf-8")
    assert cli("audit", "bad.toml", "bad.toml", "--report", "holes.md").status == 2
    assert text_of("holes.md").startswith("x,y,v")


@pytest.mark.parametrize("text", [NAME, "[a](b) ![c](d) *e* `f` &amp; \\|", "- a", "12. a", "# a", "---", "``` ~~~"])
def test_markdown_renders_users_text_as_it_is(text):
    parser = pytest.importorskip("markdown_it").MarkdownIt("commonmark").enable(["table", "strikethrough"])
    parts = [text, Bullets([text]), Table(text, [text], [[text]]), Code(text)]
    rendered = parser.render(
        as_markdown([Chapter(text, "audit", "pass", Summary(text, []), [ReportSection("A", parts)])])
    )
    assert rendered.count(html.escape(text, quote=False)) == 8


def test_arrays_are_recorded_by_their_checksums(tmp_path):
    for value in 0, 1:
        data = auditor.Data([0.5, 2.5], np.array([value, 2.0]))
        write_report(auditor.audit(auditor.Study(auditor.Grid(5), "spherical(3)", data=data)), tmp_path / f"{value}.md")
    first, second = (re.findall(r"data\.\w+ \| .*SHA-256 (\w+)", text_of(tmp_path / f"{x}.md")) for x in (0, 1))
    assert first[0] == second[0] and first[1] != second[1]
